"""Open the signals that entries name, with only one file open at a time."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np

from jaxlz._support.options import option
from jaxlz._support.wording import list_names
from jaxlz.diagnosis._runs import Run
from jaxlz.diagnosis._workflow.lists import Entry
from jaxlz.diagnosis._workflow.reporter import Reporter
from jaxlz.io import Channel, Recording, read


@dataclasses.dataclass(frozen=True)
class _LazySignal:
    """A stand-in for a file's channel, which opens the file again when samples are asked for.

    Training holds the signals of all its files at once, and this lets those files be closed.
    `name` is the file's path, so that messages about the signal name the file.
    """

    name: Path
    shape: tuple[int]
    rate: float | None
    segments: tuple[slice, ...]
    open_channel: Callable[[], Channel]

    def __getitem__(self, key: slice) -> np.ndarray:
        return self.open_channel()[key]


class Reader:
    """A context manager that reads one channel from each of many files.

    The file that was used last stays open until another is needed, or until the context ends.

    Args:
        reporter: Receives the notes on each file.
        rpm: The speed of the shaft, for entries that have none.
        read_options: Keywords for `jaxlz.io.read`. An entry's own rate replaces their `rate`.
    """

    def __init__(
        self, reporter: Reporter, *, rpm: float | None, read_options: Mapping[str, Any]
    ) -> None:
        self._reporter = reporter
        self._rpm = rpm
        self._read_options = read_options
        self._exit_stack = contextlib.ExitStack()
        # Holds at most one recording, under the path and the rate that it was opened with.
        self._open_recording: dict[tuple[Path, float | None], Recording] = {}
        self._reported_notes: set[tuple[Path, str]] = set()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._exit_stack.close()

    def read_run(self, entry: Entry) -> Run:
        """Return the entry's signal with its rate, speed and unit. Samples are read on demand."""
        channel = self._open_channel(entry)
        self.note_once(entry.path, self._open_file(entry).notes)
        signal = _LazySignal(
            name=entry.path,
            shape=channel.shape,
            rate=channel.rate,
            segments=channel.segments,
            open_channel=functools.partial(self._open_channel, entry),
        )
        return Run(signal, rate=entry.rate, rpm=entry.rpm or self._rpm, unit=entry.unit)

    def note_once(self, path: Path, notes: Sequence[str]) -> None:
        """Report each note on a file only once, however many of the file's channels are read."""
        new_notes = [note for note in notes if (path, note) not in self._reported_notes]
        self._reporter.note(path, new_notes)
        self._reported_notes.update((path, note) for note in notes)

    def is_channel(self, entry: Entry, key: str | None) -> bool:
        """Return whether `key` and `entry.channel` select the same channel of the entry's file.

        Each may be a name, a part of a name or a position. A `key` of None selects no channel.
        """
        channel = self._open_channel(entry)
        if key is None:
            return False
        try:
            return self._open_file(entry)[key] is channel
        except ValueError:
            return False

    def has_one_signal(self, entry: Entry) -> bool:
        """Return whether the entry's file has exactly one channel."""
        return len(self._open_file(entry)) == 1

    def _open_file(self, entry: Entry) -> Recording:
        """Return the entry's file as an open recording, after closing any other file."""
        rate = entry.rate or self._read_options.get("rate")
        key = (entry.path, rate)
        if key not in self._open_recording:
            self._open_recording.clear()
            self._exit_stack.close()
            options = {**self._read_options, "rate": rate}
            self._open_recording[key] = self._exit_stack.enter_context(read(entry.path, **options))
        return self._open_recording[key]

    def _open_channel(self, entry: Entry) -> Channel:
        """Return the channel that the entry names, or else the only channel of its file."""
        recording = self._open_file(entry)
        channels = recording.select() if entry.channel is None else recording.select(entry.channel)
        if len(channels) > 1:
            names = list_names(channel.name for channel in channels)
            raise ValueError(
                f"{entry.path} has the channels {names}. Choose one with {option('channel')}."
            )
        return channels[0]
