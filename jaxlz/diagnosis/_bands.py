"""Features of vibration that change little with the machine's load."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy import fft, ndimage, signal

from jaxlz import featurize
from jaxlz.diagnosis._windows import centred

SHORTEST_WINDOW = 128

_BAND_SHARE = 8  # A band is an eighth of the spectrum wide.
_ENVELOPE_ZOOMS = (1, 2, 4, 8)
_FLOOR_SHARE = 20  # The noise floor is a running median over a twentieth of the spectrum.
_TONE_HEIGHT = 3  # A tone stands this many times above the floor.


def band_features(windows: ArrayLike) -> np.ndarray:
    """PLZC and BT-DELZC of each window's frequency bands, and of its envelope.

    A change of load moves power between bands and between the machine's tones, but leaves its
    resonances where they are. The measures ignore amplitude, so taken band by band they see the
    resonances and not the power. Tones are damped first, since a strong one hides the rest of its
    band. The slow part of the envelope adds the rhythm of the impacts.

    A tone is a line above three times the running median, and its excess factor is replaced by the
    square root. The bands overlap by half, and each is an eighth of the spectrum wide. The envelope
    is low-passed at 1/8, 1/16, 1/32 and 1/64 of it. The measures have m=4, c=4 and tau=2.

    Args:
        windows: `(..., time)`, at least 128 samples each.

    Returns:
        `(..., 266)`: for 15 bands and 4 views of the envelope, two measures of the 7 components
        of a two-level hierarchy. They are NaN for a window that holds NaN or infinity.
    """
    x, finite = centred(windows, SHORTEST_WINDOW)
    width = x.shape[-1] // _BAND_SHARE // 2 * 2
    bands = sliding_window_view(_damp_tones(fft.dct(x)), width, axis=-1)[..., :: width // 2, :]
    envelope = fft.dct(np.abs(signal.hilbert(x)))
    slow = [fft.idct(envelope[..., : width // zoom], n=width) for zoom in _ENVELOPE_ZOOMS]
    # Each band is shifted down to 0 Hz and sampled no faster than its width needs.
    narrow = fft.idct(bands[..., : 2 * _BAND_SHARE - 1, :])
    views = np.concatenate([narrow, np.stack(slow, axis=-2)], axis=-2)
    measures = ("plzc", "bt_delzc")
    values = featurize(views, measures=measures, levels=2, progress=False, distributed=False).values
    flat = values.reshape(*x.shape[:-1], values.shape[-2] * values.shape[-1])
    return np.where(finite, flat, np.nan)


def _damp_tones(spectrum: np.ndarray) -> np.ndarray:
    """Take the square root of the factor by which each line exceeds its ceiling."""
    size = np.abs(spectrum)
    span = max(size.shape[-1] // _FLOOR_SHARE, 16) | 1
    ceiling = np.empty_like(size)
    # SciPy's running median is fast in one dimension only.
    for row in np.ndindex(size.shape[:-1]):
        ceiling[row] = _TONE_HEIGHT * ndimage.median_filter(size[row], span, mode="mirror")
    return np.sign(spectrum) * np.sqrt(size) * np.sqrt(np.minimum(size, ceiling))
