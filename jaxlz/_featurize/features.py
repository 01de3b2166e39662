"""The result of `featurize`."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxlz._featurize.windows import Windows
from jaxlz._support.extras import require


@dataclasses.dataclass(frozen=True, eq=False)
class Features:
    """Feature values with their names. `np.asarray` gives the values.

    Attributes:
        values: `(..., features)` or, with a window, `(..., windows, features)`.
        names: The name of each feature.
        starts: The first sample of each window `(windows,)`, or None if rows were measured whole.
            Where it differs between recordings or channels, it has their axis too, is padded with
            -1, and broadcasts against `values[..., 0]`.
        window_counts: For a windowed list of recordings, or a `Recording` whose channels differ in
            this, how many windows each has; otherwise None.
            `values[i, ..., window_counts[i]:, :]` is NaN padding.
        times: For labelled input with a known rate, the start of each window in seconds; otherwise
            None. It is laid out as `starts` is, and padded with NaN.
        labels: For labelled input, what the rows are called; otherwise None. It maps `"channel"`,
            and where they apply `"recording"`, `"epoch"` and `"condition"`, to arrays `(...)`.
        present: For a list of recordings with different numbers of channels or epochs, which rows
            `(...)` each of them has; otherwise None. Channels are then matched by name. The other
            rows are NaN padding, with epoch -1 and condition None.
    """

    values: np.ndarray
    names: list[str]
    starts: np.ndarray | None = None
    window_counts: np.ndarray | None = None
    times: np.ndarray | None = None
    labels: dict[str, np.ndarray] | None = None
    present: np.ndarray | None = None

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.values, dtype, copy=copy)

    def __repr__(self) -> str:
        names = self.names if len(self.names) < 4 else [self.names[0], "...", self.names[-1]]
        return f"Features(shape={self.values.shape}, names=[{', '.join(names)}])"

    def to_pandas(self) -> Any:
        """A DataFrame with a column for each feature and a row for each recording or window.

        The index has a level for each of `labels`, or else for each batch axis (`recording`,
        `axis_1`, ...). Windows add `start` and, if it is known, `time`. Padding is left out.
        """
        pandas = require("pandas", "diagnosis")
        shape = self.values.shape[:-1]
        batch = shape if self.starts is None else shape[:-1]
        levels = self.labels or {
            f"axis_{axis}" if axis else "recording": np.indices(batch, sparse=True)[axis]
            for axis in range(len(batch))
        }
        if self.starts is not None:
            levels = {name: label[..., None] for name, label in levels.items()}
            levels["start"] = self.starts
            if self.times is not None:
                levels["time"] = self.times
        real = np.ones(shape, bool)
        if self.window_counts is not None:
            real &= np.arange(shape[-1]) < self.window_counts.reshape(-1, *[1] * len(batch))
        if self.present is not None:
            real &= self.present if self.starts is None else self.present[..., None]
        table = pandas.DataFrame(self.values[real], columns=self.names)
        if levels:
            columns = [np.broadcast_to(level, shape)[real] for level in levels.values()]
            index = pandas.MultiIndex.from_arrays(columns, names=list(levels))
            table.index = index if len(levels) > 1 else index.get_level_values(0)
        return table


def features_of(windows: Windows, names: list[str]) -> Features:
    """Once their values have been computed."""
    source, values, labels = windows.source, windows.values, dict(windows.source.labels)
    if values.ndim == len(source.shape):  # channels were taken together
        labels = {name: label[..., 0] for name, label in labels.items() if name != "channel"}
    labels = {name: np.broadcast_to(label, values.shape[:-2]) for name, label in labels.items()}
    if windows.whole:
        return Features(values[..., 0, :], names, labels=labels or None)
    times = source.times(windows.starts) if source.rate else None
    return Features(values, names, windows.starts, times=times, labels=labels or None)


def stacked(each: Sequence[Windows], names: list[str], *, listed: bool) -> Features:
    """Along a new first axis, which is a user's list or else the channels of one recording."""
    own = [features_of(windows, names).labels or {} for windows in each]
    batches = {windows.values.shape[:-2] for windows in each}
    batch, rows, channels = next(iter(batches)), [(...,)] * len(each), None
    if len(batches) > 1:
        batch, rows, channels = _matched(each, by_name="channel" in own[0])

    def stack(arrays: Sequence[np.ndarray], blank: Any) -> np.ndarray:
        table = np.full((len(each), *batch), blank, arrays[0].dtype)
        for index, array in enumerate(arrays):
            table[index, ...][rows[index]] = array
        return table

    counts = np.array([windows.values.shape[-2] for windows in each])
    padded = np.full((len(each), *batch, counts.max(), len(names)), np.nan, each[0].values.dtype)
    for place, own_rows, windows, count in zip(padded, rows, each, counts, strict=True):
        place[..., :count, :][own_rows] = windows.values
    present = stack([np.array(True)] * len(each), False) if len(batches) > 1 else None

    labels = {}
    if all(one.keys() == own[0].keys() for one in own):
        for name, first in own[0].items():
            labels[name] = stack([one[name] for one in own], None if first.dtype == object else -1)
    if channels is not None:
        labels["channel"][...] = channels
    if labels and listed:
        labels = {"recording": np.indices((len(each), *batch))[0], **labels}
    if all(windows.whole for windows in each):
        return Features(padded[..., 0, :], names, labels=labels or None, present=present)

    starts, times = _merged([windows.starts for windows in each], -1, len(batch)), None
    if any(windows.source.rate for windows in each):
        times = _merged([w.source.times(w.starts) for w in each], np.nan, len(batch))
    ragged = listed or counts.min() < counts.max()
    return Features(
        padded, names, starts, counts if ragged else None, times, labels or None, present
    )


def _matched(each: Sequence[Windows], by_name: bool) -> tuple[tuple[int, ...], list[Any], Any]:
    """The batch shape that holds all, the index of each one's rows in it, and its channels."""
    batches = [windows.values.shape[:-2] for windows in each]
    batch, channels = list(np.max(batches, axis=0)), None
    axes = [[np.arange(size) for size in own] for own in batches]
    if by_name:
        names = [list(windows.source.labels["channel"]) for windows in each]
        fullest_first = sorted(names, key=len, reverse=True)
        channels = list(dict.fromkeys(name for own in fullest_first for name in own))
        batch[-1] = len(channels)
        for own, own_names in zip(axes, names, strict=True):
            own[-1] = np.array([channels.index(name) for name in own_names])
    return tuple(batch), [np.ix_(*own) for own in axes], channels


def can_be_stacked(first: Windows, other: Windows) -> bool:
    """Whether their rows are as many, or else have the labels that tell them apart."""
    one, another = first.values.shape[:-2], other.values.shape[:-2]
    alike = len(one) == len(another) and first.source.labels.keys() == other.source.labels.keys()
    return one == another or (alike and bool(first.source.labels))


def _merged(vectors: Sequence[np.ndarray], blank: Any, batch_axes: int) -> np.ndarray:
    """The longest, if each is how it starts. Otherwise all of them `(vectors, 1, ..., longest)`."""
    longest = max(vectors, key=len)
    if all((vector == longest[: len(vector)]).all() for vector in vectors):
        return longest
    table = np.full((len(vectors), *[1] * batch_axes, len(longest)), blank, longest.dtype)
    for row, vector in zip(table, vectors, strict=True):
        row[..., : len(vector)] = vector
    return table
