import os
import subprocess
import sys

import jax
import numpy as np


def on_cpu(fn, *arguments):
    with jax.default_device("cpu"):
        return jax.device_get(fn(*arguments))


def assert_same(found, expected):
    """But for a GPU's rounding of quotients and logarithms."""

    def compare(found, expected):
        np.testing.assert_allclose(np.asarray(found), expected, rtol=3e-6, atol=1e-7, strict=True)

    jax.tree.map(compare, found, expected)


def python(*arguments, **environment):
    """A new process, whose memory is reserved as JAX does by default."""
    inherited = {k: v for k, v in os.environ.items() if k != "XLA_PYTHON_CLIENT_PREALLOCATE"}
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, env=inherited | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]
    return done


def printed(done, kind):
    """The numbers of each event of one kind, from a process with MOCK_CUDA_PRINT=1."""
    lines = (line.split() for line in done.stderr.splitlines() if line.startswith(f"cuda: {kind} "))
    return [[int(word) if word.isdigit() else word for word in line[2:]] for line in lines]
