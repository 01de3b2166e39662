"""The LZ76 parse of a batch of symbol rows, and the choice between its kernels."""

import enum
import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxlz._parse.portable import bit_parallel, bitsets, hash_chains, prefix_doubling, suffix_tree
from jaxlz._parse.portable.bitsets import WORD
from jaxlz._parse.portable.counting import histogram, prefix_sums
from jaxlz._rows.backend import Backend
from jaxlz._rows.tiles import CPU_LANES, map_tiles, tile_lanes


class Spelling(NamedTuple):
    """Symbols as words: symbol i is the tuple of `letters` at `i + lags`."""

    letters: Array  # (lanes, n + lags[-1])
    alphabet: int
    lags: tuple[int, ...]


class Symbols(NamedTuple):
    """A batch of symbol rows."""

    codes: Array  # (lanes, n) int32
    length: Array  # (lanes,) the valid symbols of each row
    alphabet: int | None  # the codes are below this, if it is known
    spelling: Spelling | None = None  # the same symbols in a form with a smaller history


class Route(enum.Enum):
    BIT_PARALLEL = enum.auto()
    SUFFIX_TREE = enum.auto()
    PREFIX_DOUBLING = enum.auto()


# Measured on one AVX2 core. They decide speed only, never a result.
_SUFFIX_TREE_NANOSECONDS = 110  # per symbol
_COMPARISON_NANOSECONDS = 2.5  # along a hash chain
_LONG_SEGMENT = 4096  # one longer than this slows its whole tile to below the suffix tree


def _bit_parallel_nanoseconds(n: int, bits: int) -> float:
    """Per symbol, in a full tile."""
    return 2 + bits + (0.07 + 0.055 * bits) * n / WORD / 2


