"""List the formats that jaxlz reads, and tell which of them a file has.

Most formats have a signature: a regular expression that matches the first bytes of their files.
The others are recognised by their extension. A file that is recognised in neither way is read as
text, unless it is of a kind that jaxlz is known not to read.
"""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import BinaryIO, NamedTuple

from jaxlz.io._errors import Refusal
from jaxlz.io._formats import compression
from jaxlz.io._paths.companions import companions_of


class Format(NamedTuple):
    """A file format, with its reader and the ways to recognise it.

    Attributes:
        name: The name that users see.
        module: The module of its reader, relative to `jaxlz.io`.
        suffixes: Its usual extensions, in lower case.
        signature: A pattern for its first bytes, in which `.` matches any byte. The pattern is
            empty if the format is not recognised by its contents.
    """

    name: str
    module: str
    suffixes: tuple[str, ...]
    signature: bytes = b""


# The signatures are matched against this many bytes at the start of a file, called its head.
_HEAD_BYTES = 4096

# A ZIP archive starts with the header of its first member.
_ZIP = rb"PK\x03\x04"
# BrainVision's text files start with the product's name, perhaps after a UTF-8 byte order mark.
_BRAINVISION_TITLE = rb"(\xef\xbb\xbf)?Brain ?Vision [^\n]*"

_EDF_SIGNATURE = (
    rb"0 {7}"  # the version
    rb"[^\n]{176}"  # the patient, the recording, and its starting date and time
    rb"[\d ]{8}"  # the size of the header
    rb"[^\n]{60}"  # a reserved field, the number of data records and their duration
    rb"[\d ]{4}"  # the number of signals
)

# MAT v4 has no magic number. A file starts with five 32-bit integers that describe its first
# variable, in either byte order, and then has that variable's name.
_MAT4_SIGNATURE = (
    rb"("
    rb"[\0-\x34]\0\0\0"  # little-endian: a type code from 0 to 52
    rb".{8}"  # the numbers of rows and columns
    rb"[\0\1]\0{3}"  # whether the values are complex
    rb"[^\0]\0{3}"  # the length of the name, from 1 to 255
    rb"|"
    rb"\0\0[\3\4]."  # big-endian: a type code near 1000
    rb".{8}"  # the same three fields, with their bytes reversed
    rb"\0{3}[\0\1]"
    rb"\0{3}[^\0]"
    rb")"
    rb"[A-Za-z]\w*\0"  # the name
)

_UFF_SIGNATURE = (
    rb"\s*    -1 *\r?\n"  # the line that opens a data set
    rb" +\d{2,4}[b\s]"  # the type of the data set, with a "b" if it is binary
    rb"(?=.*[A-Za-z])"  # a letter further on, which a column of whole numbers would not have
)

# In an NPZ archive, the name of the first member follows 26 more bytes of header and ends in .npy.
_NPZ = Format("NPZ", "_formats.npz", (".npz",), _ZIP + rb".{26}[^\0]{1,300}?\.npy")
# HDF5 has a magic number of 8 bytes.
_HDF5 = Format("HDF5", "_formats.hdf5", (".h5", ".hdf5", ".hdf"), rb"\x89HDF\r\n\x1a\n")
# An XLSX workbook is a ZIP archive with members such as xl/workbook.xml and xl/styles.xml.
_XLSX = Format(
    "XLSX", "_formats.sheets", (".xlsx", ".xlsm"), _ZIP + rb".*xl/(work|_rels|styles|theme)"
)
# An ODS workbook is a ZIP archive that stores its media type without compression.
_ODS = Format("ODS", "_formats.sheets", (".ods",), _ZIP + rb".*opendocument\.spreadsheet")
# An XLS workbook has the magic number of Microsoft's compound files.
_XLS = Format("XLS", "_formats.sheets", (".xls",), rb"\xd0\xcf\x11\xe0")
# In XDF, the byte after "XDF:" says whether the first chunk's length takes 1, 4 or 8 bytes.
_XDF = Format("XDF", "_formats.xdf", (".xdf", ".xdfz"), rb"XDF:[\x01\x04\x08]")
# FIF starts with the tag of the file's ID: its kind is 100, its type 31 and its size 20 bytes.
_FIF = Format("FIF", "_formats.mne", (".fif",), rb"\0\0\0\x64\0\0\0\x1f\0\0\0\x14")

