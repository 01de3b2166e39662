"""How a function of independent rows behaves under `vmap`, `grad` and sharding."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.sharding import PartitionSpec

from jaxlz._rows.backend import Backend, on_this_backend

TileFunction: TypeAlias = Callable[[Array, Array, Array | None, Backend], Any]


def over_rows(
    fn: TileFunction,
    x: Array,
    length: Array,
    key: Array | None,
    batch_axes: int,
    spec: PartitionSpec | None,
    backend: Backend | None,
) -> Any:
    """Apply `fn`, written for `(lanes, ...)`, to arrays that share their first `batch_axes` axes.

    The result is piecewise constant: its gradient is zero. All rows share `key`. `spec` says how
    the batch is spread over devices and `backend` what they are, if the caller knows.
    """

    def flat(x: Array, length: Array, key: Array | None) -> Any:
        batch = x.shape[:batch_axes]
        arrays = [a.reshape(math.prod(batch), *a.shape[batch_axes:]) for a in (x, length)]
        if math.prod(batch):
            result = on_this_backend(fn, backend, *arrays, key)
        else:
            one = [jax.ShapeDtypeStruct((1, *a.shape[1:]), a.dtype) for a in arrays]
            shapes = jax.eval_shape(lambda x, n, key: fn(x, n, key, Backend.CPU), *one, key)
            result = jax.tree.map(lambda s: jnp.zeros((0, *s.shape[1:]), s.dtype), shapes)
        return jax.tree.map(lambda a: a.reshape(*batch, *a.shape[1:]), result)

    @jax.custom_batching.custom_vmap
    def batched(x: Array, length: Array, key: Array | None) -> Any:
        return _shard_by_shard(flat, x, length, key, batch_axes, spec)

    # A mapped axis is just more lanes. JAX's own rule would run every branch of every switch.
    @batched.def_vmap
    def fold_into_lanes(size: int, mapped: list[bool], *arrays: Any) -> tuple[Any, Any]:
        x, length = (
            array if is_mapped else jnp.broadcast_to(array, (size, *array.shape))
            for array, is_mapped in zip(arrays[:2], mapped[:2], strict=True)
        )
        key = arrays[2]
        if mapped[2]:  # lanes share their key, so keys take turns
            result = lax.map(lambda arrays: batched(*arrays), (x, length, key))
        else:
            shifted = None if spec is None else PartitionSpec(None, *spec)
            result = over_rows(fn, x, length, key, batch_axes + 1, shifted, backend)
        return result, jax.tree.map(lambda _: True, result)

    return batched(lax.stop_gradient(x), length, key)


def _shard_by_shard(
    fn: Callable[[Array, Array, Array | None], Any],
    x: Array,
    length: Array,
    key: Array | None,
    batch_axes: int,
    spec: PartitionSpec | None,
) -> Any:
    """Give each device its own rows and its own loops, so that none waits for another."""
    batch, sharding = x.shape[:batch_axes], jax.typeof(x).sharding
    mesh, padding = sharding.mesh, 0
    if mesh.explicit_axes:
        spec = PartitionSpec(*sharding.spec[:batch_axes])
        x, length = (jax.reshard(array, jax.NamedSharding(mesh, spec)) for array in (x, length))
        names = set(jax.tree.leaves(tuple(spec)))
    else:
        devices = math.prod(mesh.shape[name] for name in mesh.auto_axes)
        names = set(mesh.auto_axes) if devices > 1 and math.prod(batch) > 1 else set()
        if names and spec is None:
            # Under jit, a type names the mesh but not the sharded axis: take the first that fits.
            even = [axis for axis, size in enumerate(batch) if size % devices == 0]
            spec = PartitionSpec(*[None] * (even[0] if even else 0), mesh.auto_axes)
            padding = 0 if even else -batch[0] % devices
    if not names and mesh.explicit_axes:
        with jax.sharding.use_abstract_mesh(mesh):  # so that constants get the same types
            return fn(*_vary_alike(x, length), key)
    if not names:
        return fn(*_vary_alike(x, length), key)

    specs = spec, spec, PartitionSpec()
    local = jax.shard_map(
        fn, mesh=mesh, in_specs=specs, out_specs=spec, axis_names=names, check_vma=False
    )
    if not padding:
        return local(x, length, key)
    x, length = (jnp.pad(a, [(0, padding)] + [(0, 0)] * (a.ndim - 1), "edge") for a in (x, length))
    return jax.tree.map(lambda a: a[: batch[0]], local(x, length, key))


def _vary_alike(x: Array, length: Array) -> tuple[Array, Array]:
    """Inside `shard_map`, loops need both arrays typed as varying over the same devices."""
    zero = jnp.zeros_like(x, shape=(), dtype=length.dtype) + jnp.zeros_like(length, shape=())
    return jnp.where(zero == 0, x, jnp.zeros_like(x)), length + zero
