"""The result of `featurize`."""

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
    """

    values: np.ndarray
    names: list[str]
    starts: np.ndarray | None = None
    window_counts: np.ndarray | None = None
    times: np.ndarray | None = None
    labels: dict[str, np.ndarray] | None = None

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
        table = pandas.DataFrame(self.values[real], columns=self.names)
        if levels:
            columns = [np.broadcast_to(level, shape)[real] for level in levels.values()]
            index = pandas.MultiIndex.from_arrays(columns, names=list(levels))
            table.index = index if len(levels) > 1 else index.get_level_values(0)
        return table
