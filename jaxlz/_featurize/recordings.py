"""Reading the windows of arrays, memory maps and other sliceable objects, piece by piece."""

import math
import mmap
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from jaxlz._rows import inputs
from jaxlz._scales.windows import window_count


def is_list_of_recordings(x: Any) -> bool:
    """Whether `x` is a list of arrays or of unequal lists, and not one array as nested lists."""
    if not isinstance(x, list | tuple) or not x or np.isscalar(x[0]):
        return False
    if all(isinstance(item, list | tuple) for item in x):
        return len({len(item) for item in x}) > 1
    return all(isinstance(item, list | tuple) or getattr(item, "shape", ()) for item in x)


class Windowed:
    """The windows of every row of `x`, numbered row by row. Without a window, each row is one.

    With `across_channels`, a row also spans the last axis besides time.
    """

    def __init__(
        self, x: Any, axis: int, window: int | None, step: int, across_channels: bool = False
    ) -> None:
        if any(map(inputs.is_traced, x if isinstance(x, list | tuple) else [x])):
            raise TypeError(
                "featurize runs on the host and cannot be traced. "
                "Inside jit, use `sliding` and `hierarchical`."
            )
        sliceable = hasattr(x, "shape") and hasattr(x, "__getitem__")
        shards = [] if across_channels else _shards(x, axis)
        # Set if it lies whole on one accelerator, where its windows are then cut.
        self.array: Any = x if shards and len(x.devices()) == 1 else None
        if not shards and (not sliceable or isinstance(x, jax.Array) or hasattr(x, "iloc")):
            x = np.asarray(inputs.as_samples(x))
        self._source = x
        self.shape = tuple(x.shape)
        self.axis = inputs.time_axis(self.shape, axis)
        others = inputs.batch_shape(self.shape, self.axis)
        self.batch, self.channels = (others[:-1], others[-1:]) if across_channels else (others, ())
        n = self.shape[self.axis]
        self.window, self.step = n if window is None else window, min(step, max(n, 1))
        self.count = 1 if window is None else window_count(n, window, step, self.shape)
        self.size = math.prod(self.batch) * self.count

        dtype = getattr(x, "dtype", None)
        if not isinstance(dtype, np.dtype) or dtype.kind == "O":
            dtype = np.dtype(float)
        inputs.check_real(dtype)
        self.dtype = inputs.float_dtype(dtype)
        self._pieces = [
            (inputs.batch_shape(shard.index, self.axis), Windowed(shard.data, axis, window, step))
            for shard in ([] if self.array is not None else shards)
        ]

    @property
    def parts(self) -> list[tuple[tuple[slice, ...], "Windowed"]]:
        """Itself, or what each device holds of it, with their places in the batch."""
        return self._pieces or [((), self)]

    @property
    def overlaps(self) -> bool:
        return self.count > 1 and self.step < self.window

    def origins(self, windows: np.ndarray) -> np.ndarray:
        """`(len(windows), axes)`: the index of each window's first sample."""
        *row, number = np.unravel_index(windows, (*self.batch, self.count))
        row.insert(self.axis, number * self.step)
        return np.stack(row, axis=1)

    def read(self, first: int, stop: int, width: int | None = None) -> np.ndarray:
        """Windows `first` to `stop - 1`, or the first `width` samples of each."""
        width = self.window if width is None else min(width, self.window)
        if type(self._source) in (np.ndarray, np.memmap):
            index = np.unravel_index(np.arange(first, stop), (*self.batch, self.count))
            windows = inputs.as_samples(
                self._windows(np.moveaxis(self._source, self.axis, -1), width)[index]
            )
            _release_pages(self._source)
        else:
            stretches = self.stretches(first, stop, width)
            windows = np.concatenate(
                [self._windows(s, width).reshape(-1, *self.channels, width) for s in stretches]
            )
        return np.asarray(windows, self.dtype)

    def _windows(self, rows: np.ndarray, width: int) -> np.ndarray:
        """`(..., windows, *channels, width)`"""
        windows = sliding_window_view(rows, width, axis=-1)[..., :: self.step, :]
        return windows.swapaxes(-2, -3) if self.channels else windows

    def stretches(self, first: int, stop: int, width: int) -> Iterator[np.ndarray]:
        """Blocks `(rows, *channels, samples)` that hold the same windows, and nothing around them.

        They come from plain slices, which are all that every source supports.
        """
        # One read serves many windows, unless it would mostly fetch the gaps between them.
        together = self.count == 1 or self.step <= max(4 * width, 256)
        while first < stop:
            *row, start = map(int, np.unravel_index(first, (*self.batch, self.count)))
            rows, windows = 1, min(self.count - start, stop - first) if together else 1
            index = [slice(i, i + 1) for i in row]
            if row and windows == self.count:
                rows = min((stop - first) // self.count, self.batch[-1] - row[-1])
                index[-1] = slice(row[-1], row[-1] + rows)
            time = slice(start * self.step, (start + windows - 1) * self.step + width)
            index += [slice(0, size) for size in self.channels]
            index.insert(self.axis, time)
            piece = np.asarray(inputs.as_samples(self._source[tuple(index) if index[1:] else time]))
            if piece.shape != tuple(part.stop - part.start for part in index):
                raise ValueError(
                    f"The source has shape {self.shape}, but gave {piece.shape} for {index}."
                )
            piece = np.moveaxis(piece, self.axis, -1)
            yield piece.reshape(rows, *self.channels, -1).astype(self.dtype)
            _release_pages(self._source)
            first += rows * windows


def _shards(x: Any, axis: int) -> list[jax.Shard]:
    """The distinct pieces of an array on local accelerators, if each has whole rows."""
    if not isinstance(x, jax.Array) or not x.is_fully_addressable or inputs.on_host(x):
        return []
    shards = [shard for shard in x.addressable_shards if shard.replica_id == 0]
    n = x.shape[inputs.time_axis(x.shape, axis)]
    whole_rows = all(shard.data.shape[axis] == n for shard in shards)
    return shards if whole_rows and max(x.shape) < 2**31 else []


def _release_pages(array: Any) -> None:
    """Unmap what was read from a memory map, or the process grows by the size of the file."""
    while array is not None:
        # Only a copy-on-write map holds changes that the file does not.
        shared = isinstance(array, np.memmap) and array.mode != "c"
        if shared and isinstance(array.base, mmap.mmap) and hasattr(mmap, "MADV_DONTNEED"):
            array.base.madvise(mmap.MADV_DONTNEED)
        array = getattr(array, "base", None)
