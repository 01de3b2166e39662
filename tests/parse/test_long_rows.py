"""Test rows that are long enough for XLA to split operations on them between threads."""

import numpy as np
import pytest

import jaxlz
from jaxlz._parse.comparison import symbol_rows
from tests import reference
from tests.support import assert_close, noise

N = 1_000_000
SYMBOLS = {
    "lzc": jaxlz.binary_symbols,
    "plzc": jaxlz.ordinal_patterns,
    "delzc": jaxlz.dispersion_patterns,
}


@pytest.mark.parametrize("name", SYMBOLS)
def test_a_million_samples(name):
    divsufsort = pytest.importorskip("pydivsufsort")
    symbols = np.asarray(SYMBOLS[name](noise(N)))
    expected = divsufsort.lempel_ziv_complexity(symbols.astype(np.uint8))
    assert getattr(jaxlz, name)(noise(N), normalize=False) == expected
    assert jaxlz.lz76(symbols) == expected


@pytest.mark.parametrize("n", [6144, 6145, 16384, 16385])
def test_bits_on_both_sides_of_each_switch(n):
    """The C++ implementation changes from bitmaps to buckets at these lengths."""
    divsufsort = pytest.importorskip("pydivsufsort")
    smooth = np.cumsum(noise(7, 16385), axis=1)
    bits = np.concatenate([symbol_rows(7, 16385, 2), smooth % 8 > 4]).astype(np.uint8)
    expected = [divsufsort.lempel_ziv_complexity(row[:n].copy()) for row in bits]
    assert jaxlz.lzc(bits, threshold=0.5, normalize=False, length=n).tolist() == expected


def test_long_link_sequences():
    assert_close(jaxlz.bt_delzc(noise(300_000)), reference.bt_delzc(noise(300_000)))


@pytest.mark.parametrize("alphabet", [4, 70_000])
def test_repetitive_rows(alphabet):
    divsufsort = pytest.importorskip("pydivsufsort")
    codes = symbol_rows(7, 300_000, alphabet)
    assert jaxlz.lz76(codes).tolist() == [divsufsort.lempel_ziv_complexity(row) for row in codes]


@pytest.mark.parametrize("amplitude", [1e-36, 1.0, 3e35])
def test_ties_with_the_mean_in_float32(amplitude):
    half = np.random.default_rng(0).integers(-200, 201, N // 2)
    x = np.random.default_rng(1).permutation(np.concatenate([half, -half]) + 300)
    scaled = (x * 2.0 ** np.round(np.log2(amplitude))).astype(np.float32)
    np.testing.assert_array_equal(jaxlz.binary_symbols(scaled), x >= 300)
