"""Measures of symbols that the caller supplies: phrase counts, phrase starts and distances.

A *sequence* is a series of symbols, such as a text or an array of integers. `evaluate` converts
the symbols to integer *codes* that are equal exactly where the symbols are equal. Unlike the codes
of a symbolizer, these may be any integers, even negative ones.
"""

from __future__ import annotations

import dataclasses
from typing import ClassVar, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import ArrayLike

from jaxlz._measures.complexity import normalize_count
from jaxlz._parse import Symbols, phrase_counts, phrase_mask
from jaxlz._rows import checks, inputs
from jaxlz._rows.backend import Backend
from jaxlz._rows.function import RowFunction, evaluate
from jaxlz._rows.screening import valid_mask
from jaxlz._rows.tiles import map_tiles, rows_per_tile

SymbolsLike: TypeAlias = ArrayLike | str | bytes | bytearray

# `lz_distance` parses two sequences joined together, and numbers the pairs of sequences in int32.
_MAX_DISTANCE_LENGTH = checks.MAX_LENGTH // 2
_MAX_DISTANCE_SEQUENCES = 2**15


def _count_phrases(codes: Array, length: Array) -> Array:
    """Return the phrase counts `(batch,)` of codes `(batch, n)`, or -1 for a negative length."""
    has_result = length >= 0
    counts = phrase_counts(Symbols(codes, length, alphabet=None))
    return jnp.where(has_result, counts, -1)


@dataclasses.dataclass(frozen=True)
class Count(RowFunction):
    """The computation behind `lz76`, and the base class of this module's other computations."""

    takes_symbols: ClassVar[bool] = True

    def __call__(self, codes: Array, length: Array, backend: Backend) -> Array:
        return _count_phrases(codes, length)


@dataclasses.dataclass(frozen=True)
class _PhraseStarts(Count):
    """The computation behind `phrase_starts`."""

    keeps_width: ClassVar[bool] = True

    def __call__(self, codes: Array, length: Array, backend: Backend) -> Array:
        """Return booleans `(batch, n)` that are true at the first symbol of each phrase."""
        if codes.shape[1] == 0:
            return codes.astype(bool)
        return phrase_mask(Symbols(codes, length, alphabet=None))


@dataclasses.dataclass(frozen=True)
class _SymbolicComplexity(Count):
    """The computation behind `symbolic_lzc`.

    Attributes:
        alphabet: The number of possible symbols, as the caller declared it.
    """

    alphabet: int

    def __call__(self, codes: Array, length: Array, backend: Backend) -> Array:
        """Return the normalised counts `(batch,)`, or NaN where the alphabet is too small."""
        value = normalize_count(_count_phrases(codes, length), length, self.alphabet)
        fits = _fits_alphabet(codes, length, self.alphabet)
        return jnp.where(fits & (length >= 0), value, jnp.nan)


def _fits_alphabet(codes: Array, length: Array, alphabet: int) -> Array:
    """Return whether each sequence of `(batch, n)` has at most `alphabet` distinct symbols."""
    # The padding becomes the first symbol, so that it adds no symbol of its own.
    codes = jnp.where(valid_mask(codes, length), codes, codes[:, :1])
    # No sequence has more than n distinct symbols, and unlike `alphabet`, n always fits int32.
    most_distinct = min(alphabet, codes.shape[1])

    def check_by_sorting() -> Array:
        changes = jnp.diff(lax.sort(codes, is_stable=False), axis=1) != 0
        return changes.sum(axis=1, dtype=jnp.int32) < most_distinct

    # Codes that lie close together cannot be too many, which saves the sort. Their range may
    # overflow int32, but is right when it is read as unsigned.
    code_range = (codes.max(axis=1) - codes.min(axis=1)).astype(jnp.uint32)
    has_small_range = code_range < np.uint32(most_distinct)
    return lax.cond(has_small_range.all(), lambda: has_small_range, check_by_sorting)


@dataclasses.dataclass(frozen=True)
class _Distances(Count):
    """The computation behind `lz_distance`.

    One batch element is a whole set of sequences `(sequences, n)`, with a length for each.
    """

    row_axes: ClassVar[int] = 2
    length_axes: ClassVar[int] = 1

    def check_width(self, shape: tuple[int, ...], axis: int) -> None:
        """Refuse sequences that are too long to be parsed two at a time."""
        super().check_width(shape, axis)
        checks.integer("The length of a sequence", shape[axis], least=0, most=_MAX_DISTANCE_LENGTH)

    def __call__(self, codes: Array, length: Array, backend: Backend) -> Array:
        """Return the distances `(batch, sequences, sequences)` of codes `(batch, sequences, n)`."""
        batch, sequences, n = codes.shape
        checks.integer("The number of sequences", sequences, least=0, most=_MAX_DISTANCE_SEQUENCES)
        if sequences == 0:
            return jnp.zeros_like(codes, dtype=float, shape=(batch, 0, 0))
        codes = codes.reshape(-1, n)

        def count_joined(pairs: Array) -> Array:
            """Return C(xy) for some pairs (x, y), given as flat indices into the result."""
            x_index = pairs // sequences
            start_of_set = x_index - x_index % sequences
            y_index = start_of_set + pairs % sequences
            x_length = length.ravel()[x_index]
            y_length = length.ravel()[y_index]
            x_with_room = jnp.pad(codes[x_index], ((0, 0), (0, n)))
            joined = jax.vmap(_write_at)(x_with_room, codes[y_index], jnp.maximum(x_length, 0))
            return _count_phrases(joined, x_length + y_length)

        all_pairs = jnp.arange(batch * sequences**2, dtype=jnp.int32)
        pairs_per_tile = rows_per_tile(2 * n, backend)
        joined_counts = map_tiles(count_joined, all_pairs, size=pairs_per_tile, backend=backend)
        counts = _count_phrases(codes, length.ravel()).reshape(batch, sequences, 1)

        # Entry (x, y) is C(xy) - C(x), the phrases that y adds to x. The transpose swaps x and y.
        added_phrases = joined_counts.reshape(batch, sequences, sequences) - counts
        larger_count = jnp.maximum(jnp.maximum(counts, counts.mT), 1)
        most_added = jnp.maximum(added_phrases, added_phrases.mT)
        distance = most_added.astype(float) / larger_count.astype(float)
        both_have_counts = jnp.minimum(counts, counts.mT) >= 0
        return jnp.where(both_have_counts, distance, jnp.nan)


