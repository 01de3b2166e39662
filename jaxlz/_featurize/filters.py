"""A source filtered and resampled: a notch, then a band, then a new rate, for each stretch."""

import bisect
import dataclasses
import functools
import math
import numbers
from fractions import Fraction
from typing import Any, Self

import jax
import numpy as np

from jaxlz._featurize.sources import Source
from jaxlz._support.fir import Convolution, Resampling, Step, filter_span
from jaxlz.io._samples import LazyArray

_HAMMING = 3.3  # a filter's length in seconds, times the width of its transitions in hertz
_NOTCH_TRANSITION = 0.5  # hertz
_MOST_TAPS = 2**22
_MOST_HARMONICS = 1000
_MOST_FACTOR = 20_000  # up or down, in the ratio of two rates


class Unfit(ValueError):
    """The options do not suit a source, though they may suit other channels of its recording."""

    reason, purpose = "sampled too slowly", "the filter"


@dataclasses.dataclass(frozen=True)
class Filters:
    """The checked options, in hertz."""

    notch: float | None = None
    band: tuple[float | None, float | None] | None = None
    resample: float | None = None

    @classmethod
    def checked(cls, *, band: Any = None, notch: Any = None, resample: Any = None) -> Self:
        if band is not None:
            if np.shape(band) != (2,):
                raise ValueError(f"band must be (low, high), and either may be None; got {band!r}.")
            low = hertz("The band's low edge", band[0] or None)
            high = hertz("The band's high edge", band[1])
            if low and high and low >= high:
                raise ValueError(f"band must be (low, high), with low below high; got {band!r}.")
            band = (low, high) if low or high else None
        if (notch := hertz("notch", notch)) and notch < 2:
            raise ValueError(f"notch must be at least 2 Hz, or its bands overlap; got {notch:g}.")
        return cls(notch, band, hertz("resample", resample))

    @property
    def used(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}

    def shortest(self, rate: float | None) -> int:
        """The samples that a stretch needs, or else its filtered values are mostly made up."""
        if not self.used:
            return 0
        return max((len(taps) for taps in _designs(self, self._known(rate))), default=1)

    def apply(self, source: Source) -> Source:
        """Stretches that are shorter than the filter are left out."""
        if not self.used:
            return source
        rate = self._known(source.rate)
        steps, ratio, shortest = (
            _steps(self, rate),
            _ratio(self.resample, rate),
            self.shortest(rate),
        )
        if isinstance(source.samples, jax.Array):
            source = source.in_memory()
        before = [s for s in source.stretches if s.stop - s.start >= shortest]
        after, end = [], 0
        for stretch in before:
            start = max(math.ceil(stretch.start * ratio), end)
            after.append(
                slice(start, end := start + math.ceil((stretch.stop - stretch.start) * ratio))
            )
        firsts, origins = (np.array([s.start for s in side], int) for side in (after, before))

        def fetch(key: Any) -> np.ndarray:
            *rows, span = key if isinstance(key, tuple) else (key,)
            values = np.full([s.stop - s.start for s in (*rows, span)], np.nan)
            for k in range(max(bisect.bisect(firsts, span.start) - 1, 0), len(after)):
                if after[k].start >= span.stop:
                    break
                first, stop = max(span.start, after[k].start), min(span.stop, after[k].stop)
                read = functools.partial(_read, source, rows, before[k].start)
                if stop > first:
                    values[..., first - span.start : stop - span.start] = filter_span(
                        steps,
                        read,
                        length=before[k].stop - before[k].start,
                        start=first - after[k].start,
                        stop=stop - after[k].start,
                    )
            return values

        def times(starts: np.ndarray) -> np.ndarray:
            k = np.searchsorted(firsts, starts, side="right") - 1
            whole, part = divmod((starts - firsts[k]) * ratio.denominator, ratio.numerator)
            return source.times(origins[k] + whole) + part / ratio.numerator / rate

        shape = (*source.shape[:-1], max(end, math.ceil(source.shape[-1] * ratio)))
        return dataclasses.replace(
            source,
            samples=LazyArray(shape, np.dtype(float), fetch),
            stretches=after,
            rate=self.resample or rate,
            times=times,
            axis=-1,
            unfiltered=source,
            margin=math.ceil(sum(step.frame for step in steps) * ratio),
        )

    def _known(self, rate: float | None) -> float:
        if rate is None:
            raise ValueError(
                f"{' and '.join(self.used)} cannot be done without the sampling rate, which is "
                "unknown. Give it as `rate` (--rate)."
            )
        return rate


