"""Assemble computed values into `Features`, with their labels, starts and times.

Several sources are stacked along a new first axis. They may differ in their number of windows, and
labelled sources also in their channels and epochs. The result is then padded.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxlz._pipeline.features import Features
from jaxlz._pipeline.windows import Windows


def features_of_source(windows: Windows, values: np.ndarray, names: list[str]) -> Features:
    """Return the features of one source, given its values `(*batch_shape, windows, features)`."""
    labels = _labels_of(windows) or None
    if windows.is_whole:
        return Features(values[..., 0, :], names, labels=labels)
    times = windows.source.times(windows.starts) if windows.source.rate else None
    return Features(values, names, windows.starts, times=times, labels=labels)


def can_be_stacked(first: Windows, other: Windows) -> bool:
    """Return whether two sources have the same shape, or else labels that match their signals."""
    if first.batch_shape == other.batch_shape:
        return True
    labels = first.source.labels.keys()
    has_same_axes = len(first.batch_shape) == len(other.batch_shape)
    return has_same_axes and bool(labels) and labels == other.source.labels.keys()


def stack_features(
    placed: Sequence[Windows], values: Sequence[np.ndarray], names: list[str], *, is_list: bool
) -> Features:
    """Return the features of several sources, stacked along a new first axis.

    Args:
        placed: The windows of each source.
        values: The values `(*batch_shape, windows, features)` of each source.
        names: The name of each feature.
        is_list: Whether the sources are a user's list of recordings. Otherwise they are the
            channels of one recording.
    """
    layout = _common_layout(placed)
    counts = np.array([windows.per_signal for windows in placed])
    shape = (len(placed), *layout.batch_shape, counts.max(), len(names))
    padded = np.full(shape, np.nan, values[0].dtype)
    for index, count in enumerate(counts):
        padded[index, ..., :count, :][layout.positions[index]] = values[index]

    labels = _stack_labels(placed, layout)
    if labels and is_list:
        recording_numbers = np.indices((len(placed), *layout.batch_shape))[0]
        labels = {"recording": recording_numbers, **labels}
    present = layout.stack([np.array(True)] * len(placed), False) if layout.is_ragged else None
    if all(windows.is_whole for windows in placed):
        return Features(padded[..., 0, :], names, labels=labels or None, present=present)

    batch_axes = len(layout.batch_shape)
    starts = _merge_vectors([windows.starts for windows in placed], -1, batch_axes)
    times = None
    if any(windows.source.rate for windows in placed):
        own_times = [windows.source.times(windows.starts) for windows in placed]
        times = _merge_vectors(own_times, np.nan, batch_axes)
    window_counts = counts if is_list or counts.min() < counts.max() else None
    return Features(padded, names, starts, window_counts, times, labels or None, present)


class _Layout(NamedTuple):
    """A shape that has room for the signals of every source, and where each source's signals go.

    Attributes:
        batch_shape: The shape that each source takes up in the result.
        positions: For each source, the index of its signals within `batch_shape`.
        is_ragged: Whether the sources differ in shape, so that some lack signals.
        channels: The name of each channel, if the channels were matched by name.
    """

    batch_shape: tuple[int, ...]
    positions: list[Any]
    is_ragged: bool
    channels: list[str] | None = None

    def stack(self, arrays: Sequence[np.ndarray], padding: Any) -> np.ndarray:
        """Stack an array for each source into `(sources, *batch_shape)`."""
        stacked = np.full((len(arrays), *self.batch_shape), padding, arrays[0].dtype)
        for index, array in enumerate(arrays):
            stacked[index, ...][self.positions[index]] = array
        return stacked


def _common_layout(placed: Sequence[Windows]) -> _Layout:
    """Lay out sources of one shape by position, and match the channels of others by name."""
    shapes = [windows.batch_shape for windows in placed]
    if len(set(shapes)) == 1:
        return _Layout(shapes[0], [(...,)] * len(placed), is_ragged=False)

    batch_shape = list(np.max(shapes, axis=0))
    positions = [[np.arange(size) for size in shape] for shape in shapes]
    channels = None
    if "channel" in _labels_of(placed[0]):
        montages = [list(windows.source.labels["channel"]) for windows in placed]
        # The recording with the most channels decides their order.
        largest_first = sorted(montages, key=len, reverse=True)
        channels = list(dict.fromkeys(name for montage in largest_first for name in montage))
        batch_shape[-1] = len(channels)
        for axes, montage in zip(positions, montages, strict=True):
            axes[-1] = np.array([channels.index(name) for name in montage])
    indices = [np.ix_(*axes) for axes in positions]
    return _Layout(tuple(batch_shape), indices, is_ragged=True, channels=channels)


def _labels_of(windows: Windows) -> dict[str, np.ndarray]:
    """Return a source's labels with the shape `batch_shape`. Joined channels lose their names."""
    labels = dict(windows.source.labels)
    if windows.channel_shape:
        labels = {name: label[..., 0] for name, label in labels.items() if name != "channel"}
    return {name: np.broadcast_to(label, windows.batch_shape) for name, label in labels.items()}


def _stack_labels(placed: Sequence[Windows], layout: _Layout) -> dict[str, np.ndarray]:
    """Stack the labels of all sources, or return none if the sources have different kinds."""
    labels_of_each = [_labels_of(windows) for windows in placed]
    first = labels_of_each[0]
    if any(labels.keys() != first.keys() for labels in labels_of_each):
        return {}
    stacked = {}
    for name, example in first.items():
        padding = None if example.dtype == object else -1
        stacked[name] = layout.stack([labels[name] for labels in labels_of_each], padding)
    if layout.channels is not None:
        stacked["channel"][...] = layout.channels
    return stacked


def _merge_vectors(vectors: Sequence[np.ndarray], padding: Any, batch_axes: int) -> np.ndarray:
    """Merge the starts or the times of the windows of several sources.

    If every vector is the beginning of the longest, that one serves for all. Otherwise the result
    has the shape `(sources, 1, ..., 1, windows)`, with a 1 for each batch axis, and is padded.
    """
    longest = max(vectors, key=len)
    if all((vector == longest[: len(vector)]).all() for vector in vectors):
        return longest
    shape = (len(vectors), *[1] * batch_axes, len(longest))
    merged = np.full(shape, padding, longest.dtype)
    for index, vector in enumerate(vectors):
        merged[index, ..., : len(vector)] = vector
    return merged
