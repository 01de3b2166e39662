"""Measure how well a classifier labels windows that it was not trained on."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxlz._support.rates import common_rate
from jaxlz.diagnosis._classifiers import Kind, classifier, fit_classifier
from jaxlz.diagnosis._examples import Examples, describe_window
from jaxlz.diagnosis._splits import Split, TrainAndTest, default_split, draw_splits

if TYPE_CHECKING:
    from sklearn.base import BaseEstimator


@dataclasses.dataclass(frozen=True, eq=False)
class Evaluation:
    """The results of a classifier on windows that it was not trained on.

    Attributes:
        classes: The classes, in the order of the rows and columns of `confusion`.
        accuracies: The share of test windows that got the right class in each split, `(splits,)`.
        confusion: How often a window of each true class (row) got each class (column), summed over
            all splits, `(classes, classes)`.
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
        """The standard deviation of `accuracies`, or NaN if there was only one split."""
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

    Without `test`, 30% of each class is held out for testing, in one of three ways:

    - `"unit"` holds out whole units, which are the physical bearings or subjects that `Run.unit`
      names. A class that has only one unit is never tested.
    - `"recording"` holds out whole recordings. If a class has only one recording, a segment of it
      is held out, and no training window shares a sample with that segment.
    - `"paper"` holds out windows at random, as Jiang and Shang do. Wherever windows overlap, test
      samples then occur in training too, which flatters the result.

    Args:
        examples: The labelled windows.
        model: Any scikit-learn classifier. The default is `classifier()`, or
            `classifier(standardize=False)` for `order_features`.
        test: Separate examples to test on, after training once on all of `examples`. They must have
            been extracted with the same window and features.
        split: One of the three ways above. The default is `"unit"` if some unit can be held out,
            and otherwise `"recording"`.
        repeats: The number of splits.
        seed: Seeds the splits.
    """
    splits: Iterable[TrainAndTest]
    if test is None:
        if split is None:
            split = default_split(examples)
        splits = draw_splits(examples, split, repeats, seed)
        test = examples
    else:
        _check_comparable(examples, test)
        splits = [(np.arange(len(examples.labels)), np.arange(len(test.labels)))]

    classes = examples.classes
    class_index = {label: index for index, label in enumerate(classes)}
    confusion = np.zeros((len(classes), len(classes)), int)
    accuracies = []
    for train_rows, test_rows in splits:
        fitted = fit_classifier(model, examples, train_rows)
        true_labels = test.labels[test_rows]
        predicted_labels = fitted.predict(test.values[test_rows])
        accuracies.append(np.mean(true_labels == predicted_labels))
        rows = [class_index[label] for label in true_labels]
        columns = [class_index[label] for label in predicted_labels]
        np.add.at(confusion, (rows, columns), 1)
    return Evaluation(classes, np.array(accuracies), confusion)


def sweep(
    examples: Examples,
    kind: Kind = "network",
    *,
    components: Sequence[int] = (2, 3, 4, 5, 6),
    **options: Any,
) -> dict[int, Evaluation]:
    """Evaluate one kind of `classifier` with each number of principal components.

    Every evaluation uses the same splits. `options` are passed on to `evaluate`.

    Returns:
        The evaluation for each number in `components`.
    """
    return {
        count: evaluate(examples, classifier(kind, components=count), **options)
        for count in components
    }


def _check_comparable(examples: Examples, test: Examples) -> None:
    """Refuse test examples with another rate, window or feature function, or with a new class."""
    common_rate([("the training set", examples.rate), ("The test set", test.rate)])
    if describe_window(test) != describe_window(examples):
        raise ValueError(
            f"The test windows have {describe_window(test)} and the training windows "
            f"{describe_window(examples)}, and the measures depend on length. Extract both with "
            "one window."
        )
    if test.features is not examples.features:
        raise ValueError(
            "The test and the training examples have different features. Extract the test "
            "examples with the `features` attribute of the others."
        )
    unknown = [label for label in test.classes if label not in examples.classes]
    if unknown:
        raise ValueError(
            f"The test classes {unknown} were not trained on. Name them like the training "
            f"classes, {list(examples.classes)}, or leave them out."
        )
