"""Count and group the integers in each row of a `(rows, n)` array.

`Symbols.slots` explains what a slot is. The CUDA implementation uses some of these functions too,
and passes its own sort to them.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlz._parse.interface import Symbols, bits_for
from jaxlz._rows.screening import valid_mask

# A function that sorts each row of an integer array.
Sort: TypeAlias = Callable[[Array], Array]

_INT32_VALUE_BITS = 31  # The bits of an int32, without its sign.


def sort_rows(keys: Array) -> Array:
    """Sort each row of `keys` with XLA's own sort."""
    return lax.sort(keys, dimension=1, is_stable=False)


def assign_slots(symbols: Symbols, sort: Sort) -> tuple[Array, Array]:
    """Return the slot of each symbol `(rows, n)`, and the symbol in each slot `(rows, slots)`.

    Where slots are ranks, a symbol's slot is the first place that it has in its sorted row.
    """
    codes = symbols.codes
    if not symbols.slots_are_ranks:
        return codes, lax.broadcasted_iota(jnp.int32, (len(codes), symbols.slots), 1)
    codes = codes.astype(jnp.int32)
    sorted_codes = sort(codes)
    return _count_smaller(sorted_codes, codes), sorted_codes


def _count_smaller(sorted_codes: Array, codes: Array) -> Array:
    """Return, for each of the `codes`, how many codes in its row are smaller.

    This is a binary search that is unrolled in Python, so that a GPU runs it in a few kernels.
    `jnp.searchsorted` would do the same, but XLA takes seconds to fold its constant first step.
    """
    n = codes.shape[1]
    step = 2 ** (n - 1).bit_length() // 2  # The largest power of two below n.
    smaller = jnp.where(sorted_codes[:, step - 1, None] < codes, np.int32(step), np.int32(0))
    while step > 1:
        step //= 2
        probe = jnp.take_along_axis(sorted_codes, smaller + (step - 1), axis=1, mode="clip")
        smaller = jnp.where(probe < codes, smaller + step, smaller)
    return smaller


def count_symbols(symbols: Symbols, sort: Sort) -> Array:
    """Return how often each valid symbol occurs, with shape `(rows, slots)`."""
    slot, _ = assign_slots(symbols, sort)
    slot = slot.astype(jnp.int32)
    keys = jnp.where(valid_mask(slot, symbols.length), slot, symbols.slots)
    return histogram(keys, symbols.slots)


def histogram(keys: Array, slots: int) -> Array:
    """Return how often each key occurs, as `(rows, slots)`. Keys from `slots` up are left out."""

    def count_row(row: Array) -> Array:
        return jnp.zeros_like(row, shape=slots).at[row].add(1, mode="drop")

    return jax.vmap(count_row)(keys)


def prefix_sums(counts: Array) -> Array:
    """Return the sums of the first 0, 1, ..., n counts of each row, with shape `(rows, n + 1)`."""
    return lax.cumsum(jnp.pad(counts, ((0, 0), (1, 0))), axis=1)


def group_by_key(keys: Array, values: Array, slots: int) -> tuple[Array, Array]:
    """Sort the `values` of each row by their `keys`, and keep the order within each key.

    Returns:
        The sorted values `(rows, n)`, and the bounds of their groups `(rows, slots + 1)`. The
        values of key `k` lie from `bounds[:, k]` up to `bounds[:, k + 1]`. The key `slots` marks a
        value to drop, and what follows the last bound is arbitrary.
    """
    bounds = prefix_sums(histogram(keys, slots))
    position_bits = bits_for(keys.shape[1])
    if bits_for(slots + 1) + position_bits > _INT32_VALUE_BITS:
        _, grouped = lax.sort((keys, values), dimension=1, num_keys=1)
        return grouped, bounds

    # One array sorts several times faster than two, so each key is packed with its position.
    packed = (keys << position_bits) | lax.broadcasted_iota(jnp.int32, keys.shape, 1)
    order = sort_rows(packed) & (2**position_bits - 1)
    return jnp.take_along_axis(values, order, axis=1, mode="promise_in_bounds"), bounds
