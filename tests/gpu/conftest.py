"""These run with JAXLZ_TEST_DEVICE=gpu: on a real GPU, or by `mock/run` on two mock ones."""

import os
import warnings

import jax
import pytest

from jaxlz._parse import describe
from tests.gpu import journal


@pytest.fixture(scope="package", autouse=True)
def gpu():
    """The first one, with the kernels' trial behind it."""
    if os.environ.get("JAXLZ_TEST_DEVICE") != "gpu":
        pytest.skip("set JAXLZ_TEST_DEVICE=gpu, or use tests/gpu/mock/run")
    device = jax.local_devices(backend="cuda")[0]
    with warnings.catch_warnings(action="error"):
        assert describe(device) == "cuda"
    return device


@pytest.fixture
def mock():
    if not journal.driver():
        pytest.skip("only the mock driver keeps a journal")
