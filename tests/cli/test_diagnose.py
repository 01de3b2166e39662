import json
import shutil
import sys

import numpy as np
import pytest
import scipy.io.wavfile

from jaxlz import diagnosis
from jaxlz.cli import main
from tests.diagnosis.test_diagnosis import ringing

pytestmark = pytest.mark.usefixtures("one_device")

PITCH = {"cage $1_$2": 0.1, "race": 0.3}


def recording(frequency, seed, windows=14):
    return ringing(frequency, seed, windows).astype(np.float32)


@pytest.fixture(autouse=True)
def folders(tmp_path, monkeypatch):
    """`train` and `test`, each with one recording per class, in the working folder."""
    monkeypatch.chdir(tmp_path)
    for seed, part in enumerate(["train", "test"]):
        for label, frequency in PITCH.items():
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
    assert lines[-2] == "new.npy race 28 100%"


def test_json_is_one_object_and_the_report_holds_it_with_the_pictures(diagnose, tmp_path):
    np.save("mixed.npy", np.concatenate([recording(0.1, 5, 7), recording(0.3, 5, 21)]))
    status, out, _ = diagnose("train", "--json", "--predict", "mixed.npy", "--report", "train/r")
    assert status == 0
    assert json.loads(out) == {
        "method": "bands",
        "accuracy": 1.0,
        "spread": 0.0,
        "split": "recording",
        "splits": 20,
        "window": 5000,
        "windows": 28,
        "classes": list(PITCH),
        "confusion": [[80, 0], [0, 80]],
        "predictions": [{"file": "mixed.npy", "class": "race", "agreement": 0.75, "windows": 28}],
    }
    report = tmp_path / "train" / "r"
    assert json.loads((report / "report.json").read_text()) == json.loads(out)
    for name in ("confusion", "accuracy", "features"):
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
        (mix_rates, ["train"], "Resample them to one rate"),
    ],
)
def test_bad_input_is_refused_before_any_work(
    diagnose, tmp_path, monkeypatch, spoil, arguments, message
):
    monkeypatch.setattr(diagnosis, "band_features", lambda _: pytest.fail("computed features"))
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
