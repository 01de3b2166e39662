"""The formats, and how each is recognised."""

import os
import re
from pathlib import Path
from typing import BinaryIO, NamedTuple

from jaxlz.io._errors import Refusal
from jaxlz.io._formats import compression
from jaxlz.io._paths.companions import other_files


class Format(NamedTuple):
    """A format: its name, its reader's module, a pattern for its first bytes, its extensions."""

    name: str
    module: str
    signature: bytes
    suffixes: tuple[str, ...]


_ZIP = rb"PK\x03\x04"
_NPZ = Format("NPZ", "_formats.npz", _ZIP + rb".{26}[^\0]{1,300}?\.npy", (".npz",))
_HDF5 = Format("HDF5", "_formats.hdf5", rb"\x89HDF\r\n\x1a\n", (".h5", ".hdf5", ".hdf"))
_XLSX = Format(
    "XLSX", "_formats.sheets", _ZIP + rb".*xl/(work|_rels|styles|theme)", (".xlsx", ".xlsm")
)
_ODS = Format("ODS", "_formats.sheets", _ZIP + rb".*opendocument\.spreadsheet", (".ods",))
_FIF = Format("FIF", "_formats.mne", rb"\0\0\0\x64\0\0\0\x1f\0\0\0\x14", (".fif",))
_XDF = Format("XDF", "_formats.xdf", rb"XDF:[\x01\x04\x08]", (".xdf", ".xdfz"))
_BRAINVISION = Format(
    "BrainVision",
    "_formats.mne",
    rb"(\xef\xbb\xbf)?Brain ?Vision [^\n]*Header File",
    (".vhdr", ".ahdr"),
)
_MAT4 = rb"([\0-\x34]\0\0\0.{8}[\0\1]\0{3}[^\0]\0{3}|\0\0[\3\4].{9}\0{3}[\0\1]\0{3}[^\0])[A-Za-z]"
_SIGNED = (
    Format("NPY", "_formats.npy", rb"\x93NUMPY", (".npy",)),
    _NPZ,
    Format("MAT v7.3", "_formats.hdf5", rb"MATLAB.{506}\x89HDF", (".mat", ".set")),
    Format("MAT v5", "_formats.mat", rb".{124}(\0\x01IM|\x01\0MI)", (".mat", ".set")),
    _HDF5,
    Format("WAV", "_formats.wav", rb"(RIFF|RIFX|RF64).{4}WAVE", (".wav",)),
    Format("FLAC", "_formats.sound", rb"fLaC[\0\x80]", (".flac",)),
    Format("EDF", "_formats.edf", rb"0 {7}[^\n]{176}[\d ]{8}[^\n]{60}[\d ]{4}", (".edf",)),
    Format("BDF", "_formats.edf", rb"\xffBIOSEMI", (".bdf",)),
    Format("TDMS", "_formats.tdms", rb"TDSm", (".tdms",)),
    Format("Parquet", "_formats.parquet", rb"PAR1[\0-\x1f]", (".parquet", ".pq")),
    Format("MAT v4", "_formats.mat", _MAT4 + rb"\w*\0", (".mat",)),
    _XLSX,
    _ODS,
    Format("XLS", "_formats.sheets", rb"\xd0\xcf\x11\xe0", (".xls",)),
    _XDF,
    # A column of whole numbers may start alike, but has no letters.
    Format(
        "UFF",
        "_formats.uff",
        rb"\s*    -1 *\r?\n +\d{2,4}[b\s](?=.*[A-Za-z])",
        (".uff", ".unv", ".uff58"),
    ),
    _FIF,
    _BRAINVISION,
    Format("GDF", "_formats.mne", rb"GDF \d\.\d\d", (".gdf",)),
    Format("BCI2000", "_formats.mne", rb"(BCI2000V= ?[\d.]+ )?HeaderLen= ", ()),
    Format("EyeLink", "_formats.mne", rb"\*\* CONVERTED FROM", ()),
    Format("BOXY", "_formats.mne", rb"BOXY\.EXE", ()),
)
_TEXT = Format("text", "_text", b"", (".csv", ".tsv", ".txt", ".dat", ".asc", ".tab", ".lvm"))
_WFDB = Format("WFDB", "_formats.wfdb", b"", (".hea",))
_MNE = {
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
# Other files have these extensions too, so they count only with their companions.
_MNE_IN_COMPANY = {".eeg": "Nihon Kohden", ".data": "Nicolet", ".hdr": "NIRx", ".bin": "MEG"}
_FOREIGN = {
    rb"\x80[\x02-\x05]": "a pickle, which is never loaded because it can run code. Save it as NPY",
    _ZIP + rb".*(\[Content_Types\]|opendocument)": "an office document. Save it as CSV",
    _ZIP
    + rb"|\x1f\x8b|.{257}ustar|7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd": "an archive. Unpack it first",
    rb"(?i)\s*<(!doctype|html)": "a web page. If it is a download, fetch it again",
    rb"\x0e\x03\x13\x01": "an HDF4 file. Convert it with h4toh5",
    rb"version https://git-lfs": "a Git LFS pointer. Run git lfs pull",
    rb"(\xef\xbb\xbf)?Brain ?Vision [^\n]*Marker File": "a file of markers. Name its .vhdr file",
}

TABLE_SUFFIXES = frozenset({*_TEXT.suffixes, *_XLSX.suffixes, ".ods", ".xls"})
LAB_SUFFIXES = frozenset(
    {".edf", ".bdf", ".set", ".xdf", ".hea", *_MNE}
    | {
        suffix
        for format in _SIGNED
        if format.module == "_formats.mne"
        for suffix in format.suffixes
    }
)
_SUFFIXES = TABLE_SUFFIXES | LAB_SUFFIXES | {s for format in _SIGNED for s in format.suffixes}


def suffix_of(path: Path) -> str:
    """The extension in lower case: `.csv` for `a.CSV` and `a.csv.gz`."""
    suffix = path.suffix.lower()
    return (Path(path.stem).suffix.lower() or suffix) if suffix in compression.SUFFIXES else suffix


def may_be_recording(path: Path) -> bool:
    """Whether a file has the extension of a known format, a number as extension, or none."""
    suffix = suffix_of(path)
    if path.suffix.lower() in compression.SUFFIXES:
        return suffix in (*_TEXT.suffixes, *_FIF.suffixes, *_XDF.suffixes)
    return suffix in _SUFFIXES or not suffix or suffix[1:].isdigit() or bool(by_name(path))


def by_name(path: Path) -> Format | None:
    """The format of `path`, if it is one that has no signature of its own."""
    suffix = path.suffix.lower()
    if suffix in _WFDB.suffixes:
        return _WFDB
    if suffix in _MNE or (suffix in _MNE_IN_COMPANY and other_files(path)):
        return Format((_MNE | _MNE_IN_COMPANY)[suffix], "_formats.mne", b"", (suffix,))
    return None


def identify(path: Path, file: BinaryIO) -> Format:
    """The format of `file`. Contents count for more than the name."""
    head, suffix = file.read(4096), path.suffix.lower()
    if not head:
        raise Refusal("the file is empty.")
    if stream := compression.unpacker(path, head):
        with stream:
            return _packed_format(stream.read(4096))
    signed = _by_signature(head)
    if (named := by_name(path)) and (signed is None or suffix == ".snirf"):  # which is HDF5 inside
        _refuse_foreign(head)
        # Tables of text go by many extensions.
        if suffix in (".hea", ".lay", ".dap", ".hdr", ".cdt") or re.search(rb"[\0-\x08]", head):
            return named
    if signed:
        if signed.name in ("BrainVision", "GDF") and suffix not in signed.suffixes:
            raise Refusal(f"MNE opens {signed.name} only as {signed.suffixes[0]}. Rename it.")
        return signed
    # A block of the user's own may come before HDF5's signature, of any power of two from 512.
    for bits in range(9, file.seek(0, os.SEEK_END).bit_length()):
        file.seek(2**bits)
        if re.match(_HDF5.signature, file.read(8)):
            return _HDF5
    if head.startswith(b"PK"):
        for format in (_NPZ, _XLSX, _ODS):
            if suffix in format.suffixes:
                return format
    _refuse_foreign(head)
    # Instruments often give their text the extension of a spreadsheet.
    promised = [f.name for f in _SIGNED if suffix in f.suffixes and suffix != ".xls"]
    if promised:
        raise Refusal(
            f"it does not start as {' or '.join(promised)} files do. It is damaged, or its "
            "extension is wrong."
        )
    return _TEXT


def _by_signature(head: bytes) -> Format | None:
    return next((format for match, format in _MATCHERS if match(head)), None)


_MATCHERS = [(re.compile(format.signature, re.DOTALL).match, format) for format in _SIGNED]


def _packed_format(head: bytes) -> Format:
    format = _by_signature(head) or _TEXT
    if format not in (_TEXT, _FIF, _XDF):
        raise Refusal(f"this is an archive of a {format.name} file. Unpack it first.")
    _refuse_foreign(head)
    return format


def _refuse_foreign(head: bytes) -> None:
    for signature, verdict in _FOREIGN.items():
        if re.match(signature, head, re.DOTALL):
            raise Refusal(f"this is {verdict}.")
