"""The recordings that `diagnose` is given: folders with one for each class, lists, and files."""

import contextlib
import dataclasses
import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np

from jaxlz._support.text import natural_order
from jaxlz._support.wording import listing
from jaxlz.cli._messages import say
from jaxlz.cli._reading import FileLoop
from jaxlz.cli.diagnose.lists import Entry, is_list, read_list
from jaxlz.diagnosis import Run
from jaxlz.diagnosis._runs import check_rate
from jaxlz.io import Channel, read


@dataclasses.dataclass(frozen=True)
class _Signal:
    """A file's channel, which is opened again when it is sliced."""

    name: Path
    shape: tuple[int]
    rate: float | None
    segments: tuple[slice, ...]
    open: Callable[[], Channel]

    def __getitem__(self, key: slice) -> np.ndarray:
        return self.open()[key]


class Reader:
    """Reads a channel of each of many files, with one file open at a time.

    `channel`, `rpm` and the rate among the `keywords` serve wherever a list gives none.
    """

    def __init__(
        self, loop: FileLoop, channel: str | None, rpm: float | None, keywords: Mapping[str, Any]
    ) -> None:
        self._loop = loop
        self._channel, self._rpm, self._keywords = channel, rpm, keywords
        self._file = contextlib.ExitStack()
        self._opened: dict[Entry, Channel] = {}
        self._notes: tuple[str, ...] = ()
        self._first_rate: tuple[str, float] | None = None

    def classes(
        self, source: Path, *, ignore: Iterable[Path | None], flat: bool = False
    ) -> dict[str, list[Run]]:
        """The runs of each class in a list or a folder, which if `flat` may be one class itself."""
        if source.is_dir():
            entries = self._in_folder(source, {path.resolve() for path in ignore if path}, flat)
        else:
            entries = self._in_list(source, labelled=True)
        classes: dict[str, list[Run]] = {}
        # One bad file stops the work: an accuracy on whichever could be read would mislead.
        for entry in entries:
            classes.setdefault(entry.label, []).append(self.run(entry))
        return classes

    def unlabelled(self, paths: Sequence[Path], *, in_order: bool) -> list[Entry]:
        """What files, folders and lists stand for: as given, or all in natural order."""
        entries: list[Entry] = []
        for path in paths:
            with self._loop.attempt(path):
                listed = is_list(path, self._keywords["encoding"])
                files = [] if listed else self._loop.find([path])
                entries += self._in_list(path, labelled=False) if listed else map(Entry, files)
        once = list({_identity(entry): entry for entry in entries}.values())
        if in_order:
            once.sort(key=lambda entry: list(map(natural_order, entry.path.absolute().parts)))
        return once

    def run(self, entry: Entry) -> Run:
        """The channel of one file, which must have the rate of the files before it."""
        channel = self._open(entry)
        self._loop.note(entry.path, self._notes)
        self.expect_rate(str(entry.path), channel.rate)
        reopen = functools.partial(self._open, entry)
        signal = _Signal(entry.path, channel.shape, channel.rate, channel.segments, reopen)
        return Run(signal, rate=entry.rate, rpm=entry.rpm or self._rpm, unit=entry.unit)

    def expect_rate(self, name: str, rate: float | None) -> None:
        """Refuse any rate but the first that is known."""
        if rate:
            self._first_rate = self._first_rate or (name, rate)
            check_rate(name, rate, *self._first_rate)

    def _in_folder(self, folder: Path, ignored: set[Path], flat: bool) -> list[Entry]:
        unused = {path for path in folder.iterdir() if path.resolve() not in ignored}
        files = self._loop.find([folder] if flat or any(map(Path.is_dir, unused)) else [])
        tops = {file: folder / file.relative_to(folder).parts[0] for file in files}
        tops = {file: top for file, top in tops.items() if top in unused}
        nested = {file: top for file, top in tops.items() if top != file}
        if flat and tops and not nested:
            return [Entry(file, folder.resolve().name) for file in tops]
        if not nested:
            raise ValueError(f"{folder} has no sub-folders of recordings. Make one for each class.")
        left_out = unused - set(nested.values())
        if names := sorted(path.name for path in left_out if not path.name.startswith(".")):
            say(f"{folder}: left out what is not a folder of recordings: {listing(names)}")
        return [Entry(file, top.name) for file, top in nested.items()]

    def _in_list(self, path: Path, *, labelled: bool) -> list[Entry]:
        entries: dict[Any, Entry] = {}
        for row in read_list(path, self._keywords["encoding"], labelled=labelled):
            files = self._loop.find([row.path]) if row.path.is_dir() else [row.path]
            if not files:
                raise ValueError(f"{path} names {row.path}, which holds no recording.")
            for entry in (dataclasses.replace(row, path=file) for file in files):
                if entries.setdefault(_identity(entry), entry) is not entry:
                    raise ValueError(f"{path} names {entry.path} twice. Delete one of the rows.")
        _check_spelling(path, "classes", {entry.label for entry in entries.values()})
        _check_spelling(path, "units", {entry.unit or "" for entry in entries.values()})
        return list(entries.values())

    def _open(self, entry: Entry) -> Channel:
        if entry not in self._opened:
            self._opened.clear()
            self._file.close()
            keywords = {**self._keywords, "rate": entry.rate or self._keywords["rate"]}
            recording = self._file.enter_context(read(entry.path, **keywords))
            key = entry.channel or self._channel
            channels = recording.select() if key is None else recording.select(key)
            if len(channels) > 1:
                names = listing(channel.name for channel in channels)
                raise ValueError(
                    f"{entry.path} has the channels {names}. Choose one with --channel."
                )
            self._opened[entry], self._notes = channels[0], recording.notes
        return self._opened[entry]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._file.close()


def _identity(entry: Entry) -> tuple[Path, str | None]:
    return entry.path.absolute(), entry.channel


def _check_spelling(path: Path, kind: str, names: set[str]) -> None:
    """A slip of case would split a class in two, or put a unit on both sides of a split."""
    seen: dict[str, str] = {}
    for name in sorted(names):
        if (other := seen.setdefault(name.casefold(), name)) != name:
            raise ValueError(
                f"{path} has the {kind} {other!r} and {name!r}. Spell them alike, or further apart."
            )
