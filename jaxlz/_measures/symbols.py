"""From samples to symbols: a threshold, ordinal patterns and dispersion patterns."""

import abc
import dataclasses
import functools
import math
import numbers
import statistics
from collections.abc import Callable
from typing import Any, ClassVar, Literal

import jax
import jax.numpy as jnp
from jax import Array, lax
from numpy.typing import ArrayLike

from jaxlz._measures import rowstats
from jaxlz._measures.rowstats import Deviations
from jaxlz._parse import Spelling, Symbols, code_dtype, order_statistics
from jaxlz._rows import checks
from jaxlz._rows.backend import Backend
from jaxlz._rows.function import RowFunction, evaluate
from jaxlz._rows.screening import in_length, variation
from jaxlz._rows.tiles import stored

Threshold = Literal["mean", "median"] | float
Binning = Literal["normal", "width", "quantile"]

MAX_ORDINAL_DIMENSION = 12  # 13! is past the code width
MAX_QUANTILE_CLASSES = 2**15  # its square fits int32
MAX_THRESHOLD_WINDOW = 9999  # the work grows with it
_LAGS_AT_ONCE = 64  # that are compiled into one pass over a row
_FEW_CLASSES = 16  # up to here, comparing with every edge is the quickest way to a class
_LISTED_CLASSES = 2**12  # up to here, the edges are worth listing


@dataclasses.dataclass(frozen=True)
class Symbolizer(RowFunction):
    """As a row function, it gives the codes, with -1 where there is no symbol."""

    keeps_width: ClassVar[bool] = True

    @abc.abstractmethod
    def symbols(self, rows: Array, length: Array, backend: Backend) -> Symbols: ...

    def __call__(self, rows: Array, length: Array, backend: Backend) -> Array:
        symbols = self.symbols(rows, length, backend)
        return jnp.where(
            in_length(symbols.codes, symbols.length), symbols.codes.astype(jnp.int32), -1
        )

    def along(self, x: Any, length: Any, axis: int) -> Array:
        return jnp.moveaxis(evaluate(self, x, length, axis), -1, axis)


@dataclasses.dataclass(frozen=True)
class Binary(Symbolizer):
    threshold: Threshold
    strict: bool
    envelope: bool

    @classmethod
    def checked(cls, threshold: Any, strict: bool, envelope: bool) -> "Binary":
        if getattr(threshold, "shape", None) == () and not isinstance(threshold, jax.core.Tracer):
            threshold = threshold.item()
        if isinstance(threshold, numbers.Real) and math.isfinite(threshold):
            if envelope:
                raise ValueError("With envelope=True, threshold must be 'mean' or 'median'.")
            threshold = float(threshold)
        elif not isinstance(threshold, str) or threshold not in ("mean", "median"):
            raise ValueError(
                f"threshold must be 'mean', 'median' or a finite number; got {threshold!r}. "
                "For a traced or per-row threshold, subtract it from x and pass threshold=0."
            )
        return cls(threshold, bool(strict), bool(envelope))

    @property
    def min_length(self) -> int:
        return 1

    @jax.named_scope("binarize")
    def symbols(self, rows: Array, length: Array, backend: Backend) -> Symbols:
        if self.envelope:
            rows = rowstats.amplitude_envelope(rowstats.centred(rows, length), length, backend)

        def cut(rows: Array, level: Any) -> Array:
            return (rows > level if self.strict else rows >= level).astype(jnp.uint8)

        def cut_at_mean(deviations: Deviations) -> Array:
            return cut(deviations.values(), 0)

        if self.threshold == "mean":
            bits = _from_deviations(cut_at_mean, int(not self.strict), rows, length, backend)
            return Symbols(bits, length, 2)
        level: Any = self.threshold
        if self.threshold == "median":
            # No sample lies between the middle two, so one of them can stand in for their mean.
            middle = (length - 1) // 2 if self.strict else length // 2
            level = order_statistics(rows, length, middle[:, None])
        return Symbols(cut(rows, level), length, 2)


@dataclasses.dataclass(frozen=True)
class RunningMedian(Symbolizer):
    """Each sample against the median of the `window` samples that are centred on it."""

    window: int
    strict: bool
    envelope: bool

    @property
    def min_length(self) -> int:
        return self.window

    @property
    def purpose(self) -> str:
        return f"threshold_window={self.window}"

    @jax.named_scope("binarize")
    def symbols(self, rows: Array, length: Array, backend: Backend) -> Symbols:
        if self.envelope:
            rows = rowstats.amplitude_envelope(rowstats.centred(rows, length), length, backend)
        half, n = self.window // 2, rows.shape[1] - self.window + 1
        own = rows[:, half : half + n]

        def below(first: Any, lags: int, count: Array) -> Array:
            """Add the neighbours that are not above a sample. As floats, no lane changes width."""
            near = lax.dynamic_slice_in_dim(
                rows, first, n + lags - 1, 1, allow_negative_indices=False
            )
            for other in (near[:, lag : lag + n] for lag in range(lags)):
                count = jnp.where(other < own if self.strict else other <= own, count + 1, count)
            return count

        passes, rest = divmod(self.window, _LAGS_AT_ONCE)
        count = below(self.window - rest, rest, jnp.zeros_like(own))
        if passes:
            count = lax.fori_loop(
                0, passes, lambda k, count: below(k * _LAGS_AT_ONCE, _LAGS_AT_ONCE, count), count
            )
        return Symbols((count > half).astype(jnp.uint8), length - 2 * half, 2)


