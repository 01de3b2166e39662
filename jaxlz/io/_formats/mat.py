"""MATLAB files up to version 7, through SciPy."""

import importlib
import itertools
import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.io

from jaxlz.io._errors import Damage
from jaxlz.io._formats import eeglab
from jaxlz.io._layout.conventions import by_convention
from jaxlz.io._layout.nodes import Opaque
from jaxlz.io._layout.tree import scan_tree
from jaxlz.io._open_file import MAX_ENTRIES, OpenFile

_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _TEXT, _SPARSE, _LAST_NUMERIC = 1, 2, 3, 4, 5, 15
_COMPLEX = 0x800
_ARRAY_BYTES = 256  # what SciPy and we spend on an array, however empty


def scan(open_file: OpenFile) -> None:
    if open_file.format == "MAT v4":
        for _, shape, kind in scipy.io.whosmat(open_file.path, appendmat=False):
            open_file.claim(0 if kind == "sparse" else 8 * math.prod(map(int, shape)))
    else:
        _inspect_file(open_file)
    variables = scipy.io.loadmat(open_file.path, appendmat=False, spmatrix=False)
    tree = {name: _node(open_file, v) for name, v in variables.items() if not name.startswith("__")}
    if eeglab.is_for_mne(open_file, tree):
        open_file.format = "EEGLAB"
        importlib.import_module("jaxlz.io._formats.mne").scan(open_file)
    else:
        scan_tree(open_file, by_convention(open_file, tree))


def _node(open_file: OpenFile, value: Any) -> Any:
    if isinstance(value, str):  # what SciPy leaves in place of a variable that it cannot read
        raise Damage(value)
    if type(value) is not np.ndarray:
        return Opaque("a MATLAB object or sparse matrix")
    if value.dtype.kind == "U":
        if value.size > MAX_ENTRIES:
            return Opaque("text")
        lines = [line.rstrip() for line in value.ravel().tolist()]
        return lines if len(lines) > 1 else "".join(lines)
    if not value.dtype.hasobject:
        return value
    if value.size > MAX_ENTRIES and value.dtype.names is None and any(map(_is_text, value.flat)):
        return Opaque("text")  # such as a time stamp for each sample
    open_file.check_count(value.size)
    items = value.ravel(order="F")
    if value.dtype.names is None:
        return [_node(open_file, item) for item in items]
    return [{name: _node(open_file, item[name]) for name in value.dtype.names} for item in items]


def _is_text(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind == "U"


def _inspect_file(open_file: OpenFile) -> None:
    """Check the sizes and types that the file declares, as SciPy takes them on trust."""
    data = np.memmap(open_file.path, np.uint8, "r").data
    _inspect(open_file, data[128:], "<" if data[126:128] == b"IM" else ">")


def _inspect(open_file: OpenFile, data: memoryview, order: str) -> None:
    for kind, body in _elements(data, order):
        if kind == _COMPRESSED:
            unpacker, unpacked = zlib.decompressobj(), bytearray()
            for first in range(0, len(body), 2**14):
                piece = unpacker.decompress(body[first : first + 2**14])
                open_file.claim(len(piece))
                unpacked += piece
            _inspect(open_file, memoryview(unpacked), order)
        elif kind == _MATRIX and len(body):
            open_file.claim(_footprint(body, order))
            _inspect(open_file, body, order)
        elif kind != _MATRIX and kind not in _PLAIN_TYPES:
            raise Damage(f"unknown element type {kind}")


def _footprint(matrix: memoryview, order: str) -> int:
    """The bytes that SciPy takes for a matrix, beyond those that it has in the file."""
    parts = [body for _, body in itertools.islice(_elements(matrix, order), 6)]
    (flags,) = struct.unpack_from(f"{order}I", parts[0])
    kind = flags & 0xFF
    if kind == _SPARSE or kind > _LAST_NUMERIC:
        return 8 * len(matrix) if kind == _SPARSE else 0
    items = math.prod(np.frombuffer(parts[1], f"{order}u4").tolist())
    if kind in (_STRUCT, _OBJECT):
        width, names = parts[kind + 1 : kind + 3]  # an object has its class name before them
        fields = len(names) // max(struct.unpack(f"{order}I", width)[0], 1)
        return _ARRAY_BYTES * (items + 1) * max(fields, 1)
    return items * {_CELL: _ARRAY_BYTES, _TEXT: 8}.get(kind, 32 if flags & _COMPLEX else 0)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """The type and contents of each tagged element in `data`."""
    position = 0
    while position + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, position)
        if kind >> 16:  # Up to four bytes share the tag, with their count in its upper half.
            yield kind & 0xFFFF, data[position + 4 : position + 4 + (kind >> 16)]
            size = 0
        elif position + 8 + size > len(data):
            raise Damage("a variable runs past the end")
        else:
            yield kind, data[position + 8 : position + 8 + size]
        position += 8 + size + (0 if kind == _COMPRESSED else -size % 8)
