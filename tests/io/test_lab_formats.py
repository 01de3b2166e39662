"""Test the readers that use MNE, wfdb, pyuff, pyxdf, soundfile and calamine.

MAT v4 and compressed text are tested here too. Each function in `WRITERS` saves the two signals in
`X` at 100 Hz. A test that takes the fixture `path` runs once for each of these formats.
"""

import bz2
import datetime
import gzip
import lzma
import struct
import sys
import zipfile

import edfio
import mne
import numpy as np
import openpyxl
import pytest
import pyuff
import scipy.io
import soundfile
import wfdb

import jaxlz.io._formats.frames
from jaxlz.io import find, read
from jaxlz.io._events.annotations import segments_of_raw
from jaxlz.io._paths.companions import recording_files

X = np.random.default_rng(0).integers(-1000, 1000, (2, 400)).astype(float)
TEXT = "time_s,a,b\n" + "".join(f"{i / 100},{a},{b}\n" for i, (a, b) in enumerate(X.T))


def write_vhdr(path, markers=(), data="x.eeg", count=2):
    X.T.astype("<i2").tofile(path.with_name("x.eeg"))
    marks = ["New Segment,,1,1,0", *markers]
    path.with_name("x.vmrk").write_text(
        "Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]\n"
        + "".join(f"Mk{k}={mark}\n" for k, mark in enumerate(marks, 1))
    )
    path.write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\n"
        f"DataFile={data}\nMarkerFile=x.vmrk\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED\n"
        f"NumberOfChannels={count}\nSamplingInterval=10000\n[Binary Infos]\nBinaryFormat=INT_16\n"
        "[Channel Infos]\nCh1=a,,1,V\nCh2=b,,1,V\n"
    )


def write_set(path, data="x.fdt", trials=1, events=()):
    (X.T * 1e6).astype("<f4").tofile(path.with_suffix(".fdt"))
    fields = {"data": data, "nbchan": 2.0, "pnts": 400.0 / trials, "trials": float(trials)}
    fields |= {
        "srate": 100.0,
        "xmin": 0.0,
        "chanlocs": np.array([("a",), ("b",)], [("labels", "O")]),
    }
    fields["event"] = np.array(list(events), [(k, "O") for k in ("type", "latency", "duration")])
    scipy.io.savemat(path, {"EEG": fields}, appendmat=False)


def make_raw(x=X, names="ab", kinds="eeg"):
    return mne.io.RawArray(x, mne.create_info(list(names), 100, kinds), verbose="error")


def write_fif(path):
    make_raw().save(path, verbose="error")


def write_hea(path, x=X, names="ab", fmt="212"):
    wfdb.wrsamp(
        path.stem,
        100,
        ["mV"] * len(x),
        list(names),
        d_signal=x.T.astype(int),
        fmt=[fmt] * len(x),
        adc_gain=[1] * len(x),
        baseline=[0] * len(x),
        write_dir=str(path.parent),
    )


def write_uff(path, binary=0, kinds=(1, 1)):
    for name, x, kind in zip("ab", X, kinds, strict=True):
        function = {"type": 58, "binary": binary, "func_type": kind, "id1": name, "data": x}
        function |= {"rsp_node": 1, "rsp_dir": 1, "ref_node": 1, "ref_dir": 1}
        function |= {"x": np.arange(400) / 100, "abscissa_spacing": 1, "orddenom_spec_data_type": 0}
        pyuff.UFF(str(path)).write_sets(function, mode="add")


