"""`featurize` of the recordings of `jaxlz.io` and of MNE."""

import datetime

import edfio
import numpy as np
import pytest

import jaxlz
from jaxlz._pipeline import budget
from jaxlz.io import read
from tests import reference
from tests.support import assert_close, noise

pytestmark = pytest.mark.usefixtures("one_device", "quick_compile")

X = noise(4, 1000).astype(np.float32).astype(float)  # which a FIF file holds exactly
QUICK = {"measures": "lzc", "levels": 0}
NAMES = ["Oz", "Fz", "Cz", "Pz"]


def expected(x, starts, window=100):
    """`(..., len(starts), 1)`"""
    windows = np.stack([x[..., start : start + window] for start in starts], axis=-2)
    return np.apply_along_axis(reference.lzc, -1, windows)[..., None]


@pytest.fixture
def broken(tmp_path):
    """Two channels at 100 Hz, in segments of 250, 30 and 120 samples."""
    time = np.r_[0:250, 500:530, 1000:1120] / 100
    np.savez(tmp_path / "x.npz", time=time, b=X[0, :400], a=X[1, :400])
    with read(tmp_path / "x.npz") as recording:
        yield recording


@pytest.fixture
def mixed(tmp_path):
    """Four seconds at 200, 100 and 0.25 Hz."""
    rates = {"EEG": 200, "Breath": 100, "Warmth": 0.25}
    signals = [
        edfio.EdfSignal(x[: int(4 * rate)], rate, label=name, physical_range=(-5, 5))
        for x, (name, rate) in zip(X, rates.items(), strict=False)
    ]
    edfio.Edf(signals).write(tmp_path / "x.edf")
    with read(tmp_path / "x.edf") as recording:
        yield recording


def test_windows_start_afresh_after_each_gap(broken):
    features = jaxlz.featurize(broken, window="1s", **QUICK)
    assert_close(features.values, expected(X[:2], [0, 100, 280]))
    assert features.window_counts is None
    table = features.to_pandas()
    assert table.index.names == ["channel", "start", "time"]
    assert table.index.tolist() == [
        (name, *place) for name in "ba" for place in [(0, 0.0), (100, 1.0), (280, 10.0)]
    ]
    alone = jaxlz.featurize(broken["a"], window=100, **QUICK)
    assert alone.values.shape == (3, 1)
    assert alone.to_pandas().equals(table.loc[["a"]])


def test_gaps_can_be_ignored(broken):
    features = jaxlz.featurize(broken["b"], window=100, ignore_gaps=True, **QUICK)
    assert_close(features.values, expected(X[0], [0, 100, 200, 300]))
    assert features.times.tolist() == [0, 1, 2, 10.2]
    with pytest.raises(ValueError, match=r"300 samples, and there are 250 .*ignore_gaps=True"):
        jaxlz.featurize(broken, window=300, **QUICK)


def test_without_a_window_each_segment_is_one(broken):
    features = jaxlz.featurize(broken["b"], **QUICK)
    assert features.starts.tolist() == [0, 250, 280]
    assert_close(features.values, [[reference.lzc(x)] for x in np.split(X[0, :400], [250, 280])])


def test_each_channel_is_taken_at_its_own_rate(mixed):
    with pytest.warns(UserWarning, match="too short for a window: Warmth"):
        timed = jaxlz.featurize(mixed, window="1s", **QUICK)
    assert timed.starts.tolist() == [[0, 200, 400, 600], [0, 100, 200, 300]]
    assert timed.times.tolist() == [0, 1, 2, 3]
    assert_close(timed.values[1], expected(mixed["Breath"][:], [0, 100, 200, 300]))

    counted = jaxlz.featurize(mixed.select("Breath", "EEG"), window=100, **QUICK)
    assert counted.window_counts.tolist() == [4, 8]
    assert counted.to_pandas().index.tolist() == [
        *((0, "Breath", 100 * k, k) for k in range(4)),
        *((1, "EEG", 100 * k, k / 2) for k in range(8)),
    ]
    with pytest.raises(ValueError, match=r"Recording 1: .*100 samples, and there are 1\."):
        jaxlz.featurize(mixed.select("EEG", "Warmth"), window=100, **QUICK)


def test_an_unknown_rate_gives_no_times(tmp_path):
    np.save(tmp_path / "x.npy", X[0])
    with read(tmp_path / "x.npy") as recording:
        features = jaxlz.featurize(recording, window=100, **QUICK)
        assert features.to_pandas().index.names == ["channel", "start"]
        for source in (recording, X):
            with pytest.raises(ValueError, match="sampling rate"):
                jaxlz.featurize(source, window="1s", **QUICK)


@pytest.fixture
def mne():
    mne = pytest.importorskip("mne")
    with mne.use_log_level("warning"):
        yield mne


@pytest.fixture
def raw(mne):
    return mne.io.RawArray(X.copy(), mne.create_info(NAMES, 100, "eeg"), first_samp=730)


def saved(mne, raw, folder):
    raw.save(folder / "x_raw.fif")
    return mne.io.read_raw_fif(folder / "x_raw.fif", preload=False)


