"""Bearings that were not trained on: the method 'orders', and the split by unit."""

import collections
import dataclasses

import numpy as np
import pytest
import scipy.signal

from benchmarks import bearings
from benchmarks.diagnosis import IN_THE_LOAD_ZONE
from jaxlz import diagnosis
from jaxlz.diagnosis import Run
from jaxlz.diagnosis._methods import default_method
from jaxlz.diagnosis._orders import _bands
from jaxlz.diagnosis._runs import Labelled
from jaxlz.diagnosis._splits import splits
from tests.diagnosis.test_diagnosis import cheap, first_samples, noise, ringing

pytestmark = pytest.mark.usefixtures("one_device")

RATE = 8000
ORDERS = {"outer": 3.6, "inner": 5.4}


def knocking(order, resonance=0.2, rpm=1500, revolutions=100, seed=0):
    """Impacts `order` times a revolution that ring a resonance, in noise."""
    n = int(revolutions * 60 * RATE / rpm)
    impacts = np.diff(np.floor(np.arange(n + 1) * order * rpm / 60 / RATE))
    ring = [1, -1.6 * np.cos(2 * np.pi * resonance), 0.8**2]
    return scipy.signal.lfilter([8], ring, impacts) + noise(n, seed=seed)


def bearing_set():
    """Three bearings of each fault. A resonance says nothing of the fault, and speeds are off."""
    made = [(0.1, 1200, 0.97), (0.25, 1500, 1.03), (0.4, 1800, 1)]
    return {
        fault: [
            Run(knocking(order, ring, rpm, seed=i), rate=RATE, rpm=rpm * error, unit=f"{fault}{i}")
            for i, (ring, rpm, error) in enumerate(made)
        ]
        for fault, order in ORDERS.items()
    }


class TestOrderFeatures:
    @pytest.mark.parametrize("order", ORDERS.values())
    def test_bands_stand_out_where_they_hold_a_multiple_of_the_impacts_order(self, order):
        values = diagnosis.order_features(knocking(order, revolutions=16))
        lines = 16 * order * np.arange(1, 6)
        inside = np.array([np.minimum(lines - b.start, b.stop - 1 - lines).max() for b in _bands()])
        assert values.shape == (338,)
        values = values[:72]
        assert values[inside >= 0].min() > np.log(6) > values[inside < -2].max()

    def test_amplitude_and_offset_do_not_matter(self):
        x = knocking(3.6, revolutions=16)
        first, *others = diagnosis.order_features([x, 1e-200 * x, 1e200 * x, 1e6 + 0.01 * x])
        np.testing.assert_allclose(others, [first] * 3, atol=1e-5)

    def test_odd_windows_spoil_only_themselves(self):
        x = noise(5, 2000)
        clean = diagnosis.order_features(x)
        x[0, 5], x[1, 5], x[2], x[3] = np.nan, np.inf, 0.1, np.sin(np.arange(2000) * np.pi / 4)
        values = diagnosis.order_features(x)
        assert np.isnan(values[:2]).all()
        assert not values[2, :72].any()
        assert np.isfinite(values[3]).all()
        np.testing.assert_allclose(values[4], clean[4])
        assert diagnosis.order_features(x[:0]).shape == (0, 338)


