"""The benchmark's cases. Each runs in a process of its own and returns rows of a table."""

import functools
import math
import tempfile
from pathlib import Path
from typing import Any

import jax
import numpy as np
import scipy.io
import scipy.signal

import jaxlz
from benchmarks.harness import peak_megabytes, race, timed

MEASURES = ["lzc", "plzc", "delzc", "bt_delzc"]
CWRU_0HP = [278, 274, 270, 282, 286, 290, 294, 313, 315, 298, 310, 302]

Table = list[dict[str, Any]]


def noise(*shape: int) -> np.ndarray:
    return np.random.default_rng(0).standard_normal(shape)


def bearing_windows(cwru: Path | None, per_recording: int) -> np.ndarray:
    """Windows of 5,000 from the paper's 12 recordings, or from 12 resonances driven by noise."""
    if cwru:
        recordings = [scipy.io.loadmat(cwru / f"{k}.mat")[f"X{k}_FE_time"][:, 0] for k in CWRU_0HP]
    else:
        recordings = [
            scipy.signal.lfilter([1], [1, -1.8 * np.cos(angle), 0.81], row)
            for angle, row in zip(np.linspace(0.3, 2.5, 12), noise(12, 120_000), strict=True)
        ]
    starts = np.random.default_rng(0).integers(0, 115_000, (per_recording, 1))
    return np.concatenate([x[starts + np.arange(5000)] for x in recordings])


def device() -> str:
    return f"JAX {jax.__version__} on {jax.devices()[0].device_kind} ({jax.default_backend()})"


def _against_peers(name: str, x: np.ndarray, levels: int, rounds: int) -> dict[str, Any]:
    """One row: nanoseconds per sample and component, from raw samples to values."""
    from benchmarks import peers

    measure = getattr(jaxlz, name)
    if levels:
        measure = functools.partial(jaxlz.hierarchical, measure=measure, levels=levels)
    first_call, values = timed(lambda: measure(x))
    rivals, rows = {"jaxlz": lambda: measure(x)}, {"jaxlz": len(x)}
    for peer, count in peers.COUNTERS.items():
        if "antropy" in peer and x.shape[1] > (100_000 if name == "bt_delzc" else 30_000):
            continue  # quadratic: minutes per call
        of_rows = functools.partial(peers.features, name, levels=levels, count=count)
        one_row = race({"": functools.partial(of_rows, x[:1])}, 2)[""]
        # A peer that would take many seconds gets an even sample of the rows.
        some = slice(None, None, math.ceil(one_row * len(x) / 2))
        rivals[peer], rows[peer] = functools.partial(of_rows, x[some]), len(x[some])
        ours = np.reshape(values, (len(x), -1))[some]
        np.testing.assert_allclose(ours, rivals[peer](), rtol=0, atol=1e-6, err_msg=peer)
    samples = x.shape[1] * (2 ** (levels + 1) - 1)
    ns = {who: 1e9 * t / (rows[who] * samples) for who, t in race(rivals, rounds).items()}
    return {
        "measure": name,
        **{f"{who} ns": ns.get(who, "-") for who in ("jaxlz", *peers.COUNTERS)},
        "best peer / jaxlz": min(t for who, t in ns.items() if who != "jaxlz") / ns["jaxlz"],
        "first call s": first_call,
    }


def bearings(cwru: Path | None) -> Table:
    return [_against_peers(name, bearing_windows(cwru, 8), 3, 3) for name in MEASURES]


def eeg() -> Table:
    x = scipy.signal.lfilter([1], [1, -0.9], noise(4096, 500))
    return [_against_peers(name, x, 0, 3) for name in MEASURES]


def one_window(cwru: Path | None) -> Table:
    return [_against_peers(name, bearing_windows(cwru, 1)[:1], 0, 10) for name in MEASURES]


def by_length() -> Table:
    return [
        {"length": n, **_against_peers(name, noise(1, n), 0, 3)}
        for name in MEASURES
        for n in (1000, 10_000, 100_000, 1_000_000)
    ]


def memory_by_length() -> Table:
    def megabytes(name: str, n: int) -> float:
        usage = jax.jit(getattr(jaxlz, name)).lower(noise(n)).compile().memory_analysis()
        return (usage.temp_size_in_bytes + usage.argument_size_in_bytes) / 1e6

    sizes = {name: (megabytes(name, 100_000), megabytes(name, 1_000_000)) for name in MEASURES}
    return [
        {"measure": name, "100,000: MB": short, "1,000,000: MB": long, "ratio": long / short}
        for name, (short, long) in sizes.items()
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
    for shape in [(256, 500), (64, 5000), (1, 5000), (32, 12_000), (1, 1_000_000)]:
        t, random = np.arange(shape[1]), noise(*shape)
        periodic = random[:, t % 12]
        signals = {
            "noise": random,
            "constant": np.ones(shape),
            "period 2": random[:, t % 2],
            "period 12": periodic,
            "glitches": np.where(random > 3, random, periodic),
            "slow sine": np.sin(20 * t / len(t) + random[:, :1]),
        }
        for name in MEASURES:
            measure = getattr(jaxlz, name)
            times = race({k: functools.partial(measure, x.copy()) for k, x in signals.items()}, 3)
            ratios = {kind: times[kind] / times["noise"] for kind in list(signals)[1:]}
            table.append({"shape": f"{shape[0]} × {shape[1]:,}", "measure": name, **ratios})
    return table


def whole_job(cwru: Path | None) -> dict[str, float]:
    x = bearing_windows(cwru, 100)
    first_call, _ = timed(lambda: jaxlz.featurize(x))
    seconds = race({"": lambda: jaxlz.featurize(x)}, 3)[""]
    return {"s": seconds, "first call s": first_call, "peak MB": peak_megabytes()}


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


def accelerator_memory() -> Table:
    """The buffers of the accelerator path, as this machine's compiler lays them out."""
    from jaxlz._measures.lookup import row_function_of
    from jaxlz._rows.backend import Backend

    def bytes_per_window(name: str, lanes: int) -> float:
        function = jax.jit(row_function_of(getattr(jaxlz, name), {}), static_argnums=2)
        rows, length = np.zeros((lanes, 5000), np.float32), np.zeros(lanes, np.int32)
        compiled = function.lower(rows, length, Backend.ACCELERATOR).compile()
        return compiled.memory_analysis().temp_size_in_bytes / lanes

    return [
        {
            "measure": name,
            "bit-parallel: kB": bytes_per_window(name, 512) / 1e3,
            "prefix doubling: kB": bytes_per_window(name, 16) / 1e3,
        }
        for name in MEASURES
    ]
