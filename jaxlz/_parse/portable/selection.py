"""Order statistics, for the median and for quantile bins."""

import jax.numpy as jnp
from jax import Array, lax

from jaxlz._parse.interface import Selection
from jaxlz._rows.backend import Backend
from jaxlz._rows.screening import in_length


def select(selection: Selection, backend: Backend) -> Array:
    rows, length, ranks = selection
    integers = jnp.iinfo(f"int{8 * rows.dtype.itemsize}")

    def flip_negatives(bits: Array) -> Array:
        """Between a float's bits and an integer of the same order, which sorts much faster."""
        return jnp.where(bits < 0, bits ^ integers.max, bits)

    keys = flip_negatives(rows.view(integers.dtype))
    keys = jnp.where(in_length(rows, length), keys, integers.max)

    def bisect(found: Array, step: Array) -> tuple[Array, None]:
        smaller = (keys < found + step).sum(axis=1, keepdims=True, dtype=jnp.int32)
        return jnp.where(smaller <= ranks, found + step, found), None

    # One count for each bit beats a CPU's sort, but costs an accelerator many more launches.
    if ranks.shape[1] == 1 and backend is Backend.CPU:
        steps = 1 << jnp.arange(integers.bits - 1, -1, -1, dtype=integers.dtype)
        # The first step wraps around to 0.
        found, _ = lax.scan(bisect, jnp.full_like(keys[:, :1], integers.min), steps)
    else:
        found = jnp.take_along_axis(lax.sort(keys, is_stable=False), ranks, axis=1, mode="clip")
    found = jnp.where(length[:, None] > 0, found, 0)
    return flip_negatives(found).view(rows.dtype)
