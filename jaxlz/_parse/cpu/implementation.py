"""The calls of the compiled kernels."""

import jax
import numpy as np
from jax import Array

from jaxlz._parse.interface import LinkOptions, Links, Selection, Symbols, bits_for


def phrase_counts(symbols: Symbols) -> Array:
    return _phrases(symbols, 0)[0]


def phrase_mask(symbols: Symbols) -> Array:
    return _phrases(symbols, symbols.codes.shape[1])[1]


def _phrases(symbols: Symbols, marked: int) -> tuple[Array, Array]:
    codes, spelling, lanes = symbols.codes, symbols.spelling, len(symbols.codes)
    if symbols.alphabet is None:  # the kernel looks for the alphabet in wide codes only
        codes = codes.astype(np.int32)
    results = jax.ShapeDtypeStruct((lanes,), np.int32), jax.ShapeDtypeStruct((lanes, marked), bool)
    counts, starts = jax.ffi.ffi_call("jaxlz_phrases", results)(
        codes,
        symbols.length,
        spelling.letters if spelling else codes,
        bits=np.int32(symbols.bits),
        letter_bits=np.int32(bits_for(spelling.alphabet) if spelling else 0),
        lag=np.int32(spelling.lag if spelling else 0),
    )
    return counts, starts


def parse_links(symbols: Symbols, options: LinkOptions) -> Links:
    fields = jax.ffi.ffi_call("jaxlz_links", Links.shapes(symbols, options))(
        symbols.codes,
        symbols.length,
        bits=np.int32(symbols.bits),
        incoming="in" in options.directions,
        outgoing="out" in options.directions,
        self_loops=options.self_loops,
        by_rank=symbols.slots != symbols.alphabet,
    )
    return Links(*fields)


def word_counts(symbols: Symbols, overlap: bool) -> Array:
    result = jax.ShapeDtypeStruct(symbols.length.shape, np.int32)
    return jax.ffi.ffi_call("jaxlz_words", result)(
        symbols.codes, symbols.length, bits=np.int32(symbols.bits), overlap=overlap
    )


def symbol_counts(symbols: Symbols) -> Array:
    result = jax.ShapeDtypeStruct((len(symbols.codes), symbols.slots), np.int32)
    by_rank = symbols.slots != symbols.alphabet
    codes = symbols.codes.astype(np.int32) if by_rank else symbols.codes
    return jax.ffi.ffi_call("jaxlz_tally", result)(
        codes, symbols.length, bits=np.int32(symbols.bits), by_rank=by_rank
    )


def order_statistics(selection: Selection) -> Array:
    result = jax.ShapeDtypeStruct(selection.ranks.shape, selection.rows.dtype)
    return jax.ffi.ffi_call("jaxlz_select", result)(*selection)
