"""Statistics of the valid samples of `(lanes, n)` rows, exact enough to settle ties."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxlz._measures.fourier import hilbert_transform
from jaxlz._rows.backend import Backend
from jaxlz._rows.screening import SHRINK, extremes, in_length, totals, variation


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


class Deviations(NamedTuple):
    """How far samples are from their row's mean, times a positive factor per row."""

    rows: Array
    pivot: Array  # near the mean
    size: Array  # of the row
    excess: Array  # `size * (mean - pivot)`
    wanted: Array

    def values(self) -> Array:
        """Exactly zero past the length, in a constant row, and for an integer at the mean."""
        return jnp.where(self.wanted, (self.rows - self.pivot) * self.size - self.excess, 0)

    def spread(self) -> Array:
        """`(lanes, 1)`: their standard deviation with ddof 1, or 1 for a constant row."""
        # Negated, or XLA would store the values for their two readers, which is slower.
        negated = jnp.where(self.wanted, (self.pivot - self.rows) * self.size + self.excess, 0)
        variance = totals(negated**2)[0] / jnp.maximum(self.size - 1, 1)
        return jnp.where(variance > 0, jnp.sqrt(variance), 1)


def deviations(rows: Array, length: Array, varied: Array) -> Deviations:
    """`varied` is the rows' `variation`."""
    valid, count, info = in_length(rows, length), _count(rows, length), jnp.finfo(rows.dtype)
    # After this, the absolute values of a row add up to less than 2 / SHRINK.
    rows = rows * _inverse_power_of_two(varied + count * (abs(rows[:, :1]) * SHRINK + info.tiny))
    # Multiples of `grid` add up without rounding in any order, and what they leave over is tiny.
    grid = 4 / SHRINK * float(info.eps)

    def on_grid(values: Array) -> Array:
        return lax.round(values / grid, lax.RoundingMethod.TO_NEAREST_EVEN) * grid

    coarse = on_grid(rows)
    coarse_total, rest = totals(jnp.where(valid, coarse, 0), jnp.where(valid, rows - coarse, 0))
    pivot = on_grid(coarse_total / count)
    excess = (coarse_total - count * pivot) + rest
    return Deviations(rows, pivot, count, excess, valid & (varied > 0))


def centred(rows: Array, length: Array) -> Array:
    """`deviations`, at a scale that can be squared."""
    return deviations(rows, length, variation(rows, length)).values() / _count(rows, length)


def detrended(rows: Array, length: Array) -> Array:
    """What a least-squares line leaves, times a positive factor, and zero past the length."""
    signal = unit_scaled(deviations(rows, length, variation(rows, length)).values(), length)
    positions = jnp.arange(rows.shape[1], dtype=rows.dtype)[None]
    time = jnp.where(in_length(rows, length), positions - (_count(rows, length) - 1) / 2, 0)
    for _ in range(2):  # the second pass takes out the rounding error of the first one's sums
        moment, inertia = totals(time * signal, time**2)
        signal -= time * (moment / jnp.maximum(inertia, 0.5))
    # All that a straight line leaves is rounding errors.
    left = jnp.abs(signal).max(axis=1, keepdims=True)
    return jnp.where(left > 8 * float(jnp.finfo(rows.dtype).eps), signal, 0)


def amplitude_envelope(signal: Array, length: Array, backend: Backend) -> Array:
    """The modulus of the analytic signal, for rows that are `centred` or `detrended`."""
    quadrature = hilbert_transform(signal, length, backend)
    envelope = jnp.sqrt(signal**2 + quadrature**2)
    # A pure tone has a constant envelope, and its rounding errors must not pass for a signal.
    least, top = extremes(envelope, length)
    return jnp.where(least < top * (1 - 256 * float(jnp.finfo(top.dtype).eps)), envelope, top)
