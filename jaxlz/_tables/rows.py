"""The pieces that a table is made from: input files, and the rows that they give."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, Self, TypeAlias

import numpy as np

Fingerprint: TypeAlias = list[list[int]]
"""The size in bytes and the modification time in nanoseconds of each file of a recording.

A recording's events count among its files. The list is empty if the files cannot be reached.
"""


class InputFile(NamedTuple):
    """An input file that still has rows to compute.

    Attributes:
        path: The file, as the user named it.
        fingerprint: The state of the file, by which a later run can tell whether it has changed.
        saved_rows: The number of its first rows that an earlier run has saved.
    """

    path: Path
    fingerprint: Fingerprint
    saved_rows: int = 0


# This class has no slots, because it would then take twice as long to pickle.
@dataclasses.dataclass(frozen=True)
class Rows:
    """The features of consecutive windows of one channel, or of several channels taken together.

    Attributes:
        file: The file, as the user named it.
        channel: The channel's name.
        members: The name of each channel if several were taken together, and otherwise empty.
        rate: The sampling rate, if known.
        window: The window in samples, or None if each segment is measured whole.
        step: The step in samples, or None without a window.
        starts: The first sample of each window `(windows,)`.
        times: The start of each window in seconds `(windows,)`, or NaN if the rate is unknown.
        events: The label of each window `(windows,)`, or None if events were not asked for.
        values: The features `(windows, features)`.
        rows_before: The number of the file's rows that come before these.
        rows_in_file: The number of rows that the whole file has.
    """

    file: str
    channel: str
    members: Sequence[str]
    rate: float | None
    window: int | None
    step: int | None
    starts: np.ndarray
    times: np.ndarray
    events: np.ndarray | None
    values: np.ndarray
    rows_before: int
    rows_in_file: int

    def __len__(self) -> int:
        return len(self.starts)

    def between(self, start: int, stop: int) -> Self:
        """Return the rows `start:stop` of these rows."""
        if start == 0 and stop >= len(self):
            return self
        return dataclasses.replace(
            self,
            starts=self.starts[start:stop],
            times=self.times[start:stop],
            events=None if self.events is None else self.events[start:stop],
            values=self.values[start:stop],
            rows_before=self.rows_before + start,
        )


def storable_name(name: str | Path) -> str:
    """Return a file's name as valid text, with escapes for any bytes that are in no encoding."""
    return str(name).encode(errors="surrogateescape").decode(errors="backslashreplace")
