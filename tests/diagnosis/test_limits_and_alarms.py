"""Test the limits on dead, loud, clipped and knocking signals, and the rule for alarms."""

import dataclasses

import numpy as np
import pytest

from benchmarks.diagnosis.lives import train_on_early_life
from jaxlz import diagnosis
from jaxlz.diagnosis import Verdict
from tests.diagnosis.support import impacts_in_noise, noise

pytestmark = pytest.mark.usefixtures("one_device")
HEALTHY = noise(32_000, seed=5)


def constant_features(windows):
    """Return features that notice nothing, so that only the limits can notice a change."""
    return np.zeros((len(windows), 1))


def log_kurtosis(windows):
    standardised = windows / windows.std(axis=1, keepdims=True)
    return np.log(np.mean(standardised**4, axis=1, keepdims=True))


@pytest.fixture(scope="module")
def model():
    return diagnosis.train(diagnosis.extract({"healthy": [noise(40_000)]}, constant_features))


@pytest.mark.parametrize(
    "x, reason",
    [
        (HEALTHY, None),
        (1000 + 2 * HEALTHY, None),
        (1e-5 * HEALTHY, "dead or far quieter"),
        (np.full(32_000, 3.3), "dead or far quieter"),
        (np.where(np.arange(32_000) < 20_000, HEALTHY, 0), "dead or far quieter"),
        (5 * HEALTHY, "far louder"),
        (1e30 * HEALTHY, "far louder"),
        (HEALTHY.clip(-2, 2), "clipped"),
        (HEALTHY.clip(max=2), "clipped"),
        (impacts_in_noise(2.3), "a new rhythm"),
        (impacts_in_noise(8.6), "a new rhythm"),
        (impacts_in_noise(25), "a new rhythm"),
    ],
)
def test_what_the_features_miss_is_still_unknown(model, x, reason):
    verdict = model.predict(x)
    assert (verdict.reason, verdict.known) == (reason, reason is None)
    assert verdict.known == (verdict.distance <= 1)
    assert verdict.distance <= 10


def test_what_was_trained_on_is_normal():
    coarse = np.round(noise(40_000) / 2).clip(-1, 1)
    knocking = impacts_in_noise(1.5, revolutions=100)
    model = diagnosis.train(
        diagnosis.extract({"healthy": [coarse, 6 * knocking]}, constant_features)
    )
    assert model.predict(np.round(HEALTHY / 2).clip(-1, 1)).known
    assert model.predict(6 * impacts_in_noise(1.53)).known
    assert (
        model.predict(6 * impacts_in_noise(1.53) + 6 * impacts_in_noise(8.6, strength=12)).reason
        == "a new rhythm"
    )


def test_a_loud_fault_does_not_widen_the_healthy_class_and_may_itself_differ():
    classes = {"healthy": [noise(40_000)], "faulty": [30 * impacts_in_noise(3.6, revolutions=100)]}
    model = diagnosis.train(diagnosis.extract(classes, log_kurtosis))
    loud = model.predict(30 * HEALTHY)
    other = model.predict(30 * impacts_in_noise(4.4))
    assert (loud.label, loud.reason) == ("healthy", "far louder")
    assert loud.level == pytest.approx(30, rel=0.02)
    assert (other.label, other.reason) == ("faulty", None)
    with pytest.raises(ValueError, match="one class"):
        model.alarms([loud])


def test_examples_made_by_hand_still_train():
    examples = diagnosis.extract({"healthy": [noise(40_000)]}, constant_features)
    for changes in ({"vitals": None}, {"recordings": examples.recordings + 1}):
        assert diagnosis.train(dataclasses.replace(examples, **changes)).predict(HEALTHY).known


# The distance, the level and any reason of a verdict, for each mark in a series.
VERDICT_FIELDS = {
    ".": (0.7, 1.0),
    "u": (1.3, 1.0),  # unlike the training data, as under another load
    "l": (0.7, 1.5),  # louder, as under another load
    "b": (1.3, 1.5),  # both
    "U": (2.0, 0.8),
    "L": (0.7, 1.95),
    "!": (0.7, 3.2),
    "0": (10, 1e-5, "dead or far quieter"),
    "r": (1.1, 1.0, "a new rhythm"),
}


@pytest.mark.parametrize(
    "series, expected",
    [
        ("uuuuullll", "........."),
        ("UU.UU.L.b", "........."),
        (".bbb.UUU.", "...AAAAAA"),
        ("LLL.....L", "..AAA...."),
        ("rrr..u...", "..AAAAAA."),
        (".!l...0..", ".AAAA.AAA"),
    ],
)
def test_an_alarm_needs_a_lasting_change_or_a_far_level_and_stays_on(model, series, expected):
    alarms = model.alarms(Verdict("healthy", 1, 1, *VERDICT_FIELDS[mark]) for mark in series)
    assert "".join("A" if alarm else "." for alarm in alarms) == expected


def test_twice_as_loud_is_an_alarm(model):
    verdicts = [model.predict(2 * noise(20_000, seed=seed)) for seed in range(4)]
    assert model.alarms(verdicts) == [False, False, True, True]


@pytest.mark.slow
def test_bearings_run_to_failure(data_dir):
    paths = sorted((data_dir / "femto_lives").glob("*.npz"))
    assert len(paths) == 6
    for path in paths:
        x, numbers, model = train_on_early_life(path, sensor=0)
        alarms = np.array(model.alarms(map(model.predict, x)))
        assert alarms[-1]
        assert not alarms[numbers < numbers[-1] / 2].any()
