"""NumPy's NPZ archives, one array at a time."""

import bz2
import lzma
import struct
import zipfile
from typing import Any

import numpy as np

from jaxlz.io._errors import Damage
from jaxlz.io._formats.npy import LONGEST_HEADER, npy_format, read_header
from jaxlz.io._layout.nodes import Opaque
from jaxlz.io._layout.tree import scan_tree
from jaxlz.io._open_file import MAX_ENTRIES, OpenFile, nbytes


def scan(open_file: OpenFile) -> None:
    archive = open_file.resources.enter_context(zipfile.ZipFile(open_file.path))
    members = archive.infolist()
    open_file.check_count(len(members))
    scan_tree(
        open_file, {m.filename.removesuffix(".npy"): _node(open_file, archive, m) for m in members}
    )


def _node(open_file: OpenFile, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Any:
    if not member.filename.endswith(".npy"):
        return Opaque("not an array")
    if member.flag_bits & 1:
        return Opaque("encrypted")
    open_file.claim(member.file_size)
    if member.compress_type in (zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA):
        # zipfile unpacks these without a bound, into buffers of its own.
        open_file.claim(2 * member.file_size)
        _check_unpacked_size(open_file, member)
    with archive.open(member) as file:
        shape, _, dtype = read_header(file)
    if dtype.hasobject:
        return Opaque("a pickle, never loaded")
    open_file.claim(max(nbytes(shape, dtype) - member.file_size, 0))

    def load() -> np.ndarray:
        with archive.open(member) as file:
            return npy_format.read_array(file, allow_pickle=False, max_header_size=LONGEST_HEADER)

    if dtype.kind == "U" and len(shape) == 1 and 0 < shape[0] <= MAX_ENTRIES:
        return load().tolist()
    return open_file.whole(shape, dtype, load)


def _check_unpacked_size(open_file: OpenFile, member: zipfile.ZipInfo) -> None:
    with open_file.path.open("rb") as file:
        file.seek(member.header_offset + 26)
        file.seek(sum(struct.unpack("<HH", file.read(4))), 1)  # past its name and extra field
        packed = file.read(min(member.compress_size, open_file.size))
    unpacker: Any = bz2.BZ2Decompressor()
    if member.compress_type == zipfile.ZIP_LZMA:
        # The five bytes of properties and an unknown size make the header of a .lzma file.
        open_file.claim(int.from_bytes(packed[5:9], "little") // 8)
        unpacker, packed = (
            lzma.LZMADecompressor(lzma.FORMAT_ALONE),
            packed[4:9] + b"\xff" * 8 + packed[9:],
        )
    left = member.file_size
    while not unpacker.eof and (piece := unpacker.decompress(packed, 2**20)):
        packed, left = b"", left - len(piece)
        if left < 0:
            raise Damage(f"{member.filename} unpacks to more than its {member.file_size:,} bytes")
