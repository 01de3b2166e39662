"""`shuffle_normalized`: a measure of a signal, divided by its mean over the signal's surrogates.

The module `surrogates` explains and makes the surrogates. They are measured in one of two ways. One
of jaxlz's own measures of samples is wrapped in `SurrogateNormalized`, which holds only a tile of
surrogates at a time. Any other function is called once with the signals, and once with all their
surrogates.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jax import Array
from numpy.typing import ArrayLike

from jaxlz._measures.complexity import lzc
from jaxlz._measures.dictionary import dictionary_size
from jaxlz._measures.lookup import row_function_of
from jaxlz._measures.sequences import lz76, symbolic_lzc
from jaxlz._measures.surrogates import (
    PhaseSurrogates,
    Surrogate,
    Surrogates,
    random_order,
    ratio,
    restrict_order,
)
from jaxlz._rows import inputs, placement
from jaxlz._rows.backend import Backend
from jaxlz._rows.function import Randomized, RowFunction, evaluate
from jaxlz._rows.screening import blank_unless_finite


@dataclasses.dataclass(frozen=True)
class SurrogateNormalized(Randomized):
    """The computation behind `shuffle_normalized`, for a measure that is a `RowFunction`.

    Attributes:
        measure: The measure, which takes one channel at a time.
        surrogates: The kind and number of the surrogates.
    """

    measure: RowFunction
    surrogates: Surrogates

    @property
    def min_length(self) -> int:
        return self.measure.min_length

    @property
    def purpose(self) -> str:
        return self.measure.purpose

    @property
    def memory_factor(self) -> int:
        return self.measure.memory_factor

    def check_width(self, shape: tuple[int, ...], axis: int) -> None:
        self.measure.check_width(shape, axis)

    def __call__(self, signals: Array, length: Array, backend: Backend) -> Array:
        """Return the ratios `(batch, ...)` for signals `(batch, n)`."""

        def measure(signals: Array, length: Array) -> Array:
            # `evaluate` looks for NaN and infinity only in the signals, but the surrogate of a
            # finite signal can overflow.
            return blank_unless_finite(self.measure(signals, length, backend), signals, length)

        values = self.surrogates.measure_signals_and_surrogates(
            measure,
            self.key,
            signals,
            length,
            backend,
            tile_size=self.measure.rows_per_tile(signals.shape[1], backend),
            unpadded=self.keeps_width,
        )
        return ratio(values[:, 0], baseline=values[:, 1:].mean(axis=1))


@dataclasses.dataclass(frozen=True)
class _UnpaddedSurrogateNormalized(SurrogateNormalized):
    """A `SurrogateNormalized` for signals that were given without a `length`.

    `keeps_width` stops `evaluate` from padding the signals. Without padding, their surrogates take
    a third of the time.
    """

    keeps_width: ClassVar[bool] = True


def shuffle_normalized(
    x: ArrayLike,
    measure: Callable[..., Array] = lzc,
    *,
    key: Array,
    surrogate: Surrogate = "shuffle",
    copies: int = 10,
    length: ArrayLike | None = None,
    axis: int = -1,
    **options: Any,
) -> Array:
    """Return a measure relative to surrogates, which tells how far a signal differs from chance.

    A surrogate is a random signal that shares the values, or the spectrum, of `x`. The result is
    `measure(x) / mean(measure(surrogates of x))`. A ratio near 1 means that the measure finds no
    structure in `x` beyond what the surrogates keep.

    Args:
        x: Samples `(..., n)`, or symbols if `measure` is `lz76`, `symbolic_lzc` or
            `dictionary_size`.
        measure: A function from `(..., n)` to `(..., *out)` that takes `length`.
        key: A JAX random key. All signals get the same random draws, so a value depends neither on
            the rest of its batch nor on its padding.
        surrogate: `"shuffle"` puts the samples in random order. The ratio is then near 1 if their
            order carries no structure, whatever their distribution. `"phase"` keeps the mean and
            the Fourier amplitudes and draws uniform phases. The ratio is then near 1 for linear
            Gaussian noise, whatever its spectrum. No gradient passes through phase surrogates.
        copies: The number of surrogates to average over.
        length: The number of valid samples in each signal of a padded batch. It may be traced.
        axis: The time axis.
        **options: Keyword arguments for `measure`.

    Returns:
        Ratios `(..., *out)`. Where the measure and its mean over surrogates are both 0, the ratio
        is 1.

    Reference: Theiler et al., Physica D 58 (1992).

    Examples:
        >>> key = jax.random.key(0)
        >>> noise = np.random.default_rng(0).standard_normal(20000)
        >>> smooth = np.convolve(noise, np.ones(20), "valid")
        >>> round(float(jaxlz.shuffle_normalized(smooth, key=key)), 1)
        0.4
        >>> round(float(jaxlz.shuffle_normalized(smooth, key=key, surrogate="phase")), 1)
        1.0
    """
    surrogates = Surrogates.checked(surrogate, copies)
    key = inputs.as_key(key)
    takes_symbols = _takes_symbols(measure)
    if takes_symbols and surrogate == "phase":
        raise ValueError(
            "Symbols have no phases. Use surrogate='shuffle', or a measure of samples, such as lzc."
        )
    x = inputs.as_symbols(x) if takes_symbols else inputs.as_samples(x)
    axis = inputs.time_axis(x.shape, axis)

    function = row_function_of(measure, options)
    if function is None:
        return _normalize_any_function(x, measure, options, surrogates, key, length, axis)
    if length is None and x.shape[axis] > 0:
        return evaluate(
            _UnpaddedSurrogateNormalized(function, surrogates), x, length, axis, key=key
        )
    return evaluate(SurrogateNormalized(function, surrogates), x, length, axis, key=key)


def _takes_symbols(measure: Callable[..., Array]) -> bool:
    """Return whether `measure` is one of jaxlz's measures of symbols, or a partial of one."""
    function = getattr(measure, "func", measure)
    return function in (lz76, symbolic_lzc, dictionary_size)


