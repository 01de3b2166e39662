"""Notice when a few samples hold nearly all of a channel's variance."""

import bisect
import math
import threading
from collections.abc import Iterable

import numpy as np

from jaxlz._support.wording import listing
from jaxlz.io._channel import Channel
from jaxlz.io._events.annotations import Span

_NEARLY_ALL = 0.9
_SHORTEST = 50  # samples; among fewer, chance would do it
_PIECE = 2**16  # samples, which stay in cache


class OutlierWatch:
    """Stand-ins for channels, which take stock of whatever is read from them.

    So no file is read a second time, and the verdict is on the samples that were used.
    """

    def __init__(self, channels: Iterable[Channel]) -> None:
        self._tallies = [_Tally(channel) for channel in channels]
        self.channels = tuple(tally.channel._with_samples(tally) for tally in self._tallies)

    def notes(self) -> list[str]:
        """One line on the channels that a few samples dominate, or no line."""
        found = [tally for tally in self._tallies if tally.is_dominated()]
        if not found:
            return []
        return [
            f"{listing((tally.channel.name for tally in found), most=4)}: a few samples hold "
            "nearly all of the variance, which drives the measures to zero. If they are no real "
            "samples, --skip-rows or --missing takes them out of text."
        ]


class _Tally:
    """The moments and the extremes of the samples that have passed, each counted once."""

    def __init__(self, channel: Channel) -> None:
        self.channel, self.shape, self.dtype = channel, channel.shape, channel.dtype
        self._few = _few(len(channel))
        self._unseen: list[Span] = [(0, len(channel))]
        self._count, self._mean, self._squares = 0, 0.0, 0.0
        self._extremes = np.empty(0)  # the lowest few and then the highest, in order
        self._lock = threading.Lock()

    def __getitem__(self, span: slice) -> np.ndarray:
        samples = self.channel[span]
        with self._lock, np.errstate(all="ignore"):
            for start, stop in self._take(span.start, span.stop):
                new = samples[start - span.start : stop - span.start]
                for first in range(0, len(new), _PIECE):
                    self._add(new[first : first + _PIECE].astype(float, copy=False))
        return samples

    def _take(self, start: int, stop: int) -> list[Span]:
        """The parts of a span that have not passed before."""
        low = bisect.bisect(self._unseen, start, key=lambda span: span[1])
        high = bisect.bisect_left(self._unseen, stop, key=lambda span: span[0])
        touched = self._unseen[low:high]
        if touched:
            rest = [(touched[0][0], start), (stop, touched[-1][1])]
            self._unseen[low:high] = [(a, b) for a, b in rest if a < b]
        return [(max(a, start), min(b, stop)) for a, b in touched]

    def _add(self, values: np.ndarray) -> None:
        total = values.sum()
        if not math.isfinite(total):
            values = values[np.isfinite(values)]
            total = values.sum()
        if not len(values):
            return
        mean, before = total / len(values), self._count
        self._count += len(values)
        shift, weight = mean - self._mean, len(values) / self._count
        self._mean += shift * weight
        self._squares += np.square(values - mean).sum() + shift**2 * before * weight
        few, extremes = self._few, self._extremes
        if len(extremes) == 2 * few:
            values = values[(values < extremes[few - 1]) | (values > extremes[few])]
        pool = np.sort(np.concatenate([extremes, values]))
        self._extremes = np.concatenate([pool[:few], pool[few:][-few:]])

    def is_dominated(self) -> bool:
        with np.errstate(all="ignore"):
            largest = np.sort((self._extremes - self._mean) ** 2)[-_few(self._count) :].sum()
        is_flat = self._count < _SHORTEST or self._extremes[0] == self._extremes[-1]
        return not is_flat and largest > _NEARLY_ALL * self._squares


def _few(samples: int) -> int:
    return min(max(samples // 200, 3), 1024)
