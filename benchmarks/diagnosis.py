"""Every figure of docs/diagnosis.md.

python -m benchmarks.diagnosis DATA [--loads 1 2 3] [--picture trend.png]
"""

import argparse
import dataclasses
import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import scipy.signal
import scipy.stats

import jaxlz
from benchmarks import bearings
from benchmarks.bearings import Classes
from benchmarks.harness import print_table
from jaxlz import diagnosis
from jaxlz.cli.diagnose.pictures import trend
from jaxlz.diagnosis import Examples
from jaxlz.diagnosis._orders import POINTS, REVOLUTIONS, envelope, envelope_spectrum
from jaxlz.diagnosis._windows import centred

AT_EVERY_LOAD = [f"{k}-{n}" for k in ("IR", "BA") for n in (7, 14, 21)]
AT_EVERY_LOAD += ["OR6-7", "OR3-7", "OR3-14", "OR12-7"]
IN_THE_LOAD_ZONE = [f"{k}-{n}" for k in ("IR", "BA", "OR6") for n in (7, 14, 21)]
SENSORS = {"FE": "", "DE": ", drive-end sensor", "BA": ", base sensor"}


def log_spectrum(windows: np.ndarray) -> np.ndarray:
    """The shape of the power spectrum."""
    # The floor is for a flat stretch in recording 283.
    power = np.log(scipy.signal.welch(windows, nperseg=512)[1] + 1e-20)
    return power - power.mean(axis=-1, keepdims=True)


def envelope_complexity(windows: np.ndarray) -> np.ndarray:
    """The four measures of the envelope whose spectrum `order_features` takes."""
    rows, measures = envelope(centred(windows, POINTS)[0]), ("lzc", "plzc", "delzc", "bt_delzc")
    return jaxlz.featurize(rows, measures=measures, levels=2, m=3, c=3).values


def spectrum_alone(windows: np.ndarray) -> np.ndarray:
    return envelope_spectrum(centred(windows, POINTS)[0])


def both(windows: np.ndarray) -> np.ndarray:
    return np.hstack([spectrum_alone(windows), envelope_complexity(windows)])


@dataclasses.dataclass(frozen=True)
class Method:
    features: Callable[..., Any]
    revolutions: int | None = None
    model: Any = None

    def extract(self, classes: Classes, **options: Any) -> Examples:
        return diagnosis.extract(classes, self.features, revolutions=self.revolutions, **options)


METHODS = {
    "paper": Method(jaxlz.featurize, model=diagnosis.classifier("knn", components=3)),
    "bands": Method(diagnosis.band_features),
    "orders": Method(diagnosis.order_features, REVOLUTIONS),
    "power spectrum": Method(log_spectrum),
    "envelope spectrum": Method(
        spectrum_alone, REVOLUTIONS, diagnosis.classifier(standardize=False)
    ),
    "envelope LZ": Method(envelope_complexity, REVOLUTIONS),
    "the last two": Method(both, REVOLUTIONS),
}
# The paper has other settings for the Paderborn bearings.
PADERBORN_METHODS = METHODS | {
    "paper": dataclasses.replace(
        METHODS["paper"], features=functools.partial(jaxlz.featurize, m=3, c=5)
    )
}


def split(classes: Classes, how: Any, method: Method) -> float:
    examples = method.extract(classes, draws=100 if how == "paper" else None)
    return diagnosis.evaluate(examples, method.model, split=how).accuracy


def transfer(train: Classes, test: Classes, method: Method, **options: Any) -> float:
    examples, tested = (method.extract(classes, **options) for classes in (train, test))
    return diagnosis.evaluate(examples, method.model, test=tested).accuracy


def short_windows(train: Classes, test: Classes, window: int, method: Method) -> float:
    """With only 24 windows of each recording."""
    cut = [
        bearings.changed(c, lambda r: {"samples": r.samples[: 24 * window]}) for c in (train, test)
    ]
    return np.nan if method.revolutions else transfer(*cut, method, window=window)


def unseen_size(classes: Classes, method: Method) -> float:
    """Each size of fault is left out in turn, three times in all."""
    examples = method.extract(classes)
    return diagnosis.evaluate(examples, method.model, split="unit", repeats=3).accuracy


def unseen_size_at_wrong_speeds(classes: Classes, method: Method) -> float:
    """The mean of ten trials, in which each speed is off by up to 3%."""
    rng = np.random.default_rng(0)
    trials = (
        bearings.changed(classes, lambda run: {"rpm": run.rpm * rng.uniform(0.97, 1.03)})
        for _ in range(10 if method.revolutions else 1)
    )
    return float(np.mean([unseen_size(trial, method) for trial in trials]))


