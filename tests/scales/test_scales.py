"""`decompose`, `hierarchical`, `multiscale` and `sliding`."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxlz
from tests import reference
from tests.support import MEASURES, assert_close, each_row, hard_signals, noise

pytestmark = pytest.mark.usefixtures("quick_compile")


def test_decompose():
    x = noise(2, 50)
    components = jaxlz.decompose(x.T, axis=0)
    assert len(components) == 15
    for component, expected in zip(components, reference.decompose(x[1]), strict=True):
        assert_close(component[:, 1], expected)


@pytest.mark.parametrize("name", MEASURES)
def test_hierarchical(name):
    x, length = hard_signals(300), [300, 299, 16, 100, 300, 77, 300, 256]
    expected = [
        reference.hierarchical(row[:n], getattr(reference, name))
        for row, n in zip(x, length, strict=True)
    ]
    assert_close(jaxlz.hierarchical(x, getattr(jaxlz, name), length=length), expected)


@pytest.mark.parametrize("composite", [False, True])
@pytest.mark.parametrize(("name", "options"), [("lzc", {"threshold": 0.2}), ("bt_delzc", {"m": 2})])
def test_multiscale(name, options, composite):
    x, length = noise(3, 400), [400, 399, 203]
    options = {"scales": 5, "composite": composite, **options}
    expected = [
        reference.multiscale(row[:n], getattr(reference, name), **options)
        for row, n in zip(x, length, strict=True)
    ]
    assert_close(jaxlz.multiscale(x, getattr(jaxlz, name), length=length, **options), expected)


@pytest.mark.parametrize(
    "measure",
    [
        functools.partial(jaxlz.plzc, m=3),
        lambda x, length: jaxlz.plzc(x, m=3, length=length),
        lambda x: jaxlz.plzc(x, m=3),
    ],
    ids=["partial", "with length", "without length"],
)
def test_any_measure(measure):
    x = 1e6 + 0.01 * noise(2, 60)
    expected = each_row(reference.hierarchical, x, measure=reference.plzc, levels=1, m=3)
    assert_close(jaxlz.hierarchical(x, measure, levels=1), expected)
    expected = each_row(reference.multiscale, x, measure=reference.plzc, scales=2, m=3, composite=1)
    assert_close(jaxlz.multiscale(x, measure, scales=2, composite=True), expected)
    with pytest.raises(ValueError, match="at least"):
        jaxlz.hierarchical(x[:, :5], measure, levels=1)


def test_unknown_options_are_refused():
    with pytest.raises(TypeError, match="lzc takes no option 'm'"):
        jaxlz.hierarchical(noise(50), jaxlz.lzc, m=3)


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


def test_components_are_not_mistaken_for_channels():
    for measure in (jaxlz.multichannel_lzc, jaxlz.signal_diversity):
        with pytest.raises(ValueError, match="expects channels"):
            jaxlz.hierarchical(noise(3, 64), measure, levels=1)
