"""Choose and launch the CUDA kernels. Together they take rows of any length and any alphabet.

This module is an `Implementation`. The comment at each kernel's entry point in `src/` gives the
shapes and the shared memory that the kernel expects, which the functions here must match.
"""

from __future__ import annotations

import dataclasses
import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlz._parse.cuda.launch import MOST_SHARED_BYTES, Grid, launch
from jaxlz._parse.interface import LinkOptions, Links, Selection, Symbols
from jaxlz._parse.portable import bitsets
from jaxlz._parse.portable.counting import assign_slots, count_symbols
from jaxlz._parse.portable.dictionary import most_nodes
from jaxlz._parse.portable.selection import select

_WARP_SIZE = 32

# These numbers must equal those in the kernels' sources.
_PAGE_SIZE = 1024  # kPage in phrases.cu, which stores a row in pages of this many positions.
_MOST_PAGES = 8  # kMostPages in phrases.cu
_PLANE_COUNTS = (1, 2, 5, 8)  # The bits per symbol that phrases.cu is compiled for.
_MOST_ROWS_PER_BLOCK = 4  # The launch bounds of phrases.cu and words.cu, in warps.
_COUNTERS_PER_WARP = 257  # kDigits + 1 in sorter.h
_SCRATCH_INTS_PER_SYMBOL = 6  # kIntsPerSymbol in rotations.h
_LINK_THREADS = 256  # kThreads in links.cu
_MOST_LONG_LINK_WARPS = 16  # The launch bounds of long_links.cu.

# The most bits per symbol that phrases.cu takes. Symbols with more bits are called wide here.
_MOST_WARP_BITS = max(_PLANE_COUNTS)
# From this many rows on, a warp for each row is taken to keep a GPU busy. Like the other limits
# between the kernels, this is reasoned from counts of instructions, and not timed.
_MANY_ROWS = 512
# A row of up to this length is parsed by one warp, even if the batch has few rows.
_SHORT_ROW = 256
# Blocks that take at most this much shared memory leave little of a multiprocessor's memory unused.
_SMALL_BLOCK_BYTES = 16 * 1024
# words.cu stores a dictionary's nodes in a hash table, whose buckets have room for 32 each. With
# this many nodes to a bucket, the table is three quarters full.
_NODES_PER_BUCKET = 24


def _ints(*shape: int) -> jax.ShapeDtypeStruct:
    """Return the type of an int32 array of this shape."""
    return jax.ShapeDtypeStruct(shape, np.int32)


def suits_a_warp(rows: int, n: int) -> bool:
    """Return whether each row of a `(rows, n)` batch should be parsed by one warp, not a block.

    A warp takes one step for each symbol, so long rows keep a GPU busy only if there are many.
    """
    return n <= _SHORT_ROW or (rows >= _MANY_ROWS and n <= _MOST_PAGES * _PAGE_SIZE)


