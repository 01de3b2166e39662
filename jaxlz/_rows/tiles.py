"""Work on a batch a tile of lanes at a time, so that memory does not grow with the batch."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxlz._rows.backend import Backend

CPU_LANES = 32  # four AVX2 vectors; XLA's code for fewer lanes is several times slower per lane
ACCELERATOR_SAMPLES = 2**25


def tile_lanes(n: int, backend: Backend) -> int:
    """How many rows of `n` samples to work on at once."""
    n = max(n, 1)
    if backend is Backend.ACCELERATOR:
        return max(ACCELERATOR_SAMPLES // n, 1)
    return max(min(CPU_LANES, 2**21 // n), 1)


def map_tiles(fn: Callable[..., Any], *arrays: Any, size: int) -> Any:
    """`fn(*arrays)`, for an `fn` that treats each index of the first axis on its own."""
    total = len(jax.tree.leaves(arrays)[0])
    if total <= size:
        return fn(*arrays)
    if size > CPU_LANES:  # equal tiles, so that the last does not mostly repeat the one before
        size = -(-total // -(-total // size))

    def tile(start: Array) -> Any:
        return fn(*jax.tree.map(lambda a: lax.dynamic_slice_in_dim(a, start, size), arrays))

    # The last tile is moved back to fit, which saves a padded copy of the input.
    def join(tiles: Array) -> Array:
        whole = tiles[:-1].reshape((len(tiles) - 1) * size, *tiles.shape[2:])
        return jnp.concatenate([whole, tiles[-1, -total % size :]])

    return jax.tree.map(join, lax.map(tile, jnp.arange(0, total, size, dtype=jnp.int32)))
