"""Normalising a measure by its value on shuffled copies."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxlz._measures.complexity import lzc
from jaxlz._measures.sequences import lz76, symbolic_lzc
from jaxlz._rows import checks, inputs


def shuffle_normalized(
    x: Any,
    measure: Callable[..., Array] = lzc,
    *,
    key: Array,
    copies: int = 10,
    length: Any = None,
    axis: int = -1,
    **options: Any,
) -> Array:
    """A measure divided by its mean over copies of the row with the samples in random order.

    It is near 1 for a row whose order carries no structure, whatever its length and its
    distribution of values. All rows are shuffled alike, so a value does not depend on its batch.

    Args:
        x: Samples `(..., n)`, or symbols if `measure` is `lz76`.
        measure: A function from `(..., n)` to `(..., *out)` that takes `length`.
        key: A JAX random key.
        copies: How many shuffled copies to average over.
        length, axis: As in `lzc`.
        **options: Passed to `measure`.

    Returns:
        Ratios `(..., *out)`. Where both values are 0, the ratio is 1.

    >>> bool(jaxlz.shuffle_normalized("01" * 100, jaxlz.lz76, key=jax.random.key(0)) < 0.2)
    True
    """
    copies = checks.integer("copies", copies)
    of_symbols = getattr(measure, "func", measure) in (lz76, symbolic_lzc)
    x = inputs.as_symbols(x) if of_symbols else inputs.as_samples(x)
    axis = inputs.time_axis(x.shape, axis)
    batch = inputs.batch_shape(x.shape, axis)
    lengths = inputs.as_lengths(length, batch, x.shape[axis])
    with inputs.precision_for(None if of_symbols else x) as widened:
        rows = jnp.moveaxis(inputs.native(x) if of_symbols else inputs.as_floats(x), axis, -1)
        own = measure(rows, length=lengths, **options).astype(float)
        copy_lengths = lengths[..., None]
        shuffled = measure(
            _shuffled(key, rows, copy_lengths, copies), length=copy_lengths, **options
        )
        baseline = shuffled.astype(float).mean(axis=len(batch))
        both_zero = (own == 0) & (baseline == 0)
        ratio = jnp.where(both_zero, 1, own) / jnp.where(both_zero, 1, baseline)
        ratio = jnp.where(own < 0, jnp.nan, ratio) if of_symbols else ratio
        return inputs.narrow(ratio) if widened else ratio


@functools.partial(jax.jit, static_argnums=3)
def _shuffled(key: Array, rows: Array, length: Array, copies: int) -> Array:
    """`(..., copies, n)`, for `length` `(..., 1)`. Only the valid samples move."""
    positions = jnp.arange(rows.shape[-1], dtype=jnp.uint32)

    def permutation(copy: Array, length: Array) -> Array:
        # A draw per position, rather than per row, makes the order independent of the padding.
        draw = functools.partial(jax.random.fold_in, jax.random.fold_in(key, copy))
        priority = jax.vmap(lambda i: jax.random.bits(draw(i), dtype=jnp.uint32))(positions)
        valid = positions.astype(jnp.int32) < length
        return lax.sort((jnp.where(valid, priority, ~jnp.uint32(0)), positions), num_keys=1)[1]

    copy = jnp.arange(copies, dtype=jnp.uint32).reshape(*[1] * (length.ndim - 1), copies)
    order = jnp.vectorize(permutation, signature="(),()->(n)")(copy, length)
    order = jnp.expand_dims(order, range(rows.ndim + 1 - order.ndim))
    return jnp.take_along_axis(rows[..., None, :], order, axis=-1)
