"""Reading the samples under windows, a bounded block at a time."""

import dataclasses
import itertools
import math
import sys
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from jaxlz._featurize.sources import Source
from jaxlz._featurize.windows import Windows
from jaxlz._rows import inputs

_VIEWED = (np.ndarray, np.memmap)
_WORTH_A_READ = 2048  # samples, which take about as long as asking for them
_ROW_SAMPLES = 2**19
BLOCK_SAMPLES = 2**22  # of rows that are stored interleaved, where one costs as much as all


class Block(NamedTuple):
    """Evenly spaced windows in some `rows`. Their `values` are `(*rows, windows, features)`."""

    source: Source
    rows: tuple[slice, ...]
    starts: range
    window: int
    values: np.ndarray

    @property
    def size(self) -> int:
        return math.prod(self.values.shape[:-1])

    @property
    def channels(self) -> tuple[int, ...]:
        """The axis that each window spans besides time, if any."""
        return self.source.shape[len(self.rows) : -1]

    @property
    def step(self) -> int:
        """From window to window, without what lies between them."""
        return self.window if len(self.starts) == 1 else min(self.starts.step, self.window)

    @property
    def on_device(self) -> bool:
        """Whether its samples lie on an accelerator, where its windows are then cut."""
        return isinstance(self.source.samples, jax.Array)

    def read(self) -> np.ndarray:
        """`(rows, *channels, samples)`. Windows that lie apart come as rows of their own."""
        source, starts, window = self.source, self.starts, self.window
        rows, axis = (*self.rows, *(slice(0, size) for size in self.channels)), len(self.rows)
        is_viewed = type(source.samples) in _VIEWED
        # One read serves all windows, unless it would mostly fetch what is not needed.
        least = _WORTH_A_READ // math.prod(row.stop - row.start for row in rows)
        if starts.step > max(4 * window, 256, least, source.margin) and not is_viewed:
            samples = np.stack([source.read(rows, slice(k, k + window)) for k in starts], axis)
        else:
            samples = source.read(rows, slice(starts[0], starts[-1] + window))
            if starts.step > window:
                every = sliding_window_view(samples, window, -1)
                samples = np.moveaxis(every[..., :: starts.step, :], -2, axis)
                # A view would keep all that lies between them in memory.
                samples = samples if is_viewed and source.mapping is None else samples.copy()
        samples = samples.reshape(-1, *self.channels, samples.shape[-1])
        source.release_pages()  # if that was a copy; a view is read when its batch is gathered
        return samples

    def loaded(self) -> "Block":
        """Of one row: the same, with a copy of its samples and no hold on their file."""
        source = Source(np.concatenate(self.read(), -1), stretches=())
        starts = range(0, len(self.starts) * self.step, self.step)
        return self._replace(source=source, starts=starts)


def blocks_of(windows: Windows, most: int = sys.maxsize) -> Iterator[Block]:
    """Blocks of at most `most` windows. Those of one row come in the order of time."""
    for source, values in _by_device(windows) if windows.values.size else ():
        *batch, _, _ = values.shape
        channels = math.prod(source.shape[len(batch) : -1])
        interleaved = source.shape[-2:-1] if source.labels else source.shape[source.axis : -1]
        together = max(channels, math.prod(interleaved))
        done = 0
        for run, window in windows.runs:
            is_view = _is_flat(source) and run.step <= window  # which costs no memory
            room = sys.maxsize if is_view else min(_ROW_SAMPLES * together, BLOCK_SAMPLES)
            # What a block shares with the next is read twice, so it should be a small part.
            overlap = max(window - run.step, 0) + source.margin if len(run) > 1 else 0
            spare = max(room // together - window, min(16 * overlap, 8 * room // together), overlap)
            count = min(spare // run.step + 1, len(run), most)
            size = max(channels * ((count - 1) * run.step + window), 1)
            for rows in _row_groups(batch, min(room // size, most // count)):
                for first in range(0, len(run), count):
                    starts = run[first : first + count]
                    own = values[*rows, done + first : done + first + len(starts)]
                    yield Block(source, rows, starts, window, own)
            done += len(run)


def _is_flat(source: Source) -> bool:
    x: Any = source.samples
    return type(x) in _VIEWED and x.flags.c_contiguous and x.dtype != object and source.axis == -1


def _row_groups(batch: list[int], most: int) -> Iterator[tuple[slice, ...]]:
    """Indices that cover the shape `batch`, with up to `most` rows in each."""
    axes: list[list[slice]] = []
    for length in reversed(batch):
        size, most = max(most, 1), most // length
        axes.insert(0, [slice(k, min(k + size, length)) for k in range(0, length, size)])
    return itertools.product(*axes)


def _by_device(windows: Windows) -> list[tuple[Source, np.ndarray]]:
    """The source and its values; or what each accelerator holds of it, if that is whole rows."""
    source, x = windows.source, windows.source.samples
    if not isinstance(x, jax.Array):
        return [(source, windows.values)]
    axis = x.ndim + source.axis
    shards = [shard for shard in x.addressable_shards if shard.replica_id == 0]
    stays = (
        x.is_fully_addressable
        and not inputs.on_host(x)
        and x.sharding.memory_kind == shards[0].device.default_memory().kind
        and (x.committed or inputs.default_device() in (None, shards[0].device))
        and windows.values.ndim > x.ndim  # channels are not taken together
        and all(shard.data.shape[axis] == x.shape[axis] for shard in shards)
        and max(x.shape) < 2**31
    )
    if not stays:
        return [(source.in_memory(), windows.values)]
    return [
        (
            dataclasses.replace(source, samples=shard.data, devices=(shard.device,)),
            windows.values[inputs.batch_shape(shard.index, axis)],
        )
        for shard in shards
    ]