def protocols(data: Path, loads: Sequence[int]) -> Iterator[dict[str, str]]:
    def row(name: str, protocol: Any, *inputs: Any, methods: Any = METHODS) -> dict[str, str]:
        cells = {
            title: f"{100 * protocol(*inputs, method):.1f}" for title, method in methods.items()
        }
        return {"protocol": name} | {
            title: cell.replace("nan", "") for title, cell in cells.items()
        }

    cwru = functools.partial(bearings.cwru, data)
    yield row("CWRU: the paper's split", split, cwru(None), "paper")
    yield row("CWRU: split by time", split, cwru(None), "recording")
    for load in loads:
        for channel, sensor in SENSORS.items():
            pair = [cwru(AT_EVERY_LOAD, n, channel) for n in (0, load)]
            yield row(f"CWRU: 0 → {load} hp{sensor}", transfer, *pair)
            if channel == "FE":
                yield row(f"CWRU: {load} → 0 hp", transfer, *pair[::-1])
                yield row(f"CWRU: 0 → {load} hp, windows of 512", short_windows, *pair, 512)

    own = functools.partial(row, methods=PADERBORN_METHODS)
    first, others = bearings.paderborn(data, 0), bearings.paderborn(data, 2, 3)
    yield own("Paderborn: the paper's split", split, first, "paper")
    yield own("Paderborn: split by time", split, first, "recording")
    yield own("Paderborn: less torque or force", transfer, first, others)

    for name, classes in (
        ("CWRU", bearings.by_kind(cwru(IN_THE_LOAD_ZONE))),
        ("HIT", bearings.hit(data)),
    ):
        yield row(f"{name}: unseen bearing", unseen_size, classes)
        yield row(f"{name}: the same, speeds off by up to 3%", unseen_size_at_wrong_speeds, classes)
    healthy = bearings.hit(data, ("Normal", "IR", "OR"))
    yield row("HIT: unseen bearing, with a healthy class", unseen_size, healthy)
    for channel in ("DE", "BA"):
        classes = bearings.by_kind(cwru(IN_THE_LOAD_ZONE, 0, channel))
        yield row(f"CWRU: unseen bearing{SENSORS[channel]}", unseen_size, classes)
    yield row("CWRU: unseen bearing, all 12 faults", unseen_size, bearings.by_kind(cwru(None)))


def unknown_shares(trials: Iterable[tuple[Classes, Classes]], features: Any) -> dict[str, str]:
    """Train on the first of each pair without one class at a time, and predict the second."""
    features = _remembering(features)
    unknown: dict[bool, list[bool]] = {True: [], False: []}
    for train, test in trials:
        for missing in train:
            rest = {label: runs for label, runs in train.items() if label != missing}
            model = diagnosis.train(diagnosis.extract(rest, features))
            for label, runs in test.items():
                unknown[label == missing] += [not model.predict(run).known for run in runs]
    names = {True: "missing class", False: "the others"}
    return {names[key]: f"{sum(flags)} of {len(flags)}" for key, flags in unknown.items()}


def _remembering(features: Any) -> Any:
    """`band_features` is slow, and meets the same windows again and again."""
    known: dict[bytes, np.ndarray] = {}

    def remembered(windows: np.ndarray) -> np.ndarray:
        keys = [window.tobytes() for window in windows]
        if not all(key in known for key in keys):
            known.update(zip(keys, features(windows), strict=True))
        return np.stack([known[key] for key in keys])

    return remembered if features is diagnosis.band_features else features


def novelty(data: Path) -> Iterator[dict[str, str]]:
    def by_size(classes: Classes) -> Iterator[tuple[Classes, Classes]]:
        for size in sorted({run.unit for run in classes["IR"]}):
            yield (
                bearings.where(classes, lambda run, size=size: run.unit != size),
                bearings.where(classes, lambda run, size=size: run.unit == size),
            )

    def loads(channel: str, *order: int) -> list[Any]:
        return [[bearings.cwru(data, AT_EVERY_LOAD, load, channel) for load in order]]

    kinds = bearings.by_kind(bearings.cwru(data, IN_THE_LOAD_ZONE))
    for name, method, trials in (
        ("CWRU, 10 faults, 0 → 1 hp", "bands", loads("FE", 0, 1)),
        ("CWRU, 10 faults, 1 → 0 hp", "bands", loads("FE", 1, 0)),
        ("CWRU, 10 faults, 0 → 1 hp, drive-end sensor", "bands", loads("DE", 0, 1)),
        ("CWRU, 10 faults, 0 → 1 hp, base sensor", "bands", loads("BA", 0, 1)),
        ("CWRU, 10 faults, 0 → 1 hp", "orders", loads("FE", 0, 1)),
        ("CWRU, 3 kinds, unseen bearing", "orders", by_size(kinds)),
        (
            "HIT, 3 kinds, unseen bearing",
            "orders",
            by_size(bearings.hit(data, ("Normal", "IR", "OR"))),
        ),
    ):
        yield {"test": name, "method": method} | unknown_shares(trials, METHODS[method].features)


def run_to_failure(data: Path, picture: Path | None) -> Iterator[dict[str, Any]]:
    """Train on the first fifth. The RMS has the model's rule: the median plus four deviations."""
    snapshots = bearings.femto(data)
    numbers, healthy = np.array(list(snapshots)), len(snapshots) // 5
    rms = np.array([x.std() for x in snapshots.values()])
    spread = scipy.stats.median_abs_deviation(rms[:healthy], scale="normal")
    alarms = {"RMS": rms > np.median(rms[:healthy]) + 4 * spread}
    for name in ("bands", "paper"):
        model = diagnosis.train(METHODS[name].extract({"new": list(snapshots.values())[:healthy]}))
        distances = np.array([model.predict(x).distance for x in snapshots.values()])
        alarms[name] = distances > 1
        if picture and name == "bands":
            rows = zip(numbers, distances, rms, strict=True)
            points = [{"file": f"acc_{n:05}.csv", "distance": d, "rms": r} for n, d, r in rows]
            trend(points).savefig(picture, dpi=100)
    for name, raised in alarms.items():
        first = raised.argmax()
        yield {
            "indicator": name,
            "first alarm": numbers[first],
            "alarms from then on": f"{raised.sum()} of {len(raised) - first}",
        }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="holds cwru/, hit/, paderborn_excerpt/ and femto/")
    parser.add_argument("--loads", type=int, nargs="+", default=[1], choices=[1, 2, 3])
    parser.add_argument("--picture", type=Path, help="draw the run to failure into this file")
    args = parser.parse_args()
    print_table("A bearing run to failure", run_to_failure(args.data, args.picture))
    print_table("Recordings called unknown", novelty(args.data))
    print_table("Accuracy in percent", protocols(args.data, args.loads))


if __name__ == "__main__":
    main()
