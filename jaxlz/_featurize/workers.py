"""Running a batch on every local core or device, with a bounded amount of work in flight."""

import collections
import itertools
import os
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import jax
import numpy as np

from jaxlz._featurize.plan import Plan
from jaxlz._featurize.recordings import Batch
from jaxlz._rows import inputs
from jaxlz._rows.backend import Backend
from jaxlz._rows.function import run
from jaxlz._rows.tiles import tile_lanes

# Long enough to hide Python, short enough for Ctrl-C and the last task.
_CPU_TASK_SAMPLES = 2**21


def compute(plan: Plan, batch: Batch, span: range, advance: Callable[[int], Any]) -> np.ndarray:
    """The values `(len(span), features)` of the windows in `span`.

    Only the calling thread touches the recordings, since few readers are safe to share.
    """
    x64 = inputs.has_x64()
    values = np.empty((len(span), len(plan.names)), np.float64 if x64 else np.float32)
    devices = jax.local_devices()
    if devices[0].platform == "tpu" and batch.recordings[0].dtype is np.float64:
        devices = jax.local_devices(backend="cpu")  # see `precision_for`
    on_cpu = devices[0].platform == "cpu"
    # XLA makes symbols mostly on one core, so each gets a thread. Two keep an accelerator fed.
    threads = max(_usable_cores(), len(devices)) if on_cpu else 2 * len(devices)
    lanes = _lanes_per_task(plan, batch.width, -(-len(span) // threads), on_cpu)

    def task(rows: np.ndarray, lengths: np.ndarray, device: Any, out: np.ndarray) -> int:
        with jax.enable_x64(x64), inputs.precision_for(rows) as widened:  # both are per thread
            arrays = jax.device_put((rows, lengths), device)
            results = [run(function, *arrays, 1, None, widened) for function in plan.functions]
        out[:] = np.concatenate(results, axis=1)[: len(out)]
        return len(out)

    pool = ThreadPoolExecutor(threads, thread_name_prefix="jaxlz")
    running: collections.deque[Future[int]] = collections.deque()
    try:
        for first, device in zip(range(0, len(span), lanes), itertools.cycle(devices)):
            part = slice(first, first + lanes)
            rows, lengths = batch.read(span[part], lanes, plan.most_demanding.min_length)
            running.append(pool.submit(task, rows, lengths, device, values[part]))
            if len(running) > 2 * threads:
                advance(running.popleft().result())
        while running:
            advance(running.popleft().result())
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
    return values


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _lanes_per_task(plan: Plan, width: int, windows_per_thread: int, on_cpu: bool) -> int:
    """One of a few sizes, since each is compiled."""
    tile = tile_lanes(
        width * plan.functions[0].copies, Backend.CPU if on_cpu else Backend.ACCELERATOR
    )
    tiles = max(_CPU_TASK_SAMPLES // (tile * width * plan.functions[0].copies), 1) if on_cpu else 1
    return min(tile * tiles, 4 ** -(-(max(windows_per_thread, 1) - 1).bit_length() // 2))
