"""The parse of long or few rows on CPU: Ukkonen's suffix tree, in linear time.

The tree takes in suffix j at the moment it stops matching everything earlier. If a phrase starts
at j, the symbol that broke the match ends it.

Each suffix adds exactly one record, at its own index. It is a node, born with two children, or one
more child of an existing node, found through a hash table. A child is a node's index, or `~j` for
the leaf of suffix j; either way the index is also a position where the child's text occurs.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxlz._parse.portable.bitsets import pack
from jaxlz._parse.portable.counting import lane_by_lane, multiplicative_hash
from jaxlz._rows.backend import peek, poke

# The fields of a node. A further child has its parent in DEPTH and its bucket's next in LINK.
DEPTH, LINK, SYMBOL, CHILD, OTHER_SYMBOL, OTHER_CHILD = range(6)
FIELDS = 6


class _Tables(NamedTuple):
    records: Array  # ((n + 1) * FIELDS,) the last record absorbs writes that are not needed
    buckets: Array  # (2**k,) the address of each bucket's latest record, or 0
    starts: Array  # (n,) whether a phrase starts here


class _Writes(NamedTuple):
    """What a step leaves for the next one to write, as (address, value); see `poke`."""

    record: tuple[Array, tuple[Array, ...]]
    child: tuple[Array, Array]
    link: tuple[Array, Array]
    bucket: tuple[Array, Array]


class _Cursor(NamedTuple):
    suffix: Array  # the next suffix to insert
    end: Array  # `text[suffix:end]` is known to occur earlier
    node: Array  # a node on the path to that text
    unlinked: Array  # the node that still waits for its suffix link
    phrase: Array  # where the current phrase starts
    writes: _Writes


def parse(symbols: Array, bounds: Array) -> Array:
    """The set of phrase starts `(lanes, words)` of the segments of `symbols` between `bounds`."""
    return pack(lane_by_lane(_parse_lane, symbols, bounds))


def _parse_lane(text: Array, bounds: Array) -> Array:
    n = len(text)

    def parse_segment(segment: Array, tables: _Tables) -> _Tables:
        root, stop = peek(bounds, segment), peek(bounds, segment + 1)
        zero, first = jnp.zeros_like(root), peek(text, root)
        record = (root * FIELDS, (zero, root, first, ~root, first, ~root))
        unused = (zero + n * FIELDS, zero)
        writes = _Writes(record, unused, unused, (zero, zero))
        cursor = _Cursor(root + 1, root + 1, root, zero + n, root + 1, writes)
        # Short segments reuse the first few buckets, which then stay in cache.
        bucket_bits = 32 - lax.clz(stop - root)
        tables, _ = lax.while_loop(
            lambda state: state[1].end < stop,
            lambda state: _step(text, root, bucket_bits, *state),
            (tables, cursor),
        )
        # Each step marks the phrase it is in, and there is no step for the first.
        return tables._replace(starts=poke(tables.starts, root, True))

    tables = _Tables(
        jnp.zeros_like(text, shape=(n + 1) * FIELDS),
        jnp.zeros_like(text, shape=1 << n.bit_length()),
        jnp.zeros_like(text, shape=n + 1, dtype=bool),
    )
    return lax.fori_loop(jnp.int32(0), jnp.int32(len(bounds) - 1), parse_segment, tables).starts[:n]


def _find_child(
    tables: _Tables, root: Array, bucket_bits: Array, node: Array, symbol: Array
) -> tuple[Array, Array, Array]:
    """The address of the child of `node` under `symbol` or -1, its bucket, and that one's head."""
    records, buckets, _ = tables
    at = node * FIELDS
    address = jnp.where(peek(records, at + OTHER_SYMBOL) == symbol, at + OTHER_CHILD, -1)
    address = jnp.where(peek(records, at + SYMBOL) == symbol, at + CHILD, address)

    bucket = multiplicative_hash(multiplicative_hash(node, 32) + symbol, bucket_bits)
    bucket = jnp.where(address < 0, bucket, 0)
    head = peek(buckets, bucket)
    head = jnp.where(head > root * FIELDS, head, 0)  # anything older is another segment's

    def is_another(at: Array) -> Array:
        differs = (peek(records, at + DEPTH) != node) | (peek(records, at + SYMBOL) != symbol)
        return (at > 0) & differs

    at = jnp.where(address < 0, head, 0)
    at = lax.while_loop(is_another, lambda at: peek(records, at + LINK), at)
    return jnp.where(at > 0, at + CHILD, address), bucket, head


def _step(
    text: Array, root: Array, bucket_bits: Array, tables: _Tables, cursor: _Cursor
) -> tuple[_Tables, _Cursor]:
    """Go down one edge, match one more symbol, or insert one suffix."""
    suffix, end, node, unlinked, phrase, writes = cursor
    records = poke(tables.records, writes.record[0], jnp.stack(writes.record[1]))
    records = poke(poke(records, *writes.child), *writes.link)
    tables = _Tables(
        records, poke(tables.buckets, *writes.bucket), poke(tables.starts, phrase, True)
    )

    at, matched, spare = node * FIELDS, end - suffix, len(text)
    address, bucket, head = _find_child(
        tables, root, bucket_bits, node, peek(text, suffix + peek(records, at + DEPTH))
    )
    child = peek(records, address)
    # x ^ (x >> 31) undoes the ~ of a leaf and leaves a node as it is.
    old, new = peek(text, (child ^ (child >> 31)) + matched), peek(text, end)

    branch = address < 0
    descend = ~branch & (child >= 0) & (peek(records, child * FIELDS + DEPTH) <= matched)
    extend = ~branch & ~descend & (old == new)
    split = ~branch & ~descend & ~extend
    insert = branch | split

    record = (jnp.where(branch, node, matched), head, new, ~suffix, old, child)
    writes = _Writes(
        record=(suffix * FIELDS, record),
        child=(jnp.where(split, address, spare * FIELDS), suffix),
        link=(jnp.where(descend, spare, unlinked) * FIELDS + LINK, jnp.where(split, suffix, node)),
        bucket=(bucket, jnp.where(branch, suffix * FIELDS, head)),
    )
    next_suffix = suffix + insert.astype(jnp.int32)
    return tables, _Cursor(
        suffix=next_suffix,
        end=jnp.maximum(end + extend.astype(jnp.int32), next_suffix),
        node=jnp.where(descend, child, jnp.where(insert, peek(records, at + LINK), node)),
        unlinked=jnp.where(descend, unlinked, jnp.where(split, suffix, spare)),
        phrase=jnp.where(insert & (suffix == phrase), end + 1, phrase),
        writes=writes,
    )
