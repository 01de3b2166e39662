"""Relate the files of a recording that is stored in several files.

One file, the header, stands for the whole recording. The other files are its companions. Depending
on the format, a companion shares the header's stem, is named inside the header, or is the next part
of a long FIF recording.
"""

from __future__ import annotations

import contextlib
import functools
import os
import re
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath

from jaxlz.io._errors import Refusal

FOLDER_SUFFIXES = (".ds", ".mff", ".mefd")
"""The extensions of the formats in which a recording is a folder: CTF, EGI and MEF."""

# For each extension of a header, the extensions of the companions that share the header's stem.
_COMPANION_SUFFIXES = {
    ".set": (".fdt",),  # EEGLAB
    ".lay": (".dat",),  # Persyst
    ".dap": (".dat", ".rs3", ".cef"),  # Curry
    ".cdt": (".cdt.dpa", ".cdt.dpo", ".cdt.cef", ".cdt.ceo"),  # Curry
    ".data": (".head",),  # Nicolet
    ".eeg": (".21E", ".PNT", ".LOG"),  # Nihon Kohden
    ".hdr": (".wl1", ".wl2", ".evt"),  # NIRx
}

# BrainVision and WFDB headers name their companions. These patterns only find the names, because
# the format's library does the reading. BrainVision has lines such as "DataFile=x.eeg". In WFDB,
# the name is the first word of each line that is no comment.
_BRAINVISION_NAME = re.compile(r"^\s*(?:Data|Marker)File\s*[=:][ \t]*(.*\S)", re.IGNORECASE)
_WFDB_NAME = re.compile(r"^[ \t]*([^#\s]\S*)")
_NAME_PATTERNS = {".vhdr": _BRAINVISION_NAME, ".ahdr": _BRAINVISION_NAME, ".hea": _WFDB_NAME}
# No more than this many bytes of a header are read.
_MAX_HEADER_BYTES = 2**24
# A file is judged to be binary or text by this many bytes at its start.
_HEAD_BYTES = 4096
# A WFDB header has this in place of a name where there is no file.
_WFDB_NO_FILE = "~"
# A BrainVision recording can be read even if its file of markers is missing.
_OPTIONAL_SUFFIXES = (".vmrk", ".amrk")

# Files with these extensions are read on their own, so `header_of` seeks no header for them.
_STANDALONE_SUFFIXES = {
    ".csv",
    ".tsv",
    ".txt",
    ".npy",
    ".npz",
    ".wav",
    ".edf",
    ".bdf",
    ".h5",
    ".xlsx",
}

_BIDS_SIGNAL_TABLE = re.compile(r"(?P<stem>.*_(?:physio|stim|motion))\.tsv(?:\.gz)?")
# A `.bin` file with such a stem is taken as an MEG recording.
_MEG_STEM = re.compile(r"Artemis.*|.*_meg")

# BIDS names the parts of a long FIF recording `x_split-01_meg.fif`, `x_split-02_meg.fif` and so on.
_BIDS_FIF_PART = re.compile(r"(?P<start>.*_split-)(?P<number>\d+)(?P<end>_.*\.fif)")
# Elsewhere the parts are named `x.fif`, `x-1.fif`, `x-2.fif` and so on.
_PLAIN_FIF_PART = re.compile(r"(?P<start>.*?)(?:-(?P<number>\d+))?(?P<end>\.fif(?:\.gz)?)")
# The name of the next part is sought in this many bytes at the end of a part.
_FIF_TAIL_BYTES = 1024


def recording_files(path: Path) -> list[Path]:
    """Return the existing files of the recording at `path`. A header comes first."""
    if path.is_dir():
        return sorted(file for file in path.rglob("*") if file.is_file())
    if path.is_file():
        return [path, *companions_of(path)]
    return companions_of(path)


