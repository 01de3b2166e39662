"""Draw the results of a diagnosis, and write them with the summary into a report's folder.

Names of files, classes and sensors come from the user. They are drawn with `parse_math` off,
because Matplotlib would read the text between two dollar signs as a formula.
"""

from __future__ import annotations

import collections
import json
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxlz import plot
from jaxlz._support.atomic import atomic_write
from jaxlz._support.wording import printable
from jaxlz.diagnosis._bearing import Bearing
from jaxlz.diagnosis._examples import Examples
from jaxlz.diagnosis._fault_rule import Place
from jaxlz.diagnosis._harmonics import HARMONICS
from jaxlz.diagnosis._workflow.predicting import Prediction, group_by_series
from jaxlz.diagnosis._workflow.summary import FAULT_DESCRIPTIONS, THRESHOLD, accuracy_by_class

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

# These limits keep the pictures legible. A longer name is cut so that its end is shown.
_MOST_TICKS = 12
_MOST_SPECTRA = 12
_LONGEST_TICK_LABEL = 30
_LONGEST_NAME_IN_TITLE = 50

# The y axis of an envelope spectrum reaches at least this height, so that a spectrum of mere noise
# is not magnified until it seems to have peaks.
_LOWEST_SPECTRUM_TOP = 10
_FAULT_COLOURS: dict[Place, str] = {"outer": "C1", "inner": "C2", "ball": "C4"}


def write_report(
    folder: Path,
    summary: Mapping[str, Any],
    examples: Sequence[Examples],
    predictions: Sequence[Prediction],
    bearing: Bearing | None,
) -> list[str]:
    """Write `report.json` and each picture that applies into an existing folder.

    Returns:
        Remarks for the user on what the pictures leave out.
    """
    with atomic_write(folder / "report.json") as file:
        file.write(json.dumps(summary, indent=2).encode())

    notes = []
    figures = {}
    if summary["confusion"]:
        figures.update(_draw_classes(summary, examples))

    with_distance = [prediction for prediction in predictions if _has_distance(prediction)]
    if with_distance:
        figures["trend"] = draw_trend(with_distance)

    inspected = [prediction for prediction in predictions if prediction.finding]
    if len(inspected) > _MOST_SPECTRA:
        notes.append(
            f"envelope.png shows the last {_MOST_SPECTRA} recordings, named faults before others."
        )
        # The sort is stable, and moves the named faults to the end, which is the part that is kept.
        inspected.sort(key=lambda prediction: prediction.names_a_fault)
        inspected = inspected[-_MOST_SPECTRA:]
    if bearing and inspected:
        figures["envelope"] = _draw_envelope_spectra(inspected, bearing)

    for name, figure in figures.items():
        with atomic_write(folder / f"{name}.png") as file:
            figure.savefig(file, format="png", dpi=150, bbox_inches="tight")
    return notes


def _has_distance(prediction: Prediction) -> bool:
    return prediction.verdict is not None and not math.isnan(prediction.verdict.distance)


def _draw_classes(summary: Mapping[str, Any], examples: Sequence[Examples]) -> dict[str, Any]:
    """Return figures of the confusion matrix, each class's accuracy and the features, by name."""
    from matplotlib.figure import Figure
    from sklearn.decomposition import PCA

    def new_axes(**options: Any) -> Any:
        # A figure is half an inch high for each class, but between 5 and 20 inches.
        height = min(max(0.5 * len(summary["classes"]), 5), 20)
        return Figure((1.25 * height, height), layout="constrained").add_subplot(**options)

    values = np.vstack([sensor.values for sensor in examples])
    labels = np.concatenate([sensor.labels for sensor in examples])
    # Constant recordings have no variance, and PCA divides by the variance.
    with np.errstate(invalid="ignore"):
        points = PCA(3, svd_solver="full").fit_transform(values)

    classes = [printable(label) for label in summary["classes"]]
    point_labels = [printable(label) for label in labels]
    bars = {printable(label): {"": share} for label, share in accuracy_by_class(summary).items()}
    axes = {
        "confusion": plot.confusion_matrix(summary["confusion"], classes=classes, ax=new_axes()),
        "accuracy": plot.accuracy_bars(bars, ax=new_axes()),
        "features": plot.needle_chart(points, point_labels, ax=new_axes(projection="3d")),
    }
    return {name: ax.figure for name, ax in axes.items()}


def draw_trend(predictions: Sequence[Prediction]) -> Figure:
    """Return a figure of each verdict's `distance`, recording by recording.

    Each series, which is one sensor on one unit, has its own colour.

    For a model of one class, a second panel shows the RMS, the healthy level and the alarms.
    """
    from matplotlib.figure import Figure

    has_rms = predictions[0].rms is not None
    panel_labels = ["distance", "RMS"] if has_rms else ["distance"]
    figure = Figure((9, 1.5 + 1.75 * len(panel_labels)), layout="constrained")
    axes = figure.subplots(len(panel_labels), sharex=True, squeeze=False)[:, 0]
    files, positions = _trend_positions(predictions)

    series_lines = []
    marks = {"threshold": axes[0].axhline(THRESHOLD, color="0.3", linestyle="--", linewidth=1)}
    for series, members in group_by_series(predictions).items():
        x = np.array(positions[series])
        distances = [member.verdict.distance for member in members if member.verdict]
        # Only a model of one class takes its recordings in order of time, so only then are the
        # points joined by a line.
        style = ".-" if has_rms else "."
        [line] = axes[0].plot(x, distances, style, linewidth=1, markersize=4)
        if series:
            series_lines.append((printable(series), line))
        if has_rms:
            for label, mark in _draw_rms(axes[1], x, members, line.get_color()).items():
                marks.setdefault(label, mark)

    for ax, label in zip(axes, panel_labels, strict=True):
        top = 1.1 * ax.dataLim.y1
        ax.set(ylabel=label, ylim=(0, top or 1))
    labels, handles = zip(*series_lines, *marks.items(), strict=True)
    legend = figure.legend(handles, labels, loc="outside right upper", frameon=False)
    for text in legend.texts:
        text.set_parse_math(False)
    _label_ticks(axes[-1], files)
    return figure


