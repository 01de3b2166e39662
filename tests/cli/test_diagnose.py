"""Test `jaxlz diagnose` on labelled recordings, and the input that it refuses."""

import json
import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.io.wavfile

from jaxlz.cli import main
from jaxlz.diagnosis._methods import METHODS
from tests.diagnosis.support import RATE, bearing_set, resonant_noise, ringing_impacts

pytestmark = pytest.mark.usefixtures("one_device")

RESONANCES = {"cage $1_$2": 0.1, "race": 0.3}


def recording(frequency, seed, windows=14):
    return resonant_noise(frequency, seed, windows).astype(np.float32)


@pytest.fixture(autouse=True)
def folders(tmp_path, monkeypatch):
    """Make the folders `train` and `test` in the working folder, with a recording of each class."""
    monkeypatch.chdir(tmp_path)
    for seed, part in enumerate(["train", "test"]):
        for label, frequency in RESONANCES.items():
            (tmp_path / part / label).mkdir(parents=True)
            np.save(tmp_path / part / label / "1.npy", recording(frequency, seed))


@pytest.fixture
def diagnose(capsys):
    def run(*arguments):
        status = main(["diagnose", *arguments])
        return status, *capsys.readouterr()

    return run


def test_it_prints_accuracy_confusion_and_predictions(diagnose):
    np.save("new.npy", recording(0.3, 2, windows=28))
    status, out, err = diagnose("train", "--test", "test", "--predict", "new.npy")
    assert (status, err) == (0, "")
    lines = [" ".join(line.split()) for line in out.splitlines()]
    assert lines[0] == "2 classes, 28 windows of 5,000 samples"
    assert lines[1] == "accuracy 100.0% on the test recordings"
    assert lines[5:7] == ["1 cage $1_$2 14 . 100.0%", "2 race . 14 100.0%"]
    assert lines[7].startswith("This does not show that it carries to another unit: no units")
    assert re.fullmatch(r"new.npy race 28 100% 0\.\d\d", lines[-2])


def test_json_is_one_object_and_the_report_holds_it_with_the_pictures(diagnose, tmp_path):
    np.save("mixed.npy", np.concatenate([recording(0.1, 5, 7), recording(0.3, 5, 21)]))
    status, out, _ = diagnose("train", "--json", "--predict", "mixed.npy", "--report", "train/r")
    assert status == 0
    mixed = {"file": "mixed.npy", "class": "race", "agreement": 0.75, "windows": 28}
    assert json.loads(out) == {
        "method": "bands",
        "accuracy": 1.0,
        "spread": 0.0,
        "split": "recording",
        "splits": 20,
        "caveat": "This does not show that it carries to another unit: no units were given.",
        "rate": None,
        "window": 5000,
        "revolutions": None,
        "windows": 28,
        "classes": list(RESONANCES),
        "confusion": [[80, 0], [0, 80]],
        "threshold": 1.0,
        "predictions": [mixed | {"distance": pytest.approx(0.5, abs=0.4), "known": True}],
    }
    report = tmp_path / "train" / "r"
    assert json.loads((report / "report.json").read_text()) == json.loads(out)
    for name in ("confusion", "accuracy", "features", "trend"):
        assert (report / f"{name}.png").read_bytes().startswith(b"\x89PNG")


def test_the_papers_method_and_split(diagnose):
    _, out, _ = diagnose("train", "--method", "paper", "--split", "paper", "--json")
    summary = json.loads(out)
    assert (summary["windows"], summary["split"]) == (200, "paper")
    assert summary["accuracy"] > 0.9


def test_one_of_several_channels_must_be_chosen(diagnose, tmp_path):
    for path in tmp_path.glob("train/*/1.npy"):
        np.savez(path.with_suffix(""), hum=recording(0.2, 0), shake=np.load(path))
        path.unlink()
    status, out, err = diagnose("train")
    assert (status, out) == (1, "")
    assert "hum, shake. Choose one with --channel" in err
    for channel, accuracy in [("shake", 1), ("hum", 0.5)]:
        _, out, _ = diagnose("train", "--test", "train", "--channel", channel, "--json")
        assert json.loads(out)["accuracy"] == accuracy


def test_what_is_left_out_or_seen_twice_is_said(diagnose, tmp_path):
    shutil.copy("train/race/1.npy", "test/race/copy.npy")
    np.save("test/race/1.npy", np.where(np.arange(70_000) == 9, np.nan, recording(0.3, 1)))
    (tmp_path / "train" / "empty").mkdir()
    status, _, err = diagnose("train", "--test", "test")
    assert status == 0
    assert "not a folder of recordings: empty" in err
    assert "14 test windows also in the training recordings" in err
    assert "left out 1 window with missing" in err


