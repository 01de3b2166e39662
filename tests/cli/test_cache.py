"""The compilation cache that the command keeps between runs."""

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
    arguments = ["featurize", "x.npy", "--measure", "lzc", "--levels", "0"]

    def run():
        done = subprocess.run(
            [sys.executable, "-m", "jaxlz", *arguments],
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
def test_programs_are_kept_and_a_truncated_one_is_compiled_again(run, tmp_path):
    assert [run(), run()] == [False, True]
    for entry in (tmp_path / "jaxlz/kernels").glob("*-cache"):
        entry.write_bytes(entry.read_bytes()[:-9])
    assert [run(), run()] == [False, True]


@pytest.mark.skipif(os.name != "posix", reason="it sets a mode")
def test_a_folder_that_others_may_write_is_not_used(run, tmp_path):
    folder = tmp_path / "jaxlz/kernels"
    folder.mkdir(parents=True)
    folder.chmod(0o777)
    assert not run()
    assert not list(folder.iterdir())
