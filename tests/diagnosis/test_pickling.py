"""Test that a pickled model holds none of jaxlz's private objects, and comes back unchanged."""

import io
import pickle
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.svm import SVC

import jaxlz
from jaxlz import diagnosis
from jaxlz.diagnosis import Diagnoser, Run
from tests.diagnosis.support import (
    bearing_set,
    cheap_examples,
    noise,
    ringing_impacts,
    separable_classes,
)

pytestmark = [
    pytest.mark.usefixtures("one_device"),
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning"),
]

RELEASED = Path(__file__).parent.parent / "released"
NEW_RUN = Run(ringing_impacts(3.6, seed=7), rpm=1500)


class PublicUnpickler(pickle.Unpickler):
    """An unpickler that fails the test if it meets any name from jaxlz but `Diagnoser`."""

    def find_class(self, module, name):
        found = super().find_class(module, name)
        assert found is Diagnoser or not module.startswith("jaxlz"), f"{module}.{name}"
        return found


def check_round_trip(model, recording=NEW_RUN):
    """Pickle and unpickle a model, check that nothing changed, and return the copy."""
    copy = PublicUnpickler(io.BytesIO(pickle.dumps(model))).load()
    assert vars(copy).keys() == vars(model).keys()
    assert copy.features is model.features
    assert type(copy.classifier) is type(model.classifier)
    before = model.predict(recording)
    after = copy.predict(recording)
    assert after == before
    np.testing.assert_equal(vars(after), vars(before))
    return copy


@pytest.fixture(scope="module")
def examples():
    return diagnosis.extract(bearing_set())


@pytest.mark.parametrize("kind", ["lda", "knn", "tree", "network"])
def test_each_classifier_trained_or_loaded(examples, kind, tmp_path):
    model = diagnosis.train(examples, diagnosis.classifier(kind, components=3), channel="FE")
    model.save(tmp_path / "model")
    for original in (model, Diagnoser.load(tmp_path / "model")):
        check_round_trip(original).save(tmp_path / "again")
        assert (tmp_path / "again").read_bytes() == (tmp_path / "model").read_bytes()


@pytest.mark.parametrize("features", [diagnosis.band_features, jaxlz.featurize])
def test_a_model_of_one_class(features):
    check_round_trip(diagnosis.train(diagnosis.extract({"healthy": [noise(40_000)]}, features)))


def test_a_users_own_features_and_classifier():
    check_round_trip(diagnosis.train(cheap_examples(separable_classes(1, 4000)), SVC()))


def test_the_default_classifier_can_still_be_fitted_again(examples):
    model = diagnosis.train(examples)
    coefficients = model.classifier[-1].coef_
    copy = check_round_trip(model)
    for pipeline in (model.classifier, copy.classifier):
        refitted = clone(pipeline).fit(examples.values, examples.labels)
        np.testing.assert_array_equal(refitted[-1].coef_, coefficients)


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0"])
def test_a_released_pickle_can_be_pickled_again(release):
    model = pickle.loads((RELEASED / release / "diagnoser.pickle").read_bytes())
    check_round_trip(model, noise(4096))


def test_a_pickle_of_a_later_format_is_refused(examples, monkeypatch):
    model = diagnosis.train(examples)
    state = model.__getstate__() | {"state_version": 2}
    monkeypatch.setattr(Diagnoser, "__getstate__", lambda _: state)
    with pytest.raises(ValueError, match=r"format version 2.*Upgrade"):
        pickle.loads(pickle.dumps(model))
