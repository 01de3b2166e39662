"""What goes into the parse and comes out of it, on every route."""

import dataclasses
from typing import Any, NamedTuple, Protocol

import jax
import numpy as np
from jax import Array


def bits_for(alphabet: int) -> int:
    return max((alphabet - 1).bit_length(), 1)


def code_dtype(alphabet: int) -> type[np.integer]:
    return np.uint8 if alphabet <= 256 else np.int32


def _static() -> Any:
    return dataclasses.field(metadata={"static": True})


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Spelling:
    """What is new in each symbol. It makes the parse faster, and a route may ignore it.

    Two positions that agree in the symbol `lag` back agree in their own symbols exactly if they
    agree in their letters.
    """

    letters: Array  # (lanes, n) uint8
    alphabet: int = _static()
    lag: int = _static()


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Symbols:
    """A batch of symbol rows."""

    codes: Array  # (lanes, n) of `code_dtype(alphabet)`; without an alphabet, uint8 or int32
    length: Array  # (lanes,) int32, the valid symbols of each row; none if it is negative
    alphabet: int | None = _static()  # the codes are below this, if it is known
    spelling: Spelling | None = None

    @property
    def bits(self) -> int:
        return 8 * self.codes.dtype.itemsize if self.alphabet is None else bits_for(self.alphabet)

    @property
    def slots(self) -> int:
        """The whole alphabet, unless a row cannot hold it. Then symbols go by their rank."""
        n, alphabet = self.codes.shape[1], self.alphabet
        return alphabet if alphabet is not None and alphabet <= max(n, 256) else n


class LinkOptions(NamedTuple):
    directions: tuple[str, ...]  # "in", "out" or both, in this order
    self_loops: bool


class Links(NamedTuple):
    """One slot per pattern, in ascending order. Slots that were never visited are unused."""

    patterns: Array  # (lanes, slots)
    visits: Array  # (lanes, slots) at interior positions
    lengths: Array  # (directions, lanes, slots) of the link sequences
    phrases: Array  # (directions, lanes, slots) in the link sequences

    @staticmethod
    def shapes(symbols: Symbols, options: LinkOptions) -> list[jax.ShapeDtypeStruct]:
        shape = symbols.codes.shape[0], symbols.slots
        directed = len(options.directions), *shape
        return [jax.ShapeDtypeStruct(s, np.int32) for s in (shape, shape, directed, directed)]


class Selection(NamedTuple):
    """Places to look up in rows of samples, once each row is sorted."""

    rows: Array  # (lanes, n) float32 or float64
    length: Array  # (lanes,) int32, the valid samples of each row; one with none gives 0
    ranks: Array  # (lanes, k) int32, ascending and below the length


class Route(Protocol):
    """A way to parse. All give the same results."""

    def phrase_counts(self, symbols: Symbols) -> Array: ...

    def phrase_mask(self, symbols: Symbols) -> Array: ...

    def parse_links(self, symbols: Symbols, options: LinkOptions) -> Links: ...

    def word_counts(self, symbols: Symbols, overlap: bool) -> Array: ...

    def symbol_counts(self, symbols: Symbols) -> Array: ...

    def order_statistics(self, selection: Selection) -> Array: ...


class Unavailable(Exception):
    """Why a compiled route cannot be taken."""
