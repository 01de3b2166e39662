"""Parse long rows, or few rows, in log n rounds that each work on all positions at once.

The algorithm has four steps:

1. Sort the suffixes of the row by prefix doubling: rank them by their first symbol, then by their
   first 2, 4, 8, ... symbols.
2. For each suffix, find the nearest suffix on each side in the sorted order that starts earlier in
   the row. The longest earlier match of the suffix is with one of these two *neighbours*.
3. Measure both matches. That gives each position its *successor*: the position where the next
   phrase would start, if a phrase started at this one.
4. Follow the successors from position 0 by pointer jumping. The positions on that chain are the
   phrase starts.

Each step loops over `spans`, which are the powers of two up to n.
"""

from __future__ import annotations

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxlz._parse.portable.bitsets import pack
from jaxlz._rows.labels import joint_ranks


def parse(codes: Array, bounds: Array) -> Array:
    """Return the phrase starts of `codes` `(rows, n)`, as bitsets of shape `(rows, words)`.

    `bounds` has shape `(rows, segments + 1)`. Each segment between two bounds is parsed on its own.
    """
    return pack(jax.vmap(_parse_row)(codes, bounds))


def _parse_row(codes: Array, bounds: Array) -> Array:
    """Return whether a phrase starts at each position of one row, with shape `(n,)`."""
    n = len(codes)
    positions = jnp.arange(n, dtype=jnp.int32)
    spans = 1 << jnp.arange(n.bit_length(), dtype=jnp.int32)
    ends = jnp.append(bounds, jnp.int32(n))
    segment_end = ends[jnp.searchsorted(bounds, positions, side="right")]

    # Each symbol is paired with the end of its segment, so symbols of different segments differ,
    # and no match reaches into or out of a segment.
    symbol_ranks = _rank_pairs(segment_end, codes)
    suffix_ranks, prefix_ranks = _rank_suffixes(symbol_ranks, positions, spans)
    order = jnp.zeros_like(suffix_ranks).at[suffix_ranks].set(positions, unique_indices=True)

    left = _nearest_smaller_on_left(order, spans)
    right = _nearest_smaller_on_left(order[::-1], spans)[::-1]
    neighbours = jnp.stack([left, right])[:, suffix_ranks]

    matched = _match_lengths(positions, neighbours, prefix_ranks, spans)
    successor = jnp.minimum(positions + matched.max(axis=0) + 1, segment_end)
    return _follow_successors(successor, rounds=len(spans))


def _take(values: Array, index: Array) -> Array:
    """Return `values[index]`, with -1 for an index outside the array."""
    return values.at[index].get(mode="fill", fill_value=-1, wrap_negative_indices=False)


def _rank_pairs(first: Array, second: Array) -> Array:
    """Return the rank of each pair `(first[i], second[i])` among the distinct pairs."""
    return joint_ranks(first[None], second[None])[0]


def _rank_suffixes(symbol_ranks: Array, positions: Array, spans: Array) -> tuple[Array, Array]:
    """Return the rank of each suffix `(n,)`, and the ranks of their prefixes `(len(spans), n)`.

    Two positions have the same prefix rank at level `k` if their next `spans[k]` symbols are equal.
    """

    def double(ranks: Array, span: Array) -> tuple[Array, Array]:
        return _rank_pairs(ranks, _take(ranks, positions + span)), ranks

    return lax.scan(double, symbol_ranks, spans)


def _nearest_smaller_on_left(values: Array, spans: Array) -> Array:
    """Return, for each entry of `values` `(n,)`, the nearest smaller entry to its left, or -1."""
    indices = jnp.arange(len(values), dtype=jnp.int32)

    def widen(minima: Array, span: Array) -> tuple[Array, Array]:
        return jnp.minimum(minima, _take(minima, indices - span)), minima

    def skip_larger(index: Array, level: tuple[Array, Array]) -> tuple[Array, None]:
        minima, span = level
        return jnp.where(_take(minima, index) > values, index - span, index), None

    # `window_minima[k, i]` is the least of the `spans[k]` entries that end at index `i`.
    _, window_minima = lax.scan(widen, values, spans)
    # Each search starts one entry to the left, and skips windows that hold only larger entries,
    # the widest first. Adding zeros gives the start the same type as `values` inside `shard_map`.
    start = jnp.zeros_like(values) + indices - 1
    nearest, _ = lax.scan(skip_larger, start, (window_minima, spans), reverse=True)
    return _take(values, nearest)


def _match_lengths(positions: Array, neighbours: Array, prefix_ranks: Array, spans: Array) -> Array:
    """Return how many symbols each position shares with each of its `neighbours` `(2, n)`.

    A length is built up from powers of two, the largest first. A neighbour of -1 gives 0.
    """

    def lengthen(matched: Array, level: tuple[Array, Array]) -> tuple[Array, None]:
        ranks, span = level
        same = _take(ranks, positions[None] + matched) == _take(ranks, neighbours + matched)
        return jnp.where(same & (neighbours >= 0), matched + span, matched), None

    matched, _ = lax.scan(lengthen, jnp.zeros_like(neighbours), (prefix_ranks, spans), reverse=True)
    return matched


def _follow_successors(successor: Array, *, rounds: int) -> Array:
    """Return which positions the chain `0, successor[0], ...` visits before it leaves the array.

    Each round doubles both the length of the known chain and the reach of a jump.
    """
    n = len(successor)

    def jump(state: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], None]:
        visited, target = state
        visited = visited.at[jnp.where(visited, target, n)].set(True, mode="drop")
        target = target.at[target].get(mode="fill", fill_value=n)
        return (visited, target), None

    visited = jnp.zeros_like(successor, dtype=bool).at[0].set(True)
    (visited, _), _ = lax.scan(jump, (visited, successor), length=rounds)
    return visited
