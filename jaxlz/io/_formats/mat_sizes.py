"""Check the sizes and types that a MAT file declares, because SciPy takes them on trust.

After its header, a MAT v5 file is a series of elements. An element has a tag, which gives its type
and size, and a body. The body of a compressed element holds further elements. So does the body of
a matrix element, which stands for an array of any class: first come its flags, its dimensions and
its name, and then its contents.
"""

from __future__ import annotations

import itertools
import math
import struct
import zlib
from collections.abc import Iterator

import numpy as np
import scipy.io

from jaxlz.io._errors import Damage
from jaxlz.io._open_file import OpenFile

_HEADER_BYTES = 128
_TAG_BYTES = 8

# These numbers are types of elements.
_MATRIX = 14
_COMPRESSED = 15
_NUMBER_AND_TEXT_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}

# These numbers are classes of arrays, which are stored in the lowest byte of the flags.
_CELL_CLASS = 1
_STRUCT_CLASS = 2
_OBJECT_CLASS = 3
_CHAR_CLASS = 4
_SPARSE_CLASS = 5
_LAST_NUMERIC_CLASS = 15
_COMPLEX_FLAG = 0x800

# SciPy and jaxlz together spend this much memory on an array, even on an empty one.
_BYTES_PER_ARRAY = 256
# Characters, complex numbers and sparse matrices can take more room in memory than in the file.
# A sparse matrix counts as `_SPARSE_EXPANSION` times the size of its element.
_BYTES_PER_CHARACTER = 8
_BYTES_PER_COMPLEX_NUMBER = 32
_SPARSE_EXPANSION = 8

# An element is decompressed in steps of this many bytes, with a check of the limit after each.
_STEP_BYTES = 2**14


def claim_v4(open_file: OpenFile) -> None:
    """Count each dense matrix of a MAT v4 file against the size limit, at 8 bytes for a value."""
    for _, shape, matlab_class in scipy.io.whosmat(open_file.path, appendmat=False):
        if matlab_class != "sparse":
            open_file.claim(8 * math.prod(map(int, shape)))


def claim_v5(open_file: OpenFile) -> None:
    """Count what loading a MAT v5 file takes against the size limit, and refuse unknown types."""
    data = np.memmap(open_file.path, np.uint8, mode="r").data
    is_little_endian = data[_HEADER_BYTES - 2 : _HEADER_BYTES] == b"IM"
    _claim_elements(open_file, data[_HEADER_BYTES:], "<" if is_little_endian else ">")


def _claim_elements(open_file: OpenFile, data: memoryview, byte_order: str) -> None:
    """Count the elements in `data`, and all elements inside them, against the size limit."""
    for element_type, body in _split_elements(data, byte_order):
        if element_type == _COMPRESSED:
            _claim_elements(open_file, _decompress(open_file, body), byte_order)
        elif element_type == _MATRIX:
            if len(body) > 0:
                open_file.claim(_loading_overhead(body, byte_order))
                _claim_elements(open_file, body, byte_order)
        elif element_type not in _NUMBER_AND_TEXT_TYPES:
            raise Damage(f"unknown element type {element_type}")


def _decompress(open_file: OpenFile, body: memoryview) -> memoryview:
    """Return the contents of a compressed element, and count them against the size limit."""
    decompressor = zlib.decompressobj()
    contents = bytearray()
    for start in range(0, len(body), _STEP_BYTES):
        piece = decompressor.decompress(body[start : start + _STEP_BYTES])
        open_file.claim(len(piece))
        contents += piece
    return memoryview(contents)


def _loading_overhead(matrix: memoryview, byte_order: str) -> int:
    """Return the bytes that SciPy takes for a matrix element, beyond the element's own size."""
    # The first six elements inside a matrix are enough to reach the field names of an object.
    parts = [body for _, body in itertools.islice(_split_elements(matrix, byte_order), 6)]
    (flags,) = struct.unpack_from(f"{byte_order}I", parts[0])
    array_class = flags & 0xFF
    if array_class == _SPARSE_CLASS:
        return _SPARSE_EXPANSION * len(matrix)
    if array_class > _LAST_NUMERIC_CLASS:
        return 0

    dimensions = np.frombuffer(parts[1], f"{byte_order}u4").tolist()
    items = math.prod(dimensions)
    if array_class in (_STRUCT_CLASS, _OBJECT_CLASS):
        # All field names are padded to one width. An object has the name of its class before them.
        width_bytes, names = parts[3:5] if array_class == _STRUCT_CLASS else parts[4:6]
        (name_width,) = struct.unpack(f"{byte_order}I", width_bytes)
        fields = len(names) // max(name_width, 1)
        return _BYTES_PER_ARRAY * (items + 1) * max(fields, 1)
    if array_class == _CELL_CLASS:
        return _BYTES_PER_ARRAY * items
    if array_class == _CHAR_CLASS:
        return _BYTES_PER_CHARACTER * items
    if flags & _COMPLEX_FLAG:
        return _BYTES_PER_COMPLEX_NUMBER * items
    return 0


def _split_elements(data: memoryview, byte_order: str) -> Iterator[tuple[int, memoryview]]:
    """Yield the type and the body of each element in `data`."""
    position = 0
    while position + _TAG_BYTES <= len(data):
        element_type, size = struct.unpack_from(f"{byte_order}II", data, position)
        # A body of up to 4 bytes may take the place of the size in its tag. Its size is then in
        # the upper 16 bits of the type.
        small_size = element_type >> 16
        if small_size:
            start = position + 4
            yield element_type & 0xFFFF, data[start : start + small_size]
            position += _TAG_BYTES
            continue

        start = position + _TAG_BYTES
        if start + size > len(data):
            raise Damage("a variable runs past the end")
        yield element_type, data[start : start + size]
        # Every body but a compressed one is padded to a multiple of 8 bytes.
        padding = 0 if element_type == _COMPRESSED else -size % 8
        position = start + size + padding