def test_a_bad_file_to_predict_does_not_lose_the_others(diagnose):
    np.save("short.npy", np.ones(500))
    np.save("new.npy", recording(0.3, 2, windows=28))
    status, out, err = diagnose("train", "--json", "--predict", "short.npy", "gone.npy", "new.npy")
    assert status == 1
    assert [p["class"] for p in json.loads(out)["predictions"]] == ["race"]
    assert "500 samples in a row, fewer than the window of 5,000" in err
    assert "gone.npy: No such file" in err


def list_writer(*rows, header="file,class", name="l.csv"):
    """Return a function that writes a list with these rows into a given folder."""
    return lambda folder: (folder / name).write_text("\n".join([header, *rows]))


@pytest.fixture
def rows():
    """Save the recordings of six bearings as WAV files, and return the rows of their list."""
    rows = []
    for fault, runs in bearing_set().items():
        for run in runs:
            scipy.io.wavfile.write(f"{run.unit}.wav", RATE, run.samples)
            rows.append(f"{run.unit}.wav,{fault},{run.unit},{run.rpm}")
    return rows


def write_list(rows, name="l.csv"):
    list_writer(*rows, header="file,class,unit,rpm", name=name)(Path())
    return name


def test_a_list_with_units_and_speeds_is_tested_on_unseen_bearings(diagnose, rows):
    status, out, err = diagnose("--json", write_list(rows))
    assert (status, err) == (0, "")
    expected = {"method": "orders", "split": "unit", "accuracy": 1, "caveat": None, "rate": RATE}
    assert json.loads(out).items() >= expected.items()


@pytest.mark.parametrize(
    "train, test, options, reason",
    [
        ([0, 1, 2, 3], [], [], "no unit of inner could be held out"),
        ([0, 3], [], [], "each unit is in both training and test"),
        ([0, 1, 3, 4], [], ["--split", "recording"], "each unit is in both training and test"),
        ([0, 1, 3, 4], [1, 5], [], "training and test share outer1"),
        ([0, 1, 3, 4], [2, 5], [], None),
    ],
)
def test_it_says_what_a_split_cannot_show(diagnose, rows, train, test, options, reason):
    testing = ["--test", write_list([rows[i] for i in test], "t.csv")] if test else []
    _, out, _ = diagnose(write_list([rows[i] for i in train]), *testing, *options)
    caveats = [line for line in out.splitlines() if "does not show" in line]
    if reason:
        assert caveats == [f"This does not show that it carries to another unit: {reason}."]
    else:
        assert caveats == []


def test_a_saved_model_gives_the_same_verdicts_and_refuses_another_rate(diagnose, rows):
    scipy.io.wavfile.write("new.wav", RATE, ringing_impacts(5.4, 0.3, seed=8))
    scipy.io.wavfile.write("odd.wav", RATE, ringing_impacts(1.3, 0.3, seed=8))
    scipy.io.wavfile.write("fast.wav", 2 * RATE, ringing_impacts(5.4))
    new = ["--rpm", "1500", "--predict", "odd.wav", "new.wav"]
    _, trained, _ = diagnose(write_list(rows), "--save", "model", "--json", *new)
    _, loaded, _ = diagnose("--model", "model", "--json", *new)
    assert json.loads(trained)["predictions"] == json.loads(loaded)["predictions"]

    status, out, err = diagnose("--model", "model", *new[:3], "fast.wav", *new[3:], "l.csv")
    assert status == 1
    assert "fast.wav is sampled at 16000 Hz and the training recordings at 8000 Hz" in err
    odd, known, *from_list = out.splitlines()[3:-1]
    assert odd.endswith("resembles no class")
    assert re.fullmatch(r"new.wav +inner +6 +100% +0\.\d\d", known)
    assert [line.split()[1] for line in from_list] == ["outer"] * 3 + ["inner"] * 3


def test_a_list_chooses_channels_and_may_not_contradict_a_rate(diagnose, rows):
    np.savez("both", hum=recording(0.1, 0), shake=recording(0.3, 0))
    list_writer("both.npz,a,hum", "both.npz,b,shake", header="file,class,channel")(Path())
    assert json.loads(diagnose("l.csv", "--json")[1])["accuracy"] == 1
    list_writer("inner0.wav,a,9000", "outer0.wav,b,9000", header="file,class,rate")(Path())
    assert "inner0.wav states a rate of 8000 Hz, but was given 9000" in diagnose("l.csv")[2]


