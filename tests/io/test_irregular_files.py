"""Test binary files with awkward names, the habits of other programs, or a missing end."""

import logging
import struct
import subprocess
import sys
import tracemalloc
import warnings
from concurrent.futures import ThreadPoolExecutor

import edfio
import h5py
import nptdms
import numpy as np
import pytest
import scipy.io
from scipy.io import wavfile

from jaxlz.io import read
from jaxlz.io._formats import npy
from jaxlz.io._samples import LazyArray
from tests.io.test_formats import WRITERS, X, names

MONTAGE = ["Fp1", "T3", "T7-P7", "EEG T4-REF", "I", "-", "N", "t"]
SLICES = np.s_[:, :9, 390:, -7:, :-390, 5:5, 9:3, 390:999, -999:3, 400:]


def patch(path, changes):
    """Overwrite bytes in a file. `changes` maps each position to the bytes that go there."""
    data = bytearray(path.read_bytes())
    for at, new in changes.items():
        data[at : at + len(new)] = new
    path.write_bytes(data)


@pytest.mark.parametrize("suffix", WRITERS)
def test_every_reader_takes_every_slice(tmp_path, suffix):
    path = tmp_path / f"x.{suffix}"
    WRITERS[suffix](path)
    for channel, x in zip(read(path), X, strict=True):
        for key in SLICES:
            np.testing.assert_array_equal(channel._samples[key], x[key])


def test_a_lazy_array_fetches_plain_slices_only():
    keys = []
    lazy = LazyArray((4, 9), np.dtype(float), keys.append)
    lazy[-1]
    lazy[1:99, -2:]
    assert lazy[3:1].shape == (0, 9)
    assert keys == [(3, slice(0, 9)), (slice(1, 4), slice(7, 9))]


@pytest.mark.parametrize("suffix", ["edf", "bdf", "npz", "h5", "tdms", "csv"])
def test_names_of_leads_are_not_taken_for_time_or_row_numbers(tmp_path, suffix):
    path = tmp_path / f"x.{suffix}"
    signals = dict.fromkeys(MONTAGE, X[0])
    if suffix in ("edf", "bdf"):
        kind = edfio.Edf if suffix == "edf" else edfio.Bdf
        signal = edfio.EdfSignal if suffix == "edf" else edfio.BdfSignal
        kind([signal(x, 100, label=name) for name, x in signals.items()]).write(path)
    elif suffix == "npz":
        np.savez(path, **signals)
    elif suffix == "h5":
        with h5py.File(path, "w") as file:
            file.create_group("g", track_order=True).update(signals)
    elif suffix == "tdms":
        with nptdms.TdmsWriter(path) as writer:
            writer.write_segment(nptdms.ChannelObject("g", n, x) for n, x in signals.items())
    else:
        np.savetxt(
            path,
            np.transpose(list(signals.values())),
            "%.1f",
            ",",
            header=",".join(MONTAGE),
            comments="",
        )
    recording = read(path)
    assert [name.removeprefix("g/") for name in names(recording)] == MONTAGE
    np.testing.assert_allclose(recording.channels, [X[0]] * len(MONTAGE), atol=0.02)


def test_a_fault_in_jaxlz_is_not_called_damage(tmp_path, monkeypatch):
    WRITERS["npy"](tmp_path / "x.npy")
    monkeypatch.setattr(npy, "scan_tree", None)
    with pytest.raises(ValueError, match=r"jaxlz could not read this NPY file \(TypeError"):
        read(tmp_path / "x.npy")


def test_unusual_but_valid_hdf5(tmp_path):
    with h5py.File(tmp_path / "x.h5", "w", userblock_size=8192) as file:
        file[b"Temp \xb0C"] = X[0]
        file.create_dataset(
            "packed", (400,), "f8", chunks=(400,), compression=65000, allow_unknown_filter=True
        )
        file.create_dataset("depth", data=np.arange(400.0)).make_scale()
        file["log"] = np.array(
            [(x, "note") for x in X[1]], [("v", "f8"), ("why", h5py.string_dtype())]
        )
    recording = read(tmp_path / "x.h5")
    assert names(recording) == ["Temp °C", "log/v"]
    np.testing.assert_array_equal(recording.channels, X)
    assert "needs HDF5's filter 65000" in recording.left_out["packed"]


