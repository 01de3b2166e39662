"""The calls of the CUDA kernels. What does not fit their shared memory takes the portable route."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxlz._parse.cuda import launch
from jaxlz._parse.cuda.launch import SHARED_BYTES, Grid
from jaxlz._parse.interface import LinkOptions, Links, Symbols
from jaxlz._parse.portable import bitsets
from jaxlz._parse.portable.route import Portable
from jaxlz._rows.backend import Backend

_PORTABLE = Portable(Backend.ACCELERATOR)
_PAGE, _MOST_PAGES, _MOST_WARPS = 1024, 16, 4  # as in phrases.cu
_LINK_THREADS = 256  # as in links.cu


def _planes(bits: int) -> int:
    return next(planes for planes in (1, 2, 5, 8, 16, 24, 32) if planes >= bits)


def phrases_grid(symbols: Symbols) -> Grid | None:
    rows, n = symbols.codes.shape
    pages = -(-n // _PAGE)
    row_bytes = pages * _planes(symbols.bits) * _PAGE // 8
    if pages > _MOST_PAGES or row_bytes > SHARED_BYTES:
        return None
    # Blocks of at most 16 kB leave little of a multiprocessor's memory unused.
    warps = min(max(2**14 // row_bytes, 1), _MOST_WARPS)
    return Grid(-(-rows // warps), 32 * warps, row_bytes * warps)


def links_grid(symbols: Symbols) -> Grid | None:
    (rows, n), slots = symbols.codes.shape, symbols.slots
    row_bytes = 8 * slots + (4 if _is_wide(symbols) else 2) * n
    fits = slots == symbols.alphabet and row_bytes <= SHARED_BYTES
    return Grid(rows, _LINK_THREADS, row_bytes) if fits else None


def _is_wide(symbols: Symbols) -> bool:
    return symbols.codes.dtype != np.uint8


# These have no kernel.
word_counts, symbol_counts = _PORTABLE.word_counts, _PORTABLE.symbol_counts
order_statistics = _PORTABLE.order_statistics


def phrase_counts(symbols: Symbols) -> Array:
    if grid := phrases_grid(symbols):
        return _phrases(symbols, grid, marked=False)[0]
    return _PORTABLE.phrase_counts(symbols)


def phrase_mask(symbols: Symbols) -> Array:
    if grid := phrases_grid(symbols):
        return bitsets.unpack(_phrases(symbols, grid, marked=True)[1], symbols.codes.shape[1])
    return _PORTABLE.phrase_mask(symbols)


def _phrases(symbols: Symbols, grid: Grid, *, marked: bool) -> tuple[Array, Array]:
    rows, n = symbols.codes.shape
    settings = np.array([rows, n, _is_wide(symbols), _planes(symbols.bits), marked], np.int32)
    results = [
        jax.ShapeDtypeStruct((rows,), np.int32),
        jax.ShapeDtypeStruct((rows, bitsets.word_count(n)) if marked else (1,), np.uint32),
    ]
    counts, starts = launch.launch(
        "phrases", grid, results, settings, symbols.codes, symbols.length
    )
    return counts, starts


def parse_links(symbols: Symbols, options: LinkOptions) -> Links:
    if not (grid := links_grid(symbols)):
        return _PORTABLE.parse_links(symbols, options)
    patterns, *results = Links.shapes(symbols, options)
    flags = ["in" in options.directions, "out" in options.directions, options.self_loops]
    settings = np.array(
        [*symbols.codes.shape, _is_wide(symbols), patterns.shape[1], *flags], np.int32
    )
    fields = launch.launch("links", grid, results, settings, symbols.codes, symbols.length)
    return Links(jax.lax.broadcasted_iota(jnp.int32, patterns.shape, 1), *fields)
