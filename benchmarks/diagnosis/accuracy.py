"""Measure the accuracy of each method under each protocol.

A method is a set of features with a classifier. A protocol chooses the training and test data. It
is a function that takes a method and some recordings, and returns an accuracy from 0 to 1.
"""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import scipy.signal

import jaxlz
from benchmarks import bearings
from benchmarks.bearings import Classes
from benchmarks.diagnosis.cwru_faults import AT_EVERY_LOAD, IN_THE_LOAD_ZONE
from jaxlz import diagnosis
from jaxlz.diagnosis import Examples, Run
from jaxlz.diagnosis._orders import (
    ENVELOPE_POINTS,
    WINDOW_REVOLUTIONS,
    order_band_heights,
    whitened_envelope,
)
from jaxlz.diagnosis._windows import centre_windows

Row = dict[str, str]

# The words that a row's name ends with, for each of CWRU's channels. FE is next to the faults.
SENSOR_SUFFIXES = {"FE": "", "DE": ", drive-end sensor", "BA": ", base sensor"}
SHORT_WINDOW = 512
SHORT_WINDOWS_PER_RECORDING = 24


def log_power_spectrum(windows: np.ndarray) -> np.ndarray:
    """Return the logarithm of each window's power spectrum, less its mean."""
    _, power = scipy.signal.welch(windows, nperseg=512)
    # CWRU's recording 283 has a flat segment, whose power is 0.
    log_power = np.log(power + 1e-20)
    return log_power - log_power.mean(axis=-1, keepdims=True)


def envelope_spectrum(windows: np.ndarray) -> np.ndarray:
    """Return the part of `order_features` that uses no Lempel-Ziv measure."""
    x, _ = centre_windows(windows, shortest=ENVELOPE_POINTS)
    return order_band_heights(x)


def envelope_complexity(windows: np.ndarray) -> np.ndarray:
    """Return four Lempel-Ziv measures of the envelope whose spectrum `order_features` takes."""
    x, _ = centre_windows(windows, shortest=ENVELOPE_POINTS)
    measures = ("lzc", "plzc", "delzc", "bt_delzc")
    return jaxlz.featurize(whitened_envelope(x), measures=measures, levels=2, m=3, c=3).values


def envelope_spectrum_and_complexity(windows: np.ndarray) -> np.ndarray:
    return np.hstack([envelope_spectrum(windows), envelope_complexity(windows)])


@dataclasses.dataclass(frozen=True)
class Method:
    """One column of the table.

    Attributes:
        features: The function from windows to features.
        revolutions: The length of a window in turns of the shaft, or None for one in samples.
        model: The classifier, or None for the default.
    """

    features: Callable[..., Any]
    revolutions: int | None = None
    model: Any = None

    def extract(self, classes: Classes, **options: Any) -> Examples:
        return diagnosis.extract(classes, self.features, revolutions=self.revolutions, **options)


PAPER_CLASSIFIER = diagnosis.classifier("knn", components=3)
METHODS = {
    "paper": Method(jaxlz.featurize, model=PAPER_CLASSIFIER),
    "bands": Method(diagnosis.band_features),
    "orders": Method(diagnosis.order_features, WINDOW_REVOLUTIONS),
    "power spectrum": Method(log_power_spectrum),
    "envelope spectrum": Method(
        envelope_spectrum, WINDOW_REVOLUTIONS, model=diagnosis.classifier(standardize=False)
    ),
    "envelope LZ": Method(envelope_complexity, WINDOW_REVOLUTIONS),
    "the last two": Method(envelope_spectrum_and_complexity, WINDOW_REVOLUTIONS),
}
# The paper has other settings for the Paderborn bearings.
PADERBORN_METHODS = METHODS | {
    "paper": Method(functools.partial(jaxlz.featurize, m=3, c=5), model=PAPER_CLASSIFIER)
}


def papers_split(method: Method, classes: Classes) -> float:
    """Return the accuracy when 100 overlapping windows of each class are split at random."""
    examples = method.extract(classes, draws=100)
    return diagnosis.evaluate(examples, method.model, split="paper").accuracy


def split_by_time(method: Method, classes: Classes) -> float:
    """Return the accuracy on a held-out segment of each class's only recording."""
    return diagnosis.evaluate(method.extract(classes), method.model, split="recording").accuracy


def transfer(method: Method, train: Classes, test: Classes, window: int | None = None) -> float:
    """Return the accuracy on the recordings `test`, after training on the recordings `train`."""
    examples = method.extract(train, window=window)
    test_examples = method.extract(test, window=window)
    return diagnosis.evaluate(examples, method.model, test=test_examples).accuracy


