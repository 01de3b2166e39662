"""The folder that `diagnose --report` fills."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxlz import plot
from jaxlz._support.atomic import atomic_write
from jaxlz._support.extras import require
from jaxlz._support.wording import printable
from jaxlz.cli.diagnose.summary import THRESHOLD, right_shares
from jaxlz.diagnosis import Examples

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NAMED_RECORDINGS = 12


def prepare(folder: Path) -> None:
    """Fail before the work, if `save` would fail after it."""
    require("matplotlib", "diagnosis")
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file. Give --report a folder.")
    folder.mkdir(parents=True, exist_ok=True)


def save(folder: Path, summary: Mapping[str, Any], examples: Examples | None) -> None:
    """Write the summary and its pictures into `folder`."""
    with atomic_write(folder / "report.json") as file:
        file.write(json.dumps(summary, indent=2).encode())
    figures = _of_classes(summary, examples) if examples and summary["confusion"] else {}
    if predictions := [p for p in summary["predictions"] if p["distance"] is not None]:
        figures["trend"] = trend(predictions)
    for name, figure in figures.items():
        with atomic_write(folder / f"{name}.png") as file:
            figure.savefig(file, format="png", dpi=150, bbox_inches="tight")


def _of_classes(summary: Mapping[str, Any], examples: Examples) -> dict[str, Any]:
    from matplotlib.figure import Figure
    from sklearn.decomposition import PCA

    def axes(**options: Any) -> Any:
        side = min(max(0.5 * len(summary["classes"]), 5), 20)
        return Figure((1.25 * side, side), layout="constrained").add_subplot(**options)

    with np.errstate(invalid="ignore"):  # Constant recordings leave no variance to explain.
        points = PCA(3, svd_solver="full").fit_transform(examples.values)
    bars = {printable(label): {"": share} for label, share in right_shares(summary).items()}
    pictures = {
        "confusion": plot.confusion_matrix(
            summary["confusion"], classes=list(map(printable, summary["classes"])), ax=axes()
        ),
        "accuracy": plot.accuracy_bars(bars, ax=axes()),
        "features": plot.needle_chart(
            points, list(map(printable, examples.labels)), ax=axes(projection="3d")
        ),
    }
    return {name: ax.figure for name, ax in pictures.items()}


def trend(predictions: Sequence[Mapping[str, Any]]) -> Figure:
    """The distance of each recording against the threshold, above its RMS if that is known."""
    from matplotlib.figure import Figure

    panels = 2 if "rms" in predictions[0] else 1
    figure = Figure((8, 1.5 + 1.75 * panels), layout="constrained")
    axes = figure.subplots(panels, sharex=True, squeeze=False)[:, 0]
    distances = np.array([p["distance"] for p in predictions])
    [unknown] = np.nonzero(distances > THRESHOLD)
    axes[0].plot(distances, ".-" if panels == 2 else ".", linewidth=1)
    axes[0].plot(unknown, distances[unknown], ".", color="C3", label="resembles no class")
    axes[0].axhline(THRESHOLD, color="C3", linestyle="--", linewidth=1, label="threshold")
    axes[0].set_ylabel("distance")
    axes[0].legend(loc="best", frameon=False)
    if panels == 2:
        axes[1].plot([p["rms"] for p in predictions], ".-", color="0.4", linewidth=1)
        axes[1].set_ylabel("RMS")
    for ax in axes:
        ax.set_ylim(0, 1.1 * ax.dataLim.y1 or 1)
    ticks = range(0, len(predictions), -(-len(predictions) // _NAMED_RECORDINGS))
    names = [printable(Path(predictions[i]["file"]).name)[-30:] for i in ticks]
    slant = {"rotation": 30, "ha": "right", "rotation_mode": "anchor"}
    axes[-1].set_xticks(ticks, names, parse_math=False, size=8, **slant)
    return figure
