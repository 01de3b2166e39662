"""The calls of the CUDA kernels, which take rows of any length and any alphabet."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlz._parse.cuda.launch import SHARED_BYTES, Grid, launch
from jaxlz._parse.interface import LinkOptions, Links, Selection, Symbols
from jaxlz._parse.portable import bitsets
from jaxlz._parse.portable.counting import in_slots, tally
from jaxlz._parse.portable.dictionary import most_nodes
from jaxlz._parse.portable.selection import select

_PAGE, _MOST_PAGES, _MOST_WARPS = 1024, 8, 4  # as in phrases.cu and words.cu
_COUNTERS_PER_WARP, _INTS_PER_SYMBOL = 257, 6  # as in sorter.h and rotations.h
_LINK_THREADS = 256  # as in links.cu


def _ints(*shape: int) -> jax.ShapeDtypeStruct:
    return jax.ShapeDtypeStruct(shape, np.int32)


def suits_a_warp(rows: int, n: int) -> bool:
    """A warp takes a step for each symbol, so it takes many rows to keep a GPU busy."""
    return n <= 256 or (rows >= 512 and n <= _MOST_PAGES * _PAGE)


def _block_for_each(rows: int, n: int, most_warps: int = 32) -> Grid:
    """For a sort. Each warp has counters to clear, so many rows get fewer warps."""
    warps = min(max(n // (256 if rows < 512 else 1024), 1), most_warps)
    warps = 1 << warps.bit_length() - 1
    return Grid(rows, 32 * warps, 4 * _COUNTERS_PER_WARP * warps)


def phrase_counts(symbols: Symbols) -> Array:
    return _phrases(symbols, marked=False)[0]


def phrase_mask(symbols: Symbols) -> Array:
    return bitsets.unpack(_phrases(symbols, marked=True)[1], symbols.codes.shape[1])


def _phrases(symbols: Symbols, *, marked: bool) -> tuple[Array, Array]:
    """The counts `(rows,)`, and the sets of starts `(rows, words)` if they are `marked`."""
    may_be_narrow = symbols.bits <= 8 or symbols.alphabet is None
    if not (may_be_narrow and suits_a_warp(*symbols.codes.shape)):
        return by_blocks(symbols, marked)
    counts, starts = by_warps(symbols, marked)
    if symbols.bits <= 8:
        return counts, starts
    # Only the kernel sees which rows are too wide for it. The others are empty the second time.
    wide = counts < 0
    left = dataclasses.replace(symbols, length=jnp.where(wide, symbols.length, 0))
    wide_counts, wide_starts = by_blocks(left, marked)
    return jnp.where(wide, wide_counts, counts), jnp.where(wide[:, None], wide_starts, starts)


def _phrase_results(rows: int, n: int, marked: bool) -> list[jax.ShapeDtypeStruct]:
    words = bitsets.word_count(n) if marked else 1
    return [_ints(rows), jax.ShapeDtypeStruct((rows, words), np.uint32)]


def by_warps(symbols: Symbols, marked: bool) -> tuple[Array, Array]:
    codes, (rows, n) = symbols.codes, symbols.codes.shape
    planes = next(planes for planes in (1, 2, 5, 8) if planes >= min(symbols.bits, 8))
    row_bytes = -(-n // _PAGE) * planes * _PAGE // 8
    # Blocks of at most 16 kB leave little of a multiprocessor's memory unused.
    warps = min(2**14 // row_bytes, _MOST_WARPS)
    grid = Grid(-(-rows // warps), 32 * warps, row_bytes * warps)
    settings = rows, n, codes.dtype.itemsize, planes, marked
    results = _phrase_results(rows, n, marked)
    counts, starts = launch("phrases", grid, settings, [codes, symbols.length], results)
    return counts, starts


def by_blocks(symbols: Symbols, marked: bool) -> tuple[Array, Array]:
    codes, (rows, n) = symbols.codes, symbols.codes.shape
    grid, settings = _block_for_each(rows, n), (n, codes.dtype.itemsize, marked)
    results = [*_phrase_results(rows, n, marked), _ints(rows, n, _INTS_PER_SYMBOL)]
    counts, starts, _ = launch("sorted_phrases", grid, settings, [codes, symbols.length], results)
    return counts, starts


def parse_links(symbols: Symbols, options: LinkOptions) -> Links:
    (rows, n), slots = symbols.codes.shape, symbols.slots
    codes, patterns = in_slots(symbols, _sort)
    shared_bytes = 8 * slots + (2 if codes.dtype == np.uint8 else 4) * n
    if not (shared := shared_bytes <= SHARED_BYTES):
        codes = codes.astype(jnp.int32)
    longest = 1024 if slots <= 2**16 else 32  # that a warp has the registers for
    ways = "in" in options.directions, "out" in options.directions
    settings = rows, n, codes.dtype.itemsize, slots, *ways, options.self_loops, longest, shared
    tables = _ints(1) if shared else _ints(rows, slots, 4)
    results = [*Links.shapes(symbols, options)[1:], _ints(rows, 2, n), tables]
    grid = Grid(rows, _LINK_THREADS, shared_bytes if shared else 0)
    visits, lengths, phrases, links, _ = launch(
        "links", grid, settings, [codes, symbols.length], results
    )
    if n > longest:
        of_long = _long_links([visits, lengths, links], ways, longest)
        phrases = jnp.where(lengths > longest, of_long, phrases)
    return Links(patterns, visits, lengths, phrases)


def _long_links(grouped: list[Array], ways: tuple[bool, bool], longest: int) -> Array:
    """The phrases of the sequences that the first kernel left; the other counts are arbitrary."""
    _, lengths, links = grouped
    (_, rows, slots), n = lengths.shape, links.shape[2]
    grid, settings = _block_for_each(rows, n // 2, 16), (rows, n, slots, *ways, longest)
    results = [_ints(*lengths.shape), _ints(rows, n, _INTS_PER_SYMBOL)]
    return launch("long_links", grid, settings, grouped, results)[0]


def word_counts(symbols: Symbols, overlap: bool) -> Array:
    codes, (rows, n) = symbols.codes, symbols.codes.shape
    buckets = most_nodes(n, 2**symbols.bits, overlap) // 24 + 1  # at most three quarters full
    warps = _MOST_WARPS if rows >= 512 else 1
    mask = -1 if symbols.bits == 32 else 2**symbols.bits - 1
    settings = rows, n, codes.dtype.itemsize, mask, buckets, overlap
    grid, results = Grid(-(-rows // warps), 32 * warps, 0), [_ints(rows), _ints(rows, buckets, 64)]
    return launch("words", grid, settings, [codes, symbols.length], results)[0]


def symbol_counts(symbols: Symbols) -> Array:
    return tally(symbols, _sort)


def order_statistics(selection: Selection) -> Array:
    return select(selection, _sort)


def _sort(keys: Array) -> Array:
    """Of rows of int32 or int64. XLA's own sort takes log(n)**2 launches, and as much more work."""
    rows, n = keys.shape
    settings, words = (n, keys.dtype.itemsize // 4), lax.bitcast_convert_type(keys, jnp.int32)
    results = [_ints(rows, n), _ints(rows, n, 4)]
    order, _ = launch("order", _block_for_each(rows, n), settings, [words], results)
    return jnp.take_along_axis(keys, order, axis=1, mode="promise_in_bounds")
