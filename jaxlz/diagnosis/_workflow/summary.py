"""Collect the results of a diagnosis as plain data.

A summary is a dict that `json.dumps` can write. docs/diagnosis.md describes its keys, which are a
public format. A key that does not apply has the value that `empty_summary` gives it, which is
usually None. Within a prediction, a key that does not apply is left out.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jaxlz._support.wording import list_names
from jaxlz.diagnosis._diagnoser import Diagnoser
from jaxlz.diagnosis._evaluation import Evaluation
from jaxlz.diagnosis._examples import Examples
from jaxlz.diagnosis._methods import method_name
from jaxlz.diagnosis._workflow.predicting import Prediction

# A recording whose distance exceeds this threshold is unknown. `Novelty` scales distances to it.
THRESHOLD = 1.0

# The words for each value of a prediction's `fault`, in text and in pictures.
FAULT_DESCRIPTIONS = {
    "inner": "inner race",
    "outer": "outer race",
    "ball": "ball",
    "unsure": "unsure",
    "none": "no race fault seen",
}

_MOST_NAMES_IN_CAVEAT = 4


def empty_summary() -> dict[str, Any]:
    """Return a summary in which nothing is trained, measured or predicted."""
    return {
        "accuracy": None,
        "spread": None,
        "split": None,
        "splits": 0,
        "caveat": None,
        "rate": None,
        "window": None,
        "revolutions": None,
        "windows": None,
        "classes": [],
        "confusion": None,
        "threshold": THRESHOLD,
        "predictions": [],
    }


def summarise_training_data(source: Diagnoser | Examples) -> dict[str, Any]:
    """Return a summary with the classes, rate and window of a model or of its examples."""
    return empty_summary() | {
        "rate": source.rate,
        "window": source.window,
        "revolutions": source.revolutions,
        "windows": len(source.labels) if isinstance(source, Examples) else None,
        "classes": list(source.classes),
    }


def summarise(
    examples: Examples, result: Evaluation, split: str, test: Examples | None = None
) -> dict[str, Any]:
    """Return a summary of the training examples with the accuracy that was measured.

    Args:
        examples: The training examples.
        result: The evaluation.
        split: The split of the evaluation, or "test" if it used separate test recordings.
        test: The examples of those test recordings.
    """
    reason = _reason_for_caveat(examples, result, split, test)
    caveat = f"This does not show that it carries to another unit: {reason}." if reason else None
    return summarise_training_data(examples) | {
        "accuracy": result.accuracy,
        "spread": _none_if_nan(result.spread),
        "split": split,
        "splits": len(result.accuracies),
        "caveat": caveat,
        "confusion": result.confusion.tolist(),
    }


def complete_summary(
    summary: Mapping[str, Any], models: Sequence[Diagnoser], predictions: Sequence[Prediction]
) -> dict[str, Any]:
    """Return a copy of `summary` with the method of the models, and with the predictions."""
    return {
        "method": method_name(models[0].features) if models else None,
        **summary,
        "predictions": [_summarise_prediction(prediction) for prediction in predictions],
    }


def accuracy_by_class(summary: Mapping[str, Any]) -> dict[str, float]:
    """Return the accuracy, from 0 to 1, on each class that was tested."""
    confusion = np.array(summary["confusion"])
    counts = zip(summary["classes"], confusion.diagonal(), confusion.sum(axis=1), strict=True)
    return {label: correct / tested for label, correct, tested in counts if tested}


def _reason_for_caveat(
    examples: Examples, result: Evaluation, split: str, test: Examples | None
) -> str | None:
    """Return why the accuracy may not hold for another unit, or None if there is no reason."""
    if examples.units is None:
        return "no units were given"
    if test:
        if test.units is None:
            return "no units were given"
        shared = np.intersect1d(examples.units, test.units).tolist()
        if shared:
            return f"training and test share {list_names(shared, most=_MOST_NAMES_IN_CAVEAT)}"
        return None
    if split != "unit":
        return "each unit is in both training and test"
    was_tested = result.confusion.any(axis=1)
    untested = np.array(result.classes)[~was_tested].tolist()
    if untested:
        return f"no unit of {list_names(untested, most=_MOST_NAMES_IN_CAVEAT)} could be held out"
    return None


def _summarise_prediction(prediction: Prediction) -> dict[str, Any]:
    """Return a prediction as plain data, with only the keys that apply to it."""
    fields: dict[str, Any] = {"file": str(prediction.file)}
    if prediction.channel:
        fields["channel"] = prediction.channel
    if verdict := prediction.verdict:
        fields["class"] = verdict.label
        fields["agreement"] = verdict.agreement
        fields["windows"] = verdict.windows
        fields["distance"] = _none_if_nan(verdict.distance)
        fields["known"] = verdict.known
    if prediction.rms is not None:
        fields["rms"] = prediction.rms
    if prediction.alarm is not None:
        fields["alarm"] = prediction.alarm
    if prediction.fault is not None:
        fields["fault"] = prediction.fault
    return fields


def _none_if_nan(value: float) -> float | None:
    """Replace NaN, which JSON cannot hold, with None."""
    return None if math.isnan(value) else value
