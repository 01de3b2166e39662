"""Measures of the caller's own symbols: `phrase_starts`, `symbolic_lzc` and `lz_distance`."""

import jax
import numpy as np
import pytest

import jaxlz
from tests import reference
from tests.support import assert_close, each_row

pytestmark = pytest.mark.usefixtures("quick_compile")

SYMBOLS = np.random.default_rng(0).integers(0, 3, (2, 5, 90))
LENGTH = np.array([[90, 0, 1, 45, 89], [90, 90, 33, 2, 64]])


def unpadded_sets():
    """Return the two sets of sequences in `SYMBOLS`, with each sequence cut to its length."""
    sets = []
    for sequences, lengths in zip(SYMBOLS, LENGTH, strict=True):
        sets.append([sequence[:n] for sequence, n in zip(sequences, lengths, strict=True)])
    return sets


def reference_distances(sequences):
    """Return the matrix of the distances between every two sequences."""
    return [[reference.lz_distance(x, y) for y in sequences] for x in sequences]


def test_phrase_starts():
    mask = np.asarray(jaxlz.phrase_starts(SYMBOLS[0].T, length=LENGTH[0], axis=0))
    starts = [np.flatnonzero(column).tolist() for column in mask.T]
    assert starts == [reference.phrase_starts(sequence) for sequence in unpadded_sets()[0]]


def test_the_declared_alphabet_normalises():
    expected = [
        each_row(reference.normalized, sequences, alphabet=4) for sequences in unpadded_sets()
    ]
    assert_close(jaxlz.symbolic_lzc(SYMBOLS * 1000, alphabet=4, length=LENGTH), expected)


def test_more_symbols_than_declared_are_refused_or_give_nan():
    with pytest.raises(ValueError, match="alphabet=4"):
        jaxlz.symbolic_lzc("GATTACAN", alphabet=4)
    with pytest.raises(ValueError, match="alphabet=2"):
        jaxlz.symbolic_lzc([0, 1, 2], alphabet=2)
    values = jax.jit(lambda s: jaxlz.symbolic_lzc(s, alphabet=2))(np.array([[0, 1, 2], [0, 9, 0]]))
    assert np.isnan(values).tolist() == [True, False]


def test_distances():
    expected = [reference_distances(sequences) for sequences in unpadded_sets()]
    assert_close(jaxlz.lz_distance(SYMBOLS, length=LENGTH), expected)
    assert_close(jax.vmap(lambda s, n: jaxlz.lz_distance(s, length=n))(SYMBOLS, LENGTH), expected)
    assert jaxlz.lz_distance(SYMBOLS[:, :0]).shape == (2, 0, 0)
    with pytest.raises(ValueError, match="2 axes"):
        jaxlz.lz_distance("abc")


def test_distances_compare_wide_symbols_across_sequences():
    symbols = SYMBOLS[0] + np.arange(5)[:, None] * 2**32
    expected = reference_distances(symbols)
    assert_close(jaxlz.lz_distance(symbols), expected)
    with jax.enable_x64(True):
        assert_close(jax.jit(jaxlz.lz_distance)(symbols), expected)
