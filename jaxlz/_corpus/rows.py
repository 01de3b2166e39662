"""What is made of a file: rows of the table, and then a report."""

import dataclasses
from collections.abc import Generator, Sequence
from pathlib import Path
from typing import Self, TypeAlias

import numpy as np


@dataclasses.dataclass(frozen=True)  # with slots, it would take twice as long to pickle
class Rows:
    """The features of consecutive windows of one channel, or of several taken together.

    Attributes:
        file: The file, as the user named it.
        channel: The channel's name.
        rate: The sampling rate, if known.
        window: The window in samples, or None for all of them.
        step: The step in samples.
        members: The name of each channel, if they were taken together.
        starts: `(windows,)` the first sample of each window.
        times: `(windows,)` the same in seconds, NaN if the rate is unknown.
        values: `(windows, features)`.
        first: How many of the file's rows come before these.
        total: How many rows the file has.
        events: `(windows,)` the label of each, if they were asked for.
    """

    file: str
    channel: str
    rate: float | None
    window: int | None
    step: int | None
    members: Sequence[str]
    starts: np.ndarray
    times: np.ndarray
    values: np.ndarray
    first: int
    total: int
    events: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, span: slice) -> Self:
        arrays = {name: getattr(self, name)[span] for name in ("starts", "times", "values")}
        events = None if self.events is None else self.events[span]
        return dataclasses.replace(
            self, **arrays, events=events, first=self.first + (span.start or 0)
        )


@dataclasses.dataclass(frozen=True, slots=True)
class FileReport:
    """What `featurize_files` made of one file.

    Attributes:
        path: The file.
        rows: How many rows it has in the table.
        notes: What was assumed, noticed or left out in reading it.
        warnings: Where its rows have gaps or NaN.
        error: Why it failed, or None.
        kept: Whether its rows were in the folder already. It was then not read, and has no notes.
    """

    path: Path
    rows: int = 0
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    error: str | None = None
    kept: bool = False


Made: TypeAlias = Generator[Rows | FileReport, None, None]


@dataclasses.dataclass(frozen=True)
class Report:
    """What `featurize_files` wrote.

    Attributes:
        output: The file or folder, or None for a stream.
        names: The name of each feature.
        files: What was made of each file.
        notes: What concerns no single file.
    """

    output: Path | None
    names: list[str]
    files: list[FileReport]
    notes: list[str]

    @property
    def rows(self) -> int:
        """How many rows the files have in the table. With none, nothing was written."""
        return sum(file.rows for file in self.files)

    @property
    def failed(self) -> list[FileReport]:
        """The files that have an `error`."""
        return [file for file in self.files if file.error]

    def __repr__(self) -> str:
        return f"Report(rows={self.rows}, files={len(self.files)}, failed={len(self.failed)})"
