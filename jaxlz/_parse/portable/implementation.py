"""The portable implementation, and the choice between its two algorithms for phrases.

Both algorithms can cut a row into *segments*, and parse each segment as a sequence of its own.
That is how the many link sequences of a row are parsed at once.
"""

from __future__ import annotations

import dataclasses
import functools

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxlz._parse.interface import LinkOptions, Links, Selection, Symbols
from jaxlz._parse.portable import bit_parallel, bitsets, dictionary, prefix_doubling
from jaxlz._parse.portable.bitsets import WORD_BITS
from jaxlz._parse.portable.counting import (
    assign_slots,
    count_symbols,
    group_by_key,
    histogram,
    prefix_sums,
    sort_rows,
)
from jaxlz._parse.portable.selection import select
from jaxlz._rows.backend import Backend
from jaxlz._rows.tiles import map_tiles, rows_per_tile

# These slices of a row give the positions just before and just after its interior, `row[1:-1]`.
_NEIGHBOURS = {"in": slice(None, -2), "out": slice(2, None)}

# The bit-parallel parse does work in proportion to n * bits for each symbol, so it is used only up
# to a limit on both. It also takes n steps in sequence, which leave an accelerator idle if there
# are few rows. The limits for accelerators are reasoned, not tuned.
_CPU_MOST_BITS_PER_ROW = 2**19
_ACCELERATOR_FEWEST_ROWS = 64
_ACCELERATOR_LONGEST_ROW = 16384
_ACCELERATOR_MOST_BITS = 16

# For symbols of an unknown alphabet, the bit-parallel parse is compiled for these numbers of bits.
_GUESSED_BITS = (1, 8)


def suits_bit_parallel(rows: int, n: int, bits: int, backend: Backend) -> bool:
    """Return whether the bit-parallel parse beats prefix doubling on `(rows, n)` symbols."""
    if backend is Backend.CPU:
        return n * bits <= _CPU_MOST_BITS_PER_ROW
    return (
        rows >= _ACCELERATOR_FEWEST_ROWS
        and n <= _ACCELERATOR_LONGEST_ROW
        and bits <= _ACCELERATOR_MOST_BITS
    )


