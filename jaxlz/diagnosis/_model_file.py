"""A trained model as a JSON file. Its floats are written in full, so they come back the same."""

import dataclasses
import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jaxlz._rows import checks
from jaxlz._support.wording import first_line
from jaxlz.diagnosis._frozen import FrozenClassifier
from jaxlz.diagnosis._limits import Limits
from jaxlz.diagnosis._methods import METHODS, name_of
from jaxlz.diagnosis._novelty import Novelty
from jaxlz.diagnosis._runs import Run

_FORMAT = "jaxlz diagnosis model"
_VERSION = 1
_OPENING = 256  # bytes, in which the format is named


def encode_models(models: Sequence[Any]) -> bytes:
    """The file of a `Diagnoser`, or of one for each of several sensors."""
    sensors = list(map(_document, models))
    body = sensors[0] if len(sensors) == 1 else {"sensors": sensors}
    document = {"format": _FORMAT, "version": _VERSION, **body}
    return json.dumps(document, default=lambda array: array.tolist(), allow_nan=False).encode()


def _document(model: Any) -> dict[str, Any]:
    if (method := name_of(model.features)) is None:
        raise ValueError(
            f"A model of the features {model.features!r} cannot be saved, as the file holds no "
            "code. Use `band_features`, `order_features` or `jaxlz.featurize`, or pickle it."
        )
    classifier = FrozenClassifier.of(model.classifier)
    return {
        "method": method,
        "channel": model.channel,
        "rate": model.rate,
        "window": model.window,
        "revolutions": model.revolutions,
        "classes": classifier.classes_,
        "classifier": [{"step": name, **arrays} for name, arrays in classifier.steps],
        "novelty": model.novelty and dataclasses.asdict(model.novelty),
        "limits": model.limits and [dataclasses.asdict(model.limits[c]) for c in model.classes],
    }


def is_model_file(path: Path) -> bool:
    with path.open("rb") as file:
        return _FORMAT.encode() in file.read(_OPENING)


def decode(path: str | os.PathLike[str]) -> list[dict[str, Any]]:
    """The fields of each `Diagnoser` in a file."""
    if not is_model_file(Path(path)):
        raise ValueError(f"{path} is no model of jaxlz. Make one with `Diagnoser.save`.")
    try:
        document = json.loads(Path(path).read_bytes())
        if (version := document["version"]) == _VERSION:
            return list(map(_fields, document.get("sensors") or [document]))
    except (AttributeError, LookupError, RecursionError, TypeError, ValueError) as error:
        raise ValueError(f"{path} is damaged ({first_line(error)}). Save it again.") from error
    raise ValueError(
        f"{path} has format version {version!r}, and this jaxlz reads {_VERSION}. Upgrade jaxlz."
    )


def _fields(document: Mapping[str, Any]) -> dict[str, Any]:
    steps = [(step.pop("step"), _arrays(step)) for step in document["classifier"]]
    classifier = FrozenClassifier(np.array(document["classes"]), steps)
    novelty = document["novelty"] and Novelty(**_arrays(document["novelty"]))
    if novelty:  # A trial shows whether the parts fit together.
        scores = classifier.scores(novelty.references)
        positive = min(novelty.scale.min(), novelty.tolerance) > 0
        if scores.shape[1:] != classifier.classes_.shape or not positive:
            raise ValueError("its parts do not fit together")
        novelty.distance(novelty.references)
    limits = [Limits(**_arrays(own)) for own in document.get("limits") or []]
    if not isinstance(channel := document.get("channel"), str | None):
        raise ValueError("its channel is no name")
    length = "window" if document["revolutions"] is None else "revolutions"
    return {
        "classifier": classifier,
        "features": METHODS[checks.choice("method", document["method"], METHODS)],
        "window": None,
        length: checks.integer(length, document[length]),
        "rate": Run(None, rate=document["rate"]).rate,
        "novelty": novelty,
        "limits": dict(zip(document["classes"], limits, strict=True)) if limits else None,
        "channel": channel,
    }


def _arrays(lists: Mapping[str, Any]) -> dict[str, Any]:
    arrays = {name: np.array(value)[()] for name, value in lists.items()}
    if not all(np.isfinite(array).all() for array in arrays.values()):
        raise ValueError("a number is not finite")
    return arrays
