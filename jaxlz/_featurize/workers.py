"""Running batches on every local core or device, with a bounded amount of work in flight."""

import collections
import contextlib
import functools
import itertools
import math
import os
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import jax
import numpy as np

from jaxlz._featurize.batches import Batch, Layout, Parcel
from jaxlz._featurize.plan import Plan
from jaxlz._rows import inputs
from jaxlz._rows.backend import Backend
from jaxlz._rows.function import run
from jaxlz._rows.tiles import tile_lanes

# Long enough to hide Python, short enough for Ctrl-C and the last task.
_CPU_TASK_SAMPLES = 2**21  # of all components
_ACCELERATOR_TASK_SAMPLES = 2**25  # of the windows, which are taken a tile at a time
_THREADS_PER_ACCELERATOR = 2  # one sends or fetches while the other computes

_Task = Callable[[], int]


def compute(
    plan: Plan, jobs: list[tuple[Batch, range]], advance: Callable[[int], Any]
) -> list[np.ndarray]:
    """The values `(len(span), features)` of the windows in each batch's span.

    Only the calling thread touches the recordings, since few readers are safe to share.
    """
    values = [plan.empty(len(span)) for _, span in jobs]
    by_devices = collections.defaultdict(list)
    for (batch, span), out in zip(jobs, values, strict=True):
        devices = _devices_for(batch.layout)
        by_devices[devices].append(_tasks(plan, batch, span, devices, out))
    threads = _threads_for(tuple({device for devices in by_devices for device in devices}))

    pool = ThreadPoolExecutor(threads, thread_name_prefix="jaxlz")
    running: collections.deque[Future[int]] = collections.deque()
    # Batches that are bound to different devices take turns, so that all are kept busy.
    turns = itertools.zip_longest(*(itertools.chain(*tasks) for tasks in by_devices.values()))
    try:
        for task in filter(None, itertools.chain.from_iterable(turns)):
            running.append(pool.submit(task))
            if len(running) > 2 * threads:
                advance(running.popleft().result())
        while running:
            advance(running.popleft().result())
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
    return values


def _tasks(
    plan: Plan, batch: Batch, span: range, devices: tuple[jax.Device, ...], values: np.ndarray
) -> Iterator[_Task]:
    x64, backend = inputs.has_x64(), Backend.of(devices[0].platform)

    @contextlib.contextmanager
    def precision() -> Iterator[bool]:  # settings are per thread
        with jax.enable_x64(x64), inputs.precision_for(np.empty(0, batch.layout.dtype)) as widened:
            yield widened

    def task(parcel: Parcel, device: jax.Device, out: np.ndarray) -> int:
        with precision() as widened:
            arrays = batch.unpack(parcel, device)
            results = [run(f, *arrays, -1, None, widened, backend) for f in plan.functions]
        out[:] = np.concatenate(results, axis=1)[: len(out)]
        return len(out)

    lanes = _lanes_per_task(plan, math.prod(batch.layout.row), len(span), devices)
    with precision() as widened:
        lanes = _lanes_that_fit(plan, batch.layout, lanes, devices, widened) if span else lanes
    for first, device in zip(range(0, len(span), lanes), itertools.cycle(devices)):
        part = slice(first, first + lanes)
        parcel = batch.read(span[part], lanes, plan.most_demanding.min_length)
        yield functools.partial(task, parcel, device, values[part])


def _devices_for(layout: Layout) -> tuple[jax.Device, ...]:
    resident = layout.resident.array if layout.resident else None
    devices = jax.local_devices() if resident is None else list(resident.devices())
    if devices[0].platform == "tpu" and layout.dtype is np.float64:
        devices = jax.local_devices(backend="cpu")  # see `precision_for`
    return tuple(devices)


def _threads_for(devices: tuple[jax.Device, ...]) -> int:
    if any(device.platform != "cpu" for device in devices):
        return _THREADS_PER_ACCELERATOR * len(devices)
    # XLA makes symbols mostly on one core, so each core gets a thread.
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(cores or 1, len(devices))


def _lanes_per_task(plan: Plan, row: int, windows: int, devices: tuple[jax.Device, ...]) -> int:
    """For windows of `row` samples. One of a few sizes, since each is compiled."""
    most = max(_ACCELERATOR_TASK_SAMPLES // row, 1)
    if devices[0].platform == "cpu":
        samples = row * plan.functions[0].copies
        tile = tile_lanes(samples, Backend.CPU)
        most = tile * max(_CPU_TASK_SAMPLES // (tile * samples), 1)
    share = max(-(-windows // _threads_for(devices)), 1)
    return min(most, 4 ** -(-(share - 1).bit_length() // 2))


def free_bytes(device: jax.Device) -> int | None:
    """None where the device does not say, as a CPU does not."""
    memory = device.memory_stats() or {}
    return (
        memory["bytes_limit"] - memory.get("bytes_in_use", 0) if "bytes_limit" in memory else None
    )


def _lanes_that_fit(
    plan: Plan, layout: Layout, lanes: int, devices: tuple[jax.Device, ...], widened: bool
) -> int:
    """As many of `lanes` as leave half of each device's free memory, by XLA's own count."""
    free = [size for device in devices if (size := free_bytes(device)) is not None]
    if not free:
        return lanes
    here = jax.device_put(np.int32(0), devices[0]).sharding
    backend = Backend.of(devices[0].platform)
    while lanes > 1:
        rows = jax.ShapeDtypeStruct((lanes, *layout.row), layout.dtype, sharding=here)
        lengths = jax.ShapeDtypeStruct((lanes,), np.int32, sharding=here)
        programs = [
            run.lower(f, rows, lengths, -1, None, widened, backend).compile()
            for f in plan.functions
        ]
        working = max(getattr(p.memory_analysis(), "temp_size_in_bytes", 0) for p in programs)
        # The rows are there twice while they are cut.
        needed = _THREADS_PER_ACCELERATOR * (working + 2 * rows.size * rows.dtype.itemsize)
        if 2 * needed <= min(free):
            break
        lanes = max(lanes >> (2 * needed // max(min(free), 1)).bit_length(), 1)
    return lanes
