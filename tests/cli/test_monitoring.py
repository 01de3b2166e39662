"""Test `jaxlz diagnose` without labelled faults: on healthy recordings, or from a geometry."""

import json
from pathlib import Path

import numpy as np
import pytest
import scipy.io.wavfile
from matplotlib.figure import Figure
from matplotlib.text import Text

from jaxlz.diagnosis import Diagnoser
from tests.diagnosis.support import IMPACTS_RATE, faulty_bearing, noise

pytestmark = pytest.mark.usefixtures("one_device")

GEOMETRY = ("--bearing", "9,7.94,39.04", "--rpm", 1800)
ONE_SENSOR = ("--channel", "hor")
BOTH_SENSORS = (*ONE_SENSOR, "--channel", "vertical")


def save(name, horizontal=1, vertical=1):
    """Save two sensors of noise with these gains. At gains of 1, `vertical` is 10 times as loud."""
    x = noise(2, 40_000, seed=sum(name.encode())).astype(np.float32)
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    np.savez(name, horizontal=horizontal * x[0], vertical=10 * vertical * x[1])


@pytest.fixture
def diagnose(command):
    save("healthy/a.npz")
    save("today.npz")
    return lambda *arguments: command("diagnose", *arguments)


@pytest.fixture
def saved_figures(monkeypatch):
    """Return a list that collects the figures as they are saved, which happens at a low dpi."""
    figures = []
    savefig = Figure.savefig

    def spy(figure, *arguments, **options):
        figures.append(figure)
        savefig(figure, *arguments, **options | {"dpi": 20, "bbox_inches": None})

    monkeypatch.setattr(Figure, "savefig", spy)
    return figures


def predicted(outcome, *keys):
    """Return the values of `keys` in each prediction that a run with --json printed."""
    return [tuple(p[key] for key in keys) for p in json.loads(outcome.out)["predictions"]]


def test_each_sensor_has_its_own_model_level_and_alarm(diagnose, saved_figures):
    for day, gain in enumerate([1, 2.2, 2.2, 2.2, 2.2], 8):
        save(f"since/{day}.npz", horizontal=gain)
    status, out, _ = diagnose(
        "healthy", *BOTH_SENSORS, "--save", "m", "--predict", "since", "--report", "r"
    )
    assert status == 0
    assert out.splitlines()[1] == "healthy RMS 1.00 [hor], 10.0 [vertical]"
    assert out.endswith("First alarm at since/11.npz [hor]; 2 of 10 recordings in alarm.\n")
    [figure] = saved_figures
    words = {text.get_text() for text in figure.findobj(Text)}
    assert words >= {"hor", "vertical", "alarm", "healthy level"}
    rings = [line.get_xdata().tolist() for line in figure.axes[1].lines if line.get_marker() == "o"]
    assert rings == [[3, 4], []]

    again = diagnose("--model", "m", "--predict", "since", "--json", "--fail-on-alarm")
    assert again.status == 3
    assert (
        json.loads(again.out)["predictions"]
        == (json.loads(Path("r/report.json").read_text())["predictions"])
    )
    quiet = diagnose("--model", "m", "--predict", "since", "--channel", "1", "--fail-on-alarm")
    assert (quiet.status, quiet.out.splitlines()[-1]) == (0, "No alarm.")
    assert Diagnoser.load("m", channel="vertical").channel == "vertical"
    with pytest.raises(ValueError, match="are 'hor', 'vertical'"):
        Diagnoser.load("m")


def test_a_model_remembers_its_channel(diagnose):
    np.save("alone.npy", noise(40_000, seed=3).astype(np.float32))
    assert diagnose("healthy", "--channel", "hor", "--save", "m").status == 0
    use = ("--model", "m", "--json", "--predict")
    for same in ([], ["--channel", "0"]):
        outcome = diagnose(*use, "today.npz", *same)
        assert (predicted(outcome, "known"), outcome.err) == ([(True,)], "")
    [prediction] = json.loads(outcome.out)["predictions"]
    assert " ".join(prediction) == "file class agreement windows distance known rms alarm"
    other = diagnose(*use, "today.npz", "--channel", "vertical")
    assert "the model is of 'hor', and is given 'vertical'" in other.err
    alone = diagnose(*use, "alone.npy")
    assert (alone.status, "the file's only signal" in alone.err) == (0, True)


