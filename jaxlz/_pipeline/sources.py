"""`Source`: the one form in which the pipeline sees an array, a channel or a recording."""

import dataclasses
import functools
import math
import mmap
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

import jax
import numpy as np

from jaxlz._rows import inputs, placement
from jaxlz._support.options import option
from jaxlz._support.rates import rates_differ
from jaxlz._support.wording import list_names
from jaxlz.io import Channel
from jaxlz.io._samples import LazyArray, Sliceable


def _unknown_times(sample_numbers: np.ndarray) -> np.ndarray:
    return np.full(len(sample_numbers), np.nan)


@dataclasses.dataclass(frozen=True)
class Source:
    """Signals that were sampled together, and what is known about them.

    The samples need not be in memory. They are read piece by piece, through `read`.

    Attributes:
        samples: The signals `(..., n)`, or with time along `axis`.
        segments: The parts of the time axis that were recorded without a gap and are not marked
            bad. No window crosses the edge of a segment.
        rate: Samples per second, if known.
        times: A function from sample numbers to seconds.
        labels: The names of the signals, such as `"channel"`, each as an array that broadcasts to
            `(...)`. A plain array has no labels.
        axis: The time axis of `samples`, counted from the end.
        devices: The devices that the user committed the samples to, if any.
        unfiltered: For a filtered source, the original that its samples are computed from. Any step
            that wraps the samples must set this, or `release_pages` cannot find their memory map.
        read_overhead: For a filtered source, the number of further samples that every read has to
            compute besides those that it asks for.
    """

    samples: Sliceable
    segments: Sequence[slice]
    rate: float | None = None
    times: Callable[[np.ndarray], np.ndarray] = _unknown_times
    labels: Mapping[str, np.ndarray] = dataclasses.field(default_factory=dict)
    axis: int = -1
    devices: tuple[jax.Device, ...] = ()
    unfiltered: "Source | None" = None
    read_overhead: int = 0

    @classmethod
    def of_array(cls, x: Any, axis: int = -1, devices: tuple[jax.Device, ...] = ()) -> Self:
        """Return the source of an array, or of anything else that has a shape and can be sliced.

        If `x` is a host copy of a JAX array, `devices` are those that the original is committed to.
        """
        devices = devices or committed_devices(x)
        is_pandas = hasattr(x, "iloc")  # Indexing a pandas object selects by label.
        if is_pandas or not (hasattr(x, "shape") and hasattr(x, "__getitem__")):
            x = np.asarray(inputs.as_samples(x))
        shape = tuple(x.shape)
        axis_from_end = inputs.time_axis(shape, axis) - len(shape)
        return cls(x, [slice(0, shape[axis_from_end])], axis=axis_from_end, devices=devices)

    @classmethod
    def of_channel(cls, channel: Channel) -> Self:
        """Return the source `(n,)` of one channel of a recording."""
        labels = {"channel": np.array(channel.name, object)}
        return cls(channel, channel.segments, channel.rate, channel.times, labels)

    @classmethod
    def of_channels(cls, channels: Sequence[Channel]) -> Self:
        """Return the source `(channels, n)` of channels that have one rate, length and gaps."""
        first = channels[0]
        clock = (first.rate, len(first), first.segments)
        differing = [c.name for c in channels if (c.rate, len(c), c.segments) != clock]
        if differing:
            raise ValueError(
                "Channels that are taken together must have the same rate, length and gaps, but "
                f"{list_names([first.name])} differs from {list_names(differing, most=4)}. Choose "
                "channels that were sampled together, with `recording.select` or "
                f"{option('channels')}."
            )
        dtype = np.result_type(*{channel.dtype for channel in channels})

        def fetch(key: tuple[slice, slice]) -> np.ndarray:
            chosen, span = key
            return np.stack([channel[span] for channel in channels[chosen]], dtype=dtype)

        samples = LazyArray((len(channels), len(first)), dtype, fetch)
        labels = {"channel": np.array([channel.name for channel in channels], object)}
        return cls(samples, first.segments, first.rate, first.times, labels)

    @functools.cached_property
    def shape(self) -> tuple[int, ...]:
        """The shape `(..., n)` with time last, wherever time lies in `samples`."""
        other_axes = list(self.samples.shape)
        n = other_axes.pop(self.axis)
        return (*other_axes, n)

    @functools.cached_property
    def dtype(self) -> type[np.floating]:
        """The floating-point type that the samples are measured in."""
        stored = getattr(self.samples, "dtype", None)
        if not isinstance(stored, np.dtype) or stored.kind == "O":
            return np.float64
        inputs.check_real(stored)
        return inputs.float_dtype(stored)

    @property
    def has_gaps(self) -> bool:
        """Whether the signals have a gap in time or a span that is marked bad."""
        return list(self.segments) != [slice(0, self.shape[-1])]

    @property
    def longest_segment(self) -> int:
        """The number of samples in the longest segment."""
        return max((segment.stop - segment.start for segment in self.segments), default=0)

    def with_rate(self, rate: float | None) -> Self:
        """Return this source with the rate that a user gave, which may not contradict its own."""
        if rates_differ(rate, self.rate):
            raise ValueError(
                f"The recording is sampled at {self.rate:g} Hz; got rate={rate:g}. Leave `rate` "
                "out. To change it, use `resample`."
            )
        if self.rate or not rate:
            return self
        return dataclasses.replace(self, rate=rate, times=lambda numbers: numbers / rate)

    def without_gaps(self) -> Self:
        """Return this source as one segment, so that windows run across its gaps."""
        return dataclasses.replace(self, segments=[slice(0, self.shape[-1])])

    def on_host(self) -> Self:
        """Return this source with a JAX array fetched as a NumPy array. Other samples stay."""
        if isinstance(self.samples, jax.Array):
            return dataclasses.replace(self, samples=np.asarray(self.samples))
        return self

    def distinct_shards(self) -> list[jax.Shard]:
        """Return the shards of samples that are a JAX array, with each replicated shard once."""
        assert isinstance(self.samples, jax.Array)
        return [shard for shard in self.samples.addressable_shards if shard.replica_id == 0]

    def can_stay_on_device(self) -> bool:
        """Return whether the samples are a JAX array whose windows can be cut where it lies."""
        x = self.samples
        if not isinstance(x, jax.Array) or not x.is_fully_addressable or placement.on_host(x):
            return False
        shards = self.distinct_shards()
        device = shards[0].device
        in_device_memory = x.sharding.memory_kind == device.default_memory().kind
        on_wanted_device = x.committed or placement.default_device() in (None, device)
        has_whole_signals = all(shard.data.shape[self.axis] == self.shape[-1] for shard in shards)
        fits_int32 = max(math.prod(self.shape[:-1]), self.shape[-1]) < 2**31
        return in_device_memory and on_wanted_device and has_whole_signals and fits_int32

    def read(self, signals: Sequence[slice], span: slice) -> np.ndarray:
        """Read the samples `[*signals, span]`, and return them with time last.

        `signals` has a slice for each axis besides time. Only plain slices are used, because a
        user's object may allow nothing else.
        """
        index = list(signals)
        index.insert(len(self.shape) + self.axis, span)
        key = tuple(index) if signals else span
        samples = np.asarray(inputs.as_samples(self.samples[key]))
        if samples.shape != tuple(part.stop - part.start for part in index):
            raise ValueError(
                f"The source has shape {self.samples.shape}, but gave {samples.shape} for {index}."
            )
        return samples if self.axis == -1 else np.moveaxis(samples, self.axis, -1)

    @functools.cached_property
    def memory_map(self) -> mmap.mmap | None:
        """The memory map that the samples lie in, if its pages can be dropped without loss."""
        array: Any = (self.unfiltered or self).samples
        while array is not None:
            # A copy-on-write map (mode "c") may hold changes that its file does not have.
            mirrors_its_file = isinstance(array, np.memmap) and array.mode != "c"
            if mirrors_its_file and isinstance(array.base, mmap.mmap):
                return array.base
            array = getattr(array, "base", None)
        return None

    def release_pages(self) -> None:
        """Drop the pages read from a memory map. Otherwise the process grows to the file's size."""
        if self.memory_map is not None and hasattr(mmap, "MADV_DONTNEED"):
            self.memory_map.madvise(mmap.MADV_DONTNEED)


def refuse_tracers(x: Any) -> None:
    """Raise if `x` is being traced by JAX, or is a list with such an item."""
    items = x if isinstance(x, list | tuple) else [x]
    if any(map(inputs.is_traced, items)):
        raise TypeError(
            "featurize runs on the host and cannot be traced. "
            "Inside jit, use `sliding` and `hierarchical`."
        )


def committed_devices(x: Any) -> tuple[jax.Device, ...]:
    """Return the devices on which JAX would insist on computing with `x`. Refuse a tracer."""
    refuse_tracers(x)
    if not isinstance(x, jax.Array) or not x.committed:
        return ()
    return tuple(sorted(x.sharding.addressable_devices, key=lambda device: device.id))
