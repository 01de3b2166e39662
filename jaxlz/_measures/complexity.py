"""LZC, PLZC and DELZC: the number of Lempel-Ziv phrases in a signal's symbols.

The Lempel-Ziv (1976) parse cuts a sequence of symbols into *phrases*. Each phrase is a repeat of
something that starts earlier, plus one new symbol, so a repetitive signal has few phrases. The
three measures differ only in the symbolizer that turns samples into symbols.
"""

from __future__ import annotations

import dataclasses
import math

import jax.numpy as jnp
from jax import Array
from numpy.typing import ArrayLike

from jaxlz._measures.lookup import row_measure
from jaxlz._measures.symbols import (
    Binary,
    Binning,
    Dispersion,
    Ordinal,
    Symbolizer,
    Threshold,
    binary_symbolizer,
)
from jaxlz._parse import phrase_counts
from jaxlz._rows import checks
from jaxlz._rows.backend import Backend
from jaxlz._rows.function import RowFunction, evaluate


def normalize_count(count: Array, n: Array, alphabet: int) -> Array:
    """Return `count * log(n) / (n * log(alphabet))`, or 0 where `n` is at most 1.

    This divides the phrase count of `n` symbols by the count that uniformly random symbols
    approach as `n` grows.
    """
    size = jnp.maximum(n, 1).astype(float)
    return count.astype(float) * jnp.log(size) / (size * math.log(alphabet))


@dataclasses.dataclass(frozen=True)
class Complexity(RowFunction):
    """The computation behind `lzc`, `plzc` and `delzc`: the phrase count of a signal's symbols.

    Attributes:
        symbolizer: The rule that turns samples into symbols.
        normalize: Whether to normalise the count.
    """

    symbolizer: Symbolizer
    normalize: bool

    @property
    def min_length(self) -> int:
        if isinstance(self.symbolizer, Binary):
            return 0  # The LZC of an empty signal is defined, and is 0.
        return self.symbolizer.min_length

    @property
    def purpose(self) -> str:
        return self.symbolizer.purpose

    def check_width(self, shape: tuple[int, ...], axis: int) -> None:
        """Refuse signals that are too short or too long, and a column such as `(N, 1)`."""
        super().check_width(shape, axis)
        # A column is far more likely one signal along the wrong axis than many of one sample.
        is_column = shape[axis] == 1 and max(shape) > 1
        if is_column:
            # This always raises, with a message that suggests the long axis as the time axis.
            checks.require_min_length(1, 2, self.purpose, shape)

    def __call__(self, signals: Array, length: Array, backend: Backend) -> Array:
        """Return the complexity `(batch,)` of signals `(batch, n)`."""
        symbols = self.symbolizer.symbols(signals, length, backend)
        assert symbols.alphabet is not None
        value = phrase_counts(symbols).astype(float)
        if self.normalize:
            value = normalize_count(value, symbols.length, symbols.alphabet)
        return jnp.where(length >= self.min_length, value, jnp.nan)


@checks.cache_check
def _build_lzc(
    threshold: Threshold,
    threshold_window: int | None,
    strict: bool,
    envelope: bool,
    normalize: bool,
) -> RowFunction:
    symbolizer = binary_symbolizer(threshold, threshold_window, strict, envelope)
    return Complexity(symbolizer, bool(normalize))


@checks.cache_check
def _build_plzc(m: int, tau: int, normalize: bool) -> RowFunction:
    return Complexity(Ordinal.checked(m, tau), bool(normalize))


@checks.cache_check
def _build_delzc(m: int, c: int, tau: int, binning: str, normalize: bool) -> RowFunction:
    return Complexity(Dispersion.checked(m, c, tau, binning), bool(normalize))


