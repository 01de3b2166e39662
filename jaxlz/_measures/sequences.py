"""Measures of ready-made symbols: counts, phrases and distances."""

import dataclasses
from typing import ClassVar, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import ArrayLike

from jaxlz._measures.complexity import normalized
from jaxlz._parse import Symbols, phrase_counts, phrase_mask
from jaxlz._rows import checks, inputs
from jaxlz._rows.backend import Backend
from jaxlz._rows.function import RowFunction, evaluate
from jaxlz._rows.screening import in_length
from jaxlz._rows.tiles import map_tiles, rows_per_tile

SymbolsLike: TypeAlias = ArrayLike | str | bytes | bytearray


@dataclasses.dataclass(frozen=True)
class Count(RowFunction):
    takes_symbols: ClassVar[bool] = True

    def __call__(self, rows: Array, length: Array, backend: Backend) -> Array:
        return jnp.where(length >= 0, phrase_counts(Symbols(rows, length, None)), -1)


@dataclasses.dataclass(frozen=True)
class _Starts(Count):
    keeps_width: ClassVar[bool] = True

    def __call__(self, rows: Array, length: Array, backend: Backend) -> Array:
        if rows.shape[1] == 0:
            return rows.astype(bool)
        return phrase_mask(Symbols(rows, length, None))


@dataclasses.dataclass(frozen=True)
class _Normalized(Count):
    alphabet: int

    def __call__(self, rows: Array, length: Array, backend: Backend) -> Array:
        value = normalized(super().__call__(rows, length, backend), length, self.alphabet)
        rows = jnp.where(in_length(rows, length), rows, rows[:, :1])
        most = min(self.alphabet, rows.shape[1])

        def count_distinct() -> Array:
            changes = jnp.diff(lax.sort(rows, is_stable=False), axis=1) != 0
            return changes.sum(axis=1, dtype=jnp.int32) < most

        # Codes that lie close together need no counting.
        close = (rows.max(axis=1) - rows.min(axis=1)).astype(jnp.uint32) < np.uint32(most)
        fits = lax.cond(close.all(), lambda: close, count_distinct)
        return jnp.where(fits & (length >= 0), value, jnp.nan)


@dataclasses.dataclass(frozen=True)
class _Distances(Count):
    """A row is all the sequences `(sequences, n)`, and has a length for each."""

    row_axes: ClassVar[int] = 2
    length_axes: ClassVar[int] = 1

    def check_width(self, shape: tuple[int, ...], axis: int) -> None:
        super().check_width(shape, axis)
        checks.integer("The length of a sequence", shape[axis], least=0, most=2**23)

    def __call__(self, rows: Array, length: Array, backend: Backend) -> Array:
        lanes, sequences, n = rows.shape
        checks.integer("The number of sequences", sequences, least=0, most=2**15)
        if sequences == 0:
            return jnp.zeros_like(rows, float, (lanes, 0, 0))
        rows = rows.reshape(-1, n)

        def count_joined(pair: Array) -> Array:
            first = pair // sequences
            second = first - first % sequences + pair % sequences
            own, other = length.ravel()[first], length.ravel()[second]
            joined = jax.vmap(lambda x, y, at: lax.dynamic_update_slice_in_dim(x, y, at, 0))(
                jnp.pad(rows[first], ((0, 0), (0, n))), rows[second], jnp.maximum(own, 0)
            )
            return Count()(joined, own + other, backend)

        pairs = jnp.arange(lanes * sequences**2, dtype=jnp.int32)
        joined = map_tiles(count_joined, pairs, size=rows_per_tile(2 * n, backend), backend=backend)
        alone = Count()(rows, length.ravel(), backend).reshape(lanes, sequences, 1)
        gain = joined.reshape(lanes, sequences, sequences) - alone
        scale = jnp.maximum(jnp.maximum(alone, alone.mT), 1)
        distance = jnp.maximum(gain, gain.mT).astype(float) / scale.astype(float)
        return jnp.where(jnp.minimum(alone, alone.mT) >= 0, distance, jnp.nan)


def lz76(symbols: SymbolsLike, *, length: ArrayLike | None = None, axis: int = -1) -> Array:
    """The number of phrases in the Lempel-Ziv (1976) parse. An unfinished last phrase counts.

    Args:
        symbols: Integers or booleans `(..., n)`, a `str` or `bytes`.
        length: The valid length of each row of a padded batch. It may be traced.
        axis: The time axis.

    Returns:
        Counts `(...)` as int32; -1 where a traced `length` is out of range.

    Examples:
        >>> int(jaxlz.lz76("0001101001000101"))
        6
    """
    return evaluate(Count(), symbols, length, axis)


def phrase_starts(
    symbols: SymbolsLike, *, length: ArrayLike | None = None, axis: int = -1
) -> Array:
    """Whether a phrase of `lz76` starts at each position: booleans with the shape of `symbols`.

    Examples:
        >>> np.flatnonzero(jaxlz.phrase_starts("0001101001000101")).tolist()
        [0, 1, 4, 6, 9, 13]
    """
    return jnp.moveaxis(evaluate(_Starts(), symbols, length, axis), -1, axis)


def symbolic_lzc(
    symbols: SymbolsLike, *, alphabet: int, length: ArrayLike | None = None, axis: int = -1
) -> Array:
    """The normalised complexity `C * log(n) / (n * log(alphabet))` of ready-made symbols.

    Args:
        symbols: As in `lz76`.
        length: The valid length of each row of a padded batch. It may be traced.
        axis: The time axis.
        alphabet: How many symbols are possible, whether or not all of them occur. A row with
            more distinct symbols is an error, or NaN when traced.

    Examples:
        >>> round(float(jaxlz.symbolic_lzc("GATTACAGATTACATT", alphabet=4)), 3)
        1.0
    """
    function = _Normalized(checks.integer("alphabet", alphabet, least=2))
    value = evaluate(function, symbols, length, axis)
    if not inputs.is_traced(value) and value.is_fully_addressable and np.isnan(value).any():
        raise ValueError(
            f"A row has more than alphabet={alphabet} distinct symbols. Declare them all."
        )
    return value


def lz_distance(symbols: SymbolsLike, *, length: ArrayLike | None = None, axis: int = -1) -> Array:
    """The information distance between every two sequences of a batch.

    It is `max(C(xy) - C(x), C(yx) - C(y)) / max(C(x), C(y))`, where `xy` is x followed by y. The
    diagonal is 0 or `1 / C(x)`, since a repeat may cost one phrase.

    Args:
        symbols: `(..., sequences, n)`, as in `lz76`.
        length: The valid length of each sequence `(..., sequences)`. It may be traced.
        axis: The time axis. The last of the other axes lists the sequences.

    Returns:
        Symmetric matrices `(..., sequences, sequences)`.

    Reference: Otu and Sayood, Bioinformatics 19 (2003).

    Examples:
        >>> jaxlz.lz_distance([list("AAAAAAAA"), list("ABCABCAB")]).tolist()
        [[0.0, 0.5], [0.5, 0.25]]
    """
    return evaluate(_Distances(), symbols, length, axis)
