"""`jaxlz demo`: the library at work on generated signals."""

import argparse
import os
import sys
import time
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import numpy as np

_SAMPLES = 600_000
_WINDOW = 5000
_COLUMNS = 60
_BLOCKS, _ASCII_BLOCKS = "▁▂▃▄▅▆▇█", "_.:-=+*#"
_COLOURS = (61, 67, 31, 37, 36, 71, 142, 178)  # Of the terminal's 256, readable on light and dark.

_FAULTS: dict[str, Any] = {
    "healthy": None,
    "outer race": "outer",
    "inner race": "inner",
    "ball": "ball",
}
_BEARING_SAMPLES = 60_000
_TRAIN_RPM, _TEST_RPM = 1800, 1750


def add_parser(subparsers: argparse._SubParsersAction) -> None:
    parser = subparsers.add_parser(
        "demo",
        help="see it work, with no files and no network",
        description="Follow a signal from noise to order, then diagnose simulated bearings.",
    )
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    _follow_a_signal()
    print()
    _diagnose_bearings()
    return 0


def _follow_a_signal() -> None:
    print(f"A signal of {_SAMPLES:,} samples turns from noise into a sine wave.")
    print(f"BT-DELZC of its 15 components, in windows of {_WINDOW:,} samples:\n", flush=True)
    import jax
    import numpy as np

    import jaxlz
    from jaxlz import signals

    x = np.asarray(signals.mix_process(jax.random.key(0), _SAMPLES))
    seconds = []
    for _ in range(2):
        start = time.perf_counter()
        features = jaxlz.featurize(x, window=_WINDOW, progress=False)
        seconds.append(time.perf_counter() - start)

    print(f"{'':5}{'noise':<{_COLUMNS - 4}}sine  first   last")
    for name, values in zip(features.names, features.values.T, strict=True):
        bars = _bars(values.reshape(_COLUMNS, -1).mean(axis=1))
        print(f"{name.removeprefix('bt_delzc_')}  {bars}  {values[0]:.3f}  {values[-1]:.3f}")
    print(
        f"\n{features.values.size:,} values in {seconds[1]:.2f} s on {jax.default_backend()}: "
        f"{features.values.size * _WINDOW / seconds[1] / 1e6:.1f} million component samples per "
        f"second.\nThe first call, which compiles, took {seconds[0]:.1f} s.",
        flush=True,
    )


def _bars(values: "np.ndarray") -> str:
    """A character for each value, from the lowest of `values` to the highest."""
    import numpy as np

    heights = np.digitize(values, np.linspace(values.min(), values.max(), len(_BLOCKS) + 1)[1:-1])
    unicode = (sys.stdout.encoding or "").lower().startswith("utf")
    marks = list(_BLOCKS if unicode else _ASCII_BLOCKS)
    if sys.stdout.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb":
        marks = [f"\x1b[38;5;{c}m{mark}\x1b[0m" for c, mark in zip(_COLOURS, marks, strict=True)]
    return "".join(marks[height] for height in heights)


def _diagnose_bearings() -> None:
    from jaxlz._support.extras import require

    try:
        require("sklearn", "diagnosis")
    except ImportError as error:
        print(f"The demo can also diagnose bearings, but {error}")
        return

    print(f"Simulated bearings: trained at {_TRAIN_RPM:,} rpm, tested at {_TEST_RPM:,} rpm.")
    sys.stdout.flush()
    import jax

    from jaxlz import diagnosis, signals
    from jaxlz.cli.diagnose.summary import as_text, summarise

    def examples_at(rpm: int) -> diagnosis.Examples:
        recordings = {}
        for seed, (label, fault) in enumerate(_FAULTS.items(), rpm):
            key = jax.random.key(seed)
            recordings[label] = signals.bearing(key, (2, _BEARING_SAMPLES), fault=fault, rpm=rpm)
        return diagnosis.extract(recordings)

    examples = examples_at(_TRAIN_RPM)
    result = diagnosis.evaluate(examples, test=examples_at(_TEST_RPM))
    print(as_text(summarise(examples, result, "test")))
