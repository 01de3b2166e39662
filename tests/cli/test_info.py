"""What `jaxlz info` prints."""

from pathlib import Path

import edfio
import numpy as np


def test_channels_lengths_rates_and_gaps(command):
    time = np.r_[0:1500, 2000:2500] / 500
    np.savez("x.npz", time_s=time, a=np.sin(time), b=np.ones(30), gain=2)
    assert command("info", "x.npz") == (
        0,
        "x.npz: NPZ, 2 channels\n"
        "  #  channel  samples  rate (Hz)  duration (s)  gaps\n"
        "  0  a          2,000        500             4     1\n"
        "  1  b             30          ?             ?     0\n"
        "  left out time_s (time); gain (scalar).\n",
        "",
    )


def test_bad_file_among_good_ones(command):
    np.save("good.npy", np.ones(30))
    status, out, err = command("info", "absent.npy", "good.npy")
    assert status == 1
    assert out.startswith("good.npy: NPY, 1 channel\n")
    assert "absent.npy: No such file" in err


def test_names_cannot_steer_the_terminal(command):
    Path("x.csv").write_text("red\x1b[31m,b\n1.5,2\n0.5,1\n")
    assert r"red\x1b[31m" in command("info", "x.csv").out


def test_reading_options(command):
    Path("x.txt").write_bytes("9\t9\nТок\tb\n1,234\tx\n7\t1\n5\t0\n".encode("cp1251"))
    options = "--skip-rows 1 --header --delimiter tab --decimal . --encoding cp1251 --missing x"
    out = command("info", "x.txt", "--rate", 2, *options.split()).out
    assert out.splitlines()[2].split() == ["0", "Ток", "3", "2", "1.5", "0"]


def test_bad_spans_and_a_spike(command):
    x = np.random.default_rng(0).standard_normal(1000)
    x[500] = 1000
    marks = [edfio.EdfAnnotation(0, 1, "bad"), edfio.EdfAnnotation(4, 0, "bad")]
    edfio.Edf([edfio.EdfSignal(x, 100, label="Fz")], annotations=marks).write("x.edf")
    lines = command("info", "*.edf").out.splitlines()
    assert lines[2].split() == ["0", "Fz", "1,000", "100", "10", "2"]
    assert lines[-1].startswith("  Fz: a few samples hold nearly all of the variance")
