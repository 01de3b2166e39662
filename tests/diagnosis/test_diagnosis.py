"""Test the whole way from recordings to an accuracy or a verdict, on simulated and real data."""

import pickle

import numpy as np
import pytest

import jaxlz
from benchmarks import bearings
from benchmarks.diagnosis.cwru_faults import IN_THE_LOAD_ZONE
from jaxlz import datasets, diagnosis
from tests.diagnosis.support import (
    WINDOW,
    cheap_examples,
    resonant_noise,
    separable_classes,
)

pytestmark = pytest.mark.usefixtures("one_device")


def test_a_recording_gets_the_class_of_most_of_its_usable_windows():
    model = diagnosis.train(cheap_examples(separable_classes(1, 4000)))
    recording = np.repeat([0, 10, np.nan, 10, 10], 200)
    assert model.predict(recording) == ("high", 0.75, 4)


def test_a_trained_model_pickles():
    examples = diagnosis.extract(
        {"a": [resonant_noise(0.1, 0)], "b": [resonant_noise(0.3, 0)]}, window=WINDOW
    )
    model = pickle.loads(pickle.dumps(diagnosis.train(examples)))
    assert model.predict(resonant_noise(0.3, 1, windows=28)) == ("b", 1, 28)


def test_cwru_at_another_load(cwru_examples):
    idle, loaded = cwru_examples
    assert diagnosis.evaluate(idle, test=loaded).accuracy >= 0.95


def test_cwru_by_the_papers_protocol(data_dir):
    examples = diagnosis.extract(datasets.cwru(data_dir / "cwru"), jaxlz.featurize, draws=100)
    result = diagnosis.evaluate(examples, diagnosis.classifier("knn", components=3), split="paper")
    # An independent float64 implementation, with other draws, gave 0.994.
    assert result.accuracy == pytest.approx(0.994, abs=0.007)


def test_an_unseen_size_of_fault_on_two_rigs(data_dir):
    cwru = bearings.by_kind(bearings.cwru(data_dir, IN_THE_LOAD_ZONE))
    for classes in (cwru, bearings.hit(data_dir)):
        assert diagnosis.evaluate(diagnosis.extract(classes), repeats=3).accuracy >= 0.95
