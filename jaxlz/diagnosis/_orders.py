"""Compute the features of the method "orders", which depend on the fault and not on the bearing.

`_envelope` defines the terms envelope spectrum, line and order. An *order band* is a range of lines
in the envelope spectrum. The bands of `band_features` are different: they divide the spectrum of
the signal itself.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from jaxlz.diagnosis._bands import band_features
from jaxlz.diagnosis._envelope import amplitude_spectrum, relative_envelope, whitened_spectrum
from jaxlz.diagnosis._windows import centre_windows

# A window lasts this many revolutions, and its envelope is resampled to this many points.
WINDOW_REVOLUTIONS = 16
POINTS_PER_REVOLUTION = 64
ENVELOPE_POINTS = WINDOW_REVOLUTIONS * POINTS_PER_REVOLUTION

_HIGHEST_ORDER = 16
# An order band reaches this share of its central order to either side.
_BAND_REACH = 0.1
# This margin keeps a line on the very edge of an order band inside it, despite rounding.
_EDGE_MARGIN = 1e-12

# `band_features` are averaged over at most this many pieces of a window.
_MOST_PIECES = 16
# `band_features` are multiplied by this weight. From a weight of about 8, a classifier would use
# them to recognise the individual bearing and not its fault.
_BAND_FEATURES_WEIGHT = 3


def order_features(windows: ArrayLike) -> np.ndarray:
    """Return each window's envelope spectrum by order, followed by the window's `band_features`.

    An order is a frequency as a multiple of the shaft's speed. The resonance that a fault rings
    differs from bearing to bearing, but the order of its impacts (BPFO, BPFI or twice the BSF)
    follows from the geometry. So each window is whitened, which removes the resonances, and the
    spectrum of its envelope is taken. Each feature is the highest line within 10% of an order, so
    an error of a few percent in the speed changes little. Whitening divides each line of the
    spectrum by the level of the lines within one order of it. The envelope is resampled to 64
    points a revolution.

    `band_features` follow, with so little weight that they decide only between classes with the
    same envelope spectrum. Do not standardise the features, because that would undo the weighting.

    Args:
        windows: The samples, `(..., time)`. Each window lasts 16 revolutions of the shaft, and has
            at least 1,024 samples.

    Returns:
        An array `(..., 338)`. The first 72 features are bands up to order 16, each as the logarithm
        of its highest line over the median line. The others are three times the mean
        `band_features` of pieces of 1,024 samples. The features of a window that holds NaN or
        infinity are NaN.
    """
    x, is_finite = centre_windows(windows, shortest=ENVELOPE_POINTS)
    complexity = _BAND_FEATURES_WEIGHT * _mean_band_features(x)
    features = np.concatenate([order_band_heights(x), complexity], axis=-1)
    return np.where(is_finite, features, np.nan)


def whitened_envelope(x: np.ndarray) -> np.ndarray:
    """Return the envelope `(..., 1024)` of centred windows of 16 revolutions, after whitening."""
    spectrum = whitened_spectrum(x, WINDOW_REVOLUTIONS)
    return relative_envelope(spectrum, length=x.shape[-1], points=ENVELOPE_POINTS)


def order_band_heights(x: np.ndarray, highest_order: int = _HIGHEST_ORDER) -> np.ndarray:
    """Return the envelope spectrum of centred windows `(..., time)` in bands of orders.

    The result has shape `(..., bands)`. Each value is the logarithm of the band's highest line over
    the median line of the whole spectrum.
    """
    spectrum = amplitude_spectrum(whitened_envelope(x))
    peaks = [spectrum[..., band].max(axis=-1) for band in _order_bands(highest_order)]
    median = np.median(spectrum, axis=-1, keepdims=True)
    return np.log(np.stack(peaks, axis=-1) / median)


def _order_bands(highest_order: int = _HIGHEST_ORDER) -> list[slice]:
    """Return the range of lines in each order band, where 16 lines make one order.

    Centres and reaches are counted in lines. A band reaches 10% of its centre to either side, and
    the next centre is 5% higher, so the bands overlap. Both distances are at least one line.
    """
    bands = []
    centre = 1.0
    while centre < highest_order * WINDOW_REVOLUTIONS:
        reach = max(_BAND_REACH * centre, 1) + _EDGE_MARGIN
        first_line = max(int(np.ceil(centre - reach)), 1)
        last_line = int(centre + reach)
        bands.append(slice(first_line, last_line + 1))
        centre += max(_BAND_REACH / 2 * centre, 1)
    return bands


def _mean_band_features(x: np.ndarray) -> np.ndarray:
    """Return the mean `band_features` of evenly spaced pieces of each window, `(..., 266)`.

    The measures depend on length, and the length of a window depends on the speed. Pieces of one
    fixed length make the features comparable between speeds.
    """
    piece_length = ENVELOPE_POINTS
    piece_count = min(x.shape[-1] // piece_length, _MOST_PIECES)
    starts = np.linspace(0, x.shape[-1] - piece_length, piece_count).astype(int)
    pieces = x[..., starts[:, None] + np.arange(piece_length)]
    return band_features(pieces).mean(axis=-2)
