"""`Region`: some of a source's windows, to be split to a bounded size and read into a `Block`."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Iterable, Iterator
from typing import Any

import jax
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from jaxlz._pipeline import budget
from jaxlz._pipeline.blocks import Block, BlockKind
from jaxlz._pipeline.feature_set import FeatureSet
from jaxlz._pipeline.sources import Source
from jaxlz._pipeline.windows import Windows
from jaxlz._rows.padding import padded_width

# Asking a file for samples takes about as long as reading this many of them.
_SAMPLES_WORTH_A_READ = 2048
# Windows are read one by one only if they start more than this many samples apart, and more than
# this many window lengths apart.
_MIN_STEP_TO_READ_APART = 256
_MIN_SPACING_TO_READ_APART = 4


@dataclasses.dataclass(frozen=True)
class Region:
    """Consecutive windows of one segment, in some signals of a source. No sample is read yet.

    Attributes:
        windows: All windows of the source, of which this region is a part.
        signals: A slice for each axis of `windows.batch_shape`.
        starts: The first sample of each window.
        window: The number of samples in a window.
        first_window: How many windows of a signal come before this region's.
        shard: The part of a JAX array on an accelerator that holds these signals, if there is one.
            The windows are then cut on that accelerator, and no sample comes to the host.
    """

    windows: Windows
    signals: tuple[slice, ...]
    starts: range
    window: int
    first_window: int
    shard: jax.Shard | None = None

    @property
    def source(self) -> Source:
        return self.windows.source

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape `(*signals, windows)` of this region's values, without the axis of features."""
        return (*(part.stop - part.start for part in self.signals), len(self.starts))

    @property
    def window_count(self) -> int:
        """The number of windows in all signals."""
        return math.prod(self.shape)

    @property
    def index(self) -> tuple[slice, ...]:
        """Where this region's values lie among those of the source `(*batch_shape, windows)`."""
        return (*self.signals, slice(self.first_window, self.first_window + len(self.starts)))

    @functools.cached_property
    def kind(self) -> BlockKind:
        """The kind of block that reading this region gives."""
        return BlockKind(
            window_shape=(*self.windows.channel_shape, padded_width(self.window)),
            dtype=self.source.dtype,
            overlap=math.ceil(self.window / self.starts.step) - 1,
            devices=(self.shard.device,) if self.shard else self.source.devices,
            resident_array=id(self.shard.data) if self.shard else None,
        )

    @functools.cached_property
    def is_view(self) -> bool:
        """Whether reading gives a view of an array, which takes no time and no memory."""
        samples: Any = self.source.samples
        if not _is_numpy(samples) or self.starts.step > self.window:
            return False
        return samples.flags.c_contiguous and samples.dtype != object and self.source.axis == -1

    @functools.cached_property
    def signals_side_by_side(self) -> int:
        """The number of signals that are stored together. Channels that share a window are one."""
        return self._signals_read_together() // self._channels()

    def without_first(self, count: int) -> "Region":
        """Return this region without the first `count` windows of each signal."""
        return self._piece(self.signals, count, len(self.starts)) if count else self

    def split(self, max_windows: int) -> Iterator["Region"]:
        """Yield pieces of this region with at most `max_windows` windows and a bounded read.

        The pieces of one signal come in the order of time.
        """
        per_signal = min(max(max_windows // self.signals_side_by_side, 1), len(self.starts))
        max_signals = max_windows // per_signal
        if not self.is_view:
            max_samples = budget.samples_per_read(self._signals_read_together())
            per_signal = min(per_signal, self._windows_within(max_samples))
            span = (per_signal - 1) * self.starts.step + self.window
            max_signals = min(max_windows // per_signal, max_samples // (span * self._channels()))

        if per_signal == len(self.starts) and max_signals * per_signal >= self.window_count:
            yield self
            return
        for signals in _split_signals(self.signals, max_signals):
            for first in range(0, len(self.starts), per_signal):
                yield self._piece(signals, first, first + per_signal)

    def read(self) -> Block:
        """Read the samples under this region's windows. A NumPy array is not copied."""
        if self.shard:
            return self._resident_block(self.shard)
        if self.starts.step > self.window:
            # Each window becomes a signal of its own, so that the samples in between are dropped.
            samples = self._read_separate_windows()
            starts = range(1)
        else:
            samples = self.read_span(self.starts[0], self.starts[-1] + self.window)
            starts = range(0, len(self.starts) * self.starts.step, self.starts.step)
        samples = samples.reshape(-1, *self.windows.channel_shape, samples.shape[-1])
        self.source.release_pages()
        return Block(self.kind, samples, range(len(samples)), starts, self.window)

    def _piece(self, signals: tuple[slice, ...], first: int, stop: int) -> "Region":
        """Return the region of the windows `first:stop` in some of this region's signals."""
        return dataclasses.replace(
            self,
            signals=signals,
            starts=self.starts[first:stop],
            first_window=self.first_window + first,
        )

    def _channels(self) -> int:
        """Return the number of channels that one window spans."""
        return math.prod(self.windows.channel_shape)

    def _signals_read_together(self) -> int:
        """Return how many signals, counting each channel, one read should take together.

        Recordings store their channels side by side, and so does an array for the axes that come
        after time. Reading one of those signals then costs as much as reading all of them.
        """
        shape = self.source.shape
        interleaved = shape[-2:-1] if self.source.labels else shape[self.source.axis : -1]
        return max(self._channels(), math.prod(interleaved))

    def _windows_within(self, max_samples: int) -> int:
        """Return how many consecutive windows a read of about `max_samples` samples can cover."""
        per_signal = max_samples // self._signals_read_together()
        # Neighbouring reads overlap, and their common samples are read twice. A read is enlarged
        # until those samples are a sixteenth of it, but to no more than eight times the usual size.
        read_twice = max(self.window - self.starts.step, 0) + self.source.read_overhead
        worth_reading = max(min(16 * read_twice, 8 * per_signal), read_twice)
        samples_after_first_window = max(per_signal - self.window, worth_reading)
        return samples_after_first_window // self.starts.step + 1

    def read_span(self, start: int, stop: int) -> np.ndarray:
        """Read the samples `start:stop` of this region's signals, as `(*signals, *channels, n)`."""
        all_channels = [slice(0, size) for size in self.windows.channel_shape]
        return self.source.read([*self.signals, *all_channels], slice(start, stop))

    def _read_separate_windows(self) -> np.ndarray:
        """Read windows that do not touch, as `(*signals, windows, *channels, window)`."""
        window_axis = len(self.signals)
        if self._should_read_apart():
            windows = [self.read_span(start, start + self.window) for start in self.starts]
            return np.stack(windows, window_axis)

        samples = self.read_span(self.starts[0], self.starts[-1] + self.window)
        at_every_sample = sliding_window_view(samples, self.window, axis=-1)
        windows_last = at_every_sample[..., :: self.starts.step, :]
        view = np.moveaxis(windows_last, -2, window_axis)
        if _is_numpy(self.source.samples) and self.source.memory_map is None:
            return view
        return view.copy()  # The view would keep the samples between the windows in memory.

    def _should_read_apart(self) -> bool:
        """Return whether a read for each window is quicker than one read that covers them all."""
        if _is_numpy(self.source.samples):
            return False
        signals = math.prod(self.shape[:-1]) * self._channels()
        return self.starts.step > max(
            _MIN_SPACING_TO_READ_APART * self.window,
            _MIN_STEP_TO_READ_APART,
            _SAMPLES_WORTH_A_READ // signals,
            self.source.read_overhead,
        )

    def _resident_block(self, shard: jax.Shard) -> Block:
        """Return a block that points into an array on an accelerator.

        `_split_signals` keeps the signals of a region consecutive, so one range describes them.
        """
        first_signal = 0
        for own, held in zip(self.signals, _signals_in(shard, self.source), strict=True):
            first_signal = first_signal * (held.stop - held.start) + own.start - held.start
        signals = range(first_signal, first_signal + math.prod(self.shape[:-1]))
        return Block(self.kind, shard.data, signals, self.starts, self.window, self.source.axis)


def regions_of(windows: Windows) -> list[Region]:
    """Return a region for each segment, which together cover all windows of a source.

    A JAX array that has stayed on its accelerators has such regions for each of its shards.
    """
    source = windows.source
    if 0 in windows.batch_shape:
        return []
    signal_groups: list[tuple[tuple[slice, ...], jax.Shard | None]]
    if isinstance(source.samples, jax.Array):
        shards = source.distinct_shards()
        signal_groups = [(_signals_in(shard, source), shard) for shard in shards]
    else:
        all_signals = tuple(slice(0, size) for size in windows.batch_shape)
        signal_groups = [(all_signals, None)]

    regions = []
    for signals, shard in signal_groups:
        first_window = 0
        for starts, window in windows.per_segment:
            regions.append(Region(windows, signals, starts, window, first_window, shard))
            first_window += len(starts)
    return regions


def split_for_reading(regions: Iterable[Region], features: FeatureSet) -> Iterator[Region]:
    """Yield the pieces of one region after another, each within the budget for one read."""
    # Thousands of regions may be of one kind, whose budget is then worked out only once.
    max_windows: dict[tuple[BlockKind, bool], int] = {}
    for region in regions:
        key = (region.kind, region.is_view)
        if key not in max_windows:
            max_windows[key] = budget.windows_per_read(
                features, region.kind, is_view=region.is_view
            )
        # Signals that are stored side by side are read together, even if that is more work.
        yield from region.split(max(max_windows[key], region.signals_side_by_side))


def _signals_in(shard: jax.Shard, source: Source) -> tuple[slice, ...]:
    """Return the signals of a source that a shard holds, as a slice for each axis besides time."""
    sizes = source.samples.shape
    slices = [slice(*part.indices(size)[:2]) for part, size in zip(shard.index, sizes, strict=True)]
    del slices[source.axis]
    return tuple(slices)


def _is_numpy(samples: Any) -> bool:
    """Return whether slices of `samples` are plain views, unlike slices of a masked array."""
    return type(samples) in (np.ndarray, np.memmap)


def _split_signals(signals: tuple[slice, ...], max_signals: int) -> Iterator[tuple[slice, ...]]:
    """Split signals into groups of at least one and at most `max_signals`, in C order.

    The last axis is filled first, so the signals of a group are consecutive.
    """
    parts_of_each_axis: list[list[slice]] = []
    for axis in reversed(signals):
        size = max(max_signals, 1)
        starts = range(axis.start, axis.stop, size)
        parts_of_each_axis.insert(0, [slice(s, min(s + size, axis.stop)) for s in starts])
        max_signals //= axis.stop - axis.start
    return itertools.product(*parts_of_each_axis)
