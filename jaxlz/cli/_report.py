"""The result of a diagnosis: as JSON, as text and as pictures."""

import json
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jaxlz import plot
from jaxlz._support.atomic import atomic_write
from jaxlz._support.extras import require
from jaxlz._support.wording import printable
from jaxlz.cli._messages import count
from jaxlz.diagnosis import Evaluation, Examples, Verdict

_SPLITS = {
    "test": "on the test recordings",
    "recording": "over {} splits that keep test samples out of training",
    "paper": "over {} random splits of overlapping windows, which flatters it",
}
_CAVEAT = "A fault that was not trained on also gets a class, perhaps in every window."


def summarise(
    examples: Examples, result: Evaluation, split: str, verdicts: Mapping[Path, Verdict]
) -> dict[str, Any]:
    """The object that `--json` prints."""
    return {
        "accuracy": result.accuracy,
        "spread": None if math.isnan(result.spread) else result.spread,
        "split": split,
        "splits": len(result.accuracies),
        "window": examples.window,
        "windows": len(examples.labels),
        "classes": list(result.classes),
        "confusion": result.confusion.tolist(),
        "predictions": [
            {"file": str(path), "class": label, "agreement": agreement, "windows": windows}
            for path, (label, agreement, windows) in verdicts.items()
        ],
    }


def windows_in_both(examples: Examples, test: Examples) -> int:
    """How many test windows have exactly the features of a training window."""
    trained = {row.tobytes() for row in examples.values}
    return sum(row.tobytes() in trained for row in test.values)


def as_text(summary: Mapping[str, Any]) -> str:
    """The summary for a terminal."""
    classes = summary["classes"]
    spread = "" if summary["spread"] is None else f" +/- {100 * summary['spread']:.1f}"
    lines = [
        f"{len(classes)} classes, {count(summary['windows'], 'window')} of "
        f"{summary['window']:,} samples",
        f"accuracy {summary['accuracy']:.1%}{spread} "
        + _SPLITS[summary["split"]].format(summary["splits"]),
        "",
        "confusion matrix (rows: true class, columns: predicted class)",
    ]
    rows = [["", *map(str, range(1, len(classes) + 1)), "right"]]
    shares, digits = _right_shares(summary), len(str(len(classes)))
    for number, (label, counts) in enumerate(zip(classes, summary["confusion"], strict=True), 1):
        share = f"{shares[label]:.1%}" if label in shares else "-"
        rows.append([f"{number:{digits}} {label}", *(str(n or ".") for n in counts), share])
    lines += _aligned(rows, left=1)
    if summary["predictions"]:
        rows = [["file", "class", "windows", "agree"]] + [
            [p["file"], p["class"], f"{p['windows']:,}", f"{p['agreement']:.0%}"]
            for p in summary["predictions"]
        ]
        lines += ["", *_aligned(rows, left=2), _CAVEAT]
    return "\n".join(lines)


def prepare(folder: Path) -> None:
    """Fail before the work, if `save` would fail after it."""
    require("matplotlib", "diagnosis")
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file. Give --report a folder.")
    folder.mkdir(parents=True, exist_ok=True)


def save(folder: Path, summary: Mapping[str, Any], examples: Examples) -> None:
    """Write the summary and its pictures into `folder`."""
    from matplotlib.figure import Figure
    from sklearn.decomposition import PCA

    def axes(**options: Any) -> Any:
        side = min(max(0.5 * len(summary["classes"]), 5), 20)
        return Figure((1.25 * side, side), layout="constrained").add_subplot(**options)

    with atomic_write(folder / "report.json") as file:
        file.write(json.dumps(summary, indent=2).encode())
    with np.errstate(invalid="ignore"):  # Constant recordings leave no variance to explain.
        points = PCA(3, svd_solver="full").fit_transform(examples.values)
    bars = {printable(label): {"": share} for label, share in _right_shares(summary).items()}
    pictures = {
        "confusion": plot.confusion_matrix(
            summary["confusion"], classes=list(map(printable, summary["classes"])), ax=axes()
        ),
        "accuracy": plot.accuracy_bars(bars, ax=axes()),
        "features": plot.needle_chart(
            points, list(map(printable, examples.labels)), ax=axes(projection="3d")
        ),
    }
    for name, ax in pictures.items():
        with atomic_write(folder / f"{name}.png") as file:
            ax.figure.savefig(file, format="png", dpi=150, bbox_inches="tight")


def _right_shares(summary: Mapping[str, Any]) -> dict[str, float]:
    """The accuracy on each class that was tested."""
    confusion = np.array(summary["confusion"])
    scores = zip(summary["classes"], confusion.diagonal(), confusion.sum(axis=1), strict=True)
    return {label: right / total for label, right, total in scores if total}


def _aligned(rows: Sequence[Sequence[str]], *, left: int) -> list[str]:
    """Lines of a table whose first `left` columns are aligned left, and the others right."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    layout = "  ".join(f"{{:{'<' if i < left else '>'}{width}}}" for i, width in enumerate(widths))
    return [layout.format(*row) for row in cells]
