"""Apply a function of independent rows to a batch, under `vmap`, `grad` and sharding.

Because rows are independent, each transformation has a simple rule:

- Under `vmap`, the mapped axis is one more batch axis.
- Under `grad`, the gradient is zero, because the measures are piecewise constant.
- If the batch is sharded, each device computes its own rows, and no device waits for another.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.sharding import PartitionSpec

from jaxlz._rows.backend import Backend, on_this_backend

ComputeRows: TypeAlias = Callable[[Array, Array, Array | None, Backend], Any]
"""A function of `(rows, length, key, backend)`, for arrays with exactly one batch axis."""

_ComputeShard: TypeAlias = Callable[[Array, Array, Array | None], Any]
"""A function of `(x, length, key)`, for the part of a batch that lies on one device."""


def map_batch(
    fn: ComputeRows,
    x: Array,
    length: Array,
    key: Array | None,
    *,
    batch_axes: int,
    partition: PartitionSpec | None,
    backend: Backend | None,
) -> Any:
    """Apply `fn`, which is written for one batch axis, to arrays that have any number of them.

    Args:
        fn: The computation. It returns a pytree of arrays `(rows, ...)`.
        x: Samples or symbols `(*batch, ..., n)`.
        length: Lengths `(*batch, ...)`.
        key: A random key that all rows share, or None.
        batch_axes: The number of axes in `batch`.
        partition: How the batch axes are sharded over devices, or None if that is not known.
        backend: The kind of those devices, or None if that is not known.

    Returns:
        A pytree of arrays `(*batch, ...)`, whose gradient with respect to `x` is zero.
    """
    compute_shard = functools.partial(_compute_flat, fn, batch_axes=batch_axes, backend=backend)

    @jax.custom_batching.custom_vmap
    def compute_batch(x: Array, length: Array, key: Array | None) -> Any:
        if jax.typeof(x).sharding.mesh.explicit_axes:
            return _map_explicit_shards(compute_shard, x, length, key, batch_axes)
        return _map_auto_shards(compute_shard, x, length, key, batch_axes, partition)

    # JAX's own rule for `vmap` would run every branch of each `cond` and `switch`, for all rows.
    @compute_batch.def_vmap
    def vmap_rule(
        size: int, is_mapped: list[bool], x: Array, length: Array, key: Array | None
    ) -> tuple[Any, Any]:
        x_is_mapped, length_is_mapped, key_is_mapped = is_mapped
        if not x_is_mapped:
            x = jnp.broadcast_to(x, (size, *x.shape))
        if not length_is_mapped:
            length = jnp.broadcast_to(length, (size, *length.shape))

        if key_is_mapped:
            # The rows of a batch share one key, so each key needs a batch of its own.
            result = lax.map(lambda arrays: compute_batch(*arrays), (x, length, key))
        else:
            # The mapped axis comes first, and is not sharded.
            shifted = None if partition is None else PartitionSpec(None, *partition)
            result = map_batch(
                fn, x, length, key, batch_axes=batch_axes + 1, partition=shifted, backend=backend
            )
        result_is_mapped = jax.tree.map(lambda _: True, result)
        return result, result_is_mapped

    return compute_batch(lax.stop_gradient(x), length, key)


def _compute_flat(
    fn: ComputeRows,
    x: Array,
    length: Array,
    key: Array | None,
    *,
    batch_axes: int,
    backend: Backend | None,
) -> Any:
    """Flatten the batch axes into one, apply `fn`, and give its results the batch axes back."""
    batch_shape = x.shape[:batch_axes]
    row_count = math.prod(batch_shape)
    rows = x.reshape(row_count, *x.shape[batch_axes:])
    length = length.reshape(row_count, *length.shape[batch_axes:])
    if row_count == 0:
        result = _empty_result(fn, rows, length, key)
    else:
        result = on_this_backend(fn, backend, rows, length, key)
    return jax.tree.map(lambda array: array.reshape(*batch_shape, *array.shape[1:]), result)


def _empty_result(fn: ComputeRows, rows: Array, length: Array, key: Array | None) -> Any:
    """Return the result for a batch without rows, from the shapes that `fn` gives for one row."""
    one_row = jax.ShapeDtypeStruct((1, *rows.shape[1:]), rows.dtype)
    one_length = jax.ShapeDtypeStruct((1, *length.shape[1:]), length.dtype)

    def compute_on_cpu(rows: Array, length: Array, key: Array | None) -> Any:
        return fn(rows, length, key, Backend.CPU)

    shapes = jax.eval_shape(compute_on_cpu, one_row, one_length, key)
    return jax.tree.map(lambda like: jnp.zeros((0, *like.shape[1:]), like.dtype), shapes)


def _map_explicit_shards(
    fn: _ComputeShard, x: Array, length: Array, key: Array | None, batch_axes: int
) -> Any:
    """Apply `fn` to each shard on a mesh with explicit axes, where `jax.typeof` gives shardings."""
    sharding = jax.typeof(x).sharding
    mesh = sharding.mesh
    # Only the batch axes stay sharded, so that each row lies whole on a device.
    partition = PartitionSpec(*sharding.spec[:batch_axes])
    x = jax.reshard(x, jax.NamedSharding(mesh, partition))
    length = jax.reshard(length, jax.NamedSharding(mesh, partition))

    mesh_axes = set(jax.tree.leaves(tuple(partition)))
    if mesh_axes:
        return _shard_map(fn, mesh, partition, mesh_axes)(x, length, key)
    # Under the mesh of `x`, the constants in `fn` get types that match the type of `x`.
    with jax.sharding.use_abstract_mesh(mesh):
        return _call_unsharded(fn, x, length, key)


def _map_auto_shards(
    fn: _ComputeShard,
    x: Array,
    length: Array,
    key: Array | None,
    batch_axes: int,
    partition: PartitionSpec | None,
) -> Any:
    """Apply `fn` to each shard on a mesh with automatic axes, or to all of `x` without one."""
    mesh = jax.typeof(x).sharding.mesh
    batch_shape = x.shape[:batch_axes]
    device_count = math.prod(mesh.shape[name] for name in mesh.auto_axes)
    can_split = device_count > 1 and math.prod(batch_shape) > 1
    if not can_split:
        return _call_unsharded(fn, x, length, key)

    mesh_axes = set(mesh.auto_axes)
    if partition is not None:
        return _shard_map(fn, mesh, partition, mesh_axes)(x, length, key)

    # Under `jit`, the type of `x` names the mesh but not the axis that is sharded. The best guess
    # is the first batch axis that divides evenly among the devices.
    for axis, size in enumerate(batch_shape):
        if size % device_count == 0:
            unsharded_axes = [None] * axis
            partition = PartitionSpec(*unsharded_axes, mesh.auto_axes)
            return _shard_map(fn, mesh, partition, mesh_axes)(x, length, key)

    # No axis divides evenly, so the first axis is padded until it does.
    padding = -batch_shape[0] % device_count
    sharded_fn = _shard_map(fn, mesh, PartitionSpec(mesh.auto_axes), mesh_axes)
    result = sharded_fn(_repeat_last(x, padding), _repeat_last(length, padding), key)
    return jax.tree.map(lambda array: array[: batch_shape[0]], result)


def _repeat_last(array: Array, count: int) -> Array:
    """Extend the first axis of `array` with `count` copies of its last entry."""
    other_axes = [(0, 0)] * (array.ndim - 1)
    return jnp.pad(array, [(0, count), *other_axes], mode="edge")


def _shard_map(
    fn: _ComputeShard, mesh: Any, partition: PartitionSpec, mesh_axes: set[Any]
) -> _ComputeShard:
    """Return a function that runs `fn` on each device, with that device's rows and the same key.

    Each device then has loops of its own, so that none waits for another.
    """
    return jax.shard_map(
        fn,
        mesh=mesh,
        in_specs=(partition, partition, PartitionSpec()),
        out_specs=partition,
        axis_names=mesh_axes,
        check_vma=False,
    )


def _call_unsharded(fn: _ComputeShard, x: Array, length: Array, key: Array | None) -> Any:
    """Call `fn` on the whole batch, in a way that also works inside a user's own `shard_map`.

    Inside `shard_map`, an array's type says over which devices it varies, and the loops in `fn`
    need `x` and `length` to agree on that. Combining both with a zero that derives from both gives
    them the same type, and changes no value.
    """
    zero = jnp.zeros_like(x, shape=(), dtype=length.dtype) + jnp.zeros_like(length, shape=())
    x = jnp.where(zero == 0, x, jnp.zeros_like(x))
    return fn(x, length + zero, key)
