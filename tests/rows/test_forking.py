"""A worker that is forked after JAX has started gets an error instead of hanging."""

import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="nothing forks here")

FORKED = """
import multiprocessing, sys, jax, numpy as np

x = np.arange(200.0) % 7
CALLS = [
    "lzc(x)",
    "lzc(x, length=100)",
    "lz76('0110')",
    "lz_distance([[0, 1, 1], [1, 1, 0]])",
    "featurize(x)",
    "FeatureStream(window=100).push(x)",
    "decompose(x, levels=1)",
    "hierarchical(x, np.std, levels=1)",
    "sliding(x, jaxlz.lzc, window=100, step=50)",
    "shuffle_normalized(x, key=np.uint32([0, 0]))",
    "signal_diversity(x.reshape(2, -1), key=np.uint32([0, 0]))",
    "pci(x.reshape(2, -1) > 3)",
]

def work(call):
    import jaxlz
    return str(eval(call if call.startswith("(") else f"jaxlz.{call}"))

def in_a_worker(*calls):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        for call in calls:
            try:
                print(pool.apply_async(work, (call,)).get(120))
            except RuntimeError as error:
                print("told to spawn" if "'spawn'" in str(error) else error)
"""


def printed_lines(code):
    """Run `code` after the definitions in `FORKED`, in a new process, and return its lines."""
    return subprocess.check_output([sys.executable, "-c", FORKED + code], text=True).splitlines()


def test_a_worker_forked_after_jaxlz_is_told_to_spawn():
    assert printed_lines("work('lzc(x)'); in_a_worker(*CALLS)") == ["told to spawn"] * 12


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells which threads there are")
@pytest.mark.slow
def test_only_a_worker_forked_after_jax_has_started_is_told_to_spawn():
    """The parent never imports jaxlz. Before it starts JAX, a worker may start its own."""
    code = """
in_a_worker("(jax.devices() and jaxlz.lz76('0001101001000101'))")
jax.numpy.ones(3).sum().block_until_ready()
in_a_worker(*CALLS)
"""
    assert printed_lines(code) == ["6", *["told to spawn"] * 12]
