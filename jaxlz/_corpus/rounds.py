"""Computing what has been read, a round at a time, while the next round is read.

A round holds a share of work for each thread, be that many small files or a piece of a long one.
"""

import itertools
import math
import operator
import time
from collections.abc import Iterable, Iterator
from typing import Any, TypeAlias

from jaxlz._corpus.rows import FileReport, Rows
from jaxlz._featurize import workers
from jaxlz._featurize.blocks import Block
from jaxlz._featurize.plan import Plan
from jaxlz._featurize.windows import Load
from jaxlz._rows.function import Randomized

SECONDS = 0.5  # of reading, after which a round starts however little it holds
# About what is in a core's share, which then takes a fraction of a second.
_HELD_SAMPLES = 2**20
_MEASURED_SAMPLES = 2**24  # of the windows, times the features
_LEAST_FEATURES, _SURROGATES_COST = 4, 4

Round: TypeAlias = tuple[list[Block], list[Rows | FileReport]]  # the blocks fill in the rows


def load_for(plan: Plan) -> Load:
    on_cpu = workers.default_devices()[0].platform == "cpu"
    cost = max(len(plan.names), _LEAST_FEATURES)
    cost *= _SURROGATES_COST if any(isinstance(f, Randomized) for f in plan.functions) else 1

    def load(samples: int, new: int) -> float:
        part = max(samples * cost / _MEASURED_SAMPLES, new / _HELD_SAMPLES)
        part = part if on_cpu else samples / workers.ACCELERATOR_TASK_SAMPLES
        return 4.0 ** round(math.log(part, 4))  # batches come in such sizes, and are then full

    return load


def computed(plan: Plan, pieces: Iterable[Round]) -> Iterator[Rows | FileReport]:
    """The rows and reports of `pieces`, in order, once their values are there."""
    threads, most = workers.threads_for(workers.default_devices()), dict[Any, int]()
    with workers.pool_of(threads) as pool:
        started = (
            (pool.map(operator.call, workers.scheduled(plan, blocks, most)[0]), made)
            for blocks, made in itertools.chain(
                _joined(pieces, load_for(plan), threads), [([], [])]
            )
        )
        # `map` submits at once, so pairing starts the next round before this one is waited for.
        for (work, made), _ in itertools.pairwise(started):
            sum(work)
            yield from made


def _joined(pieces: Iterable[Round], load: Load, threads: int) -> Iterator[Round]:
    blocks, made, shares, since = list[Block](), list[Rows | FileReport](), 0.0, time.monotonic()
    for own, items in pieces:
        blocks += own
        made += items
        for block in own:
            channels = math.prod(block.channels)
            shares += block.size * load(channels * block.window, channels * block.step)
        if round(shares) >= threads or time.monotonic() > since + SECONDS:
            yield blocks, made
            blocks, made, shares, since = [], [], 0.0, time.monotonic()
    yield blocks, made
