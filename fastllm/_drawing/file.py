"""A table's file. ``docs/drawing.md`` gives its layout."""

import math
import struct
import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._kernels.drawing.lookup import FIELDS, FIRST
from .contents import Axis, Contents, GridContents

_MAGIC = b"FASTLLMT"
#: The format versions. A table is saved in the first that can hold it.
_LINE, _GRID = 1, 2
#: The magic, the version, the flags, two counts, and the tolerance.
_HEADER = struct.Struct("<8sIIQQd")
_CHECKSUM = struct.Struct("<I")
_DISCRETE = 1
#: What a grid's column holds.
_NUMBERS, _NUMBERED_LABELS, _TEXT = range(3)
_COLUMN = np.dtype([("nodes", "<u8"), ("kind", "<u8"), ("period", "<f8")])


class _Fault(Exception):
    """What is wrong with a file, in words that follow its name."""


def _encode_line(contents: Contents) -> list[NDArray[Any]]:
    knots = contents.knots.astype("<f8")
    knots[0, FIRST] = -0.0 if contents.is_periodic else 0.0  # which older readers pass over
    return [contents.edges.astype("<f8"), contents.starts.astype("<i8"), knots]


def _encode_grid(contents: GridContents) -> list[NDArray[Any]]:
    axes = contents.axes
    kinds = [_TEXT if a.holds_text else _NUMBERED_LABELS if a.labels else _NUMBERS for a in axes]
    columns = [(len(a.nodes), kind, a.period) for a, kind in zip(axes, kinds, strict=True)]
    words = "".join(f"{word}\0" for axis in axes for word in (axis.name, axis.unit, *axis.labels))
    text = np.frombuffer(words.encode(errors="surrogateescape"), np.uint8)
    numbers = [*(axis.nodes for axis in axes), contents.mesh, contents.frames]
    return [
        np.array([len(text)], "<u8"),
        np.array(columns, _COLUMN),
        *(each.astype("<f8") for each in numbers),
        contents.cdf.astype("<u4"),
        text,
    ]


def encode(contents: Contents | GridContents) -> bytes:
    """Write a table."""
    if isinstance(contents, Contents):
        version, arrays = _LINE, _encode_line(contents)
        counts = len(contents.edges) - 1, len(contents.knots)
    else:
        version, arrays = _GRID, _encode_grid(contents)
        counts = len(contents.axes), len(contents.mesh)
    flags = _DISCRETE if contents.is_discrete else 0
    header = _HEADER.pack(_MAGIC, version, flags, *counts, contents.tolerance)
    body = b"".join([header, *(array.tobytes() for array in arrays)])
    return body + _CHECKSUM.pack(zlib.crc32(body))


class _Cursor:
    """Reads the arrays that follow a header, in turn."""

    def __init__(self, stored: bytes) -> None:
        self._stored = stored
        self._place = _HEADER.size

    def take(self, dtype: Any, count: int) -> NDArray[Any]:
        """Copy the next array, in this machine's byte order."""
        begin, kind = self._place, np.dtype(dtype)
        self._place += kind.itemsize * count
        if self._place + _CHECKSUM.size > len(self._stored):
            raise _Fault("is cut short")
        return np.frombuffer(self._stored, kind, count, begin).astype(kind.newbyteorder("="))

    def finish(self) -> None:
        """Require the checksum, and nothing after it."""
        body, rest = memoryview(self._stored)[: self._place], self._stored[self._place :]
        if rest != _CHECKSUM.pack(zlib.crc32(body)):
            raise _Fault("is damaged: its contents do not match its checksum")


def _decode_line(cursor: _Cursor, segments: int, count: int, **common: Any) -> Contents:
    edges, starts = cursor.take("<f8", segments + 1), cursor.take("<i8", segments + 1)
    knots = cursor.take("<f8", FIELDS * count).reshape(-1, FIELDS)
    cursor.finish()
    is_periodic = bool(np.signbit(knots[:1, FIRST]).any())
    return Contents(edges=edges, starts=starts, knots=knots, is_periodic=is_periodic, **common)


def _decode_grid(cursor: _Cursor, d: int, size: int, **common: Any) -> GridContents:
    letters = cursor.take("<u8", 1).item()
    columns = cursor.take(_COLUMN, d).tolist()
    nodes = [cursor.take("<f8", count) for count, _, _ in columns]
    mesh = cursor.take("<f8", size)
    vertices = math.prod(map(len, nodes))
    frames = cursor.take("<f8", 2 * vertices).reshape(vertices, 2)
    cdf = cursor.take("<u4", vertices * size).reshape(vertices, size)
    *words, rest = cursor.take("u1", letters).tobytes().decode(errors="surrogateescape").split("\0")
    cursor.finish()

    sizes = [2 + count * (kind != _NUMBERS) for count, kind, _ in columns]
    if rest or len(words) != sum(sizes) or any(kind > _TEXT for _, kind, _ in columns):
        raise _Fault("is damaged: its columns are unknown")
    axes = []
    for (_, kind, period), own, count in zip(columns, nodes, sizes, strict=True):
        (name, unit, *labels), words = words[:count], words[count:]
        axes.append(Axis(name, unit, period, own, tuple(labels), kind == _TEXT))
    return GridContents(axes=tuple(axes), mesh=mesh, frames=frames, cdf=cdf, **common)


def _decode(stored: bytes, name: str) -> Contents | GridContents:
    if len(stored) < _HEADER.size:
        raise _Fault("is cut short")
    _, version, flags, first, second, tolerance = _HEADER.unpack_from(stored)
    if version > _GRID:
        raise ValueError(
            f"{name} is in format version {version}, and this fastllm reads up to version "
            f"{_GRID}; upgrade fastllm (if there is no newer one, the file is damaged)"
        )
    read = _decode_grid if version == _GRID else _decode_line
    common = {"tolerance": tolerance, "is_discrete": flags == _DISCRETE}
    contents = read(_Cursor(stored), first, second, **common)
    if version < _LINE or flags > _DISCRETE:
        raise _Fault("is damaged: its header is unknown")
    if fault := contents.find_fault():
        raise _Fault(f"is damaged: {fault}")
    return contents


def decode(stored: bytes, name: str) -> Contents | GridContents:
    """Read a table in any format up to the current one, or say what is wrong with it."""
    if not _MAGIC.startswith(stored[: len(_MAGIC)]):
        raise ValueError(f"{name} is not a fastllm table; pass a file that table.save wrote")
    try:
        return _decode(stored, name)
    except _Fault as fault:
        raise ValueError(
            f"{name} {fault}; load another copy, or tabulate the model again"
        ) from None