class TestWithSpeeds:
    def test_the_default_knows_the_fault_of_a_new_bearing(self):
        examples = diagnosis.extract(bearing_set())
        assert examples.features is diagnosis.order_features
        assert (examples.window, examples.revolutions, examples.rate) == (None, 16, RATE)
        assert diagnosis.evaluate(examples, repeats=3).accuracy == 1
        new = Run(knocking(5.4, 0.33, rpm=900, seed=9), rpm=880)
        assert diagnosis.train(examples).predict(new) == ("inner", 1, 6)

    def test_classes_that_differ_only_in_a_resonance_are_still_told_apart(self):
        rings = {
            str(f): [Run(ringing(f, seed), rate=RATE, rpm=1500)]
            for seed, f in enumerate((0.1, 0.3))
        }
        examples = diagnosis.extract(rings)
        spectrum_alone = dataclasses.replace(examples, values=examples.values[:, :72])
        assert diagnosis.evaluate(examples).accuracy > 0.9
        assert diagnosis.evaluate(spectrum_alone).accuracy < 0.7

    def test_a_window_follows_the_speed_of_its_recording(self):
        runs = [Run(np.arange(1000), rate=100, rpm=rpm) for rpm in (30, 60)]
        examples = diagnosis.extract({"a": runs}, first_samples, revolutions=2)
        assert examples.values[:, 0].tolist() == [0, 400, 0, 200, 400, 600, 800]
        assert examples.lengths.tolist() == [400] * 2 + [200] * 5

    def test_overlapping_windows_of_revolutions_stay_on_one_side(self):
        classes = {c: [Run(noise(4000), rate=100, rpm=rpm)] for c, rpm in (("a", 30), ("b", 90))}
        examples = diagnosis.extract(classes, first_samples, revolutions=1, draws=80)
        for train, test in splits(examples, "recording", 5, seed=0):
            same = examples.recordings[train, None] == examples.recordings[test]
            apart = abs(examples.starts[train, None] - examples.starts[test])
            assert (apart >= examples.lengths[test])[same].all()

    @pytest.mark.parametrize(
        "labels, samples, rpm, method, reason",
        [
            ("ab", 6000, 1500, "orders", None),
            ("ab", 6000, None, "bands", None),
            ("aa", 6000, 1500, "bands", None),
            ("ab", 5119, 1500, "bands", "lasts 15.9 revolutions"),
            ("ab", 6000, 8000, "bands", "has 60 samples a revolution"),
        ],
    )
    def test_the_choice_of_method(self, labels, samples, rpm, method, reason):
        runs = [Labelled.of(label, Run(noise(samples), rate=RATE, rpm=rpm)) for label in labels]
        chosen, why = default_method(runs)
        assert chosen == method
        assert reason in why if reason else why is None

    @pytest.mark.parametrize(
        "other, options, message",
        [
            ({"rate": RATE}, {}, "'b' has no shaft speed"),
            ({"rpm": 1500}, {}, "'b' states no sampling rate"),
            ({"rpm": 1500, "rate": 9000}, {}, "9000 Hz and .* at 8000 Hz"),
            ({"rpm": 1500, "rate": RATE, "unit": "x"}, {}, "'a' has no unit"),
            ({"rpm": 1500, "rate": RATE}, {"window": 500}, "16 revolutions long"),
            ({"rpm": 100, "rate": RATE}, {"features": diagnosis.order_features}, "lasts 1.2 rev"),
            ({}, {"features": first_samples, "window": 9, "revolutions": 1}, "once"),
            ({"rpm": 0}, {}, "rpm must be a positive number"),
            ({"rate": "8 kHz"}, {}, "rate must be a positive number"),
        ],
    )
    def test_bad_input_is_named(self, other, options, message):
        x = noise(6000)
        with pytest.raises(ValueError, match=message):
            diagnosis.extract(
                {"a": [Run(x, rate=RATE, rpm=1500)], "b": [Run(x, **other)]}, **options
            )


def with_units(**units):
    return cheap({c: [Run(noise(600), unit=unit) for unit in own] for c, own in units.items()})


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
        examples, turns = with_units(**units), collections.Counter()
        for train, test in splits(examples, "unit", 21, seed=0):
            assert not set(examples.units[train]) & set(examples.units[test])
            assert set(examples.labels[train]) == set(units)
            assert len(train) + len(test) == len(examples.labels)
            turns.update(set(examples.units[test]))
        assert set(turns) == set(tested)
        assert max(turns.values()) - min(turns.values()) <= 1

    def test_it_is_the_default_and_sees_through_what_only_marks_a_unit(self):
        rng = np.random.default_rng(0)
        marks = {f"{c}{i}": np.resize(rng.normal(size=8), 400) for c in "ab" for i in range(12)}
        classes = {c: [Run(x, unit=u) for u, x in marks.items() if c in u] * 8 for c in "ab"}
        examples, knn = cheap(classes), diagnosis.classifier("knn")
        assert diagnosis.evaluate(examples, knn, split="recording").accuracy == 1
        assert diagnosis.evaluate(examples, knn).accuracy < 0.7

    def test_with_one_unit_a_class_the_default_splits_recordings(self):
        examples = with_units(a="pp", b="qq")
        assert diagnosis.evaluate(examples, repeats=2).confusion.sum(axis=1).tolist() == [6, 6]
        with pytest.raises(ValueError, match="No unit can be held out"):
            diagnosis.evaluate(examples, split="unit")
        with pytest.raises(ValueError, match="needs the unit"):
            diagnosis.evaluate(cheap({"a": noise(2, 600), "b": noise(2, 600)}), split="unit")


def test_an_unseen_size_of_fault_on_two_rigs(data_dir):
    cwru = bearings.by_kind(bearings.cwru(data_dir, IN_THE_LOAD_ZONE))
    for classes in (cwru, bearings.hit(data_dir)):
        assert diagnosis.evaluate(diagnosis.extract(classes), repeats=3).accuracy >= 0.95
