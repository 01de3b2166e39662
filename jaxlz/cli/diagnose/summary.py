"""Format the summary of a diagnosis as text for a terminal."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

from jaxlz._support.wording import align_columns, count, list_names, printable
from jaxlz.diagnosis import Bearing, Diagnoser
from jaxlz.diagnosis._verdict import RECORDINGS_FOR_ALARM
from jaxlz.diagnosis._workflow.predicting import Prediction, could_raise_alarm
from jaxlz.diagnosis._workflow.summary import (
    FAULT_DESCRIPTIONS,
    THRESHOLD,
    accuracy_by_class,
)

# How the accuracy was measured, for each value of the summary's "split".
_PROTOCOLS = {
    "test": "on the test recordings",
    "unit": "over {splits} splits that keep test units out of training",
    "recording": "over {splits} splits that keep test samples out of training",
    "paper": "over {splits} random splits of overlapping windows, which flatters it",
}
_DISTANCE_LEGEND = (
    f"A recording at a distance above {THRESHOLD:g} is unlike all that was trained on."
)
_FAULT_ORDERS = "Strikes in a revolution: outer {outer:.3f}, inner {inner:.3f}, ball {ball:.3f}."
_BEARING_CAUTION = (
    "Ball faults are rarely visible, and a fault that is not seen may still be there."
)
# In the table of predictions, these columns come first and are aligned left.
_TEXT_COLUMNS = {"file", "fault", "class"}


def as_text(
    summary: Mapping[str, Any],
    predictions: Sequence[Prediction] = (),
    models: Sequence[Diagnoser] = (),
    bearing: Bearing | None = None,
) -> str:
    """Return the training data, the accuracy and the predictions as text, where each applies."""
    classes = summary["classes"]
    lines = []
    if classes:
        lines += _training_lines(summary, models)
    if summary["confusion"]:
        lines += _accuracy_lines(summary)
    if predictions:
        if classes:
            lines += ["", *_prediction_table(predictions), _DISTANCE_LEGEND]
        else:
            lines += _prediction_table(predictions)
        if bearing:
            lines += [_FAULT_ORDERS.format(**bearing.orders), _BEARING_CAUTION]
        if len(classes) == 1:
            lines.append(_alarm_line(predictions))
    return "\n".join(lines)


def _training_lines(summary: Mapping[str, Any], models: Sequence[Diagnoser]) -> list[str]:
    """Return a line on the classes and windows and, for one class, a line on the healthy RMS."""
    classes = summary["classes"]
    has_one_class = len(classes) == 1
    headline = f"1 class ({printable(classes[0])})" if has_one_class else f"{len(classes)} classes"
    # A model that was loaded from a file does not know how many windows it was trained on.
    windows = count(summary["windows"], "window") if summary["windows"] else "windows"
    if summary["revolutions"]:
        headline += f", {windows} of {summary['revolutions']} revolutions"
    else:
        headline += f", {windows} of {summary['window']:,} samples"
    if len(models) > 1:
        headline += f", over {len(models)} sensors with a model each"

    levels = []
    for model in models:
        if has_one_class and model.limits:
            level = f"{model.limits[classes[0]].level:#.3g}"
            levels.append(f"{level} [{model.channel}]" if model.channel else level)
    if levels:
        return [headline, f"healthy RMS {list_names(levels)}"]
    return [headline]


def _accuracy_lines(summary: Mapping[str, Any]) -> list[str]:
    """Return the accuracy, the confusion matrix and any caveat."""
    accuracy = f"accuracy {summary['accuracy']:.1%}"
    if summary["spread"] is not None:
        accuracy += f" +/- {100 * summary['spread']:.1f}"
    protocol = _PROTOCOLS[summary["split"]].format(splits=summary["splits"])
    lines = [
        f"{accuracy} {protocol}",
        "",
        "confusion matrix (rows: true class, columns: predicted class)",
        *_confusion_table(summary),
    ]
    if summary["caveat"]:
        lines.append(summary["caveat"])
    return lines


def _confusion_table(summary: Mapping[str, Any]) -> list[str]:
    """Return the confusion matrix with numbered classes, a dot for 0, and each class's accuracy."""
    classes = summary["classes"]
    numbers = [str(number) for number in range(1, len(classes) + 1)]
    number_width = len(numbers[-1])
    accuracies = accuracy_by_class(summary)
    rows = [["", *numbers, "right"]]
    for number, label, counts in zip(numbers, classes, summary["confusion"], strict=True):
        cells = [str(windows) if windows else "." for windows in counts]
        accuracy = f"{accuracies[label]:.1%}" if label in accuracies else "-"
        rows.append([f"{number:>{number_width}} {label}", *cells, accuracy])
    return _format_table(rows, left_columns=1)


