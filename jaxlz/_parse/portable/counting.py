"""Counting and grouping along the rows of `(lanes, n)` integers.

XLA's own scatter, cumulative sum and key-value sort each cost more on CPU than the whole parse, so
there they are scalar loops.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlz._rows.backend import Backend, as_one_cpu_kernel, peek, poke


def lane_by_lane(fn: Callable[..., Array], *arrays: Array) -> Array:
    """Apply a scalar loop to each lane in turn, on CPU."""
    return lax.map(lambda lane: as_one_cpu_kernel(fn)(*lane), arrays)


def multiplicative_hash(keys: Array, bits: int | Array) -> Array:
    """A bucket below `2**bits`: the top bits of a product depend on every bit of the key."""
    product = keys.astype(jnp.uint32) * np.uint32(0x9E3779B1)
    return (product >> jnp.uint32(32 - bits)).astype(jnp.int32)


def histogram(keys: Array, slots: int, backend: Backend) -> Array:
    """`(lanes, slots)`: how often each key below `slots` occurs. Larger keys are left out."""
    keys = jnp.minimum(keys, slots)

    def empty() -> Array:
        return jnp.zeros_like(keys, shape=slots + 1)

    def count(keys: Array) -> Array:
        def add(counts: Array, key: Array) -> tuple[Array, None]:
            return poke(counts, key, peek(counts, key) + 1), None

        return lax.scan(add, empty(), keys)[0]

    if backend is Backend.CPU:
        return lane_by_lane(count, keys)[:, :slots]
    return jax.vmap(lambda keys: empty().at[keys].add(1))(keys)[:, :slots]


def prefix_sums(counts: Array, backend: Backend) -> Array:
    """`(lanes, n + 1)`: the sum of the first 0, 1, ..., n counts."""
    counts = jnp.pad(counts, ((0, 0), (1, 0)))
    if backend is Backend.ACCELERATOR:
        return lax.cumsum(counts, axis=1)

    def running_total(columns: Array) -> Array:
        return lax.scan(lambda s, column: (s + column,) * 2, columns[0], columns)[1]

    return as_one_cpu_kernel(running_total)(counts.T).T


def group(keys: Array, values: Array, slots: int, backend: Backend) -> tuple[Array, Array]:
    """`values` in the order of their `keys`, stably, and the `(lanes, slots + 1)` group bounds.

    Values whose key is `slots` are dropped: what follows the last bound is arbitrary.
    """
    bounds = prefix_sums(histogram(keys, slots, backend), backend)
    if backend is Backend.ACCELERATOR or keys.shape[1] == 1:  # one key is no loop
        return lax.sort((keys, values), dimension=1, num_keys=1)[1], bounds

    def counting_sort(keys: Array, values: Array, cursors: Array) -> Array:
        def place(i: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            grouped, cursors, at = state
            cursors = poke(cursors, peek(keys, i), at + 1)
            return poke(grouped, at, peek(values, i)), cursors, peek(cursors, peek(keys, i + 1))

        state = (jnp.zeros_like(values), cursors, peek(cursors, keys[0]))
        return lax.fori_loop(jnp.int32(0), jnp.int32(len(keys)), place, state)[0]

    return lane_by_lane(counting_sort, keys, values, bounds), bounds
