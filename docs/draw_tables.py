"""Draw the tree, the ladder and the lattice for architecture.md. It is a sketch, not to scale."""

from itertools import pairwise
from pathlib import Path

import numpy as np
from matplotlib import pyplot
from scipy.stats import norm

READ, UNREAD = "C1", "0.7"
TARGET = 0.56
rng = np.random.default_rng(3)
x = np.sort(rng.random(160))


def draw_observations(ax, colours):
    """Mark the data along x, and the target."""
    ax.scatter(x, np.zeros_like(x), marker="|", c=colours, linewidths=0.8)
    ax.axvline(TARGET, color="k", linestyle=":", linewidth=1)
    ax.set_xticks([TARGET], ["target"])


def draw_tree(ax):
    """Show the blocks that cover one window."""
    edges = np.r_[0, (x[9:-1:10] + x[10::10]) / 2, 1]
    cover = {(0, 5), (1, 3), (2, 2), (0, 12)}
    nodes = 0.5 - 0.5 * np.cos(np.pi * (np.arange(4) + 0.5) / 4)
    for height in range(3):
        ends = edges[:: 1 << height]
        for block, (low, high) in enumerate(pairwise(ends)):
            colour = READ if (height, block) in cover else UNREAD
            ax.barh(height + 1, high - low, 0.6, low, color=colour, alpha=0.3, ec="white", lw=3)
            ax.plot(low + (high - low) * nodes, np.full(4, height + 1), ".", color=colour)
    draw_observations(
        ax, [READ if 45 <= i < 134 and not 50 <= i < 130 else UNREAD for i in range(len(x))]
    )
    ax.annotate("", (x[45], -0.55), (x[133], -0.55), arrowprops={"arrowstyle": "<->"})
    ax.text(x[70], -0.6, "window", ha="center", va="top")
    ax.set_ylim(-1.1, 3.5)
    ax.set_yticks(range(4), ["observations", "leaves", "blocks", "blocks"])
    ax.set_title("The tree: a window is covered by a few blocks, each with a few rows", loc="left")


def draw_ladder(ax):
    """Show the rows that one Gaussian reads."""
    for rung in range(3):
        nodes = np.arange(-0.02, 1.04, 0.018 * np.sqrt(2) ** rung)
        weight = np.exp(-0.5 * ((nodes - TARGET) / 0.06) ** 2)
        is_read = (weight > 1e-3) & (rung == 1)
        ax.scatter(nodes, np.full(len(nodes), rung + 1), s=14, c=np.where(is_read, READ, UNREAD))
        ax.vlines(nodes[is_read], 2, 2 + 0.75 * weight[is_read], color=READ)
    draw_observations(ax, UNREAD)
    ax.set_ylim(-0.5, 3.5)
    ax.set_yticks(range(4), ["observations", "rung 0", "rung 1", "rung 2"])
    ax.set_title("The ladder: a Gaussian reads the one rung that suits its bandwidth", loc="left")


def draw_lattice(ax):
    """Show one pair's responses on their way to F."""
    y, weight = np.array([11, 14.5, 16.2, 21, 45, 48.5]), np.array([2, 4, 5, 3, 2, 2]) / 18
    ax.vlines(y, 0, 2.5 * weight, color=READ, linewidth=2)
    for island in (np.arange(3, 30), np.arange(37, 58)):
        slots = norm.pdf(island[:, None], y, 1.8) @ weight
        ax.bar(island, 7 * slots + 0.02, 0.7, 1, color=READ)
        for cell in island[:-1]:
            u = np.linspace(cell, cell + 1, 5)
            values = norm.cdf(u[:, None], y, 2.5) @ weight
            ax.plot(u, 2 + 1.3 * values, color=("C0", "k")[cell % 2], linewidth=2)
        ax.axvspan(island[0] - 0.5, island[-1] + 0.5, color=UNREAD, alpha=0.2, linewidth=0)
    ax.set_xticks([16, 33, 47], ["an island of y", "cut out", "another island"])
    ax.set_yticks(range(3), ["responses", "slots", "cells of F"])
    ax.set_title("The lattice: responses are spread on slots, which become cells", loc="left")


figure, axes = pyplot.subplots(3, figsize=(8.5, 7), layout="constrained")
for draw, ax in zip((draw_tree, draw_ladder, draw_lattice), axes, strict=True):
    draw(ax)
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0)
figure.savefig(Path(__file__).with_name("tables.png"), dpi=100)
