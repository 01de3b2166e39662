"""Measures across channels and normalisation by surrogates, however the work is split."""

import functools
import pickle

import h5py
import jax
import numpy as np
import pytest

import jaxlz
from jaxlz._pipeline import budget
from jaxlz.sklearn import LempelZivFeatures
from tests.support import assert_close, noise

pytestmark = pytest.mark.usefixtures("quick_compile")

X = noise(3, 400).cumsum(axis=1)
WINDOWS = X.reshape(3, 4, 100).swapaxes(0, 1)  # (windows, channels, samples)
KEY = jax.random.key(7)

PHASE = {"measures": "lzc", "levels": 1, "surrogate": "phase", "copies": 3, "seed": 7}
SHUFFLE = PHASE | {"surrogate": "shuffle"}
JOINT = {"measures": "multichannel_lzc", "levels": 1}
DIVERSITY = {"measures": "signal_diversity", "levels": 0, "seed": 7}


@pytest.fixture(autouse=True)
def batches_of_four_windows(monkeypatch):
    """Each further size is compiled again."""
    monkeypatch.setattr(budget, "windows_per_call", lambda *_: 4)


@pytest.mark.usefixtures("one_device")
class TestValues:
    @pytest.mark.parametrize("options", [SHUFFLE, PHASE])
    def test_surrogates_are_those_of_shuffle_normalized(self, options):
        measure = functools.partial(jaxlz.hierarchical, measure=jaxlz.lzc, levels=1)
        wanted = jaxlz.shuffle_normalized(
            X.reshape(3, 4, 100), measure, key=KEY, copies=3, surrogate=options["surrogate"]
        )
        assert_close(jaxlz.featurize(X, window=100, **options).values, wanted)

    def test_channels_are_decomposed_apart_and_measured_together(self):
        with jax.enable_x64(True):
            components = [np.asarray(c) for c in jaxlz.decompose(WINDOWS, levels=1)]
        wanted = np.transpose([jaxlz.multichannel_lzc(component) for component in components])
        assert_close(jaxlz.featurize(X, window=100, **JOINT).values, wanted)

    def test_scales_and_own_options(self):
        measure = functools.partial(jaxlz.multichannel_lzc, combine="interleave")
        features = jaxlz.featurize(WINDOWS, measures={"woven": measure}, scales=2)
        assert features.names == ["woven_scale_1", "woven_scale_2"]
        halved = WINDOWS.reshape(4, 3, 50, 2).mean(axis=-1)
        assert_close(features.values.T, [measure(WINDOWS), measure(halved)])

    def test_signal_diversity_of_all_channels_and_of_each(self):
        wanted = jaxlz.signal_diversity(WINDOWS, key=KEY)
        assert_close(jaxlz.featurize(X, window=100, **DIVERSITY).values[:, 0], wanted)
        wanted = jaxlz.signal_diversity(WINDOWS[:, :, None], key=KEY, surrogate="phase", copies=2)
        found = jaxlz.featurize(WINDOWS, **PHASE | {"measures": "lzs", "levels": 0, "copies": 2})
        assert_close(found.values[..., 0], wanted)

    @pytest.mark.parametrize("surrogate", ["shuffle", "phase"])
    def test_surrogates_undo_what_channels_share(self, surrogate):
        apart = noise(3, 1000)
        options = {"measures": "multichannel_lzc", "levels": 0, "surrogate": surrogate}
        (independent,), (alike,) = jaxlz.featurize(
            np.stack([apart, apart[[0] * 3]]), **options
        ).values
        assert independent == pytest.approx(1, abs=0.05)
        assert alike < 0.45


