"""The pipeline's one loop, which computes blocks on every core or device and keeps their order.

Blocks can have any size, but a compiled program needs batches of one size. So the windows of each
kind of block pass through a queue. The queue cuts them into batches for the worker threads, and
hands their values back in the order in which the windows came in.

Only the calling thread uses the readers of files, because few of them are safe to share. The
worker threads get samples and return values. They change nothing that another thread can see.
"""

import collections
import itertools
import math
import time
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from jaxlz._pipeline import batches, budget
from jaxlz._pipeline.blocks import Block, BlockKind
from jaxlz._pipeline.feature_set import FeatureSet
from jaxlz._pipeline.spec import Spec
from jaxlz._rows import placement

Label = TypeVar("Label")


def run(
    spec: Spec,
    work: Iterable[tuple[Label, Sequence[Block]]],
    *,
    max_reading_seconds: float = math.inf,
) -> Iterator[tuple[Label, np.ndarray]]:
    """Compute the features of blocks, and yield the values of each item of work in order.

    Args:
        spec: The options of the job, which name the features to compute.
        work: The items of work. Each is a label with the blocks that belong to it, usually one. The
            label is any object by which the caller knows the item again. A label without blocks
            just keeps its place in the order. `work` should read its blocks lazily, because it is
            advanced only as far ahead as the budget allows.
        max_reading_seconds: Start the batches that are not yet full whenever `work` has taken this
            long. By default they wait, so that the sizes of batches never depend on timing.

    Yields:
        Each label, with the values `(windows, features)` of its blocks.
    """
    scheduler = _Scheduler[Label](spec.features)
    reading_seconds = 0.0
    try:
        reading_since = time.monotonic()
        for label, blocks in work:
            reading_seconds += time.monotonic() - reading_since
            scheduler.add(label, blocks)
            if reading_seconds > max_reading_seconds:
                scheduler.start_all_batches()
                reading_seconds = 0.0
            while scheduler.oldest_is_done() or scheduler.is_over_budget():
                yield scheduler.take_oldest()
            reading_since = time.monotonic()

        scheduler.start_all_batches()
        while scheduler.has_work():
            yield scheduler.take_oldest()
    finally:
        scheduler.close()


class _Pending(NamedTuple, Generic[Label]):
    """An item of work whose values the caller has not yet been given.

    Attributes:
        label: The caller's label for the item.
        blocks: For each of its blocks, the queue that the windows went to, and their number.
        batches: The number of full batches that all its windows amount to.
    """

    label: Label
    blocks: list[tuple["_Queue", int]]
    batches: float


class _Scheduler(Generic[Label]):
    """The items of work that are under way, oldest first, and the queues that compute them."""

    def __init__(self, features: FeatureSet) -> None:
        self._features = features
        self._pending: collections.deque[_Pending[Label]] = collections.deque()
        self._pending_batches = 0.0
        self._queues: dict[BlockKind, _Queue] = {}
        self._pools = _ThreadPools()
        self._threads = 1

    def add(self, label: Label, blocks: Sequence[Block]) -> None:
        """Take the next item of work, and start any batches that it completes."""
        queued = []
        batch_count = 0.0
        for block in blocks:
            queue = self._queue_for(block.kind)
            queue.add(block)
            queued.append((queue, block.window_count))
            batch_count += block.window_count / queue.full_plan.windows_per_batch
        self._pending.append(_Pending(label, queued, batch_count))
        self._pending_batches += batch_count

    def start_all_batches(self) -> None:
        """Start computing every window that is still waiting for its batch to fill."""
        for queue in self._queues.values():
            queue.start_all_batches()

    def has_work(self) -> bool:
        return bool(self._pending)

    def oldest_is_done(self) -> bool:
        """Return whether there is an item that `take_oldest` can give without waiting."""
        if not self._pending:
            return False
        needed: dict[_Queue, int] = {}
        for queue, window_count in self._pending[0].blocks:
            needed[queue] = needed.get(queue, 0) + window_count
        return all(queue.has_values(window_count) for queue, window_count in needed.items())

    def is_over_budget(self) -> bool:
        """Return whether reading must pause until the oldest item is done.

        The oldest item does not count, so the threads still have work while it is waited for.
        """
        if not self._pending:
            return False
        batches_ahead = self._pending_batches - self._pending[0].batches
        return batches_ahead >= budget.BATCHES_AHEAD_PER_THREAD * self._threads

    def take_oldest(self) -> tuple[Label, np.ndarray]:
        """Wait for the oldest item, and return its label and its values."""
        oldest = self._pending.popleft()
        self._pending_batches -= oldest.batches
        if not oldest.blocks:
            return oldest.label, self._features.allocate((0,))
        values = [queue.take_values(window_count) for queue, window_count in oldest.blocks]
        return oldest.label, np.concatenate(values)

    def close(self) -> None:
        self._pools.close()

    def _queue_for(self, kind: BlockKind) -> "_Queue":
        if kind not in self._queues:
            self._queues[kind] = _Queue(self._features, kind, self._pools)
            plans = [queue.full_plan for queue in self._queues.values()]
            devices = {device for plan in plans for device in plan.devices}
            self._threads = budget.threads_for(tuple(devices))
        return self._queues[kind]


