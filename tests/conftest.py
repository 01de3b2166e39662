import os
from pathlib import Path

import jax
import pytest

from jaxlz._parse.cpu import library
from jaxlz._parse.interface import Unavailable


@pytest.fixture(scope="session")
def data_dir():
    """The folder of real recordings, with `cwru/` and `formats/` inside."""
    folder = os.environ.get("JAXLZ_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set JAXLZ_DATA to a folder of real recordings")
    return Path(folder)


@pytest.fixture
def quick_compile():
    """Skip machine-code optimisation, for tests of many small programs' structure."""
    jax.config.update("jax_disable_most_optimizations", True)
    yield
    jax.config.update("jax_disable_most_optimizations", False)


@pytest.fixture
def one_device(monkeypatch):
    """Let `featurize` see one device, as each further one compiles every program again."""
    every = jax.local_devices
    monkeypatch.setattr(jax, "local_devices", lambda *args, **kwargs: every(*args, **kwargs)[:1])


@pytest.fixture
def cpu_kernels():
    """The compiled library. Only CI insists on it."""
    try:
        return library.load()
    except Unavailable as reason:
        if os.environ.get("CI"):
            raise
        pytest.skip(str(reason))


@pytest.fixture
def use_portable_implementation(monkeypatch):
    """A function that switches to the portable implementation for the rest of the test."""

    def switch():
        monkeypatch.setenv("JAXLZ_PARSE", "portable")
        jax.clear_caches()

    yield switch
    jax.clear_caches()


@pytest.fixture
def computed(monkeypatch):
    """For each batch that the pipeline starts, how many windows each of its blocks has."""
    from jaxlz._pipeline.run import _Queue

    def record(queue, max_windows):
        blocks = take_waiting(queue, max_windows)
        batches.append([block.window_count for block in blocks])
        return blocks

    batches, take_waiting = [], _Queue._take_waiting
    monkeypatch.setattr(_Queue, "_take_waiting", record)
    return batches
