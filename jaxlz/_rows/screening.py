"""Which samples of a padded row count, and whether they are usable."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

SHRINK = 2.0**-28  # times this, no sum over a row overflows


def in_length(rows: Array, length: Array) -> Array:
    """Which samples of `rows` `(lanes, ..., n)` are valid; it broadcasts against them."""
    positions = jnp.arange(rows.shape[-1], dtype=jnp.int32)
    return jnp.expand_dims(positions[None] < length[:, None], range(1, rows.ndim - 1))


def variation(rows: Array, length: Array) -> Array:
    """`(lanes, ..., 1)`: the total distance of the samples from the first, times `SHRINK`.

    It is 0 only if they are all equal, and finite only if they all are. One pass tells both.
    """
    first = rows[..., :1]
    distance = jnp.abs(rows * SHRINK - first * SHRINK)
    least = jnp.where(rows == first, 0, jnp.finfo(rows.dtype).tiny)
    terms = jnp.where(in_length(rows, length), jnp.maximum(distance, least), 0)
    return terms.sum(axis=-1, keepdims=True)


def void_unless_finite(result: Any, rows: Array, length: Array) -> Any:
    """The NaN contract: a row with a sample that is not finite gives NaN, or -1 for integers."""
    finite = jnp.isfinite(variation(rows, length)).all(axis=range(1, rows.ndim))

    def void(values: Array) -> Array:
        blank = jnp.nan if jnp.issubdtype(values.dtype, jnp.floating) else -1
        return jnp.where(jnp.expand_dims(finite, range(1, values.ndim)), values, blank)

    return jax.tree.map(void, result)
