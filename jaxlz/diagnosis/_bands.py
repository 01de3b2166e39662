"""Compute the features of the method "bands", which change little with a machine's load."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy import fft, ndimage, signal

from jaxlz import featurize
from jaxlz.diagnosis._windows import centre_windows

SHORTEST_WINDOW = 128

# A band is an eighth of the spectrum wide. Bands overlap by half, so 15 of them cover the spectrum.
_BANDS_SIDE_BY_SIDE = 8
_BAND_COUNT = 2 * _BANDS_SIDE_BY_SIDE - 1
# The envelope is low-passed four times, at the width of a band divided by each of these numbers.
_ENVELOPE_CUTOFF_DIVISORS = (1, 2, 4, 8)

# The noise floor is a running median over a twentieth of the spectrum, but at least 16 lines.
_FLOOR_SPAN_DIVISOR = 20
_SHORTEST_FLOOR_SPAN = 16
# A spectral line counts as a tone if it is more than this many times as high as the noise floor.
_TONE_HEIGHT = 3


def band_features(windows: ArrayLike) -> np.ndarray:
    """Return the PLZC and BT-DELZC of each window's frequency bands and of its envelope.

    A change of load moves power between bands and between the machine's tones, but leaves its
    resonances where they are. PLZC and BT-DELZC ignore amplitude, so they respond to the resonances
    within a band and not to the band's power. Tones are damped first, because a strong tone hides
    the rest of its band. The envelope is the window's instantaneous amplitude, and its slow part
    shows how regularly the impacts of a fault repeat.

    A tone is a spectral line above three times the running median. The factor by which it exceeds
    that height is replaced by its square root. The bands overlap by half, and each is an eighth of
    the spectrum wide. The envelope is low-passed at 1/8, 1/16, 1/32 and 1/64 of the spectrum. The
    measures use m=4, c=4 and tau=2.

    Args:
        windows: The samples, `(..., time)`, with at least 128 in each window.

    Returns:
        An array `(..., 266)`. For each of the 15 bands and 4 low-passed envelopes, it holds the two
        measures of the 7 components of a two-level hierarchical decomposition. The features of a
        window that holds NaN or infinity are NaN.
    """
    x, is_finite = centre_windows(windows, shortest=SHORTEST_WINDOW)
    # The width is even, so that each band can start exactly half a width after the last.
    band_width = 2 * (x.shape[-1] // _BANDS_SIDE_BY_SIDE // 2)
    signals = np.concatenate(
        [_band_signals(x, band_width), _low_passed_envelopes(x, band_width)], axis=-2
    )
    values = featurize(
        signals, measures=("plzc", "bt_delzc"), levels=2, progress=False, distributed=False
    ).values
    feature_count = values.shape[-2] * values.shape[-1]
    features = values.reshape(*x.shape[:-1], feature_count)
    return np.where(is_finite, features, np.nan)


def _band_signals(x: np.ndarray, band_width: int) -> np.ndarray:
    """Split windows `(..., time)` into a signal for each band, `(..., 15, band_width)`.

    `band_width` counts lines (frequency bins) of the window's discrete cosine transform. Each band
    is the inverse transform of its own lines alone. That shifts the band down to 0 Hz, and gives
    one sample for each line.
    """
    spectrum = _damp_tones(fft.dct(x))
    bands = sliding_window_view(spectrum, band_width, axis=-1)[..., :: band_width // 2, :]
    return fft.idct(bands[..., :_BAND_COUNT, :])


def _low_passed_envelopes(x: np.ndarray, band_width: int) -> np.ndarray:
    """Return the envelope of windows `(..., time)` at each cutoff, `(..., 4, band_width)`."""
    envelope_spectrum = fft.dct(np.abs(signal.hilbert(x)))
    envelopes = [
        fft.idct(envelope_spectrum[..., : band_width // divisor], n=band_width)
        for divisor in _ENVELOPE_CUTOFF_DIVISORS
    ]
    return np.stack(envelopes, axis=-2)


def _damp_tones(spectrum: np.ndarray) -> np.ndarray:
    """Lower the tones in spectra `(..., lines)`, and leave all other lines as they are.

    A line that is k times as high as the threshold for a tone becomes sqrt(k) times as high.
    """
    magnitude = np.abs(spectrum)
    # Setting the lowest bit makes the span odd, so that the median is centred on each line.
    span = max(magnitude.shape[-1] // _FLOOR_SPAN_DIVISOR, _SHORTEST_FLOOR_SPAN) | 1
    threshold = np.empty_like(magnitude)
    # SciPy's running median is fast in one dimension only.
    for index in np.ndindex(magnitude.shape[:-1]):
        noise_floor = ndimage.median_filter(magnitude[index], span, mode="mirror")
        threshold[index] = _TONE_HEIGHT * noise_floor
    # The geometric mean of the magnitude and its capped value is the magnitude itself below the
    # threshold, and `threshold * sqrt(k)` above it.
    return np.sign(spectrum) * np.sqrt(magnitude) * np.sqrt(np.minimum(magnitude, threshold))
