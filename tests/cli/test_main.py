import os
import signal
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


INTERRUPTED_WHERE_EXCEPTIONS_ARE_IGNORED = """
import gc, signal, sys, jaxlz.cli.info
from jaxlz._support.atomic import atomic_write

def run(args):
    with atomic_write("out.csv"):
        gc.callbacks.append(lambda *_: signal.raise_signal({number}))
        gc.collect()

signal.signal({number}, signal.SIG_DFL)
jaxlz.cli.info.run = run
sys.exit(jaxlz.cli.main())
"""


@pytest.mark.parametrize("number", [signal.SIGINT.value, signal.SIGTERM.value])
def test_signal_leaves_no_trace(tmp_path, number):
    (tmp_path / "out.csv").write_text("earlier")
    done = python(
        *("-c", INTERRUPTED_WHERE_EXCEPTIONS_ARE_IGNORED.format(number=number), "info", "x"),
        cwd=tmp_path,
        capture_output=True,
        env=os.environ | {"JAX_COMPILATION_CACHE_DIR": ""},
    )
    assert (done.returncode, done.stderr) == (128 + number, "jaxlz: interrupted\n")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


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
