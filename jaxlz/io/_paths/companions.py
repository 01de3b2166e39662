"""Recordings that lie in several files: a header, and the files that it stands for."""

import contextlib
import functools
import itertools
import os
import re
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath

from jaxlz.io._errors import Refusal

FOLDER_SUFFIXES = (".ds", ".mff", ".mefd")
"""Of recordings that are folders."""

# By a header's extension, those of the files that share its stem.
_COMPANIONS = {
    ".set": (".fdt",),
    ".lay": (".dat",),
    ".dap": (".dat", ".rs3", ".cef"),
    ".cdt": (".cdt.dpa", ".cdt.dpo", ".cdt.cef", ".cdt.ceo"),
    ".data": (".head",),
    ".eeg": (".21E", ".PNT", ".LOG"),
    ".hdr": (".wl1", ".wl2", ".evt"),
}
# These name their files. The patterns only find the names: the format's library does the reading.
_BRAINVISION = r"^\s*(?:Data|Marker)File\s*[=:][ \t]*(.*\S)"
_NAMING = {".vhdr": _BRAINVISION, ".ahdr": _BRAINVISION, ".hea": r"^[ \t]*([^#\s]\S*)"}
_ON_THEIR_OWN = {".csv", ".tsv", ".txt", ".npy", ".npz", ".wav", ".edf", ".bdf", ".h5", ".xlsx"}
_SPLIT = re.compile(r"(.*_split-)(\d+)(_.*\.fif)|(.*?)(?:-(\d+))?(\.fif(?:\.gz)?)")
_LONGEST_HEADER = 2**24


def files_of(path: Path) -> list[Path]:
    """The files that make up the recording at `path`, as far as they exist. Its own is first."""
    if path.is_dir():
        return sorted(file for file in path.rglob("*") if file.is_file())
    return [path] * path.is_file() + other_files(path)


def checked_files(header: Path) -> list[Path]:
    """As `files_of`, for a library to open: those that `header` names must be plain files."""
    for part in parts_of(header) if header.suffix.lower() in _NAMING else ():
        if not part.is_file() and (part.exists() or part.suffix not in (".vmrk", ".amrk")):
            raise Refusal(f"it needs {part.name}, which is missing or no plain file.")
    return files_of(header)


def other_files(header: Path) -> list[Path]:
    """Those besides `header`. If that is faulty, reading it will say so."""
    files: dict[Path, None] = {}
    with contextlib.suppress(OSError, Refusal):
        for part in parts_of(header):
            if part != header and part.is_file():
                files[part] = None
    return list(files)


def parts_of(header: Path) -> Iterator[Path]:
    """The other files that `header` calls for, whether or not they exist."""
    suffix = header.suffix.lower()
    for ending in _COMPANIONS.get(suffix, ()):
        cases = [header.with_name(header.stem + e) for e in (ending, ending.swapcase())]
        yield next(filter(Path.exists, cases), cases[0])
    if sidecar := bids_sidecar(header):
        yield sidecar
    elif suffix == ".set" and not header.with_suffix(".fdt").exists():
        # Only the set itself knows whether one of these is its own, from before it was renamed.
        yield from _unclaimed(header.parent, header.parent.stat().st_mtime_ns)
    elif suffix == ".hea":
        record, *names = _names_in(header) or [""]
        for name in (name for name in dict.fromkeys(names) if name != "~"):
            if "/" not in record:
                yield beside(header, name)
                continue
            yield (segment := beside(header, f"{name}.hea"))
            if segment.is_file():
                yield from (beside(header, n) for n in _names_in(segment)[1:] if n != "~")
    elif suffix in _NAMING:
        yield from (beside(header, name) for name in _names_in(header))
    elif suffix == ".bin" and re.fullmatch(r"Artemis.*|.*_meg", header.stem):
        yield from (header.with_suffix(ending) for ending in (".txt", ".json"))
    elif suffix == ".fif":
        while (following := _split(header, 1)) and _leads_to(header, following):
            yield (header := following)


def bids_sidecar(table: Path) -> Path | None:
    """Where BIDS describes `table`, if that is named as one of its signals."""
    match = re.fullmatch(r"(.*_(?:physio|stim|motion))\.tsv(?:\.gz)?", table.name)
    return table.with_name(f"{match[1]}.json") if match else None


def beside(header: Path, name: str) -> Path:
    """The file that `header` names. It cannot lie elsewhere, so it is never on another machine."""
    as_path = PureWindowsPath(name)
    if as_path.anchor or ".." in as_path.parts or ":" in name or "\0" in name:
        raise Refusal(f"it names the file {name[:80]!r}, and only files in its folder are opened.")
    return header.parent / name


def header_of(path: Path) -> Path:
    """The file that stands for the recording of which `path` is a part; else `path`."""
    suffix = path.suffix.lower()
    if suffix in _ON_THEIR_OWN or suffix[1:].isdigit() or not path.is_file():
        return path
    if suffix == ".fif":
        while (previous := _split(path, -1)) and _leads_to(previous, path):
            path = previous
        return path
    stem = path.stem.removesuffix(".cdt")
    kinds = [e for e, endings in _COMPANIONS.items() if suffix in "".join(endings).lower()]
    headers: Iterator[Path] = (path.with_name(stem + e) for e in (*_NAMING, *kinds) if e != suffix)
    if suffix in (".eeg", ".dat") and _is_binary(path):
        headers = itertools.chain(headers, *(path.parent.glob(f"*{e}") for e in _NAMING))
    return next((h for h in headers if h.is_file() and path in other_files(h)), path)


@functools.lru_cache(1)
def _unclaimed(folder: Path, changed: int) -> list[Path]:
    return [file for file in sorted(folder.glob("*.fdt")) if not file.with_suffix(".set").exists()]


def _names_in(header: Path) -> list[str]:
    with header.open("rb") as file:
        data = file.read(_LONGEST_HEADER)
    try:
        text = data.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("latin-1")
    pattern = _NAMING[header.suffix.lower()]
    lines = (re.match(pattern, line, re.IGNORECASE) for line in text.splitlines())
    return [match[1] for match in lines if match]


def _is_binary(path: Path) -> bool:
    with contextlib.suppress(OSError), path.open("rb") as file:
        return bool(re.search(rb"[\0-\x08]", file.read(4096)))
    return False


def _split(path: Path, step: int) -> Path | None:
    """The name of the next or the previous file, were this one part of a long FIF recording."""
    match = _SPLIT.fullmatch(path.name)
    if match and match[1]:
        return path.with_name(f"{match[1]}{int(match[2]) + step:02}{match[3]}")
    if not match or (number := int(match[5] or 0) + step) < 0:
        return None
    return path.with_name(f"{match[4]}{f'-{number}' if number else ''}{match[6]}")


def _leads_to(first: Path, second: Path) -> bool:
    """A part ends with the name of the next."""
    with contextlib.suppress(OSError), first.open("rb") as file:
        file.seek(max(first.stat().st_size - 1024, 0))
        return os.fsencode(second.name) in file.read()
    return False
