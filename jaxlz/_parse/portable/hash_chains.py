"""A shortcut for varied symbols on CPU: compare a phrase only where its first few symbols recur.

In varied rows few positions qualify, and this does a fraction of any other kernel's work. In
repetitive rows nearly all do, so it works against a budget and gives up when that is spent.
"""

import functools

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlz._parse.portable.bitsets import WORD, pack
from jaxlz._parse.portable.counting import multiplicative_hash
from jaxlz._rows.backend import as_one_cpu_kernel, peek, poke

MAX_BITS = 16  # two symbols must fit a word

_State = tuple[Array, Array, Array]


def parse(symbols: Array, length: Array, *, bits: int, budget: int) -> tuple[Array, Array]:
    """The set of phrase starts `(lanes, words)`, and whether it was finished.

    `symbols` `(lanes, n)` are below `2**bits`. `budget` is the comparisons allowed per symbol.
    """
    lanes, n = symbols.shape
    parse_lane = as_one_cpu_kernel(functools.partial(_parse_lane, bits=bits, budget=budget))

    def next_lane(state: _State) -> _State:
        lane, credit, starts = state
        result = parse_lane(peek(symbols, lane), peek(length, lane), jnp.minimum(credit, 2**29))
        return lane + 1, result[n], poke(starts, lane, result[:n] != 0)

    # Credit is earned symbol by symbol, so a hopeless batch fails early. This much is on trust.
    zero = jnp.zeros_like(length[0])
    _, credit, starts = lax.while_loop(
        lambda state: (state[0] < lanes) & (state[1] > 0),
        next_lane,
        (zero, zero + min((1 + budget * lanes // 16) * n, 2**29), jnp.zeros_like(symbols, bool)),
    )
    return pack(starts), credit > 0


def _earlier_in_bucket(keys: Array) -> Array:
    """For each position, the latest earlier one whose key has the same hash, or -1."""
    bits = len(keys).bit_length()
    buckets = multiplicative_hash(keys, bits)

    def insert(i: Array, state: _State) -> _State:
        latest, earlier, found = state
        latest = poke(latest, peek(buckets, i), i)
        return latest, poke(earlier, i, found), peek(latest, peek(buckets, i + 1))

    latest = jnp.full_like(buckets, -1, shape=1 << bits)
    state = (latest, jnp.zeros_like(buckets), latest[0])
    return lax.fori_loop(jnp.int32(0), jnp.int32(len(keys)), insert, state)[1]


def _first_occurrences(nodes: Array, depth: int, bits: int) -> Array:
    """Where each text of up to `depth` symbols first occurs.

    A text's node is a 1 followed by its symbols, so `node >> bits` drops its last symbol.
    """
    n, size = len(nodes), 2 << (depth * bits)

    def record(k: Array, first: Array) -> Array:
        return poke(first, peek(nodes, n - k), n - k)

    def pass_up(k: Array, first: Array) -> Array:
        parent = (size - k) >> bits
        return poke(first, parent, jnp.minimum(peek(first, parent), peek(first, size - k)))

    first = jnp.full_like(nodes, n, shape=size)
    first = lax.fori_loop(jnp.int32(1), jnp.int32(n + 1), record, first)
    return first if depth == 1 else lax.fori_loop(jnp.int32(1), jnp.int32(size), pass_up, first)


def _parse_lane(symbols: Array, length: Array, credit: Array, *, bits: int, budget: int) -> Array:
    """`(n + 1,)`: 1 where a phrase starts, and then the credit that is left."""
    n, per_word = len(symbols), WORD // bits
    # Word i holds the symbols from i on, first one highest: leading zeros of an xor are a match.
    padded = jnp.pad(symbols, (0, per_word)).astype(jnp.uint32)
    words = functools.reduce(
        jnp.bitwise_or, [padded[k : k + n] << (WORD - bits * (k + 1)) for k in range(per_word)]
    )
    # Matches of up to `depth` symbols are looked up, and longer ones found along a chain.
    # The deepest table has about n entries; a shallower one does for the smallest alphabets.
    depth = max(min((n.bit_length() - max(3 - bits, 0)) // bits, per_word - 1), 1)
    nodes = (words >> (WORD - depth * bits)).astype(jnp.int32) | (1 << (depth * bits))
    first = _first_occurrences(nodes, depth, bits)
    earlier = _earlier_in_bucket(words >> (WORD - (depth + 1) * bits))

    def equal_bits(a: Array, b: Array) -> Array:
        return lax.clz(peek(words, a) ^ peek(words, b)).astype(jnp.int32)

    def in_symbols(matched_bits: Array) -> Array:
        return lax.div(matched_bits, np.int32(bits))

    def next_phrase(state: _State) -> _State:
        start, credit, starts = state

        def compare(state: _State) -> _State:
            source, best, credit = state

            def next_word(state: _State) -> _State:
                whole, _, credit = state
                whole, probe = whole + per_word, in_symbols(best)
                # A source without the symbol that broke the best match cannot beat it.
                promising = peek(symbols, source + probe) == peek(symbols, start + probe)
                rest = jnp.where(promising, equal_bits(source + whole, start + whole), 0)
                return whole, rest, credit - 1

            whole, rest, credit = lax.while_loop(
                lambda s: (s[1] == WORD) & (start + s[0] < length),
                next_word,
                (jnp.zeros_like(start), equal_bits(source, start), credit - 1),
            )
            return peek(earlier, source), jnp.maximum(best, whole * bits + rest), credit

        known = lax.while_loop(
            lambda node: (node > 1) & (peek(first, node) >= start),
            lambda node: node >> bits,
            peek(nodes, start),
        )
        _, best, credit = lax.while_loop(
            lambda s: (s[0] >= 0) & (s[2] > 0),
            compare,
            (peek(earlier, start), WORD - 1 - lax.clz(known), credit),
        )
        size = in_symbols(best) + 1
        credit = jnp.where(credit > 0, credit + budget * size, 0)
        return start + size, credit, poke(starts, start, np.int32(1))

    state = (jnp.zeros_like(length), credit, jnp.zeros_like(symbols, shape=n + 1))
    _, credit, starts = lax.while_loop(lambda s: (s[0] < length) & (s[1] > 0), next_phrase, state)
    return poke(starts, n, credit)
