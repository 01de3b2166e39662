"""Windows removes no file that is open."""

import subprocess
import sys

INTERRUPTED = """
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
    done = subprocess.run([sys.executable, "-c", INTERRUPTED], cwd=tmp_path, capture_output=True)
    assert b"interrupted" in done.stderr
    assert list(tmp_path.iterdir()) == []
