"""Inputs and assertions that the tests of all implementations of the parse share."""

import itertools

import jax
import numpy as np

from jaxlz._parse import Symbols
from tests import reference


def every_binary_row(longest):
    """Return a batch of all binary sequences of up to `longest` symbols, padded with ones."""
    sequences = []
    for n in range(longest + 1):
        sequences += itertools.product((0, 1), repeat=n)
    codes = np.array([bits + (1,) * (longest - len(bits)) for bits in sequences], np.uint8)
    length = np.array([len(bits) for bits in sequences], np.int32)
    return Symbols(codes, length, alphabet=2)


def assert_phrases(implementation, symbols):
    """Assert that the implementation's phrase starts and counts equal the reference's."""

    @jax.jit
    def parse(symbols):
        return implementation.phrase_mask(symbols), implementation.phrase_counts(symbols)

    masks, counts = jax.device_get(parse(symbols))
    for row, length, mask, count in zip(symbols.codes, symbols.length, masks, counts, strict=True):
        expected = reference.phrase_starts(row[:length])
        assert np.flatnonzero(mask).tolist() == expected
        assert count == len(expected)
