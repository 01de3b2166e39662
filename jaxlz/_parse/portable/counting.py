"""Counting and grouping along the rows of `(lanes, n)` integers."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxlz._parse.interface import bits_for


def histogram(keys: Array, slots: int) -> Array:
    """`(lanes, slots)`: how often each key below `slots` occurs. Larger keys are left out."""
    return jax.vmap(lambda keys: jnp.zeros_like(keys, shape=slots).at[keys].add(1, mode="drop"))(
        keys
    )


def prefix_sums(counts: Array) -> Array:
    """`(lanes, n + 1)`: the sum of the first 0, 1, ..., n counts."""
    return lax.cumsum(jnp.pad(counts, ((0, 0), (1, 0))), axis=1)


def group(keys: Array, values: Array, slots: int) -> tuple[Array, Array]:
    """`values` in the order of their `keys`, stably, and the `(lanes, slots + 1)` group bounds.

    Values whose key is `slots` are dropped: what follows the last bound is arbitrary.
    """
    bounds, shift = prefix_sums(histogram(keys, slots)), bits_for(keys.shape[1])
    if bits_for(slots + 1) + shift > 31:
        return lax.sort((keys, values), dimension=1, num_keys=1)[1], bounds
    # One array sorts several times faster than two.
    packed = keys << shift | lax.broadcasted_iota(jnp.int32, keys.shape, 1)
    order = lax.sort(packed, dimension=1, is_stable=False) & (2**shift - 1)
    return jnp.take_along_axis(values, order, axis=1, mode="promise_in_bounds"), bounds
