"""Random copies of a row that keep its values, or its spectrum, and nothing else.

All rows get the same draws, with one for each position or frequency. So a row's copies depend
neither on its batch nor on its padding.
"""

import dataclasses
from collections.abc import Callable
from typing import Any, ClassVar, Literal

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxlz._measures import fourier, rowstats
from jaxlz._rows import checks
from jaxlz._rows.backend import Backend, on_this_backend
from jaxlz._rows.function import Randomized
from jaxlz._rows.screening import in_length

Surrogate = Literal["shuffle", "phase"]


@dataclasses.dataclass(frozen=True)
class Surrogates:
    """Which kind to make, and how many."""

    kind: str
    copies: int

    @classmethod
    def checked(cls, surrogate: Any, copies: Any) -> "Surrogates":
        kind = checks.choice("surrogate", surrogate, ("shuffle", "phase"))
        return cls(kind, checks.integer("copies", copies))

    def keys(self, key: Array) -> Array:
        """`(copies,)`"""
        copy = jnp.arange(self.copies, dtype=jnp.uint32)
        return jax.vmap(jax.random.fold_in, (None, 0))(key, copy)

    def copier(self, key: Array, n: int) -> Callable[[Array, Array, Backend], Array]:
        """Draw once, for a function that makes a copy of any tile of rows `(lanes, n)`."""
        drawn = random_order(key, n) if self.kind == "shuffle" else random_angles(key, 1, n)

        def copy(rows: Array, length: Array, backend: Backend) -> Array:
            if self.kind == "shuffle":
                return shuffled(rows, length, drawn)
            return phase_randomized(rows[:, None], length, drawn, backend)[:, 0]

        return copy

    def mean(self, value_of_copy: Callable[[Array], Array], key: Array) -> Array:
        """The mean of a function of each copy's key. One copy exists at a time."""
        return lax.map(value_of_copy, self.keys(key)).astype(float).mean(axis=0)


def ratio(own: Array, baseline: Array) -> Array:
    """`own / baseline`, or 1 where both are 0."""
    both_zero = (own == 0) & (baseline == 0)
    return jnp.where(both_zero, 1, own) / jnp.where(both_zero, 1, baseline)


def _draws(key: Array, n: int) -> Array:
    """`(n,)` uint32, which start the same whatever `n` is."""

    def draw(index: Array) -> Array:
        return jax.random.bits(jax.random.fold_in(key, index), dtype=jnp.uint32)

    return jax.vmap(draw)(jnp.arange(n, dtype=jnp.uint32))


def random_order(key: Array, n: int) -> Array:
    """`(n,)`: a permutation. Without its largest values, it is the one for a smaller `n`."""

    def by_priority(priority: Array, backend: Backend) -> Array:
        if backend is not Backend.CPU:
            return lax.sort((priority, jnp.arange(n, dtype=jnp.int32)), num_keys=1)[1]
        with jax.enable_x64(True):  # one array sorts several times faster than two
            packed = priority.astype(jnp.uint64) << 32 | jnp.arange(n, dtype=jnp.uint64)
            return lax.sort(packed, is_stable=False).astype(jnp.uint32).astype(jnp.int32)

    return on_this_backend(by_priority, None, _draws(key, n))


def order_within(order: Array, length: Array) -> Array:
    """`(n,)`: a `random_order` of the first `length` positions, and the others in their places."""
    valid = order < length
    place = jnp.where(valid, jnp.cumsum(valid.astype(jnp.int32), dtype=jnp.int32) - 1, order)
    return jnp.zeros_like(place).at[place].set(order, unique_indices=True)


def shuffled(rows: Array, length: Array, order: Array) -> Array:
    """`rows` `(lanes, n)` with their valid samples in a `random_order`."""
    return lax.cond(
        (length == length[0]).all(),
        lambda: rows[:, order_within(order, length[0])],
        lambda: jax.vmap(lambda row, length: row[order_within(order, length)])(rows, length),
    )


def random_angles(key: Array, channels: int, n: int) -> Array:
    """`(channels, n // 2 + 1)`: uniform angles in float32, for rows of up to `n` samples."""

    def of_channel(channel: Array) -> Array:
        return _draws(jax.random.fold_in(key, channel), n // 2 + 1)

    draws = jax.vmap(of_channel)(jnp.arange(channels, dtype=jnp.uint32))
    return (draws >> 8).astype(jnp.float32) * (2 * jnp.pi / 2**24)


def phase_randomized(rows: Array, length: Array, angles: Array, backend: Backend) -> Array:
    """`rows` `(lanes, channels, n)` with `random_angles` added to their Fourier phases."""
    with fourier.in_double_precision(rows, backend) as wide:
        wide = jnp.where(in_length(wide, length), wide, wide[..., :1])
        scale = rowstats.unit_scale(wide)
        # From the first sample, so that a constant row stays exactly constant.
        first = wide[..., :1] * scale
        rise = wide * scale - first
        rotated = fourier.rotate_phases(rise, length, angles.astype(wide.dtype), backend)
        if wide.dtype == jnp.float64:  # a periodic row keeps its ties, which rounding would break
            grid = jnp.maximum(2.0**-36 / rowstats.unit_scale(rise), jnp.finfo(wide.dtype).tiny)
            rotated = jnp.round(rotated / grid) * grid
        return ((first + rotated) / scale).astype(rows.dtype)


@dataclasses.dataclass(frozen=True)
class PhaseCopies(Randomized):
    """The copies themselves, `(lanes, copies, n)`."""

    keeps_width: ClassVar[bool] = True

    surrogates: Surrogates

    def __call__(self, rows: Array, length: Array, backend: Backend) -> Array:
        if rows.shape[1] == 0:
            return jnp.repeat(rows[:, None], self.surrogates.copies, axis=1)

        def copy(key: Array) -> Array:
            copier = self.surrogates.copier(key, rows.shape[1])
            return self.in_tiles(copier, rows, length, backend)

        return lax.map(copy, self.surrogates.keys(self.key)).swapaxes(0, 1)
