"""Deviations from the mean, detrending and envelopes of padded signals `(batch, n)`.

A symbol depends on which side of a threshold a sample lies, so one rounding error can change it.
The functions here are exact enough to settle ties. For example, an integer that equals its signal's
mean gets a deviation of exactly 0, and so does every sample of a constant signal.

Most results come multiplied by a positive factor that differs from signal to signal. The factor
keeps very large and very small signals within the range of floats, and it changes no symbol.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxlz._measures.fourier import hilbert_transform
from jaxlz._rows.backend import Backend
from jaxlz._rows.screening import SHRINK, extremes, row_sums, valid_mask, variation

# These two tolerances are multiples of the machine epsilon, relative to the signal's peak.
# A signal counts as a straight line if detrending leaves no more than this.
_STRAIGHT_LINE_TOLERANCE = 8
# An envelope counts as constant if it varies by no more than this.
_CONSTANT_ENVELOPE_TOLERANCE = 256


def _sample_count(signals: Array, length: Array) -> Array:
    """Return each length as a float `(batch, 1)`, raised to at least 1 so that it can divide."""
    return jnp.maximum(length, 1).astype(signals.dtype)[:, None]


def _inverse_power_of_two(magnitude: Array) -> Array:
    """Return the power of two that scales `magnitude` to between 3/4 and 3/2.

    For a magnitude at either end of the range of floats, the nearest normal power is returned.
    """
    info = jnp.finfo(magnitude.dtype)
    invertible = jnp.clip(magnitude, info.tiny, 1 / info.tiny)
    # A float without mantissa bits is a power of two, whose reciprocal and products are exact.
    return 1 / lax.reduce_precision(invertible, exponent_bits=info.nexp, mantissa_bits=0)


def unit_scale(signals: Array) -> Array:
    """Return the power of two `(..., 1)` that brings the peak of each signal `(..., n)` near 1."""
    return _inverse_power_of_two(jnp.abs(signals).max(axis=-1, keepdims=True))


def scale_to_unit(signals: Array, length: Array) -> Array:
    """Return each signal scaled exactly to a peak near 1, with zeros past its length."""
    signals = jnp.where(valid_mask(signals, length), signals, 0)
    return signals * unit_scale(signals)


class Deviations(NamedTuple):
    """The deviations of samples from their signal's mean, times a positive factor per signal.

    The mean itself is never computed, since the division would round. It is held as
    `pivot + excess / size`, so that `size * (sample - mean)` needs no division.
    """

    signals: Array  # (batch, n): the samples, scaled by a power of two
    pivot: Array  # (batch, 1): a number near the mean
    size: Array  # (batch, 1): the number of valid samples
    excess: Array  # (batch, 1): `size * (mean - pivot)`
    can_deviate: Array  # (batch, n): false past the length, and throughout a constant signal

    def values(self) -> Array:
        """Return the deviations `(batch, n)`.

        They are exactly 0 past the length, in a constant signal, and for an integer at the mean.
        """
        deviations = (self.signals - self.pivot) * self.size - self.excess
        return jnp.where(self.can_deviate, deviations, 0)

    def standard_deviation(self) -> Array:
        """Return the standard deviation `(batch, 1)` of `values` with ddof 1, or 1 if that is 0."""
        # This is `-self.values()`, written out. If both used one expression, XLA would store its
        # result for the two uses, which is slower than computing it twice.
        negated = (self.pivot - self.signals) * self.size + self.excess
        negated = jnp.where(self.can_deviate, negated, 0)
        (sum_of_squares,) = row_sums(negated**2)
        variance = sum_of_squares / jnp.maximum(self.size - 1, 1)
        return jnp.where(variance > 0, jnp.sqrt(variance), 1)


def deviations_from_mean(signals: Array, length: Array, signal_variation: Array) -> Deviations:
    """Return the deviations of signals `(batch, n)` from the means of their valid samples.

    `signal_variation` `(batch, 1)` must be `variation(signals, length)`.
    """
    valid = valid_mask(signals, length)
    count = _sample_count(signals, length)
    info = jnp.finfo(signals.dtype)

    # The variation adds up the distances from the first sample. With that sample's own size added,
    # it bounds `SHRINK * sum(abs(signal))`. After scaling, `sum(abs(signal)) < 2 / SHRINK`.
    bound = signal_variation + count * (abs(signals[:, :1]) * SHRINK + info.tiny)
    signals = signals * _inverse_power_of_two(bound)

    # Each sample is split into a multiple of `grid` and a tiny remainder. The grid is so coarse
    # that, within the bound above, its multiples add up without rounding in any order.
    grid = 4 / SHRINK * float(info.eps)

    def round_to_grid(values: Array) -> Array:
        return lax.round(values / grid, lax.RoundingMethod.TO_NEAREST_EVEN) * grid

    coarse = round_to_grid(signals)
    coarse_total, remainder_total = row_sums(
        jnp.where(valid, coarse, 0), jnp.where(valid, signals - coarse, 0)
    )
    pivot = round_to_grid(coarse_total / count)
    excess = (coarse_total - count * pivot) + remainder_total
    return Deviations(signals, pivot, count, excess, can_deviate=valid & (signal_variation > 0))


def remove_mean(signals: Array, length: Array) -> Array:
    """Return each signal less its mean, and 0 past its length.

    The result is rescaled so that its squares neither overflow nor vanish.
    """
    deviations = deviations_from_mean(signals, length, variation(signals, length))
    return deviations.values() / _sample_count(signals, length)


def remove_trend(signals: Array, length: Array) -> Array:
    """Return each signal less its least-squares line, rescaled, and 0 past its length."""
    deviations = deviations_from_mean(signals, length, variation(signals, length))
    residual = scale_to_unit(deviations.values(), length)

    # With time measured from the middle of the signal, the line passes through the origin.
    positions = jnp.arange(signals.shape[1], dtype=signals.dtype)[None]
    valid = valid_mask(signals, length)
    middle = (_sample_count(signals, length) - 1) / 2
    time = jnp.where(valid, positions - middle, 0)

    # The second pass takes out the rounding error of the first one's sums.
    for _ in range(2):
        sum_of_products, sum_of_squares = row_sums(time * residual, time**2)
        # The sum of squares is at least 0.5 for two or more samples. The lower limit therefore
        # matters only for shorter signals, which would give 0 / 0.
        slope = sum_of_products / jnp.maximum(sum_of_squares, 0.5)
        residual -= time * slope

    # A straight line leaves only rounding errors, which must not pass for a signal.
    peak = jnp.abs(residual).max(axis=1, keepdims=True)
    rounding_error = _STRAIGHT_LINE_TOLERANCE * float(jnp.finfo(signals.dtype).eps)
    return jnp.where(peak > rounding_error, residual, 0)


def amplitude_envelope(signals: Array, length: Array, backend: Backend) -> Array:
    """Return the Hilbert amplitude `(batch, n)`, which is the modulus of the analytic signal.

    The signals must come from `remove_mean` or `remove_trend`.
    """
    quadrature = hilbert_transform(signals, length, backend)
    envelope = jnp.sqrt(signals**2 + quadrature**2)

    # A pure tone has a constant envelope, whose rounding errors must not pass for a signal.
    lowest, highest = extremes(envelope, length)
    rounding_error = _CONSTANT_ENVELOPE_TOLERANCE * float(jnp.finfo(highest.dtype).eps)
    varies = lowest < highest * (1 - rounding_error)
    return jnp.where(varies, envelope, highest)
