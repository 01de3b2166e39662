"""`jaxlz demo`: show the library at work on generated signals, with no files and no network.

The first part charts the complexity of a signal that turns from noise into a sine wave. The second
part trains and tests a classifier on simulated bearing faults.
"""

from __future__ import annotations

import argparse
import os
import sys
import time
from typing import TYPE_CHECKING, Literal

from jaxlz._support.extras import require

if TYPE_CHECKING:
    import numpy as np

    from jaxlz import Features
    from jaxlz.diagnosis import Examples

_SIGNAL_SAMPLES = 600_000
_WINDOW_SAMPLES = 5000
_CHART_WIDTH = 60  # In characters. It must divide the number of windows.

# The characters and the colours of a chart's bars, from the lowest bar to the highest. The colours
# are numbers in the terminal's palette of 256, and are readable on light and dark backgrounds.
_UNICODE_BARS = "▁▂▃▄▅▆▇█"
_ASCII_BARS = "_.:-=+*#"
_BAR_COLOURS = (61, 67, 31, 37, 36, 71, 142, 178)

_FAULTS_BY_LABEL: dict[str, Literal["outer", "inner", "ball"] | None] = {
    "healthy": None,
    "outer race": "outer",
    "inner race": "inner",
    "ball": "ball",
}
_RECORDINGS_PER_FAULT = 2
_BEARING_SAMPLES = 60_000
_TRAIN_RPM = 1800
_TEST_RPM = 1750


def add_parser(subparsers: argparse._SubParsersAction) -> None:
    """Declare the `demo` subcommand, which takes no arguments."""
    parser = subparsers.add_parser(
        "demo",
        help="see it work, with no files and no network",
        description="Follow a signal from noise to order, then diagnose simulated bearings.",
    )
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    """Print both parts of the demo, and return the exit status."""
    _follow_a_signal()
    print()
    _diagnose_bearings()
    return 0


def _follow_a_signal() -> None:
    """Chart the features of a signal that turns from noise into a sine wave, and time them."""
    # The heading is printed before the slow imports, so that the user sees something at once.
    print(f"A signal of {_SIGNAL_SAMPLES:,} samples turns from noise into a sine wave.")
    print(
        f"BT-DELZC of its 15 components, in windows of {_WINDOW_SAMPLES:,} samples:\n", flush=True
    )
    import jax
    import numpy as np

    from jaxlz import signals

    signal = np.asarray(signals.mix_process(jax.random.key(0), _SIGNAL_SAMPLES))
    _, first_call_seconds = _time_featurize(signal)
    features, seconds = _time_featurize(signal)
    _print_chart(features)

    value_count = features.values.size
    millions_per_second = value_count * _WINDOW_SAMPLES / seconds / 1e6
    print(
        f"\n{value_count:,} values in {seconds:.2f} s on {jax.default_backend()}: "
        f"{millions_per_second:.1f} million component samples per second."
    )
    print(f"The first call, which compiles, took {first_call_seconds:.1f} s.", flush=True)


def _time_featurize(signal: np.ndarray) -> tuple[Features, float]:
    """Return the features of `signal`, and the seconds that it took to compute them."""
    from jaxlz import featurize

    start = time.perf_counter()
    features = featurize(signal, window=_WINDOW_SAMPLES, progress=False)
    return features, time.perf_counter() - start


def _print_chart(features: Features) -> None:
    """Print a line for each component: its course over time, and its first and last value."""
    axis_labels = "noise".ljust(_CHART_WIDTH - len("sine")) + "sine"
    print(f"     {axis_labels}  first   last")
    for name, values in zip(features.names, features.values.T, strict=True):
        component = name.removeprefix("bt_delzc_")
        mean_per_bar = values.reshape(_CHART_WIDTH, -1).mean(axis=1)
        print(f"{component}  {_sparkline(mean_per_bar)}  {values[0]:.3f}  {values[-1]:.3f}")


def _sparkline(values: np.ndarray) -> str:
    """Return a bar character for each value, on a scale from the lowest value to the highest."""
    import numpy as np

    bars = _bars_for_stdout()
    bin_edges = np.linspace(values.min(), values.max(), len(bars) + 1)
    heights = np.digitize(values, bin_edges[1:-1])
    return "".join(bars[height] for height in heights)


def _bars_for_stdout() -> list[str]:
    """Return the text for each height of bar, in characters and colours that the output shows."""
    supports_unicode = (sys.stdout.encoding or "").lower().startswith("utf")
    bars = _UNICODE_BARS if supports_unicode else _ASCII_BARS
    supports_colour = sys.stdout.isatty() and os.environ.get("TERM") != "dumb"
    if not supports_colour or os.environ.get("NO_COLOR"):
        return list(bars)
    # The ANSI codes set the colour of the text before the bar, and reset it afterwards.
    return [
        f"\x1b[38;5;{colour}m{bar}\x1b[0m" for colour, bar in zip(_BAR_COLOURS, bars, strict=True)
    ]


def _diagnose_bearings() -> None:
    """Train on simulated bearings at one speed, test at another, and print the results."""
    try:
        require("sklearn", "diagnosis")
    except ImportError as error:
        print(f"The demo can also diagnose bearings, but {error}")
        return

    print(
        f"Simulated bearings: trained at {_TRAIN_RPM:,} rpm, tested at {_TEST_RPM:,} rpm.",
        flush=True,
    )
    from jaxlz import diagnosis
    from jaxlz.cli.diagnose.summary import as_text
    from jaxlz.diagnosis._workflow.summary import summarise

    training_examples = _simulate_examples(_TRAIN_RPM)
    test_examples = _simulate_examples(_TEST_RPM)
    result = diagnosis.evaluate(training_examples, test=test_examples)
    print(as_text(summarise(training_examples, result, "test")))


def _simulate_examples(rpm: int) -> Examples:
    """Simulate recordings of each kind of bearing at `rpm`, and return their labelled features."""
    import jax

    from jaxlz import diagnosis, signals

    shape = (_RECORDINGS_PER_FAULT, _BEARING_SAMPLES)
    recordings = {}
    for index, (label, fault) in enumerate(_FAULTS_BY_LABEL.items()):
        # The seed depends on the speed, so that training and test share no noise.
        key = jax.random.key(rpm + index)
        recordings[label] = signals.bearing(key, shape, fault=fault, rpm=rpm)
    return diagnosis.extract(recordings)
