import pickle

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import scipy.signal
from sklearn.base import BaseEstimator

import jaxlz
from jaxlz import datasets, diagnosis
from jaxlz.diagnosis._bands import _damp_tones
from jaxlz.diagnosis._splits import splits

# Calls of 28 such windows or more share their compiled kernels.
WINDOW = 5000


pytestmark = pytest.mark.usefixtures("one_device")


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def first_samples(windows):
    """Features that cost nothing and show where a window came from."""
    return windows[:, :8]


def cheap(recordings, **options):
    return diagnosis.extract(recordings, first_samples, **{"window": 200} | options)


def apart(*shape, gap=10, seed=0):
    """Two classes that `first_samples` tells apart."""
    return {"low": noise(*shape, seed=seed), "high": gap + noise(*shape, seed=seed + 1)}


def ringing(frequency, seed, windows=14):
    x = noise(windows * WINDOW, seed=seed)
    return scipy.signal.lfilter([1], [1, -1.96 * np.cos(2 * np.pi * frequency), 0.98**2], x)


class TestBandFeatures:
    def test_amplitude_and_offset_do_not_matter(self):
        x = noise(7, WINDOW)
        first, *others = diagnosis.band_features([x, 1e-25 * x, 1e25 * x, 1e6 + 0.01 * x])
        assert first.shape == (7, 266)
        np.testing.assert_allclose(others, [first] * 3, atol=0.003)

    def test_bad_samples_spoil_only_their_window(self):
        x = np.ma.array(noise(28, WINDOW))
        x[3] = 0
        clean = diagnosis.band_features(x)
        x[0, 5], x[1, 5], x[2, 5], x[3] = np.nan, np.inf, np.ma.masked, 0.1
        values = diagnosis.band_features(x)
        assert np.isfinite(clean).all()
        assert np.isnan(values[:3]).all()
        np.testing.assert_array_equal(values[3:], clean[3:])

    def test_a_tone_is_damped_to_the_square_root_of_its_excess(self):
        spectrum = np.resize([1.0, -1.0], 1000)
        expected = spectrum.copy()
        spectrum[[100, 500]], expected[[100, 500]] = (-300, 2.5), (-30, 2.5)
        np.testing.assert_allclose(_damp_tones(spectrum), expected)

    def test_resonances_are_known_after_the_spectrum_tilts(self):
        frequencies = {"a": 0.11, "b": 0.19, "c": 0.31}
        before = {label: [ringing(f, seed=0)] for label, f in frequencies.items()}
        after = {
            label: [scipy.signal.lfilter([1, 0.5], 1, ringing(f, seed=1))]
            for label, f in frequencies.items()
        }
        train, test = (diagnosis.extract(x, window=WINDOW) for x in (before, after))
        assert diagnosis.evaluate(train, test=test).accuracy > 0.9

    def test_classes_that_differ_only_in_a_tone_are_still_told_apart(self):
        t = np.arange(14 * WINDOW)
        tones = {str(w): [3 * np.sin(w * t) + noise(len(t), seed=w)] for w in (1, 2)}
        assert diagnosis.evaluate(diagnosis.extract(tones, window=WINDOW), repeats=3).accuracy > 0.9

    def test_short_or_complex_windows_are_refused(self):
        with pytest.raises(ValueError, match=r"at least 128 samples.*\(500, 1\)"):
            diagnosis.band_features(noise(500, 1))
        with pytest.raises(TypeError, match=r"\.real"):
            diagnosis.band_features(1j * noise(500))


class TestExtract:
    @pytest.mark.parametrize("draws", [None, 7])
    def test_every_row_knows_its_place(self, draws):
        signals = [np.arange(450), 1000 + np.arange(200), 2000 + np.arange(620)]
        examples = cheap({"b": signals[:2], "a": signals[2:]}, draws=draws)
        assert examples.classes == ("b", "a")
        assert examples.labels.tolist() == ["b"] * (draws or 3) + ["a"] * (draws or 3)
        assert (examples.values[:, 0] == 1000 * examples.recordings + examples.starts).all()
        if draws is None:
            assert examples.starts.tolist() == [0, 200, 0, 0, 200, 400]

    @pytest.mark.parametrize("draws", [None, 50])
    def test_no_window_crosses_a_gap_in_time(self, draws):
        class Gapped(np.ndarray):
            segments = (slice(0, 201), slice(201, 300), slice(300, 500))

        starts = cheap({"a": [np.arange(500).view(Gapped)]}, draws=draws).starts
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
        assert cheap(recordings, window=None).window == window

    def test_any_kind_of_array_is_cut_by_position(self):
        x = np.arange(400)
        kinds = [x.tolist(), x.astype(np.int16), jnp.asarray(x), pd.Series(x, index=x / 1000)]
        values = diagnosis.extract({"a": kinds}, lambda w: w[:, :1] ** 3, window=200).values
        assert values.ravel().tolist() == [0, 200**3] * 4

    def test_windows_with_bad_samples_are_left_out_and_counted(self):
        x = np.ma.array(noise(1000))
        x[399], x[600] = np.nan, np.ma.masked
        examples = cheap({"a": [x]})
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
            cheap(recordings, **options)


