"""This version's time as a multiple of another's, to see what a change gains or loses."""

import functools
import sys
from pathlib import Path
from typing import Any

import jax
import numpy as np

from benchmarks import inputs
from benchmarks.harness import Table, new_process, race, timed

# A function, its options and its signal.
Work = tuple[str, dict[str, Any], str]

_EACH_CHANNEL = {"key": 0, "channel_axis": None}
_LZC = {"measures": "lzc", "levels": 0}
_SHORT_WINDOWS = _LZC | {"window": 100, "step": 10}
_FILTERED = _LZC | {"rate": 200, "band": (0.5, 35)}
WORK: dict[str, Work] = {
    "ten shuffles": ("shuffle_normalized", {"key": 0}, "sleep"),
    "ten phase surrogates": ("shuffle_normalized", {"key": 0, "surrogate": "phase"}, "sleep"),
    "quantile bins": ("delzc", {"binning": "quantile"}, "sleep"),
    "signal diversity of each channel": ("signal_diversity", _EACH_CHANNEL, "sleep"),
    "hierarchical BT-DELZC": ("hierarchical", {}, "sleep"),
    "featurize, BT-DELZC": ("featurize", {"window": 5000, "step": 500}, "bearings"),
    "featurize, LZC of short windows": ("featurize", _SHORT_WINDOWS, "bearings"),
    "featurize, LZC after a band": ("featurize", _FILTERED, "sleep"),
    "LZC of a million samples": ("lzc", {}, "bearings"),
    "DELZC of a million samples": ("delzc", {}, "bearings"),
    "BT-DELZC of a million samples": ("bt_delzc", {}, "bearings"),
    "DELZC of a million, with glitches": ("delzc", {}, "glitches"),
}


@functools.cache
def _call(title: str, data: Path | None) -> Any:
    import jaxlz  # not before `_import_from`

    name, options, signal = WORK[title]
    if signal == "sleep":
        x = inputs.sleep_eeg(data).reshape(-1, 6000)
    elif signal == "bearings":
        x = np.concatenate(inputs.bearing_recordings(data and data / "cwru"))[: 10**6]
    else:
        x = inputs.structured(1, 10**6)[signal]
    key = {"key": jax.random.key(0)} if "key" in options else {}
    return functools.partial(getattr(jaxlz, name), x, **options | key)


def _first_call(title: str, data: Path | None) -> tuple[float, Any]:
    call = _call(title, data)
    jax.clear_caches()
    seconds, values = timed(call)
    return seconds, np.asarray(values)


def _later_call(title: str, data: Path | None) -> float:
    return race({"": _call(title, data)}, 1)[""]


def _import_from(folder: Path) -> None:
    sys.path.insert(0, str(folder))


def against(other: Path, data: Path | None) -> Table:
    """`other` is a checkout with its kernels built. The two processes take turns."""
    with new_process() as here, new_process() as there:
        there.submit(_import_from, other.resolve()).result()

        def in_turns(fn: Any, title: str, rounds: int) -> Any:
            turns = [
                [process.submit(fn, title, data).result() for process in (here, there)]
                for _ in range(rounds)
            ]
            return zip(*turns, strict=True)

        table = []
        for title in WORK:
            new, old = (min(calls, key=lambda c: c[0]) for calls in in_turns(_first_call, title, 2))
            np.testing.assert_allclose(new[1], old[1], rtol=0, atol=1e-6, err_msg=title)
            now, then = map(min, in_turns(_later_call, title, 6))
            first = {"first call s": new[0], "first call / other's": new[0] / old[0]}
            table.append({"work": title, "ms": 1e3 * now, "time / other's": now / then, **first})
    return table