def _write_at(target: Array, sequence: Array, start: Array) -> Array:
    """Return the one-dimensional `target` with `sequence` written over it from `start` on."""
    return lax.dynamic_update_slice_in_dim(target, sequence, start, axis=0)


def lz76(symbols: SymbolsLike, *, length: ArrayLike | None = None, axis: int = -1) -> Array:
    """Return the number of phrases in the Lempel-Ziv (1976) parse, which is low if symbols repeat.

    The symbols are read from the left. A phrase grows for as long as it repeats something that
    starts earlier, and the symbol that breaks the match ends it. An unfinished last phrase counts.

    Args:
        symbols: Integers or booleans `(..., n)`, a `str` or `bytes`.
        length: The number of valid symbols in each sequence of a padded batch. It may be traced.
        axis: The time axis.

    Returns:
        Counts `(...)` as int32, with -1 where a traced `length` is out of range.

    Examples:
        >>> int(jaxlz.lz76("0001101001000101"))  # 0, 001, 10, 100, 1000, 101
        6
    """
    return evaluate(Count(), symbols, length, axis)


def phrase_starts(
    symbols: SymbolsLike, *, length: ArrayLike | None = None, axis: int = -1
) -> Array:
    """Return where the phrases of `lz76` start, which shows where a sequence brings something new.

    The arguments mean the same as in `lz76`.

    Returns:
        Booleans with the shape of `symbols`, true at the first symbol of each phrase.

    Examples:
        >>> np.flatnonzero(jaxlz.phrase_starts("0001101001000101")).tolist()
        [0, 1, 4, 6, 9, 13]
    """
    starts = evaluate(_PhraseStarts(), symbols, length, axis)
    return jnp.moveaxis(starts, -1, axis)


def symbolic_lzc(
    symbols: SymbolsLike, *, alphabet: int, length: ArrayLike | None = None, axis: int = -1
) -> Array:
    """Return the normalised LZC of your own symbols, which tells how little they repeat.

    The value is `C * log(n) / (n * log(alphabet))`, where C is the number of phrases that `lz76`
    finds in the n symbols. It is near 1 for a long sequence of uniformly random symbols.

    Args:
        symbols: Integers or booleans `(..., n)`, a `str` or `bytes`.
        alphabet: The number of possible symbols, whether or not all of them occur. A sequence with
            more distinct symbols is an error, or gives NaN when traced.
        length: The number of valid symbols in each sequence of a padded batch. It may be traced.
        axis: The time axis.

    Returns:
        Values `(...)`.

    Examples:
        >>> round(float(jaxlz.symbolic_lzc("GATTACAGATTACATT", alphabet=4)), 3)
        1.0
    """
    function = _SymbolicComplexity(checks.integer("alphabet", alphabet, least=2))
    value = evaluate(function, symbols, length, axis)
    is_readable = not inputs.is_traced(value) and value.is_fully_addressable
    if is_readable and np.isnan(value).any():
        raise ValueError(
            f"A sequence has more than alphabet={alphabet} distinct symbols. "
            "Set alphabet to the number of symbols that are possible."
        )
    return value


def lz_distance(symbols: SymbolsLike, *, length: ArrayLike | None = None, axis: int = -1) -> Array:
    """Return the distance between every two sequences, which tells how little they have in common.

    The information distance of x and y is `max(C(xy) - C(x), C(yx) - C(y)) / max(C(x), C(y))`,
    where C is the count of `lz76` and `xy` is x followed by y. The distance of x from itself is 0
    or `1 / C(x)`, since a repeat may cost one phrase.

    Args:
        symbols: Integers, booleans or single characters `(..., sequences, n)`.
        length: The number of valid symbols in each sequence `(..., sequences)`. It may be traced.
        axis: The time axis. The last of the other axes lists the sequences.

    Returns:
        Symmetric matrices `(..., sequences, sequences)`.

    Reference: Otu and Sayood, Bioinformatics 19 (2003).

    Examples:
        >>> jaxlz.lz_distance([list("AAAAAAAA"), list("ABCABCAB")]).tolist()
        [[0.0, 0.5], [0.5, 0.25]]
    """
    return evaluate(_Distances(), symbols, length, axis)
