"""What `jaxlz demo` prints."""

import io
import re
import sys

import numpy as np
import pytest

from jaxlz.cli import demo, main

pytestmark = pytest.mark.usefixtures("one_device")


def test_complexity_falls_and_the_bearings_are_diagnosed(capsys):
    assert main(["demo"]) == 0
    out = capsys.readouterr().out
    rows = re.findall(r"^\d_\d  ([▁-█]{60})  (\S+)  (\S+)$", out, re.MULTILINE)
    assert len(rows) == 15
    bars, first, last = rows[0]
    assert (bars[0], bars[-1]) == ("█", "▁")
    assert float(first) == pytest.approx(0.522, abs=0.02)  # White noise, independently computed.
    assert float(last) < 0.2
    assert "samples per second" in out
    assert float(re.search(r"accuracy (\S+)%", out)[1]) > 85
    assert max(map(len, out.splitlines())) <= 80


def test_without_the_extra_one_line_says_how_to_get_the_diagnosis(capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn", None)
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert main(["demo"]) == 0
    out = capsys.readouterr().out
    assert "samples per second" in out
    assert "[diagnosis]" in out.splitlines()[-1]


@pytest.mark.parametrize(
    "encoding, terminal, no_color, expected",
    [
        ("ascii", False, "", "_#"),
        ("utf-8", True, "1", "▁█"),
        ("utf-8", True, "", "\x1b[38;5;61m▁\x1b[0m\x1b[38;5;178m█\x1b[0m"),
    ],
)
def test_bars_suit_the_output(monkeypatch, encoding, terminal, no_color, expected):
    stream = io.TextIOWrapper(io.BytesIO(), encoding)
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stdout", stream)
    monkeypatch.setenv("NO_COLOR", no_color)
    monkeypatch.setenv("TERM", "xterm-256color")
    assert demo._sparkline(np.array([0.1, 0.5])) == expected
