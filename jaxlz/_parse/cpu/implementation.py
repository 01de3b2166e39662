"""Call the C++ kernels through XLA's foreign function interface (FFI).

This module is an `Implementation`. Each name that it passes to `ffi_call` is a handler in
`src/handlers.cc`, which `library.load` must have registered with XLA.
"""

from __future__ import annotations

import jax
import numpy as np
from jax import Array

from jaxlz._parse.interface import LinkOptions, Links, Selection, Symbols, bits_for


def phrase_counts(symbols: Symbols) -> Array:
    """Return the number of phrases in each row, with shape `(rows,)`."""
    counts, _ = _parse_phrases(symbols, mark_starts=False)
    return counts


def phrase_mask(symbols: Symbols) -> Array:
    """Return whether a phrase starts at each position, with shape `(rows, n)`."""
    _, mask = _parse_phrases(symbols, mark_starts=True)
    return mask


def _parse_phrases(symbols: Symbols, *, mark_starts: bool) -> tuple[Array, Array]:
    """Return the phrase counts, and a mask of the starts that is empty unless `mark_starts`."""
    codes = symbols.codes
    rows, n = codes.shape
    if symbols.alphabet is None:
        # The kernel works out how many symbols a row really uses, but only for 32-bit codes.
        codes = codes.astype(np.int32)

    if symbols.spelling is None:
        # The handler always takes an array of letters, and ignores it if the lag is 0.
        letters = codes
        letter_bits = 0
        lag = 0
    else:
        letters = symbols.spelling.letters
        letter_bits = bits_for(symbols.spelling.alphabet)
        lag = symbols.spelling.lag

    counts_type = jax.ShapeDtypeStruct((rows,), np.int32)
    mask_type = jax.ShapeDtypeStruct((rows, n if mark_starts else 0), bool)
    counts, mask = jax.ffi.ffi_call("jaxlz_phrases", (counts_type, mask_type))(
        codes,
        symbols.length,
        letters,
        bits=np.int32(symbols.bits),
        letter_bits=np.int32(letter_bits),
        lag=np.int32(lag),
    )
    return counts, mask


def parse_links(symbols: Symbols, options: LinkOptions) -> Links:
    """Count the phrases in the link sequences of each pattern."""
    fields = jax.ffi.ffi_call("jaxlz_links", Links.shapes(symbols, options))(
        symbols.codes,
        symbols.length,
        bits=np.int32(symbols.bits),
        incoming="in" in options.directions,
        outgoing="out" in options.directions,
        self_loops=options.self_loops,
        by_rank=symbols.slots_are_ranks,
    )
    return Links(*fields)


def word_counts(symbols: Symbols, overlap: bool) -> Array:
    """Return the number of words in each row's dictionary, with shape `(rows,)`."""
    result_type = jax.ShapeDtypeStruct(symbols.length.shape, np.int32)
    return jax.ffi.ffi_call("jaxlz_words", result_type)(
        symbols.codes, symbols.length, bits=np.int32(symbols.bits), overlap=overlap
    )


def symbol_counts(symbols: Symbols) -> Array:
    """Return how often each symbol occurs, with shape `(rows, slots)`."""
    result_type = jax.ShapeDtypeStruct((len(symbols.codes), symbols.slots), np.int32)
    # The kernel can rank only 32-bit codes.
    codes = symbols.codes.astype(np.int32) if symbols.slots_are_ranks else symbols.codes
    return jax.ffi.ffi_call("jaxlz_histogram", result_type)(
        codes, symbols.length, bits=np.int32(symbols.bits), by_rank=symbols.slots_are_ranks
    )


def order_statistics(selection: Selection) -> Array:
    """Return the samples at the given ranks of each sorted row, with shape `(rows, k)`."""
    result_type = jax.ShapeDtypeStruct(selection.ranks.shape, selection.rows.dtype)
    return jax.ffi.ffi_call("jaxlz_select", result_type)(
        selection.rows, selection.length, selection.ranks
    )
