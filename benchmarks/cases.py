"""The benchmark's cases. Each runs in a process of its own and returns rows of a table."""

import functools
import math
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import jax
import numpy as np

import jaxlz
from benchmarks import harness
from benchmarks.harness import Table, peak_megabytes, portable_implementation, race, timed
from benchmarks.inputs import bearing_recordings, bearing_windows, noise, structured

MEASURES = ["lzc", "plzc", "delzc", "bt_delzc"]


def device() -> str:
    from jaxlz._config import config_lines

    return "; ".join(config_lines()[1:])


def _row_by_row(fn: Callable[[np.ndarray], Any], x: np.ndarray) -> list[np.ndarray]:
    return [np.asarray(fn(row[None])) for row in x]


def against_peers(
    name: str,
    x: np.ndarray,
    levels: int = 0,
    *,
    rounds: int = 10,
    portable: bool = False,
    singly: bool = False,
    best_only: bool = False,
    options: Mapping[str, Any] = {},
) -> dict[str, Any]:
    """One row: nanoseconds per sample and component, from raw samples to values.

    With `singly`, each row of `x` is a call of its own. With `best_only`, peers that take twice as
    long as another drop out early.
    """
    from benchmarks import peers

    measure: Any = (
        functools.partial(getattr(jaxlz, name), **options) if options else getattr(jaxlz, name)
    )
    if levels:
        measure = functools.partial(jaxlz.hierarchical, measure=measure, levels=levels)
    if singly:
        measure = functools.partial(_row_by_row, measure)
    values = np.reshape(measure(x), (len(x), -1))
    rivals, rows = {"jaxlz": lambda: measure(x)}, {"jaxlz": len(x), "portable": len(x)}
    for peer, count in list(peers.COUNTERS.items())[: None if harness.TIMING else 1]:
        if "antropy" in peer and x.shape[1] > (100_000 if name == "bt_delzc" else 30_000):
            continue  # quadratic: minutes per call
        of_rows = functools.partial(peers.features, name, levels=levels, count=count, **options)
        if singly:
            of_rows = functools.partial(_row_by_row, of_rows)
        # All get about the same time, so a slow peer gets an even sample of the rows.
        one_row = race({"": functools.partial(of_rows, x[:1])}, 2)[""] if len(x) > 1 else 1
        some = slice(None, None, math.ceil(one_row * len(x) / 0.1))
        rivals[peer], rows[peer] = functools.partial(of_rows, x[some]), len(x[some])
        np.testing.assert_allclose(
            values[some].ravel(), np.ravel(rivals[peer]()), rtol=0, atol=1e-6, err_msg=peer
        )
    if best_only:
        trial = {who: t / rows[who] for who, t in race(rivals, 1).items() if who != "jaxlz"}
        for peer in (who for who, t in trial.items() if t > 2 * min(trial.values())):
            del rivals[peer]
    times = race(rivals, rounds)
    if portable:
        with portable_implementation():
            np.testing.assert_array_equal(np.reshape(measure(x), values.shape), values)
            times |= race({"portable": rivals["jaxlz"]}, 3)
    samples = x.shape[1] * (2 ** (levels + 1) - 1)
    ns = {who: 1e9 * t / (rows[who] * samples) for who, t in times.items()}
    columns = ["jaxlz", *["portable"] * portable, *peers.COUNTERS]
    return {
        "measure": name,
        **{who: ns.get(who, "-") for who in columns},
        "best peer / jaxlz": min(ns.get(who, math.inf) for who in peers.COUNTERS) / ns["jaxlz"],
    }


def bearings(cwru: Path | None) -> Table:
    return [against_peers(name, bearing_windows(cwru, 8), 3, portable=True) for name in MEASURES]


def short_windows(cwru: Path | None) -> Table:
    x = bearing_windows(cwru, 32).reshape(-1, 500)
    return [against_peers(name, x, portable=True) for name in MEASURES]


def long_rows(cwru: Path | None) -> Table:
    def cell(name: str, x: np.ndarray) -> str:
        row = against_peers(name, x, rounds=2)
        return f"{row['jaxlz']:.3g} ({row['best peer / jaxlz']:.2g}×)"

    vibration = np.concatenate(bearing_recordings(cwru))
    return [
        {"samples": f"{n:,}", "signal": kind, **{name: cell(name, x) for name in MEASURES}}
        for n in (100_000, 1_000_000)
        for kind, x in {"bearings": vibration[None, :n], **structured(1, n)}.items()
    ]