def write_xdf(path, times=None, count=2):
    """Write chunks with the tags 1 (file header), 2 (stream header), 3 (samples), 6 (footer)."""

    def chunk(tag, body):
        return struct.pack("<BIH", 4, len(body) + 2, tag) + body

    times = 5000 + (np.arange(400) / 100 if times is None else times)
    labels = "".join(f"<channel><label>{name}</label></channel>" for name in "ab")
    info = (
        f"<info><name>amp</name><type>EEG</type><channel_count>{count}</channel_count>"
        "<nominal_srate>100</nominal_srate><channel_format>float32</channel_format>"
        f"<desc><channels>{labels}</channels></desc></info>"
    )
    frames = [struct.pack("<Bd2f", 8, time, *x) for time, x in zip(times, X.T, strict=True)]
    parts = [
        chunk(1, b"<info><version>1.0</version></info>"),
        chunk(2, b"\1\0\0\0" + info.encode()),
    ]
    parts += [
        chunk(3, b"\1\0\0\0\1\x64" + b"".join(frames[k : k + 100])) for k in range(0, 400, 100)
    ]
    path.write_bytes(b"XDF:" + b"".join(parts) + chunk(6, b"\1\0\0\0<info/>"))


def write_flac(path):
    soundfile.write(path, X.T.astype(np.int16), 100)


def write_mat(path):
    scipy.io.savemat(path, {"a": X[0], "b": X[1], "fs": 100.0}, format="4")


def write_book(path, **sheets):
    book = openpyxl.Workbook(write_only=True)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)


ROWS = [["time", "a", "b"], ["ms", "V", "V"], *([10 * i, *x] for i, x in enumerate(X.T.tolist()))]


def write_xlsx(path):
    write_book(path, run=[["Pump 3"], [], *ROWS])


def write_ods(path, repeat=1):
    def cell(value):
        kind = "string" if isinstance(value, str) else "float"
        number = f' office:value="{value}"' if kind == "float" else ""
        attributes = f'office:value-type="{kind}"{number} table:number-columns-repeated="{repeat}"'
        return f"<table:table-cell {attributes}><text:p>{value}</text:p></table:table-cell>"

    opening = f'<table:table-row table:number-rows-repeated="{repeat}">'
    rows = "".join(f"{opening}{''.join(map(cell, row))}</table:table-row>" for row in ROWS)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="run">{rows}</table:table>')


def write_gz(path):
    path.write_bytes(gzip.compress(TEXT.encode()))


def write_bz2(path):
    path.write_bytes(bz2.compress(TEXT.encode("utf-16")))


def write_xz(path):
    path.write_bytes(lzma.compress(TEXT.encode()))


WRITERS = {
    "vhdr": write_vhdr,
    "set": write_set,
    "fif": write_fif,
    "hea": write_hea,
    "uff": write_uff,
    "xdf": write_xdf,
    "flac": write_flac,
    "mat": write_mat,
    "xlsx": write_xlsx,
    "ods": write_ods,
    "gz": write_gz,
    "bz2": write_bz2,
    "xz": write_xz,
}


def write_recording(folder, kind, **options):
    """Write a recording of the format `kind` into `folder`, and return its path."""
    path = folder / (f"x.csv.{kind}" if kind in ("gz", "bz2", "xz") else f"x.{kind}")
    WRITERS[kind](path, **options)
    return path


@pytest.fixture(params=WRITERS)
def path(request, tmp_path):
    return write_recording(tmp_path, request.param)


def names(recording):
    return [channel.name for channel in recording]


def segment_bounds(channel):
    return [(part.start, part.stop) for part in channel.segments]


@pytest.mark.parametrize("kept_bytes", [0, 2**20])
def test_samples_names_and_rate(path, monkeypatch, capfd, kept_bytes):
    monkeypatch.setattr(jaxlz.io._formats.frames, "_BLOCK_BYTES", 16 * 70)
    monkeypatch.setattr(jaxlz.io._formats.frames, "ALWAYS_ALLOWED_BYTES", kept_bytes)
    capfd.readouterr()
    with read(path) as recording:
        assert names(recording) == (
            ["channel0", "channel1"] if path.suffix == ".flac" else ["a", "b"]
        )
        for channel, x in zip(recording, X, strict=True):
            assert (channel.rate, segment_bounds(channel)) == (100, [(0, 400)])
            assert channel[:5].dtype == channel.dtype
            for key in np.s_[:, 63:211, 71:75, -7:, 5:5, 390:999, 7]:
                np.testing.assert_allclose(channel[key], x[key], rtol=1e-6)
    assert capfd.readouterr() == ("", "")