def checked_files(header: Path) -> list[Path]:
    """Return the files of a recording, after checking that a library can safely open them.

    Raises:
        Refusal: The header names a file that is missing, is no regular file, or lies outside the
            header's folder.
    """
    if header.suffix.lower() in _NAME_PATTERNS:
        for companion in _expected_companions(header):
            if companion.is_file():
                continue
            if companion.exists() or companion.suffix not in _OPTIONAL_SUFFIXES:
                raise Refusal(f"it needs {companion.name}, which is missing or no plain file.")
    return recording_files(header)


def companions_of(header: Path) -> list[Path]:
    """Return the existing companions of `header`, each once.

    A faulty header raises no error here, because the fault is reported when the header is read.
    """
    companions = []
    with contextlib.suppress(OSError, Refusal):
        for companion in _expected_companions(header):
            if companion != header and companion.is_file():
                companions.append(companion)
    return list(dict.fromkeys(companions))


def bids_sidecar(table: Path) -> Path | None:
    """Return the path of the JSON file that describes a BIDS table of signals.

    The result is None unless `table` is named like such a table, as `sub-01_physio.tsv.gz` is.
    """
    match = _BIDS_SIGNAL_TABLE.fullmatch(table.name)
    return table.with_name(f"{match['stem']}.json") if match else None


def file_named_by(header: Path, name: str) -> Path:
    """Return the path of the file that `header` refers to as `name`.

    Raises:
        Refusal: The name leads out of the header's folder. A header can therefore never make
            jaxlz open a URL or a network share.
    """
    # A Windows path is split at both kinds of slash, and knows drives and network shares.
    as_path = PureWindowsPath(name)
    if as_path.anchor or ".." in as_path.parts or ":" in name or "\0" in name:
        raise Refusal(f"it names the file {name[:80]!r}, and only files in its folder are opened.")
    return header.parent / name


def header_of(path: Path) -> Path:
    """Return the header of which `path` is a companion, or `path` itself if there is none."""
    suffix = path.suffix.lower()
    if suffix in _STANDALONE_SUFFIXES or suffix[1:].isdigit() or not path.is_file():
        return path
    if suffix == ".fif":
        return _first_fif_part(path)
    for header in _possible_headers(path):
        if header.is_file() and path in companions_of(header):
            return header
    return path


def _possible_headers(path: Path) -> Iterator[Path]:
    """Yield the paths at which a header of `path` could lie, starting with those of its stem."""
    suffix = path.suffix.lower()
    header_suffixes = list(_NAME_PATTERNS)
    for header_suffix, endings in _COMPANION_SUFFIXES.items():
        # A substring is enough, because `x.cdt.dpa` has the suffix `.dpa` and the stem `x.cdt`.
        if any(suffix in ending.lower() for ending in endings):
            header_suffixes.append(header_suffix)
    stem = path.stem.removesuffix(".cdt")
    for header_suffix in header_suffixes:
        if header_suffix != suffix:
            yield path.with_name(stem + header_suffix)
    # The samples of BrainVision and WFDB may be named by a header with any other stem.
    if suffix in (".eeg", ".dat") and _is_binary(path):
        for header_suffix in _NAME_PATTERNS:
            yield from path.parent.glob(f"*{header_suffix}")


def _is_binary(path: Path) -> bool:
    """Return whether the file starts with control codes that text does not have."""
    with contextlib.suppress(OSError), path.open("rb") as file:
        return bool(re.search(rb"[\0-\x08]", file.read(_HEAD_BYTES)))
    return False


def _expected_companions(header: Path) -> Iterator[Path]:
    """Yield the paths of the companions that `header` may have, whether or not they exist."""
    suffix = header.suffix.lower()
    for ending in _COMPANION_SUFFIXES.get(suffix, ()):
        yield _with_ending_in_either_case(header, ending)
    if sidecar := bids_sidecar(header):
        yield sidecar
    elif suffix == ".set" and not header.with_suffix(".fdt").exists():
        # An EEGLAB set that was renamed still refers to its `.fdt` file by the old name. That name
        # is only known once the set is read, so every `.fdt` file without a set is counted.
        yield from _fdt_files_without_set(header.parent, header.parent.stat().st_mtime_ns)
    elif suffix == ".hea":
        yield from _wfdb_companions(header)
    elif suffix in _NAME_PATTERNS:
        for name in _names_in(header):
            yield file_named_by(header, name)
    elif suffix == ".bin" and _MEG_STEM.fullmatch(header.stem):
        yield header.with_suffix(".txt")
        yield header.with_suffix(".json")
    elif suffix == ".fif":
        yield from _later_fif_parts(header)


