"""Timing, fresh processes and tables for the benchmark."""

import contextlib
import multiprocessing
import os
import resource
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import Any
from unittest import mock

CORES = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []
TIMING = True  # false in a run that only checks values
_SHORTEST_TURN = 0.03  # seconds; a quicker call is repeated, as it would be in a loop

Table = list[dict[str, Any]]


@contextlib.contextmanager
def new_process(cores: int = 1) -> Iterator[ProcessPoolExecutor]:
    """One with nothing compiled yet, pinned before JAX sizes its thread pools."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        if CORES:
            process.submit(os.sched_setaffinity, 0, CORES[:cores]).result()
        yield process


def in_new_process(fn: Callable[..., Any], *args: Any, cores: int = 1, timing: bool = True) -> Any:
    with new_process(cores) as process:
        return process.submit(_run, timing, fn, *args).result()


def _run(timing: bool, fn: Callable[..., Any], *args: Any) -> Any:
    global TIMING
    TIMING = timing
    return fn(*args)


@contextlib.contextmanager
def portable_implementation() -> Iterator[None]:
    import jax

    with mock.patch.dict(os.environ, JAXLZ_PARSE="portable"):
        jax.clear_caches()
        yield
    jax.clear_caches()


def timed(fn: Callable[[], Any]) -> tuple[float, Any]:
    import jax

    start = time.perf_counter()
    result = jax.block_until_ready(fn())
    return time.perf_counter() - start, result


def race(rivals: dict[Any, Callable[[], Any]], rounds: int = 5) -> dict[Any, float]:
    """The best time of each. They take turns, so that a noisy moment hits all alike."""

    def turn(fn: Callable[[], Any]) -> float:
        times = [timed(fn)[0]]
        while TIMING and sum(times) < _SHORTEST_TURN:
            times.append(timed(fn)[0])
        return min(times)

    turns = [{who: turn(fn) for who, fn in rivals.items()} for _ in range(rounds if TIMING else 1)]
    return {who: min(one[who] for one in turns) for who in rivals}


def peak_megabytes() -> float:
    """The most memory that this process has held."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / 1e6 if sys.platform == "darwin" else peak * 1024 / 1e6


def print_table(title: str, rows: Iterable[dict[str, Any]]) -> None:
    """Print Markdown."""
    rows = list(rows)
    print(f"\n### {title}\n\n| {' | '.join(rows[0])} |\n|{' --- |' * len(rows[0])}")
    for row in rows:
        cells = (f"{v:.3g}" if isinstance(v, float) and v < 1000 else v for v in row.values())
        print(f"| {' | '.join(f'{v:,.0f}' if isinstance(v, float) else str(v) for v in cells)} |")
    sys.stdout.flush()
