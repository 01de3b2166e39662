"""Find the recordings in a folder."""

import os
import re
from pathlib import Path

from jaxlz._support.text import natural_order
from jaxlz.io._formats import SUFFIXES

_PAPERWORK = re.compile(r"read_?me|licen[cs]e|copying|changelog|(md5|sha\d+)sums", re.IGNORECASE)


def find(*paths: str | os.PathLike[str]) -> list[Path]:
    """List the files that `paths` stand for, each once.

    A folder stands for the recordings at any depth below it, in natural order (`2.csv` before
    `10.csv`): the files with the extension of a known format, with a number as extension, or with
    none. Hidden files and READMEs are passed over. Any other path stands for itself.

    Raises:
        ValueError: A folder holds no recording.
        OSError: A folder cannot be listed.
    """
    files: dict[Path, Path] = {}
    for path in map(Path, paths):
        found = _walk(path, set()) if path.is_dir() else [path]
        if not found:
            raise ValueError(
                f"{path}: no recordings in this folder. Name files with an unusual extension "
                "one by one."
            )
        for file in found:
            files.setdefault(file.absolute(), file)
    return list(files.values())


def _walk(folder: Path, visited: set[Path]) -> list[Path]:
    # Symbolic links can lead in circles.
    if folder.resolve() in visited:
        return []
    visited.add(folder.resolve())
    found = []
    for path in sorted(folder.iterdir(), key=lambda path: natural_order(path.name)):
        if path.name.startswith((".", "~$", "__MACOSX")):
            continue
        if path.is_dir():
            found += _walk(path, visited)
        elif _may_be_recording(path):
            found.append(path)
    return found


def _may_be_recording(path: Path) -> bool:
    suffix = path.suffix.lower()
    known = suffix in SUFFIXES or not suffix or suffix[1:].isdigit()
    return known and not _PAPERWORK.fullmatch(path.stem)
