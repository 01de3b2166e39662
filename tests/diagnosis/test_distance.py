"""Test a verdict's distance, which tells when a recording resembles no class."""

import dataclasses
import pickle

import numpy as np
import pytest

from benchmarks import bearings
from jaxlz import diagnosis
from jaxlz.diagnosis import Verdict
from tests.diagnosis.support import cheap_examples, recording_around

pytestmark = pytest.mark.usefixtures("one_device")

# The mean features of three classes.
A = np.array([3, 3, 3, 3, 0, 0, 0, 0])
B = np.array([0, 0, 0, 0, 3, 3, 3, 3])
C = np.array([6, -3] * 4)


class TestDistance:
    @pytest.mark.parametrize("windows", [1, 4, 50])
    def test_a_class_never_met_is_unknown_at_any_length(self, windows):
        model = diagnosis.train(
            cheap_examples({"a": [recording_around(A)], "b": [recording_around(B, seed=1)]})
        )
        for seed in range(2, 12):
            same, new = (
                model.predict(recording_around(centre, windows, seed)) for centre in (A + 0.3, C)
            )
            assert (same.label, same.known, new.known) == ("a", True, False)
            assert 0 < same.distance <= 1 < new.distance

    @pytest.mark.parametrize("recordings, windows", [(1, 40), (40, 1)])
    def test_one_class_is_enough(self, recordings, windows):
        healthy = [recording_around(A, windows, seed) for seed in range(recordings)]
        model = diagnosis.train(cheap_examples({"healthy": healthy}))
        verdicts = [model.predict(recording_around(A + drift, seed=99)) for drift in (0, 1, 4, 8)]
        assert [verdict.known for verdict in verdicts] == [True, True, False, False]
        assert np.diff([verdict.distance for verdict in verdicts]).min() > 0
        assert verdicts[-1] == ("healthy", 1, 20)

    def test_without_any_variation_the_distance_is_finite(self):
        model = diagnosis.train(cheap_examples({"flat": [np.zeros(2000)]}))
        assert model.predict(np.zeros(200)).distance == 0
        assert 1 < model.predict(np.ones(200)).distance < np.inf

    def test_too_little_of_one_class_is_refused(self):
        with pytest.raises(ValueError, match="one class, and its 7 windows"):
            diagnosis.train(cheap_examples({"a": [recording_around(A, 7)]}))

    def test_a_verdict_is_a_tuple_of_three_that_keeps_its_distance(self):
        verdict = Verdict("a", 0.5, 4, 1.25)
        for copy in (pickle.loads(pickle.dumps(verdict)), verdict._replace(windows=4)):
            assert (copy, copy.distance, copy.known) == (("a", 0.5, 4), 1.25, False)
        assert repr(verdict).endswith("windows=4, distance=1.25, known=False)")

    def test_cwru_without_one_class(self, cwru_examples):
        idle, loaded = cwru_examples
        unknown = {True: [], False: []}
        for missing in idle.classes:
            kept = idle.labels != missing
            arrays = {f: getattr(idle, f)[kept] for f in ("values", "labels", "recordings")}
            novelty = diagnosis.train(dataclasses.replace(idle, **arrays)).novelty
            for label in loaded.classes:
                distance = novelty.distance(loaded.values[loaded.labels == label])
                unknown[label == missing].append(distance > 1)
        assert np.mean(unknown[True]) >= 0.9
        assert np.mean(unknown[False]) <= 0.1

    def test_a_bearing_run_to_failure_is_unknown_before_it_gets_loud(self, data_dir):
        snapshots = bearings.femto(data_dir)
        model = diagnosis.train(diagnosis.extract({"new": list(snapshots.values())[:41]}))
        known = [model.predict(snapshots[n]).known for n in (401, 801, 1201, 1441, 1465, 1633)]
        assert known == [True] * 3 + [False] * 3
