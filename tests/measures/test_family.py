"""Measures of symbols, of several channels, and against shuffled copies."""

import jax
import numpy as np
import pytest

import jaxlz
from tests import reference
from tests.support import assert_close, each_row, noise

pytestmark = pytest.mark.usefixtures("quick_compile")

SYMBOLS = np.random.default_rng(0).integers(0, 3, (2, 5, 90))
LENGTH = np.array([[90, 0, 1, 45, 89], [90, 90, 33, 2, 64]])
KEY = jax.random.key(0)


def unpadded():
    return [
        [row[:n] for row, n in zip(*both, strict=True)]
        for both in zip(SYMBOLS, LENGTH, strict=True)
    ]


def test_phrase_starts():
    mask = np.asarray(jaxlz.phrase_starts(SYMBOLS[0].T, length=LENGTH[0], axis=0))
    starts = [np.flatnonzero(column).tolist() for column in mask.T]
    assert starts == [reference.phrase_starts(row) for row in unpadded()[0]]


def test_the_declared_alphabet_normalises():
    expected = [each_row(reference.normalized, rows, alphabet=4) for rows in unpadded()]
    assert_close(jaxlz.symbolic_lzc(SYMBOLS * 1000, alphabet=4, length=LENGTH), expected)


def test_more_symbols_than_declared():
    with pytest.raises(ValueError, match="alphabet=4"):
        jaxlz.symbolic_lzc("GATTACAN", alphabet=4)
    with pytest.raises(ValueError, match="alphabet=2"):
        jaxlz.symbolic_lzc([0, 1, 2], alphabet=2)
    values = jax.jit(lambda s: jaxlz.symbolic_lzc(s, alphabet=2))(np.array([[0, 1, 2], [0, 9, 0]]))
    assert np.isnan(values).tolist() == [True, False]


def test_distances():
    expected = [[[reference.lz_distance(x, y) for y in rows] for x in rows] for rows in unpadded()]
    assert_close(jaxlz.lz_distance(SYMBOLS, length=LENGTH), expected)
    assert_close(jax.vmap(lambda s, n: jaxlz.lz_distance(s, length=n))(SYMBOLS, LENGTH), expected)
    assert jaxlz.lz_distance(SYMBOLS[:, :0]).shape == (2, 0, 0)
    with pytest.raises(ValueError, match="2 axes"):
        jaxlz.lz_distance("abc")


def test_distances_compare_wide_symbols_across_sequences():
    symbols = SYMBOLS[0] + np.arange(5)[:, None] * 2**32
    expected = [[reference.lz_distance(x, y) for y in symbols] for x in symbols]
    assert_close(jaxlz.lz_distance(symbols), expected)
    with jax.enable_x64(True):
        assert_close(jax.jit(jaxlz.lz_distance)(symbols), expected)


@pytest.mark.parametrize("combine", ["joint", "interleave"])
@pytest.mark.parametrize("channels", [3, 70])
def test_multichannel(combine, channels):
    # The channels nearly agree, so that joint symbols repeat.
    x, length = noise(2, 1, 150) + 0.02 * noise(2, channels, 150, seed=1), [150, 99]
    expected = [
        reference.multichannel_lzc(r[:, :n], combine) for r, n in zip(x, length, strict=True)
    ]
    values = jaxlz.multichannel_lzc(x.T, combine=combine, length=length, channel_axis=1, axis=0)
    assert_close(values, expected)


def test_multichannel_needs_channels():
    for x, options in [(noise(50), {}), (noise(0, 50), {}), (noise(2, 50), {"axis": 0})]:
        with pytest.raises(ValueError, match="channel axis"):
            jaxlz.multichannel_lzc(x, **options)


def test_shuffled_copies_are_permutations_of_the_valid_samples():
    x, seen = noise(2, 40).astype("f4"), []

    def measure(rows, length):
        seen.append(np.asarray(rows))
        return jaxlz.lzc(rows, length=length)

    values = jaxlz.shuffle_normalized(x, measure, key=KEY, copies=3, length=[40, 25])
    for value, row, copies, n in zip(values, x, seen[1], [40, 25], strict=True):
        assert len({copy.tobytes() for copy in (row, *copies)}) == 4
        np.testing.assert_array_equal(np.sort(copies[:, :n]), [np.sort(row[:n])] * 3)
        assert_close(value, reference.lzc(row[:n]) / each_row(reference.lzc, copies[:, :n]).mean())
    assert_close(values[1], jaxlz.shuffle_normalized(x[1, :25], key=KEY, copies=3))


def test_shuffling_removes_the_bias_of_a_skewed_source():
    skewed = np.random.default_rng(0).random(890) < 0.05
    assert jaxlz.symbolic_lzc(skewed, alphabet=2) < 0.4
    assert 0.9 < jaxlz.shuffle_normalized(skewed, jaxlz.lz76, key=KEY) < 1.1
    assert jaxlz.shuffle_normalized(np.ones(50), jaxlz.bt_delzc, key=KEY) == 1
