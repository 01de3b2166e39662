"""Symbols to phrases: the parses of a batch of rows. Their routes are known only in here."""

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
from jaxlz._parse.primitive import on_its_route


def phrase_counts(symbols: Symbols) -> Array:
    """`(lanes,)`: the number of phrases in each row."""
    result = jax.ShapeDtypeStruct(symbols.length.shape, np.int32)
    return on_its_route("phrase_counts", [result], symbols)[0]


def phrase_mask(symbols: Symbols) -> Array:
    """`(lanes, n)`: whether a phrase starts at each position."""
    return on_its_route("phrase_mask", [jax.ShapeDtypeStruct(symbols.codes.shape, bool)], symbols)[
        0
    ]


def parse_links(symbols: Symbols, options: LinkOptions) -> Links:
    """For each pattern, parse the sequence of those that came before it, and after it."""
    return Links(*on_its_route("parse_links", Links.shapes(symbols, options), symbols, options))


def word_counts(symbols: Symbols, overlap: bool) -> Array:
    """`(lanes,)`: the size of each row's dictionary, by LZ78 or, if words `overlap`, like LZW."""
    result = jax.ShapeDtypeStruct(symbols.length.shape, np.int32)
    return on_its_route("word_counts", [result], symbols, overlap)[0]


def symbol_counts(symbols: Symbols) -> Array:
    """`(lanes, slots)`: how often each symbol occurs, in ascending order, with zeros in between."""
    result = jax.ShapeDtypeStruct((len(symbols.codes), symbols.slots), np.int32)
    return on_its_route("symbol_counts", [result], dataclasses.replace(symbols, spelling=None))[0]


def order_statistics(rows: Array, length: Array, ranks: Array) -> Array:
    """The samples that stand at `ranks` `(lanes, k)` when each row is sorted."""
    result = jax.ShapeDtypeStruct(ranks.shape, rows.dtype)
    return on_its_route("order_statistics", [result], Selection(rows, length, ranks))[0]


def describe(device: jax.Device) -> str:
    """How rows are parsed on `device`, and why if it is not the fastest way."""
    return dispatch.choose(dispatch.platform_of(device)).description
