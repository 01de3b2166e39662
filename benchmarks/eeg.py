"""What an EEG study adds to the measures: filters, and the running median."""

import functools
import tempfile
import time
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage, signal

import jaxlz
from benchmarks import inputs, peers
from benchmarks.harness import Table, peak_megabytes, race
from jaxlz._pipeline import filters
from jaxlz._pipeline.sources import Source

_FILTERS: list[tuple[int, dict[str, Any]]] = [
    (200, {"band": (0.5, 35)}),
    (1000, {"band": (None, 40)}),
    (500, {"notch": 50}),
    (200, {"resample": 100}),
    (256, {"resample": 100}),
    (500, {"notch": 50, "band": (0.5, 35), "resample": 100}),
]
_BLOCK = 2**19  # as `featurize` reads


def filtering() -> Table:
    x, table = inputs.noise(5_000_000), []

    def ours(chosen: filters.Filters, rate: int) -> list[np.ndarray]:
        samples = chosen.apply(Source.of_array(x).with_rate(rate)).samples
        return [samples[first : first + _BLOCK] for first in range(0, samples.shape[0], _BLOCK)]

    def scipys(chosen: filters.Filters, rate: int) -> np.ndarray:
        y, ratio = x, Fraction(int(chosen.resample or rate), rate)
        for taps in filters.design_taps(chosen, rate):
            y = signal.oaconvolve(y, taps, "same")
        return y if ratio == 1 else signal.resample_poly(y, *ratio.as_integer_ratio())

    for rate, options in _FILTERS:
        chosen = filters.Filters.checked(**options)
        calls = {fn: functools.partial(fn, chosen, rate) for fn in (ours, scipys)}
        inner = slice(5000, -5000)  # SciPy pads with zeros
        found, expected = np.concatenate(calls[ours]()), calls[scipys]()
        np.testing.assert_allclose(found[inner], expected[inner], atol=1e-12)
        times = race(calls, 3)
        table.append(
            {"Hz": rate, "filter": ", ".join(f"{k} {v}" for k, v in options.items())}
            | {"ns": 1e9 * times[ours] / len(x), "SciPy / jaxlz": times[scipys] / times[ours]}
        )
    return table


def filtered_recording(n: int) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        block = inputs.noise(10**6).astype(np.float32)
        with (path := Path(folder, "x.f32")).open("wb") as file:
            file.writelines(block.tobytes() for _ in range(n // len(block)))
        start, options = time.perf_counter(), _FILTERS[-1][1] | {"measures": "lzc", "levels": 0}
        jaxlz.featurize(np.memmap(path, np.float32, "r"), rate=500, window="30s", **options)
        return {"samples": f"{n:,}", "s": time.perf_counter() - start, "MB": peak_megabytes()}


def running_median(data: Path | None) -> Table:
    x, table = inputs.sleep_eeg(data).reshape(-1, 6000), []

    def peer(window: int) -> list[int]:
        inner = slice(window // 2, -(window // 2))
        bits = ((row >= ndimage.median_filter(row, window))[inner] for row in x)
        return [peers.COUNTERS["lzcomplexity"](row.view(np.uint8)) for row in bits]

    for window in (5, 21, 51):
        options = {"threshold": "median", "threshold_window": window, "normalize": False}
        ours = functools.partial(jaxlz.lzc, x, **options)
        assert ours().tolist() == peer(window)
        times = race({"ours": ours, "peer": functools.partial(peer, window)})
        ratio = times["peer"] / times["ours"]
        table.append({"window": window, "ns": 1e9 * times["ours"] / x.size, "peer / jaxlz": ratio})
    return table