def short_stretches_note(source: Source) -> list[str]:
    """One line on the stretches that were shorter than the filter, or no line."""
    lost = len((source.unfiltered or source).stretches) - len(source.stretches)
    what = "stretch" if lost == 1 else "stretches"
    return [f"left out {lost:,} {what} shorter than the filter."] if lost else []


def hertz(name: str, value: Any) -> float | None:
    if value is None:
        return None
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and 0 < float(value) < math.inf):
        raise ValueError(f"{name} must be a positive number of hertz; got {value!r}.")
    return float(value)


def _read(source: Source, rows: list[slice], origin: int, first: int, stop: int) -> np.ndarray:
    return source.read(rows, slice(origin + first, origin + stop))


def _ratio(new: float | None, old: float) -> Fraction:
    exact = Fraction(new or old) / Fraction(old)
    if max(exact, 1 / exact) > _MOST_FACTOR:
        raise ValueError(
            f"resample may change the rate {_MOST_FACTOR:,}-fold; got {old:g} to {new:g} Hz."
        )
    smaller = min(exact, 1 / exact).limit_denominator(_MOST_FACTOR)
    return smaller if exact < 1 else 1 / smaller


@functools.lru_cache(16)
def _steps(filters: Filters, rate: float) -> list[Step]:
    """The notch and the band are one step, as both reflect a stretch at its ends."""
    from scipy.signal import convolve

    steps: list[Step] = []
    if designs := _designs(filters, rate):
        passes_offset = not (filters.band and filters.band[0])
        steps.append(Convolution(functools.reduce(convolve, designs), passes_offset))
    if (ratio := _ratio(filters.resample, rate)) != 1:
        steps.append(Resampling(ratio.numerator, ratio.denominator))
    return steps


@functools.lru_cache(16)
def _designs(filters: Filters, rate: float) -> list[np.ndarray]:
    """The taps that MNE's `notch_filter` and `filter_data` have by default."""
    designs, nyquist = [], rate / 2

    def too_high(what: str) -> Unfit:
        return Unfit(f"{what} must lie below {nyquist:g} Hz, half the rate. Lower it.")

    if notch := filters.notch:
        if nyquist / notch > _MOST_HARMONICS:
            raise ValueError(
                f"a notch may have {_MOST_HARMONICS:,} harmonics, and {notch:g} Hz has more at "
                f"{rate:g} Hz. Take them out with a band."
            )
        edges = []
        for centre in notch * np.arange(1, nyquist // notch + 1):
            # Each stops a 200th of its frequency, unless it would then run into the next.
            half = min(centre / 400, notch / 2 - _NOTCH_TRANSITION) + _NOTCH_TRANSITION / 2
            if centre + half + _NOTCH_TRANSITION / 2 < nyquist:
                edges += [(centre - half, _NOTCH_TRANSITION), (centre + half, _NOTCH_TRANSITION)]
        if not edges:
            raise too_high(f"the notch at {notch:g} Hz")
        designs.append(_taps(edges, rate, passes_top=True))
    if filters.band:
        (low, high), edges = filters.band, []
        if max(low or 0, high or 0) >= nyquist:
            raise too_high(f"the band's edge at {high or low:g} Hz")
        if low:
            width = min(max(low / 4, 2), low)
            edges.append((low - width / 2, width))
        if high:
            width = min(max(high / 4, 2), nyquist - high)
            edges.append((high + width / 2, width))
        designs.append(_taps(edges, rate, passes_top=not high))
    return designs


def _taps(edges: list[tuple[float, float]], rate: float, *, passes_top: bool) -> np.ndarray:
    """A gain that steps between 0 and 1 at ascending edges, each a middle and a width in hertz."""
    from scipy.signal import firwin

    narrowest = min(width for _, width in edges)
    if (size := math.ceil(_HAMMING / narrowest * rate) | 1) > _MOST_TAPS:
        raise ValueError(
            f"a transition of {narrowest:g} Hz at {rate:g} Hz needs a filter of {size:,} samples, "
            f"and the limit is {_MOST_TAPS:,}. Move the edge away from 0 and from half the rate."
        )
    taps, sign = np.zeros(size), -1 if passes_top else 1
    taps[size // 2] = passes_top
    for middle, width in reversed(edges):
        own = round(_HAMMING / width * rate) | 1
        taps[(size - own) // 2 :][:own] += sign * firwin(own, middle, window="hamming", fs=rate)
        sign = -sign
    return taps
