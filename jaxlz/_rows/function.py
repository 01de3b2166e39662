"""`evaluate`, which every public measure calls to run its `RowFunction` on the user's input.

`evaluate` checks the input and makes one call of the jitted program, `run`. What happens in between
depends on where the input lies:

- A small host array takes a shortcut, on which the checks are done once for each shape. The
  shortcut is open only on a CPU, outside any trace, and to calls without a `length`.
- Any other host array is padded to a standard width, so that it can share a compiled program.
- A device array that is cheap to fetch is padded on the host too.
- Any other device array, and a traced array, is passed on as it is.

This module also exports `RowFunction` and `Randomized`, so that a measure can import them together
with `evaluate`.
"""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array
from jax.sharding import NamedSharding, PartitionSpec

from jaxlz._rows import checks, inline, inputs, placement
from jaxlz._rows.backend import Backend
from jaxlz._rows.forking import refuse_forked_child
from jaxlz._rows.inputs import AnyArray
from jaxlz._rows.interface import Randomized, RowFunction
from jaxlz._rows.padding import (
    standard_dtype,
    standard_width,
    to_standard_layout,
)
from jaxlz._rows.program import run

__all__ = ["Randomized", "RowFunction", "evaluate"]

# For a host array of up to this many samples, the overhead of a call is a good part of its time.
_MAX_SMALL_SAMPLES = 2**13
# For a device array of up to this many samples, a round trip to the host is a fair price for
# saving a compilation.
_MAX_FETCHED_SAMPLES = 2**16


def evaluate(
    function: RowFunction, x: Any, length: Any, axis: int, *, key: Array | None = None
) -> Any:
    """Check and convert a user's input, and apply `function` to every signal in it.

    Args:
        function: The computation.
        x: Samples or symbols, in any form that the public functions accept.
        length: The number of valid samples in each signal, or None if all samples are valid.
        axis: The time axis of `x`.
        key: A random key, which replaces the seed of a `Randomized` function.

    Returns:
        The result of `function`, with the batch axes of `x` in place of its first axis.
    """
    x = inputs.as_symbols(x) if function.takes_symbols else inputs.as_samples(x)

    # This case takes microseconds in all, so every extra function call in it would show.
    if (
        length is None
        and type(x) is np.ndarray
        and 0 < x.size <= _MAX_SMALL_SAMPLES
        and inline.is_possible()
    ):
        evaluate_small_host_array = _prepare_small_call(
            function, x.shape, x.dtype, operator.index(axis)
        )
        return evaluate_small_host_array(x, key)

    axis = _check_shape(function, x.shape, axis)
    lengths = _check_lengths(function, length, x.shape, axis)
    samples = None if function.takes_symbols else x  # Symbols never need float64.
    with placement.allow_transfers_to(x), placement.precision_for(samples) as widened:
        call = _Call(function, lengths, widened, key)
        if isinstance(x, np.ndarray):
            return _evaluate_host_array(call, x, axis)
        if _is_worth_fetching(x):
            return _evaluate_fetched_array(call, x, axis)
        return _evaluate_device_or_traced_array(call, x, axis)


class _Call(NamedTuple):
    """The arguments of `run` that are the same wherever the input lies. `run` describes them."""

    function: RowFunction
    lengths: AnyArray
    widened: bool
    key: Array | None

    def run_on(
        self,
        x: AnyArray,
        *,
        axis: int,
        partition: PartitionSpec | None = None,
        backend: Backend | None = None,
    ) -> Any:
        """Call `run` on `x` with these arguments."""
        return run(
            self.function,
            x,
            self.lengths,
            axis=axis,
            partition=partition,
            widened=self.widened,
            backend=backend,
            key=self.key,
        )


def _evaluate_host_array(call: _Call, x: np.ndarray, axis: int) -> Any:
    """Pad a host array, and compute on the default device or, for a few long signals, the CPU."""
    function = call.function
    batch_size = math.prod(inputs.batch_shape(x.shape, axis)[: x.ndim - function.row_axes])
    samples_per_row = x.size // max(batch_size, 1)
    padded = to_standard_layout(function, x, axis)

    if placement.suits_the_cpu(batch_size * function.memory_factor, samples_per_row):
        with jax.default_device("cpu"):
            return call.run_on(padded, axis=x.ndim - 1)
    backend = Backend.CPU if placement.default_platform() == "cpu" else None
    return call.run_on(padded, axis=x.ndim - 1, backend=backend)


def _is_worth_fetching(x: Array) -> bool:
    """Return whether `x` is cheap to bring to the host, where padding saves a compilation."""
    if inputs.is_traced(x):
        return False
    return placement.on_host(x) or (x.size <= _MAX_FETCHED_SAMPLES and len(x.devices()) == 1)


