"""Running batches on every local core or device, with a bounded amount of work in flight."""

import collections
import contextlib
import functools
import itertools
import math
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import jax
import numpy as np

from jaxlz._featurize import batches
from jaxlz._featurize.blocks import Block
from jaxlz._featurize.plan import Plan
from jaxlz._rows import inputs
from jaxlz._rows.backend import Backend
from jaxlz._rows.function import RowFunction, padded_width, run
from jaxlz._rows.tiles import rows_per_tile

# Long enough to hide Python, short enough for Ctrl-C and the last task.
_CPU_TASK_SAMPLES = 2**21  # of all components
ACCELERATOR_TASK_SAMPLES = 2**25  # of the windows, which are taken a tile at a time
_THREADS_PER_ACCELERATOR = 2  # one sends or fetches while the other computes

_Devices = tuple[jax.Device, ...]
_Task = Callable[[], int]


def computing(plan: Plan, blocks: Iterable[Block]) -> Iterator[int]:
    """Fill in the values of `blocks`, and yield how many more windows are done.

    Only the calling thread reads, since few readers are safe to share.
    """
    tasks, threads = scheduled(plan, blocks, {})
    running: collections.deque[Future[int]] = collections.deque()
    with pool_of(threads) as pool:
        for task in tasks:
            running.append(pool.submit(task))
            if len(running) > 2 * threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()


@contextlib.contextmanager
def pool_of(threads: int) -> Iterator[ThreadPoolExecutor]:
    """Leaving it waits for no task, so that Ctrl-C is quick."""
    pool = ThreadPoolExecutor(threads, thread_name_prefix="jaxlz")
    try:
        yield pool
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def scheduled(
    plan: Plan, blocks: Iterable[Block], most: dict[Any, int]
) -> tuple[Iterator[_Task], int]:
    """A task for each batch of like windows, and how many should run at once.

    `most` keeps the most windows of each kind in a job's calls, so that fewer need no new program.
    """
    alike = collections.defaultdict(list)
    for block in blocks:
        source, row = block.source, (*block.channels, padded_width(block.window))
        array = id(source.samples) if block.on_device else None
        alike[row, source.dtype, source.devices, array].append(block)
    by_devices = collections.defaultdict(list)
    for kind, members in alike.items():
        row, dtype, committed, array = kind
        most[kind] = max(most.get(kind, 0), sum(block.size for block in members))
        rows = most[kind] * plan.functions[0].memory_factor
        devices = committed if array else _devices_for(committed, dtype, rows, math.prod(row))
        by_devices[devices].append(_tasks(plan, members, row, most[kind], devices))
    threads = threads_for(tuple({device for devices in by_devices for device in devices}))
    # Blocks that are bound to different devices take turns, so that all are kept busy.
    turns = itertools.zip_longest(*(itertools.chain(*tasks) for tasks in by_devices.values()))
    return filter(None, itertools.chain.from_iterable(turns)), threads


def _tasks(
    plan: Plan, blocks: list[Block], row: tuple[int, ...], windows: int, devices: _Devices
) -> Iterator[_Task]:
    x64, dtype = inputs.has_x64(), blocks[0].source.dtype
    backend, filler = Backend.of(devices[0].platform), plan.most_demanding.min_length

    @contextlib.contextmanager
    def precision() -> Iterator[bool]:  # settings are per thread
        with jax.enable_x64(x64), inputs.precision_for(np.empty(0, dtype)) as widened:
            yield widened

    def task(batch: list[batches.Piece], device: jax.Device) -> int:
        with precision() as widened:
            results = [
                np.hstack([run(f, *rows, -1, None, widened, backend) for f in plan.functions])
                for rows in batches.gathered(batch, (lanes, *row), filler, device)
            ]
        values, done = np.concatenate(results), 0
        for piece in batch:
            piece.block.values[piece.places] = values[done : (done := done + len(piece.numbers))]
        return done

    lanes = _lanes_per_task(plan, math.prod(row), windows, devices)
    with precision() as widened:
        size = lanes = _lanes_that_fit(plan, lanes, row, dtype, devices, widened)
    if not (blocks[0].on_device or batches.shares_memory(devices[0])):
        # What a batch shares with the next is sent twice, so it should be a small part.
        overlap = max(block.window / max(block.step, 1) - 1 for block in blocks)
        size *= max(math.ceil(10 * overlap / lanes), 1)
    for batch, device in zip(batches.batches_of(blocks, size), itertools.cycle(devices)):
        yield functools.partial(task, batch, device)


