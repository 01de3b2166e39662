"""A fitted classifier as plain numbers, which no version of scikit-learn is needed to apply."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

Step = tuple[str, Mapping[str, np.ndarray]]


@dataclasses.dataclass(frozen=True, eq=False)
class FrozenClassifier:
    """Steps that lead from features `(windows, features)` to scores `(windows, classes)`."""

    classes_: np.ndarray
    steps: Sequence[Step] = dataclasses.field(repr=False)

    @classmethod
    def of(cls, fitted: Any) -> "FrozenClassifier":
        if isinstance(fitted, cls):
            return fitted
        parts = [part for _, part in getattr(fitted, "steps", [(None, fitted)])]
        return cls(fitted.classes_, [step for part in parts for step in _steps_of(part)])

    @classmethod
    def always(cls, label: str) -> "FrozenClassifier":
        return cls(np.array([label]), [("constant", {})])

    def scores(self, values: np.ndarray) -> np.ndarray:
        for name, arrays in self.steps:
            values = _STEPS[name](values, **arrays)
        return values

    def predict(self, values: np.ndarray) -> np.ndarray:
        return self.classes_[self.scores(values).argmax(axis=1)]


def _descend(
    x: np.ndarray, children: np.ndarray, feature: np.ndarray, cut: np.ndarray, scores: np.ndarray
) -> np.ndarray:
    """`children` is `(nodes, 2)`, and negative at a leaf."""
    x, node = x.astype(np.float32), np.zeros(len(x), int)  # scikit-learn's trees compare in float32
    for _ in range(len(children)):
        [rows] = np.nonzero(children[node, 0] >= 0)
        if not len(rows):
            break
        at = node[rows]
        node[rows] = children[at, (x[rows, feature[at]] > cut[at]).astype(int)]
    return scores[node]


_STEPS: dict[str, Callable[..., np.ndarray]] = {
    "constant": lambda x: np.ones((len(x), 1)),
    "standardise": lambda x, mean, scale: (x - mean) / scale,
    "linear": lambda x, weights, bias: x @ weights + bias,
    "rectify": lambda x: np.maximum(x, 0),
    "nearest": lambda x, points, scores: scores[cdist(x, points).argmin(axis=1)],
    "tree": _descend,
}


def _steps_of(part: Any) -> Iterator[Step]:
    """The steps that do what one of the estimators of `classifier` does."""
    own = type(part).__module__.startswith("sklearn.")
    match type(part).__name__ if own else None:
        case "StandardScaler" if part.with_mean and part.with_std:
            yield "standardise", {"mean": part.mean_, "scale": part.scale_}
        case "PCA" if not part.whiten:
            weights = part.components_.T
            yield "linear", {"weights": weights, "bias": -part.mean_ @ weights}
        case "LinearDiscriminantAnalysis":
            yield _last_layer(part.coef_.T, part.intercept_)
        case "MLPClassifier" if part.activation == "relu":
            for weights, bias in zip(part.coefs_[:-1], part.intercepts_[:-1], strict=True):
                yield "linear", {"weights": weights, "bias": bias}
                yield "rectify", {}
            yield _last_layer(part.coefs_[-1], part.intercepts_[-1])
        case "KNeighborsClassifier" if _is_nearest_neighbour(part):
            # scikit-learn has no public way to the training points.
            scores = np.eye(len(part.classes_), dtype=int)[part._y]
            yield "nearest", {"points": part._fit_X, "scores": scores}
        case "DecisionTreeClassifier":
            tree = part.tree_
            children = np.stack([tree.children_left, tree.children_right], axis=1)
            splits = {"children": children, "feature": tree.feature, "cut": tree.threshold}
            yield "tree", splits | {"scores": tree.value[:, 0]}
        case _:
            raise ValueError(
                f"A model with {part!r} cannot be saved. Train one of the kinds of "
                "`diagnosis.classifier`, or pickle it."
            )


def _is_nearest_neighbour(part: Any) -> bool:
    readable = hasattr(part, "_fit_X") and hasattr(part, "_y")
    return readable and part.n_neighbors == 1 and part.effective_metric_ == "euclidean"


def _last_layer(weights: np.ndarray, bias: np.ndarray) -> Step:
    if len(bias) == 1:  # Of two classes, scikit-learn scores only the second.
        weights, bias = np.pad(weights, ((0, 0), (1, 0))), np.pad(bias, (1, 0))
    return "linear", {"weights": weights, "bias": bias}