# A file has the first of these formats whose signature matches.
_FORMATS_WITH_SIGNATURE = (
    # NPY has a magic number of 6 bytes.
    Format("NPY", "_formats.npy", (".npy",), rb"\x93NUMPY"),
    _NPZ,
    # MAT v7.3 has a header of 512 bytes that starts with "MATLAB", and then an HDF5 file.
    Format("MAT v7.3", "_formats.mat73", (".mat", ".set"), rb"MATLAB.{506}\x89HDF"),
    # MAT v5 ends its header of 128 bytes with the version 0x0100 and "MI", in either byte order.
    Format("MAT v5", "_formats.mat", (".mat", ".set"), rb".{124}(\0\x01IM|\x01\0MI)"),
    _HDF5,
    # WAV names its container (little-endian, big-endian or 64-bit), its size, and then "WAVE".
    Format("WAV", "_formats.wav", (".wav",), rb"(RIFF|RIFX|RF64).{4}WAVE"),
    # FLAC's first block of metadata has type 0. The top bit is set if no other block follows.
    Format("FLAC", "_formats.sound", (".flac",), rb"fLaC[\0\x80]"),
    Format("EDF", "_formats.edf", (".edf",), _EDF_SIGNATURE),
    # BDF has the byte 255 and its maker's name where EDF has its version.
    Format("BDF", "_formats.edf", (".bdf",), rb"\xffBIOSEMI"),
    # Every segment of a TDMS file starts with this tag.
    Format("TDMS", "_formats.tdms", (".tdms",), rb"TDSm"),
    # Parquet's magic number is plain text, so a control byte must follow it.
    Format("Parquet", "_formats.parquet", (".parquet", ".pq"), rb"PAR1[\0-\x1f]"),
    Format("MAT v4", "_formats.mat", (".mat",), _MAT4_SIGNATURE),
    _XLSX,
    _ODS,
    _XLS,
    _XDF,
    Format("UFF", "_formats.uff", (".uff", ".unv", ".uff58"), _UFF_SIGNATURE),
    _FIF,
    # The first line of a BrainVision header says that the file is a header.
    Format("BrainVision", "_formats.mne", (".vhdr", ".ahdr"), _BRAINVISION_TITLE + rb"Header File"),
    # GDF starts with its version, such as "GDF 2.20".
    Format("GDF", "_formats.mne", (".gdf",), rb"GDF \d\.\d\d"),
    # BCI2000 starts with the length of its header, perhaps after its version.
    Format("BCI2000", "_formats.mne", (), rb"(BCI2000V= ?[\d.]+ )?HeaderLen= "),
    # EyeLink's text starts by naming the binary file from which it was converted.
    Format("EyeLink", "_formats.mne", (), rb"\*\* CONVERTED FROM"),
    # BOXY's text starts with the name of the program that recorded it.
    Format("BOXY", "_formats.mne", (), rb"BOXY\.EXE"),
)
_COMPILED_SIGNATURES = [
    (re.compile(format.signature, re.DOTALL), format) for format in _FORMATS_WITH_SIGNATURE
]

_TEXT = Format("text", "_text", (".csv", ".tsv", ".txt", ".dat", ".asc", ".tab", ".lvm"))
_WFDB = Format("WFDB", "_formats.wfdb", (".hea",))

# Only these formats are read from inside a file in gzip, bzip2 or xz.
_COMPRESSIBLE_FORMATS = (_TEXT, _FIF, _XDF)

# These formats of MNE's are recognised by their extension.
_MNE_NAME_BY_SUFFIX = {
    ".cnt": "CNT",
    ".sqd": "KIT",
    ".con": "KIT",
    ".nxe": "eXimia",
    ".nedf": "NEDF",
    ".ns3": "NSx",
    ".snirf": "SNIRF",
    ".cdt": "Curry",
    ".dap": "Curry",
    ".lay": "Persyst",
    ".ds": "CTF",
    ".mff": "EGI",
    ".mefd": "MEF",
}
# Unrelated files have these extensions too, so they count only if a companion file is present.
_MNE_NAME_BY_AMBIGUOUS_SUFFIX = {
    ".eeg": "Nihon Kohden",
    ".data": "Nicolet",
    ".hdr": "NIRx",
    ".bin": "MEG",
}