def _prediction_table(predictions: Sequence[Prediction]) -> list[str]:
    """Return a header, and a line for each prediction that ends with any remarks on it."""
    records = [_prediction_cells(prediction) for prediction in predictions]
    headings = list(records[0])
    rows = [list(record.values()) for record in records]
    left_columns = len(_TEXT_COLUMNS.intersection(headings))
    header, *lines = _format_table([headings, *rows], left_columns=left_columns)

    table = [header.rstrip()]
    for line, prediction in zip(lines, predictions, strict=True):
        remarks = "; ".join(_remarks(prediction))
        table.append(f"{line}  {remarks}".rstrip())
    return table


def _prediction_cells(prediction: Prediction) -> dict[str, str]:
    """Return the cells of a prediction's row, by heading."""
    cells = {"file": prediction.name}
    if prediction.fault:
        cells["fault"] = FAULT_DESCRIPTIONS[prediction.fault]
    verdict = prediction.verdict
    if verdict is None:
        return cells

    # Only a model of one class gives an RMS. Such a model gives every window the same class, so
    # its row shows the RMS in place of the class and the agreement.
    if prediction.rms is None:
        cells["class"] = verdict.label if verdict.known else f"({verdict.label})"
        cells["windows"] = f"{verdict.windows:,}"
        cells["agree"] = f"{verdict.agreement:.0%}"
    else:
        cells["windows"] = f"{verdict.windows:,}"
        cells["RMS"] = f"{prediction.rms:#.3g}"
    cells["distance"] = "-" if math.isnan(verdict.distance) else f"{verdict.distance:.2f}"
    return cells


def _remarks(prediction: Prediction) -> list[str]:
    """Return the remarks for a row: an alarm, why the fault is unsure, why the class is unknown."""
    remarks = []
    if prediction.alarm:
        remarks.append("ALARM")
    if prediction.finding and prediction.finding.reason:
        remarks.append(prediction.finding.reason)
    if prediction.verdict and not prediction.verdict.known:
        reason = prediction.verdict.reason
        remarks.append(f"{reason}: resembles no class" if reason else "resembles no class")
    return remarks


def _alarm_line(predictions: Sequence[Prediction]) -> str:
    """Return the closing line for a model of one class, which says whether there was an alarm."""
    in_alarm = [prediction for prediction in predictions if prediction.alarm]
    if in_alarm:
        share = f"{len(in_alarm):,} of {count(len(predictions), 'recording')}"
        return f"First alarm at {printable(in_alarm[0].name)}; {share} in alarm."
    if not could_raise_alarm(predictions):
        return (
            f"No alarm. A change must last {RECORDINGS_FOR_ALARM} recordings, "
            "so give the latest together."
        )
    return "No alarm."


def _format_table(rows: Sequence[Sequence[str]], *, left_columns: int) -> list[str]:
    """Return the lines of a table with escaped cells, whose first columns are aligned left."""
    escaped = [[printable(cell) for cell in row] for row in rows]
    return align_columns(escaped, left=range(left_columns))
