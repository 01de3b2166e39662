"""Platforms without float64, simulated on the CPU, and this machine's accelerator, if any."""

import importlib.util
import os
import subprocess
import sys

import jax
import numpy as np
import pytest

from jaxlz._rows import placement


@pytest.mark.parametrize(
    ("platform", "diverted"), [("gpu", False), ("tpu", True), ("METAL", True), ("mps", True)]
)
def test_float64_goes_to_the_cpu_where_a_back_end_has_none(monkeypatch, platform, diverted):
    monkeypatch.setattr(placement, "_jax_default_platform", lambda: platform)
    with jax.enable_x64(False):
        with placement.precision_for(np.zeros(1)):
            assert placement.default_platform() == ("cpu" if diverted else platform)
        with placement.precision_for(np.zeros(1, np.float32)):
            assert placement.default_platform() == platform


@pytest.mark.skipif(not importlib.util.find_spec("jax_plugins"), reason="JAX has only the CPU")
def test_this_machines_accelerator():
    environment = {name: value for name, value in os.environ.items() if name != "JAX_PLATFORMS"}
    command = [sys.executable, "-m", "jaxlz", "check", "--quick"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
