"""Classifiers of features, as scikit-learn pipelines."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np

from jaxlz._rows import checks
from jaxlz._support.extras import require
from jaxlz.diagnosis._examples import Examples
from jaxlz.diagnosis._methods import share_one_scale

if TYPE_CHECKING:
    from sklearn.base import BaseEstimator
    from sklearn.pipeline import Pipeline

Kind = Literal["lda", "knn", "tree", "network"]

_SHRINKAGE = 0.7


def classifier(
    kind: Kind = "lda", *, components: int | None = None, standardize: bool = True, seed: int = 0
) -> Pipeline:
    """An unfitted pipeline from features to classes. Fitting it fits every step, PCA included.

    Args:
        kind: `"lda"` is linear discriminant analysis with the covariance shrunk by 0.7 towards
            a sphere. The others are the three of Jiang and Shang: the nearest neighbour, a decision
            tree, and a feed-forward network with ten hidden units.
        components: first reduce the features to this many principal components.
        standardize: give every feature the same spread before `"lda"` and `"network"`. Turn it
            off for `order_features`, as `evaluate` and `train` do when they are given no model.
        seed: seeds the tree and the network.

    Examples:
        >>> [name for name, _ in classifier("knn", components=3).steps]
        ['pca', 'kneighborsclassifier']
    """
    require("sklearn", "diagnosis")
    from sklearn.decomposition import PCA
    from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
    from sklearn.neighbors import KNeighborsClassifier
    from sklearn.neural_network import MLPClassifier
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler
    from sklearn.tree import DecisionTreeClassifier

    scaling = [StandardScaler()] if standardize else []
    steps = {
        "lda": [
            *scaling,
            LinearDiscriminantAnalysis(solver="lsqr", covariance_estimator=_ShrunkCovariance()),
        ],
        "knn": [KNeighborsClassifier(n_neighbors=1)],
        "tree": [DecisionTreeClassifier(random_state=seed)],
        "network": [
            *scaling,
            MLPClassifier((10,), solver="lbfgs", max_iter=1000, random_state=seed),
        ],
    }
    chosen = steps[checks.choice("kind", kind, steps)]
    if components is None:
        return make_pipeline(*chosen)
    return make_pipeline(PCA(checks.integer("components", components), svd_solver="full"), *chosen)


def fit(model: BaseEstimator | None, examples: Examples, rows: Any = slice(None)) -> Any:
    """A copy of `model`, or the default classifier, fitted on some of the examples."""
    values, labels = examples.values[rows], examples.labels[rows]
    if (labels == labels[0]).all():
        raise ValueError(f"There is one class, {labels[0].item()!r}. Give at least two.")
    if model is None:
        model = classifier(standardize=not share_one_scale(examples.features))
    fresh = require("sklearn", "diagnosis").clone(model)
    with warnings.catch_warnings():
        # The network's budget of steps is part of the method; its accuracy is what is measured.
        warnings.filterwarnings("ignore", "lbfgs failed", module="sklearn.neural_network")
        return fresh.fit(values, labels)


class _ShrunkCovariance:
    """A covariance pulled far towards a sphere.

    The directions in which one recording happens to vary least are not the ones that stay still
    when the load changes, so the shrinkage is fixed and not estimated from the data. Unlike
    scikit-learn's own, it stays invertible when all windows of each class are alike.
    """

    def fit(self, values: np.ndarray) -> Self:
        centred = values - values.mean(axis=0)
        covariance = centred.T @ centred / len(values)
        sphere = max(covariance.diagonal().mean(), 1e-6) * np.eye(len(covariance))
        self.covariance_ = (1 - _SHRINKAGE) * covariance + _SHRINKAGE * sphere
        return self

    def __repr__(self) -> str:
        return f"<covariance shrunk by {_SHRINKAGE}>"