def _trend_positions(predictions: Sequence[Prediction]) -> tuple[list[Path], dict[str, list[int]]]:
    """Return the file at each position along a trend, and the positions of each series.

    The sensors of a file share one position. A file that holds several recordings of the same
    series gets a position for each of them.
    """
    occurrences: collections.Counter[tuple[Path, str]] = collections.Counter()
    position_of: dict[tuple[Path, int], int] = {}
    positions = collections.defaultdict(list)
    for prediction in predictions:
        occurrences[prediction.file, prediction.series] += 1
        occurrence = occurrences[prediction.file, prediction.series]
        position = position_of.setdefault((prediction.file, occurrence), len(position_of))
        positions[prediction.series].append(position)
    files = [file for file, _ in position_of]
    return files, positions


def _draw_rms(
    ax: Axes, x: np.ndarray, predictions: Sequence[Prediction], colour: Any
) -> dict[str, Line2D]:
    """Draw the RMS of one series at positions `x`, and return the marks for the legend by label."""
    rms = np.array([prediction.rms for prediction in predictions])
    in_alarm = np.array([bool(prediction.alarm) for prediction in predictions])
    ax.plot(x, rms, ".-", color=colour, linewidth=1, markersize=4)
    [rings] = ax.plot(
        x[in_alarm], rms[in_alarm], "o", color="red", fillstyle="none", markeredgewidth=0.7
    )
    marks = {"alarm": rings}
    model = predictions[0].model
    if model and model.limits:
        healthy_level = model.limits[model.classes[0]].level
        marks["healthy level"] = ax.axhline(healthy_level, color=colour, linestyle=":")
    return marks


def _label_ticks(ax: Axes, files: Sequence[Path]) -> None:
    """Write the names of evenly spaced files below a trend."""
    step = math.ceil(len(files) / _MOST_TICKS)
    ticks = list(range(0, len(files), step))
    names = [printable(files[tick].name)[-_LONGEST_TICK_LABEL:] for tick in ticks]
    ax.set_xticks(
        ticks, names, parse_math=False, size=8, rotation=30, ha="right", rotation_mode="anchor"
    )


def _draw_envelope_spectra(predictions: Sequence[Prediction], bearing: Bearing) -> Figure:
    """Return a figure with a panel for the envelope spectrum of each prediction."""
    from matplotlib.figure import Figure

    figure = Figure((9, 0.7 + 2 * len(predictions)), layout="constrained")
    axes = figure.subplots(len(predictions), squeeze=False)[:, 0]
    for ax, prediction in zip(axes, predictions, strict=True):
        _draw_envelope_spectrum(ax, prediction, bearing)
    axes[-1].set_xlabel("envelope spectrum, in multiples of the shaft's speed")
    return figure


def _draw_envelope_spectrum(ax: Axes, prediction: Prediction, bearing: Bearing) -> None:
    """Draw an envelope spectrum with the harmonics of each fault frequency.

    The fault that was found is marked boldly at its measured order. The other faults are dotted,
    at the orders that the geometry gives.
    """
    finding = prediction.finding
    assert finding is not None
    ax.plot(finding.orders, finding.heights, color="0.15", linewidth=0.7)
    for place, colour in _FAULT_COLOURS.items():
        style: dict[str, Any]
        if place == finding.fault:
            order = finding.lines[place]
            style = {"linewidth": 4, "alpha": 0.5}
        else:
            order = bearing.orders[place]
            style = {"linestyle": ":"}
        ax.vlines(
            order * HARMONICS,
            ymin=0,
            ymax=1,
            colors=colour,
            label=f"{FAULT_DESCRIPTIONS[place]}, {order:.2f}",
            transform=ax.get_xaxis_transform(),
            zorder=1,
            **style,
        )

    title = f"{prediction.name[-_LONGEST_NAME_IN_TITLE:]}: {FAULT_DESCRIPTIONS[finding.fault]}"
    if finding.reason:
        title += f" ({finding.reason})"
    ax.set_title(printable(title), parse_math=False, size=10, loc="left")
    # The axis ends a little short of the first harmonic that is not marked.
    highest_order = (HARMONICS[-1] + 0.8) * max(bearing.orders.values())
    top = max(1.1 * finding.heights.max(), _LOWEST_SPECTRUM_TOP)
    ax.set(xlim=(0, highest_order), ylim=(0, top), ylabel="line / median")
    ax.legend(loc="upper right", fontsize=8)
