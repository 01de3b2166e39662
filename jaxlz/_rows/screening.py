"""Tell which samples of a padded row count, reduce over them, and screen out NaN and infinity.

A sample is valid if it lies within its row's length. jaxlz promises that a valid sample which is
NaN or infinite spoils the result of its own row and of no other. `blank_unless_finite` keeps that
promise for every measure.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlz._rows.backend import Backend, on_either_backend

# Samples are multiplied by this factor so that no sum over a row overflows. A row has at most 2**24
# samples, and a power of two scales them without rounding.
SHRINK = 2.0**-28

# `_fold` shortens the last axis by up to this factor.
_MAX_FOLD_PARTS = 8


def valid_mask(rows: Array, length: Array) -> Array:
    """Return a mask of the valid samples, which broadcasts against `rows`.

    Args:
        rows: A tile `(rows, ..., n)`.
        length: The length of each row, `(rows,)`.
    """
    positions = jnp.arange(rows.shape[-1], dtype=jnp.int32)
    is_valid = positions[None] < length[:, None]
    return jnp.expand_dims(is_valid, range(1, rows.ndim - 1))


def is_unpadded(rows: Array, length: Any) -> bool:
    """Return whether it is already known, while tracing, that all samples of `rows` are valid.

    That can be known only if `length` is a NumPy array, and not a tracer. The caller can then skip
    its handling of padding, which leaves less to compile.
    """
    return isinstance(length, np.ndarray) and bool((length == rows.shape[-1]).all())


def row_sums(*terms: Array) -> list[Array]:
    """Return the sum `(..., 1)` of each array `(..., n)`. All must have one shape and dtype."""

    def add_up(arrays: list[Array], backend: Backend) -> list[Array]:
        if backend is Backend.CPU:
            count = len(arrays)
            arrays = _fold(arrays, operations=[_add_in_disguise] * count, identities=[0] * count)
        return [array.sum(axis=-1, keepdims=True) for array in arrays]

    return on_either_backend(add_up, list(terms))


def _add_in_disguise(a: Array, b: Array) -> Array:
    """Return `a + b` in a form that XLA's CPU compiler does not recognise as a sum.

    If the compiler recognised a sum, it would first write all the terms to memory. `_fold` is meant
    to avoid that cost.
    """
    return a - -b


def extremes(rows: Array, length: Array) -> tuple[Array, Array]:
    """Return the least and the greatest valid sample of each row of a tile, as `(rows, 1)` each.

    For a row without valid samples, both are the row's first entry.
    """

    def find_extremes(rows: Array, backend: Backend) -> tuple[Array, Array]:
        lows = highs = rows
        if backend is Backend.CPU:
            lows, highs = _fold(
                [rows, rows], operations=[jnp.minimum, jnp.maximum], identities=[np.inf, -np.inf]
            )
        return lows.min(axis=1, keepdims=True), highs.max(axis=1, keepdims=True)

    # Copies of the first sample take the place of the padding, since they change neither extreme.
    filled = jnp.where(valid_mask(rows, length), rows, rows[:, :1])
    return on_either_backend(find_extremes, filled)


def _fold(
    arrays: list[Array], *, operations: list[Callable[..., Array]], identities: list[float]
) -> Any:
    """Start a reduction: cut the last axis into up to eight parts, and combine them elementwise.

    For a plain sum or maximum, XLA's CPU compiler writes all the terms to memory and has a library
    reduce them. It fuses any other short reduction with the work that produces the terms. After
    this step, as little as an eighth of the terms is left to be written.

    Args:
        arrays: Arrays `(..., n)` of one shape and dtype.
        operations: For each array, the function that combines two of its values.
        identities: For each array, the identity of its operation, such as 0 for a sum.

    Returns:
        An array `(..., n // parts)` for each of `arrays`.
    """
    *leading_shape, n = arrays[0].shape
    parts = math.gcd(n, _MAX_FOLD_PARTS)

    def combine(left: list[Array], right: list[Array]) -> list[Array]:
        return [operation(a, b) for operation, a, b in zip(operations, left, right, strict=True)]

    split_arrays = [array.reshape(*leading_shape, parts, n // parts) for array in arrays]
    initial_values = [jnp.full_like(arrays[0], identity, shape=()) for identity in identities]
    return lax.reduce(split_arrays, initial_values, combine, dimensions=[len(leading_shape)])


def variation(rows: Array, length: Array) -> Array:
    """Return the summed distance of a row's valid samples from its first sample, times `SHRINK`.

    The result is 0 only if the samples are all equal, and finite only if they are all finite, so
    one pass over the samples answers both questions. `rows` is `(rows, ..., n)`, and the result
    is `(rows, ..., 1)`.
    """
    first = rows[..., :1]
    distance = jnp.abs(rows * SHRINK - first * SHRINK)
    # Shrinking can round a tiny distance to 0, but a sample that differs must still count.
    min_distance = jnp.where(rows == first, 0, jnp.finfo(rows.dtype).tiny)
    terms = jnp.where(valid_mask(rows, length), jnp.maximum(distance, min_distance), 0)
    (total,) = row_sums(terms)
    return total


def blank_unless_finite(result: Any, rows: Array, length: Array) -> Any:
    """Blank the result of each row that has a valid sample which is NaN or infinite.

    `result` is a pytree of arrays `(rows, ...)`. A blank is NaN for floats and -1 for integers.
    """
    is_finite = jnp.isfinite(variation(rows, length)).all(axis=range(1, rows.ndim))

    def blank_bad_rows(values: Array) -> Array:
        blank = jnp.nan if jnp.issubdtype(values.dtype, jnp.floating) else -1
        return jnp.where(jnp.expand_dims(is_finite, range(1, values.ndim)), values, blank)

    return jax.tree.map(blank_bad_rows, result)
