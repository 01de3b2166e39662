"""The compilation cache, and other settings of the command's own process."""

import os
import subprocess
import sys

import numpy as np
import pytest


@pytest.fixture
def run(tmp_path):
    """Run the command in a process of its own, and tell whether it found its program cached."""
    np.save(tmp_path / "x.npy", np.arange(100) % 7 / 2)
    environment = {k: v for k, v in os.environ.items() if not k.startswith("JAX_")}

    def run():
        done = subprocess.run(
            [
                sys.executable,
                "-m",
                "jaxlz",
                "featurize",
                "x.npy",
                "--measure",
                "lzc",
                "--levels",
                "0",
            ],
            env=environment | {"XDG_CACHE_HOME": str(tmp_path), "JAX_LOG_COMPILES": "1"},
            cwd=tmp_path,
            capture_output=True,
            text=True,
            check=True,
        )
        assert "Error reading" not in done.stderr
        return "cache hit for 'jit_run'" in done.stderr

    return run


@pytest.mark.slow
def test_programs_are_kept_and_a_cut_one_is_made_again(run, tmp_path):
    assert [run(), run()] == [False, True]
    for entry in (tmp_path / "jaxlz/kernels").glob("*-cache"):
        entry.write_bytes(entry.read_bytes()[:-9])
    assert [run(), run()] == [False, True]


@pytest.mark.skipif(os.name != "posix", reason="it sets a mode")
def test_a_folder_that_others_may_write_is_not_used(run, tmp_path):
    (folder := tmp_path / "jaxlz/kernels").mkdir(parents=True)
    folder.chmod(0o777)
    assert not run()
    assert not list(folder.iterdir())


def test_what_libraries_say_is_inert():
    code = (
        "import logging, warnings, jaxlz.cli; jaxlz.cli.main(); "
        "logging.getLogger('other').warning('a%s', '\\x1b[2J'); warnings.warn('b\\x1b[2J')"
    )
    said = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    assert said.splitlines() == ["a\\x1b[2J", "jaxlz: warning: b\\x1b[2J"]
