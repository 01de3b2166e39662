"""Small NumPy arrays, for which `evaluate` caches its checks and runs in the calling thread."""

import jax
import numpy as np
import pytest

import jaxlz
from tests import reference
from tests.support import assert_close, compilations, noise

X = noise(5000)


def test_small_arrays_are_measured_in_the_calling_thread():
    """If this fails, JAX no longer runs programs with a callback at once."""
    assert all(jaxlz.lzc(X).is_ready() for _ in range(20))


def test_the_callback_stays_out_of_the_callers_program():
    program = jax.jit(lambda y: y * jaxlz.lzc(X))
    assert "callback" not in program.lower(1.0).as_text()


def test_nothing_is_remembered_of_the_first_call_but_its_shape():
    x = X[:100].copy()
    with jax.set_mesh(jax.make_mesh((jax.device_count(),), ("rows",))):
        assert_close(jaxlz.lzc(x), reference.lzc(x))
    x[:50] = 0
    with compilations() as seen, jax.default_device(jax.devices()[-1]):
        value = jaxlz.lzc(x)
    assert len(seen) <= 1
    assert value.devices() == {jax.devices()[-1]}
    assert_close(value, reference.lzc(x))
    with jax.enable_x64(True):
        assert jaxlz.lzc(x).dtype == np.float64
    assert jaxlz.lzc(x).dtype == np.float32


def test_options_that_only_compare_equal_are_checked_anew():
    jaxlz.delzc(X[:100], m=1, tau=1)
    for m in (True, 1.0):
        with pytest.raises(ValueError, match="m must be"):
            jaxlz.delzc(X[:100], m=m, tau=1)
