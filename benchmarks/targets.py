"""The figures that the project aims for. Each stands beside its target."""

import functools
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import jaxlz
from benchmarks import inputs
from benchmarks.cases import MEASURES, against_peers
from benchmarks.harness import Table, race


def _at_least(ratio: float, target: float | None) -> str:
    aim = "" if target is None else f" ({target}{', missed' * (ratio < target)})"
    return f"{ratio:.1f}×{aim}"


def _at_most(ratio: float, target: float) -> str:
    return f"{ratio:.2f}× ({target}{', missed' * (ratio > target)})"


def _windows(data: Path | None, n: int) -> np.ndarray:
    return inputs.sleep_eeg(data).reshape(-1, n)


def measures(data: Path | None) -> Table:
    bearings = inputs.bearing_windows(data and data / "cwru", 8)
    work: list[tuple[str, np.ndarray, dict[str, Any], list[Any]]] = [
        ("bearing windows of 5,000 × 15 components", bearings, {"levels": 3}, [15, 15, 9, 25]),
        ("sleep EEG, windows of 6,000", _windows(data, 6000), {}, [7, None, None, None]),
        ("bearing windows of 500", bearings.reshape(-1, 500), {}, [12] * 4),
        ("sleep EEG, windows of 500", _windows(data, 500), {}, [12] * 4),
        # Different ones in turn. Given the same one again, the processor learns its branches.
        ("one bearing window of 5,000", bearings[::4], {"singly": True}, [3] * 4),
    ]

    def cell(name: str, x: np.ndarray, how: dict[str, Any], target: float | None) -> str:
        return _at_least(against_peers(name, x, best_only=True, **how)["best peer / jaxlz"], target)

    return [
        {"work": title} | {m: cell(m, x, how, aim) for m, aim in zip(MEASURES, aims, strict=True)}
        for title, x, how, aims in work
    ]


def thresholds(data: Path | None) -> Table:
    def cell(n: int, options: dict[str, Any], target: float) -> str:
        row = against_peers("lzc", _windows(data, n), best_only=True, options=options)
        return f"{row['jaxlz']:.1f} ns, {_at_least(row['best peer / jaxlz'], target)}"

    kinds: list[tuple[str, dict[str, Any], float]] = [
        ("at the mean", {}, 7),
        ("at the median", {"threshold": "median"}, 5),
        ("of the envelope", {"envelope": True}, 2.5),
    ]
    return [
        {"LZC": title, **{f"windows of {n:,}": cell(n, options, target) for n in (1000, 6000)}}
        for title, options, target in kinds
    ]


def short_calls() -> Table:
    """Of 128 samples, and of 100, which are padded first."""

    def loop(fn: Any, rows: np.ndarray) -> None:
        for row in rows:
            fn(row).block_until_ready()

    functions = {"bare": jax.jit(jnp.sum)} | {name: getattr(jaxlz, name) for name in MEASURES}
    table = []
    for n in (128, 100):
        x = inputs.eeg_windows(50, n)
        times = race({name: functools.partial(loop, fn, x) for name, fn in functions.items()}, 10)
        ratios = {name: _at_most(times[name] / times["bare"], 2) for name in MEASURES}
        table.append({"samples": n, "bare µs": 1e6 * times["bare"] / len(x), **ratios})
    return table


def large_alphabets(data: Path | None) -> Table:
    table = []
    bearings = inputs.bearing_windows(data and data / "cwru", 8)
    for signal, x in {"bearings": bearings, "sleep EEG": _windows(data, 6000)}.items():
        times = race({k: functools.partial(jaxlz.bt_delzc, x, m=k, c=k) for k in (4, 5, 6)}, 10)
        ratios = {f"m=c={k}": _at_most(times[k] / times[4], 2) for k in (5, 6)}
        table.append({"signal": signal, "default ns": 1e9 * times[4] / x.size, **ratios})
    return table
