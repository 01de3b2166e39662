"""The cases for the entropies, the dictionary parse, signal diversity and PCI."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

import jaxlz
from benchmarks.harness import Table, portable_implementation, race
from benchmarks.inputs import eeg_windows, noise

SHAPES = [(4096, 500), (512, 5000)]


def _nanoseconds(
    calls: dict[str, Callable[[], Any]], samples: int, rounds: int
) -> dict[str, float]:
    return {who: 1e9 * seconds / samples for who, seconds in race(calls, rounds).items()}


def _on_portable_implementation(call: Callable[[], Any], samples: int) -> float:
    expected = call()
    with portable_implementation():
        np.testing.assert_allclose(call(), expected, rtol=0, atol=1e-6)
        return _nanoseconds({"": call}, samples, 2)[""]


def _entropy_row(x: np.ndarray, m: int, on_device: bool = False) -> dict[str, Any]:
    from antropy import perm_entropy

    def in_blocks(size: int) -> np.ndarray:
        blocks = x if size == 1 else np.split(x, range(size, len(x), size))
        return np.hstack([perm_entropy(block, m, 2, normalize=True) for block in blocks])

    measure = functools.partial(jaxlz.permutation_entropy, m=m)
    ours = functools.partial(*(jax.jit(measure), jax.device_put(x)) if on_device else (measure, x))
    calls = {"jaxlz": ours}
    # It takes a batch up to m=4, and is quickest with blocks that stay in cache.
    sizes = [1, *(samples // x.shape[1] for samples in (2**15, 2**17, x.size) if m <= 4)]
    calls |= {f"blocks of {size}": functools.partial(in_blocks, size) for size in sizes}
    for call in calls.values():
        np.testing.assert_allclose(call(), ours(), rtol=0, atol=1e-6)
    ns = _nanoseconds(calls, x.size, 8 if m <= 4 else 3)
    own = ns.pop("jaxlz")
    return {
        "windows": f"{len(x):,} × {x.shape[1]:,}",
        "input": f"{x.dtype}{', under jit' * on_device}",
        "m": m,
        "jaxlz": own,
        "portable": _on_portable_implementation(ours, x.size),
        "antropy": min(ns.values()),
        "antropy, row by row": ns["blocks of 1"],
        "antropy / jaxlz": min(ns.values()) / own,
    }


def entropy() -> Table:
    return [
        row
        for x in (eeg_windows(*shape) for shape in SHAPES)
        for row in (
            _entropy_row(x, 4),
            _entropy_row(x.astype(np.float32), 4),
            _entropy_row(x.astype(np.float32), 4, on_device=True),
            _entropy_row(x, 5),
        )
    ]


def _dictionary_row(x: np.ndarray, bins: int) -> dict[str, Any]:
    from tsfresh.feature_extraction.feature_calculators import lempel_ziv_complexity

    def ours() -> np.ndarray:
        classes = jaxlz.dispersion_patterns(-x, m=1, c=bins, binning="width")
        return np.asarray(jaxlz.dictionary_size(classes)) / x.shape[1]

    every = 32  # tsfresh gets an even sample of the rows

    def theirs() -> list[float]:
        return [lempel_ziv_complexity(row, bins) for row in x[::every]]

    np.testing.assert_array_equal(ours()[::every], theirs())
    ns = _nanoseconds({"jaxlz": ours, "tsfresh": theirs}, x.size, 8)
    return {
        "windows": f"{len(x):,} × {x.shape[1]:,}",
        "bins": bins,
        "jaxlz": ns["jaxlz"],
        "portable": _on_portable_implementation(ours, x.size),
        "tsfresh": every * ns["tsfresh"],
        "tsfresh / jaxlz": every * ns["tsfresh"] / ns["jaxlz"],
    }


def dictionary() -> Table:
    return [_dictionary_row(eeg_windows(*shape), bins) for shape in SHAPES for bins in (2, 10, 100)]


def montages() -> Table:
    diversity = functools.partial(jaxlz.signal_diversity, key=jax.random.key(0))
    functions = {
        "signal_diversity": diversity,
        "signal_diversity, phase": functools.partial(diversity, surrogate="phase"),
        "pci": lambda x: jaxlz.pci(x > 1),
    }

    def cell(function: Callable[[np.ndarray], Any], x: np.ndarray) -> str:
        call = functools.partial(function, x)
        compiled = _nanoseconds({"": call}, x.size, 3)[""]
        return f"{compiled:,.0f} ({_on_portable_implementation(call, x.size):,.0f})"

    return [
        {
            "recordings × channels × samples": " × ".join(f"{size:,}" for size in shape),
            **{name: cell(function, noise(*shape)) for name, function in functions.items()},
        }
        for shape in [(32, 64, 500), (1, 256, 5000), (1, 1, 1_000_000)]
    ]
