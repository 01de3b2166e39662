"""Choosing the channels of a `Recording`, and what `read` promises for every format."""

import subprocess
import sys

import numpy as np
import pytest

from jaxlz.io import read


@pytest.fixture
def recording(tmp_path):
    x = np.sin(np.arange(20))
    arrays = {"X278_DE_time": x, "X278_FE_time": x, "safe": x, "time": np.arange(20), "RPM": 1797}
    np.savez(tmp_path / "x.npz", **arrays)
    with read(tmp_path / "x.npz") as recording:
        yield recording


@pytest.mark.parametrize(
    "key", ["X278_FE_time", "x278_fe_time", "FE", "_fe", 1, "1", -2, np.int8(1)]
)
def test_ways_to_choose(recording, key):
    assert recording[key].name == "X278_FE_time"


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("BA", "no channel 'BA'. Its channels are X278_DE_time, X278_FE_time, safe"),
        ("X278", "fits X278_DE_time, X278_FE_time"),
        ("fe", "fits X278_FE_time, safe"),
        ("278", "no channel at position 278"),
        (3, "no channel at position 3"),
        ("RPM", r"not a signal \(scalar\)"),
    ],
)
def test_keys_that_choose_nothing(recording, key, message):
    with pytest.raises(ValueError, match=message):
        recording[key]


def test_select(recording):
    assert recording.select() == recording.channels
    assert [c.name for c in recording.select("FE", 1, "time")] == ["X278_FE_time", "time"]


def test_label_comes_before_position(tmp_path):
    np.savez(tmp_path / "x.npz", eeg=np.ones((3, 20)), label=["1", "2", "12"])
    recording = read(tmp_path / "x.npz")
    assert (recording["2"].name, recording[2].name) == ("eeg.2", "eeg.12")


def test_no_signal(tmp_path):
    np.savez(tmp_path / "x.npz", gain=2)
    with pytest.raises(ValueError, match=r"no signal, only gain \(scalar\)"):
        read(tmp_path / "x.npz").select()


def test_stated_rate_comes_before_a_given_one(tmp_path):
    np.savez(tmp_path / "x.npz", x=np.ones(20), fs=100)
    recording = read(tmp_path / "x.npz", rate=5)
    assert recording[0].rate == 100
    assert "`rate` is not used" in recording.notes[0]


def test_reading_does_not_import_jax(tmp_path):
    (tmp_path / "x.csv").write_text("a\n1.5\n2.5\n")
    code = "import sys, jaxlz.io; jaxlz.io.read('x.csv'); sys.exit('jax' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=tmp_path).returncode == 0
