"""`sliding`: the windows that it cuts, the functions that it takes, and its memory."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxlz
from tests import reference
from tests.support import assert_close, each_row, noise

pytestmark = pytest.mark.usefixtures("quick_compile")


@pytest.mark.parametrize("traced", [False, True])
@pytest.mark.parametrize(("window", "step"), [(10, 1), (7, 20), (200, 3), (5, 10**12)])
def test_sliding_cuts_the_right_windows(window, step, traced):
    x = np.arange(1200, dtype=np.float32).reshape(2, 200, 3)
    slide = functools.partial(jaxlz.sliding, fn=lambda w: w, window=window, step=step, axis=1)
    expected = np.lib.stride_tricks.sliding_window_view(x, window, axis=1)[:, ::step]
    np.testing.assert_array_equal((jax.jit(slide) if traced else slide)(x), expected.swapaxes(1, 2))


def test_sliding_a_hierarchy():
    x = noise(1500)
    values = jaxlz.sliding(x, jaxlz.hierarchical, window=500, step=10)
    assert values.shape == (101, 15)
    assert_close(values[::25], each_row(reference.hierarchical, reference.windows(x, 500, 250)))


def test_sliding_a_constant_inside_jit():
    x = 1e6 + 0.01 * noise(300)
    values = jax.jit(lambda a: a * jaxlz.sliding(x, jaxlz.lzc, window=100, step=5))(1.0)
    assert_close(values, each_row(reference.lzc, reference.windows(x, 100, 5)))


def test_sliding_symbols():
    assert jaxlz.sliding("aaaaabcd", jaxlz.lz76, window=4, step=4).tolist() == [2, 4]


def test_sliding_refuses_a_function_that_mixes_windows():
    with pytest.raises(ValueError, match="axis=-1"):
        jaxlz.sliding(noise(50), jnp.mean, window=10, step=5)


def test_working_memory_does_not_depend_on_the_step():
    def memory(step):
        slide = functools.partial(jaxlz.sliding, fn=jaxlz.lzc, window=1000, step=step)
        usage = jax.jit(slide).lower(np.zeros(2_000_000, "f4")).compile().memory_analysis()
        return usage.temp_size_in_bytes

    assert memory(10) <= memory(1000)
