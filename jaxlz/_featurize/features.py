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
        starts: The first sample of each window `(windows,)`, or None without a window.
        window_counts: For a windowed list of recordings, how many windows each has; otherwise
            None. `values[i, ..., window_counts[i]:, :]` is NaN padding.
    """

    values: np.ndarray
    names: list[str]
    starts: np.ndarray | None = None
    window_counts: np.ndarray | None = None

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.values, dtype, copy=copy)

    def __repr__(self) -> str:
        names = self.names if len(self.names) < 4 else [self.names[0], "...", self.names[-1]]
        return f"Features(shape={self.values.shape}, names=[{', '.join(names)}])"

    def to_pandas(self) -> Any:
        """A DataFrame with a column for each feature and a row for each recording or window.

        The index has a level for each batch axis (`recording`, `axis_1`, ...) and, with a window,
        `start`. Padding is left out.
        """
        pandas = require("pandas", "diagnosis")
        shape = self.values.shape[:-1]
        batch = shape if self.starts is None else shape[:-1]
        levels: dict[str, Any] = {
            f"axis_{axis}" if axis else "recording": range(size) for axis, size in enumerate(batch)
        }
        if self.starts is not None:
            levels["start"] = self.starts
        table = pandas.DataFrame(self.values.reshape(-1, len(self.names)), columns=self.names)
        if levels:
            index = pandas.MultiIndex.from_product(list(levels.values()), names=list(levels))
            table.index = index if len(levels) > 1 else index.get_level_values(0)
        if self.window_counts is not None:
            real = np.arange(shape[-1]) < self.window_counts.reshape(-1, *[1] * len(batch))
            table = table[np.broadcast_to(real, shape).ravel()]
        return table
