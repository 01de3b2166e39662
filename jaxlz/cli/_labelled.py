"""Folders of recordings, one for each class."""

import contextlib
import dataclasses
import math
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np

from jaxlz._support.wording import listing
from jaxlz.cli._messages import say
from jaxlz.cli._reading import FileLoop
from jaxlz.io import Channel, read


@dataclasses.dataclass(frozen=True)
class _Signal:
    """A file's channel, which is opened again when it is sliced."""

    name: Path
    shape: tuple[int]
    segments: tuple[slice, ...]
    open: Callable[[Path], Channel]

    def __getitem__(self, key: slice) -> np.ndarray:
        return self.open(self.name)[key]


class Reader:
    """Reads the same channel of many files, with one file open at a time."""

    def __init__(self, loop: FileLoop, channel: str | None, keywords: Mapping[str, Any]) -> None:
        self._loop = loop
        self._keys = () if channel is None else (channel,)
        self._keywords = keywords
        self._file = contextlib.ExitStack()
        self._opened: dict[Path, Channel] = {}
        self._notes: tuple[str, ...] = ()
        self._first_rate: tuple[Path, float] | None = None

    def classes(self, folder: Path, *, ignore: Iterable[Path | None]) -> dict[str, list[_Signal]]:
        """The signals below each sub-folder of `folder`, except those to `ignore`."""
        others = {path.resolve() for path in ignore if path}
        unused = {path for path in folder.iterdir() if path.resolve() not in others}
        files: dict[Path, list[Path]] = {}
        for file in self._loop.find([folder] if any(map(Path.is_dir, unused)) else []):
            top = folder / file.relative_to(folder).parts[0]
            if top in unused and top != file:
                files.setdefault(top, []).append(file)
        if not files:
            raise ValueError(f"{folder} has no sub-folders of recordings. Make one for each class.")
        if names := sorted(p.name for p in unused - set(files) if not p.name.startswith(".")):
            say(f"{folder}: left out what is not a folder of recordings: {listing(names)}")
        # One bad file stops the work: an accuracy on whichever could be read would mislead.
        return {top.name: list(map(self.signal, paths)) for top, paths in files.items()}

    def signal(self, path: Path) -> _Signal:
        """The chosen channel of one file, which must have the rate of the files before it."""
        channel = self._open(path)
        self._loop.note(path, self._notes)
        if channel.rate:
            first, rate = self._first_rate = self._first_rate or (path, channel.rate)
            if not math.isclose(channel.rate, rate, rel_tol=0.01):
                raise ValueError(
                    f"{path} is sampled at {channel.rate:g} Hz and {first} at {rate:g} Hz, so "
                    "their features cannot be compared. Resample them to one rate."
                )
        return _Signal(path, channel.shape, channel.segments, self._open)

    def _open(self, path: Path) -> Channel:
        if path not in self._opened:
            self._opened.clear()
            self._file.close()
            recording = self._file.enter_context(read(path, **self._keywords))
            channels = recording.select(*self._keys)
            if len(channels) > 1:
                names = listing(channel.name for channel in channels)
                raise ValueError(f"{path} has the channels {names}. Choose one with --channel.")
            self._opened[path], self._notes = channels[0], recording.notes
        return self._opened[path]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._file.close()
