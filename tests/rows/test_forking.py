import os
import subprocess
import sys

import pytest

FORKED = """
import multiprocessing, numpy as np, jaxlz

x = np.arange(200.0) % 7
jaxlz.lzc(x)
with multiprocessing.get_context("fork").Pool(1) as pool:
    for function in (jaxlz.lzc, jaxlz.featurize, jaxlz.decompose):
        try:
            pool.apply_async(function, (x,)).get(60)
        except RuntimeError as error:
            print(error)
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="nothing forks here")
def test_a_forked_worker_is_told_to_spawn():
    assert subprocess.check_output([sys.executable, "-c", FORKED], text=True).count("'spawn'") == 3