def _with_ending_in_either_case(header: Path, ending: str) -> Path:
    """Return the header's stem with `ending`, in the other case if only that file exists."""
    usual = header.with_name(header.stem + ending)
    other_case = header.with_name(header.stem + ending.swapcase())
    return other_case if not usual.exists() and other_case.exists() else usual


@functools.lru_cache(maxsize=1)
def _fdt_files_without_set(folder: Path, modified_ns: int) -> list[Path]:
    """Return the `.fdt` files in `folder` that share their stem with no `.set` file.

    The result is cached, because every set in a folder may ask for it. `modified_ns` is only part
    of the cache's key. It makes sure that a changed folder is listed again.
    """
    return [file for file in sorted(folder.glob("*.fdt")) if not file.with_suffix(".set").exists()]


def _wfdb_companions(header: Path) -> Iterator[Path]:
    """Yield the signal files of a WFDB record, and the headers of its segments if it has any."""
    names = _names_in(header)
    if not names:
        return
    # The first line names the record. A record in segments is written as "name/count", and the
    # other lines then name the segments, each of which has a header of its own.
    has_segments = "/" in names[0]
    for name in dict.fromkeys(names[1:]):
        if name == _WFDB_NO_FILE:
            continue
        if not has_segments:
            yield file_named_by(header, name)
            continue
        segment_header = file_named_by(header, f"{name}.hea")
        yield segment_header
        if segment_header.is_file():
            for signal_file in _names_in(segment_header)[1:]:
                if signal_file != _WFDB_NO_FILE:
                    yield file_named_by(header, signal_file)


def _names_in(header: Path) -> list[str]:
    """Return the names in a BrainVision or WFDB header, in the order of its lines."""
    with header.open("rb") as file:
        data = file.read(_MAX_HEADER_BYTES)
    try:
        text = data.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("latin-1")
    pattern = _NAME_PATTERNS[header.suffix.lower()]
    matches = (pattern.match(line) for line in text.splitlines())
    return [match[1] for match in matches if match]


def _first_fif_part(part: Path) -> Path:
    """Return the first file of the FIF recording that `part` belongs to."""
    while True:
        previous = _neighbouring_fif_part(part, step=-1)
        if previous is None or not _is_continued_in(previous, part):
            return part
        part = previous


def _later_fif_parts(part: Path) -> Iterator[Path]:
    """Yield the files that follow `part` in its FIF recording."""
    while True:
        following = _neighbouring_fif_part(part, step=1)
        if following is None or not _is_continued_in(part, following):
            return
        yield following
        part = following


def _neighbouring_fif_part(part: Path, step: int) -> Path | None:
    """Return the path that the next (`step=1`) or the previous (`step=-1`) part would have."""
    if match := _BIDS_FIF_PART.fullmatch(part.name):
        number = int(match["number"]) + step
        return part.with_name(f"{match['start']}{number:02}{match['end']}")
    match = _PLAIN_FIF_PART.fullmatch(part.name)
    if match is None:
        return None
    number = int(match["number"] or 0) + step
    if number < 0:
        return None
    counter = f"-{number}" if number else ""
    return part.with_name(f"{match['start']}{counter}{match['end']}")


def _is_continued_in(part: Path, following: Path) -> bool:
    """Return whether the FIF file `part` ends by naming `following` as the next part."""
    with contextlib.suppress(OSError), part.open("rb") as file:
        file.seek(max(part.stat().st_size - _FIF_TAIL_BYTES, 0))
        return os.fsencode(following.name) in file.read()
    return False
