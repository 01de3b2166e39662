"""The jitted program that applies a `RowFunction` to a whole batch.

`evaluate` and `featurize` both end in a call of `run`. Everything from there on is traced.
"""

from __future__ import annotations

import dataclasses
import functools
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.sharding import PartitionSpec

from jaxlz._rows import placement
from jaxlz._rows.backend import Backend
from jaxlz._rows.interface import Randomized, RowFunction
from jaxlz._rows.labels import relabel
from jaxlz._rows.screening import blank_unless_finite
from jaxlz._rows.tiles import map_tiles
from jaxlz._rows.transforms import map_batch


@functools.partial(jax.jit, static_argnames=("function", "axis", "partition", "widened", "backend"))
def run(
    function: RowFunction,
    x: Array,
    length: Array,
    axis: int,
    partition: PartitionSpec | None,
    widened: bool,
    backend: Backend | None,
    key: Array | None = None,
) -> Any:
    """Apply `function` to every signal of an input that has already been checked.

    Args:
        function: The computation.
        x: Samples or symbols, with any number of batch axes.
        length: The length of each signal. It is broadcast to the shape of the batch.
        axis: The time axis of `x`.
        partition: How the batch axes are sharded over devices, or None if that is not known.
        widened: Whether 64-bit types were switched on for this call alone, by `precision_for`. The
            result is then narrowed to 32 bits.
        backend: The kind of hardware that runs the program, or None if that is not known.
        key: A random key, which replaces the seed of a `Randomized` function.

    Returns:
        The result of `function`, with the batch axes of `x` in place of its first axis.
    """
    x = jnp.moveaxis(x, axis, -1)
    if x.shape[-1] == 0 and not function.keeps_width:
        # One sample of padding spares each computation a special case for a width of 0.
        x = jnp.zeros_like(x, shape=(*x.shape[:-1], 1))

    batch_axes = x.ndim - function.row_axes
    length = jnp.maximum(length, -1).astype(jnp.int32)  # -1 stands for any invalid length.
    length = jnp.broadcast_to(length, x.shape[: batch_axes + function.length_axes])

    compute_rows = functools.partial(_compute_in_tiles, function)
    result = map_batch(
        compute_rows, x, length, key, batch_axes=batch_axes, partition=partition, backend=backend
    )
    return placement.narrow(result) if widened else result


def _compute_in_tiles(
    function: RowFunction, rows: Array, length: Array, key: Array | None, backend: Backend
) -> Any:
    """Apply `function` to any number of rows `(rows, n)`, one tile at a time."""
    tile_size = function.rows_per_tile(rows[0].size, backend)
    if key is not None and isinstance(function, Randomized):
        function = dataclasses.replace(function, seed=key)
    compute_tile = functools.partial(_compute_tile, function, backend=backend)
    return map_tiles(compute_tile, rows, length, size=tile_size, backend=backend)


def _compute_tile(function: RowFunction, rows: Array, length: Array, backend: Backend) -> Any:
    """Apply `function` to one tile, and blank the result of each row with NaN or infinity."""
    if function.takes_symbols:
        return function(_narrow_symbols(rows), length, backend)
    rows = rows.astype(float)
    result = function(rows, length, backend)
    return blank_unless_finite(result, rows, length)


def _narrow_symbols(rows: Array) -> Array:
    """Return a tile of symbols as uint8 or int32, keeping the distinct symbols of a row apart."""
    if rows.dtype.itemsize > 4:
        labels, _ = relabel(rows.reshape(len(rows), rows[0].size))
        rows = labels.reshape(rows.shape)
    return rows.astype(jnp.uint8 if rows.dtype.itemsize == 1 else jnp.int32)
