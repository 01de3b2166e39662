"""Samples that come with names, a clock and gaps."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Self

import numpy as np

from jaxlz._support.wording import listing
from jaxlz.io import Channel
from jaxlz.io._samples import ArrayLike, Deferred


@dataclasses.dataclass(frozen=True)
class Source:
    """Rows that were sampled together.

    Attributes:
        samples: `(..., n)`, read as they are sliced.
        stretches: The parts of the time axis that windows may lie in.
        rate: Samples per second, if known.
        times: A function from sample numbers to seconds.
        labels: What the rows are called, as arrays that broadcast to `(...)`.
    """

    samples: ArrayLike
    stretches: Sequence[slice]
    rate: float | None
    times: Callable[[np.ndarray], np.ndarray]
    labels: Mapping[str, np.ndarray]

    @classmethod
    def of_channel(cls, channel: Channel) -> Self:
        """`(n,)`"""
        labels = {"channel": np.array(channel.name, object)}
        return cls(channel, channel.segments, channel.rate, channel.times, labels)

    @classmethod
    def of_channels(cls, channels: Sequence[Channel]) -> Self:
        """`(channels, n)`, for channels that share a clock."""
        first = channels[0]
        if others := [c.name for c in channels if not _share_a_clock(c, first)]:
            raise ValueError(
                "Channels that are taken together must have the same rate, length and gaps, but "
                f"{listing([first.name])} differs from {listing(others, most=4)}. Choose channels "
                "that were sampled together, with `recording.select` or --channel."
            )
        dtype = np.result_type(*{channel.dtype for channel in channels})

        def fetch(key: tuple[slice, slice]) -> np.ndarray:
            rows, span = key
            return np.stack([channel[span] for channel in channels[rows]], dtype=dtype)

        samples = Deferred((len(channels), len(first)), dtype, fetch)
        labels = {"channel": np.array([channel.name for channel in channels], object)}
        return cls(samples, first.segments, first.rate, first.times, labels)

    @property
    def has_gaps(self) -> bool:
        return list(self.stretches) != [slice(0, self.samples.shape[-1])]

    def without_gaps(self) -> Self:
        return dataclasses.replace(self, stretches=[slice(0, self.samples.shape[-1])])

    def in_memory(self) -> Self:
        """The same, but no longer in need of its file."""
        return dataclasses.replace(self, samples=self.samples[:])


def _share_a_clock(a: Channel, b: Channel) -> bool:
    return (a.rate, a.segments) == (b.rate, b.segments)
