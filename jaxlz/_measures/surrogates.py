"""Surrogates: random signals that keep one property of a signal and nothing else.

A *shuffle* keeps the signal's values, and puts them in random order. A *phase surrogate* keeps the
signal's mean and Fourier amplitudes, and has random phases.

All signals of a batch get the same random draws, and the draw for a position or a frequency does
not depend on the width of the array. So a signal's surrogates depend neither on the rest of its
batch nor on its padding.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, ClassVar, Literal

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlz._measures import fourier, signal_stats
from jaxlz._rows import checks
from jaxlz._rows.backend import Backend, on_either_backend
from jaxlz._rows.function import Randomized
from jaxlz._rows.screening import is_unpadded, valid_mask
from jaxlz._rows.tiles import for_each_length, map_tiles, rows_per_tile

Surrogate = Literal["shuffle", "phase"]

# An angle is made from this many random bits, which float32 holds exactly.
_ANGLE_BITS = 24

# A phase surrogate in float64 is rounded to about this share of its signal's range. That is coarser
# than the rounding errors of a float64 FFT, and finer than float32 resolves.
_PHASE_SURROGATE_RESOLUTION = 2.0**-36


@dataclasses.dataclass(frozen=True)
class Surrogates:
    """A request for surrogates, with the methods that make and measure them.

    Attributes:
        kind: `"shuffle"` or `"phase"`.
        copies: The number of surrogates for each signal.
    """

    kind: str
    copies: int

    @classmethod
    def checked(cls, surrogate: Any, copies: Any) -> Surrogates:
        """Check a user's `surrogate` and `copies` options, and return the request."""
        kind = checks.choice("surrogate", surrogate, ("shuffle", "phase"))
        return cls(kind, checks.integer("copies", copies))

    def keys(self, key: Array) -> Array:
        """Return a random key for each surrogate, `(copies,)`, derived from `key`."""
        # The keys are used under `vmap`, where the rbg generator would draw everything from the
        # first of them. So a key of any other generator is turned into a threefry key.
        if jax.random.key_impl(key) != "threefry2x32":
            words = jax.random.key_data(key)
            key = jax.random.key(0, impl="threefry2x32")
            for word in words:
                key = jax.random.fold_in(key, word)
        indices = jnp.arange(self.copies, dtype=jnp.uint32)
        return jax.vmap(jax.random.fold_in, in_axes=(None, 0))(key, indices)

    def mean(self, value_of_surrogate: Callable[[Array], Array], key: Array) -> Array:
        """Return the mean of a value over the surrogates, with one surrogate in memory at a time.

        The given function takes one surrogate's key, makes that surrogate and returns its value.
        """
        return lax.map(value_of_surrogate, self.keys(key)).astype(float).mean(axis=0)

    def measure_signals_and_surrogates(
        self,
        measure: Callable[[Array, Array], Array],
        key: Array,
        signals: Array,
        length: Array,
        backend: Backend,
        *,
        tile_size: int,
        unpadded: bool = False,
    ) -> Array:
        """Return `measure` of each signal and then of its surrogates, `(batch, 1 + copies, ...)`.

        Args:
            measure: A function from signals `(k, n)` and their lengths `(k,)` to `(k, ...)`.
            key: The random key from which all surrogates are drawn, once for all signals.
            signals: Samples `(batch, n)`.
            length: The number of valid samples in each signal, `(batch,)`.
            backend: The kind of hardware to shape the work for.
            tile_size: The most signals and surrogates to give `measure` at once.
            unpadded: Whether every signal is known to have n valid samples, which is quicker.
        """
        n = signals.shape[1]

        def measure_surrogates(keys: Array, *, include_signals: bool = False) -> Array:
            """Return `measure` of one surrogate for each key and signal, as `(keys, batch, ...)`.

            With `include_signals`, the signals' own values come first, in `(1 + keys, batch, ...)`.
            """
            make_surrogates = self._draw(keys, n, backend)

            def measure_tile(signals: Array, length: Array) -> Array:
                # A length that is a NumPy array is known while tracing; see `is_unpadded`.
                known_length = np.full(len(signals), n, np.int32) if unpadded else length
                surrogates = make_surrogates(signals, known_length)
                return _measure_in_one_call(
                    measure, signals, surrogates, length, include_signals=include_signals
                )

            series_per_signal = len(keys) + 1 if include_signals else len(keys)
            signals_per_tile = tile_size // series_per_signal
            values = map_tiles(
                measure_tile, signals, length, size=signals_per_tile, backend=backend
            )
            return values.swapaxes(0, 1)

        if self.copies < tile_size:
            # A signal fits in one tile with all its surrogates, so `measure` is compiled only once.
            return measure_surrogates(self.keys(key), include_signals=True).swapaxes(0, 1)
        of_signals = map_tiles(measure, signals, length, size=tile_size, backend=backend)
        keys = self.keys(key)
        of_surrogates = map_tiles(measure_surrogates, keys, size=tile_size, backend=backend)
        return jnp.concatenate([of_signals[None], of_surrogates]).swapaxes(0, 1)

    def _draw(self, keys: Array, n: int, backend: Backend) -> Callable[[Array, Any], Array]:
        """Draw the random numbers for one surrogate per key, and return a function that uses them.

        That function maps any signals `(batch, n)` and their lengths to `(batch, keys, n)`.
        """
        if self.kind == "phase":
            angles = jax.vmap(lambda key: random_angles(key, channels=1, n=n)[0])(keys)
            rotations = fourier.phasors(angles, backend)

            def randomize_phases(signals: Array, length: Array) -> Array:
                return with_random_phases(signals[:, None], length, rotations, backend)

            return randomize_phases

        orders = jax.vmap(lambda key: random_order(key, n))(keys)

        def shuffle(signals: Array, length: Array) -> Array:
            shuffle_by = functools.partial(shuffle_samples, signals, length, backend=backend)
            return jax.vmap(shuffle_by, out_axes=1)(orders)

        return shuffle


