"""How the command sets up its own process: signals, and the messages of other libraries."""

import os
import signal
import subprocess
import sys

import pytest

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
    code = INTERRUPTED_WHERE_EXCEPTIONS_ARE_IGNORED.format(number=number)
    done = subprocess.run(
        [sys.executable, "-c", code, "info", "x"],
        text=True,
        cwd=tmp_path,
        capture_output=True,
        env=os.environ | {"JAX_COMPILATION_CACHE_DIR": ""},
    )
    assert (done.returncode, done.stderr) == (128 + number, "jaxlz: interrupted\n")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


# Windows cannot delete an open file. The audit hook makes every system behave like that.
INTERRUPTED_AS_ON_WINDOWS = """
import os, signal, sys
from jaxlz._support.atomic import atomic_write
from jaxlz.cli._process import exit_on_signals

def as_on_windows(event, arguments):
    if event == "os.remove":
        try:
            os.fstat(descriptor)
        except OSError:
            return
        raise PermissionError(13, "The file is being used by another process")

exit_on_signals()
with atomic_write("table.csv") as file:
    descriptor = file.fileno()
    sys.addaudithook(as_on_windows)
    signal.raise_signal(signal.SIGTERM)  # it shares its handler with Ctrl-C
"""


def test_an_interrupt_closes_the_output_before_it_removes_it(tmp_path):
    done = subprocess.run(
        [sys.executable, "-c", INTERRUPTED_AS_ON_WINDOWS], cwd=tmp_path, capture_output=True
    )
    assert b"interrupted" in done.stderr
    assert list(tmp_path.iterdir()) == []


def test_control_codes_in_logs_and_warnings_are_escaped():
    code = (
        "import logging, warnings, jaxlz.cli; jaxlz.cli.main(); "
        "logging.getLogger('other').warning('a%s', '\\x1b[2J'); warnings.warn('b\\x1b[2J')"
    )
    said = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    assert said.splitlines() == ["a\\x1b[2J", "jaxlz: warning: b\\x1b[2J"]
