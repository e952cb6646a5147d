"""All that was chosen for one data set, as a run of numbers that is stored with its collection.

One list of the fields serves for writing and for reading, so the two cannot disagree. That list is
a stored format, which may change only with the collection's version.
"""

from ..fitting.fitted import Fitted
from ..fitting.fitting import Fitting
from ..fitting.summaries import copied, copy_to
from ..fitting.windows import Windows, lay_axes, lay_widths, widen
from ..frame import Spline, Support, Tail
from ..runtime.arena import Arena, claim, claim_ints
from ..runtime.compiler import entry, routine
from ..runtime.records import Record, record
from ..runtime.spans import Floats

# A tape is passed over to learn its length, is written, or is read.
_MEASURING, _WRITING, _READING = range(3)


@record
class Tape(Record):
    """Numbers that are passed over in order."""

    numbers: Floats
    passed: int
    purpose: int


@routine
def _number(tape: Tape, value: float) -> float:
    """Pass a number: write it and give it back, or give the one that is read."""
    if tape.purpose == _WRITING:
        tape.numbers[tape.passed] = value
    tape.passed += 1
    return tape.numbers[tape.passed - 1] if tape.purpose == _READING else value


@routine
def _array(tape: Tape, values: Floats) -> Floats:
    """Likewise pass an array, after its length. One that is read is a view of the tape."""
    size = int(_number(tape, len(values)))
    if tape.purpose == _WRITING:
        copy_to(values, tape.numbers[tape.passed :])
    tape.passed += size
    return tape.numbers[tape.passed - size : tape.passed] if tape.purpose == _READING else values


@routine
def _support(tape: Tape, support: Support) -> None:
    support.is_bounded = _number(tape, support.is_bounded) != 0.0
    support.low = _number(tape, support.low)
    support.high = _number(tape, support.high)
    support.is_discrete = _number(tape, support.is_discrete) != 0.0
    support.bend = _number(tape, support.bend)
    support.atoms = _array(tape, support.atoms)
    support.has_gaps = _number(tape, support.has_gaps) != 0.0


@routine
def _spline(tape: Tape, spline: Spline) -> None:
    spline.nodes = _array(tape, spline.nodes)
    spline.values = _array(tape, spline.values)
    spline.run = _number(tape, spline.run)
    spline.rise_before = _number(tape, spline.rise_before)
    spline.rise_after = _number(tape, spline.rise_after)


@routine
def _tail(tape: Tape, tail: Tail) -> None:
    tail.share = _number(tape, tail.share)
    tail.excess = _array(tape, tail.excess)
    tail.scale = _array(tape, tail.scale)


@routine
def _windows(tape: Tape, windows: Windows) -> None:
    """Pass all but the widths, which are long, and follow from the shares."""
    windows.least_degree = int(_number(tape, windows.least_degree))
    windows.degrees = int(_number(tape, windows.degrees))
    windows.fits = int(_number(tape, windows.fits))
    windows.shares = _array(tape, windows.shares)
    windows.weight = _array(tape, windows.weight)
    windows.blend = _array(tape, windows.blend)


@routine
def _fitted(arena: Arena, tape: Tape, fitted: Fitted) -> None:
    """Pass what some curves are refitted by."""
    nodes = fitted.bins.nodes
    nodes.x = _array(tape, nodes.x)
    nodes.share = _array(tape, nodes.share)
    nodes.squares = _array(tape, nodes.squares)
    nodes.rank = _array(tape, nodes.rank)
    jumps = claim_ints(arena, int(_number(tape, len(nodes.jumps))))
    for j in range(len(jumps)):
        jumps[j] = int(_number(tape, nodes.jumps[j] if len(nodes.jumps) else 0))
    nodes.jumps = jumps
    nodes.period = _number(tape, nodes.period)
    nodes.start = _number(tape, nodes.start)
    nodes.is_level_before = _number(tape, nodes.is_level_before) != 0.0
    nodes.is_level_after = _number(tape, nodes.is_level_after) != 0.0
    fitted.bins.size = _number(tape, fitted.bins.size)
    fitted.curves.furthest = _number(tape, fitted.curves.furthest)
    fitted.curves.offset = _number(tape, fitted.curves.offset)
    fitted.logits = _array(tape, fitted.logits)
    _windows(tape, fitted.windows)
    _windows(tape, fitted.spread_windows)


@routine
def _everything(arena: Arena, tape: Tape, fitting: Fitting) -> None:
    frame = fitting.frame
    _support(tape, frame.support)
    _tail(tape, frame.lower)
    _tail(tape, frame.upper)
    fitting.lower_draws = _array(tape, fitting.lower_draws)
    fitting.upper_draws = _array(tape, fitting.upper_draws)
    fitting.windows = _array(tape, fitting.windows)
    if len(fitting.windows):
        _spline(tape, frame.rank)
        _spline(tape, frame.location)
        _spline(tape, frame.spread)
        _fitted(arena, tape, fitting.trend)
    if len(frame.support.atoms):
        frame.chances.nodes = _array(tape, frame.chances.nodes)
        frame.chances.logits = _array(tape, frame.chances.logits)
        _fitted(arena, tape, fitting.chances)


@routine
def pack(arena: Arena, fitting: Fitting) -> Floats:
    """Claim a run of numbers that holds a fit's frame, and what that is refitted by."""
    tape = Tape()
    _everything(arena, tape, fitting)
    tape.numbers = claim(arena, tape.passed)
    tape.passed = 0
    tape.purpose = _WRITING
    _everything(arena, tape, fitting)
    return tape.numbers


@routine
def unpack(arena: Arena, numbers: Floats, fitting: Fitting) -> None:
    """Undo `pack`, in a new fit."""
    tape = Tape()
    tape.numbers = numbers
    tape.purpose = _READING
    _everything(arena, tape, fitting)


@routine
def _lay_again(arena: Arena, fitted: Fitted, windows: Windows, smoothness: float) -> None:
    if windows.fits:
        lay_axes(arena, fitted.bins, fitted.axes)
        lay_widths(arena, fitted.axes, windows)
    if windows.fits and smoothness != 1.0:
        widen(fitted.axes, windows, smoothness)


@entry
def unpack_with_windows(arena: Arena, numbers: Floats, smoothness: float, fitting: Fitting) -> None:
    """Do as `unpack` does from a copy, and lay out the windows as they were fitted."""
    unpack(arena, copied(arena, numbers), fitting)
    _lay_again(arena, fitting.trend, fitting.trend.windows, smoothness)
    _lay_again(arena, fitting.trend, fitting.trend.spread_windows, smoothness)
    _lay_again(arena, fitting.chances, fitting.chances.windows, smoothness)
