"""The portable route, and the choice between its two algorithms."""

import dataclasses
import functools

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxlz._parse.interface import LinkOptions, Links, Selection, Symbols
from jaxlz._parse.portable import bit_parallel, bitsets, dictionary, prefix_doubling
from jaxlz._parse.portable.bitsets import WORD
from jaxlz._parse.portable.counting import group, histogram, in_slots, prefix_sums, sort, tally
from jaxlz._parse.portable.selection import select
from jaxlz._rows.backend import Backend
from jaxlz._rows.tiles import map_tiles, rows_per_tile

_NEIGHBOUR = {"in": slice(None, -2), "out": slice(2, None)}


def suits_bit_parallel(lanes: int, n: int, bits: int, backend: Backend) -> bool:
    """Whether it beats prefix doubling on `lanes` rows of `n` symbols of `bits` bits."""
    if backend is Backend.CPU:
        return n * bits <= 2**19
    # With few lanes, n sequential steps leave the device idle.
    return lanes >= 64 and n <= 16384 and bits <= 16


@dataclasses.dataclass(frozen=True)
class Portable:
    backend: Backend
    # Whether loops stop at the longest row's end. A GPU would make the host wait for it.
    stops_early: bool = False

    def phrase_counts(self, symbols: Symbols) -> Array:
        return bitsets.size(self._starts(symbols, None)).sum(axis=1, dtype=jnp.int32)

    def phrase_mask(self, symbols: Symbols) -> Array:
        return bitsets.unpack(self._starts(symbols, None), symbols.codes.shape[1])

    def parse_links(self, symbols: Symbols, options: LinkOptions) -> Links:
        """The link sequences of one row and direction lie back to back in one lane."""
        (lanes, n), slots = symbols.codes.shape, symbols.slots
        codes, patterns = in_slots(symbols, sort)
        codes = codes.astype(jnp.int32)

        interior = jnp.arange(1, n - 1, dtype=jnp.int32)[None] < symbols.length[:, None] - 1
        nodes = jnp.where(interior, codes[:, 1:-1], slots)
        neighbours = jnp.concatenate([codes[:, _NEIGHBOUR[way]] for way in options.directions])
        owners = jnp.tile(nodes, (len(options.directions), 1))
        if not options.self_loops:
            owners = jnp.where(neighbours == owners, slots, owners)

        links, bounds = group(owners, neighbours, slots)
        phrases = self.segment_counts(Symbols(links, bounds[:, -1], slots), bounds)
        shape = (len(options.directions), lanes, slots)
        lengths = jnp.diff(bounds, axis=1).reshape(shape)
        return Links(patterns, histogram(nodes, slots), lengths, phrases.reshape(shape))

    def word_counts(self, symbols: Symbols, overlap: bool) -> Array:
        return dictionary.parse(symbols.codes, symbols.length, 2**symbols.bits, overlap)

    def symbol_counts(self, symbols: Symbols) -> Array:
        return tally(symbols, sort)

    def order_statistics(self, selection: Selection) -> Array:
        return select(selection, sort, bisect=self.backend is Backend.CPU)

    def segment_counts(self, symbols: Symbols, bounds: Array) -> Array:
        """`(lanes, segments)`: the number of phrases when each segment is parsed on its own.

        `bounds` `(lanes, segments + 1)` ascend from 0 to each row's length.
        """
        starts = self._starts(symbols, bounds)
        word = functools.partial(jnp.take_along_axis, indices=bounds >> 5, axis=1, mode="clip")
        in_whole_words = word(prefix_sums(bitsets.size(starts)))
        in_last_word = bitsets.size(word(starts) & bitsets.below(bounds & 31))
        return jnp.diff(in_whole_words + in_last_word, axis=1)

    @jax.named_scope("parse")
    def _starts(self, symbols: Symbols, bounds: Array | None) -> Array:
        """The set of phrase starts `(lanes, words)`."""
        codes, length = symbols.codes.astype(jnp.int32), jnp.maximum(symbols.length, 0)
        if symbols.alphabet is None:
            return self._starts_of_any_codes(codes, length)
        lanes, n = codes.shape
        if suits_bit_parallel(lanes, n, symbols.bits, self.backend):
            restarts = None if bounds is None else histogram(bounds, n) > 0
            stop = length.max() if self.stops_early else None
            starts = bit_parallel.parse(
                codes, restarts, stop, bits=symbols.bits, backend=self.backend
            )
        else:
            ends = jnp.pad(length[:, None], ((0, 0), (1, 0))) if bounds is None else bounds
            size = rows_per_tile(4 * n, self.backend)  # its tables take log n words per symbol
            starts = map_tiles(prefix_doubling.parse, codes, ends, size=size, backend=self.backend)
        first = WORD * jnp.arange(starts.shape[1], dtype=jnp.int32)
        return starts & bitsets.below(length[:, None] - first[None])

    def _starts_of_any_codes(self, codes: Array, length: Array) -> Array:
        """Choose the number of bits at run time, from how far apart the codes are."""
        lanes, n = codes.shape
        alphabets = [2**bits for bits in (1, 8) if suits_bit_parallel(lanes, n, bits, self.backend)]
        valid = jnp.arange(n, dtype=jnp.int32)[None] < length[:, None]
        codes = jnp.where(valid, codes, codes[:, :1])
        # The difference may wrap around, which keeps distinct codes distinct.
        codes = codes - codes.min(axis=1, keepdims=True)
        too_small = codes.astype(jnp.uint32).max() >= jnp.array(alphabets, jnp.uint32)
        branches = [
            functools.partial(self._starts, Symbols(codes, length, alphabet), None)
            for alphabet in (*alphabets, 2**32)
        ]
        return lax.switch(too_small.sum(dtype=jnp.int32), branches)
