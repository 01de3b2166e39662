"""Convert the fields of a `Diagnoser` to and from the state that its pickle holds.

A pickle names every class and function in it by module, so a private class in a pickle could never
be renamed or moved. The state therefore holds plain data in place of jaxlz's own objects: the name
of a built-in method, and dicts of arrays with the same keys as in a model file.

Unlike a model file, a pickle keeps a scikit-learn classifier and a user's feature function as they
are, so that every model can be pickled and comes back with the same attributes.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any

from jaxlz.diagnosis._classifiers import attach_covariance, detach_covariance
from jaxlz.diagnosis._frozen import FrozenClassifier
from jaxlz.diagnosis._limits import Limits
from jaxlz.diagnosis._methods import METHODS, method_name
from jaxlz.diagnosis._novelty import Novelty

_VERSION_KEY = "state_version"
_VERSION = 1


def to_plain_state(fields: Mapping[str, Any]) -> dict[str, Any]:
    """Return the state to pickle for a model with these attributes."""
    state = {**fields, _VERSION_KEY: _VERSION}
    state["classifier"] = _classifier_to_plain(fields["classifier"])
    state["features"] = method_name(fields["features"]) or fields["features"]
    # A model that came from an early release's pickle may lack `novelty` and `limits`.
    if novelty := fields.get("novelty"):
        state["novelty"] = dataclasses.asdict(novelty)
    if limits := fields.get("limits"):
        state["limits"] = {label: dataclasses.asdict(limits[label]) for label in limits}
    return state


def from_plain_state(state: Mapping[str, Any]) -> dict[str, Any]:
    """Return the attributes of the model that a pickled state describes."""
    fields = dict(state)
    version = fields.pop(_VERSION_KEY, None)
    if version is None:
        # The pickles of jaxlz 0.3 and earlier hold the attributes themselves.
        return fields
    if version != _VERSION:
        raise ValueError(
            f"This model was pickled in format version {version!r}, and this jaxlz reads "
            f"{_VERSION}. Upgrade jaxlz."
        )
    fields["classifier"] = _classifier_from_plain(state["classifier"])
    if isinstance(state["features"], str):
        fields["features"] = METHODS[state["features"]]
    if novelty := state.get("novelty"):
        fields["novelty"] = Novelty(**novelty)
    if limits := state.get("limits"):
        fields["limits"] = {label: Limits(**limits[label]) for label in limits}
    return fields


def _classifier_to_plain(classifier: Any) -> dict[str, Any]:
    """Return a frozen classifier's arrays, or an estimator that holds no class of jaxlz."""
    if isinstance(classifier, FrozenClassifier):
        return {"classes": classifier.classes_, "steps": classifier.steps}
    estimator, was_detached = detach_covariance(classifier)
    return {"estimator": estimator, "shrunk_covariance": was_detached}


def _classifier_from_plain(plain: Mapping[str, Any]) -> Any:
    """Undo `_classifier_to_plain`."""
    if "steps" in plain:
        return FrozenClassifier(plain["classes"], plain["steps"])
    if plain["shrunk_covariance"]:
        return attach_covariance(plain["estimator"])
    return plain["estimator"]