def _measure_in_one_call(
    measure: Callable[[Array, Array], Array],
    signals: Array,
    surrogates: Array,
    length: Array,
    *,
    include_signals: bool,
) -> Array:
    """Return `measure` of surrogates `(batch, k, n)` as `(batch, k, ...)`.

    With `include_signals`, the signals `(batch, n)` are measured in the same call. Each signal's
    value then comes before those of its surrogates, in `(batch, 1 + k, ...)`.
    """
    batch, per_signal, n = surrogates.shape
    surrogates = surrogates.reshape(-1, n)
    surrogate_length = jnp.repeat(length, per_signal)

    def group_by_signal(values: Array) -> Array:
        return values.reshape(batch, -1, *values.shape[1:])

    if not include_signals:
        return group_by_signal(measure(surrogates, surrogate_length))
    values = measure(
        jnp.concatenate([signals, surrogates]), jnp.concatenate([length, surrogate_length])
    )
    return jnp.concatenate([values[:batch, None], group_by_signal(values[batch:])], axis=1)


def ratio(own: Array, baseline: Array) -> Array:
    """Return a signal's own value over the baseline of its surrogates, or 1 where both are 0."""
    both_zero = (own == 0) & (baseline == 0)
    return jnp.where(both_zero, 1, own) / jnp.where(both_zero, 1, baseline)


def _random_integers(key: Array, n: int) -> Array:
    """Return `n` random uint32. A larger `n` gives the same integers, followed by more."""

    def draw(index: Array) -> Array:
        return jax.random.bits(jax.random.fold_in(key, index), dtype=jnp.uint32)

    return jax.vmap(draw)(jnp.arange(n, dtype=jnp.uint32))


def random_order(key: Array, n: int) -> Array:
    """Return a random permutation `(n,)` of the positions 0 to n - 1.

    Dropping the positions from k on leaves the permutation that the same key gives for `n = k`.
    """

    def stable_argsort(priorities: Array, backend: Backend) -> Array:
        if backend is not Backend.CPU:
            positions = jnp.arange(n, dtype=jnp.int32)
            return lax.sort((priorities, positions), num_keys=1)[1]
        # A CPU sorts one array several times faster than two. So each priority goes in the high
        # half of a 64-bit integer and its position in the low half, which the cast then keeps.
        with jax.enable_x64(True):
            packed = (priorities.astype(jnp.uint64) << 32) | jnp.arange(n, dtype=jnp.uint64)
            return lax.sort(packed, is_stable=False).astype(jnp.uint32).astype(jnp.int32)

    return on_either_backend(stable_argsort, _random_integers(key, n))