# Files of WFDB, Persyst, Curry and NIRx may be text. For these extensions, `identify` therefore
# trusts the name without asking for binary contents.
_TEXT_HEADER_SUFFIXES = (".hea", ".lay", ".dap", ".hdr", ".cdt")
# The control characters below the tab show that a file is binary.
_BINARY_BYTE = rb"[\0-\x08]"

_ARCHIVE_SIGNATURES = (
    _ZIP,
    rb"\x1f\x8b",  # gzip
    rb".{257}ustar",  # tar
    rb"7z\xbc\xaf",  # 7-Zip
    rb"Rar!",  # RAR
    rb"\x28\xb5\x2f\xfd",  # Zstandard
)
# jaxlz reads none of these files. Each signature maps to what the file is and what to do about it.
_UNREADABLE_FILES = {
    # A pickle starts with the opcode that gives its protocol, from 2 to 5.
    rb"\x80[\x02-\x05]": "a pickle, which is never loaded because it can run code. Save it as NPY",
    # Documents of Microsoft Office and OpenDocument are ZIP archives that hold these words.
    _ZIP + rb".*(\[Content_Types\]|opendocument)": "an office document. Save it as CSV",
    b"|".join(_ARCHIVE_SIGNATURES): "an archive. Unpack it first",
    # HTML starts with one of these tags, in upper or lower case.
    rb"(?i)\s*<(!doctype|html)": "a web page. If it is a download, fetch it again",
    # HDF4 has a magic number of 4 bytes.
    rb"\x0e\x03\x13\x01": "an HDF4 file. Convert it with h4toh5",
    # Git LFS leaves a few lines of text in place of a file that it has not fetched.
    rb"version https://git-lfs": "a Git LFS pointer. Run git lfs pull",
    _BRAINVISION_TITLE + rb"Marker File": "a file of markers. Name its .vhdr file",
}


def _suffixes_of(*formats: Format) -> frozenset[str]:
    """Return all the extensions of `formats`."""
    return frozenset().union(*(format.suffixes for format in formats))


TABLE_SUFFIXES = _suffixes_of(_TEXT, _XLSX, _ODS, _XLS)
"""The extensions of text and of workbooks."""

_MNE_FORMATS = [format for format in _FORMATS_WITH_SIGNATURE if format.module == "_formats.mne"]
LAB_SUFFIXES = _suffixes_of(_WFDB, *_MNE_FORMATS).union(
    (".edf", ".bdf", ".set", ".xdf"), _MNE_NAME_BY_SUFFIX
)
"""The extensions of physiological recordings, whose folders often hold descriptive tables."""

_KNOWN_SUFFIXES = TABLE_SUFFIXES | LAB_SUFFIXES | _suffixes_of(*_FORMATS_WITH_SIGNATURE)
_COMPRESSIBLE_SUFFIXES = _suffixes_of(*_COMPRESSIBLE_FORMATS)


def suffix_of(path: Path) -> str:
    """Return a file's extension in lower case, looking past the extension of a compression.

    >>> suffix_of(Path("a.CSV")), suffix_of(Path("a.csv.gz")), suffix_of(Path("a.gz"))
    ('.csv', '.csv', '.gz')
    """
    suffix = path.suffix.lower()
    if suffix in compression.SUFFIXES:
        return Path(path.stem).suffix.lower() or suffix
    return suffix


def may_be_recording(path: Path) -> bool:
    """Return whether a file has the extension of a known format, a number as extension, or none.

    A compressed file counts only if the extension before `.gz`, `.bz2` or `.xz` is that of a format
    which jaxlz reads in compressed form.
    """
    suffix = suffix_of(path)
    if path.suffix.lower() in compression.SUFFIXES:
        return suffix in _COMPRESSIBLE_SUFFIXES
    if suffix in _KNOWN_SUFFIXES or not suffix or suffix[1:].isdigit():
        return True
    return format_by_suffix(path) is not None


