"""Order statistics, for the median and for quantile bins."""

import jax.numpy as jnp
from jax import Array, lax

from jaxlz._parse.interface import Selection
from jaxlz._parse.portable.counting import Sort
from jaxlz._rows.screening import in_length


def select(selection: Selection, sort: Sort, *, bisect: bool = False) -> Array:
    """`(lanes, k)`. For one rank, to `bisect` beats XLA's sort on a CPU, in many launches."""
    rows, length, ranks = selection
    integers = jnp.iinfo(f"int{8 * rows.dtype.itemsize}")

    def flip_negatives(bits: Array) -> Array:
        """Between a float's bits and an integer of the same order, which sorts much faster."""
        return jnp.where(bits < 0, bits ^ integers.max, bits)

    keys = flip_negatives(rows.view(integers.dtype))
    keys = jnp.where(in_length(rows, length), keys, integers.max)

    def narrow(found: Array, step: Array) -> tuple[Array, None]:
        smaller = (keys < found + step).sum(axis=1, keepdims=True, dtype=jnp.int32)
        return jnp.where(smaller <= ranks, found + step, found), None

    if bisect and ranks.shape[1] == 1:
        steps = 1 << jnp.arange(integers.bits - 1, -1, -1, dtype=integers.dtype)
        # The first step wraps around to 0.
        found, _ = lax.scan(narrow, jnp.full_like(keys[:, :1], integers.min), steps)
    else:
        found = jnp.take_along_axis(sort(keys), ranks, axis=1, mode="clip")
    found = jnp.where(length[:, None] > 0, found, 0)
    return flip_negatives(found).view(rows.dtype)
