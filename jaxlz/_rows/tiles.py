"""Work through a batch one tile at a time, so that working memory does not grow with the batch.

`rows_per_tile` chooses the size of a tile, and `map_tiles` is the loop. `materialize` and
`for_each_length` keep a CPU from repeating work within a tile.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxlz._rows.backend import Backend

T = TypeVar("T")

# The number of samples in a tile. On a CPU, this is about as much as stays in cache, and enough to
# be worth sharing between threads.
_TILE_SAMPLES = {Backend.CPU: 2**18, Backend.ACCELERATOR: 2**25}
# A shorter row counts as this many samples, which limits the number of rows in a tile.
_MIN_ROW_SAMPLES = 256
# The most rows in a tile if the size of the batch is symbolic. Such a batch is filled up to whole
# tiles, so large tiles would waste work on a small batch.
_MAX_SYMBOLIC_TILE_ROWS = {Backend.CPU: 8, Backend.ACCELERATOR: 256}


def rows_per_tile(n: int, backend: Backend) -> int:
    """Return how many rows of `n` samples to work on at once."""
    return max(_TILE_SAMPLES[backend] // max(n, _MIN_ROW_SAMPLES), 1)


def map_tiles(fn: Callable[..., Any], *arrays: Any, size: int, backend: Backend) -> Any:
    """Return `fn(*arrays)`, computed for at most `size` rows at a time.

    Args:
        fn: A function that treats each index of the first axis on its own. It returns an array
            `(rows, ...)`, or a pytree of such arrays.
        *arrays: Arrays `(rows, ...)` with the same number of rows.
        size: The most rows in a tile.
        backend: The kind of hardware to arrange the work for.
    """
    row_count = arrays[0].shape[0]
    if jax.export.is_symbolic_dim(row_count):
        return _map_symbolic_batch(fn, arrays, min(size, _MAX_SYMBOLIC_TILE_ROWS[backend]))
    if row_count <= size:
        return fn(*arrays)

    # All tiles have one size. A slice that would pass the end is moved back to fit, which saves a
    # padded copy of the input, but makes the last tile repeat rows of the tile before it. The
    # smallest size that needs no further tile keeps those repeats few.
    tile_count = math.ceil(row_count / size)
    tile_size = math.ceil(row_count / tile_count)
    repeated_rows = -row_count % tile_size

    def compute_tile(start: Array) -> Any:
        def slice_tile() -> list[Array]:
            return [
                lax.dynamic_slice_in_dim(array, start, tile_size, allow_negative_indices=False)
                for array in arrays
            ]

        always_false = start >= row_count
        return fn(*materialize(slice_tile, backend, unless=always_false))

    def join_tiles(tiles: Array) -> Array:
        """Turn results `(tiles, tile_size, ...)` into `(row_count, ...)`."""
        joined = tiles.reshape(len(tiles) * tile_size, *tiles.shape[2:])
        if repeated_rows == 0:
            return joined
        return jnp.concatenate([joined[:-tile_size], tiles[-1, repeated_rows:]])

    starts = jnp.arange(0, row_count, tile_size, dtype=jnp.int32)
    return jax.tree.map(join_tiles, lax.map(compute_tile, starts))


def _map_symbolic_batch(fn: Callable[..., Any], arrays: Sequence[Array], tile_size: int) -> Any:
    """Do the work of `map_tiles` when `jax.export` leaves the number of rows symbolic.

    The last tile is filled up with copies of the last row.
    """
    row_count = arrays[0].shape[0]
    tile_count = (row_count + tile_size - 1) // tile_size

    def compute_tile(tile_index: Array) -> Any:
        tile_rows = tile_index * tile_size + jnp.arange(tile_size, dtype=jnp.int32)
        tile = [jnp.take(array, tile_rows, axis=0, mode="clip") for array in arrays]
        return fn(*tile)

    all_rows = jnp.arange(row_count, dtype=jnp.int32)
    results = lax.map(compute_tile, jnp.arange(tile_count, dtype=jnp.int32))
    return jax.tree.map(lambda tiles: tiles[all_rows // tile_size, all_rows % tile_size], results)


def materialize(fn: Callable[[], T], backend: Backend, *, unless: Array, then: int = 0) -> T:
    """Return `fn()`, and make XLA's CPU compiler write that result to memory.

    The compiler fuses cheap work into each operation that reads it, which repeats the work and
    often leaves it unvectorised. It drops `optimization_barrier`, but it does store the result of a
    branch, so `fn` is put in a branch. On an accelerator a branch would make the host wait, so
    there `fn` is simply called.

    Args:
        fn: A function without arguments that returns an array, or a pytree of arrays.
        backend: The kind of hardware to arrange the work for.
        unless: The condition of the branch, a traced boolean. Where it holds, a CPU skips `fn`. If
            `fn` is always needed, pass a condition that never holds but is not a constant.
        then: The value with which the result is filled if `fn` is skipped.
    """
    if backend is Backend.ACCELERATOR:
        return fn()
    # With `jit`, `fn` is traced only once. Only the shapes and dtypes of `template` are used, so
    # the compiled program never computes it.
    jitted_fn = jax.jit(fn)
    template = jitted_fn()

    def fill() -> T:
        return jax.tree.map(lambda array: jnp.full_like(array, then), template)

    return lax.cond(unless, fill, jitted_fn)


def for_each_length(fn: Callable[[Array], T], length: Array, backend: Backend) -> T:
    """Return `fn(length)`, without repeating the work for consecutive rows of equal length.

    On a CPU, a row reuses the result of the row before it if it has the same length, or has no
    samples. An accelerator computes all rows at once.

    Args:
        fn: A costly function from lengths `(rows,)` to a pytree of arrays `(rows, ...)`. It treats
            each row on its own.
        length: The length of each row, `(rows,)`.
        backend: The kind of hardware to arrange the work for.
    """
    if backend is Backend.ACCELERATOR or len(length) == 1:
        return fn(length)
    jitted_fn = jax.jit(fn)

    # The loop carries the length `(1,)` for which `fn` was last computed, and that result.
    def next_row(previous: tuple[Array, T], row_length: Array) -> tuple[tuple[Array, T], T]:
        previous_length, _ = previous
        is_new = (row_length != previous_length) & (row_length > 0)
        current = lax.cond(is_new[0], lambda: (row_length, jitted_fn(row_length)), lambda: previous)
        _, result = current
        return current, jax.tree.map(lambda array: array[0], result)

    initial = jax.tree.map(jnp.zeros_like, (length[:1], jitted_fn(length[:1])))
    _, results = lax.scan(next_row, initial, length[:, None])
    return results
