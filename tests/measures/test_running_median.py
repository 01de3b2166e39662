"""`lzc` and `binary_symbols` with `threshold_window`, which cuts at a running median."""

import functools

import jax
import numpy as np
import pytest

import jaxlz
from tests import reference
from tests.support import assert_close, each_row, hard_signals

pytestmark = pytest.mark.usefixtures("one_device", "quick_compile")

X = hard_signals(320)
LENGTH = np.array([320, 319, 300, 257, 256, 140, 130, 129])


@pytest.mark.parametrize(("window", "strict"), [(3, False), (51, True), (129, False)])
def test_symbols_and_values_of_padded_signals_with_ties(window, strict):
    options = {"threshold": "median", "threshold_window": window, "strict": strict}
    symbols = np.asarray(jaxlz.binary_symbols(X, length=LENGTH, **options))
    assert symbols.shape == (8, 321 - window)
    for found, signal, n in zip(symbols, X, LENGTH, strict=True):
        assert found[found >= 0].tolist() == reference.binary(signal[:n], **options).tolist()
    expected = [reference.lzc(signal[:n], **options) for signal, n in zip(X, LENGTH, strict=True)]
    assert_close(jaxlz.lzc(X, length=LENGTH, **options), expected)


def test_in_featurize_and_with_the_portable_implementation(use_portable_implementation):
    options = {"threshold": "median", "threshold_window": 5}
    measure = functools.partial(jaxlz.lzc, **options)
    expected = each_row(reference.lzc, X, **options)
    assert_close(jaxlz.featurize(X, measures={"fast": measure}, levels=0).values[:, 0], expected)
    use_portable_implementation()
    assert_close(measure(X), expected)


def test_of_the_envelope_and_of_signals_without_a_value():
    options = {"threshold": "median", "threshold_window": 5, "envelope": True}
    assert_close(jaxlz.lzc(X[:2], **options), each_row(reference.lzc, X[:2], **options))
    x = np.array([[1, 2, 3, 2, 1, np.nan], [1, 2, 3, 2, 1, 0]], "f4")
    traced = jax.jit(functools.partial(jaxlz.lzc, threshold="median", threshold_window=5))
    assert np.isnan(traced(x, length=np.array([6, 4]))).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"threshold_window": 4}, "must be odd"),
        ({"threshold_window": 1}, "threshold_window must be"),
        ({"threshold_window": 10_001}, "threshold_window must be"),
        ({"threshold_window": 321}, "threshold_window=321 needs at least 321"),
        ({"threshold_window": 5, "threshold": "mean"}, "needs threshold='median'"),
    ],
)
def test_wrong_windows_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        jaxlz.lzc(X, **{"threshold": "median"} | options)
