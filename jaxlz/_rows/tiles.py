"""Work on a batch a tile of lanes at a time, so that memory does not grow with the batch."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxlz._rows.backend import Backend

T = TypeVar("T")


# On CPU, about what stays in cache, and enough to be worth sharing between threads.
_TILE_SAMPLES = {Backend.CPU: 2**18, Backend.ACCELERATOR: 2**25}
# A batch of unknown size is filled up to whole tiles, so they are small.
_LANES_OF_ANY_BATCH = {Backend.CPU: 8, Backend.ACCELERATOR: 256}


def rows_per_tile(n: int, backend: Backend) -> int:
    """How many rows of `n` samples to work on at once."""
    return max(_TILE_SAMPLES[backend] // max(n, 256), 1)


def stored(fn: Callable[[], T], backend: Backend, *, unless: Array, then: int = 0) -> T:
    """`fn()`, or arrays like it that are full of `then` if `unless` holds and that is quicker.

    XLA's CPU compiler fuses cheap work into each of its readers, which repeats it and often leaves
    it unvectorised, and it drops `optimization_barrier`. It does store the result of a branch. On
    an accelerator a branch would make the host wait.
    """
    if backend is Backend.ACCELERATOR:
        return fn()
    traced = jax.jit(fn)  # so that it is traced once, and its unused call costs nothing
    like = traced()
    return lax.cond(unless, lambda: jax.tree.map(lambda a: jnp.full_like(a, then), like), traced)


def for_each_length(fn: Callable[[Array], T], length: Array, backend: Backend) -> T:
    """`fn(length)`, for an `fn` that treats each lane on its own and is too costly to repeat.

    On a CPU, a lane takes the result of the one before it if it is as long, or has no samples.
    """
    if backend is Backend.ACCELERATOR or len(length) == 1:
        return fn(length)
    traced = jax.jit(fn)

    def lane(last: tuple[Array, T], own: Array) -> tuple[tuple[Array, T], T]:
        is_new = (own != last[0]) & (own > 0)
        last = lax.cond(is_new[0], lambda: (own, traced(own)), lambda: last)
        return last, jax.tree.map(lambda a: a[0], last[1])

    nothing = jax.tree.map(jnp.zeros_like, (length[:1], traced(length[:1])))
    return lax.scan(lane, nothing, length[:, None])[1]


def map_tiles(fn: Callable[..., Any], *arrays: Any, size: int, backend: Backend) -> Any:
    """`fn(*arrays)`, for an `fn` that treats each index of the first axis on its own."""
    total = arrays[0].shape[0]
    if jax.export.is_symbolic_dim(total):
        return _map_any_batch(fn, arrays, total, min(size, _LANES_OF_ANY_BATCH[backend]))
    if total <= size:
        return fn(*arrays)
    # Equal tiles, so that the last does not mostly repeat the one before.
    size = -(-total // -(-total // size))

    def tile(start: Array) -> Any:
        def cut() -> list[Array]:
            return [
                lax.dynamic_slice_in_dim(a, start, size, allow_negative_indices=False)
                for a in arrays
            ]

        return fn(*stored(cut, backend, unless=start >= total))

    # The last tile is moved back to fit, which saves a padded copy of the input.
    def join(tiles: Array) -> Array:
        whole = tiles.reshape(len(tiles) * size, *tiles.shape[2:])
        repeated = -total % size
        return jnp.concatenate([whole[:-size], tiles[-1, repeated:]]) if repeated else whole

    return jax.tree.map(join, lax.map(tile, jnp.arange(0, total, size, dtype=jnp.int32)))


def _map_any_batch(fn: Callable[..., Any], arrays: Any, total: Any, size: int) -> Any:
    """`map_tiles` for `jax.export`. The last lane is repeated to fill the last tile."""
    tiles = (total + size - 1) // size

    def tile(number: Array) -> Any:
        lanes = number * size + jnp.arange(size, dtype=jnp.int32)
        return fn(*(jnp.take(a, lanes, axis=0, mode="clip") for a in arrays))

    lane = jnp.arange(total, dtype=jnp.int32)
    results = lax.map(tile, jnp.arange(tiles, dtype=jnp.int32))
    return jax.tree.map(lambda a: a[lane // size, lane % size], results)
