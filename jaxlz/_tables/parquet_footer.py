"""Put a long value into the footer of a Parquet file, without holding that value in memory.

A table's metadata has an entry for each channel of each file, so it grows with the corpus. PyArrow
would hold about six copies of it while writing, and the memory of a run would then grow with the
number of files. So PyArrow is given a short placeholder, which this module replaces afterwards.

That is safe by the Parquet specification. A file ends with its footer, the footer's length and the
bytes `PAR1`. The footer is in Thrift's compact encoding, in which a string follows its own length
and nothing records a string's position. A test checks that the result is what PyArrow would write.
"""

import os
from collections.abc import Iterable
from typing import BinaryIO

PLACEHOLDER = b"to be filled in"

_LENGTH_BYTES = 4
_MAGIC = b"PAR1"


def replace_placeholder(file: BinaryIO, length: int, pieces: Iterable[bytes]) -> None:
    """Replace the value `PLACEHOLDER` in a finished file by `pieces`, of `length` bytes in all."""
    footer_stop = file.seek(-(_LENGTH_BYTES + len(_MAGIC)), os.SEEK_END)
    footer_length = int.from_bytes(file.read(_LENGTH_BYTES), "little")
    footer_start = file.seek(footer_stop - footer_length)
    footer = file.read(footer_length)
    # The metadata comes after the columns' names and statistics, which may hold the same text.
    before, after = footer.rsplit(_varint(len(PLACEHOLDER)) + PLACEHOLDER, 1)

    file.seek(footer_start + len(before))
    file.truncate()
    file.write(_varint(length))
    file.writelines(pieces)
    file.write(after)
    new_footer_length = file.tell() - footer_start
    file.write(new_footer_length.to_bytes(_LENGTH_BYTES, "little") + _MAGIC)


def _varint(number: int) -> bytes:
    """Encode a number as Thrift does: seven bits to a byte, with the lowest bits first."""
    more_follow = 0x80
    encoded = bytearray()
    while number >= 2**7:
        number, low_bits = divmod(number, 2**7)
        encoded.append(low_bits | more_follow)
    encoded.append(number)
    return bytes(encoded)
