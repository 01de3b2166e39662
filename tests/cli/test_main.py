"""The command's entry point: help, version, usage errors and a closed output."""

import os
import subprocess
import sys

import numpy as np
import pytest

import jaxlz


def python(*arguments, **options):
    return subprocess.run([sys.executable, *arguments], text=True, **options)


@pytest.mark.parametrize("arguments", [(), ("featurize", "--help"), ("info", "--help")])
def test_help_has_examples(command, arguments):
    status, out, _ = command(*arguments)
    assert status == 0
    assert "examples:\n  jaxlz " in out


def test_help_imports_nothing_heavy():
    code = "import sys, jaxlz.cli; jaxlz.cli.main([]); sys.exit('numpy' in sys.modules)"
    assert python("-c", code, stdout=subprocess.DEVNULL).returncode == 0


def test_version(command):
    status, out, err = command("--version")
    assert (status, out.splitlines()[0], err) == (0, f"jaxlz {jaxlz.__version__}", "")
    assert out.splitlines()[1].startswith(("parse: cpu (", "parse: portable, as "))


def test_usage_error_is_one_line(command):
    status, _, err = command("info", "x", "--rate", "fast")
    assert (status, err.count("\n")) == (2, 1)


def test_closed_pipe(tmp_path):
    np.save(tmp_path / "x.npy", np.ones(30))
    reader, writer = os.pipe()
    os.close(reader)
    done = python(
        *("-m", "jaxlz", "info", tmp_path),
        stdout=writer,
        stderr=subprocess.PIPE,
        env=os.environ | {"XDG_CACHE_HOME": str(tmp_path / ".cache")},
    )
    os.close(writer)
    assert (done.returncode, done.stderr.count("\n")) == (141, 1)
