"""Run the commands in processes of their own, and compare GPUs with the CPU."""

import json
import re

import numpy as np
import pytest

import jaxlz
from tests.diagnosis.support import resonant_noise
from tests.gpu.journal import recorded
from tests.gpu.support import assert_same, on_cpu, printed_events, run_python

JOURNAL = {"MOCK_CUDA_PRINT": "1"}


def command(*arguments, **environment):
    """Run `jaxlz`, and assert that it warns of nothing and allocates little GPU memory."""
    process = run_python("-m", "jaxlz", *arguments, **JOURNAL, **environment)
    assert (
        sum(size for size, _ in printed_events(process, "allocate")) < 2**30
    )  # A mock GPU has 40 GB.
    assert "Warning" not in process.stderr and "warning" not in process.stderr
    return process


def devices_that_parsed(process):
    """Return the numbers of the GPUs that launched the kernel for link sequences."""
    return {launch[1] for launch in printed_events(process, "launch") if launch[0] == "links"}


def test_version():
    assert "parse: cuda\n" in command("--version").stdout


def test_check():
    report = command("check", "--quick").stdout
    assert "cuda: 2 of 2" in report and "portable: 2 of 2" in report
    assert "the paper's job" in report and "WRONG" not in report


def test_demo():
    # The demo gets fewer samples, since the mock would take minutes for all of them.
    code = "from jaxlz import cli; from jaxlz.cli import demo\n"
    code += "demo._SAMPLES, demo._WINDOW, demo._BEARING_SAMPLES = 18_000, 300, 10_000\n"
    code += "raise SystemExit(cli.main(['demo']))"
    found = run_python("-c", code).stdout
    expected = run_python("-c", code, JAX_PLATFORMS="cpu").stdout
    # These two lines of the output depend on the device and its speed.
    times = re.compile(r"values in [^\n]*\n[^\n]*")
    assert " on gpu:" in found and "accuracy" in found
    assert times.sub("", found) == times.sub("", expected)


def test_diagnose(tmp_path):
    for label, pitch in {"cage": 0.1, "race": 0.3}.items():
        (tmp_path / label).mkdir()
        np.save(tmp_path / label / "1.npy", resonant_noise(pitch, 0, 2))
    new = tmp_path / "new.npy"
    np.save(new, resonant_noise(0.3, 1, 1))
    arguments = "diagnose", tmp_path, "--window", 1000, "--method", "paper", "--predict", new
    found = json.loads(command(*arguments, "--json").stdout)
    expected = json.loads(command(*arguments, "--json", JAX_PLATFORMS="cpu").stdout)
    assert found["predictions"][0]["class"] == "race"
    distances = [report["predictions"][0].pop("distance") for report in (found, expected)]
    assert distances[0] == pytest.approx(distances[1], rel=1e-3)
    assert found == expected


def test_the_papers_job_on_two_gpus(mock, data_dir, tmp_path):
    """Compute hierarchical BT-DELZC of a real bearing, with `featurize` and with the command."""
    file = data_dir / "cwru/278.mat"
    name = "X278_FE_time"
    x = np.asarray(jaxlz.io.read(file)[name])

    def job():
        return jaxlz.featurize(x, window=5000, step=15000).values

    expected = on_cpu(job)
    assert expected.shape == (8, 15)
    with recorded() as journal:
        assert_same(job(), expected)
    assert {parse.device for parse in journal.parses} == {0, 1}

    options = "--channel", name, "--window", 5000, "--step", 15000
    process = command("featurize", file, *options, "-o", tmp_path / "table.npz")
    assert devices_that_parsed(process) == {0, 1}
    with np.load(tmp_path / "table.npz") as table:
        assert_same(table["values"], expected)
