"""The parse of long or few rows on an accelerator: log n rounds, each over all positions at once.

Suffixes are ranked by doubling the prefix length. The longest earlier match of a suffix is with
one of its two nearest neighbours, in sorted order, that start earlier. That gives each position
the start of the phrase that would follow it, and pointer jumping finds the chain from position 0.
"""

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxlz._parse.portable.bitsets import pack
from jaxlz._rows.labels import joint_ranks


def parse(symbols: Array, bounds: Array) -> Array:
    """The set of phrase starts `(lanes, words)` of the segments of `symbols` between `bounds`."""
    return pack(jax.vmap(_parse_lane)(symbols, bounds))


def _at(values: Array, index: Array) -> Array:
    """`values[index]`, or -1 outside the array."""
    return values.at[index].get(mode="fill", fill_value=-1, wrap_negative_indices=False)


def _parse_lane(symbols: Array, bounds: Array) -> Array:
    n = len(symbols)
    positions = jnp.arange(n, dtype=jnp.int32)
    spans = 1 << jnp.arange(n.bit_length(), dtype=jnp.int32)
    stop = jnp.append(bounds, jnp.int32(n))[jnp.searchsorted(bounds, positions, side="right")]

    def rank_pairs(first: Array, second: Array) -> Array:
        return joint_ranks(first[None], second[None])[0]

    def double(ranks: Array, span: Array) -> tuple[Array, Array]:
        return rank_pairs(ranks, _at(ranks, positions + span)), ranks

    # With the segment folded into the symbol, no match reaches into or out of a segment.
    ranks, prefix_ranks = lax.scan(double, rank_pairs(stop, symbols), spans)
    order = jnp.zeros_like(ranks).at[ranks].set(positions, unique_indices=True)

    neighbours = jnp.stack(
        [_earlier_neighbour(order, spans), _earlier_neighbour(order[::-1], spans)[::-1]]
    )[:, ranks]

    def lengthen(matched: Array, level: tuple[Array, Array]) -> tuple[Array, None]:
        ranks, span = level
        same = _at(ranks, positions[None] + matched) == _at(ranks, neighbours + matched)
        return jnp.where(same & (neighbours >= 0), matched + span, matched), None

    matched, _ = lax.scan(lengthen, jnp.zeros_like(neighbours), (prefix_ranks, spans), reverse=True)
    return _reachable(jnp.minimum(positions + matched.max(axis=0) + 1, stop), len(spans))


def _earlier_neighbour(order: Array, spans: Array) -> Array:
    """For each entry of `order`, the nearest smaller entry to its left, or -1."""
    places = jnp.arange(len(order), dtype=jnp.int32)

    def widen(least: Array, span: Array) -> tuple[Array, Array]:
        return jnp.minimum(least, _at(least, places - span)), least

    def skip_larger(place: Array, level: tuple[Array, Array]) -> tuple[Array, None]:
        least, span = level
        return jnp.where(_at(least, place) > order, place - span, place), None

    _, least = lax.scan(widen, order, spans)
    start = jnp.zeros_like(order) + places - 1
    return _at(order, lax.scan(skip_larger, start, (least, spans), reverse=True)[0])


def _reachable(successor: Array, rounds: int) -> Array:
    """Which positions the chain `0, successor[0], ...` visits before it leaves the array."""
    n = len(successor)

    def jump(state: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], None]:
        visited, successor = state
        visited = visited.at[jnp.where(visited, successor, n)].set(True, mode="drop")
        return (visited, successor.at[successor].get(mode="fill", fill_value=n)), None

    visited = jnp.zeros_like(successor, dtype=bool).at[0].set(True)
    return lax.scan(jump, (visited, successor), length=rounds)[0][0]
