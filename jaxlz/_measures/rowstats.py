"""Statistics of the valid samples of `(lanes, n)` rows, exact enough to settle ties."""

import jax.numpy as jnp
from jax import Array, lax

from jaxlz._rows.screening import SHRINK, in_length, variation


def _total(values: Array) -> Array:
    return values.sum(axis=1, keepdims=True)


def _count(rows: Array, length: Array) -> Array:
    return jnp.maximum(length, 1).astype(rows.dtype)[:, None]


def _inverse_power_of_two(size: Array) -> Array:
    """It brings `size` to between 2/3 and 3/2, or as near as it can."""
    info = jnp.finfo(size.dtype)
    # Clearing the mantissa leaves a power of two, whose reciprocal and products are exact.
    return 1 / lax.reduce_precision(jnp.clip(size, info.tiny, 1 / info.tiny), info.nexp, 0)


def unit_scale(rows: Array) -> Array:
    """`(..., 1)`: the power of two that brings each row near 1."""
    return _inverse_power_of_two(jnp.abs(rows).max(axis=-1, keepdims=True))


def unit_scaled(rows: Array, length: Array) -> Array:
    """Each row times the power of two that brings it near 1, and zero past its length."""
    rows = jnp.where(in_length(rows, length), rows, 0)
    return rows * unit_scale(rows)


def deviations(rows: Array, length: Array, varied: Array) -> Array:
    """`rows - mean`, times a positive factor per row, and zero past the length.

    It is exactly zero in a constant row and for an integer sample that equals the mean. `varied`
    is the rows' `variation`.
    """
    valid, count, info = in_length(rows, length), _count(rows, length), jnp.finfo(rows.dtype)
    # After this, the absolute values of a row add up to less than 2 / SHRINK.
    rows = rows * _inverse_power_of_two(varied + count * (abs(rows[:, :1]) * SHRINK + info.tiny))
    # Multiples of `grid` add up without rounding in any order, and what they leave over is tiny.
    grid = 4 / SHRINK * float(info.eps)

    def on_grid(values: Array) -> Array:
        return lax.round(values / grid, lax.RoundingMethod.TO_NEAREST_EVEN) * grid

    coarse = on_grid(rows)
    coarse_total = _total(jnp.where(valid, coarse, 0))
    pivot = on_grid(coarse_total / count)
    excess = (coarse_total - count * pivot) + _total(jnp.where(valid, rows - coarse, 0))
    return jnp.where(valid & (varied > 0), (rows - pivot) * count - excess, 0)


def spread(deviation: Array, length: Array) -> Array:
    """`(lanes, 1)`: the standard deviation with ddof 1, or 1 for a constant row."""
    variance = _total(deviation**2) / _count(deviation, length - 1)
    return jnp.where(variance > 0, jnp.sqrt(variance), 1)


def detrended(rows: Array, length: Array) -> Array:
    """What a least-squares line leaves, times a positive factor, and zero past the length."""
    signal = unit_scaled(deviations(rows, length, variation(rows, length)), length)
    positions = jnp.arange(rows.shape[1], dtype=rows.dtype)[None]
    time = jnp.where(in_length(rows, length), positions - (_count(rows, length) - 1) / 2, 0)
    for _ in range(2):  # the second pass takes out the rounding error of the first one's sums
        signal -= time * (_total(time * signal) / jnp.maximum(_total(time**2), 0.5))
    # All that a straight line leaves is rounding errors.
    left = jnp.abs(signal).max(axis=1, keepdims=True)
    return jnp.where(left > 8 * float(jnp.finfo(rows.dtype).eps), signal, 0)


def amplitude_envelope(rows: Array, length: Array) -> Array:
    """The modulus of the analytic signal of `deviations`."""
    signal = deviations(rows, length, variation(rows, length)) / _count(rows, length)
    return flat_if_nearly(jnp.hypot(signal, hilbert_transform(signal, length)), length)


def hilbert_transform(rows: Array, length: Array) -> Array:
    """Of rows that are zero past their length.

    A row's length may be traced, and an FFT's size may not. So it is taken as a convolution with
    its closed-form response for that length, on a fixed, larger circle.
    """
    n, period = rows.shape[1], jnp.maximum(length, 1)[:, None]
    size = 2 << (n - 1).bit_length()
    lags = (jnp.arange(size, dtype=jnp.int32)[None] + size // 2) % size - size // 2
    lags = (lags + period // 2) % period - period // 2
    odd, count = lags % 2 == 1, period.astype(rows.dtype)
    half_angle = jnp.pi / 2 * jnp.where(lags == 0, 1, lags).astype(rows.dtype) / count
    tangent = jnp.tan(half_angle)
    response = jnp.where(odd, 1 / tangent, 0) - jnp.where(odd == (period % 2 == 0), tangent, 0)
    response = jnp.where(lags == 0, 0, response) / count
    return jnp.fft.irfft(jnp.fft.rfft(rows, size) * jnp.fft.rfft(response), size)[:, :n]


def flat_if_nearly(envelope: Array, length: Array) -> Array:
    """A pure tone has a constant envelope, and its rounding errors must not pass for a signal."""
    valid = in_length(envelope, length)
    top = envelope.max(axis=1, keepdims=True, where=valid, initial=0)
    varies = valid & (envelope < top * (1 - 256 * float(jnp.finfo(envelope.dtype).eps)))
    return jnp.where(varies.any(axis=1, keepdims=True), envelope, top)
