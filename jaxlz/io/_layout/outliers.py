"""Notice when a few samples hold nearly all of a channel's variance.

Such samples are often no real samples, but a code for a missing value or a number from a header.
They drive the complexity measures to zero, so the user gets a note. The samples are not changed.
"""

from __future__ import annotations

import bisect
import math
import threading
from collections.abc import Iterable

import numpy as np

from jaxlz._support.options import option
from jaxlz._support.wording import list_names
from jaxlz.io._channel import Channel
from jaxlz.io._events.annotations import Span

# A channel is reported if its few most extreme samples hold over this share of the variance.
_DOMINANT_SHARE = 0.9
# Among fewer samples than this, a few could hold that share by chance.
_FEWEST_SAMPLES = 50
# "A few" samples are one in this many. The lower limit lets a short channel have several outliers,
# and the upper limit bounds how many extreme samples must be kept.
_OUTLIERS_ONE_IN = 200
_FEWEST_OUTLIERS = 3
_MOST_OUTLIERS = 1024
# Statistics are updated in pieces of this many samples, which stay in the processor's cache.
_SAMPLES_PER_PIECE = 2**16


class OutlierWatch:
    """A set of channels that gather statistics on the samples that are read from them.

    Read from `channels` in place of the original channels, and then call `notes`. No file has to be
    read a second time, and the notes are about the samples that were really used.

    Attributes:
        channels: A stand-in for each original channel, with the same name, samples and clock.
    """

    def __init__(self, channels: Iterable[Channel]) -> None:
        self._watched = [_WatchedSamples(channel) for channel in channels]
        self.channels = tuple(samples.channel._with_samples(samples) for samples in self._watched)

    def notes(self) -> list[str]:
        """Return a list with one note on the channels that outliers dominate, or an empty list."""
        names = [samples.channel.name for samples in self._watched if samples.is_dominated()]
        if not names:
            return []
        return [
            f"{list_names(names, most=4)}: a few samples hold nearly all of the variance, which "
            "drives the measures to zero. If they are no real samples, "
            f"{option('skip_rows')} or {option('missing')} takes them out of text."
        ]


class _WatchedSamples:
    """A channel's samples, with running statistics of those that have been read so far.

    Slices may overlap and may come from several threads. Each finite sample is counted once.
    """

    def __init__(self, channel: Channel) -> None:
        self.channel = channel
        self.shape = channel.shape
        self.dtype = channel.dtype
        self._lock = threading.Lock()
        # The spans that have not been read yet, in ascending order.
        self._unread: list[Span] = [(0, len(channel))]
        self._count = 0
        self._mean = 0.0
        self._squared_deviations = 0.0
        # `_extremes` holds this many lowest values and this many highest values, sorted.
        self._extremes_per_side = _outlier_count(len(channel))
        self._extremes = np.empty(0)

    def __getitem__(self, span: slice) -> np.ndarray:
        samples = self.channel[span]
        with self._lock, np.errstate(all="ignore"):
            for start, stop in self._mark_as_read(span.start, span.stop):
                new_samples = samples[start - span.start : stop - span.start]
                for first in range(0, len(new_samples), _SAMPLES_PER_PIECE):
                    piece = new_samples[first : first + _SAMPLES_PER_PIECE]
                    self._add(piece.astype(float, copy=False))
        return samples

    def _mark_as_read(self, start: int, stop: int) -> list[Span]:
        """Mark the samples from `start` to `stop` as read, and return the spans that were new."""
        low = bisect.bisect_right(self._unread, start, key=lambda span: span[1])
        high = bisect.bisect_left(self._unread, stop, key=lambda span: span[0])
        overlapping = self._unread[low:high]
        if not overlapping:
            return []
        # Only the first and the last overlapping span can reach beyond the samples that are read.
        before = (overlapping[0][0], start)
        after = (stop, overlapping[-1][1])
        self._unread[low:high] = [(first, end) for first, end in (before, after) if first < end]
        return [(max(first, start), min(end, stop)) for first, end in overlapping]

    def _add(self, values: np.ndarray) -> None:
        """Include the finite `values` in the statistics."""
        # A finite sum shows that all values are finite, which saves a pass over them.
        total = values.sum()
        if not math.isfinite(total):
            values = values[np.isfinite(values)]
            total = values.sum()
        if len(values):
            self._update_moments(values, mean=total / len(values))
            self._update_extremes(values)

    def _update_moments(self, values: np.ndarray, mean: float) -> None:
        """Merge `values`, whose mean is `mean`, into the running mean and squared deviations."""
        previous_count = self._count
        self._count += len(values)
        weight = len(values) / self._count
        shift = mean - self._mean
        self._mean += shift * weight
        # Summing deviations, and not raw squares, stays accurate for a signal with a large offset.
        within_values = np.square(values - mean).sum()
        between_means = shift**2 * previous_count * weight
        self._squared_deviations += within_values + between_means

    def _update_extremes(self, values: np.ndarray) -> None:
        """Merge `values` into the lowest and the highest values that have been seen."""
        per_side = self._extremes_per_side
        if len(self._extremes) == 2 * per_side:
            # Both sides are full, so only values that would displace an extreme need sorting.
            low_limit = self._extremes[per_side - 1]
            high_limit = self._extremes[per_side]
            values = values[(values < low_limit) | (values > high_limit)]
        candidates = np.sort(np.concatenate([self._extremes, values]))
        lowest = candidates[:per_side]
        highest = candidates[per_side:][-per_side:]
        self._extremes = np.concatenate([lowest, highest])

    def is_dominated(self) -> bool:
        """Return whether a few of the samples read so far hold nearly all of their variance."""
        if self._count < _FEWEST_SAMPLES:
            return False
        is_constant = self._extremes[0] == self._extremes[-1]
        if is_constant:
            return False
        with np.errstate(all="ignore"):
            squares = np.sort((self._extremes - self._mean) ** 2)
            from_outliers = squares[-_outlier_count(self._count) :].sum()
        return from_outliers > _DOMINANT_SHARE * self._squared_deviations


def _outlier_count(sample_count: int) -> int:
    """Return how many of `sample_count` samples count as a few."""
    return min(max(sample_count // _OUTLIERS_ONE_IN, _FEWEST_OUTLIERS), _MOST_OUTLIERS)
