"""Compute envelope spectra in several frequency bands, and measure harmonics in them.

`_envelope` defines the terms envelope spectrum, line and order. Orders here are multiples of the
stated speed of the shaft, which may differ by a few percent from its true speed. The height of a
line is its amplitude over the median amplitude around it. A comb is a frequency together with its
harmonics, and its height is the geometric mean of theirs, capped as in `comb_log_height`.

The spectra are interpolated between their lines, and a point is one value of such a spectrum.
"""

from __future__ import annotations

import dataclasses
import functools

import numpy as np
from scipy import fft, ndimage, signal

from jaxlz.diagnosis._envelope import amplitude_spectrum, relative_envelope, whitened_spectrum

# The multiples of a fault frequency that make up its comb.
HARMONICS = np.arange(1, 4)
# The distance between the speeds that a search tries, as a share of the stated speed.
SPEED_STEP = 2e-4

# The spectra are interpolated to this many points for each line that the window resolves.
_POINTS_PER_LINE = 4
# The spectra reach at least this order, so that they also show combs that are not this bearing's.
_LEAST_TOP_ORDER = 50
# The share of a window that is tapered. Without a taper, whitening turns its ends into clicks.
_TAPER_SHARE = 0.05
# A band's envelope holds no frequency above the band's width. So a band must be wider than the
# highest order of interest, by this factor.
_LEAST_BAND_WIDTH = 1.5

# The noise floor is a running median over this many orders or lines, whichever is wider.
_FLOOR_ORDERS = 2
_FLOOR_LINES = 40

# The true speed is looked for within this share of the stated speed. It counts as found if the
# weighted comb of its first four harmonics exceeds `_SHAFT_HEIGHT`.
_SHAFT_SEARCH_REACH = 0.06
_SHAFT_HARMONICS = np.arange(1, 5)
_SHAFT_WEIGHTS = (2, 2, 1, 1)
_SHAFT_HEIGHT = 4

# A peak is located to within about a third of a line, and the shaft's speed to within 0.2%.
_PEAK_ERROR_LINES = 0.3
_SHAFT_SPEED_ERROR = 0.002

# The logarithm of a comb's height may exceed that of its first harmonic by at most this much.
_MOST_LOG_GAIN_OVER_FIRST = 0.3


def band_envelope_spectra(x: np.ndarray, revolutions: float, top_order: float) -> np.ndarray:
    """Return the envelope spectrum of a window in each of several bands, `(bands, points)`.

    It is not known at which frequencies a fault rings, and the rest of the spectrum only adds
    noise. So several bands are tried: the whole spectrum, its halves, its quarters, the two lowest
    eighths, the two lowest sixteenths and so on, until the bands are too narrow for `top_order`.

    Args:
        x: One centred window, `(time,)`.
        revolutions: The length of the window in turns of the shaft.
        top_order: The highest order that every band's envelope must be able to show.
    """
    tapered = x * signal.windows.tukey(len(x), _TAPER_SHARE)
    spectrum = whitened_spectrum(tapered, revolutions)
    bands = [spectrum]
    part_count = 2
    while len(spectrum) / part_count >= _LEAST_BAND_WIDTH * top_order * revolutions:
        parts = np.array_split(spectrum, part_count)
        bands += parts if part_count <= 4 else parts[:2]
        part_count *= 2

    line_count = int(max(top_order, _LEAST_TOP_ORDER) * revolutions)
    points = 2 * fft.next_fast_len(line_count)
    envelopes = [
        relative_envelope(band, length=fft.next_fast_len(2 * len(band)), points=points)
        for band in bands
    ]
    return amplitude_spectrum(np.stack(envelopes), padding=_POINTS_PER_LINE)


@dataclasses.dataclass(frozen=True, eq=False)
class EnvelopeSpectra:
    """The envelope spectra of a recording, one for each frequency band.

    Attributes:
        amplitudes: The spectra `(bands, points)`, as `band_envelope_spectra` lays them out.
        revolutions: The length of their windows in turns of the shaft, at the stated speed.
    """

    amplitudes: np.ndarray
    revolutions: float

    @property
    def orders(self) -> np.ndarray:
        """The order of each point, `(points,)`."""
        return np.arange(self.amplitudes.shape[1]) / (_POINTS_PER_LINE * self.revolutions)

    @functools.cached_property
    def heights(self) -> np.ndarray:
        """Each amplitude divided by the median of the amplitudes around it, `(bands, points)`."""
        span_in_lines = max(_FLOOR_ORDERS * self.revolutions, _FLOOR_LINES)
        # Setting the lowest bit makes the span odd, so that the median is centred on each point.
        span = int(_POINTS_PER_LINE * span_in_lines) | 1
        floors = [ndimage.median_filter(band, span, mode="mirror") for band in self.amplitudes]
        return self.amplitudes / floors

    @functools.cached_property
    def shaft_speed(self) -> float | None:
        """The ratio of the true to the stated speed, or None if the shaft's harmonics are faint."""
        speeds = 1 + np.arange(-_SHAFT_SEARCH_REACH, _SHAFT_SEARCH_REACH, SPEED_STEP)
        log_heights = np.log(self.heights.max(axis=0).clip(min=1))
        harmonics = self.values_at(log_heights, speeds[:, None] * _SHAFT_HARMONICS)
        combs = comb_log_height(harmonics, weights=_SHAFT_WEIGHTS)
        if combs.max() > np.log(_SHAFT_HEIGHT):
            return speeds[combs == combs.max()].mean()
        return None

    def log_peaks(self, *, include_shaft: bool) -> np.ndarray:
        """Return the log height of the peak within half a line of each point, `(bands, points)`.

        The value is 0 where there is no peak. Imbalance, looseness and gears cause peaks at whole
        orders of the shaft, and those peaks count only with `include_shaft`.
        """
        log_heights = np.log(self.heights.clip(min=1))
        is_peak = log_heights == ndimage.maximum_filter1d(log_heights, 3)
        if not include_shaft:
            true_orders = self.orders / (self.shaft_speed or 1)
            tolerance = _PEAK_ERROR_LINES / self.revolutions + _SHAFT_SPEED_ERROR * true_orders
            is_peak &= np.abs(true_orders - true_orders.round()) > tolerance
        peaks = np.where(is_peak, log_heights, 0)
        return ndimage.maximum_filter1d(peaks, _POINTS_PER_LINE + 1)

    def values_at(self, values: np.ndarray, orders: np.ndarray) -> np.ndarray:
        """Return `values` `(..., points)` at the points nearest `orders`, `(..., *orders.shape)`.

        An order beyond an end of the spectrum gets the value at that end.
        """
        points = np.rint(orders * _POINTS_PER_LINE * self.revolutions).astype(int)
        return values.take(points, axis=-1, mode="clip")


def comb_log_height(log_heights: np.ndarray, weights: tuple[int, ...] | None = None) -> np.ndarray:
    """Return the log height of combs, from the log heights of their harmonics `(..., harmonics)`.

    The result is the mean over the harmonics, but at most a little more than the first harmonic.
    Higher harmonics alone must not count, because in many bearings 3 × BPFO is close to 2 × BPFI.
    """
    mean = np.average(log_heights, axis=-1, weights=weights)
    return np.minimum(mean, log_heights[..., 0] + _MOST_LOG_GAIN_OVER_FIRST)
