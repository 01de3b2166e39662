"""Permutation and dispersion entropy."""

import functools
import math

import jax
import numpy as np
import pytest

import jaxlz
from tests import reference
from tests.support import assert_close, each_row, hard_signals, noise

pytestmark = pytest.mark.usefixtures("one_device", "quick_compile")

X = hard_signals(300)
LENGTH = [300, 41, 300, 299, 300, 77, 300, 150]


def test_known_answers():
    nats = jaxlz.permutation_entropy([4, 7, 9, 10, 6, 11, 3], m=2, tau=1, normalize=False)
    assert nats / math.log(2) == pytest.approx(0.918, abs=5e-4)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("permutation_entropy", {}),
        ("permutation_entropy", {"m": 12, "tau": 1, "normalize": False}),
        ("dispersion_entropy", {}),
        ("dispersion_entropy", {"m": 2, "c": 17, "tau": 3}),
        ("dispersion_entropy", {"m": 15, "tau": 1, "normalize": False}),
    ],
)
def test_against_the_reference(name, options):
    values = getattr(jaxlz, name)(X, length=LENGTH, **options)
    signals = [signal[:n] for signal, n in zip(X, LENGTH, strict=True)]
    assert_close(values, each_row(getattr(reference, name), signals, **options))
    # The third signal is constant. Its entropy must be 0, and not -0.
    assert values[2] == 0
    assert not np.signbit(values[2])


def test_in_float64():
    with jax.enable_x64(True):
        values = jaxlz.dispersion_entropy(X)
    assert_close(values, each_row(reference.dispersion_entropy, X), atol=1e-9)


def test_a_single_odd_pattern_in_a_long_signal():
    x = np.arange(2**17, dtype="f4")
    x[-1] = 0
    expected = reference.entropy([0] * (len(x) - 2) + [1], 2)
    assert jaxlz.permutation_entropy(x, m=2, tau=1) == pytest.approx(expected, rel=1e-5)


def test_across_components_and_scales():
    x = noise(2, 120)
    name = "dispersion_entropy"
    expected = each_row(reference.hierarchical, x, measure=getattr(reference, name), levels=1, c=3)
    assert_close(jaxlz.hierarchical(x, jaxlz.dispersion_entropy, levels=1, c=3), expected)
    assert_close(jaxlz.featurize(x, measures=name, levels=1, c=3).values, expected)
    scales = functools.partial(reference.multiscale, measure=reference.permutation_entropy)
    values = jaxlz.multiscale(x, jaxlz.permutation_entropy, scales=3, m=3)
    assert_close(values, each_row(scales, x, scales=3, m=3))


def test_antropy_agrees():
    antropy = pytest.importorskip("antropy")
    expected = each_row(antropy.perm_entropy, X, order=4, delay=2, normalize=True)
    assert_close(jaxlz.permutation_entropy(X), expected)


@pytest.mark.filterwarnings("ignore")
def test_neurokit_agrees():
    neurokit = pytest.importorskip("neurokit2")
    x = X[:2]
    expected = [neurokit.entropy_permutation(signal, dimension=4, delay=2)[0] for signal in x]
    assert_close(jaxlz.permutation_entropy(X)[:2], expected)
    expected = [neurokit.entropy_dispersion(signal, 2, 4, c=4, base=math.e)[0] for signal in x]
    assert_close(jaxlz.dispersion_entropy(X)[:2], expected)
