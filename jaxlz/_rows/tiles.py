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


def tile_lanes(n: int, backend: Backend) -> int:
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
    total = len(arrays[0])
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
