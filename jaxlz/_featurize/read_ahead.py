"""Reading many rows in one go, as files that store them interleaved need."""

import math

import numpy as np

from jaxlz.io._samples import ArrayLike

BLOCK_SAMPLES = 2**22


class ReadAhead:
    """`samples[..., span]`, for a reader that goes through it row by row with plain slices.

    Fetching one row can cost as much as fetching all, so those that follow are fetched with it, up
    to `BLOCK_SAMPLES`. They are let go once the last sample has been asked for.
    """

    def __init__(self, samples: ArrayLike, span: slice) -> None:
        self.shape, self.dtype = (*samples.shape[:-1], span.stop - span.start), samples.dtype
        self._samples, self._span = samples, span
        self._held, self._block = range(0), np.empty(0)

    def __getitem__(self, key: tuple[slice, ...]) -> np.ndarray:
        rows, *rest = key
        if rows.start not in self._held or rows.stop - 1 not in self._held:
            ahead = rows.start + BLOCK_SAMPLES // math.prod(self.shape[1:])
            stop = min(max(rows.stop, ahead), self.shape[0])
            between = [slice(None)] * (len(self.shape) - 2)
            self._block = self._samples[slice(rows.start, stop), *between, self._span]
            self._held = range(rows.start, stop)
        first = self._held.start
        piece = self._block[rows.start - first : rows.stop - first, *rest]
        if tuple(part.stop for part in key) == self.shape:
            self._held, self._block = range(0), np.empty(0)
        return piece
