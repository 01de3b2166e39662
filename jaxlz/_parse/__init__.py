"""Parse rows of integer symbols into phrases, and count them.

The Lempel-Ziv parse of 1976 (LZ76) cuts a sequence into *phrases*. Each phrase is the shortest
run of symbols, from where the last phrase ended, that does not also start at an earlier position.
This package also does the other work that needs a compiled kernel to be fast: dictionary parses,
histograms of symbols, and order statistics.

Every function takes a batch: an array of shape `(rows, n)` with one sequence in each row, and the
valid length of each row.

There are three implementations, which give the same results: C++ (`cpu/`), CUDA (`cuda/`) and
pure JAX (`portable/`). No code outside this package needs to know which one runs. `interface.py`
defines what they take and return, `dispatch.py` chooses one, and `primitive.py` puts off that
choice until JAX compiles a program. docs/kernels.md describes the algorithms.
"""

from __future__ import annotations

import dataclasses

import jax
import numpy as np
from jax import Array

from jaxlz._parse import dispatch
from jaxlz._parse.interface import LinkOptions as LinkOptions
from jaxlz._parse.interface import Links as Links
from jaxlz._parse.interface import Selection
from jaxlz._parse.interface import Spelling as Spelling
from jaxlz._parse.interface import Symbols as Symbols
from jaxlz._parse.interface import code_dtype as code_dtype
from jaxlz._parse.primitive import call_implementation


def phrase_counts(symbols: Symbols) -> Array:
    """Return the number of LZ76 phrases in each row, with shape `(rows,)`."""
    result_type = jax.ShapeDtypeStruct(symbols.length.shape, np.int32)
    (counts,) = call_implementation("phrase_counts", [result_type], symbols)
    return counts


def phrase_mask(symbols: Symbols) -> Array:
    """Return whether an LZ76 phrase starts at each position, with shape `(rows, n)`."""
    result_type = jax.ShapeDtypeStruct(symbols.codes.shape, bool)
    (mask,) = call_implementation("phrase_mask", [result_type], symbols)
    return mask


def parse_links(symbols: Symbols, options: LinkOptions) -> Links:
    """Count the phrases in the link sequences of each pattern. `Links` defines these terms."""
    result_types = Links.shapes(symbols, options)
    return Links(*call_implementation("parse_links", result_types, symbols, options))


def word_counts(symbols: Symbols, overlap: bool) -> Array:
    """Return the number of words in each row's dictionary, with shape `(rows,)`.

    A word grows by one symbol at a time until it is new, and is then added to the dictionary. The
    next word starts empty, as in LZ78. With `overlap`, it starts with the last symbol of the word
    before, as in LZW.
    """
    result_type = jax.ShapeDtypeStruct(symbols.length.shape, np.int32)
    (counts,) = call_implementation("word_counts", [result_type], symbols, overlap)
    return counts


def symbol_counts(symbols: Symbols) -> Array:
    """Return how often each symbol occurs in each row, with shape `(rows, symbols.slots)`.

    The counts are in ascending order of their symbols. Zeros may stand between them.
    """
    result_type = jax.ShapeDtypeStruct((len(symbols.codes), symbols.slots), np.int32)
    without_spelling = dataclasses.replace(symbols, spelling=None)
    (counts,) = call_implementation("symbol_counts", [result_type], without_spelling)
    return counts


def order_statistics(rows: Array, length: Array, ranks: Array) -> Array:
    """Return the samples that would stand at `ranks` if each row were sorted.

    The result has the shape of `ranks`, which is `(rows, k)`. `Selection` describes the arguments.
    """
    result_type = jax.ShapeDtypeStruct(ranks.shape, rows.dtype)
    selection = Selection(rows, length, ranks)
    (samples,) = call_implementation("order_statistics", [result_type], selection)
    return samples


def describe_implementation(device: jax.Device) -> str:
    """Name the implementation that runs on `device`, with the reason if it is the portable one."""
    return dispatch.choose(dispatch.platform_of(device)).description