def cut_in_two(threshold: Any, window: Any, strict: bool, envelope: bool) -> Symbolizer:
    """The checked options of `lzc`."""
    fixed = Binary.checked(threshold, strict, envelope)
    if window is None:
        return fixed
    window = checks.integer("threshold_window", window, least=3, most=MAX_THRESHOLD_WINDOW)
    if window % 2 == 0:
        raise ValueError(f"threshold_window must be odd, so that it has a centre; got {window}.")
    if fixed.threshold != "median":
        raise ValueError(f"threshold_window needs threshold='median'; got {threshold!r}.")
    return RunningMedian(window, fixed.strict, fixed.envelope)


@dataclasses.dataclass(frozen=True)
class Embedding(Symbolizer):
    """A symbol for each vector of `m` samples that are `tau` apart."""

    m: int
    tau: int

    @property
    @abc.abstractmethod
    def alphabet(self) -> int: ...

    @property
    def lags(self) -> tuple[int, ...]:
        return tuple(range(0, self.m * self.tau, self.tau))

    @property
    def min_length(self) -> int:
        return self.lags[-1] + 1

    @property
    def purpose(self) -> str:
        return f"m={self.m}, tau={self.tau}"

    def vectors(self, rows: Array) -> list[Array]:
        """The `m` coordinates, each `(lanes, n - (m - 1) * tau)`."""
        return [rows[:, lag : rows.shape[1] - self.lags[-1] + lag] for lag in self.lags]


@dataclasses.dataclass(frozen=True)
class Ordinal(Embedding):
    @classmethod
    def checked(cls, m: Any, tau: Any) -> "Ordinal":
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
    def symbols(self, rows: Array, length: Array, backend: Backend) -> Symbols:
        values = self.vectors(rows)
        codes = jnp.zeros_like(values[0], dtype=code_dtype(self.alphabet))
        # The Lehmer code: digit k counts the later values that are strictly smaller.
        for k, value in enumerate(values[:-1]):
            digit = sum((later < value).astype(codes.dtype) for later in values[k + 1 :])
            codes = codes * (self.m - k) + digit
        # The order of all but the newest value is known from the pattern `tau` back.
        newest_rank = sum((values[-1] < value).astype(jnp.uint8) for value in values[:-1])
        spelling = Spelling(jnp.asarray(newest_rank), self.m, self.tau)
        return Symbols(codes, length - self.lags[-1], self.alphabet, spelling)


