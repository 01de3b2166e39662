"""These tests need JAXLZ_TEST_DEVICE=gpu, and a real GPU or the two mock GPUs of `mock/run`."""

import os
import warnings

import jax
import pytest

from jaxlz._parse import describe_implementation
from tests.gpu import journal


@pytest.fixture(scope="package", autouse=True)
def gpu():
    """The first GPU, after the CUDA kernels have passed their trial on it."""
    if os.environ.get("JAXLZ_TEST_DEVICE") != "gpu":
        pytest.skip("set JAXLZ_TEST_DEVICE=gpu, or use tests/gpu/mock/run")
    device = jax.local_devices(backend="cuda")[0]
    with warnings.catch_warnings(action="error"):
        assert describe_implementation(device) == "cuda"
    return device


@pytest.fixture
def mock():
    """Skip the test unless it runs on the mock driver."""
    if not journal.driver():
        pytest.skip("only the mock driver keeps a journal")
