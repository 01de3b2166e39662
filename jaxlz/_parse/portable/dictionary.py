"""Count the words of the dictionary parses, which `jaxlz._parse.word_counts` defines.

The words of a row form a tree: a word is the child of the word without its last symbol. Each row
stores its tree in a hash table with linear probing. A slot of the table holds one *edge*, which is
a parent node and a symbol. The node that an edge leads to is numbered by the edge's slot. These
slots have nothing to do with `Symbols.slots`.

A step of the loop probes one slot for each row, so a collision in one row holds up no other row.
"""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

_FREE = -1  # An empty slot holds this in place of a parent.
_ROOT = -2  # The node of the empty word, which no edge leads to.


class _Walk(NamedTuple):
    """Each row's progress through its symbols and its tree. All fields have shape `(rows,)`.

    Attributes:
        position: The position of the symbol to read.
        node: The node of the word that has been read so far.
        collisions: How many slots were probed for the next edge, and held another one.
        words: The number of words that have been added.
    """

    position: Array
    node: Array
    collisions: Array
    words: Array


class _Probe(NamedTuple):
    """A look into each row's table.

    Attributes:
        wanted: The edge that is looked for, with shape `(rows, 2)`.
        slot: The slot that was read, with shape `(rows,)`.
        found: The edge in that slot, with shape `(rows, 2)`.
    """

    wanted: Array
    slot: Array
    found: Array


class _State(NamedTuple):
    """The state of the loop. `table` holds the edges, with shape `(rows, slots, 2)`."""

    table: Array
    walk: _Walk
    probe: _Probe


def most_nodes(n: int, alphabet: int, *, overlap: bool) -> int:
    """Return an upper bound on the nodes below the root, for a row of `n` symbols.

    The tree is largest if the row uses up all words of one length before any longer word.
    """
    alphabet = min(max(alphabet, 2), max(n, 2))
    nodes = 0
    symbols_left = n
    word_length = 1
    if overlap:
        # A word shares its first symbol with the word before. So the nodes of single symbols use up
        # none of the row, and a word of two symbols uses up only one.
        nodes = alphabet
        word_length = 2
    symbols_per_word = 1
    while symbols_left >= symbols_per_word:
        words = min(alphabet**word_length, symbols_left // symbols_per_word)
        nodes += words
        symbols_left -= words * symbols_per_word
        word_length += 1
        symbols_per_word += 1
    return nodes


def _hash_edge(node: Array, symbol: Array) -> Array:
    """Return a hash of 30 bits, so that a number of collisions can be added to it in int32."""
    mixed = node.astype(jnp.uint32) * np.uint32(0x9E3779B1) + symbol.astype(jnp.uint32)
    mixed = (mixed ^ (mixed >> 16)) * np.uint32(0x85EBCA6B)
    mixed = (mixed ^ (mixed >> 13)) * np.uint32(0xC2B2AE35)
    return mixed >> 2


def count_words(codes: Array, length: Array, alphabet: int, *, overlap: bool) -> Array:
    """Return the number of words in the first `length` of `codes` `(rows, n)`, as `(rows,)`."""
    rows, n = codes.shape
    slots = 2 * most_nodes(n, alphabet, overlap=overlap) + 1  # A table stays under half full.
    row_index = jnp.arange(rows, dtype=jnp.int32)
    length = jnp.minimum(length, n)

    def probe_table(table: Array, walk: _Walk) -> _Probe:
        symbol = codes.at[row_index, walk.position].get(mode="clip").astype(jnp.int32)
        first_choice = _hash_edge(walk.node, symbol).astype(jnp.int32)
        slot = lax.rem(first_choice + walk.collisions, np.int32(slots))
        wanted = jnp.stack([walk.node, symbol], axis=1)
        return _Probe(wanted, slot, found=table.at[row_index, slot].get(mode="clip"))

    def step(state: _State) -> _State:
        table, walk, probe = state
        active = walk.position < length
        edge_exists = active & (probe.found == probe.wanted).all(axis=1)
        slot_is_free = active & (probe.found[:, 0] == _FREE)
        edge = jnp.where(slot_is_free[:, None], probe.wanted, probe.found)
        table = table.at[row_index, probe.slot].set(edge, mode="clip")

        # With overlap, a single symbol is a node but not a word, and the last symbol of a word is
        # read again as the first symbol of the next word.
        word_ends = slot_is_free & (walk.node != _ROOT) if overlap else slot_is_free
        has_edge = edge_exists | slot_is_free
        advances = has_edge & ~word_ends if overlap else has_edge
        position = walk.position + advances.astype(jnp.int32)
        node = jnp.where(has_edge, probe.slot, walk.node)
        walk = _Walk(
            position=position,
            node=jnp.where(word_ends, _ROOT, node),
            collisions=jnp.where(has_edge | ~active, 0, walk.collisions + 1),
            words=walk.words + word_ends.astype(jnp.int32),
        )
        # The next step's read comes here, after the write, so that XLA changes the table in place.
        return _State(table, walk, probe_table(table, walk))

    def any_row_is_active(state: _State) -> Array:
        return (state.walk.position < length).any()

    zeros = jnp.zeros_like(length)
    table = jnp.full_like(length, _FREE, shape=(rows, slots, 2))
    walk = _Walk(position=zeros, node=zeros + _ROOT, collisions=zeros, words=zeros)
    final = lax.while_loop(any_row_is_active, step, _State(table, walk, probe_table(table, walk)))
    if overlap:
        # The first symbol of a row is the only single symbol that counts as a word.
        return final.walk.words + (length > 0).astype(jnp.int32)
    return final.walk.words
