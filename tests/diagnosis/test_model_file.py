"""Test saving a model as a JSON file, and loading it again."""

import json
import sys

import numpy as np
import pytest
from sklearn.neighbors import KNeighborsClassifier
from sklearn.svm import SVC

from jaxlz import diagnosis
from jaxlz.diagnosis import Diagnoser, Run
from jaxlz.diagnosis._frozen import freeze
from tests.diagnosis.support import bearing_set, cheap_examples, noise, ringing_impacts

pytestmark = pytest.mark.usefixtures("one_device")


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
        np.testing.assert_array_equal(freeze(fitted).predict(new), fitted.predict(new))

    @pytest.mark.parametrize("kind", ["lda", "knn", "tree", "network"])
    def test_a_loaded_model_gives_the_same_verdicts(self, examples, kind, tmp_path, monkeypatch):
        model = diagnosis.train(examples, diagnosis.classifier(kind))
        model.save(tmp_path / "model")
        monkeypatch.setitem(sys.modules, "sklearn", None)
        loaded = Diagnoser.load(tmp_path / "model")
        loaded.save(tmp_path / "again")
        assert (tmp_path / "again").read_bytes() == (tmp_path / "model").read_bytes()
        assert (loaded.rate, loaded.revolutions, loaded.classes) == (8000, 16, ("inner", "outer"))
        monkeypatch.undo()
        for order in (0, 3.6, 4.5, 5.4):
            run = Run(ringing_impacts(order, seed=7), rpm=1500)
            before, after = model.predict(run), loaded.predict(run)
            assert (before, before.distance) == (after, after.distance)

    def test_another_rate_is_refused(self, examples):
        with pytest.raises(ValueError, match="9000 Hz and the training recordings at 8000 Hz"):
            diagnosis.train(examples).predict(Run(ringing_impacts(3.6), rpm=1500, rate=9000))

    def test_what_needs_code_is_refused_and_the_old_file_stays(self, examples, tmp_path):
        path = tmp_path / "model"
        path.write_text("old")
        own_features = diagnosis.train(cheap_examples({"a": [noise(4000)]}))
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
        path = tmp_path / "model.json"
        diagnosis.train(examples).save(path)
        document = json.loads(path.read_text())
        spoil(document)
        path.write_text(json.dumps(document))
        with pytest.raises(ValueError, match=f"model.json .*{message}"):
            Diagnoser.load(path)