def test_recordings_too_short_for_their_speed_fall_back_to_bands_with_a_note(diagnose):
    status, out, err = diagnose("train", "--rate", "1000", "--rpm", "10", "--json")
    assert (status, json.loads(out)["method"]) == (0, "bands")
    assert "lasts 11.6 revolutions" in err


def test_healthy_recordings_alone_give_a_trend_in_natural_order(diagnose, tmp_path):
    np.save("day10.npy", 5 + 3 * recording(0.1, 3, windows=28))
    np.save("day9.npy", recording(0.3, 4, windows=28))
    new = ["--predict", "day10.npy", "day9.npy", "--report", "r"]
    status, out, err = diagnose("train/race", "--save", "model", *new)
    assert (status, err) == (0, "")
    assert out.startswith("1 class (race), 14 windows of 5,000 samples\n")
    summary = json.loads((tmp_path / "r/report.json").read_text())
    assert [(p["file"], p["known"]) for p in summary["predictions"]] == [
        ("day9.npy", True),
        ("day10.npy", False),
    ]
    assert summary["predictions"][1]["rms"] == pytest.approx(np.load("day10.npy").std())
    assert sorted(path.name for path in tmp_path.glob("r/*")) == ["report.json", "trend.png"]
    assert diagnose("--model", "model", *new)[1].splitlines()[1:] == out.splitlines()[1:]


def mix_rates(folder):
    for rate in (12_000, 48_000):
        scipy.io.wavfile.write(folder / f"train/race/{rate}.wav", rate, recording(0.3, rate))


@pytest.mark.parametrize(
    "spoil, arguments, message",
    [
        (None, ["gone"], "gone: No such file"),
        (None, ["train/race"], "no sub-folders of recordings"),
        (None, ["train", "--window", "70001"], "1.npy has 70,000 samples"),
        (None, ["train", "--window", "-1"], "window must be"),
        (None, ["train", "--seed", "-1"], "--seed must lie between"),
        (None, ["train", "--test", "test", "--split", "paper"], "nothing is split"),
        (None, ["train", "--report", "test/race/1.npy"], "Give --report a folder"),
        (lambda p: shutil.rmtree(p / "train/race"), ["train"], "holds one class"),
        (lambda p: (p / "test/race").rename("test/x"), ["train", "--test", "test"], "is no class"),
        (lambda p: (p / "train/race/2.npy").write_bytes(b"\x93NUMPY"), ["train"], "2.npy"),
        (None, ["train", "--rpm", "0"], "--rpm must be a positive"),
        (None, ["train", "--rpm", "1500"], "1.npy states no sampling rate"),
        (None, ["train", "--method", "orders"], "1.npy has no shaft speed"),
        (None, ["train", "--save", "test/race/1.npy"], "exists and is no model"),
        (None, ["train", "--save", "gone/model"], "cannot write gone/model"),
        (None, ["test/race/1.npy"], "no header with the column 'file'"),
        (None, ["--model", "test/race/1.npy", "--predict", "test"], "1.npy is no model"),
        (None, ["--bearing", "9,8,39"], "Give them with --predict"),
        (None, ["--bearing", "9,8,39", "--predict", "test"], "needs the shaft speed"),
        (None, ["--bearing", "9,8,39", "--save", "m"], "--save is for training"),
        (None, ["train", "--bearing", "9,39,8", "--predict", "test"], "do not fit"),
        (None, ["train", "--bearing", "9,7,94,39,04", "--predict", "test"], "takes BALLS,"),
        (None, ["train", "--bearing", "7.94,9,39", "--predict", "test"], "takes BALLS,"),
        (None, ["--model", "m"], "Give them with --predict"),
        (None, ["--model", "m", "--window", "9"], "--window is for training"),
        (list_writer("train/race/1.npy,a", "train/race,b"), ["l.csv"], "race/1.npy twice"),
        (list_writer("train/race,a", "test/race,A"), ["l.csv"], "the classes 'A' and 'a'"),
        (mix_rates, ["train"], "Resample them to one rate"),
    ],
)
def test_bad_input_is_refused_before_any_work(
    diagnose, tmp_path, monkeypatch, spoil, arguments, message
):
    monkeypatch.setitem(METHODS, "bands", lambda _: pytest.fail("computed features"))
    if spoil:
        spoil(tmp_path)
    status, out, err = diagnose(*arguments)
    assert (status, out) == (1, "")
    assert message in err


def test_without_scikit_learn_it_names_the_extra(diagnose, monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn", None)
    status, _, err = diagnose("train")
    assert status == 1
    assert "'diagnosis' extra" in err
