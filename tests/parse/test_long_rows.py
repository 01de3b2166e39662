"""Rows long enough for XLA to split operations on them between threads."""

import numpy as np
import pytest

import jaxlz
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


def test_long_link_sequences():
    assert_close(jaxlz.bt_delzc(noise(300_000)), reference.bt_delzc(noise(300_000)))