def test_hdf5_that_another_program_has_open(tmp_path):
    hold = "import h5py, sys; f = h5py.File(sys.argv[1], 'w'); f['x'] = [3, 1] * 20; f.flush(); "
    command = [
        sys.executable,
        "-c",
        hold + "print(flush=True); sys.stdin.read()",
        tmp_path / "x.h5",
    ]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as writer:
        writer.stdout.readline()
        with read(tmp_path / "x.h5") as recording:
            assert recording["x"][:].tolist() == [3, 1] * 20
            assert "open in another program" in recording.notes[0]


def test_a_pandas_frame_in_hdf5(tmp_path):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        frame = file.create_group("df")
        frame.attrs["pandas_type"] = np.bytes_("frame")
        frame["axis0"] = frame["block0_items"] = np.array([b"a", b"b"])
        frame["axis1"], frame["block0_values"] = 10**7 * np.arange(400), X.T
        frame["axis1"].attrs["kind"] = np.bytes_("datetime64")
    recording = read(tmp_path / "x.h5")
    assert [(c.name, c.rate) for c in recording] == [("df/a", 100), ("df/b", 100)]
    np.testing.assert_array_equal(recording.channels, X)


@pytest.mark.filterwarnings("ignore:Stored array in format 3.0")
def test_field_names_outside_ascii(tmp_path):
    table = np.rec.fromarrays(X, names=["温度", "é"])
    np.save(tmp_path / "x.npy", table)
    np.savez(tmp_path / "x.npz", a=table)
    for name in ("x.npy", "x.npz"):
        np.testing.assert_array_equal(read(tmp_path / name).select("温度", "é"), X)


def test_eeglab_set_with_its_samples_inside(tmp_path):
    data = np.random.default_rng(0).standard_normal((20, 64, 80))
    fields = {
        "pnts": 64.0,
        "srate": 128.0,
        "icaweights": np.eye(20),
        "times": np.arange(64) / 0.128,
    }
    scipy.io.savemat(tmp_path / "x.set", {"data": data, **fields}, appendmat=False)
    recording = read(tmp_path / "x.set")
    np.testing.assert_array_equal(recording.channels, data.transpose(0, 2, 1).reshape(-1, 64))
    assert (recording[0].rate, recording.left_out["icaweights"]) == (128, "bookkeeping")
    places = np.array([[("Fp1",), ("T3",)]], [("labels", object)])
    scipy.io.savemat(
        tmp_path / "x.mat", {"EEG": {**fields, "data": X, "pnts": 400, "chanlocs": places}}
    )
    assert names(read(tmp_path / "x.mat")) == ["EEG.data.Fp1", "EEG.data.T3"]


@pytest.mark.parametrize(
    "changes",
    [
        {4: b"\xff" * 4, 40: b"\xff" * 4},
        {4: struct.pack("<I", 36), 40: bytes(4)},
        {4: struct.pack("<I", 436), 40: struct.pack("<I", 400)},
    ],
    ids=["piped", "never closed", "stale"],
)
def test_wav_with_a_wrong_length(tmp_path, changes):
    path = tmp_path / "x.wav"
    WRITERS["wav"](path)
    patch(path, changes)
    recording = read(path)
    np.testing.assert_array_equal(recording.channels, X)
    assert "400 samples are there" in recording.notes[0]


@pytest.mark.parametrize(
    "tail", [b"LIST\4\0\0\0INFO", b"cue \4\0\0\0\0\0\0\0", b"TAG" + bytes(125)]
)
def test_what_follows_a_wavs_samples_is_no_sample(tmp_path, tail):
    path = tmp_path / "x.wav"
    wavfile.write(path, 100, X[0].astype("f4"))
    path.write_bytes(path.read_bytes() + tail)
    recording = read(path)
    np.testing.assert_array_equal(recording[0], X[0])
    assert not recording.notes


