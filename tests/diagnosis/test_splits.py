"""Test which windows are held out for testing: by recording, at random, and by unit."""

import collections

import numpy as np
import pytest

from jaxlz import diagnosis
from jaxlz.diagnosis import Run
from jaxlz.diagnosis._splits import draw_splits
from tests.diagnosis.support import (
    cheap_examples,
    noise,
    separable_classes,
)

pytestmark = pytest.mark.usefixtures("one_device")


class TestSplits:
    @pytest.mark.parametrize("draws", [None, 100])
    def test_by_default_no_test_sample_occurs_in_training(self, draws):
        examples = cheap_examples({"one": noise(1, 4000), "several": noise(3, 1000)}, draws=draws)
        samples = 10_000 * examples.recordings[:, None] + examples.starts[:, None] + np.arange(200)
        tested = set()
        for train, test in draw_splits(examples, "recording", 20, seed=0):
            assert not np.intersect1d(samples[train], samples[test]).size
            assert set(examples.recordings[train]) & set(examples.recordings[test]) == {0}
            assert set(examples.labels[train]) == set(examples.labels[test]) == {"one", "several"}
            tested.update(test)
        assert len(tested) == len(samples)

    def test_the_papers_split_holds_out_thirty_of_each_hundred(self):
        examples = cheap_examples(separable_classes(1, 4000), draws=100)
        for train, test in draw_splits(examples, "paper", 3, seed=0):
            assert np.bincount(examples.recordings[test]).tolist() == [30, 30]
            assert sorted([*train, *test]) == list(range(200))

    def test_only_the_papers_split_learns_classes_that_do_not_differ(self):
        def block_means(windows):
            return windows.reshape(len(windows), 10, -1).mean(axis=-1)

        alike = {str(seed): noise(1, 20_000, seed=seed) for seed in range(4)}
        examples = diagnosis.extract(alike, block_means, window=2000, draws=1000)
        knn = diagnosis.classifier("knn")
        assert diagnosis.evaluate(examples, knn, split="paper", repeats=3).accuracy > 0.9
        assert diagnosis.evaluate(examples, knn, repeats=3).accuracy < 0.35


def examples_with_units(**units):
    """Return examples in which each keyword is a class, with a recording for each letter's unit."""
    classes = {}
    for label, letters in units.items():
        classes[label] = [Run(noise(600), unit=letter) for letter in letters]
    return cheap_examples(classes)


class TestSplitByUnit:
    @pytest.mark.parametrize(
        "units, tested",
        [
            ({"a": "ppqr", "b": "stuvwxy"}, "pqrstuvwxy"),
            ({"a": "pqr", "b": "pqr"}, "pqr"),  # subjects with recordings of each class
            ({"a": "pq", "b": "qr", "c": "rp"}, "pqr"),
            ({"a": "pqr", "b": "p"}, "qr"),
        ],
    )
    def test_units_stay_on_one_side_and_every_class_is_trained(self, units, tested):
        examples = examples_with_units(**units)
        turns = collections.Counter()
        for train, test in draw_splits(examples, "unit", 21, seed=0):
            assert not set(examples.units[train]) & set(examples.units[test])
            assert set(examples.labels[train]) == set(units)
            assert len(train) + len(test) == len(examples.labels)
            turns.update(set(examples.units[test]))
        assert set(turns) == set(tested)
        assert max(turns.values()) - min(turns.values()) <= 1

    def test_the_default_split_is_not_fooled_by_features_that_identify_a_unit(self):
        rng = np.random.default_rng(0)
        # Each unit has a random pattern of its own, which says nothing about its class.
        classes = {}
        for label in "ab":
            patterns = [np.resize(rng.normal(size=8), 400) for _ in range(12)]
            runs = [Run(x, unit=f"{label}{index}") for index, x in enumerate(patterns)]
            classes[label] = runs * 8
        examples = cheap_examples(classes)
        knn = diagnosis.classifier("knn")
        assert diagnosis.evaluate(examples, knn, split="recording").accuracy == 1
        assert diagnosis.evaluate(examples, knn).accuracy < 0.7

    def test_with_one_unit_a_class_the_default_splits_recordings(self):
        examples = examples_with_units(a="pp", b="qq")
        assert diagnosis.evaluate(examples, repeats=2).confusion.sum(axis=1).tolist() == [6, 6]
        with pytest.raises(ValueError, match="No unit can be held out"):
            diagnosis.evaluate(examples, split="unit")
        with pytest.raises(ValueError, match="needs the unit"):
            diagnosis.evaluate(
                cheap_examples({"a": noise(2, 600), "b": noise(2, 600)}), split="unit"
            )
