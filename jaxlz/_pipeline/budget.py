"""The pipeline's budget for time and memory, and the devices that it computes on.

Everything is measured in batches. A *batch* is the windows that one thread computes at a time.

- A full batch has about `CPU_BATCH_SAMPLES` samples on a CPU, which take some milliseconds. That is
  long enough to hide the cost of Python, and short enough for Ctrl-C and for sharing the work
  between cores. An accelerator needs the larger `ACCELERATOR_BATCH_SAMPLES` to be kept busy.
- One read takes at most `BATCHES_PER_READ` batches of windows, and a few megabytes of samples.
- Reading runs ahead of the results by at most `BATCHES_AHEAD_PER_THREAD` batches for each thread.

So the working memory of a job depends on the number of threads, and not on the size of its input.
A batch and a read still hold at least one window, however long that is. Two things lie outside this
budget: the result that `featurize` returns, and a file that its reader loads whole, such as text.
"""

import functools
import math
import os
import sys
from typing import Any, NamedTuple, TypeAlias

import jax
import numpy as np

from jaxlz._pipeline import batches
from jaxlz._pipeline.blocks import BlockKind
from jaxlz._pipeline.feature_set import FeatureSet
from jaxlz._rows import placement
from jaxlz._rows.backend import Backend
from jaxlz._rows.function import RowFunction
from jaxlz._rows.program import run as run_program
from jaxlz._rows.tiles import rows_per_tile

Devices: TypeAlias = tuple[jax.Device, ...]

# On a CPU this counts the samples of all components. On an accelerator it counts only those of the
# windows, because the components are made a tile at a time.
CPU_BATCH_SAMPLES = 2**21
ACCELERATOR_BATCH_SAMPLES = 2**25

BATCHES_PER_READ = 8
BATCHES_AHEAD_PER_THREAD = 2

# A read takes this many samples of each interleaved signal, and at most `MAX_READ_SAMPLES` in all.
READ_SAMPLES_PER_SIGNAL = 2**19
MAX_READ_SAMPLES = 2**22

# Each `Rows` object has a fixed cost. So the short segments of a file with many gaps share one
# `Rows`, until their windows have this many samples.
MIN_SAMPLES_PER_ROWS = 2**15

# When files are slow to read, a batch starts after this long however little it holds, so that
# progress is shown and rows are saved.
MAX_READING_SECONDS = 0.5

# One thread sends or fetches while the other one computes.
_THREADS_PER_ACCELERATOR = 2


class BatchPlan(NamedTuple):
    """How large the batches of one kind of block are, and which devices take turns with them.

    Attributes:
        devices: The devices that compute the batches.
        windows_per_call: The windows in one call of the compiled program. Each such size is
            compiled separately. A call that has fewer windows is filled up.
        windows_per_batch: The windows in a batch, which makes one call or several.
    """

    devices: Devices
    windows_per_call: int
    windows_per_batch: int


def plan_batches(features: FeatureSet, kind: BlockKind, window_count: int) -> BatchPlan:
    """Plan the batches for `window_count` windows, so that every thread gets some of them."""
    devices = _choose_devices(features, kind, window_count)
    per_call = windows_per_call(features, kind, window_count, devices)
    per_call = _shrink_to_free_memory(features, kind, per_call, devices)
    return BatchPlan(devices, per_call, per_call * _calls_per_batch(kind, per_call, devices))


def plan_full_batches(features: FeatureSet, kind: BlockKind) -> BatchPlan:
    """Plan the batches of a job without end. This compiles nothing, so it ignores free memory."""
    devices = _choose_devices(features, kind, sys.maxsize)
    per_call = windows_per_call(features, kind, sys.maxsize, devices)
    return BatchPlan(devices, per_call, per_call * _calls_per_batch(kind, per_call, devices))


def windows_per_read(features: FeatureSet, kind: BlockKind, *, is_view: bool) -> int:
    """Return the most windows that one read may take.

    The values of a read arrive together, so a smaller read gives steadier progress. A read is one
    batch if it is a view, which costs nothing, or if surrogates make each batch slow.
    """
    batch_count = 1 if is_view or features.uses_surrogates else BATCHES_PER_READ
    return batch_count * plan_full_batches(features, kind).windows_per_batch


def samples_per_read(signals_read_together: int) -> int:
    """Return the most samples that one read should copy into memory."""
    return min(READ_SAMPLES_PER_SIGNAL * signals_read_together, MAX_READ_SAMPLES)


def threads_for(devices: Devices) -> int:
    """Return the number of threads that keep `devices` busy."""
    if any(device.platform != "cpu" for device in devices):
        return _THREADS_PER_ACCELERATOR * len(devices)
    # XLA makes symbols mostly on one core, so each core gets a thread.
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(cores or 1, len(devices))


