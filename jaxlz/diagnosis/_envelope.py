"""Compute envelope spectra, in which the repeated impacts of a bearing's fault show as lines.

The envelope of a signal is its instantaneous amplitude, and the envelope spectrum is the spectrum
of that envelope. A line is one frequency bin of a spectrum, and "a fault's lines" are the bins in
which that fault causes peaks. An order is a frequency as a multiple of the shaft's speed, so in a
window of R revolutions the lines lie 1/R of an order apart.

A centred window is a window whose mean has been subtracted, as by `centre_windows`.
"""

from __future__ import annotations

import numpy as np
from scipy import fft, ndimage, signal

# Whitening averages over this many orders: wider than a tone and narrower than a resonance.
_WHITENING_ORDERS = 2
# Adding this keeps divisions and logarithms finite for a window that is all zeros.
_TINY = 1e-12


def whitened_spectrum(x: np.ndarray, revolutions: float) -> np.ndarray:
    """Return the one-sided spectrum of centred windows `(..., time)`, with resonances flattened.

    Each line is divided by the square root of the power around it. `revolutions` is the length of a
    window in turns of the shaft.
    """
    # Scaling to a peak of 1 keeps the squares below from overflowing or vanishing.
    peak = np.abs(x).max(axis=-1, keepdims=True, initial=np.finfo(float).tiny)
    spectrum = fft.rfft(x / peak)
    # Setting the lowest bit makes the span odd, so that it is centred on each line.
    span = int(_WHITENING_ORDERS * revolutions) | 1
    local_power = ndimage.convolve1d(np.abs(spectrum) ** 2, np.ones(span), axis=-1)
    return spectrum / np.sqrt(local_power + _TINY)


def relative_envelope(spectrum: np.ndarray, *, length: int, points: int) -> np.ndarray:
    """Return a signal's envelope as `(envelope - mean) / mean`, where `mean` is its mean over time.

    Args:
        spectrum: The signal's one-sided spectrum, or one band of it, `(..., lines)`.
        length: The number of points at which the envelope is computed.
        points: The number of points to which the envelope is then resampled.

    Returns:
        An array `(..., points)`.
    """
    # With no negative frequencies, the inverse transform is the analytic signal.
    amplitude = np.abs(fft.ifft(spectrum, length))
    mean = amplitude.mean(axis=-1, keepdims=True)
    return signal.resample((amplitude - mean) / (mean + _TINY), points, axis=-1)


def amplitude_spectrum(envelopes: np.ndarray, *, padding: int = 1) -> np.ndarray:
    """Return the one-sided amplitude spectrum of envelopes `(..., points)`, under a Hann window.

    The envelopes are padded with zeros to `padding` times their length, which gives `padding`
    values for each line. Every value is positive.
    """
    points = envelopes.shape[-1]
    tapered = envelopes * signal.get_window("hann", points)
    return np.abs(fft.rfft(tapered, padding * points)) + _TINY
