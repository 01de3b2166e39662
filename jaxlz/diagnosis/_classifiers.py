"""Build and fit the classifiers of features, which are scikit-learn pipelines."""

from __future__ import annotations

import copy
import warnings
from typing import TYPE_CHECKING, Any, Literal, Self, get_args

import numpy as np

from jaxlz._rows import checks
from jaxlz._support.extras import require
from jaxlz.diagnosis._examples import Examples
from jaxlz.diagnosis._methods import is_weighted

if TYPE_CHECKING:
    from sklearn.base import BaseEstimator
    from sklearn.pipeline import Pipeline

Kind = Literal["lda", "knn", "tree", "network"]

# Linear discriminant analysis uses a mixture of the measured covariance and a spherical one, which
# is the mean variance times the identity matrix. This is the weight of the spherical covariance.
_SHRINKAGE = 0.7
# The spherical covariance has at least this variance, which keeps the mixture invertible.
_LEAST_VARIANCE = 1e-6


def classifier(
    kind: Kind = "lda", *, components: int | None = None, standardize: bool = True, seed: int = 0
) -> Pipeline:
    """Return an unfitted scikit-learn pipeline from features to classes.

    Fitting the pipeline fits every step, including the PCA.

    Args:
        kind: `"lda"` is linear discriminant analysis, with the covariance shrunk by 0.7 towards a
            multiple of the identity matrix. The other three are those of Jiang and Shang: `"knn"`
            is the nearest neighbour, `"tree"` a decision tree, and `"network"` a feed-forward
            network with ten hidden units.
        components: The number of principal components to reduce the features to first. By default
            there is no PCA.
        standardize: Whether to give every feature the same spread before `"lda"` and `"network"`.
            Turn it off for `order_features`, as `evaluate` and `train` do when given no model.
        seed: Seeds the tree and the network.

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

    checks.choice("kind", kind, get_args(Kind))
    estimators = {
        "lda": LinearDiscriminantAnalysis(solver="lsqr", covariance_estimator=_ShrunkCovariance()),
        "knn": KNeighborsClassifier(n_neighbors=1),
        "tree": DecisionTreeClassifier(random_state=seed),
        "network": MLPClassifier((10,), solver="lbfgs", max_iter=1000, random_state=seed),
    }
    steps = []
    if components is not None:
        steps.append(PCA(checks.integer("components", components), svd_solver="full"))
    if standardize and kind in ("lda", "network"):
        steps.append(StandardScaler())
    return make_pipeline(*steps, estimators[kind])


def fit_classifier(
    model: BaseEstimator | None, examples: Examples, rows: np.ndarray | slice = slice(None)
) -> Any:
    """Return a copy of `model`, or the default classifier, fitted on some rows of the examples."""
    values = examples.values[rows]
    labels = examples.labels[rows]
    if (labels == labels[0]).all():
        raise ValueError(f"There is one class, {labels[0].item()!r}. Give at least two.")
    if model is None:
        model = classifier(standardize=not is_weighted(examples.features))
    unfitted = require("sklearn", "diagnosis").clone(model)
    with warnings.catch_warnings():
        # The network's limit on iterations is part of the method, so reaching it is no failure.
        warnings.filterwarnings("ignore", "lbfgs failed", module="sklearn.neural_network")
        return unfitted.fit(values, labels)


class _ShrunkCovariance:
    """A covariance estimator for scikit-learn with a strong, fixed shrinkage.

    Linear discriminant analysis relies most on the directions in which the training windows vary
    least. A change of load may still move the features in those directions, and the training data
    cannot show that. So the shrinkage is fixed and not estimated from the data. Unlike
    scikit-learn's own estimate, this one stays invertible when all windows of each class are alike.

    Pickles name this class, so it must keep its name and its module.
    """

    def fit(self, values: np.ndarray) -> Self:
        """Set `covariance_` from the features `(windows, features)` of one class."""
        centred = values - values.mean(axis=0)
        covariance = centred.T @ centred / len(values)
        variance = max(covariance.diagonal().mean(), _LEAST_VARIANCE)
        sphere = variance * np.eye(len(covariance))
        self.covariance_ = (1 - _SHRINKAGE) * covariance + _SHRINKAGE * sphere
        return self

    def __repr__(self) -> str:
        return f"<covariance shrunk by {_SHRINKAGE}>"


def detach_covariance(fitted: Any) -> tuple[Any, bool]:
    """Return a classifier without jaxlz's covariance estimator, and whether it had that estimator.

    The estimator is the only part of a `classifier` that is not scikit-learn's, and it is needed
    only for fitting. `fitted` itself is not changed.
    """
    if not hasattr(fitted, "named_steps"):
        return fitted, False
    _, last_step = fitted.steps[-1]
    if not isinstance(getattr(last_step, "covariance_estimator", None), _ShrunkCovariance):
        return fitted, False
    return _copy_with_covariance(fitted, estimator=None), True


def attach_covariance(pipeline: Pipeline) -> Pipeline:
    """Undo `detach_covariance`, so that the pipeline can be fitted again as before."""
    return _copy_with_covariance(pipeline, estimator=_ShrunkCovariance())


def _copy_with_covariance(pipeline: Pipeline, *, estimator: _ShrunkCovariance | None) -> Pipeline:
    """Return a shallow copy of a pipeline whose last step has another covariance estimator."""
    name, last_step = pipeline.steps[-1]
    last_step = copy.copy(last_step)
    last_step.covariance_estimator = estimator
    changed = copy.copy(pipeline)
    changed.steps = [*pipeline.steps[:-1], (name, last_step)]
    return changed
