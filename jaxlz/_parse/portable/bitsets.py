"""Sets of positions, 32 to a word. Position p of a lane is bit p % 32 of `words[lane, p // 32]`."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

WORD = 32
_PLACES = np.arange(WORD, dtype=np.uint32)[None, None, :]


def word_count(n: int) -> int:
    return -(-n // WORD)


def below(count: Array) -> Array:
    """A word with its lowest `count` bits set; any count is allowed."""
    # XLA shifts by 32 or more to zero, so the subtraction wraps to a full word.
    return (np.uint32(1) << jnp.maximum(count, 0).astype(jnp.uint32)) - 1


def union(words: Array, axis: int) -> Array:
    return lax.reduce(words, np.uint32(0), lax.bitwise_or, (axis,))


def size(words: Array) -> Array:
    """The number of positions in each word."""
    return lax.population_count(words).astype(jnp.int32)


def pack(mask: Array) -> Array:
    """`(lanes, n)` booleans as a set `(lanes, words)`."""
    lanes, n = mask.shape
    blocks = jnp.pad(mask, ((0, 0), (0, -n % WORD))).reshape(lanes, -1, WORD)
    return union(blocks.astype(jnp.uint32) << _PLACES, axis=2)


def unpack(words: Array, n: int) -> Array:
    """A set `(lanes, words)` as `(lanes, n)` booleans."""
    return ((words[:, :, None] >> _PLACES) & 1).reshape(len(words), -1)[:, :n] != 0
