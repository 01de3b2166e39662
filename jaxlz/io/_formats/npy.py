"""NumPy's NPY files, memory-mapped."""

import io
from typing import IO, Any

import numpy as np

from jaxlz.io._errors import Damage, Refusal
from jaxlz.io._layout.tree import scan_tree
from jaxlz.io._open_file import OpenFile, nbytes

LONGEST_HEADER = 2**18
npy_format: Any = np.lib.format  # the stubs of NumPy 2.0 lack its `max_header_size`


def scan(open_file: OpenFile) -> None:
    with open_file.path.open("rb") as file:
        shape, fortran, dtype = read_header(file)
        offset = file.tell()
    available = open_file.size - offset
    if dtype.hasobject:
        raise Refusal(
            "it holds pickled objects, which are never loaded because they can run code. "
            "Save an array of numbers."
        )
    if nbytes(shape, dtype) > available:
        raise Refusal(
            f"it is truncated: an array of shape {shape} needs {nbytes(shape, dtype):,} bytes, "
            f"and there are {available:,}."
        )
    scan_tree(open_file, open_file.mapped(offset, shape, dtype, "F" if fortran else "C"))


def read_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    """The shape that an NPY stream declares, whether it is in Fortran order, and the dtype."""
    major, _ = npy_format.read_magic(file)
    size = int.from_bytes(file.read(2 if major == 1 else 4), "little")
    if size > LONGEST_HEADER:
        raise Refusal(f"an array's header has {size:,} bytes, and the limit is {LONGEST_HEADER:,}.")
    # NumPy's public reader stops at version 2, which differs from 3 only in its encoding.
    text = file.read(size)
    if len(text) < size:
        raise Damage("the header is cut off")
    if major > 2:
        text = text.decode().encode("latin-1", "backslashreplace")
    header = io.BytesIO(len(text).to_bytes(4, "little") + text)
    shape, fortran, dtype = npy_format.read_array_header_2_0(header, len(text))
    if min(shape, default=0) < 0:
        raise Damage(f"shape {shape}")
    return shape, fortran, dtype
