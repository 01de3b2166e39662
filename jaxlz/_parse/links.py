"""The link sequences of a transition network: for each pattern, where it came from and went."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxlz._parse import Symbols, segment_phrase_counts
from jaxlz._parse.portable.counting import group, histogram
from jaxlz._rows.backend import Backend
from jaxlz._rows.labels import relabel

_NEIGHBOUR = {"in": slice(None, -2), "out": slice(2, None)}


class Links(NamedTuple):
    """One slot per pattern, in ascending order. Slots that were never visited are unused."""

    patterns: Array  # (lanes, slots)
    visits: Array  # (lanes, slots) at interior positions
    lengths: Array  # (directions, lanes, slots) of the link sequences
    phrases: Array  # (directions, lanes, slots) in the link sequences


@jax.named_scope("links")
def parse_links(
    symbols: Symbols, directions: tuple[str, ...], self_loops: bool, backend: Backend
) -> Links:
    """Parse every link sequence. Those of one row and direction lie back to back in one lane."""
    codes, slots = symbols.codes, symbols.alphabet
    lanes, n = codes.shape
    if slots is not None and slots <= max(n, 256):
        patterns = jnp.broadcast_to(jnp.arange(slots, dtype=jnp.int32), (lanes, slots))
    else:
        (codes, patterns), slots = relabel(codes), n

    interior = jnp.arange(1, n - 1, dtype=jnp.int32)[None] < symbols.length[:, None] - 1
    nodes = jnp.where(interior, codes[:, 1:-1], slots)
    neighbours = jnp.concatenate([codes[:, _NEIGHBOUR[direction]] for direction in directions])
    owners = jnp.tile(nodes, (len(directions), 1))
    if not self_loops:
        owners = jnp.where(neighbours == owners, slots, owners)

    links, bounds = group(owners, neighbours, slots, backend)
    phrases = segment_phrase_counts(Symbols(links, bounds[:, -1], slots), bounds, backend)
    shape = (len(directions), lanes, slots)
    lengths = jnp.diff(bounds, axis=1).reshape(shape)
    return Links(patterns, histogram(nodes, slots, backend), lengths, phrases.reshape(shape))