def longest_row(name: str, kind: str) -> dict[str, Any]:
    x = noise(1, 2**24)
    if kind == "glitches":  # in place, to leave the memory to jaxlz
        for phase in range(12):
            np.copyto(x[:, phase::12], x[0, phase], where=x[:, phase::12] <= 2.3)
    seconds, value = timed(lambda: getattr(jaxlz, name)(x))
    megabytes = peak_megabytes()

    from benchmarks import peers

    expected = peers.features(name, x, 0, peers.COUNTERS["pydivsufsort"])
    np.testing.assert_allclose(value, expected[0], rtol=5e-7)
    return {"measure": name, "signal": kind, "s": seconds, "peak MB": megabytes}


def by_length() -> Table:
    return [
        {"length": n, **against_peers(name, noise(1, n), rounds=2)}
        for name in MEASURES
        for n in (1000, 10_000, 100_000, 1_000_000)
    ]


def under_vmap() -> Table:
    x, table = jax.device_put(noise(16, 16, 5000)), []
    for name in MEASURES:
        measure = getattr(jaxlz, name)
        once, nested = jax.jit(jax.vmap(measure)), jax.jit(jax.vmap(jax.vmap(measure)))
        calls = {
            "batched": functools.partial(measure, x),
            "vmap": functools.partial(once, x.reshape(256, 5000)),
            "nested": functools.partial(nested, x),
        }
        results = [np.ravel(call()) for call in calls.values()]
        np.testing.assert_allclose(results[1:], [results[0]] * 2, rtol=0, atol=1e-6)
        times = race(calls)
        ratios = {f"{k} / batched": times[k] / times["batched"] for k in ("vmap", "nested")}
        table.append({"measure": name, **ratios})
    return table


def cliffs() -> Table:
    table = []
    for shape in [(256, 500), (64, 5000), (32, 12_000)]:
        signals, ratios = structured(*shape), []
        for name in MEASURES:
            times = race(
                {k: functools.partial(getattr(jaxlz, name), x) for k, x in signals.items()}, 3
            )
            ratios.append({kind: times[kind] / times["noise"] for kind in list(signals)[1:]})
        worst = {kind: max(one[kind] for one in ratios) for kind in ratios[0]}
        table.append({"shape": f"{shape[0]} × {shape[1]:,}", **worst})
    return table


def whole_job(cwru: Path | None) -> dict[str, float]:
    x = bearing_windows(cwru, 100)
    first_call, features = timed(lambda: jaxlz.featurize(x))
    on_device, jitted = jax.device_put(x), jax.jit(jaxlz.hierarchical)
    times = race({"featurize s": lambda: jaxlz.featurize(x), "jit s": lambda: jitted(on_device)}, 8)
    result = {**times, "first featurize s": first_call, "peak MB": peak_megabytes()}
    if not harness.TIMING:
        from benchmarks import peers

        expected = peers.features("bt_delzc", x, 3, peers.COUNTERS["antropy loop"])
        np.testing.assert_allclose(features.values, expected, rtol=0, atol=1e-6)
        np.testing.assert_allclose(jitted(on_device), expected, rtol=0, atol=0.003)  # float32
    return result


def first_call() -> Table:
    x, hierarchical = noise(100, 5000), jaxlz.hierarchical
    first, _ = timed(lambda: hierarchical(x))
    again, _ = timed(lambda: hierarchical(x))

    compiled = []
    jax.monitoring.register_event_duration_secs_listener(
        lambda event, *_, **__: compiled.append(event.endswith("backend_compile_duration"))
    )
    for n in range(4000, 6000, 40):
        hierarchical(noise(n))
    return [
        {"first call s": first, "next call s": again, "compilations, 50 lengths": sum(compiled)}
    ]


def long_recording(samples: int) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        path, rng = Path(folder) / "recording.f32", np.random.default_rng(0)
        with path.open("wb") as file:
            for _ in range(samples // 10**6):
                rng.standard_normal(10**6, np.float32).tofile(file)
        x = np.memmap(path, np.float32, "r")
        jaxlz.featurize(x[: 10**6], window=5000)
        seconds, _ = timed(lambda: jaxlz.featurize(x, window=5000))
    return {"samples": f"{samples:,}", "s": seconds, "peak MB": peak_megabytes()}


def sliding_memory() -> Table:
    def usage(step: int) -> dict[str, Any]:
        slide = functools.partial(jaxlz.sliding, fn=jaxlz.hierarchical, window=5000, step=step)
        sizes = jax.jit(slide).lower(noise(1_000_000)).compile().memory_analysis()
        working, result = sizes.temp_size_in_bytes / 1e6, sizes.output_size_in_bytes / 1e6
        return {"step": step, "working MB": working, "result MB": result}

    return [usage(1000), usage(10)]
