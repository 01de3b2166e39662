"""The symbolizers, which turn a signal's samples into the symbols that a measure counts.

- `Binary` and `RunningMedian` give a bit for each sample, by comparing it with a threshold.
- `Ordinal` and `Dispersion` give a *pattern* for each vector of `m` samples that are `tau` apart.
  An ordinal pattern is the order of the vector's values. A dispersion pattern is the list of their
  amplitude classes.

A symbol is stored as its *code*, an integer from 0 to below the size of the alphabet. The module
`binning` does the arithmetic that gives single samples their bits and classes.
"""

from __future__ import annotations

import abc
import dataclasses
import math
import numbers
from typing import Any, ClassVar, Literal

import jax
import jax.numpy as jnp
from jax import Array
from numpy.typing import ArrayLike

from jaxlz._measures import signal_stats
from jaxlz._measures.binning import (
    MAX_QUANTILE_CLASSES,
    mean_bits,
    median_bits,
    normal_classes,
    quantile_classes,
    running_median_bits,
    threshold_bits,
    width_classes,
)
from jaxlz._parse import Spelling, Symbols, code_dtype
from jaxlz._rows import checks
from jaxlz._rows.backend import Backend
from jaxlz._rows.function import RowFunction, evaluate
from jaxlz._rows.screening import valid_mask
from jaxlz._support.options import option

Threshold = Literal["mean", "median"] | float
Binning = Literal["normal", "width", "quantile"]

MAX_ORDINAL_DIMENSION = 12  # 13! patterns would not fit a 32-bit code.
MAX_THRESHOLD_WINDOW = 9999  # The work for each sample grows with the window.
_MAX_SPELLED_CLASSES = 256  # A letter of a `Spelling` is one byte.


@dataclasses.dataclass(frozen=True)
class Symbolizer(RowFunction):
    """A rule that turns samples into symbols.

    Measures call `symbols`. A symbolizer is also a `RowFunction` of its own, which returns the
    codes to the user of `binary_symbols`, `ordinal_patterns` or `dispersion_patterns`.
    """

    keeps_width: ClassVar[bool] = True

    @abc.abstractmethod
    def symbols(self, signals: Array, length: Array, backend: Backend) -> Symbols:
        """Return the symbols of signals `(batch, n)`, with their number and their alphabet."""

    def __call__(self, signals: Array, length: Array, backend: Backend) -> Array:
        """Return the codes as int32, with -1 past each signal's last symbol."""
        symbols = self.symbols(signals, length, backend)
        is_symbol = valid_mask(symbols.codes, symbols.length)
        return jnp.where(is_symbol, symbols.codes.astype(jnp.int32), -1)

    def evaluate_codes(self, x: Any, length: Any, axis: int) -> Array:
        """Return the codes of a user's samples, with time on the same axis as in `x`."""
        return jnp.moveaxis(evaluate(self, x, length, axis), -1, axis)


@dataclasses.dataclass(frozen=True)
class Binary(Symbolizer):
    """A symbolizer that gives 1 to the samples at or above one threshold, and 0 to the others.

    Attributes:
        threshold: The `"mean"` or the `"median"` of each signal, or a number.
        strict: Whether a sample that equals the threshold gives 0.
        envelope: Whether the signal's Hilbert amplitude takes the place of its samples.
    """

    threshold: Threshold
    strict: bool
    envelope: bool

    @classmethod
    def checked(cls, threshold: Any, strict: bool, envelope: bool) -> Binary:
        """Check a user's options, and return the symbolizer."""
        is_scalar_array = getattr(threshold, "shape", None) == ()
        if is_scalar_array and not isinstance(threshold, jax.core.Tracer):
            threshold = threshold.item()
        if isinstance(threshold, numbers.Real) and math.isfinite(threshold):
            # The envelope is computed at an arbitrary scale, where a number would mean nothing.
            if envelope:
                raise ValueError("With envelope=True, threshold must be 'mean' or 'median'.")
            threshold = float(threshold)
        elif not isinstance(threshold, str) or threshold not in ("mean", "median"):
            raise ValueError(
                f"threshold must be 'mean', 'median' or a finite number; got {threshold!r}. "
                "For a traced or per-signal threshold, subtract it from x and pass threshold=0."
            )
        return cls(threshold, bool(strict), bool(envelope))

    @property
    def min_length(self) -> int:
        return 1

    @jax.named_scope("binarize")
    def symbols(self, signals: Array, length: Array, backend: Backend) -> Symbols:
        """Return a bit for each sample of signals `(batch, n)`."""
        if self.envelope:
            signals = _envelope(signals, length, backend)
        if self.threshold == "mean":
            bits = mean_bits(signals, length, backend, strict=self.strict)
        elif self.threshold == "median":
            bits = median_bits(signals, length, strict=self.strict)
        else:
            bits = threshold_bits(signals, self.threshold, strict=self.strict)
        return Symbols(bits, length, alphabet=2)


