"""Test how `extract` cuts recordings into windows, and which method it chooses."""

import dataclasses

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

from jaxlz import diagnosis
from jaxlz.diagnosis import Run
from jaxlz.diagnosis._methods import default_method
from jaxlz.diagnosis._runs import label_run
from jaxlz.diagnosis._splits import draw_splits
from tests.diagnosis.support import (
    RATE,
    bearing_set,
    cheap_examples,
    first_samples,
    noise,
    resonant_noise,
    ringing_impacts,
)

pytestmark = pytest.mark.usefixtures("one_device")


class TestExtract:
    @pytest.mark.parametrize("draws", [None, 7])
    def test_each_example_records_its_class_recording_and_start(self, draws):
        signals = [np.arange(450), 1000 + np.arange(200), 2000 + np.arange(620)]
        examples = cheap_examples({"b": signals[:2], "a": signals[2:]}, draws=draws)
        assert examples.classes == ("b", "a")
        assert examples.labels.tolist() == ["b"] * (draws or 3) + ["a"] * (draws or 3)
        assert (examples.values[:, 0] == 1000 * examples.recordings + examples.starts).all()
        if draws is None:
            assert examples.starts.tolist() == [0, 200, 0, 0, 200, 400]

    @pytest.mark.parametrize("draws", [None, 50])
    def test_no_window_crosses_a_gap_in_time(self, draws):
        class Gapped(np.ndarray):
            segments = (slice(0, 201), slice(201, 300), slice(300, 500))

        starts = cheap_examples({"a": [np.arange(500).view(Gapped)]}, draws=draws).starts
        assert set(starts) == ({0, 1, 300} if draws else {0, 300})

    @pytest.mark.parametrize(
        "lengths, window",
        [
            ([120_000], 5000),
            ([12_000], 1500),
            ([2048] * 8, 2048),
            ([4000, 4000], 1000),
            ([500], 128),
        ],
    )
    def test_the_window_shrinks_for_short_recordings(self, lengths, window):
        recordings = {"a": [np.zeros(n) for n in lengths], "b": [np.zeros(100_000)]}
        assert cheap_examples(recordings, window=None).window == window

    def test_any_kind_of_array_is_cut_by_position(self):
        x = np.arange(400)
        kinds = [x.tolist(), x.astype(np.int16), jnp.asarray(x), pd.Series(x, index=x / 1000)]
        values = diagnosis.extract({"a": kinds}, lambda w: w[:, :1] ** 3, window=200).values
        assert values.ravel().tolist() == [0, 200**3] * 4

    def test_windows_with_bad_samples_are_left_out_and_counted(self):
        x = np.ma.array(noise(1000))
        x[399] = np.nan
        x[600] = np.ma.masked
        examples = cheap_examples({"a": [x]})
        assert (examples.starts.tolist(), examples.skipped) == ([0, 400, 800], 2)

    @pytest.mark.parametrize(
        "recordings, options, message",
        [
            ([noise(500)], {}, "must be a dict"),
            ({"a": noise(500)}, {}, "list of recordings, even of one"),
            ({"a": []}, {}, "'a' has no recordings"),
            ({"a": [noise(500)], 1: [noise(500)]}, {}, "with strings"),
            ({"a": [noise(199)]}, {}, "199 samples in a row, fewer than the window of 200"),
            ({"a": [np.full(500, np.nan)]}, {}, "Every window of 'a' holds NaN"),
            ({"a": [noise(500)]}, {"window": 0.5}, "window must be"),
            ({"a": [noise(500)]}, {"draws": 0}, "draws must be"),
        ],
    )
    def test_bad_input_is_named(self, recordings, options, message):
        with pytest.raises((ValueError, TypeError), match=message):
            cheap_examples(recordings, **options)


class TestWithSpeeds:
    def test_the_default_knows_the_fault_of_a_new_bearing(self):
        examples = diagnosis.extract(bearing_set())
        assert examples.features is diagnosis.order_features
        assert (examples.window, examples.revolutions, examples.rate) == (None, 16, RATE)
        assert diagnosis.evaluate(examples, repeats=3).accuracy == 1
        new = Run(ringing_impacts(5.4, 0.33, rpm=900, seed=9), rpm=880)
        assert diagnosis.train(examples).predict(new) == ("inner", 1, 6)

    def test_classes_that_differ_only_in_a_resonance_are_still_told_apart(self):
        rings = {
            str(f): [Run(resonant_noise(f, seed), rate=RATE, rpm=1500)]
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
        for train, test in draw_splits(examples, "recording", 5, seed=0):
            same = examples.recordings[train, None] == examples.recordings[test]
            offsets = abs(examples.starts[train, None] - examples.starts[test])
            assert (offsets >= examples.lengths[test])[same].all()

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
        runs = [label_run(label, Run(noise(samples), rate=RATE, rpm=rpm)) for label in labels]
        chosen, obstacle = default_method(runs)
        assert chosen == method
        if reason:
            assert reason in obstacle
        else:
            assert obstacle is None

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