@dataclasses.dataclass(frozen=True)
class Dispersion(Embedding):
    c: int
    binning: str

    @classmethod
    def checked(cls, m: Any, c: Any, tau: Any, binning: Any) -> "Dispersion":
        binning = checks.choice("binning", binning, ("normal", "width", "quantile"))
        m = checks.integer("m", m)
        most = MAX_QUANTILE_CLASSES if binning == "quantile" else None
        c = checks.integer("c", c, least=2, most=most)
        if m > 31 or c**m >= checks.MAX_ALPHABET:
            raise ValueError(
                f"c**m must be below 2**31 to fit a 32-bit code; got c={c}, m={m}. Lower c or m."
            )
        return cls(m, checks.integer("tau", tau), c, binning)

    @property
    def alphabet(self) -> int:
        return self.c**self.m

    @jax.named_scope("dispersion_patterns")
    def symbols(self, rows: Array, length: Array, backend: Backend) -> Symbols:
        if self.binning == "normal":
            by_law = functools.partial(_normal_classes, c=self.c)
            classes = _from_deviations(by_law, self.c // 2, rows, length, backend)
        else:
            classify = _width_classes if self.binning == "width" else _quantile_classes
            classes = classify(rows, length, self.c)
        codes, *rest = digits = self.vectors(classes.astype(code_dtype(self.alphabet)))
        for digit in rest:
            codes = codes * self.c + digit
        # All but the newest class are known from the pattern `tau` back.
        spelled = self.m > 1 and self.c <= 256
        spelling = Spelling(digits[-1].astype(jnp.uint8), self.c, self.tau) if spelled else None
        return Symbols(codes, length - self.lags[-1], self.alphabet, spelling)


def _from_deviations(
    classify: Callable[[Deviations], Array],
    at_mean: int,
    rows: Array,
    length: Array,
    backend: Backend,
) -> Array:
    """The class of each sample's deviation from its mean. That of 0 is `at_mean`."""
    varied = variation(rows, length)
    return stored(
        lambda: classify(rowstats.deviations(rows, length, varied)),
        backend,
        unless=(varied == 0).all(),
        then=at_mean,
    )


def _normal_classes(deviations: Deviations, c: int) -> Array:
    deviation, sigma = deviations.values(), deviations.spread()
    if c > _FEW_CLASSES and (c > _LISTED_CLASSES or deviation.dtype != jnp.float64):
        share = jax.scipy.special.ndtr(deviation / sigma)
        return jnp.minimum((c * share).astype(jnp.int32), c - 1)
    edges = [statistics.NormalDist().inv_cdf(k / c) for k in range(1, c)]
    if c <= _FEW_CLASSES:
        return jnp.asarray(sum((deviation >= edge * sigma).astype(jnp.uint8) for edge in edges))
    # In float64 the law takes ten times as long. Float32 will do to find the nearest edge.
    share = jax.scipy.special.ndtr((deviation / sigma).astype(jnp.float32))
    nearest = jnp.round(c * share).astype(jnp.int32)
    edge = jnp.array([-math.inf, *edges, math.inf]).at[nearest].get(mode="clip")
    return nearest - (deviation < edge * sigma).astype(jnp.int32)


def _width_classes(rows: Array, length: Array, c: int) -> Array:
    rows = rowstats.unit_scaled(rows, length)
    rows = jnp.where(in_length(rows, length), rows, rows[:, :1])
    rise = rows - rows.min(axis=1, keepdims=True)
    top = rise.max(axis=1, keepdims=True)
    top = jnp.where(top > 0, top, 1)
    # The quotient only finds the nearest edge: products settle on which side a sample is.
    edge = jnp.round(rise * c / top)
    return jnp.minimum(edge.astype(jnp.int32) - (rise * c < edge * top).astype(jnp.int32), c - 1)


def _quantile_classes(rows: Array, length: Array, c: int) -> Array:
    # Quantile k / c is at rank k * (n - 1) / c, and a sample reaches it at the next whole rank.
    k = jnp.arange(1, c, dtype=jnp.int32)[None]
    whole, part = jnp.divmod(length[:, None] - 1, c)
    edges = order_statistics(rows, length, k * whole - (-k * part) // c)
    method = "scan" if c > _FEW_CLASSES else "compare_all"
    return jax.vmap(functools.partial(jnp.searchsorted, side="right", method=method))(edges, rows)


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
    """The symbols behind `lzc`: 1 where a sample is at or above the threshold, else 0.

    Options are those of `lzc`. The result is int32 with the shape of `x`, less the
    `threshold_window - 1` samples at the two ends that have no running median. It is -1 past
    `length`, and throughout a row that holds NaN or infinity.

    Examples:
        >>> jaxlz.binary_symbols([1, 2, 3, 2]).tolist()
        [0, 1, 1, 1]
        >>> jaxlz.binary_symbols([1, 3, 2, 5, 4], threshold="median", threshold_window=3).tolist()
        [1, 0, 1]
    """
    return cut_in_two(threshold, threshold_window, strict, envelope).along(x, length, axis)


def ordinal_patterns(
    x: ArrayLike, *, m: int = 4, tau: int = 2, length: ArrayLike | None = None, axis: int = -1
) -> Array:
    """The symbols behind `plzc`: the order of each vector's values, as a code below `m!`.

    The code is the place of the vector's ranks among all permutations in lexicographic order, so
    0 is ascending. Of two equal values the earlier is the smaller. The result is int32,
    `(m - 1) * tau` shorter than `x` along `axis`, and -1 where `binary_symbols` is.

    Examples:
        >>> jaxlz.ordinal_patterns([1, 2, 3, 2, 1], m=3, tau=1).tolist()
        [0, 1, 5]
    """
    return Ordinal.checked(m, tau).along(x, length, axis)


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
    """The symbols behind `delzc` and `bt_delzc`: each vector's classes, as a code below `c**m`.

    The classes are the code's digits in base `c`, earliest first; `m=1` gives the classes
    themselves. The result is int32, `(m - 1) * tau` shorter than `x` along `axis`, and -1 where
    `binary_symbols` is.

    Examples:
        >>> jaxlz.dispersion_patterns([1, 5, 9, 1, 9, 5], m=2, c=3, tau=1).tolist()
        [1, 5, 6, 2, 7]
    """
    return Dispersion.checked(m, c, tau, binning).along(x, length, axis)
