"""Write trained models as a JSON file, and read them back.

The file holds no code, and its floats are written in full, so they come back exactly. A file with
one model has that model's keys at the top level. A file with a model for each of several sensors
lists them under "sensors". docs/diagnosis.md describes the keys.
"""

from __future__ import annotations

import dataclasses
import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxlz._rows import checks
from jaxlz._support.options import spelled_by
from jaxlz._support.wording import first_line
from jaxlz.diagnosis._frozen import FrozenClassifier, freeze
from jaxlz.diagnosis._limits import Limits
from jaxlz.diagnosis._methods import METHODS, method_name
from jaxlz.diagnosis._novelty import Novelty
from jaxlz.diagnosis._runs import check_optional_positive

if TYPE_CHECKING:
    from jaxlz.diagnosis._diagnoser import Diagnoser

_FORMAT = "jaxlz diagnosis model"
_VERSION = 1
# A model file names its format within this many bytes of its start.
_HEAD_BYTES = 256
# Reading a document with missing keys, wrong types or wrong shapes raises one of these.
_SIGNS_OF_DAMAGE = (AttributeError, LookupError, RecursionError, TypeError, ValueError)


def encode_models(models: Sequence[Diagnoser]) -> bytes:
    """Return the contents of the file for one model, or for a model of each of several sensors."""
    sensors = [_encode_model(model) for model in models]
    body = sensors[0] if len(sensors) == 1 else {"sensors": sensors}
    document = {"format": _FORMAT, "version": _VERSION, **body}
    return json.dumps(document, default=lambda array: array.tolist(), allow_nan=False).encode()


def is_model_file(path: Path) -> bool:
    """Return whether a file starts like a model file, without reading all of it."""
    with path.open("rb") as file:
        return _FORMAT.encode() in file.read(_HEAD_BYTES)


def read_model_fields(path: str | os.PathLike[str]) -> list[dict[str, Any]]:
    """Read a model file, and return the keyword arguments of `Diagnoser` for each model in it."""
    if not is_model_file(Path(path)):
        raise ValueError(f"{path} is no model of jaxlz. Make one with `Diagnoser.save`.")
    try:
        document = json.loads(Path(path).read_bytes())
        version = document["version"]
        if version == _VERSION:
            sensors = document.get("sensors") or [document]
            return [_decode_model(sensor) for sensor in sensors]
    except _SIGNS_OF_DAMAGE as error:
        raise ValueError(f"{path} is damaged ({first_line(error)}). Save it again.") from error
    raise ValueError(
        f"{path} has format version {version!r}, and this jaxlz reads {_VERSION}. Upgrade jaxlz."
    )


def _encode_model(model: Diagnoser) -> dict[str, Any]:
    """Return the keys of one model. Their values may hold NumPy arrays."""
    method = method_name(model.features)
    if method is None:
        raise ValueError(
            f"A model of the features {model.features!r} cannot be saved, as the file holds no "
            "code. Use `band_features`, `order_features` or `jaxlz.featurize`, or pickle it."
        )
    classifier = freeze(model.classifier)
    limits = None
    if model.limits:
        limits = [dataclasses.asdict(model.limits[label]) for label in model.classes]
    return {
        "method": method,
        "channel": model.channel,
        "rate": model.rate,
        "window": model.window,
        "revolutions": model.revolutions,
        "classes": classifier.classes_,
        "classifier": [{"step": name, **arrays} for name, arrays in classifier.steps],
        "novelty": dataclasses.asdict(model.novelty) if model.novelty else None,
        "limits": limits,
    }


def _decode_model(document: Mapping[str, Any]) -> dict[str, Any]:
    """Check the keys of one model, and return them as keyword arguments of `Diagnoser`."""
    classifier = _decode_classifier(document)
    novelty = None
    if document["novelty"]:
        novelty = Novelty(**_decode_arrays(document["novelty"]))
        _check_parts_fit(classifier, novelty)

    # The files of jaxlz 0.2 have neither limits nor a channel.
    limits = None
    if document.get("limits"):
        class_limits = [Limits(**_decode_arrays(fields)) for fields in document["limits"]]
        limits = dict(zip(document["classes"], class_limits, strict=True))
    channel = document.get("channel")
    if not isinstance(channel, str | None):
        raise ValueError("its channel is no name")

    window = revolutions = None
    # These are keys of the file, so an error must not blame the user's flags of the same names.
    with spelled_by(None):
        method = checks.choice("method", document["method"], METHODS)
        if document["revolutions"] is None:
            window = checks.integer("window", document["window"])
        else:
            revolutions = checks.integer("revolutions", document["revolutions"])
        check_optional_positive("rate", document["rate"])
    return {
        "classifier": classifier,
        "features": METHODS[method],
        "window": window,
        "revolutions": revolutions,
        "rate": document["rate"],
        "novelty": novelty,
        "limits": limits,
        "channel": channel,
    }


def _decode_classifier(document: Mapping[str, Any]) -> FrozenClassifier:
    """Return the classifier that the keys "classes" and "classifier" describe."""
    steps = []
    for step in document["classifier"]:
        name = step.pop("step")
        steps.append((name, _decode_arrays(step)))
    return FrozenClassifier(np.array(document["classes"]), steps)


def _decode_arrays(values: Mapping[str, Any]) -> dict[str, Any]:
    """Convert nested lists to arrays and numbers to NumPy scalars, all of which must be finite."""
    # Indexing with () turns an array without axes into a scalar, and leaves any other as it is.
    arrays = {name: np.array(value)[()] for name, value in values.items()}
    if not all(np.isfinite(array).all() for array in arrays.values()):
        raise ValueError("a number is not finite")
    return arrays


def _check_parts_fit(classifier: FrozenClassifier, novelty: Novelty) -> None:
    """Raise an error now, and not in a later prediction, if the two parts' arrays do not match.

    The novelty's references are rows of features, so they serve as a trial input for both parts.
    """
    scores = classifier.scores(novelty.references)
    is_positive = min(novelty.scale.min(), novelty.tolerance) > 0
    if scores.shape[1:] != classifier.classes_.shape or not is_positive:
        raise ValueError("its parts do not fit together")
    novelty.distance(novelty.references)  # This raises if `scale` has the wrong shape.
