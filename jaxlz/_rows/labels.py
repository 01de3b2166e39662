"""Small labels for the values of `(lanes, n)` rows."""

import jax
import jax.numpy as jnp
from jax import Array, lax


def relabel(values: Array) -> tuple[Array, Array]:
    """Labels below n that are ordered and equal as `values` are, and the value of each label."""
    ordered = lax.sort(values, dimension=1, is_stable=False)
    return jax.vmap(jnp.searchsorted)(ordered, values).astype(jnp.int32), ordered


def joint_ranks(*columns: Array) -> Array:
    """The rank of each position's tuple of values among the distinct tuples of its lane."""
    positions = lax.broadcasted_iota(jnp.int32, columns[0].shape, 1)
    *ordered, order = lax.sort(
        (*columns, positions), dimension=1, num_keys=len(columns), is_stable=False
    )
    changes = jnp.stack([column[:, 1:] != column[:, :-1] for column in ordered]).any(axis=0)
    ranks = lax.cumsum(jnp.pad(changes.astype(jnp.int32), ((0, 0), (1, 0))), axis=1)
    return jnp.put_along_axis(ranks, order, ranks, axis=1, inplace=False)
