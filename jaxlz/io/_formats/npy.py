"""Read NumPy's NPY files through a memory map."""

from __future__ import annotations

import io
from typing import IO, Any, NamedTuple

import numpy as np

from jaxlz.io._errors import Damage, Refusal
from jaxlz.io._layout.tree import scan_tree
from jaxlz.io._open_file import OpenFile, nbytes

MAX_HEADER_BYTES = 2**18

# The module is untyped here because the stubs of NumPy 2.0 lack the parameter `max_header_size`.
npy_format: Any = np.lib.format


class ArrayHeader(NamedTuple):
    """The description of an array at the start of an NPY file."""

    shape: tuple[int, ...]
    fortran_order: bool
    dtype: np.dtype


def scan(open_file: OpenFile) -> None:
    """Add the vectors in the array of an NPY file to `open_file`."""
    with open_file.path.open("rb") as file:
        shape, fortran_order, dtype = read_header(file)
        data_start = file.tell()
    if dtype.hasobject:
        raise Refusal(
            "it holds pickled objects, which are never loaded because they can run code. "
            "Save an array of numbers."
        )
    needed = nbytes(shape, dtype)
    available = open_file.size - data_start
    if needed > available:
        raise Refusal(
            f"it is truncated: an array of shape {shape} needs {needed:,} bytes, "
            f"and there are {available:,}."
        )
    array = open_file.memory_mapped_array(
        data_start, shape, dtype, order="F" if fortran_order else "C"
    )
    scan_tree(open_file, array)


def read_header(file: IO[bytes]) -> ArrayHeader:
    """Read the header of an NPY stream of any version, and leave the stream at the data."""
    version, _ = npy_format.read_magic(file)
    size_bytes = 2 if version == 1 else 4
    size = int.from_bytes(file.read(size_bytes), "little")
    if size > MAX_HEADER_BYTES:
        raise Refusal(
            f"an array's header has {size:,} bytes, and the limit is {MAX_HEADER_BYTES:,}."
        )
    text = file.read(size)
    if len(text) < size:
        raise Damage("the header is cut off")

    # NumPy has no public function for headers beyond version 2, so every header is rewritten in
    # that version. Version 3 differs only in being UTF-8 where version 2 is Latin-1.
    if version > 2:
        text = text.decode().encode("latin-1", errors="backslashreplace")
    rewritten = io.BytesIO(len(text).to_bytes(4, "little") + text)
    header = ArrayHeader(*npy_format.read_array_header_2_0(rewritten, max_header_size=len(text)))
    if min(header.shape, default=0) < 0:
        raise Damage(f"shape {header.shape}")
    return header
