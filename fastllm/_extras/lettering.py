"""The words on a plot: users' names as they were typed, and durations in a unit that suits them.

Matplotlib reads the text between two ``$`` as mathematics, and leaves a label that starts with
``_`` out of the legend. A column may have either in its name.
"""

from __future__ import annotations

import math
import weakref
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.text import Text

#: The units of durations, from the longest to the shortest.
SECONDS_IN = {"days": 86400, "h": 3600, "min": 60, "s": 1, "ms": 1e-3, "µs": 1e-6, "ns": 1e-9}

#: What each artist that we named is called. An Axes may hold the user's own artists too, whose
#: labels keep Matplotlib's meaning.
_names: weakref.WeakKeyDictionary[Artist, str] = weakref.WeakKeyDictionary()


def show_as_typed(text: Text) -> None:
    """Keep both Matplotlib and TeX from reading markup in a text."""
    text.set_parse_math(False)
    text.set_usetex(False)


def name(artist: Artist, words: str) -> None:
    """Name an artist for the legend: ours, or one that the user makes later."""
    _names[artist] = words
    artist.set_label(_escape(words))


def _escape(words: str) -> str:
    """Write words so that Matplotlib's own reading of a label shows them."""
    escaped = words.replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def legend(ax: Axes) -> None:
    """Draw the legend of all that is on the Axes."""
    artists, labels = ax.get_legend_handles_labels()
    texts = ax.legend(artists, labels, frameon=False).get_texts()
    for artist, text in zip(artists, texts, strict=False):
        words = _names.get(artist)
        if words is not None and text.get_text() == _escape(words):  # not renamed since
            text.set_text(words)
            show_as_typed(text)


def unit_for(seconds: float) -> str:
    """Choose the longest unit of which a duration has two or more."""
    return next((unit for unit, length in SECONDS_IN.items() if abs(seconds) >= 2 * length), "s")


def unit_on(ax: Axes | None) -> str | None:
    """Find the unit in which durations were drawn on some Axes before, so as to keep to it."""
    label = "" if ax is None else ax.get_xlabel()
    return next((unit for unit in SECONDS_IN if label.endswith(f" ({unit})")), None)


def duration(seconds: float) -> str:
    """Write a duration with its unit."""
    if math.isnan(seconds):
        return "NaT"
    seconds = round(seconds, 9)  # to the nanosecond, which hides the float's own rounding
    unit = unit_for(seconds)
    return f"{seconds / SECONDS_IN[unit]:.10g} {unit}"