def format_by_suffix(path: Path) -> Format | None:
    """Return the format that the extension of `path` shows, among those without a signature."""
    suffix = path.suffix.lower()
    if suffix in _WFDB.suffixes:
        return _WFDB
    if suffix in _MNE_NAME_BY_SUFFIX:
        return Format(_MNE_NAME_BY_SUFFIX[suffix], "_formats.mne", (suffix,))
    if suffix in _MNE_NAME_BY_AMBIGUOUS_SUFFIX and companions_of(path):
        return Format(_MNE_NAME_BY_AMBIGUOUS_SUFFIX[suffix], "_formats.mne", (suffix,))
    return None


def identify(path: Path, file: BinaryIO) -> Format:
    """Return the format of `file`, which is open at its start.

    The contents decide where they can. The extension of `path` decides otherwise.

    Raises:
        Refusal: The file is empty, is of a kind that jaxlz does not read, or does not hold what
            its extension promises.
    """
    head = file.read(_HEAD_BYTES)
    suffix = path.suffix.lower()
    if not head:
        raise Refusal("the file is empty.")
    if stream := compression.open_if_compressed(path, head):
        with stream:
            return _identify_decompressed(stream.read(_HEAD_BYTES))

    from_signature = _match_signature(head)
    from_name = format_by_suffix(path)
    # SNIRF is HDF5 inside, so its extension counts for more than its signature.
    if from_name and (from_signature is None or suffix == ".snirf"):
        _refuse_unreadable(head)
        # A table of text may have any extension, so a binary format also needs binary contents.
        if suffix in _TEXT_HEADER_SUFFIXES or re.search(_BINARY_BYTE, head):
            return from_name
    if from_signature:
        _check_suffix_for_mne(from_signature, suffix)
        return from_signature

    if _is_hdf5_after_user_block(file):
        return _HDF5
    # The member that shows what a ZIP archive holds may lie beyond the head.
    if head.startswith(b"PK"):
        for format in (_NPZ, _XLSX, _ODS):
            if suffix in format.suffixes:
                return format
    _refuse_unreadable(head)
    _refuse_binary_suffix(suffix)
    return _TEXT


def _match_signature(head: bytes) -> Format | None:
    """Return the first format whose signature matches `head`, or None."""
    for signature, format in _COMPILED_SIGNATURES:
        if signature.match(head):
            return format
    return None


def _identify_decompressed(head: bytes) -> Format:
    """Return the format inside a compressed file, whose contents start with `head`."""
    format = _match_signature(head) or _TEXT
    if format not in _COMPRESSIBLE_FORMATS:
        raise Refusal(f"this is an archive of a {format.name} file. Unpack it first.")
    _refuse_unreadable(head)
    return format


def _is_hdf5_after_user_block(file: BinaryIO) -> bool:
    """Return whether HDF5's signature follows a user block, in which any data may be stored.

    The size of a user block is a power of two, from 512 bytes.
    """
    size = file.seek(0, os.SEEK_END)
    offset = 512
    while offset <= size:
        file.seek(offset)
        if re.match(_HDF5.signature, file.read(8)):
            return True
        offset *= 2
    return False


def _check_suffix_for_mne(format: Format, suffix: str) -> None:
    """Refuse a file that MNE would not open because it lacks the extension of its format."""
    if format.name in ("BrainVision", "GDF") and suffix not in format.suffixes:
        raise Refusal(f"MNE opens {format.name} only as {format.suffixes[0]}. Rename it.")


def _refuse_unreadable(head: bytes) -> None:
    """Refuse a file whose head shows a kind that jaxlz does not read, and say what to do."""
    for signature, advice in _UNREADABLE_FILES.items():
        if re.match(signature, head, re.DOTALL):
            raise Refusal(f"this is {advice}.")


def _refuse_binary_suffix(suffix: str) -> None:
    """Refuse a file that matched no signature, although the format of its extension has one."""
    if suffix in _XLS.suffixes:
        return  # Instruments often give their text the extension of a spreadsheet.
    promised = [format.name for format in _FORMATS_WITH_SIGNATURE if suffix in format.suffixes]
    if promised:
        raise Refusal(
            f"it does not start as {' or '.join(promised)} files do. It is damaged, or its "
            "extension is wrong."
        )