def transfer_with_short_windows(method: Method, train: Classes, test: Classes) -> float:
    """Return the accuracy of `transfer` with few short windows, or NaN if the method has none."""
    if method.revolutions:
        return math.nan

    def shorten(run: Run) -> dict[str, Any]:
        return {"samples": run.samples[: SHORT_WINDOWS_PER_RECORDING * SHORT_WINDOW]}

    short_train = bearings.changed(train, shorten)
    short_test = bearings.changed(test, shorten)
    return transfer(method, short_train, short_test, window=SHORT_WINDOW)


def unseen_bearing(method: Method, classes: Classes) -> float:
    """Return the accuracy when each of the three sizes of fault is held out in turn."""
    examples = method.extract(classes)
    return diagnosis.evaluate(examples, method.model, split="unit", repeats=3).accuracy


def unseen_bearing_at_wrong_speeds(method: Method, classes: Classes) -> float:
    """Return the mean of ten trials of `unseen_bearing`, with each speed off by up to 3%."""
    rng = np.random.default_rng(0)

    def misstate_speed(run: Run) -> dict[str, Any]:
        return {"rpm": run.rpm * rng.uniform(0.97, 1.03)}

    # A method that ignores the speed would give the same result in every trial.
    trials = 10 if method.revolutions else 1
    accuracies = [
        unseen_bearing(method, bearings.changed(classes, misstate_speed)) for _ in range(trials)
    ]
    return float(np.mean(accuracies))


def accuracy_rows(data: Path, loads: Sequence[int]) -> Iterator[Row]:
    """Yield the table's rows. `loads` are those of CWRU, in hp, that are compared with 0 hp."""
    yield from _cwru_rows(data, loads)
    yield from _paderborn_rows(data)
    yield from _unseen_bearing_rows(data)


def _measure_row(
    name: str,
    protocol: Callable[..., float],
    *recordings: Classes,
    methods: Mapping[str, Method] = METHODS,
) -> Row:
    """Return a row with each method's accuracy in percent, or an empty cell where it has none."""
    row = {"protocol": name}
    for title, method in methods.items():
        accuracy = protocol(method, *recordings)
        row[title] = "" if math.isnan(accuracy) else f"{100 * accuracy:.1f}"
    return row


def _cwru_rows(data: Path, loads: Sequence[int]) -> Iterator[Row]:
    all_faults = bearings.cwru(data, faults=None)
    yield _measure_row("CWRU: the paper's split", papers_split, all_faults)
    yield _measure_row("CWRU: split by time", split_by_time, all_faults)
    for load in loads:
        for channel, suffix in SENSOR_SUFFIXES.items():
            idle = bearings.cwru(data, AT_EVERY_LOAD, load=0, channel=channel)
            loaded = bearings.cwru(data, AT_EVERY_LOAD, load=load, channel=channel)
            yield _measure_row(f"CWRU: 0 → {load} hp{suffix}", transfer, idle, loaded)
            if channel == "FE":
                yield _measure_row(f"CWRU: {load} → 0 hp", transfer, loaded, idle)
                name = f"CWRU: 0 → {load} hp, windows of {SHORT_WINDOW}"
                yield _measure_row(name, transfer_with_short_windows, idle, loaded)


def _paderborn_rows(data: Path) -> Iterator[Row]:
    measure_row = functools.partial(_measure_row, methods=PADERBORN_METHODS)
    papers_condition = bearings.paderborn(data, 0)
    other_conditions = bearings.paderborn(data, 2, 3)
    yield measure_row("Paderborn: the paper's split", papers_split, papers_condition)
    yield measure_row("Paderborn: split by time", split_by_time, papers_condition)
    yield measure_row(
        "Paderborn: less torque or force", transfer, papers_condition, other_conditions
    )


def _unseen_bearing_rows(data: Path) -> Iterator[Row]:
    rigs = {
        "CWRU": bearings.by_kind(bearings.cwru(data, IN_THE_LOAD_ZONE)),
        "HIT": bearings.hit(data),
    }
    for rig, classes in rigs.items():
        yield _measure_row(f"{rig}: unseen bearing", unseen_bearing, classes)
        name = f"{rig}: the same, speeds off by up to 3%"
        yield _measure_row(name, unseen_bearing_at_wrong_speeds, classes)

    with_healthy = bearings.hit(data, ("Normal", "IR", "OR"))
    yield _measure_row("HIT: unseen bearing, with a healthy class", unseen_bearing, with_healthy)
    for channel in ("DE", "BA"):
        classes = bearings.by_kind(bearings.cwru(data, IN_THE_LOAD_ZONE, channel=channel))
        name = f"CWRU: unseen bearing{SENSOR_SUFFIXES[channel]}"
        yield _measure_row(name, unseen_bearing, classes)
    all_faults = bearings.by_kind(bearings.cwru(data, faults=None))
    yield _measure_row("CWRU: unseen bearing, all 12 faults", unseen_bearing, all_faults)