@row_measure(_build_lzc)
def lzc(
    x: ArrayLike,
    *,
    threshold: Threshold = "mean",
    threshold_window: int | None = None,
    strict: bool = False,
    envelope: bool = False,
    normalize: bool = True,
    length: ArrayLike | None = None,
    axis: int = -1,
) -> Array:
    """Return the Lempel-Ziv complexity (LZC) of a signal, which tells how little it repeats itself.

    Each sample becomes 1 if it is at or above a threshold, and 0 otherwise. The value is
    `C * log2(n) / n`, where C is the number of phrases that `lz76` finds in those n bits. It is
    near 0 for a long periodic signal and near 1 for white noise. Values above 1 are not clipped.

    Args:
        x: Real samples `(..., n)`.
        threshold: The `"mean"` or the `"median"` of each signal, or a number.
        threshold_window: An odd number of samples, from 3 to 9,999. Each sample is then compared
            with the median of the window that is centred on it, which shows fast rhythms under
            slow ones. The first and last `(threshold_window - 1) / 2` samples give no bit. This
            option needs `threshold="median"`.
        strict: If true, only samples above the threshold give 1 (`>` in place of `>=`).
        envelope: If true, threshold the Hilbert amplitude of `x - mean(x)` in place of `x`.
        normalize: If false, return the phrase count C, as a float.
        length: The number of valid samples in each signal of a padded batch. It may be traced.
        axis: The time axis.

    Returns:
        Values `(...)`, with NaN for a signal that holds NaN or infinity.

    Reference: Lempel and Ziv, IEEE Transactions on Information Theory 22 (1976); for the
    running median, Ibáñez-Molina et al., Clinical Neurophysiology 126 (2015).

    Examples:
        >>> float(jaxlz.lzc([0, 0, 0, 1, 1, 0, 1, 0, 0, 1, 0, 0, 0, 1, 0, 1], normalize=False))
        6.0
    """
    function = _build_lzc(threshold, threshold_window, strict, envelope, normalize)
    return evaluate(function, x, length, axis)


@row_measure(_build_plzc)
def plzc(
    x: ArrayLike,
    *,
    m: int = 4,
    tau: int = 2,
    normalize: bool = True,
    length: ArrayLike | None = None,
    axis: int = -1,
) -> Array:
    """Return the permutation LZC (PLZC), which tells how irregularly a signal rises and falls.

    Each vector of `m` samples that are `tau` apart becomes an ordinal pattern: the order of its
    values, whatever their size. The value is `C * log(n) / (n * log(m!))`, where C is the number
    of phrases that `lz76` finds in the n patterns. `ordinal_patterns` returns the patterns.

    Args:
        x: Real samples `(..., N)`, which give `n = N - (m - 1) * tau` patterns.
        m: The number of samples in a pattern (the embedding dimension), from 2 to 12.
        tau: The distance between a pattern's samples (the delay).
        normalize: If false, return the phrase count C, as a float.
        length: The number of valid samples in each signal of a padded batch. It may be traced.
        axis: The time axis.

    Returns:
        Values `(...)`, with NaN for a signal that holds NaN or infinity.

    Examples:
        >>> float(jaxlz.plzc(np.arange(100), normalize=False))
        2.0
    """
    return evaluate(_build_plzc(m, tau, normalize), x, length, axis)


@row_measure(_build_delzc)
def delzc(
    x: ArrayLike,
    *,
    m: int = 4,
    c: int = 4,
    tau: int = 2,
    binning: Binning = "normal",
    normalize: bool = True,
    length: ArrayLike | None = None,
    axis: int = -1,
) -> Array:
    """Return the dispersion LZC (DELZC), which tells how irregularly a signal moves between levels.

    Each sample falls into one of `c` amplitude classes. The classes of `m` samples that are `tau`
    apart form a dispersion pattern. The value is `C * log(n) / (n * log(c**m))`, where C is the
    number of phrases that `lz76` finds in the n patterns. `dispersion_patterns` returns the
    patterns. With `m=1` they are the classes themselves, and the measure is known as DLZC.

    Args:
        x: Real samples `(..., N)`, which give `n = N - (m - 1) * tau` patterns.
        m: The number of samples in a pattern (the embedding dimension).
        c: The number of amplitude classes. `c**m` must be below `2**31`.
        tau: The distance between a pattern's samples (the delay).
        binning: Where the edges between classes lie. `"normal"` makes the classes equally likely
            under a normal distribution with the signal's mean and standard deviation. `"width"`
            divides the signal's range into equal parts. `"quantile"` uses the signal's quantiles.
        normalize: If false, return the phrase count C, as a float.
        length: The number of valid samples in each signal of a padded batch. It may be traced.
        axis: The time axis.

    Returns:
        Values `(...)`, with NaN for a signal that holds NaN or infinity.

    Examples:
        >>> float(jaxlz.delzc([1, 5, 9] * 10, m=1, c=3, normalize=False))
        4.0
    """
    return evaluate(_build_delzc(m, c, tau, binning, normalize), x, length, axis)
