"""Test the report of `jaxlz check`, on a healthy installation and on a broken one."""

import pytest

from jaxlz._parse import report
from jaxlz._parse.comparison import Case
from jaxlz._parse.cpu import implementation

pytestmark = pytest.mark.usefixtures("cpu_kernels", "quick_compile")


@pytest.fixture(autouse=True)
def few_shapes(monkeypatch):
    """Leave three quick checks: one of phrase starts, one of the median, and one that is timed."""
    monkeypatch.setattr(report, "_CHECKED", [report._CHECKED[1], report._CHECKED[-1]])
    monkeypatch.setattr(report, "_TIMED", {"2 symbols": Case(0, 100, 2)})


def test_a_healthy_installation(command):
    status, out, err = command("check")
    assert (status, err) == (0, "")
    for part in (
        "parse: cpu (",
        "cpu: 3 of 3",
        "portable: 3 of 3",
        "ns a symbol",
        "which is right",
    ):
        assert part in out


def test_faults_are_named(command, monkeypatch):
    counts = implementation.phrase_counts
    monkeypatch.setattr(implementation, "phrase_counts", lambda symbols: counts(symbols) + 1)
    monkeypatch.setattr(implementation, "phrase_mask", lambda symbols: 1 / 0)
    status, out, _ = command("check")
    assert status == 1
    for part in (
        "cpu: 1 of 3",
        "portable: 3 of 3",
        "differs from the reference",
        "division by zero",
    ):
        assert part in out
