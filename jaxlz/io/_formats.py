"""The formats, and how each is recognised."""

import os
import re
from pathlib import Path
from typing import BinaryIO, NamedTuple

from jaxlz.io._errors import Refusal


class Format(NamedTuple):
    """A format: its name, its reader's module, a pattern for its first bytes, its extensions."""

    name: str
    module: str
    signature: bytes
    suffixes: tuple[str, ...]


_NPZ = Format("NPZ", "_npz", rb"PK\x03\x04.{26}[^\0]{1,300}?\.npy", (".npz",))
_HDF5 = Format("HDF5", "_hdf5", rb"\x89HDF\r\n\x1a\n", (".h5", ".hdf5", ".hdf"))
_BINARY = (
    Format("NPY", "_npy", rb"\x93NUMPY", (".npy",)),
    _NPZ,
    Format("MAT v7.3", "_hdf5", rb"MATLAB.{506}\x89HDF", (".mat",)),
    Format("MAT v5", "_mat", rb".{124}(\0\x01IM|\x01\0MI)", (".mat",)),
    _HDF5,
    Format("WAV", "_wav", rb"(RIFF|RIFX|RF64).{4}WAVE", (".wav",)),
    Format("EDF", "_edf", rb"0 {7}[^\n]{176}[\d ]{8}[^\n]{60}[\d ]{4}", (".edf",)),
    Format("BDF", "_edf", rb"\xffBIOSEMI", (".bdf",)),
    Format("TDMS", "_tdms", rb"TDSm", (".tdms",)),
    Format("Parquet", "_parquet", rb"PAR1[\0-\x1f]", (".parquet", ".pq")),
)
_TEXT = Format("text", "_text", b"", (".csv", ".tsv", ".txt", ".dat", ".asc", ".tab", ".lvm"))
_FOREIGN = {
    rb"\x80[\x02-\x05]": "a pickle, which is never loaded because it can run code. Save it as NPY",
    rb"PK\x03\x04.*(\[Content_Types\]|xl/|opendocument)": "an office document. Save it as CSV",
    rb"\xd0\xcf\x11\xe0": "an office document. Save it as CSV",
    rb"PK\x03\x04|\x1f\x8b|BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd": (
        "an archive. Unpack it first"
    ),
    rb"(?i)\s*<(!doctype|html)": "a web page. If it is a download, fetch it again",
    rb"\x0e\x03\x13\x01": "an HDF4 file. Convert it with h4toh5",
    rb"version https://git-lfs": "a Git LFS pointer. Run git lfs pull",
}

SUFFIXES = frozenset(suffix for format in (*_BINARY, _TEXT) for suffix in format.suffixes)
TABLE_SUFFIXES = frozenset(_TEXT.suffixes)
LAB_SUFFIXES = frozenset({".edf", ".bdf", ".set"})


def suffix_of(path: Path) -> str:
    """The extension, in lower case."""
    return path.suffix.lower()


def may_be_recording(path: Path) -> bool:
    """Whether a file has the extension of a known format, a number as extension, or none."""
    suffix = suffix_of(path)
    return suffix in SUFFIXES | LAB_SUFFIXES or not suffix or suffix[1:].isdigit()


def identify(path: Path, file: BinaryIO) -> Format:
    """The format of `file`. Contents count for more than the name."""
    head = file.read(4096)
    if not head:
        raise Refusal("the file is empty.")
    for format in _BINARY:
        if re.match(format.signature, head, re.DOTALL):
            return format
    # A block of the user's own may come before HDF5's signature, of any power of two from 512.
    for bits in range(9, file.seek(0, os.SEEK_END).bit_length()):
        file.seek(2**bits)
        if re.match(_HDF5.signature, file.read(8)):
            return _HDF5
    if head.startswith(b"PK") and path.suffix.lower() in _NPZ.suffixes:
        return _NPZ
    for signature, verdict in _FOREIGN.items():
        if re.match(signature, head, re.DOTALL):
            raise Refusal(f"this is {verdict}.")
    if path.suffix.lower() == ".mat" and re.match(
        rb"[\0-\x33]\0\0\0.{8}[\0\1]\0{3}[^\0]\0{3}[A-Za-z]", head, re.DOTALL
    ):
        raise Refusal("this is a MAT v4 file. Save it again in MATLAB, with -v7.")
    promised = [format.name for format in _BINARY if path.suffix.lower() in format.suffixes]
    if promised:
        raise Refusal(
            f"it does not start as {' or '.join(promised)} files do. It is damaged, or its "
            "extension is wrong."
        )
    return _TEXT
