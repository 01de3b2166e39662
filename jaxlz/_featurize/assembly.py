"""The values of one cut or of several, as `Features`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxlz._featurize.cuts import Cut
from jaxlz._featurize.features import Features


def of_one(cut: Cut, values: np.ndarray, names: list[str]) -> Features:
    """From `values` `(..., windows, features)`."""
    labels = {name: np.broadcast_to(label, cut.batch) for name, label in cut.labels.items()} or None
    if cut.whole:
        return Features(values[..., 0, :], names, labels=labels)
    return Features(values, names, cut.starts, times=cut.times, labels=labels)


def of_several(
    cuts: Sequence[Cut], values: Sequence[np.ndarray], names: list[str], *, listed: bool
) -> Features:
    """Along a new first axis, which is a user's list or else the channels of one recording."""
    batch, counts = cuts[0].batch, np.array([len(cut.starts) for cut in cuts])
    padded = np.full((len(cuts), *batch, counts.max(), len(names)), np.nan, values[0].dtype)
    for place, own, count in zip(padded, values, counts, strict=True):
        place[..., :count, :] = own

    labels = {
        name: np.stack([np.broadcast_to(cut.labels[name], batch) for cut in cuts])
        for name in cuts[0].labels
        if all(cut.labels.keys() == cuts[0].labels.keys() for cut in cuts)
    }
    if labels and listed:
        labels = {"recording": np.indices((len(cuts), *batch))[0], **labels}
    if all(cut.whole for cut in cuts):
        return Features(padded[..., 0, :], names, labels=labels or None)

    starts, times = _merged([cut.starts for cut in cuts], -1, len(batch)), None
    if any(cut.times is not None for cut in cuts):
        each = [np.full(len(c.starts), np.nan) if c.times is None else c.times for c in cuts]
        times = _merged(each, np.nan, len(batch))
    ragged = listed or counts.min() < counts.max()
    return Features(padded, names, starts, counts if ragged else None, times, labels or None)


def _merged(vectors: Sequence[np.ndarray], blank: Any, batch_axes: int) -> np.ndarray:
    """The longest, if each is how it starts. Otherwise all of them `(vectors, 1, ..., longest)`."""
    longest = max(vectors, key=len)
    if all((vector == longest[: len(vector)]).all() for vector in vectors):
        return longest
    table = np.full((len(vectors), *[1] * batch_axes, len(longest)), blank, longest.dtype)
    for row, vector in zip(table, vectors, strict=True):
        row[..., : len(vector)] = vector
    return table
