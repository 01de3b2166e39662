"""Test the readers of NPY, NPZ, MAT, WAV, EDF, BDF, TDMS, HDF5 and Parquet.

Each function in `WRITERS` saves the two signals in `X`, at 100 Hz if the format can state a rate.
A test that takes the fixture `path` runs once for each of these formats.
"""

import struct
import sys
import wave

import edfio
import h5py
import nptdms
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.io
import scipy.sparse
from scipy.io import wavfile

from jaxlz.io import read

X = np.random.default_rng(0).integers(-1000, 1000, (2, 400)).astype(float)


def write_npy(path):
    np.save(path, X.T)


def write_npz(path):
    np.savez_compressed(path, a=X[0], b=X[1], fs=100)


def write_mat(path):
    scipy.io.savemat(path, {"run": {"fs": 100, "a": X[0], "b": X[1]}}, do_compression=True)


def write_wav(path):
    wavfile.write(path, 100, X.T.astype(np.int16))


def write_edf(path, kind=edfio.Edf, signal=edfio.EdfSignal, dtype=np.int16):
    signals = [signal.from_digital(x.astype(dtype), 100, label=f"EEG {i}") for i, x in enumerate(X)]
    kind(signals, annotations=[edfio.EdfAnnotation(1, None, "blink")]).write(path)


def write_bdf(path):
    write_edf(path, edfio.Bdf, edfio.BdfSignal, np.int32)


def write_tdms(path):
    with nptdms.TdmsWriter(path) as writer:
        for part in np.split(X, 4, axis=1):
            writer.write_segment(
                nptdms.ChannelObject("g", name, x, {"wf_increment": 0.01})
                for name, x in zip("ab", part, strict=True)
            )


