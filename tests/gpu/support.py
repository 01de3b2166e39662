"""Helpers that compare a GPU's results with the CPU's, and run Python in a new process."""

import os
import subprocess
import sys

import jax
import numpy as np


def on_cpu(fn, *arguments):
    """Return `fn(*arguments)` as computed on the CPU, in NumPy arrays."""
    with jax.default_device("cpu"):
        return jax.device_get(fn(*arguments))


def assert_same(found, expected):
    """Assert that two trees of arrays are equal, but for rounding in quotients and logarithms."""

    def compare(found, expected):
        np.testing.assert_allclose(np.asarray(found), expected, rtol=3e-6, atol=1e-7, strict=True)

    jax.tree.map(compare, found, expected)


def run_python(*arguments, **environment):
    """Run Python in a new process, which reserves GPU memory as JAX does by default."""
    inherited = dict(os.environ)
    inherited.pop("XLA_PYTHON_CLIENT_PREALLOCATE", None)
    command = [sys.executable, *map(str, arguments)]
    process = subprocess.run(command, env=inherited | environment, capture_output=True, text=True)
    assert process.returncode == 0, process.stderr[-3000:]
    return process


def printed_events(process, kind):
    """Return the fields of each event of one kind, from a process run with MOCK_CUDA_PRINT=1."""
    events = []
    for line in process.stderr.splitlines():
        if line.startswith(f"cuda: {kind} "):
            fields = line.split()[2:]
            events.append([int(field) if field.isdigit() else field for field in fields])
    return events
