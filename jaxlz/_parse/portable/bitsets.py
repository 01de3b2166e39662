"""Sets of positions, stored as one bit for each position.

A *word* here is a uint32, and not a word of a dictionary parse. A batch of bitsets has shape
`(rows, words)`, and position `p` of a row is bit `p % 32` of that row's word `p // 32`.
"""

from __future__ import annotations

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

WORD_BITS = 32
_BIT_INDICES = np.arange(WORD_BITS, dtype=np.uint32)[None, None, :]


def word_count(n: int) -> int:
    """Return how many words it takes to hold `n` positions."""
    return (n + WORD_BITS - 1) // WORD_BITS


def lowest_bits(count: Array) -> Array:
    """Return words whose lowest `count` bits are set. A count may be negative or above 32."""
    # In XLA a shift by 32 or more gives 0, so the subtraction wraps around to a full word.
    return (np.uint32(1) << jnp.maximum(count, 0).astype(jnp.uint32)) - 1


def union(words: Array, axis: int) -> Array:
    """Return the bitwise OR of `words` along `axis`."""
    return lax.reduce(words, np.uint32(0), lax.bitwise_or, (axis,))


def count_bits(words: Array) -> Array:
    """Return the number of set bits in each word, as int32."""
    return lax.population_count(words).astype(jnp.int32)


def pack(mask: Array) -> Array:
    """Turn booleans `(rows, n)` into bitsets `(rows, words)`."""
    rows, n = mask.shape
    padded = jnp.pad(mask, ((0, 0), (0, -n % WORD_BITS)))
    bits = padded.reshape(rows, -1, WORD_BITS).astype(jnp.uint32)
    return union(bits << _BIT_INDICES, axis=2)


def unpack(words: Array, n: int) -> Array:
    """Turn bitsets `(rows, words)` into booleans `(rows, n)`."""
    bits = (words[:, :, None] >> _BIT_INDICES) & 1
    return bits.reshape(len(words), -1)[:, :n] != 0
