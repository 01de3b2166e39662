"""Random copies of a row that keep its values, or its spectrum, and nothing else.

All rows get the same draws, with one for each position or frequency. So a row's copies depend
neither on its batch nor on its padding.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, ClassVar, Literal

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlz._measures import fourier, rowstats
from jaxlz._rows import checks
from jaxlz._rows.backend import Backend, on_this_backend
from jaxlz._rows.function import Randomized
from jaxlz._rows.screening import in_length, is_unpadded
from jaxlz._rows.tiles import for_each_length, map_tiles, rows_per_tile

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
        """`(copies,)` threefry keys. Under `vmap`, rbg would draw everything from the first."""
        if jax.random.key_impl(key) != "threefry2x32":
            words = jax.random.key_data(key)
            key = functools.reduce(
                jax.random.fold_in, words, jax.random.key(0, impl="threefry2x32")
            )
        copy = jnp.arange(self.copies, dtype=jnp.uint32)
        return jax.vmap(jax.random.fold_in, (None, 0))(key, copy)

    def map(
        self,
        fn: Callable[[Array, Array], Array],
        key: Array,
        rows: Array,
        length: Array,
        backend: Backend,
        *,
        at_once: int,
        unpadded: bool = False,
    ) -> Array:
        """`(lanes, 1 + copies, ...)`: `fn(rows, length)` of each row, and then of its copies.

        `fn` gets up to `at_once` of them at a time. The draws are made once for all rows.
        """
        n = rows.shape[1]

        def of_copies(keys: Array, and_rows: bool = False) -> Array:
            copy = self._copier(keys, n, backend)

            def tile(rows: Array, length: Array) -> Array:
                lanes = len(rows)
                copies = copy(rows, np.full(lanes, n, np.int32) if unpadded else length)
                batch = copies.reshape(-1, n), jnp.repeat(length, len(keys))
                if not and_rows:
                    return _by_row(fn(*batch), lanes)
                values = fn(jnp.concatenate([rows, batch[0]]), jnp.concatenate([length, batch[1]]))
                return jnp.concatenate([values[:lanes, None], _by_row(values[lanes:], lanes)], 1)

            size = at_once // (len(keys) + and_rows)
            return map_tiles(tile, rows, length, size=size, backend=backend).swapaxes(0, 1)

        if self.copies < at_once:  # then `fn` is compiled only once
            return of_copies(self.keys(key), and_rows=True).swapaxes(0, 1)
        own = map_tiles(fn, rows, length, size=at_once, backend=backend)
        others = map_tiles(of_copies, self.keys(key), size=at_once, backend=backend)
        return jnp.concatenate([own[None], others]).swapaxes(0, 1)

    def _copier(self, keys: Array, n: int, backend: Backend) -> Callable[[Array, Any], Array]:
        """Draw, for a function from any rows `(lanes, n)` to their copies `(lanes, keys, n)`."""
        if self.kind == "phase":
            turns = fourier.phasors(
                jax.vmap(lambda key: random_angles(key, 1, n)[0])(keys), backend
            )
            return lambda rows, length: phase_randomized(rows[:, None], length, turns, backend)
        orders = jax.vmap(lambda key: random_order(key, n))(keys)

        def copy(rows: Array, length: Array) -> Array:
            return jax.vmap(lambda order: shuffled(rows, length, order, backend), 0, 1)(orders)

        return copy

    def mean(self, value_of_copy: Callable[[Array], Array], key: Array) -> Array:
        """The mean of a function of each copy's key. One copy exists at a time."""
        return lax.map(value_of_copy, self.keys(key)).astype(float).mean(axis=0)


def _by_row(values: Array, lanes: int) -> Array:
    return values.reshape(lanes, -1, *values.shape[1:])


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


def shuffled(rows: Array, length: Array, order: Array, backend: Backend) -> Array:
    """`rows` `(lanes, n)` with their valid samples in a `random_order`."""
    if is_unpadded(rows, length):
        orders = jnp.broadcast_to(order, rows.shape)
    else:
        orders = for_each_length(jax.vmap(functools.partial(order_within, order)), length, backend)
    return jnp.take_along_axis(rows, orders, axis=1, mode="promise_in_bounds")


def random_angles(key: Array, channels: int, n: int) -> Array:
    """`(channels, n // 2 + 1)`: uniform angles in float32, for rows of up to `n` samples."""

    def of_channel(channel: Array) -> Array:
        return _draws(jax.random.fold_in(key, channel), n // 2 + 1)

    draws = jax.vmap(of_channel)(jnp.arange(channels, dtype=jnp.uint32))
    return (draws >> 8).astype(jnp.float32) * (2 * jnp.pi / 2**24)


def phase_randomized(rows: Array, length: Array, turns: Array, backend: Backend) -> Array:
    """`rows` `(lanes, channels, n)` with their Fourier phases turned, as in `rotate_phases`."""
    with fourier.in_double_precision(rows, backend) as wide:
        wide = jnp.where(in_length(wide, length), wide, wide[..., :1])
        scale = rowstats.unit_scale(wide)
        # From the first sample, so that a constant row stays exactly constant.
        first = wide[..., :1] * scale
        rise = wide * scale - first
        rotated = fourier.rotate_phases(rise, length, turns, backend)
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

        at_once = rows_per_tile(rows.shape[1], backend)
        return self.surrogates.map(
            lambda rows, _: rows, self.key, rows, length, backend, at_once=at_once
        )[:, 1:]
