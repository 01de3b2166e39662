"""Counting and grouping along the rows of `(lanes, n)` integers."""

from collections.abc import Callable
from typing import TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlz._parse.interface import Symbols, bits_for
from jaxlz._rows.screening import in_length

Sort: TypeAlias = Callable[[Array], Array]  # of each row, which the cuda route does its own way


def sort(keys: Array) -> Array:
    return lax.sort(keys, dimension=1, is_stable=False)


def in_slots(symbols: Symbols, sort: Sort) -> tuple[Array, Array]:
    """The slot of each symbol `(lanes, n)`, and the symbol in each slot `(lanes, slots)`."""
    codes, slots = symbols.codes, symbols.slots
    if slots == symbols.alphabet:
        return codes, lax.broadcasted_iota(jnp.int32, (len(codes), slots), 1)
    codes = codes.astype(jnp.int32)
    ordered = sort(codes)
    # A binary search with no loop, which a GPU runs in a few kernels. XLA would take seconds to
    # fold the constant first step of `searchsorted`.
    step = 1 << (slots - 1).bit_length() >> 1
    smaller = jnp.where(ordered[:, step - 1, None] < codes, np.int32(step), np.int32(0))
    while step := step >> 1:
        probe = jnp.take_along_axis(ordered, smaller + (step - 1), axis=1, mode="clip")
        smaller = jnp.where(probe < codes, smaller + step, smaller)
    return smaller, ordered


def tally(symbols: Symbols, sort: Sort) -> Array:
    """`(lanes, slots)`: how often each valid symbol occurs."""
    slot = in_slots(symbols, sort)[0].astype(jnp.int32)
    return histogram(jnp.where(in_length(slot, symbols.length), slot, symbols.slots), symbols.slots)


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
    order = sort(packed) & (2**shift - 1)
    return jnp.take_along_axis(values, order, axis=1, mode="promise_in_bounds"), bounds
