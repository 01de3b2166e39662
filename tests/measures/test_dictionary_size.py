"""`dictionary_size`: the number of words in the LZ78 and LZW-like parses."""

import jax
import numpy as np
import pytest

import jaxlz
from tests import reference
from tests.support import noise

pytestmark = pytest.mark.usefixtures("quick_compile")


def test_known_sizes():
    assert jaxlz.dictionary_size("0101", parse="lzw") == jaxlz.dictionary_size([5] * 7) == 3
    assert jaxlz.dictionary_size("") == jaxlz.dictionary_size("", parse="lzw") == 0
    assert jaxlz.dictionary_size(np.arange(4) << 32) == 4


def test_sizes_of_padded_sequences():
    symbols = np.random.default_rng(0).integers(-1, 2, (90, 3))
    length = np.array([90, 1, 44])
    size = jax.jit(lambda n: jaxlz.dictionary_size(symbols, parse="lzw", length=n, axis=0))
    expected = [reference.dictionary_size(symbols[:n, k], "lzw") for k, n in enumerate(length)]
    assert size(length).tolist() == expected
    assert size(np.array([91, -1, 0])).tolist() == [-1, -1, 0]


def test_tsfresh_agrees_also_on_the_edge_of_a_bin():
    calculators = pytest.importorskip("tsfresh.feature_extraction.feature_calculators")
    x = np.stack([noise(200), np.random.default_rng(0).integers(0, 21, 200), np.ones(200)])
    sizes = jaxlz.dictionary_size(jaxlz.dispersion_patterns(-x, m=1, c=10, binning="width"))
    # tsfresh divides the size by the number of samples.
    expected = [round(200 * calculators.lempel_ziv_complexity(signal, 10)) for signal in x]
    assert sizes.tolist() == expected


def test_bad_input_is_refused():
    with pytest.raises(ValueError, match="'lz78', 'lzw'"):
        jaxlz.dictionary_size("01", parse="lz77")
    with pytest.raises(TypeError, match="integers"):
        jaxlz.dictionary_size([0.5, 1.0])
