"""Features of vibration that belong to the kind of fault, and not to the one bearing."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, ndimage, signal

from jaxlz.diagnosis._bands import band_features
from jaxlz.diagnosis._windows import centred

REVOLUTIONS = 16
POINTS_PER_REVOLUTION = 64
POINTS = REVOLUTIONS * POINTS_PER_REVOLUTION

_WHITENING_ORDERS = 2  # wider than a tone, narrower than a resonance.
_HIGHEST_ORDER = 16
_REACH = 0.1  # A band spans this share of its order on either side, and the next lies half as far.
_MOST_PIECES = 16
_WEIGHT_OF_BANDS = 3  # From about 8 on, they recognise the bearing in place of its fault.
_TINY = 1e-12


def order_features(windows: ArrayLike) -> np.ndarray:
    """The envelope spectrum of each window over multiples of the shaft's speed, and its complexity.

    Which resonance a fault rings differs from bearing to bearing, but how often it strikes in a
    revolution, its order, follows from the geometry. So the window is whitened, which removes the
    resonances, and the rhythm of its envelope is measured. Each of those features is the highest
    line within 10% of an order, so a speed that is off by a few percent changes little.
    Whitening divides the spectrum by its own mean over two orders, and the envelope is resampled
    to 64 points a revolution.

    `band_features` follow, with so little weight that they decide only between classes of one
    rhythm. So the features must not be standardised.

    Args:
        windows: `(..., time)`, each 16 revolutions of the shaft in at least 1,024 samples.

    Returns:
        `(..., 338)`: 72 bands up to order 16, as the logarithm of their line over the median
        line, then three times the mean `band_features` of pieces of 1,024 samples. They are NaN
        for a window that holds NaN or infinity.
    """
    x, finite = centred(windows, POINTS)
    # The measures depend on length, and the length of a window on the speed.
    count = min(x.shape[-1] // POINTS, _MOST_PIECES)
    starts = np.linspace(0, x.shape[-1] - POINTS, count).astype(int)
    complexity = band_features(x[..., starts[:, None] + np.arange(POINTS)]).mean(axis=-2)
    values = np.concatenate([envelope_spectrum(x), _WEIGHT_OF_BANDS * complexity], axis=-1)
    return np.where(finite, values, np.nan)


def envelope_spectrum(x: np.ndarray, highest: int = _HIGHEST_ORDER) -> np.ndarray:
    """`(..., bands)` up to the `highest` order, for centred windows."""
    lines = envelope_lines(envelope(whitened(x), x.shape[-1]))
    peaks = np.stack([lines[..., band].max(axis=-1) for band in _bands(highest)], axis=-1)
    return np.log(peaks / np.median(lines, axis=-1, keepdims=True))


def whitened(x: np.ndarray, revolutions: float = REVOLUTIONS) -> np.ndarray:
    """The one-sided spectrum of centred windows of so many `revolutions`, with no resonances."""
    spectrum = fft.rfft(x / np.abs(x).max(axis=-1, keepdims=True, initial=np.finfo(float).tiny))
    lines = int(_WHITENING_ORDERS * revolutions) | 1
    power = ndimage.convolve1d(np.abs(spectrum) ** 2, np.ones(lines), axis=-1)
    return spectrum / np.sqrt(power + _TINY)


def envelope(spectrum: np.ndarray, length: int, points: int = POINTS) -> np.ndarray:
    """`(..., points)`: how the amplitude of a signal departs from its mean, as a share.

    `spectrum` is one-sided, or a band of that. The amplitude is first found at `length` points.
    """
    # With no negative frequencies, the inverse transform is the analytic signal.
    amplitude = np.abs(fft.ifft(spectrum, length))
    mean = amplitude.mean(axis=-1, keepdims=True)
    return signal.resample((amplitude - mean) / (mean + _TINY), points, axis=-1)


def envelope_lines(envelopes: np.ndarray, padding: int = 1) -> np.ndarray:
    """Their spectrum, with `padding` lines for each cycle in a window."""
    points = envelopes.shape[-1]
    return np.abs(fft.rfft(envelopes * signal.get_window("hann", points), padding * points)) + _TINY


def _bands(highest: int = _HIGHEST_ORDER) -> list[slice]:
    """Ranges of lines, which lie `1 / REVOLUTIONS` of an order apart."""
    bands, centre = [], 1.0
    while centre < highest * REVOLUTIONS:
        reach = max(_REACH * centre, 1) + _TINY
        bands.append(slice(max(int(np.ceil(centre - reach)), 1), int(centre + reach) + 1))
        centre += max(_REACH / 2 * centre, 1)
    return bands