def restrict_order(order: Array, length: Array) -> Array:
    """Return a permutation `(n,)` that moves only the first `length` positions.

    Those positions come in the order that they have in `order`. The others stay in their places.
    """
    is_valid = order < length
    rank_among_valid = jnp.cumsum(is_valid.astype(jnp.int32), dtype=jnp.int32) - 1
    places = jnp.where(is_valid, rank_among_valid, order)
    return jnp.zeros_like(places).at[places].set(order, unique_indices=True)


def shuffle_samples(signals: Array, length: Array, order: Array, backend: Backend) -> Array:
    """Return signals `(batch, n)` with their valid samples put in a `random_order` `(n,)`."""
    if is_unpadded(signals, length):
        orders = jnp.broadcast_to(order, signals.shape)
    else:
        restrict_to_lengths = jax.vmap(functools.partial(restrict_order, order))
        orders = for_each_length(restrict_to_lengths, length, backend)
    return jnp.take_along_axis(signals, orders, axis=1, mode="promise_in_bounds")


def random_angles(key: Array, channels: int, n: int) -> Array:
    """Return uniform angles `(channels, n // 2 + 1)` in float32, from 0 to 2 pi.

    There is one angle for each Fourier component of a signal of up to `n` samples.
    """

    def draw_for_channel(channel: Array) -> Array:
        return _random_integers(jax.random.fold_in(key, channel), n // 2 + 1)

    integers = jax.vmap(draw_for_channel)(jnp.arange(channels, dtype=jnp.uint32))
    highest_bits = integers >> (32 - _ANGLE_BITS)
    return highest_bits.astype(jnp.float32) * (2 * jnp.pi / 2**_ANGLE_BITS)


def with_random_phases(signals: Array, length: Array, rotations: Array, backend: Backend) -> Array:
    """Return phase surrogates of signals `(batch, channels, n)`, in the dtype of the signals.

    The arguments are those of `fourier.rotate_phases`, but here the padding may hold anything.
    """
    with fourier.in_double_precision(signals, backend) as precise:
        # Each signal is taken relative to its first sample, so that a constant signal stays exactly
        # constant. The padding is set to that sample, and so becomes 0.
        precise = jnp.where(valid_mask(precise, length), precise, precise[..., :1])
        scale = signal_stats.unit_scale(precise)
        first = precise[..., :1] * scale
        relative = precise * scale - first

        rotated = fourier.rotate_phases(relative, length, rotations, backend)
        if precise.dtype == jnp.float64:
            # The surrogate of a periodic signal has equal samples, which the FFT's rounding errors
            # would make unequal. Rounding to a grid restores those ties.
            grid = _PHASE_SURROGATE_RESOLUTION / signal_stats.unit_scale(relative)
            grid = jnp.maximum(grid, jnp.finfo(precise.dtype).tiny)
            rotated = jnp.round(rotated / grid) * grid
        return ((first + rotated) / scale).astype(signals.dtype)


@dataclasses.dataclass(frozen=True)
class PhaseSurrogates(Randomized):
    """A computation that returns the phase surrogates themselves, for any function to measure.

    Attributes:
        surrogates: The request, whose kind is `"phase"`.
    """

    keeps_width: ClassVar[bool] = True

    surrogates: Surrogates

    def __call__(self, signals: Array, length: Array, backend: Backend) -> Array:
        """Return the surrogates `(batch, copies, n)` of signals `(batch, n)`."""
        n = signals.shape[1]
        if n == 0:
            return jnp.repeat(signals[:, None], self.surrogates.copies, axis=1)

        def identity(signals: Array, length: Array) -> Array:
            return signals

        signals_and_surrogates = self.surrogates.measure_signals_and_surrogates(
            identity, self.key, signals, length, backend, tile_size=rows_per_tile(n, backend)
        )
        return signals_and_surrogates[:, 1:]