def test_edf_cut_within_a_record(tmp_path):
    path = tmp_path / "x.edf"
    edfio.Edf([edfio.EdfSignal.from_digital(x.astype("i2"), 100) for x in X]).write(path)
    path.write_bytes(path.read_bytes()[:-41])
    recording = read(path)
    first, second = recording
    assert (first[:].tolist(), second[:].tolist()) == (X[0].tolist(), X[1, :-21].tolist())
    assert "3 of its 4 data records" in recording.notes[0]


@pytest.mark.parametrize(
    ("low", "usable"), [(b"-2,5 ", True), (b"7,5  ", False), (b"?    ", False)]
)
def test_edf_ranges(tmp_path, low, usable):
    signal = edfio.EdfSignal(X[0] / 500, 100, label="Cz", physical_range=(-2.5, 7.5))
    path = tmp_path / "x.edf"
    edfio.Edf([signal]).write(path)
    path.write_bytes(path.read_bytes().replace(b"7.5 ", b"7,5 ", 1).replace(b"-2.5 ", low, 1))
    recording = read(path)
    np.testing.assert_array_equal(recording[0], signal.data if usable else signal.digital)
    assert ["raw counts" in note for note in recording.notes] == ([] if usable else [True])


@pytest.mark.parametrize(("damage", "samples"), [("open", 400), ("metadata", 300), ("zeros", 400)])
def test_tdms_that_was_not_closed(tmp_path, damage, samples, capfd, monkeypatch):
    monkeypatch.setattr(logging.getLogger("nptdms.reader"), "disabled", damage == "metadata")
    path = tmp_path / "x.tdms"
    WRITERS["tdms"](path)
    data = path.read_bytes()
    last = data.rindex(b"TDSm")
    opened = data[: last + 12] + b"\xff" * 8 + data[last + 20 :]
    path.write_bytes(
        {"open": opened, "metadata": data[: last + 40], "zeros": data + bytes(99)}[damage]
    )
    recording = read(path)
    np.testing.assert_array_equal(recording.channels, X[:, :samples])
    assert "was not closed" in recording.notes[0]
    assert not capfd.readouterr().err


def test_an_unknown_tdms_scaling_is_noted(tmp_path):
    with nptdms.TdmsWriter(tmp_path / "x.tdms") as writer:
        writer.write_segment(
            [nptdms.ChannelObject("g", "a", X[0], {"NI_Scale[0]_Scale_Type": "Odd"})]
        )
    assert "unknown scaling 'Odd'" in read(tmp_path / "x.tdms").notes[0]


@pytest.mark.parametrize("interleaved", [False, True])
def test_a_slice_of_a_large_tdms_chunk_reads_little(tmp_path, interleaved):
    x = np.random.default_rng(0).standard_normal((2, 2, 300_000))
    path = tmp_path / "x.tdms"
    with nptdms.TdmsWriter(path) as writer:
        for part in x:
            writer.write_segment(
                nptdms.ChannelObject("g", *pair) for pair in zip("ab", part, strict=True)
            )
    if interleaved:
        patch(path, {4: bytes([path.read_bytes()[4] | 1 << 5])})
    expected = nptdms.TdmsFile.read(path)["g"]["b"][:]
    channel = read(path)["g/b"]
    tracemalloc.start()
    found = channel[299_990:300_010]
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    np.testing.assert_array_equal(found, expected[299_990:300_010])
    np.testing.assert_array_equal(channel, expected)
    assert peak < 100_000


@pytest.mark.parametrize("suffix", [*WRITERS, "csv"])
def test_reading_leaves_the_warning_filters_alone(tmp_path, suffix, monkeypatch):
    path = tmp_path / f"x.{suffix}"
    stamped = "t,x\n" + "".join(f"2024-01-01T00:00:0{k}Z,{k % 3}.5\n" for k in range(9))
    WRITERS.get(suffix, lambda path: path.write_text(stamped))(path)
    expected = np.asarray(read(path).channels)
    entered = []
    enter = warnings.catch_warnings.__enter__

    def record_and_enter(manager):
        entered.append(manager)
        return enter(manager)

    monkeypatch.setattr(warnings.catch_warnings, "__enter__", record_and_enter)
    with ThreadPoolExecutor(2) as pool:
        for found in pool.map(lambda _: np.asarray(read(path).channels), range(4)):
            np.testing.assert_array_equal(found, expected)
    assert not entered