@pytest.mark.parametrize(
    "options", [PHASE, JOINT | {"levels": 0, "surrogate": "shuffle"}, DIVERSITY]
)
def test_a_value_does_not_depend_on_how_the_work_is_split(options, monkeypatch, tmp_path):
    def windows(x, **more):
        return jaxlz.featurize(x, window=100, **options, **more).values

    x, (first, *_, last) = X.copy(), jax.local_devices()
    x[1, 120] = np.nan
    with monkeypatch.context() as patch:
        patch.setattr(jax, "local_devices", lambda: [first])
        whole = windows(x)
        assert np.isnan(whole).any(axis=-1).sum() == 1

        stream = pickle.loads(pickle.dumps(jaxlz.FeatureStream(window=100, **options)))
        live = [stream.push(block).values for block in np.split(x, [30, 100, 101], axis=1)]
        np.testing.assert_array_equal(np.concatenate(live, axis=-2), whole)

        np.testing.assert_array_equal(windows([noise(3, 300), x])[1], whole)
        np.testing.assert_array_equal(windows(x, step=50)[..., ::2, :], whole)
        with h5py.File(tmp_path / "x.h5", "w") as file:
            np.testing.assert_array_equal(
                windows(file.create_dataset("x", data=x.T), axis=0), whole
            )

        np.save(tmp_path / "x.npy", x)
        patch.setattr(budget, "MAX_READ_SAMPLES", 500)
        with jaxlz.io.read(tmp_path / "x.npy") as recording:
            np.testing.assert_array_equal(windows(recording), whole)

    # One window at a time, on another device.
    monkeypatch.setattr(jax, "local_devices", lambda: [last])
    monkeypatch.setattr(budget, "windows_per_call", lambda *_: 1)
    np.testing.assert_array_equal(windows(x), whole)


@pytest.mark.usefixtures("one_device")
def test_labelled_channels_are_taken_together(tmp_path):
    np.savez(tmp_path / "x.npz", fs=100, a=X[0], slow=X[0, :200], b=X[1], c=X[2])
    with jaxlz.io.read(tmp_path / "x.npz") as recording:
        table = jaxlz.featurize(recording.select(*"abc"), window="1s", **JOINT).to_pandas()
        with pytest.raises(ValueError, match="a differs from slow"):
            jaxlz.featurize(recording, window="1s", **JOINT)
    assert table.index.tolist() == [(100 * k, k) for k in range(4)]
    np.testing.assert_array_equal(table, jaxlz.featurize(X, window=100, **JOINT).values)


@pytest.mark.usefixtures("one_device")
def test_epochs_lose_only_their_channel_axis():
    mne = pytest.importorskip("mne")
    epochs = mne.EpochsArray(WINDOWS, mne.create_info(3, 100, "eeg"), verbose=False)
    table = jaxlz.featurize(epochs, **JOINT).to_pandas()
    assert table.index.names == ["epoch", "condition"]
    np.testing.assert_array_equal(table, jaxlz.featurize(WINDOWS, **JOINT).values)


@pytest.mark.usefixtures("one_device")
def test_the_transformer():
    transformer = LempelZivFeatures(**DIVERSITY).set_output(transform="pandas")
    table = transformer.fit_transform(WINDOWS)
    assert list(table) == ["signal_diversity_0_0"]
    assert_close(table, jaxlz.featurize(WINDOWS, **DIVERSITY).values)
    with pytest.raises(ValueError, match=r"\(windows, channels, samples\)"):
        transformer.fit(X)


def test_a_transformer_pickled_without_the_later_parameters_loads():
    transformer = LempelZivFeatures(levels=1)
    del transformer.surrogate, transformer.copies, transformer.seed
    assert repr(pickle.loads(pickle.dumps(transformer))) == "LempelZivFeatures(levels=1)"


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (X, {"measures": ["lzc", "signal_diversity"]}, "do not fit in one table"),
        (X[0], JOINT, "np.stack"),
        (X[:0], JOINT, "at least one channel"),
        (np.broadcast_to(0.0, (256, 10**5)), DIVERSITY, "windows of at most 65536"),
        (X, {"copies": 5}, "copies needs a surrogate"),
        (X, {"surrogate": "phases"}, "'shuffle', 'phase'"),
        (X, {"surrogate": "phase", "copies": 0}, "copies must"),
        (X, {"seed": -1}, "seed must"),
    ],
)
def test_bad_options(x, options, message):
    with pytest.raises(ValueError, match=message):
        jaxlz.featurize(x, **options)
