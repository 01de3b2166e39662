"""Settings for the tests and the doctests alike."""

import gc
import os
from importlib.metadata import version


def _compile_quickly():
    """The tests mostly wait for XLA, and these flags take over a third off their time.

    They change its code generator. JAXLZ_TEST_XLA=default keeps the one that users get.
    """
    flags = ["--xla_cpu_parallel_codegen_split_count=1"]
    if version("jaxlib").startswith("0.10."):  # An unknown flag is fatal, and 0.12 lacks this one.
        flags.append("--xla_cpu_use_fusion_emitters=false")
    given = os.environ.get("XLA_FLAGS", "")
    missing = [flag for flag in flags if flag.partition("=")[0] not in given]
    os.environ["XLA_FLAGS"] = " ".join([*missing, given]).strip()


# In the environment, so that subprocesses inherit them, and before the imports that read them.
if os.environ.get("JAXLZ_TEST_XLA") != "default":
    _compile_quickly()
# Most tests count on two CPU devices. Those in tests/gpu need JAXLZ_TEST_DEVICE=gpu.
if os.environ.get("JAXLZ_TEST_DEVICE") != "gpu":
    os.environ["JAX_PLATFORMS"] = "cpu"
os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")  # Workers share a GPU.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Its idle threads spin on other workers' cores.
os.environ.setdefault("NUMBA_DISABLE_JIT", "1")  # Importing antropy compiles for 5 to 10 seconds.
gc.set_threshold(100_000, 20, 100)  # Tracing makes many objects and little garbage.

import jax  # noqa: E402
import numpy as np  # noqa: E402
import pytest  # noqa: E402

import jaxlz  # noqa: E402

jax.config.update("jax_num_cpu_devices", 2)
jax.config.update("jax_numpy_dtype_promotion", "strict")
jax.config.update("jax_numpy_rank_promotion", "raise")


@pytest.fixture(autouse=True)
def _doctest_names(doctest_namespace):
    doctest_namespace.update(jax=jax, jaxlz=jaxlz, np=np)