def write_h5(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("g/x", data=X, compression="gzip").attrs["sampling_rate"] = 100


def write_parquet(path):
    time = np.datetime64("2024-01-01") + np.arange(400) * np.timedelta64(10, "ms")
    pq.write_table(pa.table({"when": time, "a": X[0], "b": X[1]}), path, row_group_size=64)


WRITERS = {
    "npy": write_npy,
    "npz": write_npz,
    "mat": write_mat,
    "wav": write_wav,
    "edf": write_edf,
    "bdf": write_bdf,
    "tdms": write_tdms,
    "h5": write_h5,
    "parquet": write_parquet,
}


@pytest.fixture(params=WRITERS)
def path(request, tmp_path):
    path = tmp_path / f"recording.{request.param}"
    WRITERS[request.param](path)
    return path


def names(recording):
    return [channel.name for channel in recording]


def test_samples_and_rate(path):
    with read(path) as recording:
        np.testing.assert_array_equal(recording.channels, X)
        for channel, x in zip(recording, X, strict=True):
            assert channel.rate == (None if path.suffix == ".npy" else 100)
            assert channel.shape == (400,)
            assert channel[:5].dtype == channel.dtype
            for key in np.s_[63:201, -7:, 5:5, 390:999, ::-3, 7, -1, (..., slice(1, 3)), [4, 2]]:
                np.testing.assert_array_equal(channel[key], x[key])
    with pytest.raises(ValueError, match="closed"):
        channel[:5]


def test_contents_count_for_more_than_the_name(path):
    np.testing.assert_array_equal(read(path.rename(path.with_suffix(".txt"))).channels, X)


@pytest.mark.parametrize("share", [0.001, 0.01, 0.1, 0.3, 0.55, 0.8, 0.99])
def test_truncated_file_is_read_with_a_note_or_refused(path, share):
    """Formats that are written as they are recorded keep their samples, and say what is missing."""
    data = path.read_bytes()
    path.write_bytes(data[: int(share * len(data))])
    least_readable_share = {".wav": 0.1, ".edf": 0.55, ".bdf": 0.3, ".tdms": 0.1}
    if share < least_readable_share.get(path.suffix, 1):
        with pytest.raises(
            ValueError, match=rf"{path.name}: .*(truncated|damaged|empty|no signal)"
        ):
            np.asarray(read(path).select())
        return
    recording = read(path)
    assert "truncated" in recording.notes[0]
    for channel, x in zip(recording.select(), X, strict=False):
        np.testing.assert_array_equal(channel, x[: len(channel)])
    assert share < 0.99 or sum(map(len, recording)) >= 0.97 * X.size


def test_text_with_a_binary_extension_is_refused(path):
    path.write_text("1,2.5\n3,4.5\n")
    with pytest.raises(ValueError, match="extension is wrong"):
        read(path)


@pytest.mark.parametrize(
    ("suffix", "library", "module"),
    [
        ("edf", "edfio", "edf"),
        ("tdms", "nptdms", "tdms"),
        ("h5", "h5py", "hdf5"),
        ("parquet", "pyarrow", "parquet"),
    ],
)
def test_missing_extra(tmp_path, monkeypatch, suffix, library, module):
    WRITERS[suffix](tmp_path / "x")
    monkeypatch.setitem(sys.modules, library, None)
    monkeypatch.delitem(sys.modules, f"jaxlz.io._formats.{module}", raising=False)
    with pytest.raises(ImportError, match=r"pip install.*\[io\]"):
        read(tmp_path / "x")


def test_npy_is_mapped_not_loaded(tmp_path):
    path = tmp_path / "x.npy"
    array = np.lib.format.open_memmap(path, "w+", ">f4", (100,))
    channel = read(path)[0]
    array[7] = 3
    array.flush()
    assert channel[7] == 3


def test_time_axis_is_the_longest_unless_given(tmp_path):
    path = tmp_path / "x.npy"
    x = np.arange(2 * 50 * 3).reshape(2, 50, 3)
    np.save(path, np.asfortranarray(x))
    recording = read(path)
    assert "6 channels of 50 samples" in recording.notes[0]
    np.testing.assert_array_equal(recording["data[1,2]"], x[1, :, 2])
    np.testing.assert_array_equal(read(path, axis=-1)["data[1,7]"], x[1, 7])
    with pytest.raises(ValueError, match="axis=3"):
        read(path, axis=3)


def test_structured_array(tmp_path):
    table = np.zeros(400, [("time", "f8"), ("xy", "f4", 2), ("tag", "U3")])
    table["time"] = np.arange(400) / 8
    table["xy"] = X.T
    np.save(tmp_path / "x.npy", table)
    recording = read(tmp_path / "x.npy")
    np.testing.assert_array_equal(recording.channels, X)
    assert (recording[0].rate, recording.left_out) == (8, {"time": "time", "tag": "text"})


def test_npz_with_channel_names(tmp_path):
    np.savez(tmp_path / "x.npz", eeg=X, ch_names=["Fp1", "Fp10"], z=1j * X[0], rate=25)
    recording = read(tmp_path / "x.npz")
    assert names(recording) == ["eeg.Fp1", "eeg.Fp10"]
    assert recording["Fp1"].rate is None
    assert recording.left_out == {"ch_names": "text", "z": "complex numbers", "rate": "scalar"}


def test_mat_nesting(tmp_path):
    trials = np.array([X[0], X[1, :300]], object)
    times = np.array([np.arange(400) / 50, np.arange(300) / 20], object)
    contents = {"a": {"b": {"trial": trials, "time": times, "gain": [1, 2, 3]}}}
    scipy.io.savemat(tmp_path / "x.mat", contents | {"s": scipy.sparse.eye(30), "e": [], "w": "hi"})
    recording = read(tmp_path / "x.mat")
    assert [(c.name, c.rate) for c in recording] == [("a.b.trial[0]", 50), ("a.b.trial[1]", 20)]
    np.testing.assert_array_equal(recording[1], X[1, :300])
    assert set(recording.left_out) == {"a.b.time[0]", "a.b.time[1]", "a.b.gain", "s", "e", "w"}


def test_mat_with_named_records(tmp_path):
    def records(*rows):
        return np.array([list(rows)], [("Name", object), ("Data", object)])

    contents = {
        "Info": {"Revision": 3},
        "X": records(("", np.arange(100) / 4000), ("", np.arange(400) / 64_000)),
        "Y": records(("force", X[0, :100]), ("vibration_1", X[1])),
    }
    scipy.io.savemat(tmp_path / "x.mat", {"KA04_1": contents})
    recording = read(tmp_path / "x.mat")
    assert names(recording) == ["KA04_1.Y.force", "KA04_1.Y.vibration_1"]
    assert [channel.rate for channel in recording] == [4000, 64_000]
    np.testing.assert_array_equal(recording["vibration"], X[1])


def test_mat_with_unknown_element_type(tmp_path):
    path = tmp_path / "x.mat"
    scipy.io.savemat(path, {"x": X[0]})
    path.write_bytes(
        path.read_bytes().replace(struct.pack("<II", 9, 3200), struct.pack("<II", 99, 3200))
    )
    with pytest.raises(ValueError, match="damaged"):
        read(path)


def test_mat_v73(tmp_path):
    def put(group, name, data, kind):
        dataset = group.create_dataset(name, data=data)
        dataset.attrs["MATLAB_class"] = np.bytes_(kind)
        return dataset.ref

    def text(name, value):
        return put(refs, name, np.array([[ord(c)] for c in value], "u2"), "char")

    path = tmp_path / "x.mat"
    with h5py.File(path, "w", userblock_size=512) as file:
        refs = file.create_group("#refs#")
        put(file, "Fs", [[250.0]], "double")
        put(file, "m", X, "double")
        records = file.create_group("Y")
        records.attrs["MATLAB_class"] = np.bytes_("struct")
        data = [[put(refs, f"d{i}", x[:, None], "double")] for i, x in enumerate(X)]
        records.create_dataset("Data", data=data, dtype=h5py.ref_dtype)
        records.create_dataset(
            "Name", data=[[text("a", "up")], [text("b", "down")]], dtype=h5py.ref_dtype
        )
    path.write_bytes(b"MATLAB 7.3" + path.read_bytes()[10:])
    recording = read(path, axis=0)
    assert names(recording) == ["Y.up", "Y.down", "m[0]", "m[1]"]
    assert {channel.rate for channel in recording} == {250}
    np.testing.assert_array_equal(recording.channels, [*X, *X])


def test_24_bit_wav(tmp_path):
    path = tmp_path / "x.wav"
    with wave.open(str(path), "wb") as file:
        file.setparams((1, 3, 8000, 0, "NONE", ""))
        file.writeframes(X[0].astype("<i4").view("u1").reshape(-1, 4)[:, :3].tobytes())
    np.testing.assert_array_equal(read(path)[0], 256 * X[0])
    path.write_bytes(path.read_bytes()[:-300])
    np.testing.assert_array_equal(read(path)[0], 256 * X[0, :300])
    assert "truncated" in read(path).notes[0]


@pytest.mark.parametrize("write", [write_edf, write_bdf])
def test_interrupted_edf(tmp_path, write):
    path = tmp_path / "x"
    write(path)
    data = path.read_bytes().replace(b"DF+C", b"DF+D")
    path.write_bytes(
        data.replace(b"+2\x14\x14", b"+7\x14\x14").replace(b"+3\x14\x14", b"+8\x14\x14")
    )
    channel = read(path)["EEG 1"]
    assert channel.segments == (slice(0, 200), slice(200, 400))
    assert channel.times([150, 200, 350]) == pytest.approx([1.5, 7, 8.5])


def test_edf_that_is_still_being_written(tmp_path):
    path = tmp_path / "x.edf"
    write_edf(path)
    data = path.read_bytes()
    path.write_bytes(data[:236] + b"-1      " + data[244:-10])
    np.testing.assert_array_equal(read(path).channels, X[:, :300])


def test_hdf5_links_fill_values_and_tables(tmp_path):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file.create_dataset("g/x", data=np.r_[-9999, 1:40]).attrs["_FillValue"] = -9999
        file.create_dataset("g/t", data=5 * np.arange(40)).attrs["units"] = "ms"
        file["table"] = np.rec.fromarrays(X, names="a,b")
        file["g/loop"] = file["g"]
        file["outside"] = h5py.ExternalLink("other.h5", "/")
        file.create_dataset("raw", (40,), "f8", external=[("other.bin", 0, 320)])
    recording = read(tmp_path / "x.h5")
    assert names(recording) == ["g/x", "table/a", "table/b"]
    assert recording["x"].rate == 200
    np.testing.assert_array_equal(recording["x"][:2], [np.nan, 1])
    np.testing.assert_array_equal(recording["table/b"], X[1])
    assert set(recording.left_out) == {"g/t", "g/loop", "outside", "raw"}


def test_parquet_nulls_and_text(tmp_path):
    columns = [
        pa.array([f"2024-01-01 00:00:0{i}" for i in range(4)]),
        pa.array([1, None, 3, 2]),
        pa.array([4.5, 3.5, 2.5, None], pa.float32()),
        pa.array(list("wxyz")),
        pa.array([[1], [2], [3], [4]]),
    ]
    table = pa.table(columns, names=["at", "n.a", "v", "who", "list"])
    pq.write_table(table, tmp_path / "x.parquet", row_group_size=3)
    recording = read(tmp_path / "x.parquet")
    np.testing.assert_array_equal(recording.channels, [[1, np.nan, 3, 2], [4.5, 3.5, 2.5, np.nan]])
    assert recording[0].rate == 1
    assert recording.left_out == {"at": "time", "who": "text", "list": "not numbers"}
