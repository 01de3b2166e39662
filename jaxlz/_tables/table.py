"""`Table`: rows that are ready to be written, and that a writer goes through piece by piece."""

import dataclasses
import itertools
import json
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from jaxlz._tables.rows import Rows, storable_name
from jaxlz._tables.schema import FORMAT_VERSION, Schema
from jaxlz._version import __version__

# A group of rows takes a few megabytes. It has at most this many cells, and this many channels.
MAX_GROUP_CELLS = 2**20
MAX_GROUP_CHANNELS = 2048
# The names and the times of a row take about as much memory as this many features.
_CELLS_FOR_LABELS = 16

# Text takes far more memory than numbers, so writers convert only this many rows at a time.
ROWS_AT_ONCE = 1024

# The longest string that NumPy can hold, in characters.
MAX_METADATA_LENGTH = 2**29 - 1


class Grouper:
    """A divider that cuts a stream of rows into numbered groups of a few megabytes.

    A group becomes a row group of a Parquet file, or a part of a folder. The groups are the same
    however the stream was cut into `Rows`, so a task that is done twice writes the same parts.
    """

    def __init__(self, schema: Schema) -> None:
        cells_per_row = len(schema.feature_names) + _CELLS_FOR_LABELS
        self._rows_per_group = max(MAX_GROUP_CELLS // cells_per_row, 1)
        self._number = 0
        self._room = self._rows_per_group
        self._channels: set[tuple[str, str]] = set()

    def divide(self, rows: Rows) -> Iterator[tuple[int, Rows]]:
        """Cut the next rows where groups end, and yield each piece with its group's number."""
        channel = (rows.file, rows.channel)
        start = 0
        while start < len(rows):
            self._channels.add(channel)
            if not self._room or len(self._channels) > MAX_GROUP_CHANNELS:
                self._number += 1
                self._room = self._rows_per_group
                self._channels = {channel}
            piece = rows.between(start, start + self._room)
            start += len(piece)
            self._room -= len(piece)
            yield self._number, piece


@dataclasses.dataclass(frozen=True)
class Table:
    """The contents of one file that is about to be written.

    Attributes:
        rows: The rows. A writer may go through them several times, and they need not be in memory.
        schema: How the rows were made.
        has_time: Whether the table has the column `time`.
        extra_metadata: Further keys for the metadata, which may also replace the usual ones.
    """

    rows: Iterable[Rows]
    schema: Schema
    has_time: bool
    extra_metadata: dict[str, Any] = dataclasses.field(default_factory=dict)

    @property
    def label_columns(self) -> list[str]:
        """The names of the columns that come before the features."""
        names = ["file", "channel", "start"]
        if self.has_time:
            names.append("time")
        if self.schema.has_events:
            names.append("event")
        return names

    def groups(self) -> Iterator[list[Rows]]:
        """Yield the rows in groups that are small enough to be held in memory as columns."""
        grouper = Grouper(self.schema)
        pieces = itertools.chain.from_iterable(map(grouper.divide, self.rows))
        for _, group in itertools.groupby(pieces, key=lambda numbered: numbered[0]):
            yield [rows for _, rows in group]

    def metadata_pieces(self) -> Iterator[str]:
        """Yield the JSON of the metadata in pieces, since its list of channels can be very long."""
        head = {
            "format_version": FORMAT_VERSION,
            "jaxlz_version": __version__,
            "parameters": self.schema.parameters,
            "reading": self.schema.reading,
            **self.extra_metadata,
        }
        yield json.dumps(head).removesuffix("}") + ', "channels": ['
        separator = ""
        # A long channel comes as several `Rows`, which share one entry.
        for entry, _ in itertools.groupby(map(_channel_entry, self.rows)):
            yield separator + json.dumps(entry)
            separator = ", "
        yield "]}"

    def metadata_length(self) -> int:
        """Return the length of the metadata. It is ASCII, so this counts characters and bytes."""
        length = sum(map(len, self.metadata_pieces()))
        if length > MAX_METADATA_LENGTH:
            raise ValueError(
                "there are too many channels for the metadata of one NPZ or Parquet file. Write "
                "CSV or a folder."
            )
        return length


def column_of(name: str, group: Sequence[Rows]) -> np.ndarray:
    """Return a group's label column `(rows,)`, or for "values" its features `(rows, features)`."""
    if name == "file":
        return _repeat_for_each_row([storable_name(rows.file) for rows in group], group)
    if name == "channel":
        return _repeat_for_each_row([rows.channel for rows in group], group)
    if name == "start":
        return np.concatenate([rows.starts for rows in group], dtype=np.int64)
    attribute = {"time": "times", "event": "events", "values": "values"}[name]
    return np.concatenate([getattr(rows, attribute) for rows in group])


def _repeat_for_each_row(texts: list[str], group: Sequence[Rows]) -> np.ndarray:
    return np.repeat(np.array(texts, object), [len(rows) for rows in group])


def _channel_entry(rows: Rows) -> dict[str, Any]:
    """Return what the metadata says about the channel that `rows` belong to."""
    entry: dict[str, Any] = {
        "file": storable_name(rows.file),
        "channel": rows.channel,
        "rate": rows.rate,
        "window": rows.window,
        "step": rows.step,
    }
    if rows.members:
        entry["members"] = rows.members
    return entry
