"""The recordings that `diagnose` is given: folders with one for each class, lists, and files."""

import contextlib
import dataclasses
import functools
import itertools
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
from jaxlz.io import Channel, Recording, read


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

    `rpm` and the rate among the `keywords` serve wherever a list gives none.
    """

    def __init__(self, loop: FileLoop, rpm: float | None, keywords: Mapping[str, Any]) -> None:
        self._loop, self._rpm, self._keywords = loop, rpm, keywords
        self._file = contextlib.ExitStack()
        self._opened: dict[tuple[Path, float | None], Recording] = {}
        self._said: set[tuple[Path, str]] = set()

    def labelled(
        self, source: Path, *, ignore: Iterable[Path | None], flat: bool = False
    ) -> list[Entry]:
        """What a list or a folder of classes holds. If `flat`, the folder may be one class."""
        if source.is_dir():
            return self._in_folder(source, {path.resolve() for path in ignore if path}, flat)
        return self._in_list(source, labelled=True)

    def unlabelled(self, paths: Sequence[Path], *, in_order: bool) -> list[Entry]:
        """What files, folders and lists stand for. `in_order` sorts all but the lists by name."""
        entries: list[Entry] = []
        for listed, group in itertools.groupby(paths, self._is_list):
            found: list[Entry] = []
            for path in group:
                with self._loop.attempt(path):
                    files = [] if listed else self._loop.find([path])
                    found += self._in_list(path, labelled=False) if listed else map(Entry, files)
            if in_order and not listed:
                found.sort(key=lambda entry: list(map(natural_order, entry.path.absolute().parts)))
            entries += found
        return list({_identity(entry): entry for entry in entries}.values())

    def run(self, entry: Entry) -> Run:
        channel, reopen = self._channel(entry), functools.partial(self._channel, entry)
        self.note(entry.path, self._open(entry).notes)
        signal = _Signal(entry.path, channel.shape, channel.rate, channel.segments, reopen)
        return Run(signal, rate=entry.rate, rpm=entry.rpm or self._rpm, unit=entry.unit)

    def note(self, path: Path, notes: Sequence[str]) -> None:
        """Once for a file, however many of its channels are read."""
        self._loop.note(path, [note for note in notes if (path, note) not in self._said])
        self._said.update((path, note) for note in notes)

    def is_channel(self, entry: Entry, key: str | None) -> bool:
        """Whether `key` stands for the entry's channel, by whatever name."""
        channel = self._channel(entry)
        try:
            return key is not None and self._open(entry)[key] is channel
        except ValueError:
            return False

    def has_one_signal(self, entry: Entry) -> bool:
        return len(self._open(entry)) == 1

    def _is_list(self, path: Path) -> bool:
        try:
            return is_list(path, self._keywords["encoding"])
        except OSError:  # Reading it as a recording will say so.
            return False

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

    def _open(self, entry: Entry) -> Recording:
        key = entry.path, entry.rate or self._keywords["rate"]
        if key not in self._opened:
            self._opened.clear()
            self._file.close()
            keywords = {**self._keywords, "rate": key[1]}
            self._opened[key] = self._file.enter_context(read(entry.path, **keywords))
        return self._opened[key]

    def _channel(self, entry: Entry) -> Channel:
        recording = self._open(entry)
        channels = recording.select() if entry.channel is None else recording.select(entry.channel)
        if len(channels) > 1:
            names = listing(channel.name for channel in channels)
            raise ValueError(f"{entry.path} has the channels {names}. Choose one with --channel.")
        return channels[0]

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
