"""Ways to spoil a table's file, for both of its readers."""

import struct
import zlib

import numpy as np

HEADER = 40


def saved(table, folder):
    path = folder / "saved.table"
    table.save(path)
    return path.read_bytes()


def truncations(stored):
    return [stored[:size] for size in range(len(stored))]


def changes(stored, count=1000):
    """Copies with one to four bytes changed. Half of them are changed in the header."""
    rng = np.random.default_rng(0)
    for k in range(count):
        copy = np.frombuffer(stored, np.uint8).copy()
        places = rng.choice(HEADER if k % 2 else len(copy), rng.integers(1, 5), replace=False)
        copy[places] ^= rng.integers(1, 256, len(places), np.uint8)
        yield copy.tobytes()


def sealed(stored):
    """The same file with its checksum made right, as a faulty writer would leave it."""
    return stored[:-4] + struct.pack("<I", zlib.crc32(stored[:-4]))


def odd_words(stored):
    """Sealed copies, with each number in turn replaced by an awkward one."""
    numbers = [np.nan, np.inf, -np.inf, 1e300, -1e300, 5e-324, -0.0, 1.0, 2.0]
    words = [struct.pack("<d", number) for number in numbers] + [struct.pack("<q", -1)]
    for place in range(8, len(stored) - 4, 8):
        yield from (sealed(stored[:place] + word + stored[place + 8 :]) for word in words)