def _devices_for(committed: _Devices, dtype: Any, rows: int, size: int) -> _Devices:
    """For `rows` of `size` samples that lie on the host."""
    devices = committed or default_devices()
    too_wide = dtype is np.float64 and not inputs.has_float64(devices[0].platform)
    if too_wide or (not committed and inputs.suits_the_cpu(rows, size)):
        return tuple(jax.local_devices(backend="cpu"))
    return devices


def default_devices() -> _Devices:
    return (chosen,) if (chosen := inputs.default_device()) else tuple(jax.local_devices())


def threads_for(devices: _Devices) -> int:
    if any(device.platform != "cpu" for device in devices):
        return _THREADS_PER_ACCELERATOR * len(devices)
    # XLA makes symbols mostly on one core, so each core gets a thread.
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(cores or 1, len(devices))


def _lanes_per_task(plan: Plan, row: int, windows: int, devices: _Devices) -> int:
    """For windows of `row` samples. One of a few sizes, since each is compiled."""
    share = -(-windows // threads_for(devices))
    lanes = 4 ** -(-(share - 1).bit_length() // 2)
    if devices[0].platform == "cpu":
        samples = row * plan.functions[0].memory_factor
        tile = rows_per_tile(samples, Backend.CPU)
        return min(lanes, tile * max(_CPU_TASK_SAMPLES // (tile * samples), 1))
    if share > 16:  # rounded down, so that each thread has a task and sending overlaps computing
        lanes = 1 << share.bit_length() - 1
    return min(lanes, max(ACCELERATOR_TASK_SAMPLES // row, 1))


def free_bytes(device: jax.Device) -> int | None:
    """None where the device does not say, as a CPU does not."""
    memory = device.memory_stats() or {}
    return (
        memory["bytes_limit"] - memory.get("bytes_in_use", 0) if "bytes_limit" in memory else None
    )


def _lanes_that_fit(
    plan: Plan, lanes: int, row: tuple[int, ...], dtype: Any, devices: _Devices, widened: bool
) -> int:
    """As many of `lanes` as leave half of each device's free memory."""
    free = [size for device in devices if (size := free_bytes(device)) is not None]
    here = jax.sharding.make_single_device_sharding(devices[0])
    while free and lanes > 1:
        rows = jax.ShapeDtypeStruct((lanes, *row), dtype, sharding=here)
        working = max(_working_bytes(f, rows, widened, inputs.has_x64()) for f in plan.functions)
        # The rows are there twice while they are cut.
        needed = _THREADS_PER_ACCELERATOR * (working + 2 * rows.size * rows.dtype.itemsize)
        if 2 * needed <= min(free):
            break
        lanes = max(lanes >> (2 * needed // max(min(free), 1)).bit_length(), 1)
    return lanes


@functools.lru_cache(maxsize=1024)
def _working_bytes(function: RowFunction, rows: Any, widened: bool, x64: bool) -> int:
    """By XLA's own count, which depends on `x64` and takes longer than a stream's push."""
    lengths = jax.ShapeDtypeStruct(rows.shape[:1], np.int32, sharding=rows.sharding)
    (device,) = rows.sharding.device_set
    lowered = run.lower(function, rows, lengths, -1, None, widened, Backend.of(device.platform))
    return getattr(lowered.compile().memory_analysis(), "temp_size_in_bytes", 0)