def test_several_sensors_of_several_classes_are_pooled_in_the_accuracy(diagnose):
    save("classes/a/1.npz")
    save("classes/b/1.npz")
    one, both = (diagnose("classes", "--json", *some).out for some in (ONE_SENSOR, BOTH_SENSORS))
    assert np.sum(json.loads(both)["confusion"]) == 2 * np.sum(json.loads(one)["confusion"])
    refused = diagnose("classes", *BOTH_SENSORS, "--predict", "today.npz", "--fail-on-alarm")
    assert (refused.status, "needs one class" in refused.err) == (1, True)


def test_a_list_keeps_its_order_and_each_unit_has_its_own_series(diagnose):
    names = ["28-01.npz", "04-02.npz", "11-02.npz", "03-03.npz"]
    for name in names:
        save(name, horizontal=2.2)
    rows = [f"{name},{unit}" for name, unit in zip(names, "ppqp", strict=True)]
    Path("days.csv").write_text("\n".join(["file,unit", *rows]))
    outcome = diagnose("healthy", *ONE_SENSOR, "--predict", "today.npz", "days.csv", "--json")
    assert predicted(outcome, "file", "alarm") == [
        (n, n == "03-03.npz") for n in ["today.npz", *names]
    ]


def test_a_dead_sensor_is_an_alarm_at_once(diagnose):
    save("dead.npz", horizontal=1e-5)
    _, out, _ = diagnose("healthy", *BOTH_SENSORS, "--predict", "dead.npz")
    assert "ALARM; dead or far quieter: resembles no class" in out
    assert out.endswith("First alarm at dead.npz [hor]; 1 of 2 recordings in alarm.\n")


def test_geometry_alone_at_any_rate(diagnose, saved_figures):
    scipy.io.wavfile.write("worn.wav", IMPACTS_RATE, faulty_bearing("inner"))
    scipy.io.wavfile.write("new.wav", 2 * IMPACTS_RATE, noise(40_000))
    new = ("--predict", "worn.wav", "new.wav")
    status, out, err = diagnose(*GEOMETRY, *new, "--report", "r", "--fail-on-alarm")
    assert (status, err) == (3, "")
    assert out.splitlines()[1:3] == ["worn.wav  inner race", "new.wav   no race fault seen"]
    assert "healthy" not in out
    assert json.loads(Path("r/report.json").read_text())["predictions"] == [
        {"file": "worn.wav", "fault": "inner"},
        {"file": "new.wav", "fault": "none"},
    ]
    assert Path("r/envelope.png").read_bytes().startswith(b"\x89PNG")
    marks = {c.get_label(): c.get_segments() for c in saved_figures[0].axes[0].collections}
    orders = [segment[0, 0] for segment in marks["inner race, 5.42"]]
    assert orders == pytest.approx([5.415, 10.83, 16.25], rel=2e-3)


def test_geometry_beside_a_model_whose_verdict_stands_if_that_fails(diagnose):
    np.savez("worn", horizontal=faulty_bearing("outer", revolutions=100).astype(np.float32))
    Path("l.csv").write_text("file,rpm\nworn.npz,\ntoday.npz,20")
    outcome = diagnose(
        "healthy", *ONE_SENSOR, *GEOMETRY, "--rate", IMPACTS_RATE, "--predict", "l.csv", "--json"
    )
    assert predicted(outcome, "fault", "known") == [("outer", False), ("unsure", True)]
    assert (outcome.status, "today.npz lasts 1.1 revolutions" in outcome.err) == (1, True)


def test_a_trained_model_advises_nothing_that_it_would_refuse(diagnose):
    np.savez("short", horizontal=noise(3000))
    np.savez("empty", horizontal=np.where(np.arange(40_000) % 1000, noise(40_000), np.nan))
    assert diagnose("healthy", *ONE_SENSOR, "--save", "m").status == 0
    _, _, err = diagnose("--model", "m", "--predict", "short.npz", "empty.npz")
    assert "train a model with a shorter window" in err
    assert "empty.npz holds NaN or infinity. Fill the gaps.\n" in err


def test_something_to_judge_by_is_required(diagnose):
    status, _, err = diagnose("--predict", "today.npz")
    assert (status, "TRAIN --model --bearing is required" in err) == (2, True)
