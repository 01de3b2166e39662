"""Every kind of input as one kind: samples that load when sliced, and what is known of them."""

import dataclasses
import functools
import mmap
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

import jax
import numpy as np

from jaxlz._rows import inputs
from jaxlz._support.rates import rates_differ
from jaxlz._support.wording import listing
from jaxlz.io import Channel
from jaxlz.io._samples import LazyArray, Sliceable


@dataclasses.dataclass(frozen=True)
class Source:
    """Rows that were sampled together. A step that changes samples maps one source to another.

    Attributes:
        samples: `(..., n)`, or with time along `axis`.
        stretches: The parts of the time axis that windows may lie in.
        rate: Samples per second, if known.
        times: A function from sample numbers to seconds.
        labels: What the rows are called, as arrays that broadcast to `(...)`. An array has none.
        axis: The time axis, counted from the end.
        devices: Those that the samples are committed to, if any.
        unfiltered: The source that its samples are computed from, if they are.
        margin: How many samples a read then costs besides its own.
    """

    samples: Sliceable
    stretches: Sequence[slice]
    rate: float | None = None
    times: Callable[[np.ndarray], np.ndarray] = lambda starts: np.full(len(starts), np.nan)
    labels: Mapping[str, np.ndarray] = dataclasses.field(default_factory=dict)
    axis: int = -1
    devices: tuple[jax.Device, ...] = ()
    unfiltered: "Source | None" = None
    margin: int = 0

    @classmethod
    def of_array(cls, x: Any, axis: int = -1, devices: tuple[jax.Device, ...] = ()) -> Self:
        """If `x` is a copy on the host, `devices` are those of the original."""
        devices = devices or committed_devices(x)
        if not (hasattr(x, "shape") and hasattr(x, "__getitem__")) or hasattr(x, "iloc"):
            x = np.asarray(inputs.as_samples(x))
        axis = inputs.time_axis(shape := tuple(x.shape), axis) - len(shape)
        return cls(x, [slice(0, shape[axis])], axis=axis, devices=devices)

    @classmethod
    def of_channel(cls, channel: Channel) -> Self:
        """`(n,)`"""
        labels = {"channel": np.array(channel.name, object)}
        return cls(channel, channel.segments, channel.rate, channel.times, labels)

    @classmethod
    def of_channels(cls, channels: Sequence[Channel]) -> Self:
        """`(channels, n)`, for channels that share a clock."""
        first, clocks = channels[0], [(c.rate, len(c), c.segments) for c in channels]
        if others := [c.name for c, own in zip(channels, clocks, strict=True) if own != clocks[0]]:
            raise ValueError(
                "Channels that are taken together must have the same rate, length and gaps, but "
                f"{listing([first.name])} differs from {listing(others, most=4)}. Choose channels "
                "that were sampled together, with `recording.select` or --channel."
            )
        dtype = np.result_type(*{channel.dtype for channel in channels})

        def fetch(key: tuple[slice, slice]) -> np.ndarray:
            rows, span = key
            return np.stack([channel[span] for channel in channels[rows]], dtype=dtype)

        samples = LazyArray((len(channels), len(first)), dtype, fetch)
        labels = {"channel": np.array([channel.name for channel in channels], object)}
        return cls(samples, first.segments, first.rate, first.times, labels)

    @functools.cached_property
    def shape(self) -> tuple[int, ...]:
        """`(..., n)`, wherever time lies in `samples`."""
        others = list(self.samples.shape)
        n = others.pop(self.axis)
        return (*others, n)

    @functools.cached_property
    def dtype(self) -> type[np.floating]:
        """What the samples are computed in."""
        dtype = getattr(self.samples, "dtype", None)
        if not isinstance(dtype, np.dtype) or dtype.kind == "O":
            return np.float64
        inputs.check_real(dtype)
        return inputs.float_dtype(dtype)

    @property
    def has_gaps(self) -> bool:
        return list(self.stretches) != [slice(0, self.shape[-1])]

    @property
    def longest(self) -> int:
        """The samples in its longest stretch."""
        return max((stretch.stop - stretch.start for stretch in self.stretches), default=0)

    def at_rate(self, rate: float | None) -> Self:
        """With the rate that a user gave, which may not contradict a known one."""
        if rates_differ(rate, self.rate):
            raise ValueError(
                f"The recording is sampled at {self.rate:g} Hz; got rate={rate:g}. Leave `rate` "
                "out. To change it, use `resample`."
            )
        if self.rate or not rate:
            return self
        return dataclasses.replace(self, rate=rate, times=lambda starts: starts / rate)

    def without_gaps(self) -> Self:
        return dataclasses.replace(self, stretches=[slice(0, self.shape[-1])])

    def in_memory(self) -> Self:
        """The same, but no longer in need of its file or device."""
        whole = self.samples if isinstance(self.samples, jax.Array) else self.samples[:]
        return dataclasses.replace(self, samples=np.asarray(whole), margin=0)

    def read(self, rows: Sequence[slice], span: slice) -> np.ndarray:
        """`[*rows, span]` with time last, by plain slices, which are all that any input allows."""
        index = list(rows)
        index.insert(len(self.shape) + self.axis, span)
        part = np.asarray(inputs.as_samples(self.samples[tuple(index) if rows else span]))
        if part.shape != tuple(each.stop - each.start for each in index):
            raise ValueError(
                f"The source has shape {self.samples.shape}, but gave {part.shape} for {index}."
            )
        return part if self.axis == -1 else np.moveaxis(part, self.axis, -1)

    @functools.cached_property
    def mapping(self) -> mmap.mmap | None:
        """The memory map that the samples lie in, if its pages may be dropped."""
        array: Any = (self.unfiltered or self).samples
        while array is not None:
            # Only a copy-on-write map holds changes that the file does not.
            shared = isinstance(array, np.memmap) and array.mode != "c"
            if shared and isinstance(array.base, mmap.mmap):
                return array.base
            array = getattr(array, "base", None)
        return None

    def release_pages(self) -> None:
        """Unmap what was read from a memory map, or the process grows by the size of the file."""
        if self.mapping is not None and hasattr(mmap, "MADV_DONTNEED"):
            self.mapping.madvise(mmap.MADV_DONTNEED)


def committed_devices(x: Any) -> tuple[jax.Device, ...]:
    """Where JAX would insist on computing with `x`."""
    items = x if isinstance(x, list | tuple) else [x]
    if any(map(inputs.is_traced, items)):
        raise TypeError(
            "featurize runs on the host and cannot be traced. "
            "Inside jit, use `sliding` and `hierarchical`."
        )
    if not isinstance(x, jax.Array) or not x.committed:
        return ()
    return tuple(sorted(x.sharding.addressable_devices, key=lambda device: device.id))
