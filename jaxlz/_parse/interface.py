"""The types that every implementation of the parse takes and returns."""

from __future__ import annotations

import dataclasses
from typing import Any, NamedTuple, Protocol

import jax
import numpy as np
from jax import Array

_BYTE_VALUES = 256


def bits_for(alphabet: int) -> int:
    """Return how many bits it takes to write the numbers below `alphabet`, and at least 1."""
    return max((alphabet - 1).bit_length(), 1)


def code_dtype(alphabet: int) -> type[np.integer]:
    """Return the dtype in which the parse takes symbols from an alphabet of this size."""
    return np.uint8 if alphabet <= _BYTE_VALUES else np.int32


def _static_field() -> Any:
    """Declare a field that JAX treats as a constant of the program, and does not trace."""
    return dataclasses.field(metadata={"static": True})


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Spelling:
    """A shorter way to write symbols that overlap. It is a hint, which only makes the parse faster.

    An ordinal or dispersion pattern shares all but one of its samples with the pattern `lag`
    positions earlier. Its *letter* is the part that is new: the rank or the class of that sample.
    Suppose that two positions have equal symbols `lag` positions back. Then their own symbols are
    equal exactly if their letters are, so an implementation may compare the letters instead.

    Attributes:
        letters: The letter of each symbol, as uint8 of shape `(rows, n)`.
        alphabet: The number of possible letters.
        lag: The distance to the symbol that holds all but the letter.
    """

    letters: Array
    alphabet: int = _static_field()
    lag: int = _static_field()


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Symbols:
    """A batch of symbol sequences, one in each row.

    Attributes:
        codes: The symbols as integers of shape `(rows, n)`. The dtype is `code_dtype(alphabet)`,
            or either uint8 or int32 if the alphabet is unknown.
        length: How many symbols at the start of each row are valid, as int32 of shape `(rows,)`.
            A negative length counts as 0.
        alphabet: A number that all codes are below, or None if no such bound is known.
        spelling: An optional hint that speeds up the parse.
    """

    codes: Array
    length: Array
    alphabet: int | None = _static_field()
    spelling: Spelling | None = None

    @property
    def bits(self) -> int:
        """The number of bits that a code may need."""
        if self.alphabet is None:
            return 8 * self.codes.dtype.itemsize
        return bits_for(self.alphabet)

    @property
    def slots(self) -> int:
        """The width of a table that has an entry, or *slot*, for each distinct symbol of a row.

        Usually a symbol's slot is its code. An alphabet can be unknown or far larger than a row,
        though. The table then has `n` slots, and a symbol's slot follows from its rank in the row.
        """
        n = self.codes.shape[1]
        if self.alphabet is not None and self.alphabet <= max(n, _BYTE_VALUES):
            return self.alphabet
        return n

    @property
    def slots_are_ranks(self) -> bool:
        """Whether a symbol's slot follows from its rank in the row, instead of being its code."""
        return self.slots != self.alphabet


class LinkOptions(NamedTuple):
    """The choice of link sequences to parse.

    Attributes:
        directions: `("in",)`, `("out",)` or `("in", "out")`.
        self_loops: Whether a link from a pattern to the same pattern counts.
    """

    directions: tuple[str, ...]
    self_loops: bool


class Links(NamedTuple):
    """The counts that BT-DELZC is computed from. Its symbols are called patterns.

    A *visit* of a pattern is an occurrence at an interior position, which is any but the first and
    the last. The pattern before a visit is an *in-link*, and the pattern after it is an *out-link*.
    A pattern's links of one direction, in time order, are a *link sequence*.

    Each pattern has one slot, as `Symbols.slots` explains, and the patterns ascend from slot to
    slot. A slot with no visits is unused, and its entry in `patterns` means nothing.

    Attributes:
        patterns: The pattern in each slot, with shape `(rows, slots)`.
        visits: The number of its visits, with shape `(rows, slots)`.
        lengths: The length of each link sequence, with shape `(directions, rows, slots)`.
        phrases: The LZ76 phrases in each link sequence, with shape `(directions, rows, slots)`.
    """

    patterns: Array
    visits: Array
    lengths: Array
    phrases: Array

    @staticmethod
    def shapes(symbols: Symbols, options: LinkOptions) -> list[jax.ShapeDtypeStruct]:
        """Return the shape and dtype of each field, in the order of the fields."""
        shape = (symbols.codes.shape[0], symbols.slots)
        by_pattern = jax.ShapeDtypeStruct(shape, np.int32)
        by_direction = jax.ShapeDtypeStruct((len(options.directions), *shape), np.int32)
        return [by_pattern, by_pattern, by_direction, by_direction]


class Selection(NamedTuple):
    """A request for order statistics: the samples at given ranks in each sorted row.

    Attributes:
        rows: The samples, as float32 or float64 of shape `(rows, n)`.
        length: How many samples at the start of each row are valid, as int32 of shape `(rows,)`.
            A row with no valid sample gives 0.
        ranks: The ranks to look up, as int32 of shape `(rows, k)`. Rank 0 is the smallest
            sample. In each row the ranks ascend, and are below the length.
    """

    rows: Array
    length: Array
    ranks: Array


class Implementation(Protocol):
    """A module or an object that can do the parse. All implementations give the same results.

    Each method is described by the function of the same name in `jaxlz._parse`.
    """

    def phrase_counts(self, symbols: Symbols) -> Array: ...

    def phrase_mask(self, symbols: Symbols) -> Array: ...

    def parse_links(self, symbols: Symbols, options: LinkOptions) -> Links: ...

    def word_counts(self, symbols: Symbols, overlap: bool) -> Array: ...

    def symbol_counts(self, symbols: Symbols) -> Array: ...

    def order_statistics(self, selection: Selection) -> Array: ...


class Unavailable(Exception):
    """An error that says why a compiled implementation cannot be used.

    Its message continues the sentence "jaxlz uses its slower, portable parse, as ...".
    """