def choose_route(lanes: int, n: int, bits: int, segmented: bool, backend: Backend) -> Route:
    """The fastest kernel for `lanes` rows of `n` symbols of `bits` bits."""
    if backend is Backend.ACCELERATOR:
        # With few lanes, n sequential steps leave the device idle.
        suits = lanes >= 64 and n <= 16384 and bits <= 16
        return Route.BIT_PARALLEL if suits else Route.PREFIX_DOUBLING
    # A tile costs the same however few of its lanes are in use.
    tile = _bit_parallel_nanoseconds(n // 6 if segmented else n, bits) * CPU_LANES
    suits = tile < _SUFFIX_TREE_NANOSECONDS * min(lanes, CPU_LANES)
    return Route.BIT_PARALLEL if suits else Route.SUFFIX_TREE


def shortcut_budget(route: Route, n: int, bits: int, backend: Backend) -> int:
    """The comparisons per symbol that hash chains may try before `route` runs; 0 for no try."""
    if backend is Backend.ACCELERATOR or bits > hash_chains.MAX_BITS or n < 1000:
        return 0
    if route is Route.SUFFIX_TREE:
        return 16
    budget = int(_bit_parallel_nanoseconds(n, bits) / _COMPARISON_NANOSECONDS)
    return budget if budget >= 10 else 0


def phrase_counts(symbols: Symbols, backend: Backend) -> Array:
    """`(lanes,)`: the number of phrases in each row."""
    return bitsets.size(_parse(symbols, None, backend)).sum(axis=1, dtype=jnp.int32)


def phrase_mask(symbols: Symbols, backend: Backend) -> Array:
    """`(lanes, n)`: whether a phrase starts at each position."""
    return bitsets.unpack(_parse(symbols, None, backend), symbols.codes.shape[1])


def segment_phrase_counts(symbols: Symbols, bounds: Array, backend: Backend) -> Array:
    """`(lanes, segments)`: the number of phrases when each segment is parsed on its own.

    `bounds` `(lanes, segments + 1)` ascend from 0 to each row's length.
    """
    starts = _parse(symbols, bounds, backend)
    word = functools.partial(jnp.take_along_axis, indices=bounds >> 5, axis=1, mode="clip")
    in_whole_words = word(prefix_sums(bitsets.size(starts), backend))
    return jnp.diff(
        in_whole_words + bitsets.size(word(starts) & bitsets.below(bounds & 31)), axis=1
    )


def _bits(alphabet: int) -> int:
    return max((alphabet - 1).bit_length(), 1)


@jax.named_scope("parse")
def _parse(symbols: Symbols, bounds: Array | None, backend: Backend) -> Array:
    """The set of phrase starts `(lanes, words)`."""
    codes, length, alphabet, spelling = symbols
    lanes, n = codes.shape
    length = jnp.maximum(length, 0)
    if alphabet is None:
        return _parse_any_codes(codes, length, backend)

    bits, spelling = _bits(alphabet), spelling or Spelling(codes, alphabet, (0,))
    route = choose_route(lanes, n, bits, bounds is not None, backend)

    def by_route() -> Array:
        if route is Route.BIT_PARALLEL:
            if bounds is None or backend is Backend.ACCELERATOR or n <= 2 * _LONG_SEGMENT:
                return _bit_parallel(spelling, length, bounds, n, backend)
            return lax.cond(
                jnp.diff(bounds, axis=1).max() <= _LONG_SEGMENT,
                lambda: _bit_parallel(spelling, length, bounds, _LONG_SEGMENT, backend),
                lambda: suffix_tree.parse(codes, bounds),
            )
        ends = jnp.pad(length[:, None], ((0, 0), (1, 0))) if bounds is None else bounds
        if route is Route.SUFFIX_TREE:
            return suffix_tree.parse(codes, ends)
        # Its tables take log n words per symbol, so fewer lanes fit.
        return map_tiles(prefix_doubling.parse, codes, ends, size=tile_lanes(4 * n, backend))

    if bounds is None and (budget := shortcut_budget(route, n, bits, backend)):
        found, finished = hash_chains.parse(codes, length, bits=bits, budget=budget)
        starts = lax.cond(finished, lambda: found, by_route)
    else:
        starts = by_route()
    first = WORD * jnp.arange(starts.shape[1], dtype=jnp.int32)
    return starts & bitsets.below(length[:, None] - first[None])


def _bit_parallel(
    spelling: Spelling, length: Array, bounds: Array | None, longest: int, backend: Backend
) -> Array:
    letters, alphabet, lags = spelling
    lanes, n = letters.shape
    restarts = None if bounds is None else bitsets.pack(histogram(bounds, n, backend) > 0)
    kernel = functools.partial(
        bit_parallel.parse, bits=_bits(alphabet), lags=lags, longest=longest, backend=backend
    )
    if backend is Backend.ACCELERATOR:
        return map_tiles(kernel, letters, length, restarts, size=tile_lanes(n, backend))

    def fill_tile(array: Array) -> Array:
        return jnp.pad(array, [(0, max(CPU_LANES - lanes, 0))] + [(0, 0)] * (array.ndim - 1))

    arrays = jax.tree.map(fill_tile, (letters, length, restarts))
    return map_tiles(kernel, *arrays, size=CPU_LANES)[:lanes]


def _parse_any_codes(codes: Array, length: Array, backend: Backend) -> Array:
    """Choose the kernel at run time, from how far apart the codes are."""
    lanes, n = codes.shape

    def gains_from(bits: int) -> bool:
        route = choose_route(lanes, n, bits, False, backend)
        return route is Route.BIT_PARALLEL or shortcut_budget(route, n, bits, backend) > 0

    alphabets = [2**bits for bits in (1, 8) if gains_from(bits)]
    valid = jnp.arange(n, dtype=jnp.int32)[None] < length[:, None]
    codes = jnp.where(valid, codes, codes[:, :1])
    # The difference may wrap around, which keeps distinct codes distinct.
    codes = codes - codes.min(axis=1, keepdims=True)
    too_small = codes.astype(jnp.uint32).max() >= jnp.array(alphabets, jnp.uint32)
    branches = [
        functools.partial(_parse, Symbols(codes, length, alphabet), None, backend)
        for alphabet in (*alphabets, 2**32)
    ]
    return lax.switch(too_small.sum(dtype=jnp.int32), branches)