class _Queue:
    """The windows of one kind on their way through batches: first in, first out.

    A window is first *waiting* in its block, then *running* in a batch, and then *done*.

    The size of the batches depends on the size of the job, which is not known in advance. So the
    queue starts no batch until it holds a full batch for each thread, or is told to. A small job
    thus gets small batches. The size never shrinks, because each new size would be compiled.
    """

    def __init__(self, features: FeatureSet, kind: BlockKind, pools: "_ThreadPools") -> None:
        self._features = features
        self._kind = kind
        self._pools = pools

        self.full_plan = budget.plan_full_batches(features, kind)
        threads = budget.threads_for(self.full_plan.devices)
        self._windows_of_a_large_job = threads * self.full_plan.windows_per_batch
        self._plan = self.full_plan
        self._windows_planned_for = 0
        self._batch_numbers = itertools.count()

        self._waiting: collections.deque[Block] = collections.deque()
        self._waiting_windows = 0
        self._running: collections.deque[Future[np.ndarray]] = collections.deque()
        self._done: collections.deque[np.ndarray] = collections.deque()
        self._done_windows = 0

    def add(self, block: Block) -> None:
        """Append the windows of a block. In a large job, start each batch that is now full."""
        self._waiting.append(block)
        self._waiting_windows += block.window_count
        if max(self._waiting_windows, self._windows_planned_for) >= self._windows_of_a_large_job:
            self._update_plan()
            while self._waiting_windows >= self._plan.windows_per_batch:
                self._start_batch()

    def start_all_batches(self) -> None:
        """Start computing all waiting windows, even if the last batch is not full."""
        self._update_plan()
        while self._waiting:
            self._start_batch()

    def has_values(self, window_count: int) -> bool:
        """Return whether the next `window_count` windows are done, without waiting for them."""
        while self._running and self._running[0].done():
            self._finish_batch()
        return self._done_windows >= window_count

    def take_values(self, window_count: int) -> np.ndarray:
        """Wait for the next `window_count` windows, and return their values."""
        while self._done_windows < window_count:
            if not self._running:
                self.start_all_batches()
            self._finish_batch()

        self._done_windows -= window_count
        parts = []
        while window_count:
            values = self._done.popleft()
            if len(values) > window_count:
                self._done.appendleft(values[window_count:])
            parts.append(values[:window_count])
            window_count -= len(parts[-1])
        return np.concatenate(parts)

    def _update_plan(self) -> None:
        """Choose the size of batches anew if more windows are waiting than ever before."""
        window_count = min(self._waiting_windows, self._windows_of_a_large_job)
        if window_count > self._windows_planned_for:
            self._plan = budget.plan_batches(self._features, self._kind, window_count)
            self._windows_planned_for = window_count

    def _start_batch(self) -> None:
        """Give the next waiting windows to a worker thread. The devices take turns."""
        devices = self._plan.devices
        future = self._pools.pool_for(devices).submit(
            batches.compute_batch,
            self._features,
            self._take_waiting(self._plan.windows_per_batch),
            windows_per_call=self._plan.windows_per_call,
            device=devices[next(self._batch_numbers) % len(devices)],
            x64=placement.has_x64(),
        )
        self._running.append(future)

    def _take_waiting(self, max_windows: int) -> list[Block]:
        """Remove up to `max_windows` waiting windows, and return them as blocks."""
        blocks = []
        room = max_windows
        while self._waiting and room:
            block, rest = self._waiting.popleft().split(room)
            self._waiting.extendleft(reversed(rest))
            self._waiting_windows -= block.window_count
            room -= block.window_count
            blocks.append(block)
        return blocks

    def _finish_batch(self) -> None:
        """Wait for the oldest running batch. If its thread raised an error, raise that here."""
        values = self._running.popleft().result()
        self._done.append(values)
        self._done_windows += len(values)


class _ThreadPools:
    """The worker threads of one run, in a pool for each set of devices that computes."""

    def __init__(self) -> None:
        self._pools: dict[budget.Devices, ThreadPoolExecutor] = {}

    def pool_for(self, devices: budget.Devices) -> ThreadPoolExecutor:
        if devices not in self._pools:
            threads = budget.threads_for(devices)
            self._pools[devices] = ThreadPoolExecutor(threads, thread_name_prefix="jaxlz")
        return self._pools[devices]

    def close(self) -> None:
        """Cancel the batches that have not begun. Nothing is waited for, so Ctrl-C is quick."""
        for pool in self._pools.values():
            pool.shutdown(wait=False, cancel_futures=True)
