"""Replace the values in each row of a tile with small integers that compare in the same way."""

from __future__ import annotations

import jax
import jax.numpy as jnp
from jax import Array, lax


def relabel(values: Array) -> tuple[Array, Array]:
    """Label each value with the number of smaller values in its row.

    Args:
        values: An array `(rows, n)`.

    Returns:
        The int32 labels `(rows, n)`, which are below n and compare as the values do, and the sorted
        values `(rows, n)`. Indexing a row of the sorted values with a label gives its value back.
    """
    sorted_values = lax.sort(values, dimension=1, is_stable=False)
    labels = jax.vmap(jnp.searchsorted)(sorted_values, values)
    return labels.astype(jnp.int32), sorted_values


def joint_ranks(*columns: Array) -> Array:
    """Rank the tuples that several arrays form, position by position, within each row.

    Args:
        *columns: Arrays `(rows, n)`. Their values at one position form that position's tuple.

    Returns:
        The int32 rank `(rows, n)` of each position's tuple among the distinct tuples of its row.
    """
    positions = lax.broadcasted_iota(jnp.int32, columns[0].shape, 1)
    *sorted_columns, order = lax.sort(
        (*columns, positions), dimension=1, num_keys=len(columns), is_stable=False
    )
    # In sorted order, the rank rises by one wherever a tuple differs from the tuple before it.
    differs = jnp.stack([column[:, 1:] != column[:, :-1] for column in sorted_columns]).any(axis=0)
    rises = jnp.pad(differs.astype(jnp.int32), ((0, 0), (1, 0)))
    sorted_ranks = lax.cumsum(rises, axis=1)
    return jnp.put_along_axis(sorted_ranks, order, sorted_ranks, axis=1, inplace=False)
