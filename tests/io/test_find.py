"""Finding the recordings that folders and wildcards stand for."""

import edfio
import pytest

from jaxlz.io import find
from jaxlz.io._paths.find import notes_on_passed_over, search_paths

SAMPLES = "a,b\n" + "1.5,2.5\n" * 50


def write(folder, files):
    """Write `files`, a dict of texts by relative path, below `folder`."""
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def names(folder):
    """Return the names of the folder's recordings, and the names of the files passed over."""
    return [{path.name for path in paths} for paths in search_paths(folder)]


def test_folder_lists_each_recording_once_in_natural_order(tmp_path):
    wanted = ["2.csv", "10.CSV", "2004.02.12.10.32.39", "sub/a.mat", "sub/raw"]
    for name in [*wanted, "README.txt", "plot.png", ".hidden.csv", ".git/x.npy", "a.tdms_index"]:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    (tmp_path / "sub/loop").symlink_to(tmp_path)
    assert find(tmp_path, tmp_path / "2.csv") == [tmp_path / name for name in wanted]
    assert find(tmp_path / "plot.png") == [tmp_path / "plot.png"]
    (tmp_path / "none").mkdir()
    with pytest.raises(ValueError, match="no recordings"):
        find(tmp_path / "none")


def test_bids(tmp_path):
    recordings = {
        "sub-01/eeg/sub-01_task-a_eeg.vhdr": "DataFile=sub-01_task-a_eeg.eeg",
        "sub-01/eeg/sub-01_task-a_physio.tsv.gz": "",
        "sub-01/meg/sub-01_task-a_meg.ds/x.meg4": "",
    }
    others = ["participants.tsv", "CHANGES", "stimuli/tone.wav", "derivatives/sub-01_eeg.edf"]
    others += ["sub-01/sub-01_scans.tsv", "sub-01/beh/sub-01_task-a_beh.tsv"]
    others += ["sub-01/meg/sub-01_acq-crosstalk_meg.fif", "sub-01/eeg/sub-01_task-a_events.tsv"]
    write(tmp_path, recordings | dict.fromkeys([*others, "dataset_description.json"], SAMPLES))
    expected = [tmp_path / name.removesuffix("/x.meg4") for name in recordings]
    assert find(tmp_path) == find(tmp_path / "sub-01") == expected
    assert len(search_paths(tmp_path).passed_over) == len(others)
    assert find(tmp_path / others[0]) == [tmp_path / others[0]]


def test_physionet(tmp_path):
    edfio.Edf([], annotations=[edfio.EdfAnnotation(0, 30, "W")]).write(tmp_path / "night.edf")
    others = {"RECORDS": "100\n", "ANNOTATORS": "atr\tbeats", "info.csv": SAMPLES, "n.hea": "n 0\n"}
    recordings = {"100.hea": "# a\n100 1 360 9\n100.dat 212\n"}
    write(tmp_path, recordings | others | {"100.dat": "", "100.atr": ""})
    assert names(tmp_path) == [{"100.hea"}, {*others, "night.edf"}]
    (note,) = notes_on_passed_over(search_paths(tmp_path).passed_over)
    assert "ANNOTATORS" in note


def test_eeglab(tmp_path):
    others = {
        "notes.txt": "Subject 1 fell asleep.",
        "s1_marks.txt": "latency type\n" + "100 1\n" * 50,
        "cap.csv": "name,x,y,z\n" + "Fz,0.5,0.5,0.5\n" * 50,
        "people.csv": "subject,age\n" + "1,20\n" * 50,
    }
    write(tmp_path, others | {"s1.set": "", "s1.fdt": "", "pulse.csv": SAMPLES})
    assert names(tmp_path) == [{"s1.set", "pulse.csv"}, set(others)]


def test_text_without_numbers_is_tried_outside_a_study(tmp_path):
    write(tmp_path, {"a.csv": SAMPLES, "b.csv": "error 404"})
    assert names(tmp_path) == [{"a.csv", "b.csv"}, set()]


def test_wildcards(tmp_path):
    write(tmp_path, dict.fromkeys(["run [a]/10.csv", "run [a]/2.csv", "x[1].csv", "x1.csv"], ""))
    in_run = [tmp_path / "run [a]" / name for name in ("2.csv", "10.csv")]
    assert find(tmp_path / "run [a]/*.csv") == find(tmp_path / "r*") == in_run
    assert find(tmp_path / "**/?.csv") == in_run[:1]
    assert find(tmp_path / "x[1].csv") == [tmp_path / "x[1].csv"]
    with pytest.raises(ValueError, match="no file matches"):
        find(tmp_path / "*.edf")
