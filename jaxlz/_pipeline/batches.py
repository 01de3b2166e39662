"""Compute one batch: cut the windows of some blocks into an array, and measure them on a device.

There are two ways to cut windows. For a CPU, NumPy copies them into an array that XLA uses as it
is. For an accelerator, each sample is sent once, or lies there already, and the windows are cut on
the device. Overlapping windows then cost no more to send than the samples under them.
"""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.lib.stride_tricks import sliding_window_view

from jaxlz._pipeline.blocks import Block
from jaxlz._pipeline.feature_set import FeatureSet
from jaxlz._rows import inputs, placement
from jaxlz._rows.backend import Backend
from jaxlz._rows.padding import aligned_empty
from jaxlz._rows.program import run as run_program

# Samples are normally padded to one of a few sizes before they are sent, since each size is
# compiled. Above this many samples, the copy costs more than a compilation.
_SAMPLES_WORTH_THEIR_OWN_PROGRAM = 2**23
# The list of locations is padded to a power of two for the same reason, and to at least this size.
_MIN_LOCATIONS = 4


def compute_batch(
    features: FeatureSet,
    blocks: Sequence[Block],
    *,
    windows_per_call: int,
    device: jax.Device,
    x64: bool,
) -> np.ndarray:
    """Return the values `(windows, features)` of blocks of one kind. This runs on a worker thread.

    `x64` is the caller's setting of `jax_enable_x64`, which a thread does not inherit.
    """
    kind = blocks[0].kind
    call_shape = (windows_per_call, *kind.window_shape)
    results = []
    with jax.enable_x64(x64), placement.precision_for(np.empty(0, kind.dtype)) as widened:
        measure = functools.partial(
            run_program,
            axis=-1,
            partition=None,
            widened=widened,
            backend=Backend.of(device.platform),
        )
        for windows, lengths in cut_windows(blocks, call_shape, features.min_length, device):
            columns = [measure(function, windows, lengths) for function in features.functions]
            results.append(np.hstack(columns))
    window_count = sum(block.window_count for block in blocks)
    return np.concatenate(results)[:window_count]


def cut_windows(
    blocks: Sequence[Block], shape: tuple[int, ...], filler_length: int, device: jax.Device
) -> Iterator[tuple[Array, Array]]:
    """Yield the windows of `blocks` on `device`, as the arguments of one call after another.

    Args:
        blocks: Blocks of one kind.
        shape: The shape `(windows, *channels, width)` of a call. Windows are padded with zeros.
        filler_length: The length of the dummy windows that fill up the last call. It should be the
            least that the measures accept, so that they cost little.
        device: The device that will measure the windows.

    Yields:
        Windows of `shape`, and the number of valid samples in each `(windows,)`.
    """
    first = blocks[0]
    if first.kind.is_resident:
        samples = first.samples
        location_table = jax.device_put(
            _tabulate_locations(_locate_resident(blocks), filler_length), device
        )
    elif shares_host_memory(device):
        yield jax.device_put(_cut_on_host(blocks, shape, filler_length), device)
        return
    else:
        packed, locations = _pack_samples(blocks, windows_per_call=shape[0])
        samples, location_table = jax.device_put(
            (packed, _tabulate_locations(locations, filler_length)), device
        )

    window_count = sum(block.window_count for block in blocks)
    for first_window in range(0, window_count, shape[0]):
        yield _cut_on_device(
            samples,
            location_table,
            np.int32(first_window),
            axis=first.axis,
            shape=shape,
            dtype=first.kind.dtype,
        )


def shares_host_memory(device: jax.Device) -> bool:
    """Return whether a device computes on the host's arrays, so that nothing has to be sent."""
    return device.platform == "cpu"


def _cut_on_host(
    blocks: Sequence[Block], shape: tuple[int, ...], filler_length: int
) -> tuple[np.ndarray, np.ndarray]:
    """Copy the windows of `blocks` into an array of `shape`, and return it with their lengths."""
    windows = aligned_empty(shape, blocks[0].kind.dtype)
    lengths = np.full(len(windows), filler_length, np.int32)
    start = 0
    for block in blocks:
        stop = start + block.window_count
        view = _view_of_windows(block)
        destination = windows[start:stop].reshape(*view.shape[:-1], -1)
        destination[..., : block.window] = view
        destination[..., block.window :] = 0
        lengths[start:stop] = block.window
        start = stop
    windows[start:] = 0
    return windows, lengths


def _view_of_windows(block: Block) -> np.ndarray:
    """Return the windows of a host block as a view `(signals, windows, *channels, window)`."""
    samples = block.covered_samples()
    if len(block.starts) == 1:
        return samples[:, None]
    at_every_sample = sliding_window_view(samples, block.window, axis=-1)
    return np.moveaxis(at_every_sample[..., :: block.starts.step, :], -2, 1)


class _Location(NamedTuple):
    """Where the windows of one block lie in an array on a device.

    The array is either the user's own, in which each signal has an index, or packed samples, in
    which all signals lie end to end along the one axis. The fields are integers. On the device,
    each field is instead an array with a value for each window.

    Attributes:
        window_count: The number of windows in the block.
        windows_per_signal: The number of windows in each of its signals.
        first_signal: The number of its first signal in the user's array, or 0 for packed samples.
        signal_stride: The distance from one packed signal to the next, or 0 for the user's array.
        first_sample: The position of the first window along the time axis.
        step: The distance from one window to the next.
        window: The number of samples in a window.
    """

    window_count: Any
    windows_per_signal: Any
    first_signal: Any
    signal_stride: Any
    first_sample: Any
    step: Any
    window: Any


