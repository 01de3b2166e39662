"""Permutation and dispersion entropy: how evenly a signal uses its patterns."""

import dataclasses
import math

import jax.numpy as jnp
from jax import Array
from numpy.typing import ArrayLike

from jaxlz._measures.lookup import row_measure
from jaxlz._measures.symbols import Dispersion, Embedding, Ordinal
from jaxlz._parse import symbol_counts
from jaxlz._rows import checks
from jaxlz._rows.backend import Backend
from jaxlz._rows.function import RowFunction, evaluate


def shannon_entropy(counts: Array) -> Array:
    """`(lanes,)`: the entropy in nats of integer `counts` `(lanes, k)`, some of which may be 0."""
    total = counts.sum(axis=1, keepdims=True, dtype=counts.dtype)
    # `log(total / count)`, in a form that keeps its digits when one count is nearly the total.
    surprise = jnp.log1p((total - counts).astype(float) / jnp.maximum(counts, 1).astype(float))
    return (counts.astype(float) * surprise).sum(axis=1) / jnp.maximum(total[:, 0], 1).astype(float)


@dataclasses.dataclass(frozen=True)
class Entropy(RowFunction):
    """The entropy of a row's patterns."""

    embedding: Embedding
    normalize: bool

    @property
    def min_length(self) -> int:
        return self.embedding.min_length

    @property
    def purpose(self) -> str:
        return self.embedding.purpose

    def __call__(self, rows: Array, length: Array, backend: Backend) -> Array:
        value = shannon_entropy(symbol_counts(self.embedding.symbols(rows, length, backend)))
        if self.normalize:
            value = jnp.minimum(value / math.log(self.embedding.alphabet), 1)
        return jnp.where(length >= self.min_length, value, jnp.nan)


@checks.remembered
def _permutation_entropy(m: int, tau: int, normalize: bool) -> RowFunction:
    return Entropy(Ordinal.checked(m, tau), bool(normalize))


@checks.remembered
def _dispersion_entropy(m: int, c: int, tau: int, normalize: bool) -> RowFunction:
    return Entropy(Dispersion.checked(m, c, tau, "normal"), bool(normalize))


@row_measure(_permutation_entropy)
def permutation_entropy(
    x: ArrayLike,
    *,
    m: int = 4,
    tau: int = 2,
    normalize: bool = True,
    length: ArrayLike | None = None,
    axis: int = -1,
) -> Array:
    """Permutation entropy: `-sum(p * log(p)) / log(m!)` over the shares p of the ordinal patterns.

    The patterns are those of `plzc`: of two equal values the earlier is the smaller.

    Args:
        x: Real samples `(..., N)`, which give `N - (m - 1) * tau` patterns.
        m: The samples in a pattern, from 2 to 12.
        tau: The distance between them.
        normalize: If false, return the entropy in nats. Divide that by `log(2)` for bits.
        length: The valid length of each row of a padded batch. It may be traced.
        axis: The time axis.

    Returns:
        Values `(...)`, from 0 to 1 if normalised. NaN for a row that holds NaN or infinity.

    Reference: Bandt and Pompe, Physical Review Letters 88 (2002).

    Examples:
        >>> round(float(jaxlz.permutation_entropy([4, 7, 9, 10, 6, 11, 3], m=3, tau=1)), 4)
        0.5888
    """
    return evaluate(_permutation_entropy(m, tau, normalize), x, length, axis)


@row_measure(_dispersion_entropy)
def dispersion_entropy(
    x: ArrayLike,
    *,
    m: int = 4,
    c: int = 4,
    tau: int = 2,
    normalize: bool = True,
    length: ArrayLike | None = None,
    axis: int = -1,
) -> Array:
    """Dispersion entropy: `-sum(p * log(p)) / log(c**m)` over the shares p of the patterns.

    The patterns are those of `delzc`: vectors of `c` amplitude classes that are equally likely
    under a normal law with the row's mean and standard deviation.

    Args:
        x: Real samples `(..., N)`, which give `N - (m - 1) * tau` patterns.
        m: The samples in a pattern.
        c: The number of amplitude classes; `c**m` must be below `2**31`.
        tau: The distance between a pattern's samples.
        normalize: If false, return the entropy in nats. Divide that by `log(2)` for bits.
        length: The valid length of each row of a padded batch. It may be traced.
        axis: The time axis.

    Returns:
        Values `(...)`, from 0 to 1 if normalised. NaN for a row that holds NaN or infinity.

    Reference: Rostaghi and Azami, IEEE Signal Processing Letters 23 (2016).

    Examples:
        >>> x = [9, 8, 1, 12, 5, -3, 1.5, 8.01, 2.99, 4, -1, 10]
        >>> round(float(jaxlz.dispersion_entropy(x, m=2, c=3, tau=1, normalize=False)), 4)
        1.8462
    """
    return evaluate(_dispersion_entropy(m, c, tau, normalize), x, length, axis)
