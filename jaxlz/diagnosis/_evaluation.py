"""How well a classifier learns a set of examples."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxlz._support.rates import common_rate
from jaxlz.diagnosis._classifiers import Kind, classifier, fit
from jaxlz.diagnosis._examples import Examples, window_length
from jaxlz.diagnosis._splits import Split, default_split, splits

if TYPE_CHECKING:
    from sklearn.base import BaseEstimator


@dataclasses.dataclass(frozen=True, eq=False)
class Evaluation:
    """How a classifier did on windows that it had not been trained on.

    Attributes:
        classes: the classes, in the order of the rows and columns of `confusion`.
        accuracies: the share of test windows that got the right class, for each split.
        confusion: how often a window of each class (row) got each class (column), over all splits.
    """

    classes: tuple[str, ...]
    accuracies: np.ndarray
    confusion: np.ndarray

    @property
    def accuracy(self) -> float:
        """The mean of `accuracies`, from 0 to 1."""
        return float(self.accuracies.mean())

    @property
    def spread(self) -> float:
        """The standard deviation of `accuracies`; NaN if there is only one."""
        return float(self.accuracies.std(ddof=1)) if len(self.accuracies) > 1 else np.nan


def evaluate(
    examples: Examples,
    model: BaseEstimator | None = None,
    *,
    test: Examples | None = None,
    split: Split | None = None,
    repeats: int = 20,
    seed: int = 0,
) -> Evaluation:
    """Measure the accuracy of a classifier, which is fitted afresh on each training set.

    Args:
        examples: the labelled windows.
        model: any scikit-learn classifier; by default `classifier()`.
        test: train once on all of `examples`, and test on these. They must have been extracted
            with the same window and features.
        split: without `test`, how 30% of each class is held out. `"unit"` holds out whole units,
            and never tests a class that has only one. It is the default if some unit can be held
            out. `"recording"`, the default otherwise, holds out whole recordings; of a class with
            only one, it holds out a stretch of time and trains on no sample of it. `"paper"` holds
            out windows at random, as Jiang and Shang do. Test samples then occur in training
            wherever windows overlap, which flatters the result.
        repeats: the number of splits.
        seed: seeds the splits.
    """
    if test is None:
        split = default_split(examples) if split is None else split
        test, rounds = examples, splits(examples, split, repeats, seed)
    else:
        _check_alike(examples, test)
        rounds = iter([(np.arange(len(examples.labels)), np.arange(len(test.labels)))])

    classes = examples.classes
    index = {label: position for position, label in enumerate(classes)}
    confusion = np.zeros((len(classes), len(classes)), int)
    accuracies = []
    for trained, tested in rounds:
        fitted = fit(model, examples, trained)
        truth, answers = test.labels[tested], fitted.predict(test.values[tested])
        accuracies.append(np.mean(truth == answers))
        np.add.at(confusion, ([index[a] for a in truth], [index[a] for a in answers]), 1)
    return Evaluation(classes, np.array(accuracies), confusion)


def sweep(
    examples: Examples,
    kind: Kind = "network",
    *,
    components: Sequence[int] = (2, 3, 4, 5, 6),
    **options: Any,
) -> dict[int, Evaluation]:
    """Evaluate one kind of `classifier` for each number of principal components.

    All of them meet the same splits. `options` go to `evaluate`.
    """
    return {n: evaluate(examples, classifier(kind, components=n), **options) for n in components}


def _check_alike(examples: Examples, test: Examples) -> None:
    common_rate([("the training set", examples.rate), ("The test set", test.rate)])
    if window_length(test) != window_length(examples):
        raise ValueError(
            f"The test windows have {window_length(test)} and the training windows "
            f"{window_length(examples)}, and the measures depend on length. Extract both with "
            "one window."
        )
    if test.features is not examples.features:
        raise ValueError(
            "The test and the training examples have different features. Extract the test "
            "examples with the `features` attribute of the others."
        )
    if unknown := [label for label in test.classes if label not in examples.classes]:
        raise ValueError(
            f"The test classes {unknown} were not trained on. Name them like the training "
            f"classes, {list(examples.classes)}, or leave them out."
        )
