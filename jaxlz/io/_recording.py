"""The channels of one file, and how one is chosen."""

import operator
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Self

from jaxlz._support.wording import listing
from jaxlz.io._channel import Channel
from jaxlz.io._events.annotations import Annotation


class Recording:
    """The contents of a file, as `read` returns them. Use it in a `with` block, or `close` it.

    `recording[key]` is one channel. The key is its name, its position in `channels` (from 0), or a
    part of its name that no other channel has, in upper or lower case. A vector of numbers that
    was left out, such as a time column, answers to its whole name.

    Attributes:
        path: The file.
        format: The name of its format.
        channels: Its signals, in the file's order.
        left_out: The name of everything else in it, with the reason.
        notes: What the reader assumed or noticed, for the user to see.
    """

    def __init__(
        self,
        path: Path,
        format: str,
        channels: Sequence[Channel],
        *,
        others: Sequence[Channel],
        left_out: Mapping[str, str],
        notes: Sequence[str],
        close: Callable[[], None],
        marks: Callable[[], list[Annotation]] = list,
    ) -> None:
        self.path = path
        self.format = format
        self.channels = tuple(channels)
        self.left_out = dict(left_out)
        self.notes = tuple(notes)
        self._by_name = {channel.name: channel for channel in (*channels, *others)}
        self._close, self._marks = close, marks

    def select(self, *keys: str | int) -> tuple[Channel, ...]:
        """The channels that `keys` stand for, each once. With no keys, all of `channels`.

        Raises:
            ValueError: A key fits no channel or several, or there is no channel to give.
        """
        if not keys and not self.channels:
            raise ValueError(f"{self.path}: {self._contents()}")
        return tuple(dict.fromkeys(self[key] for key in keys)) or self.channels

    def __getitem__(self, key: str | int) -> Channel:
        if isinstance(key, str):
            if key in self._by_name:
                return self._by_name[key]
            # The label `5` in `data.trial.5` comes before the position, and before `data.trial.50`.
            ending = re.compile(rf"\D[./]{re.escape(key)}$")
            if matches := [c for c in self.channels if ending.search(c.name)]:
                return self._only(key, matches)
            if not key.isdecimal():
                return self._only(key, self._partial_matches(key))
        position = int(key) if isinstance(key, str) else operator.index(key)
        if not -len(self) <= position < len(self):
            raise ValueError(
                f"{self.path}: no channel at position {position}, counting from 0. "
                f"{self._contents()}"
            )
        return self.channels[position]

    def _partial_matches(self, key: str) -> list[Channel]:
        if key in self.left_out:
            raise ValueError(
                f"{self.path}: {key!r} is not a signal ({self.left_out[key]}). {self._contents()}"
            )
        folded = key.casefold()
        # Capitals in the key narrow the choice: `FE` is in `FE_time` but not in `safe`.
        return (
            [c for c in self._by_name.values() if c.name.casefold() == folded]
            or [c for c in self.channels if key != folded and key in c.name]
            or [c for c in self.channels if folded in c.name.casefold()]
        )

    def _only(self, key: str, matches: list[Channel]) -> Channel:
        if not matches:
            raise ValueError(f"{self.path}: no channel {key!r}. {self._contents()}")
        if len(matches) > 1:
            names = listing(channel.name for channel in matches)
            raise ValueError(f"{self.path}: {key!r} fits {names}. Give more of the name.")
        return matches[0]

    def _contents(self) -> str:
        if self.channels:
            return f"Its channels are {listing((c.name for c in self.channels), most=40)}."
        others = listing(f"{name} ({reason})" for name, reason in self.left_out.items())
        return f"It holds no signal, only {others}." if others else "It holds no signal."

    def close(self) -> None:
        """Release the file. Its channels cannot be read afterwards."""
        self._close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __iter__(self) -> Iterator[Channel]:
        return iter(self.channels)

    def __len__(self) -> int:
        return len(self.channels)

    def __repr__(self) -> str:
        return f"<Recording {str(self.path)!r}: {listing(c.name for c in self.channels)}>"
