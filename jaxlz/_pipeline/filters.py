"""Filter and resample a source: first the notch, then the band, then the new rate.

Nothing is computed in advance. The filtered source computes samples as they are read, so a long
recording needs little memory. Each segment is filtered on its own, and no filter crosses a gap.
"""

import bisect
import dataclasses
import functools
import math
from fractions import Fraction
from typing import Any, Self

import numpy as np

from jaxlz._pipeline.filter_design import band_taps, notch_taps
from jaxlz._pipeline.sources import Source
from jaxlz._support.fir import Convolution, Resampling, Step, filter_span
from jaxlz._support.hertz import check_hertz
from jaxlz._support.options import option
from jaxlz._support.wording import count
from jaxlz.io._samples import LazyArray

# The limit on the numerator and the denominator of the ratio of two rates. The length of the
# resampling filter grows with them.
_MAX_RESAMPLING_FACTOR = 20_000
_MIN_NOTCH_HERTZ = 2


@dataclasses.dataclass(frozen=True)
class Filters:
    """The options `notch`, `band` and `resample`, in hertz. Each is None if it is not used."""

    notch: float | None = None
    band: tuple[float | None, float | None] | None = None
    resample: float | None = None

    @classmethod
    def checked(cls, *, band: Any = None, notch: Any = None, resample: Any = None) -> Self:
        """Return the filters for a user's options, and refuse any that suit no sampling rate."""
        band = _check_band(band)
        notch = check_hertz(option("notch", quoted=False), notch)
        if notch and notch < _MIN_NOTCH_HERTZ:
            raise ValueError(
                f"{option('notch', quoted=False)} must be at least {_MIN_NOTCH_HERTZ} Hz, or its "
                f"bands overlap; got {notch:g}."
            )
        resample = check_hertz(option("resample", quoted=False), resample)
        return cls(notch, band, resample)

    def options_in_use(self) -> dict[str, Any]:
        """Return the options that are not None, by name."""
        return {name: value for name, value in vars(self).items() if value is not None}

    def min_segment_length(self, rate: float) -> int:
        """Return the length of the longest filter. A shorter segment would be mostly padding."""
        return max((len(taps) for taps in design_taps(self, rate)), default=1)

    def apply(self, source: Source) -> Source:
        """Return the filtered source, without the segments that are shorter than the filter."""
        if not self.options_in_use():
            return source
        if source.rate is None:
            names = " and ".join(option(name, quoted=False) for name in self.options_in_use())
            raise ValueError(
                f"{names} cannot be done without the sampling rate, which is unknown. "
                f"Give it as {option('rate')}."
            )
        filtered = _FilteredSignals(source.on_host(), source.rate, self)
        return dataclasses.replace(
            source,
            samples=LazyArray(filtered.shape, np.dtype(float), filtered.fetch),
            segments=filtered.output_segments,
            rate=self.resample or source.rate,
            times=filtered.times,
            axis=-1,
            unfiltered=filtered.source,
            read_overhead=filtered.read_overhead,
        )


def short_segments_notes(source: Source) -> list[str]:
    """Return a note on the segments that filtering left out, or no note if it kept them all."""
    lost = len((source.unfiltered or source).segments) - len(source.segments)
    return [f"left out {count(lost, 'segment')} shorter than the filter."] if lost else []


