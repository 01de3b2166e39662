"""Apply a function to each window of a long signal, without ever holding all the windows.

Overlapping windows take many times the memory of their signal, so `sliding` builds them in chunks.
A chunk is a run of consecutive windows, taken from every signal of the batch, that is passed to the
user's function in one call. The loop over chunks runs in Python if it can, and is a JAX loop if
anything is being traced.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from jaxlz._rows import checks, inputs, placement
from jaxlz._rows.backend import Backend
from jaxlz._rows.inputs import AnyArray
from jaxlz._rows.tiles import rows_per_tile
from jaxlz._support.options import option

# Chunks are sized for this many signals if `jax.export` leaves the size of the batch symbolic.
_ASSUMED_SIGNAL_COUNT = 64


class _Windowing(NamedTuple):
    """The way in which each signal is cut into windows.

    Attributes:
        window: The number of samples in a window.
        step: The number of samples from the start of one window to the start of the next.
        window_count: The number of whole windows in a signal.
        max_chunk_size: The most windows of each signal in one chunk.
    """

    window: int
    step: int
    window_count: int
    max_chunk_size: int


def sliding(
    x: ArrayLike, fn: Callable[[Array], Any], *, window: int, step: int, axis: int = -1
) -> Any:
    """Apply `fn` to the windows of a signal that start at the samples 0, `step`, `2 * step`, ...

    Windows are built a few at a time, so working memory does not depend on `step`. A last
    incomplete window is dropped.

    Args:
        x: Samples `(..., n)`.
        fn: A function from `(..., window)` to `(..., *out)`, such as any measure.
        window: The number of samples in a window.
        step: The number of samples from the start of one window to the start of the next.
        axis: The time axis.

    Returns:
        Values `(..., windows, *out)`.

    Examples:
        >>> jaxlz.sliding(np.arange(7), lambda w: w.sum(-1), window=3, step=2).tolist()
        [3, 9, 15]
    """
    window = checks.integer("window", window)
    step = checks.integer("step", step)
    x = inputs.as_symbols(x) if isinstance(x, str | bytes) else inputs.as_samples(x)
    axis = inputs.time_axis(x.shape, axis)
    windowing = _plan_windows(x, axis, window, step)
    checked_fn = functools.partial(_apply_and_check, fn)

    with placement.allow_transfers_to(x), placement.precision_for(x) as widened:
        result = None
        if not inputs.is_traced(x):
            result = _slide_in_python(checked_fn, x, axis, windowing)
        if result is None:  # Either `x` or the result of `fn` is traced.
            signals = jnp.moveaxis(inputs.to_native_dtype(x), axis, -1)
            result = _slide_in_jax(checked_fn, signals, windowing)
        return placement.narrow(result) if widened else result


def _plan_windows(x: AnyArray, axis: int, window: int, step: int) -> _Windowing:
    """Return how to cut `x` along `axis`, after checking that at least one window fits."""
    n = x.shape[axis]
    checks.refuse_symbolic_sizes(n)
    checks.require_min_length(n, window, option("window", window, quoted=False), x.shape)
    return _Windowing(
        window=window,
        step=min(step, n),  # A longer step gives the same single window, but may overflow int32.
        window_count=(n - window) // step + 1,
        max_chunk_size=_windows_per_call(x.size // n, window),
    )


def _backend() -> Backend:
    """Return the kind of hardware on which JAX computes with host data."""
    return Backend.of(placement.default_platform())


def _windows_per_call(signal_count: int, window: int) -> int:
    """Return how many windows to take from each signal so that together they fill a tile."""
    if jax.export.is_symbolic_dim(signal_count):
        signal_count = _ASSUMED_SIGNAL_COUNT
    windows_per_tile = rows_per_tile(window, _backend())
    return max(windows_per_tile // max(signal_count, 1), 1)


def _apply_and_check(fn: Callable[[Array], Any], windows: Array) -> Any:
    """Return `fn(windows)`, after checking that it still has an entry for each window.

    `windows` is a chunk `(..., chunk_size, window)`.
    """
    result = fn(windows)
    chunk_axis = windows.ndim - 2
    for leaf in jax.tree.leaves(result):
        shape = np.shape(leaf)
        if len(shape) <= chunk_axis or shape[chunk_axis] != windows.shape[chunk_axis]:
            raise ValueError(
                f"fn must keep all axes but the last; it turned {windows.shape} into "
                f"{shape}. Reduce over axis=-1 only."
            )
    return result


def _slide_in_python(
    fn: Callable[[Array], Any], x: AnyArray, axis: int, windowing: _Windowing
) -> Any:
    """Apply `fn` to each chunk in a Python loop. Return None if its result turns out to be traced.

    `fn` is not compiled into a loop here, so a caller who passes a new lambda each time causes no
    new compilation.
    """
    window_count = windowing.window_count
    # Rounding up to a power of two lets recordings of many lengths share few compilations of `fn`.
    next_power_of_two = 1 << (window_count - 1).bit_length()
    chunk_size = min(windowing.max_chunk_size, next_power_of_two)
    read_windows = _window_reader(x, axis, windowing.window, windowing.step)

    results = []
    for first in range(0, window_count, chunk_size):
        # The last chunk is filled up with copies of the last window.
        indices = np.minimum(first + np.arange(chunk_size), window_count - 1)
        result = fn(read_windows(indices * windowing.step))
        if any(inputs.is_traced(leaf) for leaf in jax.tree.leaves(result)):
            return None
        results.append(result)

    chunk_axis = x.ndim - 1
    concatenate = np.concatenate if placement.on_host(x) else jnp.concatenate
    whole_batch = (slice(None),) * chunk_axis

    def join_chunks(*chunks: Array) -> AnyArray:
        joined = concatenate(chunks, axis=chunk_axis)
        return joined[(*whole_batch, slice(window_count))]

    return jax.device_put(jax.tree.map(join_chunks, *results))


def _slide_in_jax(fn: Callable[[Array], Any], signals: Array, windowing: _Windowing) -> Any:
    """Apply `fn` to each chunk of `signals` `(..., n)` in a JAX loop.

    The values of each chunk are written straight into the result.
    """
    window_count = windowing.window_count
    chunk_size = min(windowing.max_chunk_size, window_count)
    chunk_axis = signals.ndim - 1

    @jax.jit
    def compute_chunk(first: Array) -> Any:
        starts = (first + jnp.arange(chunk_size)) * windowing.step
        return fn(_gather_windows(signals, starts, windowing.window))

    def allocate_result(chunk: Array) -> Array:
        """Return zeros like the values of one chunk, but with room for all the windows."""
        shape = list(chunk.shape)
        shape[chunk_axis] = window_count
        zeros = jnp.zeros_like(chunk, shape=shape)
        sharding = jax.typeof(chunk).sharding
        return jax.reshard(zeros, sharding) if sharding.mesh.explicit_axes else zeros

    def write_chunk(chunk_index: Array, result: Any) -> Any:
        # The last chunk is moved back to fit, so it may repeat windows of the chunk before it.
        first = jnp.minimum(chunk_index * chunk_size, window_count - chunk_size)
        write = functools.partial(
            lax.dynamic_update_slice_in_dim, start_index=first, axis=chunk_axis
        )
        return jax.tree.map(write, result, compute_chunk(first))

    # Only the shapes and types of this chunk are used, so the program never computes it.
    template = compute_chunk(jnp.asarray(0))
    chunk_count = math.ceil(window_count / chunk_size)
    return lax.fori_loop(0, chunk_count, write_chunk, jax.tree.map(allocate_result, template))


@functools.partial(jax.jit, static_argnames="window")
def _gather_windows(signals: Array, starts: Array, window: int) -> Array:
    """Return the windows `(..., k, window)` of `signals` `(..., n)` at the `starts` `(k,)`."""

    def window_at(start: Array) -> Array:
        return lax.dynamic_slice_in_dim(signals, start, window, axis=-1)

    return jax.vmap(window_at, out_axes=-2)(starts)


def _window_reader(x: AnyArray, axis: int, window: int, step: int) -> Callable[[np.ndarray], Array]:
    """Return a function from a chunk's ascending starts `(k,)` to its windows `(..., k, window)`.

    The windows are on a device. They are cut there if `x` is already there, or if that saves
    sending the samples that overlapping windows share more than once.
    """
    if not placement.on_host(x):
        return functools.partial(_gather_windows, jnp.moveaxis(x, axis, -1), window=window)

    signals = np.moveaxis(np.asarray(x), axis, -1)
    n = signals.shape[-1]
    if step >= window or _backend() is Backend.CPU:
        all_windows = sliding_window_view(signals, window, axis=-1)

        def cut_on_host(starts: np.ndarray) -> Array:
            return jax.device_put(inputs.to_native_dtype(all_windows[..., starts, :]))

        return cut_on_host

    def cut_on_device(starts: np.ndarray) -> Array:
        # Every chunk sends a segment of the same size, so the last segment is moved back to fit.
        segment_size = min((len(starts) - 1) * step + window, n)
        segment_start = min(starts[0], n - segment_size)
        segment = inputs.to_native_dtype(signals[..., segment_start : segment_start + segment_size])
        return _gather_windows(segment, starts - segment_start, window)

    return cut_on_device
