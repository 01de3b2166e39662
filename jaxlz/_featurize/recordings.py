"""Reading the windows of arrays, memory maps and other sliceable objects, piece by piece."""

import math
import mmap
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from jaxlz._rows import inputs
from jaxlz._rows.function import aligned_empty
from jaxlz._scales.windows import window_count


def is_list_of_recordings(x: Any) -> bool:
    """Whether `x` is a list of arrays or of unequal lists, and not one array as nested lists."""
    if not isinstance(x, list | tuple) or not x or np.isscalar(x[0]):
        return False
    if all(isinstance(item, list | tuple) for item in x):
        return len({len(item) for item in x}) > 1
    return all(isinstance(item, list | tuple) or getattr(item, "shape", ()) for item in x)


class Windowed:
    """The windows of every row of `x`, numbered row by row. Without a window, each row is one."""

    def __init__(self, x: Any, axis: int, window: int | None, step: int) -> None:
        if any(map(inputs.is_traced, x if isinstance(x, list | tuple) else [x])):
            raise TypeError(
                "featurize runs on the host and cannot be traced. "
                "Inside jit, use `sliding` and `hierarchical`."
            )
        sliceable = hasattr(x, "shape") and hasattr(x, "__getitem__")
        if not sliceable or isinstance(x, jax.Array) or hasattr(x, "iloc"):
            x = np.asarray(inputs.as_samples(x))
        self._source = x
        self.shape = tuple(x.shape)
        self.axis = inputs.time_axis(self.shape, axis)
        self.batch = inputs.batch_shape(self.shape, self.axis)
        n = self.shape[self.axis]
        self.window, self.step = n if window is None else window, min(step, max(n, 1))
        self.count = 1 if window is None else window_count(n, window, step, self.shape)
        self.size = math.prod(self.batch) * self.count

        dtype = getattr(x, "dtype", None)
        if not isinstance(dtype, np.dtype) or dtype.kind == "O":
            dtype = np.dtype(float)
        inputs.check_real(dtype)
        self.dtype = inputs.float_dtype(dtype)

    def read(self, first: int, stop: int, width: int | None = None) -> np.ndarray:
        """Windows `first` to `stop - 1`, or the first `width` samples of each."""
        width = self.window if width is None else min(width, self.window)
        if type(self._source) in (np.ndarray, np.memmap):
            index = np.unravel_index(np.arange(first, stop), (*self.batch, self.count))
            windows = inputs.as_samples(self._windows(self._source, width)[index])
            _release_pages(self._source)
        else:
            windows = np.concatenate(list(self._slices(first, stop, width)))
        return np.asarray(windows, self.dtype)

    def _windows(self, samples: np.ndarray, width: int) -> np.ndarray:
        rows = np.moveaxis(samples, self.axis, -1)
        return sliding_window_view(rows, width, axis=-1)[..., :: self.step, :]

    def _slices(self, first: int, stop: int, width: int) -> Iterator[np.ndarray]:
        """The same windows from plain slices, which are all that every source supports."""
        # One read serves many windows, unless it would mostly fetch the gaps between them.
        together = self.count == 1 or self.step <= max(4 * width, 256)
        while first < stop:
            *row, start = map(int, np.unravel_index(first, (*self.batch, self.count)))
            windows = min(self.count - start, stop - first) if together else 1
            index = [slice(i, i + 1) for i in row]
            if row and windows == self.count:
                rows = min((stop - first) // self.count, self.batch[-1] - row[-1])
                index[-1] = slice(row[-1], row[-1] + rows)
            time = slice(start * self.step, (start + windows - 1) * self.step + width)
            index.insert(self.axis, time)
            piece = np.asarray(inputs.as_samples(self._source[tuple(index) if row else time]))
            if piece.shape != tuple(part.stop - part.start for part in index):
                raise ValueError(
                    f"The source has shape {self.shape}, but gave {piece.shape} for {index}."
                )
            piece = self._windows(piece, width).reshape(-1, width)
            first += len(piece)
            yield piece


def _release_pages(array: Any) -> None:
    """Unmap what was read from a memory map, or the process grows by the size of the file."""
    while array is not None:
        # Only a copy-on-write map holds changes that the file does not.
        shared = isinstance(array, np.memmap) and array.mode != "c"
        if shared and isinstance(array.base, mmap.mmap) and hasattr(mmap, "MADV_DONTNEED"):
            array.base.madvise(mmap.MADV_DONTNEED)
        array = getattr(array, "base", None)


class Batch:
    """The windows of several recordings with one padded width and dtype, numbered end to end."""

    def __init__(self, recordings: list[Windowed], width: int) -> None:
        self.recordings, self.width = recordings, width
        self.ends = np.cumsum([recording.size for recording in recordings])
        self.size = int(self.ends[-1])

    def pieces(self, span: range) -> Iterator[tuple[Windowed, int, int]]:
        """Each recording that `span` touches, with its own first and stop."""
        first = span.start
        while first < span.stop:
            which = int(np.searchsorted(self.ends, first, side="right"))
            recording, end = self.recordings[which], int(self.ends[which])
            origin, stop = end - recording.size, min(end, span.stop)
            yield recording, first - origin, stop - origin
            first = stop

    def read(self, span: range, lanes: int, filler: int) -> tuple[np.ndarray, np.ndarray]:
        """Rows `(lanes, width)` and their lengths. Spare lanes are `filler` zeros."""
        rows = aligned_empty((lanes, self.width), self.recordings[0].dtype)
        rows.fill(0)
        lengths = np.full(lanes, filler, np.int32)
        lane = 0
        for recording, first, stop in self.pieces(span):
            place = slice(lane, lane := lane + stop - first)
            rows[place, : recording.window] = recording.read(first, stop)
            lengths[place] = recording.window
        return rows, lengths
