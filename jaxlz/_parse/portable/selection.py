"""Find order statistics, which the median threshold and quantile bins need.

Integers sort much faster than floats. So each sample is turned into a *key*, an integer of the
same size that sorts in the same order, and the keys that are found are turned back.
"""

from __future__ import annotations

import jax.numpy as jnp
from jax import Array, lax

from jaxlz._parse.interface import Selection
from jaxlz._parse.portable.counting import Sort
from jaxlz._rows.screening import valid_mask


def select(selection: Selection, sort: Sort, *, bisect: bool = False) -> Array:
    """Return the samples at the given ranks of each sorted row, with shape `(rows, k)`.

    With `bisect`, a single rank is found by bisection instead of by `sort`. That beats XLA's sort
    on a CPU, but would take many launches on a GPU.
    """
    samples, length, ranks = selection
    key_type = jnp.iinfo(f"int{8 * samples.dtype.itemsize}")
    keys = _flip_negatives(samples.view(key_type.dtype))
    # The padding after a row's length gets the largest key, so that it sorts last.
    keys = jnp.where(valid_mask(samples, length), keys, key_type.max)

    if bisect and ranks.shape[1] == 1:
        found = _bisect(keys, ranks)
    else:
        found = jnp.take_along_axis(sort(keys), ranks, axis=1, mode="clip")
    found = jnp.where(length[:, None] > 0, found, 0)
    return _flip_negatives(found).view(samples.dtype)


def _flip_negatives(bits: Array) -> Array:
    """Turn the bits of floats into keys, or keys back into the bits of floats.

    Read as signed integers, negative floats are in reverse order. Flipping all their bits but the
    sign puts that right.
    """
    return jnp.where(bits < 0, bits ^ jnp.iinfo(bits.dtype).max, bits)


def _bisect(keys: Array, ranks: Array) -> Array:
    """Return the key at one rank of each row, with shape `(rows, 1)`.

    That key is the largest integer with at most `ranks` keys below it. The search starts from the
    least integer, and settles one bit in each round, from the highest.
    """
    key_type = jnp.iinfo(keys.dtype)

    def try_step(found: Array, step: Array) -> tuple[Array, None]:
        smaller = (keys < found + step).sum(axis=1, keepdims=True, dtype=jnp.int32)
        return jnp.where(smaller <= ranks, found + step, found), None

    # The first step overflows into the sign bit. Added to the least integer, it wraps around to 0.
    steps = 1 << jnp.arange(key_type.bits - 1, -1, -1, dtype=key_type.dtype)
    found, _ = lax.scan(try_step, jnp.full_like(keys[:, :1], key_type.min), steps)
    return found
