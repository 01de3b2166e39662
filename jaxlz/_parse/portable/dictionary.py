"""The dictionary parses. Each lane keeps a tree of its words in a hash table."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

_FREE, _ROOT = -1, -2  # any other node goes by its slot


class _Walk(NamedTuple):
    """Each lane's place in its row and in its tree, all `(lanes,)`."""

    position: Array
    node: Array  # the word so far
    probes: Array  # slots that held another edge
    words: Array


def most_nodes(n: int, alphabet: int, overlap: bool) -> int:
    """A bound on the size of the tree, which is largest if every short word is used up first."""
    nodes, size, alphabet = 0, 1, min(max(alphabet, 2), max(n, 2))
    while n >= (cost := size - overlap):
        added = min(alphabet**size, n // cost) if cost else alphabet
        nodes, n, size = nodes + added, n - added * cost, size + 1
    return nodes


def _hash(node: Array, symbol: Array) -> Array:
    mixed = node.astype(jnp.uint32) * np.uint32(0x9E3779B1) + symbol.astype(jnp.uint32)
    mixed = (mixed ^ mixed >> 16) * np.uint32(0x85EBCA6B)
    return (mixed ^ mixed >> 13) * np.uint32(0xC2B2AE35) >> 2


def parse(codes: Array, length: Array, alphabet: int, overlap: bool) -> Array:
    """`(lanes,)`: the number of words in the valid `codes` `(lanes, n)`.

    A step looks at one slot in each lane, so a collision holds up no other lane.
    """
    lanes, n = codes.shape
    slots = 2 * most_nodes(n, alphabet, overlap) + 1
    lane, length = jnp.arange(lanes, dtype=jnp.int32), jnp.minimum(length, n)

    def look(table: Array, walk: _Walk) -> tuple[Array, Array, Array]:
        """The edge `(lanes, 2)` that is wanted, the slot to try, and the edge that is there."""
        symbol = codes.at[lane, walk.position].get(mode="clip").astype(jnp.int32)
        slot = lax.rem(_hash(walk.node, symbol).astype(jnp.int32) + walk.probes, np.int32(slots))
        return jnp.stack([walk.node, symbol], axis=1), slot, table.at[lane, slot].get(mode="clip")

    def step(state: tuple[Array, _Walk, tuple[Array, Array, Array]]) -> tuple:
        table, walk, (wanted, slot, found) = state
        active = walk.position < length
        known, free = active & (found == wanted).all(axis=1), active & (found[:, 0] == _FREE)
        table = table.at[lane, slot].set(jnp.where(free[:, None], wanted, found), mode="clip")
        # With overlap, a word's last symbol is read again. On its own it is a node, but no word.
        added = free & (walk.node != _ROOT) if overlap else free
        settled = known | free
        walk = _Walk(
            walk.position + (settled & ~added if overlap else settled).astype(jnp.int32),
            jnp.where(added, _ROOT, jnp.where(settled, slot, walk.node)),
            jnp.where(settled | ~active, 0, walk.probes + 1),
            walk.words + added.astype(jnp.int32),
        )
        # Reading after the write, for the next step, lets XLA change the table in place.
        return table, walk, look(table, walk)

    zero = jnp.zeros_like(length)
    table = jnp.full_like(length, _FREE, shape=(lanes, slots, 2))
    walk = _Walk(zero, zero + _ROOT, zero, zero)
    _, walk, _ = lax.while_loop(
        lambda state: (state[1].position < length).any(), step, (table, walk, look(table, walk))
    )
    # Only the first symbol is ever a word on its own.
    return walk.words + (length > 0).astype(jnp.int32) if overlap else walk.words
