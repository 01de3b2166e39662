"""Test `evaluate` and `sweep` with each kind of classifier."""

import numpy as np
import pytest
from sklearn.base import BaseEstimator

from jaxlz import diagnosis
from jaxlz.diagnosis._splits import draw_splits
from tests.diagnosis.support import cheap_examples, noise, separable_classes

pytestmark = pytest.mark.usefixtures("one_device")


class TestEvaluate:
    @pytest.mark.parametrize("components", [None, 3])
    @pytest.mark.parametrize("kind", ["lda", "knn", "tree", "network"])
    def test_each_classifier_separates_distant_classes(self, kind, components):
        model = diagnosis.classifier(kind, components=components)
        result = diagnosis.evaluate(cheap_examples(separable_classes(1, 4000)), model, repeats=2)
        assert (result.accuracy, result.spread) == (1, 0)
        assert result.confusion.tolist() == [[12, 0], [0, 12]]

    def test_classes_without_any_variation_are_learnt(self):
        examples = cheap_examples({"a": np.zeros((2, 400)), "b": np.ones((2, 400))})
        assert diagnosis.evaluate(examples, repeats=2).accuracy == 1

    def test_every_step_is_fitted_on_the_training_windows_only(self):
        fitted = []

        class Spy(BaseEstimator):
            def fit(self, values, labels):
                fitted.append(values)
                return self

            def transform(self, values):
                return values

        model = diagnosis.classifier("knn", components=2)
        examples = cheap_examples(separable_classes(1, 4000))
        model.steps.insert(0, ("spy", Spy()))
        diagnosis.evaluate(examples, model, repeats=3, seed=5)
        expected = [examples.values[train] for train, _ in draw_splits(examples, "recording", 3, 5)]
        np.testing.assert_array_equal(fitted, expected)

    def test_a_test_set_is_matched_by_name_and_may_lack_classes(self):
        test = cheap_examples({"high": [np.repeat([10, 10, 10, 0], 200)]})
        result = diagnosis.evaluate(cheap_examples(separable_classes(1, 4000)), test=test)
        assert result.classes == ("low", "high")
        assert result.confusion.tolist() == [[0, 0], [1, 3]]
        assert result.accuracy == 0.75
        assert np.isnan(result.spread)

    def test_the_sweep_is_an_evaluation_for_each_number_of_components(self):
        examples = cheap_examples(separable_classes(1, 4000, gap=0.5))
        results = diagnosis.sweep(examples, "knn", repeats=3)
        assert list(results) == [2, 3, 4, 5, 6]
        alone = diagnosis.evaluate(examples, diagnosis.classifier("knn", components=4), repeats=3)
        np.testing.assert_array_equal(results[4].accuracies, alone.accuracies)
        assert alone.spread == np.std(alone.accuracies, ddof=1) > 0

    @pytest.mark.parametrize(
        "examples, options, message",
        [
            (cheap_examples({"a": noise(1, 900)}), {}, "one class, 'a'"),
            (cheap_examples(separable_classes(1, 400)), {}, "'low' has too few separate windows"),
            (
                cheap_examples(separable_classes(1, 300), draws=50),
                {},
                "'low' has too few separate windows",
            ),
            (cheap_examples(separable_classes(1, 900)), {"split": "time"}, "recording.*paper"),
            (cheap_examples(separable_classes(1, 900)), {"repeats": 0}, "repeats must be"),
            (
                cheap_examples(separable_classes(1, 900)),
                {"test": cheap_examples(separable_classes(1, 900), window=300)},
                "one window",
            ),
            (
                cheap_examples(separable_classes(1, 900)),
                {"test": cheap_examples({"new": noise(1, 900)})},
                "not trained on",
            ),
            (
                cheap_examples(separable_classes(1, 900)),
                {
                    "test": diagnosis.extract(
                        separable_classes(1, 900), lambda x: x[:, -8:], window=200
                    )
                },
                "different features",
            ),
        ],
    )
    def test_bad_input_is_named(self, examples, options, message):
        with pytest.raises(ValueError, match=message):
            diagnosis.evaluate(examples, **options)