class _FilteredSignals:
    """The samples and the times of a source after filtering, computed on demand.

    Attributes:
        source: The unfiltered source.
        shape: The shape `(..., n)` after filtering.
        output_segments: Where each segment that is long enough lies after resampling.
        read_overhead: The number of extra samples that every read has to compute.
    """

    def __init__(self, source: Source, rate: float, filters: Filters) -> None:
        self.source = source
        self._rate = rate
        self._steps = _filter_steps(filters, rate)
        self._ratio = _resampling_ratio(filters.resample, rate)

        min_length = filters.min_segment_length(rate)
        self._input_segments = [s for s in source.segments if s.stop - s.start >= min_length]
        self.output_segments = _resample_segments(self._input_segments, self._ratio)
        self._input_starts = np.array([segment.start for segment in self._input_segments], int)
        self._output_starts = np.array([segment.start for segment in self.output_segments], int)

        last_stop = self.output_segments[-1].stop if self.output_segments else 0
        length = max(last_stop, math.ceil(source.shape[-1] * self._ratio))
        self.shape = (*source.shape[:-1], length)
        self.read_overhead = math.ceil(sum(step.frame for step in self._steps) * self._ratio)

    def fetch(self, key: Any) -> np.ndarray:
        """Compute the samples at `key`, a slice for each axis. Samples in a gap are NaN."""
        slices = key if isinstance(key, tuple) else (key,)
        *signals, span = slices
        first_segment = max(bisect.bisect(self._output_starts, span.start) - 1, 0)
        if self._lies_within(first_segment, span):  # This is the usual case, and needs no copy.
            return self._filter_segment(first_segment, signals, span.start, span.stop)

        samples = np.full([part.stop - part.start for part in slices], np.nan)
        for number in range(first_segment, len(self.output_segments)):
            segment = self.output_segments[number]
            if segment.start >= span.stop:
                break
            start = max(span.start, segment.start)
            stop = min(span.stop, segment.stop)
            if start < stop:
                filtered = self._filter_segment(number, signals, start, stop)
                samples[..., start - span.start : stop - span.start] = filtered
        return samples

    def _lies_within(self, number: int, span: slice) -> bool:
        """Return whether there is a segment `number`, and all of `span` lies in it."""
        if number >= len(self.output_segments):
            return False
        segment = self.output_segments[number]
        return segment.start <= span.start and span.stop <= segment.stop

    def _filter_segment(
        self, number: int, signals: list[slice], start: int, stop: int
    ) -> np.ndarray:
        """Compute the filtered samples `start:stop`, all of which lie in the segment `number`."""
        segment = self._input_segments[number]

        def read(first: int, end: int) -> np.ndarray:
            return self.source.read(signals, slice(segment.start + first, segment.start + end))

        origin = self.output_segments[number].start
        length = segment.stop - segment.start
        return filter_span(
            self._steps, read, length=length, start=start - origin, stop=stop - origin
        )

    def times(self, sample_numbers: np.ndarray) -> np.ndarray:
        """Return the time in seconds of each filtered sample, by the unfiltered source's clock."""
        segments = np.searchsorted(self._output_starts, sample_numbers, side="right") - 1
        offsets = sample_numbers - self._output_starts[segments]
        # A new sample lies a whole number of old samples into its segment, plus a fraction of one.
        whole, remainder = divmod(offsets * self._ratio.denominator, self._ratio.numerator)
        fraction = remainder / self._ratio.numerator
        return self.source.times(self._input_starts[segments] + whole) + fraction / self._rate


def _check_band(band: Any) -> tuple[float | None, float | None] | None:
    """Return a band's edges, with None for an open edge, or None if both edges are open."""
    if band is None:
        return None
    name = option("band", quoted=False)
    if np.shape(band) != (2,):
        raise ValueError(f"{name} must be (low, high), and either may be None; got {band!r}.")
    low = check_hertz("The band's low edge", band[0] or None)
    high = check_hertz("The band's high edge", band[1])
    if low and high and low >= high:
        raise ValueError(f"{name} must be (low, high), with low below high; got {band!r}.")
    return (low, high) if low or high else None


def _resample_segments(segments: list[slice], ratio: Fraction) -> list[slice]:
    """Return where segments lie after resampling. Rounding never makes two of them overlap."""
    resampled = []
    stop = 0
    for segment in segments:
        start = max(math.ceil(segment.start * ratio), stop)
        stop = start + math.ceil((segment.stop - segment.start) * ratio)
        resampled.append(slice(start, stop))
    return resampled


def _resampling_ratio(new_rate: float | None, old_rate: float) -> Fraction:
    """Return the new rate over the old one, as the nearest fraction within the limit."""
    exact = Fraction(new_rate or old_rate) / Fraction(old_rate)
    if max(exact, 1 / exact) > _MAX_RESAMPLING_FACTOR:
        raise ValueError(
            f"{option('resample', quoted=False)} may change the rate "
            f"{_MAX_RESAMPLING_FACTOR:,}-fold; got {old_rate:g} to {new_rate:g} Hz."
        )
    if exact < 1:
        return exact.limit_denominator(_MAX_RESAMPLING_FACTOR)
    return 1 / (1 / exact).limit_denominator(_MAX_RESAMPLING_FACTOR)


@functools.lru_cache(16)
def design_taps(filters: Filters, rate: float) -> list[np.ndarray]:
    """Return the taps of the notch and of the band, as far as they are used."""
    taps = []
    if filters.notch:
        taps.append(notch_taps(filters.notch, rate))
    if filters.band:
        taps.append(band_taps(*filters.band, rate))
    return taps


@functools.lru_cache(16)
def _filter_steps(filters: Filters, rate: float) -> list[Step]:
    """Return the convolution and the resampling that the options ask for, in that order.

    The notch and the band become one convolution. That gives the same samples as applying them in
    turn, because both extend a segment by reflecting it at its ends.
    """
    from scipy.signal import convolve

    steps: list[Step] = []
    if taps := design_taps(filters, rate):
        is_high_pass = bool(filters.band and filters.band[0])
        gain_at_zero_hertz = 0.0 if is_high_pass else 1.0
        steps.append(Convolution(functools.reduce(convolve, taps), gain_at_zero_hertz))
    ratio = _resampling_ratio(filters.resample, rate)
    if ratio != 1:
        steps.append(Resampling(ratio.numerator, ratio.denominator))
    return steps
