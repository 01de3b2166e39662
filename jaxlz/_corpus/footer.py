"""Put a long value into the footer of a Parquet file, without holding it in memory.

PyArrow would hold it about six times. A file ends with its footer, that one's length and `PAR1`. In
the footer, which is compact Thrift, a text follows its own length, and nothing records its place.
"""

import os
from collections.abc import Iterable
from typing import BinaryIO

PLACEHOLDER = b"to be filled in"


def fill_in(file: BinaryIO, length: int, pieces: Iterable[bytes]) -> None:
    """Replace the value `PLACEHOLDER` in a finished file by `pieces`, of `length` bytes in all."""
    file.seek(-8, os.SEEK_END)
    size, magic = int.from_bytes(file.read(4), "little"), file.read(4)
    start = file.seek(-8 - size, os.SEEK_END)
    before, after = file.read(size).rsplit(_varint(len(PLACEHOLDER)) + PLACEHOLDER, 1)
    file.seek(start + len(before))
    file.truncate()
    file.write(_varint(length))
    file.writelines(pieces)
    file.write(after)
    file.write((file.tell() - start).to_bytes(4, "little") + magic)


def _varint(number: int) -> bytes:
    """Seven bits to a byte, the lowest first. The eighth says that more follow."""
    return bytes([number]) if number < 128 else bytes([number % 128 + 128]) + _varint(number >> 7)
