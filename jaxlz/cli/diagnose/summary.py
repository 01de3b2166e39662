"""The result of a diagnosis: as the object that `--json` prints, and as text."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from jaxlz._support.wording import count, listing, printable
from jaxlz.cli.diagnose.predicting import Prediction, by_sensor
from jaxlz.diagnosis import Bearing, Diagnoser, Evaluation, Examples
from jaxlz.diagnosis._verdict import IN_A_ROW

THRESHOLD = 1.0

_SPLITS = {
    "test": "on the test recordings",
    "unit": "over {} splits that keep test units out of training",
    "recording": "over {} splits that keep test samples out of training",
    "paper": "over {} random splits of overlapping windows, which flatters it",
}
_LEGEND = f"A recording at a distance above {THRESHOLD:g} is unlike all that was trained on."
FAULTS = {
    "inner": "inner race",
    "outer": "outer race",
    "ball": "ball",
    "unsure": "unsure",
    "none": "no race fault seen",
}
_STRIKES = "Strikes in a revolution: outer {outer:.3f}, inner {inner:.3f}, ball {ball:.3f}."
_CAUTION = "Ball faults are rarely visible, and a fault that is not seen may still be there."


def describe(source: Diagnoser | Examples | None) -> dict[str, Any]:
    """A summary in which nothing is measured or predicted yet."""
    return {
        "accuracy": None,
        "spread": None,
        "split": None,
        "splits": 0,
        "caveat": None,
        "rate": source and source.rate,
        "window": source and source.window,
        "revolutions": source and source.revolutions,
        "windows": len(source.labels) if isinstance(source, Examples) else None,
        "classes": list(source.classes) if source else [],
        "confusion": None,
        "threshold": THRESHOLD,
        "predictions": [],
    }


def summarise(
    examples: Examples, result: Evaluation, split: str, test: Examples | None = None
) -> dict[str, Any]:
    """A summary with the measured accuracy."""
    gap = _gap_in_evidence(examples, result, split, test)
    return describe(examples) | {
        "accuracy": result.accuracy,
        "spread": None if math.isnan(result.spread) else result.spread,
        "split": split,
        "splits": len(result.accuracies),
        "caveat": gap and f"This does not show that it carries to another unit: {gap}.",
        "confusion": result.confusion.tolist(),
    }


def _gap_in_evidence(
    examples: Examples, result: Evaluation, split: str, test: Examples | None
) -> str | None:
    if examples.units is None or (test and test.units is None):
        return "no units were given"
    if test:
        shared = np.intersect1d(examples.units, np.asarray(test.units)).tolist()
        return f"training and test share {listing(shared, most=4)}" if shared else None
    if split != "unit":
        return "each unit is in both training and test"
    untested = np.array(result.classes)[~result.confusion.any(axis=1)].tolist()
    return f"no unit of {listing(untested, most=4)} could be held out" if untested else None


def right_shares(summary: Mapping[str, Any]) -> dict[str, float]:
    """The accuracy on each class that was tested."""
    confusion = np.array(summary["confusion"])
    scores = zip(summary["classes"], confusion.diagonal(), confusion.sum(axis=1), strict=True)
    return {label: right / total for label, right, total in scores if total}


def as_text(
    summary: Mapping[str, Any],
    predictions: Sequence[Prediction] = (),
    models: Sequence[Diagnoser] = (),
    bearing: Bearing | None = None,
) -> str:
    """The summary for a terminal."""
    classes = summary["classes"]
    lines = _training(summary, models) if classes else []
    if summary["confusion"]:
        lines += _accuracy(summary)
    if predictions:
        lines += ["", *_predictions(predictions), _LEGEND] if classes else _predictions(predictions)
        lines += [_STRIKES.format(**bearing.orders), _CAUTION] if bearing else []
        lines += [_alarms(predictions)] if len(classes) == 1 else []
    return "\n".join(lines)


def _training(summary: Mapping[str, Any], models: Sequence[Diagnoser]) -> list[str]:
    classes, revolutions = summary["classes"], summary["revolutions"]
    what = f"{len(classes)} classes" if len(classes) > 1 else f"1 class ({printable(classes[0])})"
    windows = count(summary["windows"], "window") if summary["windows"] else "windows"
    length = f"{revolutions} revolutions" if revolutions else f"{summary['window']:,} samples"
    sensors = f", over {len(models)} sensors with a model each" if len(models) > 1 else ""
    levels = [
        f"{model.limits[classes[0]].level:#.3g}" + (f" [{model.channel}]" if model.channel else "")
        for model in models
        if model.limits and len(classes) == 1
    ]
    lines = [f"{what}, {windows} of {length}{sensors}"]
    return [*lines, f"healthy RMS {listing(levels)}"] if levels else lines


def _accuracy(summary: Mapping[str, Any]) -> list[str]:
    classes = summary["classes"]
    spread = "" if summary["spread"] is None else f" +/- {100 * summary['spread']:.1f}"
    rows = [["", *map(str, range(1, len(classes) + 1)), "right"]]
    shares, digits = right_shares(summary), len(str(len(classes)))
    for number, (label, counts) in enumerate(zip(classes, summary["confusion"], strict=True), 1):
        share = f"{shares[label]:.1%}" if label in shares else "-"
        rows.append([f"{number:{digits}} {label}", *(str(n or ".") for n in counts), share])
    return [
        f"accuracy {summary['accuracy']:.1%}{spread} "
        + _SPLITS[summary["split"]].format(summary["splits"]),
        "",
        "confusion matrix (rows: true class, columns: predicted class)",
        *_aligned(rows, left=1),
        *([summary["caveat"]] if summary["caveat"] else []),
    ]


def _predictions(predictions: Sequence[Prediction]) -> list[str]:
    cells = list(map(_cells, predictions))
    words = cells[0].keys() & {"file", "class", "fault"}
    lines = _aligned([list(cells[0]), *(list(row.values()) for row in cells)], left=len(words))
    remarks = ["", *("; ".join(_remarks(p)) for p in predictions)]
    return [f"{line}  {remark}".rstrip() for line, remark in zip(lines, remarks, strict=True)]


def _cells(p: Prediction) -> dict[str, str]:
    cells = {"file": p.name} | ({"fault": FAULTS[p.fault]} if p.fault else {})
    if not (verdict := p.verdict):
        return cells
    windows = f"{verdict.windows:,}"
    if p.rms is None:
        label = verdict.label if verdict.known else f"({verdict.label})"
        cells |= {"class": label, "windows": windows, "agree": f"{verdict.agreement:.0%}"}
    else:
        cells |= {"windows": windows, "RMS": f"{p.rms:#.3g}"}
    return cells | {"distance": "-" if math.isnan(verdict.distance) else f"{verdict.distance:.2f}"}


def _remarks(p: Prediction) -> Iterator[str]:
    if p.alarm:
        yield "ALARM"
    if p.finding and p.finding.reason:
        yield p.finding.reason
    if p.verdict and not p.verdict.known:
        yield ": ".join(filter(None, [p.verdict.reason, "resembles no class"]))


def _alarms(predictions: Sequence[Prediction]) -> str:
    if raised := [p for p in predictions if p.alarm]:
        share = f"{len(raised):,} of {count(len(predictions), 'recording')}"
        return f"First alarm at {printable(raised[0].name)}; {share} in alarm."
    if max(map(len, by_sensor(predictions).values())) < IN_A_ROW:
        return f"No alarm. A change must last {IN_A_ROW} recordings, so give the latest together."
    return "No alarm."


def _aligned(rows: Sequence[Sequence[str]], *, left: int) -> list[str]:
    """Lines of a table whose first `left` columns are aligned left, and the others right."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    layout = "  ".join(f"{{:{'<' if i < left else '>'}{width}}}" for i, width in enumerate(widths))
    return [layout.format(*row) for row in cells]
