"""Count the recordings that a model calls unknown, when each class in turn is not trained on.

A trial is a pair of sets of recordings, the first for training and the second for testing.
"""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np

from benchmarks import bearings
from benchmarks.bearings import Classes
from benchmarks.diagnosis.cwru_faults import AT_EVERY_LOAD, IN_THE_LOAD_ZONE
from jaxlz import diagnosis

Trial = tuple[Classes, Classes]


def unknown_class_rows(data: Path) -> Iterator[dict[str, str]]:
    """Yield a row for each test and method."""

    def load_trials(train_load: int, test_load: int, channel: str = "FE") -> list[Trial]:
        train = bearings.cwru(data, AT_EVERY_LOAD, load=train_load, channel=channel)
        test = bearings.cwru(data, AT_EVERY_LOAD, load=test_load, channel=channel)
        return [(train, test)]

    cwru_kinds = bearings.by_kind(bearings.cwru(data, IN_THE_LOAD_ZONE))
    hit_kinds = bearings.hit(data, ("Normal", "IR", "OR"))
    tests = [
        ("CWRU, 10 faults, 0 → 1 hp", "bands", load_trials(0, 1)),
        ("CWRU, 10 faults, 1 → 0 hp", "bands", load_trials(1, 0)),
        ("CWRU, 10 faults, 0 → 1 hp, drive-end sensor", "bands", load_trials(0, 1, "DE")),
        ("CWRU, 10 faults, 0 → 1 hp, base sensor", "bands", load_trials(0, 1, "BA")),
        ("CWRU, 10 faults, 0 → 1 hp", "orders", load_trials(0, 1)),
        ("CWRU, 3 kinds, unseen bearing", "orders", _unseen_size_trials(cwru_kinds)),
        ("HIT, 3 kinds, unseen bearing", "orders", _unseen_size_trials(hit_kinds)),
    ]
    for name, method, trials in tests:
        # `extract` recognises `order_features` by identity, so that function cannot be wrapped.
        features = _cached_band_features() if method == "bands" else diagnosis.order_features
        yield {"test": name, "method": method} | _count_unknown(trials, features)


def _unseen_size_trials(classes: Classes) -> Iterator[Trial]:
    """Yield a trial for each size of fault, which tests that size and trains on the others."""
    for size in sorted({run.unit for run in classes["IR"]}):
        train = bearings.where(classes, lambda run, size=size: run.unit != size)
        test = bearings.where(classes, lambda run, size=size: run.unit == size)
        yield train, test


def _count_unknown(
    trials: Iterable[Trial], features: Callable[[np.ndarray], np.ndarray]
) -> dict[str, str]:
    """Return how many recordings were unknown, of the class left out and of the other classes."""
    is_unknown: dict[str, list[bool]] = {"missing class": [], "the others": []}
    for train, test in trials:
        for missing in train:
            remaining = {label: runs for label, runs in train.items() if label != missing}
            model = diagnosis.train(diagnosis.extract(remaining, features))
            for label, runs in test.items():
                column = "missing class" if label == missing else "the others"
                is_unknown[column] += [not model.predict(run).known for run in runs]
    return {column: f"{sum(flags)} of {len(flags)}" for column, flags in is_unknown.items()}


def _cached_band_features() -> Callable[[np.ndarray], np.ndarray]:
    """Return `band_features` with a cache, since it is slow and the trials repeat their windows."""
    cache: dict[bytes, np.ndarray] = {}

    def features(windows: np.ndarray) -> np.ndarray:
        keys = [window.tobytes() for window in windows]
        if not all(key in cache for key in keys):
            cache.update(zip(keys, diagnosis.band_features(windows), strict=True))
        return np.stack([cache[key] for key in keys])

    return features
