"""A trained model: what it does not know, one class alone, and its file."""

import dataclasses
import json
import pickle
import sys

import numpy as np
import pytest
from sklearn.neighbors import KNeighborsClassifier
from sklearn.svm import SVC

from benchmarks import bearings
from jaxlz import diagnosis
from jaxlz.diagnosis import Diagnoser, Run, Verdict
from jaxlz.diagnosis._frozen import FrozenClassifier
from tests.diagnosis.test_diagnosis import cheap, noise
from tests.diagnosis.test_unseen import bearing_set, knocking

pytestmark = pytest.mark.usefixtures("one_device")


def around(centre, windows=20, seed=0):
    """A recording whose `first_samples` scatter around the 8 values `centre`."""
    return np.resize(centre, 200 * windows) + noise(200 * windows, seed=seed)


A, B, C = np.array([[3, 3, 3, 3, 0, 0, 0, 0], [0, 0, 0, 0, 3, 3, 3, 3], [6, -3] * 4])


class TestDistance:
    @pytest.mark.parametrize("windows", [1, 4, 50])
    def test_a_class_never_met_is_unknown_at_any_length(self, windows):
        model = diagnosis.train(cheap({"a": [around(A)], "b": [around(B, seed=1)]}))
        for seed in range(2, 12):
            same, new = (model.predict(around(centre, windows, seed)) for centre in (A + 0.3, C))
            assert (same.label, same.known, new.known) == ("a", True, False)
            assert 0 < same.distance <= 1 < new.distance

    @pytest.mark.parametrize("recordings, windows", [(1, 40), (40, 1)])
    def test_one_class_is_enough(self, recordings, windows):
        healthy = [around(A, windows, seed) for seed in range(recordings)]
        model = diagnosis.train(cheap({"healthy": healthy}))
        verdicts = [model.predict(around(A + drift, seed=99)) for drift in (0, 1, 4, 8)]
        assert [verdict.known for verdict in verdicts] == [True, True, False, False]
        assert np.diff([verdict.distance for verdict in verdicts]).min() > 0
        assert verdicts[-1] == ("healthy", 1, 20)

    def test_without_any_variation_the_distance_is_finite(self):
        model = diagnosis.train(cheap({"flat": [np.zeros(2000)]}))
        assert model.predict(np.zeros(200)).distance == 0
        assert 1 < model.predict(np.ones(200)).distance < np.inf

    def test_too_little_of_one_class_is_refused(self):
        with pytest.raises(ValueError, match="one class, and its 7 windows"):
            diagnosis.train(cheap({"a": [around(A, 7)]}))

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


@pytest.fixture(scope="module")
def examples():
    return diagnosis.extract(bearing_set())


class TestFile:
    @pytest.mark.parametrize("classes", [2, 3])
    @pytest.mark.parametrize("components", [None, 3])
    @pytest.mark.parametrize("kind", ["lda", "knn", "tree", "network"])
    def test_each_classifier_is_frozen_with_all_its_answers(self, kind, components, classes):
        labels = np.resize(list("abc"[:classes]), 90)
        values = 5 + noise(90, 6) + (labels == "a")[:, None]
        fitted = diagnosis.classifier(kind, components=components).fit(values, labels)
        new = np.concatenate([values, 5 + 2 * noise(500, 6, seed=1)])
        assert set(fitted.predict(new)) == set(labels)
        np.testing.assert_array_equal(FrozenClassifier.of(fitted).predict(new), fitted.predict(new))

    @pytest.mark.parametrize("kind", ["lda", "knn", "tree", "network"])
    def test_it_gives_the_same_verdicts(self, examples, kind, tmp_path, monkeypatch):
        model = diagnosis.train(examples, diagnosis.classifier(kind))
        model.save(tmp_path / "model")
        monkeypatch.setitem(sys.modules, "sklearn", None)
        loaded = Diagnoser.load(tmp_path / "model")
        loaded.save(tmp_path / "again")
        assert (tmp_path / "again").read_bytes() == (tmp_path / "model").read_bytes()
        assert (loaded.rate, loaded.revolutions, loaded.classes) == (8000, 16, ("inner", "outer"))
        monkeypatch.undo()
        for order in (0, 3.6, 4.5, 5.4):
            run = Run(knocking(order, seed=7), rpm=1500)
            before, after = model.predict(run), loaded.predict(run)
            assert (before, before.distance) == (after, after.distance)

    def test_another_rate_is_refused(self, examples):
        with pytest.raises(ValueError, match="9000 Hz and the training recordings at 8000 Hz"):
            diagnosis.train(examples).predict(Run(knocking(3.6), rpm=1500, rate=9000))

    def test_what_needs_code_is_refused_and_the_old_file_stays(self, examples, tmp_path):
        (path := tmp_path / "model").write_text("old")
        own_features = diagnosis.train(cheap({"a": [around(A)]}))
        others = [diagnosis.train(examples, c) for c in (SVC(), KNeighborsClassifier(3))]
        for model in (own_features, *others):
            with pytest.raises(ValueError, match=r"cannot be saved.*pickle it"):
                model.save(path)
        assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("model", "old")]

    @pytest.mark.parametrize(
        "spoil, message",
        [
            (lambda d: d.update(format="other"), "is no model"),
            (lambda d: d.update(version=2), "format version 2.*Upgrade"),
            (lambda d: d.update(method="os.system"), "damaged.*method must be"),
            (lambda d: d.update(revolutions=-1), "damaged"),
            (lambda d: d.update(rate="fast"), "damaged"),
            (lambda d: d["classes"].pop(), "damaged.*do not fit"),
            (lambda d: d["classifier"][0]["weights"].pop(), "damaged"),
            (lambda d: d["classifier"][0].update(step="eval"), "damaged"),
            (lambda d: d["novelty"].update(tolerance=float("nan")), "damaged.*not finite"),
            (lambda d: d.pop("novelty"), "damaged"),
            (lambda d: d["limits"].pop(), "damaged"),
            (lambda d: d["limits"][0].update(level=0), "damaged.*not positive"),
            (lambda d: d.update(channel=[1]), "damaged.*no name"),
        ],
    )
    def test_a_bad_file_is_named(self, examples, tmp_path, spoil, message):
        diagnosis.train(examples).save(path := tmp_path / "model.json")
        spoil(document := json.loads(path.read_text()))
        path.write_text(json.dumps(document))
        with pytest.raises(ValueError, match=f"model.json .*{message}"):
            Diagnoser.load(path)