def test_a_recording_counts_once_whichever_file_is_named(path):
    files = sorted(path.parent.iterdir())
    assert find(path.parent) == find(*files) == find(path.parent / "x.*") == [path]
    assert sorted(recording_files(path)) == files
    for file in files:
        assert find(file) == [path]
        assert read(file).path == path


def test_links_in_an_odd_folder(path):
    """The files are symbolic links, as in git-annex, and their folder's name has brackets."""
    folder = path.parent / "study [1]"
    for file in recording_files(path):
        folder.mkdir(exist_ok=True)
        (folder / file.name).symlink_to(file.rename(file.with_name(f"key{file.suffix}")))
    np.testing.assert_allclose(read(folder / ".." / folder.name / path.name).channels, X, rtol=1e-6)


def test_size_limit(path):
    with pytest.raises(ValueError, match="max_bytes"):
        read(path, max_bytes=1000)


def test_truncated_file_is_read_with_a_note_or_refused(path):
    # The samples are in the data file if there is one, and otherwise in the first file.
    data = max(recording_files(path), key=lambda file: file.suffix in (".eeg", ".fdt", ".dat"))
    data.write_bytes(data.read_bytes()[: data.stat().st_size * 7 // 10 + 1])
    if path.suffix not in (".vhdr", ".hea", ".xdf", ".uff", ".fif"):
        with pytest.raises(ValueError, match=r"truncated|damaged"):
            np.asarray(read(path).select())
        return
    recording = read(path)
    assert "truncated" in " ".join(recording.notes)
    assert len(recording[0]) >= 200
    np.testing.assert_array_equal(recording[0], X[0, : len(recording[0])])


@pytest.mark.parametrize(
    ("kind", "library", "module", "extra"),
    [
        ("vhdr", "mne", "mne", "mne"),
        ("set", "mne", "mne", "mne"),
        ("hea", "wfdb", "wfdb", "io"),
        ("uff", "pyuff", "uff", "io"),
        ("xdf", "pyxdf", "xdf", "io"),
        ("flac", "soundfile", "sound", "io"),
        ("xlsx", "python_calamine", "sheets", "io"),
    ],
)
def test_missing_extra(tmp_path, monkeypatch, kind, library, module, extra):
    path = write_recording(tmp_path, kind)
    monkeypatch.setitem(sys.modules, library, None)
    monkeypatch.delitem(sys.modules, f"jaxlz.io._formats.{module}", raising=False)
    with pytest.raises(ImportError, match=rf"pip install.*\[{extra}\]"):
        read(path)


@pytest.mark.parametrize("name", ["file:///x.fdt", "\\\\?\\C:\\x.fdt", "/x.fdt", "../x.fdt"])
def test_a_header_leads_only_to_its_own_folder(tmp_path, name):
    (tmp_path / "x.hea").write_text(f"x 1 100 400\n{name} 16\n")
    (tmp_path / "y.hea").write_text(f"y/1 1 100 400\n{name} 400\n")
    headers = [write_recording(tmp_path, kind, data=name) for kind in ("vhdr", "set")]
    for header in (*headers, tmp_path / "x.hea", tmp_path / "y.hea"):
        with pytest.raises(ValueError, match="only files in its folder"):
            read(header)


def test_a_named_pickle_is_only_bytes(tmp_path):
    pickled = f"cos\nmkdir\n(V{tmp_path / 'ran'}\ntR.".encode()
    (tmp_path / "x.pkl").write_bytes(pickled.ljust(400))
    assert len(read(write_recording(tmp_path, "vhdr", data="x.pkl"))[0][:]) == 100
    with pytest.raises(ValueError, match=r"x\.pkl"):
        read(write_recording(tmp_path, "set", data="x.pkl"))
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(("kind", "data"), [("vhdr", "x.eeg"), ("set", "x.fdt"), ("hea", "x.dat")])
def test_missing_data_file(tmp_path, kind, data):
    path = write_recording(tmp_path, kind)
    (tmp_path / data).unlink()
    with pytest.raises(ValueError, match=f"{data}, which is missing"):
        read(path)


def test_truncated_vectorized_brainvision_is_refused(tmp_path):
    path = write_recording(tmp_path, "vhdr")
    path.write_text(path.read_text().replace("MULTIPLEXED", "VECTORIZED\nDataPoints=500"))
    with pytest.raises(ValueError, match="would be mixed"):
        read(path)


def test_renamed_header(tmp_path):
    header = write_recording(tmp_path, "vhdr").rename(tmp_path / "rest.vhdr")
    assert find(tmp_path / "x.eeg") == find(*tmp_path.iterdir()) == [header]


@pytest.mark.parametrize("kind", ["vhdr", "xdf"])
def test_a_billion_channels_are_refused(tmp_path, kind):
    with pytest.raises(ValueError, match="65,536 channels"):
        read(write_recording(tmp_path, kind, count=10**9))


def test_brainvision_cuts(tmp_path):
    marks = ["Stimulus,S  1,20,1,0", "New Segment,,101,1,0", "Bad Interval,Userdefined,201,50,0"]
    path = write_recording(tmp_path, "vhdr", markers=marks)
    assert segment_bounds(read(path)["a"]) == [(0, 100), (100, 200), (250, 400)]
    raw = mne.io.read_raw(path, verbose="error")
    assert tuple(segments_of_raw(raw, {"a"})) == read(path)["a"].segments


@pytest.mark.parametrize("data", ["x.fdt", "renamed.fdt", X], ids=["fdt", "renamed", "inside"])
def test_eeglab_boundaries(tmp_path, data):
    events = [
        ("boundary", 0.5, 9.0),
        ("go", 50.0, 0.0),
        ("boundary", 101.5, 900.0),
        ("boundary", 202.5, np.nan),
    ]
    path = write_recording(tmp_path, "set", data=data, events=events)
    assert segment_bounds(read(path)["a"]) == [(0, 101), (101, 202), (202, 400)]


def test_renamed_set(tmp_path):
    path = write_recording(tmp_path, "set").rename(tmp_path / "rest.set")
    assert recording_files(path) == [path, tmp_path / "x.fdt"]
    np.testing.assert_allclose(read(path).channels, X, rtol=1e-6)


def test_bids_table(tmp_path):
    path, sidecar = tmp_path / "sub-1_physio.tsv.gz", tmp_path / "sub-1_physio.json"
    np.savetxt(path, X[[0, 1, 1]].T, delimiter="\t")
    sidecar.write_text('{"SamplingFrequency": 50, "Columns": ["cardiac", "breath", "trigger"]}')
    assert [(c.name, c.rate) for c in read(path)] == [("cardiac", 50), ("breath", 50)]
    assert recording_files(path) == [path, sidecar]


def test_eeglab_epochs_in_their_own_file(tmp_path):
    recording = read(write_recording(tmp_path, "set", trials=4))
    np.testing.assert_allclose(recording["EEG.data[1,2]"], 1e6 * X[1, 200:300])


@pytest.mark.parametrize("kind", [edfio.Edf, edfio.Bdf])
def test_edf_cuts(tmp_path, kind):
    signal = edfio.EdfSignal if kind is edfio.Edf else edfio.BdfSignal
    signals = [signal(X[0], 100, label="a"), signal(X[1, :200], 50, label="b")]
    marks = [(0, 0.1, "bad start"), (0.5, 1, "not bad"), (1, None, "BAD"), (2, 0.5, "BAD_pop@@b")]
    start = datetime.time(1, 2, 3, 250_000)
    edf = kind(signals, starttime=start, annotations=[edfio.EdfAnnotation(*m) for m in marks])
    edf.write(tmp_path / "x")
    a, b = read(tmp_path / "x")
    assert (segment_bounds(a), segment_bounds(b)) == (
        [(10, 100), (100, 400)],
        [(5, 50), (50, 100), (125, 200)],
    )


def test_fif_triggers_bad_channels_and_cuts(tmp_path):
    raw = make_raw(X[[0, 1, 1]], ["a", "b", "STI"], ["eeg", "eeg", "stim"])
    raw.info["bads"] = ["b"]
    raw.set_annotations(mne.Annotations([2], [0.5], ["BAD_move"]))
    raw.crop(1).save(tmp_path / "x.fif.gz", verbose="error")
    recording = read(tmp_path / "x.fif.gz")
    assert recording.left_out == {"b": "marked as bad", "STI": "annotations"}
    assert segment_bounds(recording["a"]) == [(0, 100), (150, 300)]
    np.testing.assert_array_equal(recording["b"], X[1, 100:])


@pytest.mark.parametrize("naming", ["neuromag", "bids"])
def test_split_fif(tmp_path, naming):
    x = np.tile(X, 300)
    make_raw(x).save(
        tmp_path / "x_meg.fif", split_size="1.4MB", split_naming=naming, verbose="error"
    )
    files = sorted(tmp_path.iterdir())
    (first,) = find(tmp_path)
    assert len(files) > 2 and sorted(recording_files(first)) == files
    assert {find(file)[0] for file in files} == {first}
    np.testing.assert_array_equal(read(first).channels, x)


def test_persyst_is_recognised_by_its_extension(tmp_path):
    X.T.astype("<i2").tofile(tmp_path / "x.dat")
    (tmp_path / "x.lay").write_text(
        "[FileInfo]\nFile=x.dat\nFileType=Interleaved\nSamplingRate=100\nHeaderLength=0\n"
        "Calibration=1e6\nWaveformCount=2\nDataType=0\n[ChannelMap]\na=1\nb=2\n[Patient]\n"
        "Sex=m\nHand=r\nBirthDate=01/02/03\nTestDate=01/02/2020\nTestTime=12:00:00\n"
    )
    assert find(tmp_path) == [tmp_path / "x.lay"]
    np.testing.assert_allclose(read(tmp_path / "x.dat").channels, X)


def test_wfdb_segments(tmp_path):
    write_hea(tmp_path / "x_1")
    write_hea(tmp_path / "x_2", X[:1], "b", "16")
    (tmp_path / "x_0.hea").write_text("x_0 2 100 0\n~ 0 1/mV 0 0 0 0 0 a\n~ 0 1/mV 0 0 0 0 0 b\n")
    (tmp_path / "x.hea").write_text("x/4 2 100 850\nx_0 0\nx_1 400\n~ 50\nx_2 400\n")
    assert find(tmp_path) == [tmp_path / "x.hea"]
    assert len(recording_files(tmp_path / "x.hea")) == 6
    a, b = read(tmp_path / "x.hea")
    assert (segment_bounds(a), segment_bounds(b)) == ([(0, 400)], [(0, 400), (450, 850)])
    np.testing.assert_array_equal(b, [*X[1], *[np.nan] * 50, *X[0]])


@pytest.mark.parametrize("length", [" 200", ""])
def test_wfdb_mixed_rates(tmp_path, length):
    np.c_[X[0].reshape(200, 2), X[1, :200]].astype("<i2").tofile(tmp_path / "x.dat")
    (tmp_path / "x.hea").write_text(f"x 2 50{length}\nx.dat 16x2 1\nx.dat 16 1\n")
    fast, slow = read(tmp_path / "x.hea")
    assert (fast.rate, slow.rate) == (100, 50)
    np.testing.assert_array_equal(fast[3:398], X[0, 3:398])
    np.testing.assert_array_equal(slow, X[1, :200])


def test_uff_spectrum_is_no_signal(tmp_path):
    recording = read(write_recording(tmp_path, "uff", binary=1, kinds=(2, 1)))
    assert recording.left_out == {"a (function 2)": "not over time"}
    np.testing.assert_array_equal(recording.channels, X[1:])


def test_column_that_starts_as_uff_does(tmp_path):
    (tmp_path / "x.txt").write_text("    -1\n    58\n    12\n")
    np.testing.assert_array_equal(read(tmp_path / "x.txt")[0], [-1, 58, 12])


def test_xdf_jitter_is_no_gap_and_a_dropout_is(tmp_path):
    times = np.arange(400) / 100 + np.random.default_rng(1).uniform(0, 0.015, 400)
    times[250:] += 0.3
    channel = read(write_recording(tmp_path, "xdf", times=times))["a"]
    assert (channel.rate, segment_bounds(channel)) == (100, [(0, 250), (250, 400)])


@pytest.mark.parametrize("coding", ["ULAW", "ALAW", "IMA_ADPCM", "MS_ADPCM", "GSM610"])
def test_wav_codings(tmp_path, coding):
    soundfile.write(tmp_path / "x.wav", np.tile(X[0], 8).astype(np.int16), 8000, coding)
    expected, _ = soundfile.read(tmp_path / "x.wav", 10**4, dtype="int16")
    channel = read(tmp_path / "x.wav")[0]
    assert channel.rate == 8000
    np.testing.assert_array_equal(channel[700:], expected[700:])


def test_sheets(tmp_path):
    start = datetime.datetime(2024, 1, 1, 23, 59, 59)
    dated = [[None, start + datetime.timedelta(seconds=i / 50), x] for i, x in enumerate(X[0])]
    about = [["Operator", "A. N."], ["Load", 3.5], ["Speed", 1500]]
    write_book(
        tmp_path / "x.xlsx", about=about, one=ROWS, two=[[None, "when", "a"], *dated], no=[["-"]]
    )
    recording = read(tmp_path / "x.xlsx")
    assert [(c.name, c.rate) for c in recording] == [("one/a", 100), ("one/b", 100), ("two/a", 50)]
    assert recording.left_out.keys() == {"about", "one/time", "two/when", "no"}
    assert read(tmp_path / "x.xlsx", time_column="time")["one/a"].rate == 100


def test_text_pasted_into_a_sheet_or_named_like_one(tmp_path):
    write_book(tmp_path / "x.xlsx", pasted=[[line] for line in TEXT.splitlines()])
    (tmp_path / "x.xls").write_text(TEXT)
    for name in ("x.xlsx", "x.xls"):
        np.testing.assert_array_equal(read(tmp_path / name).channels, X)


def test_flaw_in_a_sheet_is_named(tmp_path):
    write_book(tmp_path / "x.xlsx", run=[[], *ROWS[:99], [970, "OVER", 1], *ROWS[100:]])
    with pytest.raises(ValueError, match="sheet 'run': line 101, column 'a': 'OVER'"):
        read(tmp_path / "x.xlsx")


def test_sheets_with_too_many_cells_are_refused(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "x.xlsx")
    for path in (tmp_path / "x.xlsx", write_recording(tmp_path, "ods", repeat=300)):
        with pytest.raises(ValueError, match="max_bytes"):
            read(path)


@pytest.mark.parametrize("text", [b" " * 2**21, b"1," * 2**18], ids=["bytes", "cells"])
def test_compressed_text_past_the_limit(tmp_path, text):
    (tmp_path / "x.gz").write_bytes(gzip.compress(text))
    with pytest.raises(ValueError, match="max_bytes"):
        read(tmp_path / "x.gz", max_bytes=2**20)


def test_compressed_npy_and_pickle_are_refused(tmp_path):
    for contents, verdict in {b"\x93NUMPY": "Unpack it", b"\x80\x04N.": "pickle"}.items():
        (tmp_path / "x.gz").write_bytes(gzip.compress(contents))
        with pytest.raises(ValueError, match=verdict):
            read(tmp_path / "x.gz")
