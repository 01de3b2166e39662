"""The result of a diagnosis: as the object that `--json` prints, and as text."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jaxlz._support.wording import listing, printable
from jaxlz.cli._messages import count
from jaxlz.diagnosis import Diagnoser, Evaluation, Examples

THRESHOLD = 1.0

_SPLITS = {
    "test": "on the test recordings",
    "unit": "over {} splits that keep test units out of training",
    "recording": "over {} splits that keep test samples out of training",
    "paper": "over {} random splits of overlapping windows, which flatters it",
}
_LEGEND = f"A recording at a distance above {THRESHOLD:g} is unlike all that was trained on."


def describe(source: Diagnoser | Examples) -> dict[str, Any]:
    """A summary in which nothing is measured or predicted yet."""
    return {
        "accuracy": None,
        "spread": None,
        "split": None,
        "splits": 0,
        "caveat": None,
        "rate": source.rate,
        "window": source.window,
        "revolutions": source.revolutions,
        "windows": len(source.labels) if isinstance(source, Examples) else None,
        "classes": list(source.classes),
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


def as_text(summary: Mapping[str, Any]) -> str:
    """The summary for a terminal."""
    classes, revolutions = summary["classes"], summary["revolutions"]
    what = f"{len(classes)} classes" if len(classes) > 1 else f"1 class ({printable(classes[0])})"
    windows = count(summary["windows"], "window") if summary["windows"] else "windows"
    length = f"{revolutions} revolutions" if revolutions else f"{summary['window']:,} samples"
    lines = [f"{what}, {windows} of {length}"]
    if summary["confusion"]:
        lines += _accuracy(summary)
    if summary["predictions"]:
        lines += ["", *_predictions(summary["predictions"], len(classes) > 1), _LEGEND]
    return "\n".join(lines)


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


def _predictions(predictions: Sequence[Mapping[str, Any]], with_classes: bool) -> list[str]:
    rows = [["file", "class", "windows", "agree", "distance"]]
    if not with_classes:
        rows = [["file", "windows", "RMS", "distance"]]
    for p in predictions:
        file = f"{p['file']} [{p['channel']}]" if "channel" in p else p["file"]
        distance = "-" if p["distance"] is None else f"{p['distance']:.2f}"
        if with_classes:
            label = p["class"] if p["known"] else f"({p['class']})"
            rows.append([file, label, f"{p['windows']:,}", f"{p['agreement']:.0%}", distance])
        else:
            rows.append([file, f"{p['windows']:,}", f"{p['rms']:#.3g}", distance])
    remarks = ["", *("" if p["known"] else "  resembles no class" for p in predictions)]
    lines = _aligned(rows, left=2 if with_classes else 1)
    return [line + remark for line, remark in zip(lines, remarks, strict=True)]


def _aligned(rows: Sequence[Sequence[str]], *, left: int) -> list[str]:
    """Lines of a table whose first `left` columns are aligned left, and the others right."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    layout = "  ".join(f"{{:{'<' if i < left else '>'}{width}}}" for i, width in enumerate(widths))
    return [layout.format(*row) for row in cells]
