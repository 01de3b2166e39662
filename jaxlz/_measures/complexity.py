"""LZC, PLZC and DELZC: the phrase count of a signal's symbols."""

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
    cut_in_two,
)
from jaxlz._parse import phrase_counts
from jaxlz._rows import checks
from jaxlz._rows.backend import Backend
from jaxlz._rows.function import RowFunction, evaluate


def normalized(count: Array, n: Array, alphabet: int) -> Array:
    """`count * log(n) / (n * log(alphabet))`, which is 0 for n of at most 1."""
    size = jnp.maximum(n, 1).astype(float)
    return count.astype(float) * jnp.log(size) / (size * math.log(alphabet))


@dataclasses.dataclass(frozen=True)
class Complexity(RowFunction):
    """The phrase count of a row's symbols."""

    symbolizer: Symbolizer
    normalize: bool

    @property
    def min_length(self) -> int:
        return 0 if isinstance(self.symbolizer, Binary) else self.symbolizer.min_length

    @property
    def purpose(self) -> str:
        return self.symbolizer.purpose

    def check_width(self, shape: tuple[int, ...], axis: int) -> None:
        super().check_width(shape, axis)
        if shape[axis] == 1 and max(shape) > 1:  # a column: surely not many one-sample signals
            checks.long_enough(1, 2, self.purpose, shape)

    def __call__(self, rows: Array, length: Array, backend: Backend) -> Array:
        symbols = self.symbolizer.symbols(rows, length, backend)
        assert symbols.alphabet is not None
        value = phrase_counts(symbols).astype(float)
        if self.normalize:
            value = normalized(value, symbols.length, symbols.alphabet)
        return jnp.where(length >= self.min_length, value, jnp.nan)


@checks.remembered
def _lzc(
    threshold: Threshold,
    threshold_window: int | None,
    strict: bool,
    envelope: bool,
    normalize: bool,
) -> RowFunction:
    return Complexity(cut_in_two(threshold, threshold_window, strict, envelope), bool(normalize))


@checks.remembered
def _plzc(m: int, tau: int, normalize: bool) -> RowFunction:
    return Complexity(Ordinal.checked(m, tau), bool(normalize))


@checks.remembered
def _delzc(m: int, c: int, tau: int, binning: str, normalize: bool) -> RowFunction:
    return Complexity(Dispersion.checked(m, c, tau, binning), bool(normalize))


@row_measure(_lzc)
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
    """Lempel-Ziv complexity of a signal cut in two at a threshold: `C * log2(n) / n`.

    Args:
        x: Real samples `(..., n)`.
        threshold: `"mean"` or `"median"` of each row, or a number.
        threshold_window: An odd number of samples. Each is then compared with the median of so
            many around it, which shows fast rhythms under slow ones. Half of that at each end
            gives no symbol. It needs `threshold="median"`.
        strict: Give 1 to samples `>` the threshold, in place of `>=`.
        envelope: Threshold the Hilbert amplitude of `x - mean(x)`, in place of `x`.
        normalize: If false, return the phrase count C, as a float.
        length: The valid length of each row of a padded batch. It may be traced.
        axis: The time axis.

    Returns:
        Values `(...)`, NaN for a row that holds NaN or infinity.

    Reference: Lempel and Ziv, IEEE Transactions on Information Theory 22 (1976); for the
    running median, Ibáñez-Molina et al., Clinical Neurophysiology 126 (2015).

    Examples:
        >>> float(jaxlz.lzc([0, 0, 0, 1, 1, 0, 1, 0, 0, 1, 0, 0, 0, 1, 0, 1], normalize=False))
        6.0
    """
    return evaluate(_lzc(threshold, threshold_window, strict, envelope, normalize), x, length, axis)


@row_measure(_plzc)
def plzc(
    x: ArrayLike,
    *,
    m: int = 4,
    tau: int = 2,
    normalize: bool = True,
    length: ArrayLike | None = None,
    axis: int = -1,
) -> Array:
    """Permutation Lempel-Ziv complexity: `C * log(n) / (n * log(m!))` of the n ordinal patterns.

    Args:
        x: Real samples `(..., N)`, which give `n = N - (m - 1) * tau` patterns.
        m: The samples in a pattern, from 2 to 12.
        tau: The distance between them.
        normalize: If false, return the phrase count, as a float.
        length: The valid length of each row of a padded batch. It may be traced.
        axis: The time axis.

    Returns:
        Values `(...)`, NaN for a row that holds NaN or infinity.

    Examples:
        >>> float(jaxlz.plzc(np.arange(100), normalize=False))
        2.0
    """
    return evaluate(_plzc(m, tau, normalize), x, length, axis)


@row_measure(_delzc)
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
    """Dispersion Lempel-Ziv complexity: `C * log(n) / (n * log(c**m))` of the n patterns.

    With `m=1` the symbols are the amplitude classes themselves, which is known as DLZC.

    Args:
        x: Real samples `(..., N)`, which give `n = N - (m - 1) * tau` patterns.
        m: The samples in a pattern.
        c: The number of amplitude classes; `c**m` must be below `2**31`.
        tau: The distance between a pattern's samples.
        binning: Classes that are equally likely under a `"normal"` law with the row's mean and
            standard deviation, of equal `"width"`, or cut at the row's own `"quantile"`s.
        normalize: If false, return the phrase count, as a float.
        length: The valid length of each row of a padded batch. It may be traced.
        axis: The time axis.

    Returns:
        Values `(...)`, NaN for a row that holds NaN or infinity.

    Examples:
        >>> float(jaxlz.delzc([1, 5, 9] * 10, m=1, c=3, normalize=False))
        4.0
    """
    return evaluate(_delzc(m, c, tau, binning, normalize), x, length, axis)
