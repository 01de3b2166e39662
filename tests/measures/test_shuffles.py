"""`shuffle_normalized` with its default surrogates, which put the samples in random order."""

import jax
import numpy as np
import pytest

import jaxlz
from tests import reference
from tests.support import assert_close, each_row, noise

pytestmark = pytest.mark.usefixtures("quick_compile")

KEY = jax.random.key(0)


def test_shuffles_are_permutations_of_the_valid_samples():
    x = noise(2, 40).astype("f4")
    seen = []

    def measure(signals, length):
        seen.append(np.asarray(signals))
        return jaxlz.lzc(signals, length=length)

    values = jaxlz.shuffle_normalized(x, measure, key=KEY, copies=3, length=[40, 25])
    surrogates = seen[1]  # The first call measures the signals themselves.
    for value, signal, shuffles, n in zip(values, x, surrogates, [40, 25], strict=True):
        assert len({series.tobytes() for series in (signal, *shuffles)}) == 4
        np.testing.assert_array_equal(np.sort(shuffles[:, :n]), [np.sort(signal[:n])] * 3)
        baseline = each_row(reference.lzc, shuffles[:, :n]).mean()
        assert_close(value, reference.lzc(signal[:n]) / baseline)
    assert_close(values[1], jaxlz.shuffle_normalized(x[1, :25], key=KEY, copies=3))


def test_shuffling_removes_the_bias_of_a_skewed_source():
    skewed = np.random.default_rng(0).random(890) < 0.05
    assert jaxlz.symbolic_lzc(skewed, alphabet=2) < 0.4
    assert 0.9 < jaxlz.shuffle_normalized(skewed, jaxlz.lz76, key=KEY) < 1.1
    assert jaxlz.shuffle_normalized(np.ones(50), jaxlz.bt_delzc, key=KEY) == 1
