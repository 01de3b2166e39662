"""Test the readers on real recordings, against known values or the format's own library."""

import edfio
import h5py
import nptdms
import numpy as np
import pytest
import scipy.io

from jaxlz.io import read


def test_cwru(data_dir):
    paths = list((data_dir / "cwru").glob("*.mat"))
    assert paths
    for path in paths:
        channel = read(path)["DE"]
        np.testing.assert_array_equal(channel, scipy.io.loadmat(path)[channel.name][:, 0])


def test_mfpt_rate_is_sr_and_not_the_shaft_rate(data_dir):
    (channel,) = read(data_dir / "formats/InnerRaceFault_vload_1.mat")
    assert (channel.name, len(channel), channel.rate) == ("bearing.gs", 146_484, 48_828)


def test_fieldtrip(data_dir):
    path = data_dir / "formats/fieldtrip_CNT_raw_v73.mat"
    with read(path) as recording, h5py.File(path) as file:
        np.testing.assert_array_equal(recording.channels, file[file["data/trial"][0, 0]][()].T)
        assert (recording[4].name, recording[4].rate) == ("data.trial.5", 400)


def test_edf_with_mixed_rates(data_dir):
    path = data_dir / "formats/test_reduced.edf"
    with read(path) as recording:
        for signal in edfio.read_edf(path).signals:
            assert recording[signal.label].rate == signal.sampling_frequency
            np.testing.assert_array_equal(recording[signal.label][3:-1], signal.data[3:-1])
        assert set(recording.left_out) == {"Status", "EDF Annotations"}


def test_tdms_is_scaled(data_dir):
    path = data_dir / "formats/raw1.tdms"
    expected = [channel[:] for channel in nptdms.TdmsFile.read(path).groups()[0].channels()]
    with read(path) as recording:
        np.testing.assert_array_equal(recording.channels, expected)
        assert recording[0].rate == 50_000


@pytest.mark.parametrize(
    ("name", "delimiter"), [("Bearing1_1_acc_00001.csv", ","), ("2004.02.12.10.32.39", "\t")]
)
def test_text(data_dir, name, delimiter):
    path = data_dir / "formats" / name
    np.testing.assert_array_equal(read(path).channels, np.loadtxt(path, delimiter=delimiter).T)


def test_wav(data_dir):
    (channel,) = read(data_dir / "formats/0_jackson_0.wav")
    assert (len(channel), channel.rate, channel[0]) == (5148, 8000, -369)


@pytest.mark.parametrize(
    ("name", "channels", "rate", "first"),
    [
        ("multi_time_column.lvm", ["Voltage", "Acceleration"], 51_200, -0.035229),
        ("with_empty_fields.lvm", ["Dev0/Ai0", "Dev0/Ai2", "Dev0/Ai0 1"], 1000, -0.011923),
        ("DS1052E.csv", ["CH 1", "CH 2"], 5e8, 1.72),
        ("DS1102D-A.csv", ["CH 1 (V)", "CH 2 (V)"], pytest.approx(99_900, rel=1e-3), 8.08),
    ],
)
def test_text_from_instruments(data_dir, name, channels, rate, first):
    recording = read(data_dir / "field" / name)
    assert [(c.name, c.rate, len(c.segments)) for c in recording] == [
        (n, rate, 1) for n in channels
    ]
    assert recording[0][0] == first


def test_a_full_montage(data_dir):
    path = data_dir / "field/mne_test_edf_stim_channel.edf"
    recording = read(path)
    for signal in edfio.read_edf(path).signals:
        np.testing.assert_array_equal(recording[signal.label], signal.data)


@pytest.mark.parametrize(
    ("name", "channels", "length", "rate", "first"),
    [
        ("e4_BVP.csv", 1, 9998, 64, 0),
        ("test.eeg", 32, 7900, 1000, -23.5e-6),
        ("test_bin_raw.fif", 32, 7900, 1000, -23.5e-6),
        ("test_1ch.gdf", 1, 4500, 150, -9.7e-6),
        ("100.hea", 2, 650_000, 360, -0.145),
        ("a103l.mat", 3, 82_500, 250, -171 / 7247),
        ("GunPoint_TRAIN.txt", 50, 150, None, -0.6478854),
        ("heartpy_data3.csv", 1, 68_476, 100.42, 326),
        ("vicon_markers.csv", 153, 580, 100, 44.1628),
        ("vicon_analogs.xlsx", 2, 994, 2000, -0.0220516),
        ("uff58_ascii.uff", 1, 79_292, 65_535.95, -0.0147553),
        ("minimal.xdf", 3, 9, 10, 192),
    ],
)
def test_shape_rate_and_first_sample(data_dir, name, channels, length, rate, first):
    recording = read(data_dir / "field" / name)
    assert [(c.segments, c.rate) for c in recording] == [
        ((slice(0, length),), pytest.approx(rate))
    ] * channels
    assert recording[0][0] == pytest.approx(first, abs=5e-8)


def test_eeglab_with_its_data_file(data_dir):
    stored = np.fromfile(data_dir / "field/test_raw_chanloc.fdt", "<f4").reshape(385, 61)
    recording = read(data_dir / "field/test_raw_chanloc.set")
    np.testing.assert_allclose(recording.channels, 1e-6 * stored.T, rtol=1e-6)