@dataclasses.dataclass(frozen=True)
class RunningMedian(Symbolizer):
    """A symbolizer that gives 1 to the samples at or above the median of the samples around them.

    Attributes:
        window: The odd number of samples, centred on each sample, whose median is its threshold.
        strict: Whether a sample that equals the median gives 0.
        envelope: Whether the signal's Hilbert amplitude takes the place of its samples.
    """

    window: int
    strict: bool
    envelope: bool

    @property
    def min_length(self) -> int:
        return self.window

    @property
    def purpose(self) -> str:
        return option("threshold_window", self.window, quoted=False)

    @jax.named_scope("binarize")
    def symbols(self, signals: Array, length: Array, backend: Backend) -> Symbols:
        """Return a bit for each sample that has a whole window, `(batch, n - window + 1)`."""
        if self.envelope:
            signals = _envelope(signals, length, backend)
        bits = running_median_bits(signals, self.window, strict=self.strict)
        return Symbols(bits, length - (self.window - 1), alphabet=2)


def _envelope(signals: Array, length: Array, backend: Backend) -> Array:
    """Return the Hilbert amplitude of each signal less its mean, times a positive factor."""
    centred = signal_stats.remove_mean(signals, length)
    return signal_stats.amplitude_envelope(centred, length, backend)


def binary_symbolizer(threshold: Any, window: Any, strict: bool, envelope: bool) -> Symbolizer:
    """Check the options of `lzc`, and return a `Binary` or, given a window, a `RunningMedian`."""
    binary = Binary.checked(threshold, strict, envelope)
    if window is None:
        return binary
    window = checks.integer("threshold_window", window, least=3, most=MAX_THRESHOLD_WINDOW)
    if window % 2 == 0:
        name = option("threshold_window", quoted=False)
        raise ValueError(f"{name} must be odd, so that it has a centre; got {window}.")
    if binary.threshold != "median":
        raise ValueError(f"threshold_window needs threshold='median'; got {threshold!r}.")
    return RunningMedian(window, binary.strict, binary.envelope)


@dataclasses.dataclass(frozen=True)
class Embedding(Symbolizer):
    """A symbolizer that gives a pattern to each vector `(x[i], x[i + tau], ...)` of `m` samples.

    Attributes:
        m: The number of samples in a vector (the embedding dimension).
        tau: The distance between them (the delay).
    """

    m: int
    tau: int

    @property
    @abc.abstractmethod
    def alphabet(self) -> int:
        """The number of possible patterns."""

    @property
    def span(self) -> int:
        """The distance from a vector's first sample to its last."""
        return (self.m - 1) * self.tau

    @property
    def min_length(self) -> int:
        return self.span + 1

    @property
    def purpose(self) -> str:
        return f"m={self.m}, tau={self.tau}"

    def coordinates(self, series: Array) -> list[Array]:
        """Return the `m` coordinates of all vectors of `(batch, n)`, each `(batch, n - span)`."""
        vector_count = series.shape[1] - self.span
        lags = range(0, self.m * self.tau, self.tau)
        return [series[:, lag : lag + vector_count] for lag in lags]


@dataclasses.dataclass(frozen=True)
class Ordinal(Embedding):
    """A symbolizer whose pattern is the order of a vector's values.

    Of two equal values, the earlier counts as the smaller.
    """

    @classmethod
    def checked(cls, m: Any, tau: Any) -> Ordinal:
        """Check a user's options, and return the symbolizer."""
        m = checks.integer("m", m, least=2)
        if m > MAX_ORDINAL_DIMENSION:
            raise ValueError(
                f"m! must fit a 32-bit code, so m is at most {MAX_ORDINAL_DIMENSION}; got m={m}."
            )
        return cls(m, checks.integer("tau", tau))

    @property
    def alphabet(self) -> int:
        return math.factorial(self.m)

    @jax.named_scope("ordinal_patterns")
    def symbols(self, signals: Array, length: Array, backend: Backend) -> Symbols:
        """Return the ordinal patterns `(batch, n - span)` of signals `(batch, n)`."""
        values = self.coordinates(signals)

        # The code is the permutation's Lehmer code. Its digit k counts the later values that are
        # strictly smaller than value k, and has the base m - k.
        codes = jnp.zeros_like(values[0], dtype=code_dtype(self.alphabet))
        for k, value in enumerate(values[:-1]):
            digit = sum((later < value).astype(codes.dtype) for later in values[k + 1 :])
            codes = codes * (self.m - k) + digit

        # The pattern `tau` positions back already tells the order of all values but the newest.
        # The parse is faster if it is also given the one new fact, the newest value's rank. A
        # `Spelling` carries that hint.
        newest = values[-1]
        rank_from_top = sum((newest < earlier).astype(jnp.uint8) for earlier in values[:-1])
        spelling = Spelling(jnp.asarray(rank_from_top), self.m, self.tau)
        return Symbols(codes, length - self.span, self.alphabet, spelling)


