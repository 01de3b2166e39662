"""Normalising a measure by its value on surrogates."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jax import Array
from numpy.typing import ArrayLike

from jaxlz._measures import surrogates
from jaxlz._measures.complexity import lzc
from jaxlz._measures.dictionary import dictionary_size
from jaxlz._measures.lookup import row_function_of
from jaxlz._measures.sequences import lz76, symbolic_lzc
from jaxlz._measures.surrogates import PhaseCopies, Surrogate, Surrogates
from jaxlz._rows import inputs
from jaxlz._rows.backend import Backend
from jaxlz._rows.function import Randomized, RowFunction, evaluate
from jaxlz._rows.screening import void_unless_finite


@dataclasses.dataclass(frozen=True)
class SurrogateNormalized(Randomized):
    """`shuffle_normalized` of a row function of one channel, with a tile of copies at a time."""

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

    def __call__(self, rows: Array, length: Array, backend: Backend) -> Array:
        def measure(rows: Array, length: Array) -> Array:
            return void_unless_finite(self.measure(rows, length, backend), rows, length)

        at_once = self.measure.rows_per_tile(rows.shape[1], backend)
        values = self.surrogates.map(
            measure, self.key, rows, length, backend, at_once=at_once, unpadded=self.keeps_width
        )
        return surrogates.ratio(values[:, 0], values[:, 1:].mean(axis=1))


@dataclasses.dataclass(frozen=True)
class _OfWholeRows(SurrogateNormalized):
    """For rows that have no `length`. Without padding, their copies take a third of the time."""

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
    """A measure divided by its mean over surrogates: `measure(x) / mean(measure(copies of x))`.

    Args:
        x: Samples `(..., n)`, or symbols if `measure` is `lz76`, `symbolic_lzc` or
            `dictionary_size`.
        measure: A function from `(..., n)` to `(..., *out)` that takes `length`.
        key: A JAX random key. All rows get the same draws, so a value depends neither on its batch
            nor on its padding.
        surrogate: `"shuffle"` puts the samples in random order. The ratio is then near 1 if their
            order carries no structure, whatever their distribution. `"phase"` keeps the mean and
            the Fourier amplitudes and draws uniform phases. The ratio is then near 1 for linear
            Gaussian noise, whatever its spectrum. No gradient passes through these copies.
        copies: How many surrogates to average over.
        length: The valid length of each row of a padded batch. It may be traced.
        axis: The time axis.
        **options: Passed to `measure`.

    Returns:
        Ratios `(..., *out)`. Where both values are 0, the ratio is 1.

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
    wanted, key = Surrogates.checked(surrogate, copies), inputs.as_key(key)
    of_symbols = getattr(measure, "func", measure) in (lz76, symbolic_lzc, dictionary_size)
    if of_symbols and surrogate == "phase":
        raise ValueError(
            "Symbols have no phases. Use surrogate='shuffle', or a measure of samples, such as lzc."
        )
    x = inputs.as_symbols(x) if of_symbols else inputs.as_samples(x)
    axis = inputs.time_axis(x.shape, axis)
    if function := row_function_of(measure, options):
        kind = _OfWholeRows if length is None and x.shape[axis] > 0 else SurrogateNormalized
        return evaluate(kind(function, wanted), x, length, axis, key=key)

    # Any other function is called as it is, so that its gradient and its own checks survive.
    batch = inputs.batch_shape(x.shape, axis)
    lengths = inputs.as_lengths(length, batch, x.shape[axis])
    with inputs.sending_to(x), inputs.precision_for(None if of_symbols else x) as widened:
        rows = jnp.moveaxis(inputs.native(x) if of_symbols else inputs.as_floats(x), axis, -1)
        own = measure(rows, length=lengths, **options).astype(float)
        copy_lengths = lengths[..., None]
        if surrogate == "shuffle":
            copied = _shuffled_copies(key, rows, copy_lengths, wanted)
        else:
            copied = evaluate(PhaseCopies(wanted), rows, length, -1, key=key)
        baseline = measure(copied, length=copy_lengths, **options).astype(float)
        ratio = surrogates.ratio(own, baseline.mean(axis=len(batch)))
        ratio = jnp.where(own < 0, jnp.nan, ratio) if of_symbols else ratio
        return inputs.narrow(ratio) if widened else ratio


@functools.partial(jax.jit, static_argnums=3)
def _shuffled_copies(key: Array, rows: Array, length: Array, wanted: Surrogates) -> Array:
    """`(..., copies, n)`, for `length` `(..., 1)`. Only the valid samples move."""
    order = jax.vmap(lambda key: surrogates.random_order(key, rows.shape[-1]))(wanted.keys(key))
    order = jnp.expand_dims(order, range(length.ndim - 1))
    order = jnp.vectorize(surrogates.order_within, signature="(n),()->(n)")(order, length)
    order = jnp.expand_dims(order, range(rows.ndim + 1 - order.ndim))
    return jnp.take_along_axis(rows[..., None, :], order, axis=-1)
