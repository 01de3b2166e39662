"""Find the recordings that folders and wildcards stand for.

A file in a folder is listed as a recording, passed over, or ignored. A file is passed over if it
could be mistaken for a recording, and the user is then told that it was not read. Pictures, hidden
files and the companions of a header are ignored without a word.
"""

from __future__ import annotations

import glob
import os
import re
from pathlib import Path
from typing import NamedTuple

from jaxlz._support.text import natural_sort_key
from jaxlz._support.wording import list_names
from jaxlz.io._formats.detect import TABLE_SUFFIXES, may_be_recording, suffix_of
from jaxlz.io._paths.companions import FOLDER_SUFFIXES, companions_of, header_of
from jaxlz.io._paths.sidecars import descriptive_files, is_bids_root, is_sidecar, listed_records

# Files with these stems come with many data sets and are never recordings.
_DOCUMENT_STEM = re.compile(
    r"read_?me|licen[cs]e|copying|changelog|(md5|sha\d+)sums", re.IGNORECASE
)
# These start the names of hidden files, of Office's lock files, and of macOS's folder in archives.
_HIDDEN_PREFIXES = (".", "~$", "__MACOSX")


class Found(NamedTuple):
    """The result of a search: the recordings, and the files and folders that were passed over."""

    recordings: list[Path]
    passed_over: list[Path]


def find(*paths: str | os.PathLike[str]) -> list[Path]:
    """List the recordings that `paths` stand for, each once.

    A folder stands for the recordings at any depth below it, in natural order (`2.csv` before
    `10.csv`). A file there counts as a recording if its extension is that of a known format, is a
    number, or is missing. Hidden files, READMEs, sidecars and files of annotations do not count.

    A path with wildcards stands for its matches, and any other path stands for itself. A recording
    that has several files is listed by its header.

    Raises:
        ValueError: A folder holds no recording, or a wildcard has no match.
        OSError: A folder cannot be listed.
    """
    return search_paths(*paths).recordings


def search_paths(*paths: str | os.PathLike[str]) -> Found:
    """Return the recordings that `find` lists, together with the files that it passes over."""
    recordings = []
    passed_over = []
    for pattern in paths:
        for path in _expand_wildcards(Path(pattern)):
            if _is_plain_folder(path):
                found = _search_folder(path)
                recordings += found.recordings
                passed_over += found.passed_over
            else:
                recordings.append(header_of(path))
    return Found(_without_companions(_without_repeats(recordings)), passed_over)


def notes_on_passed_over(passed_over: list[Path]) -> list[str]:
    """Return a list with one note that names the files in `passed_over`, or an empty list."""
    names = list_names((path.name for path in dict.fromkeys(passed_over)), most=6)
    if not names:
        return []
    return [f"passed over as no recordings: {names}. Name one to have it read."]


def _expand_wildcards(path: Path) -> list[Path]:
    """Return the paths that match `path`, or `path` itself if it is no pattern.

    The shells of Windows leave wildcards for the program to expand.
    """
    pattern = str(path)
    if not re.search(r"[*?[]", pattern) or os.path.lexists(path):
        return [path]
    matches = glob.glob(pattern, recursive=True)  # noqa: PTH207
    if not matches:
        # Brackets are more often part of a name than a choice of characters.
        with_literal_brackets = pattern.replace("[", "[[]")
        matches = glob.glob(with_literal_brackets, recursive=True)  # noqa: PTH207
    if matches:
        return [Path(match) for match in sorted(matches, key=natural_sort_key)]
    if "*" in pattern or "?" in pattern:
        raise ValueError(f"{path}: no file matches this pattern.")
    return [path]


def _is_plain_folder(path: Path) -> bool:
    """Return whether `path` is a folder to search, and not a folder that is itself a recording."""
    return path.is_dir() and path.suffix.lower() not in FOLDER_SUFFIXES


def _search_folder(folder: Path) -> Found:
    """Return the recordings below a folder that the user named, or raise if there are none."""
    in_bids = _is_bids_subject(folder)
    found = _walk(folder, visited=set(), in_bids=in_bids)
    files = _without_companions(found.recordings)
    descriptive = descriptive_files(files)
    recordings = [file for file in files if file not in descriptive]
    passed_over = found.passed_over + [file for file in files if file in descriptive]
    if not recordings:
        notes = notes_on_passed_over(passed_over)
        advice = f"It {notes[0]}" if notes else "Name files with an unusual extension one by one."
        raise ValueError(f"{folder}: no recordings in this folder. {advice}")
    return Found(recordings, passed_over)


def _is_bids_subject(folder: Path) -> bool:
    """Return whether `folder` is the folder of one subject in a BIDS data set."""
    parents = folder.absolute().parents
    in_data_set = any((parent / "dataset_description.json").exists() for parent in parents)
    return in_data_set and folder.name.startswith("sub-")


def _walk(folder: Path, visited: set[Path], *, in_bids: bool) -> Found:
    """Sort the files at any depth below `folder` into possible recordings and files to pass over.

    Args:
        folder: The folder to search.
        visited: The resolved paths of the folders that were searched already. This function adds
            to the set, and so keeps symbolic links from leading it in circles.
        in_bids: Whether `folder` is or lies in the folder of a subject in a BIDS data set.
    """
    if folder.resolve() in visited:
        return Found([], [])
    visited.add(folder.resolve())
    entries = sorted(folder.iterdir(), key=lambda path: natural_sort_key(path.name))
    is_root = is_bids_root(entries)
    recordings = []
    passed_over = []
    for path in entries:
        if path.name.startswith(_HIDDEN_PREFIXES):
            continue
        is_folder = _is_plain_folder(path)
        if not is_folder and (not may_be_recording(path) or _DOCUMENT_STEM.fullmatch(path.stem)):
            continue
        if is_root and not path.name.startswith("sub-"):
            passed_over.append(path)
        elif is_folder:
            below = _walk(path, visited, in_bids=in_bids or is_root)
            recordings += below.recordings
            passed_over += below.passed_over
        elif is_sidecar(path, in_bids=in_bids):
            passed_over.append(path)
        else:
            recordings.append(path)

    if records := listed_records(folder):
        files = _without_companions(recordings)
        unlisted = {file for file in files if _is_unlisted_table(file, records)}
        recordings = [file for file in files if file not in unlisted]
        passed_over += [file for file in files if file in unlisted]
    return Found(recordings, passed_over)


def _is_unlisted_table(file: Path, records: set[Path]) -> bool:
    """Return whether `file` is text or a workbook that PhysioNet's list `records` does not cover.

    A file without an extension counts as text. A listed folder covers all the files below it.
    """
    is_table = suffix_of(file) in TABLE_SUFFIXES or not file.suffix
    return is_table and records.isdisjoint([file.with_suffix(""), *file.parents])


def _without_repeats(files: list[Path]) -> list[Path]:
    """Return each of `files` once, spelled as it was the first time."""
    by_absolute_path: dict[Path, Path] = {}
    for file in files:
        by_absolute_path.setdefault(file.absolute(), file)
    return list(by_absolute_path.values())


def _without_companions(files: list[Path]) -> list[Path]:
    """Return `files` without those that are companions of a header among them."""
    companions: set[Path] = set()
    for file in files:
        companions.update(companion.absolute() for companion in companions_of(file))
    if not companions:
        return files
    return [file for file in files if file.absolute() not in companions]
