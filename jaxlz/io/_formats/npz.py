"""Read NumPy's NPZ files, which are ZIP archives of NPY files, one array at a time."""

from __future__ import annotations

import bz2
import lzma
import os
import struct
import zipfile
from typing import Any

import numpy as np

from jaxlz.io._errors import Damage
from jaxlz.io._formats.npy import MAX_HEADER_BYTES, npy_format, read_header
from jaxlz.io._layout.nodes import Opaque
from jaxlz.io._layout.tree import scan_tree
from jaxlz.io._open_file import MAX_ENTRIES, OpenFile, nbytes

_ENCRYPTED_FLAG = 1
# A member's header ends at this offset with the lengths of the name and extra field that follow it.
_NAME_LENGTH_OFFSET = 26
# A member is measured by unpacking this many bytes at a time.
_STEP_BYTES = 2**20


def scan(open_file: OpenFile) -> None:
    """Add the vectors in all arrays of an NPZ file to `open_file`."""
    archive = open_file.resources.enter_context(zipfile.ZipFile(open_file.path))
    members = archive.infolist()
    open_file.check_count(len(members))
    arrays = {
        member.filename.removesuffix(".npy"): _convert_member(open_file, archive, member)
        for member in members
    }
    scan_tree(open_file, arrays)


def _convert_member(open_file: OpenFile, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Any:
    """Return the node for one member of the archive, and count it against the size limit."""
    if not member.filename.endswith(".npy"):
        return Opaque("not an array")
    if member.flag_bits & _ENCRYPTED_FLAG:
        return Opaque("encrypted")
    open_file.claim(member.file_size)
    if member.compress_type in (zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA):
        # zipfile unpacks these into buffers of its own, and does not stop at the declared size.
        open_file.claim(2 * member.file_size)
        _check_unpacked_size(open_file, member)

    with archive.open(member) as file:
        shape, _, dtype = read_header(file)
    if dtype.hasobject:
        return Opaque("a pickle, never loaded")
    # NumPy allocates the array that the header declares, even if the member is smaller.
    open_file.claim(max(nbytes(shape, dtype) - member.file_size, 0))

    def load() -> np.ndarray:
        with archive.open(member) as file:
            return npy_format.read_array(file, allow_pickle=False, max_header_size=MAX_HEADER_BYTES)

    # A vector of strings is loaded at once, because it may hold the names of channels.
    if dtype.kind == "U" and len(shape) == 1 and 0 < shape[0] <= MAX_ENTRIES:
        return load().tolist()
    return open_file.array_loaded_whole(shape, dtype, load)


def _check_unpacked_size(open_file: OpenFile, member: zipfile.ZipInfo) -> None:
    """Refuse a member in bzip2 or LZMA that unpacks to more bytes than it declares."""
    compressed = _read_compressed(open_file, member)
    decompressor: bz2.BZ2Decompressor | lzma.LZMADecompressor
    if member.compress_type == zipfile.ZIP_LZMA:
        # ZIP stores 4 bytes of its own, then LZMA's 5 bytes of properties, and then the stream. The
        # properties end with the size of the dictionary that the decompressor allocates, of which
        # an eighth is counted against the size limit.
        properties = compressed[4:9]
        dictionary_bytes = int.from_bytes(properties[1:], "little")
        open_file.claim(dictionary_bytes // 8)
        # The properties and an unknown size make the header of a .lzma file, which Python reads.
        unknown_size = b"\xff" * 8
        compressed = properties + unknown_size + compressed[9:]
        decompressor = lzma.LZMADecompressor(lzma.FORMAT_ALONE)
    else:
        decompressor = bz2.BZ2Decompressor()

    total = 0
    while not decompressor.eof:
        piece = decompressor.decompress(compressed, max_length=_STEP_BYTES)
        if not piece:
            break
        compressed = b""  # The decompressor keeps the input that it has not used yet.
        total += len(piece)
        if total > member.file_size:
            raise Damage(f"{member.filename} unpacks to more than its {member.file_size:,} bytes")


def _read_compressed(open_file: OpenFile, member: zipfile.ZipInfo) -> bytes:
    """Return the data of a member as they are stored in the archive."""
    with open_file.path.open("rb") as file:
        file.seek(member.header_offset + _NAME_LENGTH_OFFSET)
        name_length, extra_length = struct.unpack("<HH", file.read(4))
        file.seek(name_length + extra_length, os.SEEK_CUR)
        return file.read(min(member.compress_size, open_file.size))
