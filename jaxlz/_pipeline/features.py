"""`Features`: the result of `featurize` and of `FeatureStream.push`."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np

from jaxlz._support.extras import require


@dataclasses.dataclass(frozen=True, eq=False)
class Features:
    """Feature values with their names. `np.asarray` gives the values.

    Attributes:
        values: `(..., features)` or, with a window, `(..., windows, features)`.
        names: The name of each feature.
        starts: The first sample of each window `(windows,)`, or None if signals were measured
            whole. Where it differs between recordings or channels, it has their axis too, is padded
            with -1, and broadcasts against `values[..., 0]`.
        window_counts: The number of windows in each recording of a list, or in each channel of a
            `Recording` if those numbers differ; otherwise None.
            `values[i, ..., window_counts[i]:, :]` is NaN padding.
        times: For labelled input with a known rate, the start of each window in seconds; otherwise
            None. It is laid out as `starts` is, and padded with NaN.
        labels: For labelled input, the names of the signals; otherwise None. It maps `"channel"`,
            and where they apply `"recording"`, `"epoch"` and `"condition"`, to arrays `(...)`.
        present: For a list of recordings with different numbers of channels or epochs, which
            signals `(...)` each of them has; otherwise None. Channels are then matched by name. The
            other signals are NaN padding, with epoch -1 and condition None.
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
        """Return a DataFrame with a column for each feature and a row for each signal or window.

        The index has a level for each of `labels`, or else for each batch axis (`recording`,
        `axis_1`, ...). Windows add `start` and, if it is known, `time`. Padding is left out.
        """
        pandas = require("pandas", "diagnosis")
        is_real = self._mask_without_padding()
        table = pandas.DataFrame(self.values[is_real], columns=self.names)
        levels = self._index_levels()
        if levels:
            columns = [np.broadcast_to(level, is_real.shape)[is_real] for level in levels.values()]
            index = pandas.MultiIndex.from_arrays(columns, names=list(levels))
            table.index = index if len(levels) > 1 else index.get_level_values(0)
        return table

    def _index_levels(self) -> dict[str, np.ndarray]:
        """Return each level of the index, as an array that broadcasts against `values[..., 0]`."""
        batch_shape = self.values.shape[:-1] if self.starts is None else self.values.shape[:-2]
        levels = dict(self.labels or {})
        if not levels:
            for axis, positions in enumerate(np.indices(batch_shape, sparse=True)):
                levels[f"axis_{axis}" if axis else "recording"] = positions
        if self.starts is not None:
            levels = {name: level[..., None] for name, level in levels.items()}
            levels["start"] = self.starts
            if self.times is not None:
                levels["time"] = self.times
        return levels

    def _mask_without_padding(self) -> np.ndarray:
        """Return whether each entry of `values[..., 0]` is real, and not padding."""
        shape = self.values.shape[:-1]
        is_real = np.ones(shape, bool)
        if self.window_counts is not None:
            counts = np.expand_dims(self.window_counts, tuple(range(1, len(shape))))
            is_real &= np.arange(shape[-1]) < counts
        if self.present is not None:
            is_real &= self.present if self.starts is None else self.present[..., None]
        return is_real
