"""A `Recording` holds the channels of a file, and finds them by key."""

from __future__ import annotations

import operator
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Self

from jaxlz._support.wording import list_names
from jaxlz.io._channel import Channel
from jaxlz.io._events.annotations import Annotation


class Recording:
    """The contents of a file, as `read` returns them. Use it in a `with` block, or `close` it.

    `recording[key]` is one channel. The key is the channel's name, its position in `channels`
    (from 0), or a part of its name that no other channel has, in upper or lower case. A vector of
    numbers that was left out, such as a time column, can still be read by its whole name.

    Attributes:
        path: The path of the file.
        format: The name of the file's format.
        channels: The signals, in the file's order.
        left_out: The name of everything else in the file, with the reason why it is left out.
        notes: Sentences that tell the user what was assumed or noticed in reading the file.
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
        # `others` are the vectors that were left out but can still be read by their whole name.
        self._by_name = {channel.name: channel for channel in (*channels, *others)}
        self._close = close
        # `marks` returns the file's annotations, which have nothing to do with `Clock.marks`.
        self._read_annotations = marks

    def select(self, *keys: str | int) -> tuple[Channel, ...]:
        """Return the channels that `keys` stand for, each once. With no keys, return `channels`.

        Raises:
            ValueError: A key fits no channel or several, or the recording has no channels.
        """
        if keys:
            return tuple(dict.fromkeys(self[key] for key in keys))
        if not self.channels:
            raise ValueError(f"{self.path}: {self._describe_contents()}")
        return self.channels

    def __getitem__(self, key: str | int) -> Channel:
        """Return the channel with the given name, position or part of a name."""
        if not isinstance(key, str):
            return self._channel_at(operator.index(key))
        if key in self._by_name:
            return self._by_name[key]
        # The last part of a name is tried before the other meanings. The key "5" therefore finds
        # `data.trial.5`, and neither the channel at position 5 nor `data.trial.50`.
        if matches := self._channels_with_last_part(key):
            return self._single_match(key, matches)
        if key.isdecimal():
            return self._channel_at(int(key))
        if key in self.left_out:
            raise ValueError(
                f"{self.path}: {key!r} is not a signal ({self.left_out[key]}). "
                f"{self._describe_contents()}"
            )
        return self._single_match(key, self._partial_matches(key))

    def _channel_at(self, position: int) -> Channel:
        """Return the channel at `position`, which counts from the end if it is negative."""
        if not -len(self) <= position < len(self):
            raise ValueError(
                f"{self.path}: no channel at position {position}, counting from 0. "
                f"{self._describe_contents()}"
            )
        return self.channels[position]

    def _channels_with_last_part(self, key: str) -> list[Channel]:
        """Return the channels whose names end with a dot or a slash and then `key`."""
        # No digit may precede the separator, so that the "5" of a name like "0.5" is not a part.
        ending = re.compile(rf"\D[./]{re.escape(key)}$")
        return [channel for channel in self.channels if ending.search(channel.name)]

    def _partial_matches(self, key: str) -> list[Channel]:
        """Return the channels named `key`, ignoring case, or else those whose names contain it."""
        folded = key.casefold()
        matches = [
            channel for channel in self._by_name.values() if channel.name.casefold() == folded
        ]
        # Capitals in the key narrow the choice: `FE` finds `FE_time` and not `safe`.
        if not matches and key != folded:
            matches = [channel for channel in self.channels if key in channel.name]
        if not matches:
            matches = [channel for channel in self.channels if folded in channel.name.casefold()]
        return matches

    def _single_match(self, key: str, matches: list[Channel]) -> Channel:
        """Return the only channel in `matches`, or raise an error that says why `key` fails."""
        if not matches:
            raise ValueError(f"{self.path}: no channel {key!r}. {self._describe_contents()}")
        if len(matches) > 1:
            names = list_names(channel.name for channel in matches)
            raise ValueError(f"{self.path}: {key!r} fits {names}. Give more of the name.")
        return matches[0]

    def _describe_contents(self) -> str:
        """Return a sentence for error messages that lists what the file holds."""
        if self.channels:
            names = list_names((channel.name for channel in self.channels), most=40)
            return f"Its channels are {names}."
        others = list_names(f"{name} ({reason})" for name, reason in self.left_out.items())
        return f"It holds no signal, only {others}." if others else "It holds no signal."

    def close(self) -> None:
        """Release the file. The channels cannot be read afterwards."""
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
        names = list_names(channel.name for channel in self.channels)
        return f"<Recording {str(self.path)!r}: {names}>"
