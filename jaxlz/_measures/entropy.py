"""Permutation and dispersion entropy: how evenly a signal uses its patterns.

The patterns are those of `plzc` and `delzc`. An entropy depends only on how often each pattern
occurs, and not on the order in which the patterns follow each other.
"""

from __future__ import annotations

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
    """Return the entropy in nats `(batch,)` of integer counts `(batch, k)`, which may include 0."""
    total = counts.sum(axis=1, keepdims=True, dtype=counts.dtype)
    # The surprisal is `log(total / count)`. Written with `log1p`, it keeps its digits when one
    # count is nearly the total.
    others = (total - counts).astype(float)
    surprisal = jnp.log1p(others / jnp.maximum(counts, 1).astype(float))
    total_surprisal = (counts.astype(float) * surprisal).sum(axis=1)
    return total_surprisal / jnp.maximum(total[:, 0], 1).astype(float)


@dataclasses.dataclass(frozen=True)
class Entropy(RowFunction):
    """The computation behind `permutation_entropy` and `dispersion_entropy`.

    Attributes:
        embedding: The symbolizer that turns samples into patterns.
        normalize: Whether to divide by the largest possible entropy, `log(alphabet)`.
    """

    embedding: Embedding
    normalize: bool

    @property
    def min_length(self) -> int:
        return self.embedding.min_length

    @property
    def purpose(self) -> str:
        return self.embedding.purpose

    def __call__(self, signals: Array, length: Array, backend: Backend) -> Array:
        """Return the entropy `(batch,)` of the patterns of signals `(batch, n)`."""
        patterns = self.embedding.symbols(signals, length, backend)
        value = shannon_entropy(symbol_counts(patterns))
        if self.normalize:
            # Rounding could lift the quotient just above 1.
            value = jnp.minimum(value / math.log(self.embedding.alphabet), 1)
        return jnp.where(length >= self.min_length, value, jnp.nan)


@checks.cache_check
def _build_permutation_entropy(m: int, tau: int, normalize: bool) -> RowFunction:
    return Entropy(Ordinal.checked(m, tau), bool(normalize))


@checks.cache_check
def _build_dispersion_entropy(m: int, c: int, tau: int, normalize: bool) -> RowFunction:
    return Entropy(Dispersion.checked(m, c, tau, binning="normal"), bool(normalize))


@row_measure(_build_permutation_entropy)
def permutation_entropy(
    x: ArrayLike,
    *,
    m: int = 4,
    tau: int = 2,
    normalize: bool = True,
    length: ArrayLike | None = None,
    axis: int = -1,
) -> Array:
    """Return the permutation entropy, which tells how evenly a signal uses its ordinal patterns.

    The value is `-sum(p * log(p)) / log(m!)`, where p is each pattern's share. It is 0 if only one
    pattern occurs, and 1 if all occur equally often. The patterns are those of `plzc`: the order
    of the values of `m` samples, where the earlier of two equal values counts as the smaller.

    Args:
        x: Real samples `(..., N)`, which give `N - (m - 1) * tau` patterns.
        m: The number of samples in a pattern (the embedding dimension), from 2 to 12.
        tau: The distance between a pattern's samples (the delay).
        normalize: If false, return the entropy in nats. Divide that by `log(2)` for bits.
        length: The number of valid samples in each signal of a padded batch. It may be traced.
        axis: The time axis.

    Returns:
        Values `(...)`, from 0 to 1 if normalised, with NaN for a signal that holds NaN or infinity.

    Reference: Bandt and Pompe, Physical Review Letters 88 (2002).

    Examples:
        >>> round(float(jaxlz.permutation_entropy([4, 7, 9, 10, 6, 11, 3], m=3, tau=1)), 4)
        0.5888
    """
    return evaluate(_build_permutation_entropy(m, tau, normalize), x, length, axis)


@row_measure(_build_dispersion_entropy)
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
    """Return the dispersion entropy, which tells how evenly a signal uses its amplitude patterns.

    The value is `-sum(p * log(p)) / log(c**m)`, where p is each pattern's share. It is 0 if only
    one pattern occurs, and 1 if all occur equally often. The patterns are those of `delzc`: the
    amplitude classes of `m` samples. The `c` classes are equally likely under a normal
    distribution with the signal's mean and standard deviation.

    Args:
        x: Real samples `(..., N)`, which give `N - (m - 1) * tau` patterns.
        m: The number of samples in a pattern (the embedding dimension).
        c: The number of amplitude classes. `c**m` must be below `2**31`.
        tau: The distance between a pattern's samples (the delay).
        normalize: If false, return the entropy in nats. Divide that by `log(2)` for bits.
        length: The number of valid samples in each signal of a padded batch. It may be traced.
        axis: The time axis.

    Returns:
        Values `(...)`, from 0 to 1 if normalised, with NaN for a signal that holds NaN or infinity.

    Reference: Rostaghi and Azami, IEEE Signal Processing Letters 23 (2016).

    Examples:
        >>> x = [9, 8, 1, 12, 5, -3, 1.5, 8.01, 2.99, 4, -1, 10]
        >>> round(float(jaxlz.dispersion_entropy(x, m=2, c=3, tau=1, normalize=False)), 4)
        1.8462
    """
    return evaluate(_build_dispersion_entropy(m, c, tau, normalize), x, length, axis)
