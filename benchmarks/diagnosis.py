"""Every figure of docs/diagnosis.md.

python -m benchmarks.diagnosis DATA [--loads 1 2 3] [--picture trend.png] [--only TABLE]
"""

import argparse
import collections
import dataclasses
import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.signal

import jaxlz
from benchmarks import bearings
from benchmarks.bearings import Classes
from benchmarks.harness import print_table
from jaxlz import diagnosis
from jaxlz.diagnosis import Bearing, Diagnoser, Examples, Run, Verdict
from jaxlz.diagnosis._orders import POINTS, REVOLUTIONS, envelope, envelope_spectrum, whitened
from jaxlz.diagnosis._windows import centred
from jaxlz.diagnosis._workflow.pictures import draw_trend
from jaxlz.diagnosis._workflow.predicting import Prediction

AT_EVERY_LOAD = [f"{k}-{n}" for k in ("IR", "BA") for n in (7, 14, 21)]
AT_EVERY_LOAD += ["OR6-7", "OR3-7", "OR3-14", "OR12-7"]
IN_THE_LOAD_ZONE = [f"{k}-{n}" for k in ("IR", "BA", "OR6") for n in (7, 14, 21)]
SENSORS = {"FE": "", "DE": ", drive-end sensor", "BA": ", base sensor"}
SKF_6203, SKF_6205 = Bearing(8, 0.2656, 1.122), Bearing(9, 0.3126, 1.537)
PLACES = {"IR": "inner", "OR": "outer", "BA": "ball", "Normal": "healthy"}


def log_spectrum(windows: np.ndarray) -> np.ndarray:
    """The shape of the power spectrum."""
    # The floor is for a flat stretch in recording 283.
    power = np.log(scipy.signal.welch(windows, nperseg=512)[1] + 1e-20)
    return power - power.mean(axis=-1, keepdims=True)


def envelope_complexity(windows: np.ndarray) -> np.ndarray:
    """The four measures of the envelope whose spectrum `order_features` takes."""
    rows = envelope(whitened(centred(windows, POINTS)[0]), windows.shape[-1])
    measures = ("lzc", "plzc", "delzc", "bt_delzc")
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


def rigs(data: Path) -> Iterator[tuple[str, Bearing, Classes]]:
    """Recordings by the place of their fault."""

    def cwru(*channels: str) -> Classes:
        places = collections.defaultdict(list)
        for channel in channels:
            for faults, load in ((None, 0), (AT_EVERY_LOAD, 1)):
                for fault, runs in bearings.cwru(data, faults, load, channel).items():
                    places[PLACES[fault[:2]]] += runs
        return places

    paderborn = bearings.paderborn(data, 0, 2, 3).values()
    hit = bearings.hit(data, ("Normal", "IR", "OR"))
    mfpt = scipy.io.loadmat(data / "formats/InnerRaceFault_vload_1.mat", simplify_cells=True)
    inner = Run(mfpt["bearing"]["gs"], rate=mfpt["bearing"]["sr"], rpm=1500)
    first_snapshot = np.loadtxt(data / "formats/2004.02.12.10.32.39")
    ims = [Run(x, rate=20_480, rpm=2000) for x in first_snapshot.T]
    yield "CWRU", SKF_6203, cwru("FE")
    yield "Paderborn", SKF_6203, dict(zip(("healthy", "outer", "inner"), paderborn, strict=True))
    yield "HIT", SKF_6205, {PLACES[kind]: runs for kind, runs in hit.items()}
    yield "MFPT", Bearing(8, 0.235, 1.245), {"inner": [inner]}
    yield "IMS", Bearing(16, 0.331, 2.815, 15.17), {"healthy": ims}
    yield "CWRU, distant sensors", SKF_6203, cwru("DE", "BA")


def geometry(data: Path) -> Iterator[dict[str, str]]:
    def share(hits: Sequence[bool]) -> str:
        return f"{sum(hits)} of {len(hits)}" if hits else ""

    for name, bearing, classes in rigs(data):
        said = [(true, bearing.inspect(r).fault) for true, runs in classes.items() for r in runs]
        yield {
            "rig": name,
            "race faults named": share([a == b for a, b in said if a in ("inner", "outer")]),
            "ball faults named": share([a == b for a, b in said if a == "ball"]),
            "healthy, `none`": share([b == "none" for a, b in said if a == "healthy"]),
            "named wrongly": share([b not in (a, "none", "unsure") for a, b in said]),
        }


def watch(path: Path, sensor: int) -> tuple[np.ndarray, np.ndarray, Diagnoser]:
    """A FEMTO bearing's later snapshots, their numbers, and a model of 10 to 25% of its life."""
    with np.load(path) as life:
        x, numbers = life["milli_g"][:, sensor] / 1000, life["snapshot"]
    start, stop = np.searchsorted(numbers / numbers[-1], [0.1, 0.25])
    return x[stop:], numbers[stop:], diagnosis.train(diagnosis.extract({"new": x[start:stop]}))


def lives(data: Path, picture: Path | None) -> Iterator[dict[str, str]]:
    """Minutes from the first alarm to the end. Bold is before half of life; † is off at the end."""
    for path in sorted((data / "femto_lives").glob("*.npz")):
        row, points = {"bearing": path.stem.removeprefix("Bearing")}, []
        for sensor, name in enumerate(("horizontal", "vertical")):
            x, numbers, model = watch(path, sensor)
            verdicts = list(map(model.predict, x))
            alarms = model.alarms(verdicts)
            by_rms = model.alarms(Verdict("", 1, 1, level=verdict.level) for verdict in verdicts)
            by_lz = model.alarms(map(dataclasses.replace(model, limits=None).predict, x))
            row["life"] = f"{numbers[-1] / 6:.0f}"
            for title, raised in {name: alarms, f"{name} RMS": by_rms, f"{name} LZ": by_lz}.items():
                row[title] = _lead(numbers, raised)
            points += [
                Prediction(Path(f"acc_{n:05}.csv"), name, name, model, *said)
                for n, *said in zip(numbers, verdicts, x.std(axis=1), alarms, strict=True)
            ]
        if picture and row["bearing"] == "3_2":
            draw_trend(points).savefig(picture, dpi=100)
        yield row


def _lead(numbers: np.ndarray, alarms: Sequence[bool]) -> str:
    if not any(alarms):
        return "none"
    first = numbers[np.argmax(alarms)]
    minutes = f"{(numbers[-1] - first) / 6:.0f}" + ("" if alarms[-1] else "†")
    return f"**{minutes}**" if first < numbers[-1] / 2 else minutes


def main() -> None:
    tables = {
        "geometry": ("Faults from the geometry", lambda: geometry(args.data)),
        "lives": ("Minutes of warning", lambda: lives(args.data, args.picture)),
        "unknown": ("Recordings called unknown", lambda: novelty(args.data)),
        "accuracy": ("Accuracy in percent", lambda: protocols(args.data, args.loads)),
    }
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="holds the folders that docs/diagnosis.md names")
    parser.add_argument("--loads", type=int, nargs="+", default=[1], choices=[1, 2, 3])
    parser.add_argument("--picture", type=Path, help="draw a run to failure into this file")
    parser.add_argument("--only", nargs="+", default=tables, choices=tables, help="these tables")
    args = parser.parse_args()
    for title, rows in map(tables.__getitem__, args.only):
        print_table(title, rows())


if __name__ == "__main__":
    main()
