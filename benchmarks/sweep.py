"""Every option of every measure on three kinds of signal, to find slow corners."""

import functools
import inspect
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import jax
import numpy as np

import jaxlz
from benchmarks import inputs
from benchmarks.harness import Table, race

ROWS, SAMPLES, CHANNELS = 64, 4000, 8

_RAGGED = {"length": np.linspace(SAMPLES // 2, SAMPLES, ROWS, dtype=int)}
_COMMON = [{"normalize": False}, _RAGGED, {"axis": 0}]
_THRESHOLDS = [{"threshold": "median"}, {"threshold": 0.0}, {"strict": True}, {"envelope": True}]
_RUNNING = [{"threshold": "median", "threshold_window": w} for w in (5, 51)]
_ORDINAL = [{"m": 2}, {"m": 6}, {"m": 12}, {"tau": 1}, {"tau": 20}]
_DISPERSION = [{"m": 1}, {"m": 2, "c": 64}, {"m": 6, "c": 6}, {"m": 9, "c": 9}, {"tau": 20}]
_BINNINGS = [{"binning": kind, "m": 2, "c": c} for kind in ("width", "quantile") for c in (4, 64)]
_LINKS = [{"m": 5, "c": 5}, {"patterns": "ordinal"}, {"direction": "in"}, {"self_loops": True}]

VARIANTS: dict[str, list[dict[str, Any]]] = {
    "lzc": [*_THRESHOLDS, *_RUNNING, {"envelope": True, **_RAGGED}, *_COMMON],
    "plzc": _ORDINAL,
    "delzc": [*_DISPERSION, *_BINNINGS],
    "bt_delzc": [*_DISPERSION, *_LINKS],
    "link_complexities": [],
    "permutation_entropy": _ORDINAL,
    "dispersion_entropy": _DISPERSION,
    "multichannel_lzc": [{"combine": "interleave"}],
    "signal_diversity": [{"channel_axis": None}, {"surrogate": "phase"}, {"copies": 10}],
    "shuffle_normalized": [{"surrogate": "phase"}, {"surrogate": "phase", **_RAGGED}, _RAGGED],
    "hierarchical": [{"levels": 1}],
    "multiscale": [{"composite": True}],
    "lz76": [],
    "phrase_starts": [],
    "lz_distance": [],
    "dictionary_size": [{"parse": "lzw"}],
    "pci": [],
}


def _options_of(name: str) -> set[str]:
    return set(getattr(jaxlz, name).__kwdefaults__)


def _call(name: str, x: np.ndarray, options: dict[str, Any]) -> Callable[[], Any]:
    """The call on `x`, or on what this function takes of it."""
    function = getattr(jaxlz, name)
    parameters = inspect.signature(function).parameters
    needed = {"key": jax.random.key(0), "scales": 5}
    if "symbols" in parameters:
        x = np.asarray(jaxlz.dispersion_patterns(x, m=1))
    elif name == "pci":
        x = abs(x) > x.std(axis=1, keepdims=True)
    if "channel_axis" in parameters or name in ("pci", "lz_distance"):
        x = x.reshape(-1, CHANNELS, SAMPLES)
    if "axis" in options:
        x = x.T.copy()
    options = options | {key: needed[key] for key in needed if key in parameters}
    return functools.partial(function, x, **options)


def _rows(name: str, signals: dict[str, np.ndarray]) -> Iterator[dict[str, Any]]:
    usual = None
    for options in [{}, *VARIANTS[name]]:
        times = race({kind: _call(name, x, options) for kind, x in signals.items()}, 3)
        usual = usual or times
        shown = (key if key == "length" else f"{key}={value}" for key, value in options.items())
        yield {
            "call": f"{name}({', '.join(shown)})",
            **{kind: 1e9 * seconds / (ROWS * SAMPLES) for kind, seconds in times.items()},
            "worst / default": max(times[kind] / usual[kind] for kind in times),
        }


def sweep(data: Path | None) -> Table:
    """An option that several measures share is varied for at least one of them."""
    varied = {key for variants in VARIANTS.values() for options in variants for key in options}
    if missing := set().union(*map(_options_of, VARIANTS)) - varied:
        raise ValueError(f"Add {', '.join(sorted(missing))} to the sweep's variants.")
    recordings = {
        "bearings": inputs.bearing_recordings(data and data / "cwru"),
        "sleep EEG": [inputs.sleep_eeg(data)],
        "Bonn EEG": inputs.bonn_eeg(data),
    }
    signals = {kind: inputs.some_windows(own, ROWS, SAMPLES) for kind, own in recordings.items()}
    return [row for name in VARIANTS for row in _rows(name, signals)]