def _normalize_any_function(
    x: inputs.AnyArray,
    measure: Callable[..., Array],
    options: dict[str, Any],
    surrogates: Surrogates,
    key: Array,
    length: ArrayLike | None,
    axis: int,
) -> Array:
    """Return `shuffle_normalized` for a measure that has no registered `RowFunction`.

    The measure is called as it is, so that its gradient and its own checks still work.
    """
    takes_symbols = _takes_symbols(measure)
    batch_shape = inputs.batch_shape(x.shape, axis)
    lengths = inputs.as_lengths(length, batch_shape, x.shape[axis])
    samples = None if takes_symbols else x  # Only samples can need float64.

    with placement.allow_transfers_to(x), placement.precision_for(samples) as widened:
        signals = inputs.to_native_dtype(x) if takes_symbols else inputs.as_floats(x)
        signals = jnp.moveaxis(signals, axis, -1)
        value = measure(signals, length=lengths, **options).astype(float)

        # The surrogates are `(..., copies, n)`, so their lengths need one more axis.
        surrogate_lengths = lengths[..., None]
        if surrogates.kind == "shuffle":
            randomized = _shuffled_surrogates(key, signals, surrogate_lengths, surrogates)
        else:
            randomized = evaluate(PhaseSurrogates(surrogates), signals, length, axis=-1, key=key)
        surrogate_values = measure(randomized, length=surrogate_lengths, **options).astype(float)

        result = ratio(value, baseline=surrogate_values.mean(axis=len(batch_shape)))
        if takes_symbols:
            # A count of -1 stands for a traced length that is out of range.
            result = jnp.where(value < 0, jnp.nan, result)
        return placement.narrow(result) if widened else result


@functools.partial(jax.jit, static_argnames="surrogates")
def _shuffled_surrogates(
    key: Array, signals: Array, length: Array, surrogates: Surrogates
) -> Array:
    """Return all shuffles `(..., copies, n)` of signals `(..., n)`. Only the valid samples move.

    `length` must broadcast to `(..., 1)`.
    """
    n = signals.shape[-1]
    orders = jax.vmap(lambda key: random_order(key, n))(surrogates.keys(key))
    # The orders `(copies, n)` first gain the batch axes of `length`, and then those of `signals`.
    orders = jnp.expand_dims(orders, range(length.ndim - 1))
    orders = jnp.vectorize(restrict_order, signature="(n),()->(n)")(orders, length)
    orders = jnp.expand_dims(orders, range(signals.ndim + 1 - orders.ndim))
    return jnp.take_along_axis(signals[..., None, :], orders, axis=-1)