def windows_per_call(
    features: FeatureSet, kind: BlockKind, window_count: int, devices: Devices
) -> int:
    """Return the size of a call: that of a full batch, or less if each thread has less to do.

    Every size is compiled separately, so the smaller sizes are powers of four or of two.
    """
    window_samples = math.prod(kind.window_shape)
    per_thread = math.ceil(window_count / threads_for(devices))
    if devices[0].platform == "cpu":
        component_samples = window_samples * features.memory_factor
        tile = rows_per_tile(component_samples, Backend.CPU)
        whole_tiles = max(CPU_BATCH_SAMPLES // (tile * component_samples), 1)
        return min(_next_power_of_four(per_thread), whole_tiles * tile)

    full = max(ACCELERATOR_BATCH_SAMPLES // window_samples, 1)
    if per_thread >= full:
        return full
    if per_thread <= 16:
        return min(_next_power_of_four(per_thread), full)
    # Rounding down gives each thread a batch, so that one is sent while another is computed.
    return 2 ** (per_thread.bit_length() - 1)


def free_bytes(device: jax.Device) -> int | None:
    """Return a device's free memory, or None if the device does not tell, as a CPU does not."""
    memory = device.memory_stats() or {}
    if "bytes_limit" not in memory:
        return None
    return memory["bytes_limit"] - memory.get("bytes_in_use", 0)


def _choose_devices(features: FeatureSet, kind: BlockKind, window_count: int) -> Devices:
    """Return the devices that the user chose, or else all default devices, or else the CPU.

    The CPU takes float64 samples that the devices cannot compute with, and a few very long windows
    that would leave most of a GPU idle.
    """
    if kind.is_resident:
        return kind.devices
    devices = kind.devices or _default_devices()
    lacks_precision = kind.dtype is np.float64 and not placement.has_float64(devices[0].platform)
    components = window_count * features.memory_factor
    suits_the_cpu = not kind.devices and placement.suits_the_cpu(
        components, math.prod(kind.window_shape)
    )
    if lacks_precision or suits_the_cpu:
        return tuple(jax.local_devices(backend="cpu"))
    return devices


def _default_devices() -> Devices:
    """Return the device that `jax.default_device` names, or else all local devices."""
    chosen = placement.default_device()
    return (chosen,) if chosen else tuple(jax.local_devices())


def _calls_per_batch(kind: BlockKind, per_call: int, devices: Devices) -> int:
    """Return how many calls share the samples that are sent to a device at once.

    Overlapping windows at the edge of a batch share samples with the next batch, and those samples
    are sent twice. A batch is therefore made ten times as long as the overlap, so that no more
    than a tenth of its samples is sent again.
    """
    if kind.is_resident or batches.shares_host_memory(devices[0]):
        return 1
    return max(math.ceil(10 * kind.overlap / per_call), 1)


def _next_power_of_four(number: int) -> int:
    """Return the smallest power of four that is at least `number`."""
    bits = (number - 1).bit_length()
    return 4 ** math.ceil(bits / 2)


def _shrink_to_free_memory(
    features: FeatureSet, kind: BlockKind, per_call: int, devices: Devices
) -> int:
    """Halve the size of a call until the calls of all threads leave half of the memory free."""
    reported = [size for size in map(free_bytes, devices) if size is not None]
    if not reported:
        return per_call
    allowed = max(min(reported) // 2, 1)
    while per_call > 1:
        needed = _THREADS_PER_ACCELERATOR * _bytes_for_call(features, kind, per_call, devices[0])
        if needed <= allowed:
            break
        halvings = (needed // allowed).bit_length()
        per_call = max(per_call // 2**halvings, 1)
    return per_call


def _bytes_for_call(
    features: FeatureSet, kind: BlockKind, per_call: int, device: jax.Device
) -> int:
    """Return the device memory that a call with `per_call` windows needs."""
    with placement.precision_for(np.empty(0, kind.dtype)) as widened:
        sharding = jax.sharding.make_single_device_sharding(device)
        windows = jax.ShapeDtypeStruct(
            (per_call, *kind.window_shape), kind.dtype, sharding=sharding
        )
        working = max(
            _working_bytes(function, windows, widened=widened, x64=placement.has_x64())
            for function in features.functions
        )
    # While the windows are cut, their samples are in memory twice.
    return working + 2 * windows.size * windows.dtype.itemsize


@functools.lru_cache(maxsize=1024)
def _working_bytes(function: RowFunction, windows: Any, *, widened: bool, x64: bool) -> int:
    """Return XLA's own count of the temporary memory that `function` needs for `windows`.

    The answer is cached because asking takes longer than a stream's push. `x64` is JAX's current
    setting, which changes the answer and is an argument only to be part of the cache's key.
    """
    lengths = jax.ShapeDtypeStruct(windows.shape[:1], np.int32, sharding=windows.sharding)
    (device,) = windows.sharding.device_set
    backend = Backend.of(device.platform)
    lowered = run_program.lower(
        function, windows, lengths, axis=-1, partition=None, widened=widened, backend=backend
    )
    return getattr(lowered.compile().memory_analysis(), "temp_size_in_bytes", 0)
