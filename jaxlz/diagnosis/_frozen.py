"""Hold a fitted classifier as plain arrays, so that it can be applied without scikit-learn.

A frozen classifier is a sequence of steps. Each step is the name of a function in `_STEP_FUNCTIONS`
with the arrays that the function takes. Model files and pickles hold the names of the steps and of
their arrays, and the pickles of earlier releases name `FrozenClassifier`, so none of those names
may change.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

Step = tuple[str, Mapping[str, np.ndarray]]


@dataclasses.dataclass(frozen=True, eq=False)
class FrozenClassifier:
    """A fitted classifier as a sequence of steps from features to a score for each class.

    Attributes:
        classes_: The labels in the order of the scores, under scikit-learn's name for them.
        steps: The steps, in the order in which they are applied.
    """

    classes_: np.ndarray
    steps: Sequence[Step] = dataclasses.field(repr=False)

    def scores(self, values: np.ndarray) -> np.ndarray:
        """Return the scores `(windows, classes)` for the features `(windows, features)`."""
        for name, arrays in self.steps:
            values = _STEP_FUNCTIONS[name](values, **arrays)
        return values

    def predict(self, values: np.ndarray) -> np.ndarray:
        """Return the class with the highest score for each window, `(windows,)`."""
        return self.classes_[self.scores(values).argmax(axis=1)]


def freeze(fitted: Any) -> FrozenClassifier:
    """Convert a fitted scikit-learn estimator or pipeline into a `FrozenClassifier`.

    Raises:
        ValueError: The classifier has a part that `diagnosis.classifier` would not make.
    """
    if isinstance(fitted, FrozenClassifier):
        return fitted
    is_pipeline = hasattr(fitted, "steps")
    estimators = [estimator for _, estimator in fitted.steps] if is_pipeline else [fitted]
    classes = fitted.classes_
    steps = []
    for estimator in estimators:
        steps += _freeze_estimator(estimator)
    return FrozenClassifier(classes, steps)


def constant_classifier(label: str) -> FrozenClassifier:
    """Return the classifier of a model of one class, which gives every window that class."""
    return FrozenClassifier(np.array([label]), [("constant", {})])


def _tree_scores(
    x: np.ndarray, children: np.ndarray, feature: np.ndarray, cut: np.ndarray, scores: np.ndarray
) -> np.ndarray:
    """Walk each window down a decision tree, and return the scores of the leaf that it reaches.

    Args:
        x: The features, `(windows, features)`.
        children: The left and right child of each node, `(nodes, 2)`, negative at a leaf.
        feature: The index of the feature that each node tests, `(nodes,)`.
        cut: The value above which a window goes to the right child, `(nodes,)`.
        scores: The score of each class at each node, `(nodes, classes)`.
    """
    # scikit-learn's trees compare features in float32.
    x = x.astype(np.float32)
    nodes = np.zeros(len(x), int)
    # No path is longer than the number of nodes. The bound ends the loop for a damaged file too.
    for _ in range(len(children)):
        walking = np.flatnonzero(children[nodes, 0] >= 0)
        if len(walking) == 0:
            break
        current = nodes[walking]
        goes_right = x[walking, feature[current]] > cut[current]
        nodes[walking] = children[current, goes_right.astype(int)]
    return scores[nodes]


_STEP_FUNCTIONS: dict[str, Callable[..., np.ndarray]] = {
    "constant": lambda x: np.ones((len(x), 1)),
    "standardise": lambda x, mean, scale: (x - mean) / scale,
    "linear": lambda x, weights, bias: x @ weights + bias,
    "rectify": lambda x: np.maximum(x, 0),
    "nearest": lambda x, points, scores: scores[cdist(x, points).argmin(axis=1)],
    "tree": _tree_scores,
}


def _freeze_estimator(estimator: Any) -> list[Step]:
    """Return the steps that compute what one fitted scikit-learn estimator computes."""
    # A user's own class may behave differently, even if it has the name of one in scikit-learn.
    is_from_sklearn = type(estimator).__module__.startswith("sklearn.")
    class_name = type(estimator).__name__ if is_from_sklearn else None
    match class_name:
        case "StandardScaler" if estimator.with_mean and estimator.with_std:
            return [("standardise", {"mean": estimator.mean_, "scale": estimator.scale_})]
        case "PCA" if not estimator.whiten:
            weights = estimator.components_.T
            return [("linear", {"weights": weights, "bias": -estimator.mean_ @ weights})]
        case "LinearDiscriminantAnalysis":
            return [_output_layer(estimator.coef_.T, estimator.intercept_)]
        case "MLPClassifier" if estimator.activation == "relu":
            return _freeze_network(estimator)
        case "KNeighborsClassifier" if _is_plain_nearest_neighbour(estimator):
            # scikit-learn has no public way to get at the training points and their classes.
            scores = np.eye(len(estimator.classes_), dtype=int)[estimator._y]
            return [("nearest", {"points": estimator._fit_X, "scores": scores})]
        case "DecisionTreeClassifier":
            return [_freeze_tree(estimator.tree_)]
    raise ValueError(
        f"A model with {estimator!r} cannot be saved. Train one of the kinds of "
        "`diagnosis.classifier`, or pickle it."
    )


def _freeze_network(network: Any) -> list[Step]:
    """Return the steps of a fitted `MLPClassifier` whose hidden layers are rectified."""
    *hidden_layers, last_layer = zip(network.coefs_, network.intercepts_, strict=True)
    steps: list[Step] = []
    for weights, bias in hidden_layers:
        steps.append(("linear", {"weights": weights, "bias": bias}))
        steps.append(("rectify", {}))
    steps.append(_output_layer(*last_layer))
    return steps


def _freeze_tree(tree: Any) -> Step:
    """Return the step for the `tree_` of a fitted `DecisionTreeClassifier`."""
    arrays = {
        "children": np.stack([tree.children_left, tree.children_right], axis=1),
        "feature": tree.feature,
        "cut": tree.threshold,
        "scores": tree.value[:, 0],
    }
    return "tree", arrays


def _is_plain_nearest_neighbour(estimator: Any) -> bool:
    """Return whether an estimator is Euclidean 1-NN, and its training points can be read."""
    is_readable = hasattr(estimator, "_fit_X") and hasattr(estimator, "_y")
    return is_readable and estimator.n_neighbors == 1 and estimator.effective_metric_ == "euclidean"


def _output_layer(weights: np.ndarray, bias: np.ndarray) -> Step:
    """Return a linear step that gives every class a score."""
    if len(bias) == 1:
        # With two classes, scikit-learn scores only the second. The first gets a score of 0.
        weights = np.pad(weights, ((0, 0), (1, 0)))
        bias = np.pad(bias, (1, 0))
    return "linear", {"weights": weights, "bias": bias}
