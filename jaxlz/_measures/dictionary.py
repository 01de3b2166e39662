"""The size of the dictionary that LZ78 and its LZW-like relative build."""

import dataclasses
from typing import ClassVar, Literal

import jax.numpy as jnp
from jax import Array
from numpy.typing import ArrayLike

from jaxlz._measures.sequences import SymbolsLike
from jaxlz._parse import Symbols, word_counts
from jaxlz._rows import checks
from jaxlz._rows.backend import Backend
from jaxlz._rows.function import RowFunction, evaluate


@dataclasses.dataclass(frozen=True)
class DictionarySize(RowFunction):
    takes_symbols: ClassVar[bool] = True

    overlap: bool

    def __call__(self, rows: Array, length: Array, backend: Backend) -> Array:
        return jnp.where(length >= 0, word_counts(Symbols(rows, length, None), self.overlap), -1)


def dictionary_size(
    symbols: SymbolsLike,
    *,
    parse: Literal["lz78", "lzw"] = "lz78",
    length: ArrayLike | None = None,
    axis: int = -1,
) -> Array:
    """The number of words that a dictionary parse collects.

    A word grows by one symbol at a time until it is not in the dictionary, and is then added to
    it. An unfinished last word is in the dictionary already, and so adds nothing.

    Args:
        symbols: Integers or booleans `(..., n)`, a `str` or `bytes`.
        parse: With `"lz78"` the next word starts empty. With `"lzw"` it starts with the last
            symbol of the word before. Both begin with an empty dictionary.
        length: The valid length of each row of a padded batch. It may be traced.
        axis: The time axis.

    Returns:
        Counts `(...)` as int32; -1 where a traced `length` is out of range.

    Reference: Ziv and Lempel, IEEE Transactions on Information Theory 24 (1978); for `"lzw"`,
    Schartner et al., PLoS ONE 10 (2015).

    Examples:
        >>> int(jaxlz.dictionary_size("010101"))  # 0, 1, 01
        3
        >>> int(jaxlz.dictionary_size("010101", parse="lzw"))  # 0, 01, 10, 010
        4
    """
    overlap = checks.choice("parse", parse, ("lz78", "lzw")) == "lzw"
    return evaluate(DictionarySize(overlap), symbols, length, axis)
