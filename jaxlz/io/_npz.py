"""NumPy's NPZ archives, one array at a time."""

import bz2
import lzma
import struct
import zipfile
from typing import Any

import numpy as np

from jaxlz.io._errors import Damage
from jaxlz.io._nodes import Opaque
from jaxlz.io._npy import LONGEST_HEADER, npy_format, read_header
from jaxlz.io._source import MAX_ENTRIES, Source, nbytes
from jaxlz.io._tree import scan_tree


def scan(source: Source) -> None:
    archive = source.resources.enter_context(zipfile.ZipFile(source.path))
    members = archive.infolist()
    source.check_count(len(members))
    scan_tree(source, {m.filename.removesuffix(".npy"): _node(source, archive, m) for m in members})


def _node(source: Source, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Any:
    if not member.filename.endswith(".npy"):
        return Opaque("not an array")
    if member.flag_bits & 1:
        return Opaque("encrypted")
    source.claim(member.file_size)
    if member.compress_type in (zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA):
        # zipfile unpacks these without a bound, into buffers of its own.
        source.claim(2 * member.file_size)
        _check_unpacked_size(source, member)
    with archive.open(member) as file:
        shape, _, dtype = read_header(file)
    if dtype.hasobject:
        return Opaque("a pickle, never loaded")
    source.claim(max(nbytes(shape, dtype) - member.file_size, 0))

    def load() -> np.ndarray:
        with archive.open(member) as file:
            return npy_format.read_array(file, allow_pickle=False, max_header_size=LONGEST_HEADER)

    if dtype.kind == "U" and len(shape) == 1 and 0 < shape[0] <= MAX_ENTRIES:
        return load().tolist()
    return source.whole(shape, dtype, load)


def _check_unpacked_size(source: Source, member: zipfile.ZipInfo) -> None:
    with source.path.open("rb") as file:
        file.seek(member.header_offset + 26)
        file.seek(sum(struct.unpack("<HH", file.read(4))), 1)  # past its name and extra field
        packed = file.read(min(member.compress_size, source.size))
    unpacker: Any = bz2.BZ2Decompressor()
    if member.compress_type == zipfile.ZIP_LZMA:
        # The five bytes of properties and an unknown size make the header of a .lzma file.
        source.claim(int.from_bytes(packed[5:9], "little") // 8)
        unpacker, packed = (
            lzma.LZMADecompressor(lzma.FORMAT_ALONE),
            packed[4:9] + b"\xff" * 8 + packed[9:],
        )
    left = member.file_size
    while not unpacker.eof and (piece := unpacker.decompress(packed, 2**20)):
        packed, left = b"", left - len(piece)
        if left < 0:
            raise Damage(f"{member.filename} unpacks to more than its {member.file_size:,} bytes")
