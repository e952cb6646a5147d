"""What a skilled NumPy user writes, and the floor that nothing can beat.

Rows are sorted, ``ndtr`` is tabled once, and each block of targets multiplies the table's rows
in its window by BLAS. The correction is on the caller's grid alone, which is less than we do.
"""

import numpy as np
from scipy.special import ndtr

from tests.reference import KERNELS

BLOCK, REACH = 128, 7


def floor(work):
    return np.argsort(work.x), np.full(work.shape, 0.5)


def table(y, grid, h0):
    z = np.subtract.outer(y / -h0, grid / -h0)
    return ndtr(z, out=z)


def weights(x, at, b, kernel="gaussian", method="llm"):
    """Unscaled weights for a block of targets, and the slice of sorted x that they are for."""
    reach = b * (REACH if kernel == "gaussian" else 1)
    window = slice(*np.searchsorted(x, [(at - reach).min(), (at + reach).max()]))
    d = at[:, None] - x[window]
    if kernel == "gaussian":
        k = d * d
        k *= (-0.5 / b**2)[:, None]
        np.exp(k, out=k)
    elif kernel == "epanechnikov":
        k = d * d
        k *= (-1 / b**2)[:, None]
        k += 1
        np.maximum(k, 0, out=k)
    else:
        u = np.abs(d) / b[:, None]
        k = KERNELS[kernel](np.minimum(u, 1)) * (u <= 1)
    if method != "lc":
        kd = k * d
        kd *= (kd.sum(axis=1) / np.einsum("ij,ij->i", kd, d))[:, None]
        k -= kd
    return (np.maximum(k, 0, out=k) if method == "llh" else k), window


def correct(values):
    np.maximum(values, 0, out=values)
    np.maximum.accumulate(values, axis=-1, out=values)
    values /= values[..., -1:].copy()
    return values


def cdf(work):
    order = np.argsort(work.x)
    x, rows = work.x[order], table(work.y[order], work.grid, work.h0)
    at, b = (values.ravel() for values in np.broadcast_arrays(work.at, work.bandwidth))
    # A block holds neighbouring targets of one bandwidth, or of one half octave if all differ.
    distinct, group = np.unique(b, return_inverse=True)
    group = group if len(distinct) <= 32 else np.floor(2 * np.log2(b / distinct[0]))
    pairs, out = np.lexsort((at, group)), np.empty((len(at), len(work.grid)))
    for members in np.split(pairs, np.flatnonzero(np.diff(group[pairs])) + 1):
        for lo in range(0, len(members), BLOCK):
            block = members[lo : lo + BLOCK]
            w, window = weights(x, at[block], b[block], work.kernel, work.method)
            values = w @ rows[window]
            out[block] = (
                correct(values) if work.method == "llm" else values / w.sum(axis=1)[:, None]
            )
    return out.reshape(work.shape)


def single(work):
    """Build the table, and return a function that evaluates one target."""
    order, b = np.argsort(work.x), float(work.bandwidth)
    x, rows = work.x[order], table(work.y[order], work.grid, work.h0)

    def evaluate(at):
        lo, hi = x.searchsorted((at - REACH * b, at + REACH * b))
        d = at - x[lo:hi]
        k = np.exp(d * d * (-0.5 / b**2))
        kd = k * d
        values = np.maximum.accumulate((k - kd * (kd.sum() / (kd @ d))) @ rows[lo:hi])
        return values / values[-1]

    return evaluate


def bootstrap(work, replicates):
    """LMF replicates, with the weights and the inverse CDFs made once."""
    order, rng = np.argsort(work.x), np.random.default_rng(0)
    x, y = work.x[order], work.y[order]
    w, _ = weights(x, work.at, np.full(len(work.at), work.bandwidth))
    fine = np.linspace(y.min() - 6 * work.h0, y.max() + 6 * work.h0, 2048)
    draws = rng.random((len(x), replicates))
    for at, values in zip(work.at, correct(w @ table(y, fine, work.h0)), strict=True):
        draws[x == at] = np.interp(draws[x == at], values, fine)
    out = np.empty((replicates, len(work.at), len(work.grid)))
    for r in range(replicates):
        out[r] = correct(w @ table(draws[:, r], work.grid, work.h0))
    return out


def plane(x, y, at, b, h0, grid, tile=8):
    """Two regressors, in square tiles of targets that share a window."""
    order = np.argsort(x[:, 0])
    x, rows = x[order], table(y[order], grid, h0)
    out = np.empty(at.shape[:2] + grid.shape)
    for i in range(0, at.shape[0], tile):
        for j in range(0, at.shape[1], tile):
            targets = at[i : i + tile, j : j + tile].reshape(-1, 2)
            low, high = targets.min(axis=0) - REACH * b, targets.max(axis=0) + REACH * b
            lo, hi = np.searchsorted(x[:, 0], [low[0], high[0]])
            near = lo + np.flatnonzero((x[lo:hi, 1] >= low[1]) & (x[lo:hi, 1] <= high[1]))
            centre = targets.mean(axis=0)
            u, t = (x[near] - centre) / b, (targets - centre) / b
            k = t @ u.T
            k -= 0.5 * (u * u).sum(axis=1)
            np.exp(k, out=k)
            design = np.column_stack([np.ones(len(u)), u])
            gram = (k @ (design[:, :, None] * design[:, None]).reshape(-1, 9)).reshape(-1, 3, 3)
            line = np.linalg.solve(gram, np.column_stack([np.ones(len(t)), t])[..., None])[..., 0]
            k *= line @ design.T
            out[i : i + tile, j : j + tile] = correct(k @ rows[near]).reshape(tile, tile, -1)
    return out
