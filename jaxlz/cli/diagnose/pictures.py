"""The folder that `diagnose --report` fills."""

from __future__ import annotations

import collections
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxlz import plot
from jaxlz._support.atomic import atomic_write
from jaxlz._support.extras import require
from jaxlz._support.wording import printable
from jaxlz.cli._messages import say
from jaxlz.cli.diagnose.predicting import Prediction, by_sensor
from jaxlz.cli.diagnose.summary import FAULTS, THRESHOLD, right_shares
from jaxlz.diagnosis import Bearing, Examples
from jaxlz.diagnosis._bearing import Place
from jaxlz.diagnosis._rhythms import HARMONICS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NAMED_RECORDINGS = 12
_MOST_SPECTRA = 12
_COLOURS: dict[Place, str] = {"outer": "C1", "inner": "C2", "ball": "C4"}


def prepare(folder: Path) -> None:
    """Fail before the work, if `save` would fail after it."""
    require("matplotlib", "diagnosis")
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file. Give --report a folder.")
    folder.mkdir(parents=True, exist_ok=True)


def save(
    folder: Path,
    summary: Mapping[str, Any],
    examples: Sequence[Examples],
    predictions: Sequence[Prediction],
    bearing: Bearing | None,
) -> None:
    """Write the summary and its pictures into `folder`."""
    with atomic_write(folder / "report.json") as file:
        file.write(json.dumps(summary, indent=2).encode())
    figures = _of_classes(summary, examples) if summary["confusion"] else {}
    if measured := [p for p in predictions if p.verdict and not np.isnan(p.verdict.distance)]:
        figures["trend"] = trend(measured)
    if bearing and (inspected := [p for p in predictions if p.finding]):
        figures["envelope"] = _envelopes(inspected, bearing)
    for name, figure in figures.items():
        with atomic_write(folder / f"{name}.png") as file:
            figure.savefig(file, format="png", dpi=150, bbox_inches="tight")


def _of_classes(summary: Mapping[str, Any], examples: Sequence[Examples]) -> dict[str, Any]:
    from matplotlib.figure import Figure
    from sklearn.decomposition import PCA

    def axes(**options: Any) -> Any:
        side = min(max(0.5 * len(summary["classes"]), 5), 20)
        return Figure((1.25 * side, side), layout="constrained").add_subplot(**options)

    with np.errstate(invalid="ignore"):  # Constant recordings leave no variance to explain.
        points = PCA(3, svd_solver="full").fit_transform(np.vstack([e.values for e in examples]))
    labels = [printable(label) for own in examples for label in own.labels]
    bars = {printable(label): {"": share} for label, share in right_shares(summary).items()}
    pictures = {
        "confusion": plot.confusion_matrix(
            summary["confusion"], classes=list(map(printable, summary["classes"])), ax=axes()
        ),
        "accuracy": plot.accuracy_bars(bars, ax=axes()),
        "features": plot.needle_chart(points, labels, ax=axes(projection="3d")),
    }
    return {name: ax.figure for name, ax in pictures.items()}


def trend(predictions: Sequence[Prediction]) -> Figure:
    """Each sensor's distance against the threshold, above its RMS if there is one class."""
    from matplotlib.figure import Figure

    panels = 1 if predictions[0].rms is None else 2
    figure = Figure((9, 1.5 + 1.75 * panels), layout="constrained")
    axes = figure.subplots(panels, sharex=True, squeeze=False)[:, 0]
    # The sensors of a file share its place, but a file may hold a whole series.
    repeats: collections.Counter[tuple[Path, str]] = collections.Counter()
    places: dict[tuple[Path, int], int] = {}
    place_of = {}
    for p in predictions:
        repeats[p.file, p.sensor] += 1
        place_of[id(p)] = places.setdefault((p.file, repeats[p.file, p.sensor]), len(places))

    sensors = []
    marks = {"threshold": axes[0].axhline(THRESHOLD, color="0.3", linestyle="--", linewidth=1)}
    for sensor, series in by_sensor(predictions).items():
        x, alarms = np.array([(place_of[id(p)], bool(p.alarm)) for p in series]).T
        distances = [p.verdict.distance for p in series if p.verdict]
        [line] = axes[0].plot(x, distances, ".-" if panels == 2 else ".", linewidth=1, markersize=4)
        sensors += [(printable(sensor), line)] if sensor else []
        if panels == 1:
            continue
        rms, colour = np.array([p.rms for p in series]), line.get_color()
        axes[1].plot(x, rms, ".-", color=colour, linewidth=1, markersize=4)
        ring = {"color": "red", "fillstyle": "none", "markeredgewidth": 0.7}
        [marks["alarm"]] = axes[1].plot(x[alarms > 0], rms[alarms > 0], "o", **ring)
        if (model := series[0].model) and model.limits:
            level = model.limits[model.classes[0]].level
            marks.setdefault("healthy level", axes[1].axhline(level, color=colour, linestyle=":"))
    for ax, label in zip(axes, ["distance", "RMS"], strict=False):
        ax.set(ylabel=label, ylim=(0, 1.1 * ax.dataLim.y1 or 1))
    labels, handles = zip(*sensors, *marks.items(), strict=True)
    for text in figure.legend(handles, labels, loc="outside right upper", frameon=False).texts:
        text.set_parse_math(False)
    named = list(places.items())[:: -(-len(places) // _NAMED_RECORDINGS)]
    names = [printable(file.name)[-30:] for (file, _), _ in named]
    slant = {"rotation": 30, "ha": "right", "rotation_mode": "anchor"}
    axes[-1].set_xticks([place for _, place in named], names, parse_math=False, size=8, **slant)
    return figure


def _envelopes(predictions: Sequence[Prediction], bearing: Bearing) -> Figure:
    """Envelope spectra with the harmonics of each fault. Those of a named one stand out."""
    from matplotlib.figure import Figure

    if len(predictions) > _MOST_SPECTRA:
        say(f"envelope.png shows the last {_MOST_SPECTRA} recordings, named faults before others.")
        predictions = sorted(predictions, key=lambda p: p.names_a_fault)[-_MOST_SPECTRA:]
    figure = Figure((9, 0.7 + 2 * len(predictions)), layout="constrained")
    axes = figure.subplots(len(predictions), squeeze=False)[:, 0]
    widest = (HARMONICS[-1] + 0.8) * max(bearing.orders.values())
    for ax, p in zip(axes, predictions, strict=True):
        assert p.finding
        ax.plot(p.finding.orders, p.finding.heights, color="0.15", linewidth=0.7)
        for place, colour in _COLOURS.items():
            is_named = place == p.fault
            order = p.finding.lines[place] if is_named else bearing.orders[place]
            style = {"linewidth": 4, "alpha": 0.5} if is_named else {"linestyle": ":"}
            label = f"{FAULTS[place]}, {order:.2f}"
            across = {"transform": ax.get_xaxis_transform(), "zorder": 1, "label": label}
            ax.vlines(order * HARMONICS, 0, 1, colour, **style, **across)
        title = f"{p.name[-50:]}: {FAULTS[p.finding.fault]}"
        title += f" ({p.finding.reason})" if p.finding.reason else ""
        ax.set_title(printable(title), parse_math=False, size=10, loc="left")
        top = max(1.1 * p.finding.heights.max(), 10)  # so that noise looks like noise
        ax.set(xlim=(0, widest), ylim=(0, top), ylabel="line / median")
        ax.legend(loc="upper right", fontsize=8)
    axes[-1].set_xlabel("envelope spectrum, in multiples of the shaft's speed")
    return figure