class TestSplits:
    @pytest.mark.parametrize("draws", [None, 100])
    def test_by_default_no_test_sample_occurs_in_training(self, draws):
        examples = cheap({"one": noise(1, 4000), "several": noise(3, 1000)}, draws=draws)
        samples = 10_000 * examples.recordings[:, None] + examples.starts[:, None] + np.arange(200)
        tested = set()
        for train, test in splits(examples, "recording", 20, seed=0):
            assert not np.intersect1d(samples[train], samples[test]).size
            assert set(examples.recordings[train]) & set(examples.recordings[test]) == {0}
            assert set(examples.labels[train]) == set(examples.labels[test]) == {"one", "several"}
            tested.update(test)
        assert len(tested) == len(samples)

    def test_the_papers_split_holds_out_thirty_of_each_hundred(self):
        examples = cheap(apart(1, 4000), draws=100)
        for train, test in splits(examples, "paper", 3, seed=0):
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


class TestEvaluate:
    @pytest.mark.parametrize("components", [None, 3])
    @pytest.mark.parametrize("kind", ["lda", "knn", "tree", "network"])
    def test_each_classifier_separates_distant_classes(self, kind, components):
        model = diagnosis.classifier(kind, components=components)
        result = diagnosis.evaluate(cheap(apart(1, 4000)), model, repeats=2)
        assert (result.accuracy, result.spread) == (1, 0)
        assert result.confusion.tolist() == [[12, 0], [0, 12]]

    def test_classes_without_any_variation_are_learnt(self):
        examples = cheap({"a": np.zeros((2, 400)), "b": np.ones((2, 400))})
        assert diagnosis.evaluate(examples, repeats=2).accuracy == 1

    def test_every_step_is_fitted_on_the_training_windows_only(self):
        fitted = []

        class Spy(BaseEstimator):
            def fit(self, values, labels):
                fitted.append(values)
                return self

            def transform(self, values):
                return values

        model, examples = diagnosis.classifier("knn", components=2), cheap(apart(1, 4000))
        model.steps.insert(0, ("spy", Spy()))
        diagnosis.evaluate(examples, model, repeats=3, seed=5)
        expected = [examples.values[train] for train, _ in splits(examples, "recording", 3, 5)]
        np.testing.assert_array_equal(fitted, expected)

    def test_a_test_set_is_matched_by_name_and_may_lack_classes(self):
        test = cheap({"high": [np.repeat([10, 10, 10, 0], 200)]})
        result = diagnosis.evaluate(cheap(apart(1, 4000)), test=test)
        assert result.classes == ("low", "high")
        assert result.confusion.tolist() == [[0, 0], [1, 3]]
        assert result.accuracy == 0.75
        assert np.isnan(result.spread)

    def test_the_sweep_is_an_evaluation_for_each_number_of_components(self):
        examples = cheap(apart(1, 4000, gap=0.5))
        results = diagnosis.sweep(examples, "knn", repeats=3)
        assert list(results) == [2, 3, 4, 5, 6]
        alone = diagnosis.evaluate(examples, diagnosis.classifier("knn", components=4), repeats=3)
        np.testing.assert_array_equal(results[4].accuracies, alone.accuracies)
        assert alone.spread == np.std(alone.accuracies, ddof=1) > 0

    @pytest.mark.parametrize(
        "examples, options, message",
        [
            (cheap({"a": noise(1, 900)}), {}, "one class, 'a'"),
            (cheap(apart(1, 400)), {}, "'low' has too few separate windows"),
            (cheap(apart(1, 300), draws=50), {}, "'low' has too few separate windows"),
            (cheap(apart(1, 900)), {"split": "time"}, "recording.*paper"),
            (cheap(apart(1, 900)), {"repeats": 0}, "repeats must be"),
            (cheap(apart(1, 900)), {"test": cheap(apart(1, 900), window=300)}, "one window"),
            (cheap(apart(1, 900)), {"test": cheap({"new": noise(1, 900)})}, "not trained on"),
            (
                cheap(apart(1, 900)),
                {"test": diagnosis.extract(apart(1, 900), lambda x: x[:, -8:], window=200)},
                "different features",
            ),
        ],
    )
    def test_bad_input_is_named(self, examples, options, message):
        with pytest.raises(ValueError, match=message):
            diagnosis.evaluate(examples, **options)


def test_a_recording_gets_the_class_of_most_of_its_usable_windows():
    model = diagnosis.train(cheap(apart(1, 4000)))
    recording = np.repeat([0, 10, np.nan, 10, 10], 200)
    assert model.predict(recording) == ("high", 0.75, 4)


def test_a_trained_model_pickles():
    examples = diagnosis.extract({"a": [ringing(0.1, 0)], "b": [ringing(0.3, 0)]}, window=WINDOW)
    model = pickle.loads(pickle.dumps(diagnosis.train(examples)))
    assert model.predict(ringing(0.3, 1, windows=28)) == ("b", 1, 28)


def test_cwru_at_another_load(cwru_examples):
    idle, loaded = cwru_examples
    assert diagnosis.evaluate(idle, test=loaded).accuracy >= 0.95


def test_cwru_by_the_papers_protocol(data_dir):
    examples = diagnosis.extract(datasets.cwru(data_dir / "cwru"), jaxlz.featurize, draws=100)
    result = diagnosis.evaluate(examples, diagnosis.classifier("knn", components=3), split="paper")
    # An independent float64 implementation, with other draws, gave 0.994.
    assert result.accuracy == pytest.approx(0.994, abs=0.007)