@dataclasses.dataclass(frozen=True)
class Dispersion(Embedding):
    """A symbolizer whose pattern is the list of the amplitude classes of a vector's samples.

    Attributes:
        c: The number of classes.
        binning: The rule for the edges between classes: `"normal"`, `"width"` or `"quantile"`.
    """

    c: int
    binning: str

    @classmethod
    def checked(cls, m: Any, c: Any, tau: Any, binning: Any) -> Dispersion:
        """Check a user's options, and return the symbolizer."""
        binning = checks.choice("binning", binning, ("normal", "width", "quantile"))
        m = checks.integer("m", m)
        most_classes = MAX_QUANTILE_CLASSES if binning == "quantile" else None
        c = checks.integer("c", c, least=2, most=most_classes)
        # An m above 31 is too large for any c. Testing that first avoids computing a huge power.
        if m > 31 or c**m >= checks.MAX_ALPHABET:
            raise ValueError(
                f"c**m must be below 2**31 to fit a 32-bit code; got c={c}, m={m}. Lower c or m."
            )
        return cls(m, checks.integer("tau", tau), c, binning)

    @property
    def alphabet(self) -> int:
        return self.c**self.m

    @jax.named_scope("dispersion_patterns")
    def symbols(self, signals: Array, length: Array, backend: Backend) -> Symbols:
        """Return the dispersion patterns `(batch, n - span)` of signals `(batch, n)`."""
        if self.binning == "normal":
            classes = normal_classes(signals, length, self.c, backend)
        elif self.binning == "width":
            classes = width_classes(signals, length, self.c)
        else:
            classes = quantile_classes(signals, length, self.c)

        # A vector's classes are the digits of its code in base c, earliest first.
        digits = self.coordinates(classes.astype(code_dtype(self.alphabet)))
        codes = digits[0]
        for digit in digits[1:]:
            codes = codes * self.c + digit

        # The pattern `tau` positions back already tells all classes but the newest. The parse is
        # faster if it is also given that class alone, in a `Spelling`.
        spelling = None
        if self.m > 1 and self.c <= _MAX_SPELLED_CLASSES:
            spelling = Spelling(digits[-1].astype(jnp.uint8), self.c, self.tau)
        return Symbols(codes, length - self.span, self.alphabet, spelling)


def binary_symbols(
    x: ArrayLike,
    *,
    threshold: Threshold = "mean",
    threshold_window: int | None = None,
    strict: bool = False,
    envelope: bool = False,
    length: ArrayLike | None = None,
    axis: int = -1,
) -> Array:
    """Return the bits that `lzc` parses: 1 where a sample is at or above the threshold, else 0.

    The arguments mean the same as in `lzc`.

    Returns:
        Bits as int32, with the shape of `x`. A `threshold_window` makes the time axis shorter by
        `threshold_window - 1`, since the samples at the two ends have no running median. The result
        is -1 past a signal's last bit, and throughout a signal that holds NaN or infinity.

    Examples:
        >>> jaxlz.binary_symbols([1, 2, 3, 2]).tolist()
        [0, 1, 1, 1]
        >>> jaxlz.binary_symbols([1, 3, 2, 5, 4], threshold="median", threshold_window=3).tolist()
        [1, 0, 1]
    """
    symbolizer = binary_symbolizer(threshold, threshold_window, strict, envelope)
    return symbolizer.evaluate_codes(x, length, axis)


def ordinal_patterns(
    x: ArrayLike, *, m: int = 4, tau: int = 2, length: ArrayLike | None = None, axis: int = -1
) -> Array:
    """Return the ordinal patterns that `plzc` parses, which tell how a signal rises and falls.

    A pattern is the order of the values of `m` samples that are `tau` apart. Of two equal values,
    the earlier counts as the smaller. The pattern's code is the place of the values' ranks among
    all permutations in lexicographic order, so 0 is ascending. The arguments mean the same as in
    `plzc`.

    Returns:
        Codes below `m!` as int32, `(m - 1) * tau` fewer than `x` has samples along `axis`. The
        result is -1 past a signal's last pattern, and throughout a signal that holds NaN or
        infinity.

    Examples:
        >>> jaxlz.ordinal_patterns([1, 2, 3, 2, 1], m=3, tau=1).tolist()
        [0, 1, 5]
    """
    return Ordinal.checked(m, tau).evaluate_codes(x, length, axis)


def dispersion_patterns(
    x: ArrayLike,
    *,
    m: int = 4,
    c: int = 4,
    tau: int = 2,
    binning: Binning = "normal",
    length: ArrayLike | None = None,
    axis: int = -1,
) -> Array:
    """Return the patterns of `delzc` and `bt_delzc`, which tell the levels that a signal visits.

    A pattern lists the amplitude classes of `m` samples that are `tau` apart. The classes are the
    digits of its code in base `c`, earliest first, so `m=1` gives the classes themselves. The
    arguments mean the same as in `delzc`.

    Returns:
        Codes below `c**m` as int32, `(m - 1) * tau` fewer than `x` has samples along `axis`. The
        result is -1 past a signal's last pattern, and throughout a signal that holds NaN or
        infinity.

    Examples:
        >>> jaxlz.dispersion_patterns([1, 5, 9, 1, 9, 5], m=2, c=3, tau=1).tolist()
        [1, 5, 6, 2, 7]
    """
    return Dispersion.checked(m, c, tau, binning).evaluate_codes(x, length, axis)
