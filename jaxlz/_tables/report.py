"""The reports that `featurize_files` gives on each file and on the whole run."""

from __future__ import annotations

import dataclasses
from pathlib import Path


@dataclasses.dataclass(frozen=True, slots=True)
class FileReport:
    """The outcome of `featurize_files` for one file.

    Attributes:
        path: The file.
        rows: The number of rows that the file has in the table.
        notes: Sentences on what the file's reader assumed, noticed or left out.
        warnings: Where the file's rows have gaps or NaN.
        error: Why the file failed, or None.
        kept: Whether the file's rows were in the folder already. Such a file is not read again,
            so it has no notes. If a file was partly saved, its warnings cover only the new rows.
    """

    path: Path
    rows: int = 0
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    error: str | None = None
    kept: bool = False


@dataclasses.dataclass(frozen=True)
class Report:
    """The outcome of `featurize_files`: what it wrote, and how each file fared.

    Attributes:
        output: The file or folder, or None for a stream.
        names: The name of each feature.
        files: The outcome for each file.
        notes: Notes that concern the whole run, and no single file.
    """

    output: Path | None
    names: list[str]
    files: list[FileReport]
    notes: list[str]

    @property
    def rows(self) -> int:
        """The number of rows that the files have in the table. If it is 0, nothing was written."""
        return sum(file.rows for file in self.files)

    @property
    def failed(self) -> list[FileReport]:
        """The files that have an `error`."""
        return [file for file in self.files if file.error]

    def __repr__(self) -> str:
        return f"Report(rows={self.rows}, files={len(self.files)}, failed={len(self.failed)})"
