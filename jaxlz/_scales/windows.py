"""A function of each window of a long signal, without ever building all the windows."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from jaxlz._rows import checks, inputs
from jaxlz._rows.backend import Backend
from jaxlz._rows.inputs import AnyArray
from jaxlz._rows.tiles import rows_per_tile


class _Cut(NamedTuple):
    window: int
    step: int
    windows: int  # in a row
    chunk: int  # of which `fn` gets this many at once


def window_count(n: int, window: int, step: int, shape: tuple[int, ...] = ()) -> int:
    """How many whole windows fit in `n` samples; there must be one."""
    checks.long_enough(n, window, f"window={window}", shape)
    return (n - window) // step + 1


def sliding(
    x: ArrayLike, fn: Callable[[Array], Any], *, window: int, step: int, axis: int = -1
) -> Any:
    """Apply `fn` to the windows that start at 0, `step`, `2 * step`, ...

    Windows are built a few at a time, so working memory does not depend on `step`. A last
    incomplete window is dropped.

    Args:
        x: Samples `(..., n)`.
        fn: A function from `(..., window)` to `(..., *out)`, such as any measure.
        window: The samples in a window.
        step: The distance between the starts of two windows.
        axis: The time axis.

    Returns:
        Values `(..., windows, *out)`.

    Examples:
        >>> jaxlz.sliding(np.arange(7), lambda w: w.sum(-1), window=3, step=2).tolist()
        [3, 9, 15]
    """
    window, step = checks.integer("window", window), checks.integer("step", step)
    x = inputs.as_symbols(x) if isinstance(x, str | bytes) else inputs.as_samples(x)
    axis = inputs.time_axis(x.shape, axis)
    checks.fixed_sizes(x.shape[axis])
    count = window_count(x.shape[axis], window, step, x.shape)
    chunk = _windows_per_call(x.size // x.shape[axis], window)
    cut = _Cut(window, min(step, x.shape[axis]), count, chunk)
    batch_axes = x.ndim - 1

    def apply(windows: Array) -> Any:
        result = fn(windows)
        for leaf in jax.tree.leaves(result):
            if np.shape(leaf)[batch_axes : batch_axes + 1] != windows.shape[-2:-1]:
                raise ValueError(
                    f"fn must keep all axes but the last; it turned {windows.shape} into "
                    f"{np.shape(leaf)}. Reduce over axis=-1 only."
                )
        return result

    with inputs.sending_to(x), inputs.precision_for(x) as widened:
        result = None if inputs.is_traced(x) else _in_python(apply, x, axis, cut)
        if result is None:
            result = _in_a_loop(apply, jnp.moveaxis(inputs.native(x), axis, -1), cut)
        return inputs.narrow(result) if widened else result


def _in_python(fn: Callable[[Array], Any], x: AnyArray, axis: int, cut: _Cut) -> Any:
    """Call `fn` chunk by chunk, so that a new lambda compiles nothing; None if `fn` is traced."""
    # Powers of two, so that recordings of many lengths share a few compilations of `fn`.
    size = min(cut.chunk, 1 << (cut.windows - 1).bit_length())
    take, parts = _window_reader(x, axis, cut.window, cut.step), []
    for first in range(0, cut.windows, size):
        parts.append(fn(take(np.minimum(first + np.arange(size), cut.windows - 1) * cut.step)))
        if any(map(inputs.is_traced, jax.tree.leaves(parts[-1]))):
            return None
    concatenate = np.concatenate if inputs.on_host(x) else jnp.concatenate
    real = (slice(None),) * (x.ndim - 1) + (slice(cut.windows),)
    return jax.device_put(jax.tree.map(lambda *parts: concatenate(parts, x.ndim - 1)[real], *parts))


def _in_a_loop(fn: Callable[[Array], Any], rows: Array, cut: _Cut) -> Any:
    """Write each chunk straight into the result. The last chunk is moved back to fit."""
    size, axis = min(cut.chunk, cut.windows), rows.ndim - 1

    @jax.jit
    def chunk_at(first: Array) -> Any:
        return fn(_gather_windows(rows, (first + jnp.arange(size)) * cut.step, cut.window))

    def allocate(like: Array) -> Array:
        shape, sharding = list(like.shape), jax.typeof(like).sharding
        shape[axis] = cut.windows
        blank = jnp.zeros_like(like, shape=shape)
        return jax.reshard(blank, sharding) if sharding.mesh.explicit_axes else blank

    def write(chunk: Array, result: Any) -> Any:
        first = jnp.minimum(chunk * size, cut.windows - size)
        update = functools.partial(lax.dynamic_update_slice_in_dim, start_index=first, axis=axis)
        return jax.tree.map(update, result, chunk_at(first))

    # Only the types of this first chunk are used, so it is never computed.
    result = jax.tree.map(allocate, chunk_at(jnp.asarray(0)))
    return lax.fori_loop(0, -(-cut.windows // size), write, result)


def _backend() -> Backend:
    return Backend.of(inputs.default_platform())


def _windows_per_call(rows: int, window: int) -> int:
    """Enough windows to fill a tile. `jax.export` may not know how many rows there are."""
    rows = 64 if jax.export.is_symbolic_dim(rows) else rows
    return max(rows_per_tile(window, _backend()) // max(rows, 1), 1)


@functools.partial(jax.jit, static_argnums=2)
def _gather_windows(rows: Array, starts: Array, window: int) -> Array:
    """`(..., len(starts), window)`"""
    cut = functools.partial(lax.dynamic_slice_in_dim, rows, slice_size=window, axis=-1)
    return jax.vmap(cut, out_axes=-2)(starts)


def _window_reader(x: AnyArray, axis: int, window: int, step: int) -> Callable[[np.ndarray], Array]:
    """A function from ascending starts to their windows."""
    if not inputs.on_host(x):
        return functools.partial(_gather_windows, jnp.moveaxis(x, axis, -1), window=window)
    rows = np.moveaxis(np.asarray(x), axis, -1)
    if step >= window or _backend() is Backend.CPU:
        view = sliding_window_view(rows, window, axis=-1)
        return lambda starts: jax.device_put(inputs.native(view[..., starts, :]))

    def send_once(starts: np.ndarray) -> Array:
        size = min((len(starts) - 1) * step + window, rows.shape[-1])
        first = min(starts[0], rows.shape[-1] - size)
        return _gather_windows(
            inputs.native(rows[..., first : first + size]), starts - first, window
        )

    return send_once