def _evaluate_fetched_array(call: _Call, x: Array, axis: int) -> Any:
    """Pad a device array on the host. If it was committed to its device, compute there."""
    padded: AnyArray = to_standard_layout(call.function, jax.device_get(x), axis)
    if x.committed:
        (device,) = x.devices()
        padded = jax.device_put(padded, device)
    return call.run_on(padded, axis=x.ndim - 1)


def _evaluate_device_or_traced_array(call: _Call, x: Array, axis: int) -> Any:
    """Compute on `x` as it is, without padding it or moving it."""
    batch_axes = x.ndim - call.function.row_axes
    return call.run_on(x, axis=axis, partition=_batch_partition(x, axis, batch_axes))


def _batch_partition(x: Array, axis: int, batch_axes: int) -> PartitionSpec | None:
    """Return how the batch axes of `x` are sharded, or None if they are not or `x` is traced."""
    if inputs.is_traced(x) or not isinstance(x.sharding, NamedSharding):
        return None
    # A spec names a mesh axis for each axis of the array, but may omit the Nones at its end.
    mesh_axes = list(x.sharding.spec)
    mesh_axes += [None] * (x.ndim - len(mesh_axes))
    del mesh_axes[axis]
    batch_mesh_axes = mesh_axes[:batch_axes]
    return PartitionSpec(*batch_mesh_axes) if any(batch_mesh_axes) else None


@functools.lru_cache(maxsize=1024)
def _prepare_small_call(
    function: RowFunction, shape: tuple[int, ...], dtype: np.dtype, axis: int
) -> Callable[[np.ndarray, Array | None], Any]:
    """Return a function of `(x, key)` that evaluates small host arrays of one shape and dtype.

    Users often call a measure in a loop, on one short window at a time. All the work that depends
    only on the shape and the dtype is therefore done here, once.
    """
    refuse_forked_child()
    axis = _check_shape(function, shape, axis)
    n = shape[axis]
    is_time_last = axis == len(shape) - 1

    width = standard_width(function, n)
    run_dtype = standard_dtype(function, dtype)
    needs_copy = width != n or dtype != run_dtype
    padding_shape = (*inputs.batch_shape(shape, axis), width - n)
    padding = np.broadcast_to(np.zeros((), run_dtype), padding_shape)
    length = jax.device_put(np.int32(n))

    run_plain = _inline_program(function, widened=False)
    run_widened = _inline_program(function, widened=True)

    def evaluate_small_host_array(x: np.ndarray, key: Array | None) -> Any:
        refuse_forked_child()
        signals = x if is_time_last else np.moveaxis(x, axis, -1)
        if needs_copy:
            signals = np.concatenate((signals, padding), -1, dtype=run_dtype, casting="unsafe")
        if run_dtype is not np.float64 or placement.has_x64():
            return run_plain(length, signals, key)
        with jax.enable_x64(True):
            return run_widened(length, signals, key)

    return evaluate_small_host_array


@functools.lru_cache(maxsize=1024)
def _inline_program(function: RowFunction, *, widened: bool) -> Callable[..., Any]:
    """Return `run` as a function of `(length, signals, key)` that runs in the calling thread."""

    def program(length: Array, signals: Array, key: Array | None) -> Any:
        call = _Call(function, length, widened, key)
        return call.run_on(signals, axis=-1, backend=Backend.CPU)

    return inline.jit(program)


def _check_shape(function: RowFunction, shape: tuple[int, ...], axis: int) -> int:
    """Refuse a shape that `function` cannot take. Return the time axis, counted from 0."""
    axis = inputs.time_axis(shape, axis)
    batch_axes = len(shape) - function.row_axes
    channel_sizes = inputs.batch_shape(shape, axis)[batch_axes:]  # Empty if a row has one axis.
    checks.refuse_symbolic_sizes(shape[axis], *channel_sizes)
    function.check_width(shape, axis)
    if batch_axes < 0:
        raise ValueError(f"The input must have at least {function.row_axes} axes; got {shape}.")
    return axis


def _check_lengths(
    function: RowFunction, length: Any, shape: tuple[int, ...], axis: int
) -> AnyArray:
    """Return the user's `length` as an array. Refuse known lengths that are too short."""
    batch_axes = len(shape) - function.row_axes
    lengths_shape = inputs.batch_shape(shape, axis)[: batch_axes + function.length_axes]
    lengths = inputs.as_lengths(length, lengths_shape, shape[axis])
    if length is not None and isinstance(lengths, np.ndarray) and lengths.size:
        checks.require_min_length(int(lengths.min()), function.min_length, function.purpose)
    return lengths