def _sorting_grid(rows: int, n: int, *, most_warps: int = 32) -> Grid:
    """Return the grid of a kernel that sorts `n` items for each row, with a block for each row."""
    # Each warp has its own counters to clear, so rows get fewer warps when there are many rows.
    items_per_warp = 256 if rows < _MANY_ROWS else 1024
    wanted_warps = min(max(n // items_per_warp, 1), most_warps)
    # The sorter needs a power of two, so round down to one.
    warps = 2 ** (wanted_warps.bit_length() - 1)
    return Grid(rows, _WARP_SIZE * warps, shared_bytes=4 * _COUNTERS_PER_WARP * warps)


def phrase_counts(symbols: Symbols) -> Array:
    """Return the number of phrases in each row, with shape `(rows,)`."""
    counts, _ = _parse_phrases(symbols, mark_starts=False)
    return counts


def phrase_mask(symbols: Symbols) -> Array:
    """Return whether a phrase starts at each position, with shape `(rows, n)`."""
    _, starts = _parse_phrases(symbols, mark_starts=True)
    return bitsets.unpack(starts, symbols.codes.shape[1])


def _parse_phrases(symbols: Symbols, *, mark_starts: bool) -> tuple[Array, Array]:
    """Return the phrase counts `(rows,)`, and the phrase starts as bitsets `(rows, words)`.

    The starts are meaningless unless `mark_starts` is true.
    """
    is_narrow = symbols.bits <= _MOST_WARP_BITS
    may_be_narrow = is_narrow or symbols.alphabet is None
    if not (may_be_narrow and suits_a_warp(*symbols.codes.shape)):
        return _parse_by_blocks(symbols, mark_starts=mark_starts)
    counts, starts = _parse_by_warps(symbols, mark_starts=mark_starts)
    if is_narrow:
        return counts, starts

    # The alphabet is unknown, so only the kernel can see which rows have wide symbols. It gives
    # those rows a count of -1. The second kernel parses them, and sees all other rows as empty.
    too_wide = counts < 0
    wide_rows = dataclasses.replace(symbols, length=jnp.where(too_wide, symbols.length, 0))
    wide_counts, wide_starts = _parse_by_blocks(wide_rows, mark_starts=mark_starts)
    counts = jnp.where(too_wide, wide_counts, counts)
    starts = jnp.where(too_wide[:, None], wide_starts, starts)
    return counts, starts


def _phrase_types(rows: int, n: int, *, mark_starts: bool) -> list[jax.ShapeDtypeStruct]:
    """Return the types of the counts and the starts that both phrase kernels write."""
    words = bitsets.word_count(n) if mark_starts else 1
    return [_ints(rows), jax.ShapeDtypeStruct((rows, words), np.uint32)]


def _parse_by_warps(symbols: Symbols, *, mark_starts: bool) -> tuple[Array, Array]:
    """Launch phrases.cu, which parses each row with one warp, and return its counts and starts."""
    rows, n = symbols.codes.shape
    # The kernel keeps a row in shared memory, as one plane of bits for each bit of a symbol.
    bits = min(symbols.bits, _MOST_WARP_BITS)
    planes = min(count for count in _PLANE_COUNTS if count >= bits)
    pages = math.ceil(n / _PAGE_SIZE)
    bytes_per_row = pages * planes * _PAGE_SIZE // 8
    rows_per_block = min(_SMALL_BLOCK_BYTES // bytes_per_row, _MOST_ROWS_PER_BLOCK)
    grid = Grid(
        blocks=math.ceil(rows / rows_per_block),
        threads=_WARP_SIZE * rows_per_block,
        shared_bytes=bytes_per_row * rows_per_block,
    )
    settings = {
        "rows": rows,
        "width": n,
        "code_bytes": symbols.codes.dtype.itemsize,
        "planes": planes,
        "mark_starts": mark_starts,
    }
    inputs = [symbols.codes, symbols.length]
    output_types = _phrase_types(rows, n, mark_starts=mark_starts)
    counts, starts = launch("phrases", grid, settings, inputs, output_types)
    return counts, starts


def _parse_by_blocks(symbols: Symbols, *, mark_starts: bool) -> tuple[Array, Array]:
    """Launch sorted_phrases.cu, which gives each row a block, and return its counts and starts."""
    rows, n = symbols.codes.shape
    grid = _sorting_grid(rows, n)
    settings = {"width": n, "code_bytes": symbols.codes.dtype.itemsize, "mark_starts": mark_starts}
    inputs = [symbols.codes, symbols.length]
    scratch_type = _ints(rows, n, _SCRATCH_INTS_PER_SYMBOL)
    output_types = [*_phrase_types(rows, n, mark_starts=mark_starts), scratch_type]
    counts, starts, _ = launch("sorted_phrases", grid, settings, inputs, output_types)
    return counts, starts


def parse_links(symbols: Symbols, options: LinkOptions) -> Links:
    """Count the phrases in the link sequences of each pattern.

    links.cu groups the links by pattern and parses the short sequences. If a row is long enough to
    hold longer sequences, long_links.cu then parses those.
    """
    rows, n = symbols.codes.shape
    slots = symbols.slots
    codes, patterns = assign_slots(symbols, _sort_rows)

    # In shared memory, a slot takes 8 bytes, and each position has an in-link and an out-link.
    link_bytes = 1 if codes.dtype == np.uint8 else 2
    shared_bytes = 8 * slots + 2 * link_bytes * n
    in_shared_memory = shared_bytes <= MOST_SHARED_BYTES
    if in_shared_memory:
        tables_type = _ints(1)  # The kernel does not use this output.
    else:
        codes = codes.astype(jnp.int32)
        tables_type = _ints(rows, slots, 4)
        shared_bytes = 0

    # A warp has the registers for 1,024 links of up to 16 bits. If links have more bits, a warp
    # takes at most 32 of them, one in each lane.
    longest_for_warp = 1024 if slots <= 2**16 else _WARP_SIZE
    grid = Grid(rows, _LINK_THREADS, shared_bytes)
    settings = {
        "rows": rows,
        "width": n,
        "code_bytes": codes.dtype.itemsize,
        "slots": slots,
        "incoming": "in" in options.directions,
        "outgoing": "out" in options.directions,
        "self_loops": options.self_loops,
        "longest_for_warp": longest_for_warp,
        "in_shared_memory": in_shared_memory,
    }
    _, visits_type, lengths_type, phrases_type = Links.shapes(symbols, options)
    output_types = [visits_type, lengths_type, phrases_type, _ints(rows, 2, n), tables_type]
    visits, lengths, phrases, grouped_links, _ = launch(
        "links", grid, settings, [codes, symbols.length], output_types
    )
    if n > longest_for_warp:
        long_phrases = _parse_long_links(visits, lengths, grouped_links, options, longest_for_warp)
        phrases = jnp.where(lengths > longest_for_warp, long_phrases, phrases)
    return Links(patterns, visits, lengths, phrases)


def _parse_long_links(
    visits: Array, lengths: Array, grouped_links: Array, options: LinkOptions, longest_for_warp: int
) -> Array:
    """Launch long_links.cu on the outputs of links.cu, and return the phrase counts.

    The result has shape `(directions, rows, slots)`. Only the counts of sequences that are longer
    than `longest_for_warp` are written, and the others are arbitrary.
    """
    _, rows, slots = lengths.shape
    n = grouped_links.shape[2]
    grid = _sorting_grid(rows, n // 2, most_warps=_MOST_LONG_LINK_WARPS)
    settings = {
        "rows": rows,
        "width": n,
        "slots": slots,
        "incoming": "in" in options.directions,
        "outgoing": "out" in options.directions,
        "longest_for_warp": longest_for_warp,
    }
    inputs = [visits, lengths, grouped_links]
    output_types = [_ints(*lengths.shape), _ints(rows, n, _SCRATCH_INTS_PER_SYMBOL)]
    phrases, _ = launch("long_links", grid, settings, inputs, output_types)
    return phrases


def word_counts(symbols: Symbols, overlap: bool) -> Array:
    """Return the number of words in each row's dictionary, with shape `(rows,)`."""
    rows, n = symbols.codes.shape
    buckets = most_nodes(n, 2**symbols.bits, overlap=overlap) // _NODES_PER_BUCKET + 1
    rows_per_block = _MOST_ROWS_PER_BLOCK if rows >= _MANY_ROWS else 1
    grid = Grid(math.ceil(rows / rows_per_block), _WARP_SIZE * rows_per_block, shared_bytes=0)
    settings = {
        "rows": rows,
        "width": n,
        "code_bytes": symbols.codes.dtype.itemsize,
        # Settings are int32, in which a mask of all 32 bits is -1.
        "symbol_mask": -1 if symbols.bits == 32 else 2**symbols.bits - 1,
        "buckets": buckets,
        "overlap": overlap,
    }
    # A bucket has an entry for each lane, and an entry holds two ints.
    output_types = [_ints(rows), _ints(rows, buckets, 2 * _WARP_SIZE)]
    counts, _ = launch("words", grid, settings, [symbols.codes, symbols.length], output_types)
    return counts


def symbol_counts(symbols: Symbols) -> Array:
    """Return how often each symbol occurs, with shape `(rows, slots)`."""
    return count_symbols(symbols, _sort_rows)


def order_statistics(selection: Selection) -> Array:
    """Return the samples at the given ranks of each sorted row, with shape `(rows, k)`."""
    return select(selection, _sort_rows)


def _sort_rows(keys: Array) -> Array:
    """Sort each row of an int32 or int64 array `(rows, n)`, with the radix sort of order.cu.

    XLA's own sort takes log(n)**2 launches, and does more work by the same factor.
    """
    rows, n = keys.shape
    key_words = lax.bitcast_convert_type(keys, jnp.int32)
    settings = {"width": n, "key_words": keys.dtype.itemsize // 4}
    # The working memory holds two copies of each item, which is a key and a position.
    output_types = [_ints(rows, n), _ints(rows, n, 4)]
    order, _ = launch("order", _sorting_grid(rows, n), settings, [key_words], output_types)
    return jnp.take_along_axis(keys, order, axis=1, mode="promise_in_bounds")