@pytest.mark.parametrize("dated", [False, True])
@pytest.mark.parametrize("on_disk", [False, True])
def test_windows_keep_off_bad_spans_of_a_cropped_raw(mne, raw, tmp_path, dated, on_disk):
    raw.set_meas_date(datetime.datetime(2020, 1, 1, tzinfo=datetime.UTC) if dated else None)
    texts = ["BAD_start", "Bad blink", "bad", "not bad"]
    raw.set_annotations(mne.Annotations([0.2, 3, 3.2, 6], [0.5, 1.25, 0.1, 1], texts))
    raw.crop(0.5)
    raw = saved(mne, raw, tmp_path) if on_disk else raw
    features = jaxlz.featurize(raw, window=100, **QUICK)
    starts = [20, 120, 375, 475, 575, 675, 775]
    assert features.starts.tolist() == starts
    assert_close(features.values, expected(X[:, 50:], starts))
    assert_close(features.times, raw.times[starts])
    assert features.to_pandas().index.unique("channel").tolist() == NAMES
    assert raw.preload != on_disk
    # MNE agrees on which samples are bad.
    good = np.isfinite(raw.get_data(reject_by_annotation="NaN")[0])
    assert np.flatnonzero(np.diff(good)).tolist() == [19, 249, 374]


def test_windows_do_not_cross_the_seam_of_joined_raws(mne, raw):
    joined = mne.concatenate_raws([raw.copy().crop(0, 1.49), raw.copy().crop(5, 7)])
    features = jaxlz.featurize(joined, window=100, **QUICK)
    assert features.starts.tolist() == [0, 150, 250]
    assert_close(features.values, expected(X, [0, 500, 600]))


def test_only_good_data_channels_are_taken(mne, raw):
    raw.set_channel_types({"Fz": "eog", "Pz": "stim"}, on_unit_change="ignore")
    raw.info["bads"] = ["Oz"]
    raw.set_annotations(mne.Annotations([0, 1], 1, "bad", ch_names=[["Oz"], ["Oz", "Cz"]]))
    features = jaxlz.featurize(raw, window=100, **QUICK)
    assert features.labels["channel"].tolist() == ["Cz"]
    assert_close(features.values, expected(X[2:3], [0, *range(200, 1000, 100)]))
    others = jaxlz.featurize(raw.copy().pick(["Fz", "Pz"]), window=100, **QUICK)
    assert others.labels["channel"].tolist() == ["Fz"]
    with pytest.raises(ValueError, match="No channel is left"):
        jaxlz.featurize(raw.pick(["Oz"]))


def test_a_raw_is_read_once_in_blocks_of_all_channels(mne, raw, tmp_path, monkeypatch):
    raw, reads = saved(mne, raw, tmp_path), []
    get_data = raw.get_data
    raw.get_data = lambda *a, **k: reads.append(get_data(*a, **k)) or reads[-1]
    monkeypatch.setattr(budget, "MAX_READ_SAMPLES", 1200)
    values = jaxlz.featurize(raw, window=100, **QUICK).values
    assert_close(values, expected(X, range(0, 1000, 100)))
    assert [block.shape for block in reads] == [(4, 300)] * 3 + [(4, 100)]
    monkeypatch.setattr(budget, "MAX_READ_SAMPLES", 500)
    values = jaxlz.featurize(raw, window=100, step=70, **QUICK).values
    assert_close(values, expected(X, range(0, 901, 70)))


@pytest.mark.parametrize("preload", [False, True])
def test_epochs_keep_their_numbers_conditions_and_times(mne, raw, preload, monkeypatch):
    monkeypatch.setattr(budget, "MAX_READ_SAMPLES", 1000)
    raw.set_annotations(mne.Annotations([3.5], [0.1], ["bad"]))
    events = np.array([[730 + start, 0, 1 + start % 3] for start in (100, 400, 600, 801)])
    conditions = {"left": 1, "right": 2}
    epochs = mne.Epochs(raw, events, conditions, -1, 0.99, baseline=None, preload=preload)
    before = epochs.drop_log
    features = jaxlz.featurize(epochs, window="1s", **QUICK)
    assert_close(features.values, [expected(X, [start - 100, start]) for start in (100, 600, 801)])
    index = features.to_pandas().index
    assert index.names == ["epoch", "condition", "channel", "start", "time"]
    assert [index[0], index[11]] == [(0, "right", "Oz", 0, -1.0), (2, "left", "Fz", 100, 0.0)]
    assert epochs.drop_log == before


def test_a_list_of_raws_keeps_the_names_and_gaps_of_each(mne, raw):
    other = raw.copy().crop(0, 3).rename_channels({"Oz": "O1"})
    other.set_annotations(mne.Annotations([0], [0.5], ["bad"]))
    with pytest.warns(UserWarning, match="not the same ones"):
        table = jaxlz.featurize([raw, other], window=100, **QUICK).to_pandas()
    assert len(table) == 4 * (10 + 2)
    assert table.index[40:42].tolist() == [(1, "O1", 50, 0.5), (1, "O1", 150, 1.5)]
    assert_close(table[40:42], expected(X[0], [50, 150]))


def test_what_cannot_be_taken_from_mne(mne, raw):
    with pytest.raises(ValueError, match="Time is the last axis"):
        jaxlz.featurize(raw, axis=0)
    with pytest.raises(TypeError, match="get_data"):
        jaxlz.featurize(mne.EvokedArray(X, raw.info))
    with pytest.raises(ValueError, match="there are 0 between gaps"):
        jaxlz.featurize(raw.set_annotations(mne.Annotations([0], [10], ["bad"])))
