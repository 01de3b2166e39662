"""Decide what a run still has to do, by comparing its input files with what a folder holds."""

import dataclasses
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from jaxlz._support.wording import list_names
from jaxlz._tables.parts import Record
from jaxlz._tables.report import FileReport
from jaxlz._tables.rows import Fingerprint, InputFile, storable_name
from jaxlz._version import __version__


@dataclasses.dataclass
class SavedFile:
    """The records of one input file in the parts of a folder.

    Attributes:
        records: The file's record in each of its parts, in the order of its rows.
        parts: Those parts.
        releases: The releases of jaxlz that computed the rows.
    """

    records: list[Record] = dataclasses.field(default_factory=list)
    parts: list[Path] = dataclasses.field(default_factory=list)
    releases: set[str] = dataclasses.field(default_factory=set)

    @property
    def real_path(self) -> str:
        """Where the file lay when its first rows were computed."""
        return self.records[0]["path"]

    @property
    def usable_rows(self) -> int:
        """The number of saved rows, or 0 if some are missing among them, as after a lost part."""
        count = 0
        for record in self.records:
            if record["first"] != count:
                return 0
            count += record["rows"]
        return count

    @property
    def is_complete(self) -> bool:
        """Whether the folder has all rows of the file."""
        return self.usable_rows == self.records[0]["total"]

    def has_fingerprint(self, fingerprint: Fingerprint) -> bool:
        """Return whether all saved rows come from a file with this fingerprint."""
        return all(record["stamp"] == fingerprint for record in self.records)


class RemainingWork(NamedTuple):
    """The outcome of comparing a run's input files with a folder.

    Attributes:
        files: The files that have rows to compute.
        reports: The reports of all other files, which are either complete or refused.
        stale: The names in the folder whose rows are out of date, and must be removed first.
        notes: Notes for the user on the rows that the folder keeps.
    """

    files: list[InputFile]
    reports: list[FileReport]
    stale: set[str]
    notes: list[str]


def find_remaining_work(
    folder: Path,
    saved_files: Mapping[str, SavedFile],
    files: Sequence[InputFile],
    fingerprint_of: Callable[[Path], Fingerprint],
) -> RemainingWork:
    """Compare the input files of a run with the files whose rows a folder holds.

    A file is found in the folder by the name that the user gave it, or else by its real path.

    Args:
        folder: The folder, for messages.
        saved_files: The folder's records of each file, by the file's name in the table.
        files: The input files of this run.
        fingerprint_of: A function that returns the present fingerprint of any file.
    """
    names = {storable_name(file.path) for file in files}
    # The saved files that this run does not name, by their real paths.
    unclaimed = {saved.real_path: name for name, saved in saved_files.items() if name not in names}

    to_compute, reports, stale = [], [], set()
    for file in files:
        name = storable_name(file.path)
        real_path = storable_name(os.path.realpath(file.path))
        saved_name = name if name in saved_files else unclaimed.pop(real_path, name)
        saved = saved_files.get(saved_name)
        if saved is None or not file.fingerprint:
            # The file is new, or it is out of reach. In that case, reading it will report why.
            to_compute.append(file)
            continue

        is_unchanged = saved.has_fingerprint(file.fingerprint)
        if is_unchanged and saved.is_complete:
            reports.append(FileReport(file.path, saved.usable_rows, kept=True))
        elif is_unchanged and saved.usable_rows and saved_name == name:
            to_compute.append(file._replace(saved_rows=saved.usable_rows))
        elif not is_unchanged and _is_another_file(saved, real_path, fingerprint_of):
            error = f"{folder} has the rows of {saved.real_path} by this name. Give a longer path."
            reports.append(FileReport(file.path, error=f"{file.path}: {error}"))
        else:
            to_compute.append(file)
            stale.add(saved_name)

    kept = [saved for name, saved in saved_files.items() if name not in stale]
    notes = _notes_on_kept_rows(folder, kept, unnamed=list(unclaimed.values()))
    return RemainingWork(to_compute, reports, stale, notes)


def _is_another_file(
    saved: SavedFile, real_path: str, fingerprint_of: Callable[[Path], Fingerprint]
) -> bool:
    """Return whether the saved rows come from a file that still lies, unchanged, somewhere else."""
    if saved.real_path == real_path:
        return False
    return fingerprint_of(Path(saved.real_path)) == saved.records[0]["stamp"]


def _notes_on_kept_rows(folder: Path, kept: list[SavedFile], unnamed: list[str]) -> list[str]:
    """Point out rows of files that this run does not name, and rows from other releases."""
    notes = []
    if unnamed:
        notes.append(f"{folder} also keeps the rows of {list_names(unnamed, most=4)}.")
    releases = {release for saved in kept for release in saved.releases}
    if others := sorted(releases - {__version__}):
        notes.append(
            f"{folder} keeps rows from jaxlz {' and '.join(others)}. If the changelog says "
            "that such results have changed, start a new folder."
        )
    return notes