@dataclasses.dataclass(frozen=True)
class Portable:
    """An `Implementation` in pure JAX, with settings for one kind of hardware.

    Attributes:
        backend: The kind of hardware to shape the work for.
        stops_early: Whether the bit-parallel loop stops at the end of the longest row. On a GPU it
            should not, because the host would have to wait for the device to test the condition.
    """

    backend: Backend
    stops_early: bool = False

    def phrase_counts(self, symbols: Symbols) -> Array:
        """Return the number of phrases in each row, with shape `(rows,)`."""
        return bitsets.count_bits(self._phrase_starts(symbols)).sum(axis=1, dtype=jnp.int32)

    def phrase_mask(self, symbols: Symbols) -> Array:
        """Return whether a phrase starts at each position, with shape `(rows, n)`."""
        return bitsets.unpack(self._phrase_starts(symbols), symbols.codes.shape[1])

    def parse_links(self, symbols: Symbols, options: LinkOptions) -> Links:
        """Count the phrases in the link sequences of each pattern.

        For each row and direction, the link sequences of all patterns are laid end to end in a new
        row. Each sequence is then parsed as one segment of that row.
        """
        rows, n = symbols.codes.shape
        slots = symbols.slots
        codes, patterns = assign_slots(symbols, sort_rows)
        codes = codes.astype(jnp.int32)

        # Each link is filed under the pattern that is visited. The key `slots` drops a link.
        is_interior = jnp.arange(1, n - 1, dtype=jnp.int32)[None] < symbols.length[:, None] - 1
        visited = jnp.where(is_interior, codes[:, 1:-1], slots)
        links = jnp.concatenate(
            [codes[:, _NEIGHBOURS[direction]] for direction in options.directions]
        )
        keys = jnp.tile(visited, (len(options.directions), 1))
        if not options.self_loops:
            keys = jnp.where(links == keys, slots, keys)

        grouped_links, bounds = group_by_key(keys, links, slots)
        sequences = Symbols(grouped_links, length=bounds[:, -1], alphabet=slots)
        phrases = self._count_phrases_by_segment(sequences, bounds)
        shape = (len(options.directions), rows, slots)
        lengths = jnp.diff(bounds, axis=1).reshape(shape)
        return Links(patterns, histogram(visited, slots), lengths, phrases.reshape(shape))

    def word_counts(self, symbols: Symbols, overlap: bool) -> Array:
        """Return the number of words in each row's dictionary, with shape `(rows,)`."""
        alphabet = 2**symbols.bits
        return dictionary.count_words(symbols.codes, symbols.length, alphabet, overlap=overlap)

    def symbol_counts(self, symbols: Symbols) -> Array:
        """Return how often each symbol occurs, with shape `(rows, slots)`."""
        return count_symbols(symbols, sort_rows)

    def order_statistics(self, selection: Selection) -> Array:
        """Return the samples at the given ranks of each sorted row, with shape `(rows, k)`."""
        return select(selection, sort_rows, bisect=self.backend is Backend.CPU)

    def _count_phrases_by_segment(self, symbols: Symbols, bounds: Array) -> Array:
        """Return the number of phrases in each segment, with shape `(rows, segments)`.

        `bounds` has shape `(rows, segments + 1)`, and ascends from 0 to each row's length.
        """
        starts = self._phrase_starts(symbols, bounds=bounds)

        # Count the starts before each bound: those in whole words, and those in the bound's word.
        # A word has 2**5 bits, so the low 5 bits of a bound are its place within its word.
        word_index = bounds >> 5
        before_each_word = prefix_sums(bitsets.count_bits(starts))
        in_whole_words = jnp.take_along_axis(before_each_word, word_index, axis=1, mode="clip")
        last_word = jnp.take_along_axis(starts, word_index, axis=1, mode="clip")
        in_last_word = bitsets.count_bits(last_word & bitsets.lowest_bits(bounds & (WORD_BITS - 1)))
        return jnp.diff(in_whole_words + in_last_word, axis=1)

    @jax.named_scope("parse")
    def _phrase_starts(self, symbols: Symbols, *, bounds: Array | None = None) -> Array:
        """Return the phrase starts as bitsets `(rows, words)`, by the algorithm that suits best.

        `bounds` cuts the rows into segments. It may be given only if the alphabet is known.
        """
        codes = symbols.codes.astype(jnp.int32)
        length = jnp.maximum(symbols.length, 0)
        if symbols.alphabet is None:
            return self._phrase_starts_of_unknown_alphabet(codes, length)

        rows, n = codes.shape
        if suits_bit_parallel(rows, n, symbols.bits, self.backend):
            starts = bit_parallel.parse(
                codes,
                restarts=None if bounds is None else histogram(bounds, n) > 0,
                stop=length.max() if self.stops_early else None,
                bits=symbols.bits,
                backend=self.backend,
            )
        else:
            if bounds is None:
                # Each row is a single segment, from 0 to its length.
                bounds = jnp.pad(length[:, None], ((0, 0), (1, 0)))
            # Prefix doubling keeps tables of log n integers for each symbol, so its tiles are
            # sized as if the rows were longer.
            tile_rows = rows_per_tile(4 * n, self.backend)
            starts = map_tiles(
                prefix_doubling.parse, codes, bounds, size=tile_rows, backend=self.backend
            )

        # Both algorithms also parse the padding after a row's length, so drop the starts there.
        word_starts = WORD_BITS * jnp.arange(starts.shape[1], dtype=jnp.int32)
        return starts & bitsets.lowest_bits(length[:, None] - word_starts[None])

    def _phrase_starts_of_unknown_alphabet(self, codes: Array, length: Array) -> Array:
        """Return the phrase starts, with an alphabet chosen at run time from the codes' range."""
        rows, n = codes.shape
        small_alphabets = [
            2**bits for bits in _GUESSED_BITS if suits_bit_parallel(rows, n, bits, self.backend)
        ]
        # Padding must not widen the range, so it is replaced by the first code of its row.
        is_valid = jnp.arange(n, dtype=jnp.int32)[None] < length[:, None]
        codes = jnp.where(is_valid, codes, codes[:, :1])
        # This difference may wrap around, but distinct codes stay distinct even then.
        codes = codes - codes.min(axis=1, keepdims=True)

        too_small = codes.astype(jnp.uint32).max() >= jnp.array(small_alphabets, jnp.uint32)
        branches = [
            functools.partial(self._phrase_starts, Symbols(codes, length, alphabet))
            for alphabet in (*small_alphabets, 2**32)
        ]
        # The alphabets ascend, so counting those that are too small gives the first that fits.
        return lax.switch(too_small.sum(dtype=jnp.int32), branches)
