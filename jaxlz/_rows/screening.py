"""Which samples of a padded row count, and whether they are usable."""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlz._rows.backend import Backend, on_this_backend

SHRINK = 2.0**-28  # times this, no sum over a row overflows


def in_length(rows: Array, length: Array) -> Array:
    """Which samples of `rows` `(lanes, ..., n)` are valid; it broadcasts against them."""
    positions = jnp.arange(rows.shape[-1], dtype=jnp.int32)
    return jnp.expand_dims(positions[None] < length[:, None], range(1, rows.ndim - 1))


def is_unpadded(rows: Array, length: Any) -> bool:
    """Whether it is known, while tracing, that all samples count. That leaves less to compile."""
    return isinstance(length, np.ndarray) and bool((length == rows.shape[-1]).all())


def totals(*terms: Array) -> list[Array]:
    """The sum of each array along its last axis, which is kept. They have one shape and dtype."""

    def add_up(terms: list[Array], backend: Backend) -> list[Array]:
        if backend is Backend.CPU:  # a plain `+` would be recognised
            terms = _folded(terms, [lambda a, b: a - -b] * len(terms), [0] * len(terms))
        return [term.sum(axis=-1, keepdims=True) for term in terms]

    return on_this_backend(add_up, None, list(terms))


def extremes(rows: Array, length: Array) -> tuple[Array, Array]:
    """`(lanes, 1)` each: the least and the greatest sample, or the first entry if there is none."""

    def find(rows: Array, backend: Backend) -> tuple[Array, Array]:
        low = high = rows
        if backend is Backend.CPU:
            low, high = _folded([rows, rows], [jnp.minimum, jnp.maximum], [np.inf, -np.inf])
        return low.min(axis=1, keepdims=True), high.max(axis=1, keepdims=True)

    return on_this_backend(find, None, jnp.where(in_length(rows, length), rows, rows[:, :1]))


def _folded(terms: list[Array], steps: list[Callable[..., Array]], starts: list[float]) -> Any:
    """Each array with up to eight parts of its last axis combined by its own step.

    XLA's CPU compiler stores the terms of a plain sum or maximum, for a library to reduce. Any
    other short reduction is fused with the work before it, and this one leaves an eighth to store.
    """
    *lanes, n = terms[0].shape
    parts = math.gcd(n, 8)
    return lax.reduce(
        [term.reshape(*lanes, parts, n // parts) for term in terms],
        [jnp.full_like(terms[0], start, shape=()) for start in starts],
        lambda left, right: [step(a, b) for step, a, b in zip(steps, left, right, strict=True)],
        [len(lanes)],
    )


def variation(rows: Array, length: Array) -> Array:
    """`(lanes, ..., 1)`: the total distance of the samples from the first, times `SHRINK`.

    It is 0 only if they are all equal, and finite only if they all are. One pass tells both.
    """
    first = rows[..., :1]
    distance = jnp.abs(rows * SHRINK - first * SHRINK)
    least = jnp.where(rows == first, 0, jnp.finfo(rows.dtype).tiny)
    terms = jnp.where(in_length(rows, length), jnp.maximum(distance, least), 0)
    return totals(terms)[0]


def void_unless_finite(result: Any, rows: Array, length: Array) -> Any:
    """The NaN contract: a row with a sample that is not finite gives NaN, or -1 for integers."""
    finite = jnp.isfinite(variation(rows, length)).all(axis=range(1, rows.ndim))

    def void(values: Array) -> Array:
        blank = jnp.nan if jnp.issubdtype(values.dtype, jnp.floating) else -1
        return jnp.where(jnp.expand_dims(finite, range(1, values.ndim)), values, blank)

    return jax.tree.map(void, result)