def _locate_resident(blocks: Sequence[Block]) -> list[_Location]:
    """Return where the windows of resident blocks lie in the user's array."""
    return [
        _Location(
            window_count=block.window_count,
            windows_per_signal=len(block.starts),
            first_signal=block.signals.start,
            signal_stride=0,
            first_sample=block.starts.start,
            step=block.starts.step,
            window=block.window,
        )
        for block in blocks
    ]


def _pack_samples(
    blocks: Sequence[Block], windows_per_call: int
) -> tuple[np.ndarray, list[_Location]]:
    """Lay the samples of host blocks end to end, and return them with each block's location.

    The samples keep their own type if all blocks have the same, so 16-bit samples cost two bytes.
    """
    parts = [block.covered_samples() for block in blocks]
    *offsets, total = itertools.accumulate((part.size for part in parts), initial=0)
    locations = [
        _Location(
            window_count=block.window_count,
            windows_per_signal=len(block.starts),
            first_signal=0,
            signal_stride=part.shape[-1],
            first_sample=offset,
            step=block.starts.step,
            window=block.window,
        )
        for block, part, offset in zip(blocks, parts, offsets, strict=True)
    ]
    is_one_full_block = len(blocks) == 1 and blocks[0].window_count % windows_per_call == 0
    if is_one_full_block and total > _SAMPLES_WORTH_THEIR_OWN_PROGRAM:
        return np.ravel(inputs.to_native_dtype(parts[0])), locations

    stored_types = {inputs.to_native_dtype(part[:0]).dtype for part in parts}
    dtype = stored_types.pop() if len(stored_types) == 1 else blocks[0].kind.dtype
    packed = np.zeros(_round_up_size(total), dtype)
    for part, offset in zip(parts, offsets, strict=True):
        packed[offset : offset + part.size].reshape(part.shape)[...] = part
    return packed, locations


def _round_up_size(size: int) -> int:
    """Round up to one of eight sizes in each octave, which adds less than an eighth."""
    multiple = 2 ** max(size.bit_length() - 4, 0)
    return math.ceil(size / multiple) * multiple


def _tabulate_locations(locations: list[_Location], filler_length: int) -> np.ndarray:
    """Return locations as one array `(1 + fields, entries)`, which takes a single transfer.

    The first row has the number of each entry's first window in the batch. The last entry describes
    the dummy windows that follow all real ones.
    """
    filler = _Location(
        window_count=0,
        windows_per_signal=1,
        first_signal=0,
        signal_stride=0,
        first_sample=0,
        step=0,
        window=filler_length,
    )
    size = max(2 ** len(locations).bit_length(), _MIN_LOCATIONS)
    entries = locations + [filler] * (size - len(locations))
    first_windows = np.cumsum([0, *(entry.window_count for entry in entries[:-1])])
    return np.vstack([first_windows, np.transpose(entries)]).astype(np.int32)


@functools.partial(jax.jit, static_argnames=("axis", "shape", "dtype"))
def _cut_on_device(
    samples: Array,
    location_table: Array,
    first_window: Array,
    *,
    axis: int,
    shape: tuple[int, ...],
    dtype: Any,
) -> tuple[Array, Array]:
    """Gather the windows of one call from `samples`, and return them with their lengths.

    Args:
        samples: The user's array, or packed samples.
        location_table: The locations of the batch's blocks, from `_tabulate_locations`.
        first_window: The number of this call's first window in the batch.
        axis: The time axis of `samples`, counted from the end.
        shape: The shape `(windows, *channels, width)` of the result.
        dtype: The type of the result.
    """
    numbers = first_window + jnp.arange(shape[0], dtype=jnp.int32)
    entries = jnp.searchsorted(location_table[0], numbers, side="right", method="scan_unrolled") - 1

    # From here on, every array has the axes (windows, channels, time), of which some have size 1.
    first_of_block, *fields = location_table[:, entries, None, None]
    location = _Location(*fields)
    number_in_block = numbers[:, None, None] - first_of_block
    signal, number_in_signal = divmod(number_in_block, location.windows_per_signal)

    channels = math.prod(shape[1:-1])
    channel = jnp.arange(channels, dtype=jnp.int32)[None, :, None]
    signal_start = location.first_sample + (signal * channels + channel) * location.signal_stride
    time_in_window = jnp.arange(shape[-1], dtype=jnp.int32)[None, None, :]
    time = signal_start + number_in_signal * location.step + time_in_window

    time_axis = samples.ndim + axis
    signal_shape = inputs.batch_shape(samples.shape, time_axis)
    index = _unravel(location.first_signal + signal, signal_shape)
    index.insert(time_axis, time)
    windows = samples.at[*index].get(mode="clip").astype(dtype)
    windows = jnp.where(time_in_window < location.window, windows, 0)
    return windows.reshape(shape), location.window.ravel()


def _unravel(number: Array, shape: tuple[int, ...]) -> list[Array]:
    """Return the index on each axis of `shape` of the item that comes `number`th in C order."""
    index: list[Array] = []
    for size in reversed(shape):
        number, position = divmod(number, size)
        index.insert(0, position)
    return index
