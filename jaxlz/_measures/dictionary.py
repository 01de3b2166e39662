"""The size of the dictionary that LZ78, or its LZW-like relative, builds from symbols.

These parses collect *words* in a dictionary. They are not the Lempel-Ziv (1976) parse that `lz76`
and `lzc` use, and give other counts.
"""

from __future__ import annotations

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
    """The computation behind `dictionary_size`.

    Attributes:
        overlap: Whether a word starts with the last symbol of the word before, as in LZW.
    """

    takes_symbols: ClassVar[bool] = True

    overlap: bool

    def __call__(self, codes: Array, length: Array, backend: Backend) -> Array:
        """Return the sizes `(batch,)` for sequences `(batch, n)`, or -1 for a negative length."""
        has_result = length >= 0
        sizes = word_counts(Symbols(codes, length, alphabet=None), self.overlap)
        return jnp.where(has_result, sizes, -1)


def dictionary_size(
    symbols: SymbolsLike,
    *,
    parse: Literal["lz78", "lzw"] = "lz78",
    length: ArrayLike | None = None,
    axis: int = -1,
) -> Array:
    """Return the number of words that a dictionary parse collects, which is low if symbols repeat.

    A word grows by one symbol at a time until it is not in the dictionary, and is then added to
    it. An unfinished last word is in the dictionary already, and so adds nothing.

    Args:
        symbols: Integers or booleans `(..., n)`, a `str` or `bytes`.
        parse: With `"lz78"` the next word starts empty. With `"lzw"` it starts with the last
            symbol of the word before. Both begin with an empty dictionary.
        length: The number of valid symbols in each sequence of a padded batch. It may be traced.
        axis: The time axis.

    Returns:
        Counts `(...)` as int32, with -1 where a traced `length` is out of range.

    Reference: Ziv and Lempel, IEEE Transactions on Information Theory 24 (1978); for `"lzw"`,
    Schartner et al., PLoS ONE 10 (2015).

    Examples:
        >>> int(jaxlz.dictionary_size("010101"))  # 0, 1, 01
        3
        >>> int(jaxlz.dictionary_size("010101", parse="lzw"))  # 0, 01, 10, 010
        4
    """
    checks.choice("parse", parse, ("lz78", "lzw"))
    return evaluate(DictionarySize(overlap=parse == "lzw"), symbols, length, axis)
