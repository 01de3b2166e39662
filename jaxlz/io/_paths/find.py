"""Find the recordings that folders and wildcards stand for."""

import glob
import os
import re
from pathlib import Path
from typing import NamedTuple

from jaxlz._support.text import natural_order
from jaxlz._support.wording import listing
from jaxlz.io._formats.detect import TABLE_SUFFIXES, may_be_recording, suffix_of
from jaxlz.io._paths.companions import FOLDER_SUFFIXES, header_of, other_files
from jaxlz.io._paths.sidecars import descriptions, is_bids_root, is_sidecar, listed_records

_PAPERWORK = re.compile(r"read_?me|licen[cs]e|copying|changelog|(md5|sha\d+)sums", re.IGNORECASE)


class Found(NamedTuple):
    """The recordings, and what else in their folders could have been taken for one."""

    recordings: list[Path]
    passed_over: list[Path]


def find(*paths: str | os.PathLike[str]) -> list[Path]:
    """List the recordings that `paths` stand for, each once.

    A folder stands for the recordings at any depth below it, in natural order (`2.csv` before
    `10.csv`): the files with the extension of a known format, with a number as extension, or with
    none. Hidden files, READMEs, sidecars and files of annotations are passed over. A path with
    wildcards stands for its matches, and any other path for itself. A recording of several files is
    listed by its header.

    Raises:
        ValueError: A folder holds no recording, or a wildcard has no match.
        OSError: A folder cannot be listed.
    """
    return survey(*paths).recordings


def survey(*paths: str | os.PathLike[str]) -> Found:
    """As `find`, with what was passed over."""
    files: dict[Path, Path] = {}
    passed_over: list[Path] = []
    for path in (match for pattern in paths for match in _matches(Path(pattern))):
        found = _in_folder(path, passed_over) if _is_plain_folder(path) else [header_of(path)]
        for file in found:
            files.setdefault(file.absolute(), file)
    return Found(_without_parts(list(files.values())), passed_over)


def passed_over_note(passed_over: list[Path]) -> list[str]:
    """One line on the files that are no recordings, or no line."""
    names = listing((path.name for path in dict.fromkeys(passed_over)), most=6)
    return [f"passed over as no recordings: {names}. Name one to have it read."] if names else []


def _matches(path: Path) -> list[Path]:
    """Windows' shells leave wildcards to the program."""
    if not re.search(r"[*?[]", str(path)) or os.path.lexists(path):
        return [path]
    matches = glob.glob(str(path), recursive=True)  # noqa: PTH207
    # Brackets are more often part of a name than a choice of characters.
    matches = matches or glob.glob(str(path).replace("[", "[[]"), recursive=True)  # noqa: PTH207
    if not matches and re.search(r"[*?]", str(path)):
        raise ValueError(f"{path}: no file matches this pattern.")
    return [Path(match) for match in sorted(matches, key=natural_order)] or [path]


def _is_plain_folder(path: Path) -> bool:
    return path.is_dir() and path.suffix.lower() not in FOLDER_SUFFIXES


def _in_folder(folder: Path, passed_over: list[Path]) -> list[Path]:
    before = len(passed_over)
    in_bids = any((p / "dataset_description.json").exists() for p in folder.absolute().parents)
    files = _without_parts(_walk(folder, set(), passed_over, in_bids and folder.name[:4] == "sub-"))
    described = descriptions(files)
    passed_over += [file for file in files if file in described]
    if files := [file for file in files if file not in described]:
        return files
    others = passed_over_note(passed_over[before:])
    advice = f"It {others[0]}" if others else "Name files with an unusual extension one by one."
    raise ValueError(f"{folder}: no recordings in this folder. {advice}")


def _walk(folder: Path, visited: set[Path], passed_over: list[Path], in_bids: bool) -> list[Path]:
    # Symbolic links can lead in circles.
    if folder.resolve() in visited:
        return []
    visited.add(folder.resolve())
    entries = sorted(folder.iterdir(), key=lambda path: natural_order(path.name))
    is_root, found = is_bids_root(entries), []
    for path in entries:
        if path.name.startswith((".", "~$", "__MACOSX")):
            continue
        is_folder = _is_plain_folder(path)
        if not is_folder and (not may_be_recording(path) or _PAPERWORK.fullmatch(path.stem)):
            continue
        if is_root and not path.name.startswith("sub-"):
            passed_over.append(path)
        elif is_folder:
            found += _walk(path, visited, passed_over, in_bids or is_root)
        else:
            (passed_over if is_sidecar(path, in_bids) else found).append(path)
    if records := listed_records(folder):
        unlisted = {
            file
            for file in found
            if (suffix_of(file) in TABLE_SUFFIXES or not file.suffix)
            and records.isdisjoint([file.with_suffix(""), *file.parents])
        }
        found = _without_parts(found)
        passed_over += [file for file in found if file in unlisted]
        return [file for file in found if file not in unlisted]
    return found


def _without_parts(files: list[Path]) -> list[Path]:
    parts = {part.absolute() for file in files for part in other_files(file)}
    return [file for file in files if file.absolute() not in parts] if parts else files
