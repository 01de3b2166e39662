"""What earlier releases pickled still loads."""

import pickle
from pathlib import Path

import numpy as np
import pytest

import jaxlz


@pytest.fixture(scope="module")
def saved():
    """Every public name of 0.1.0, and a stream that has had `np.arange(25) % 7`."""
    return pickle.loads((Path(__file__).parent / "expected/0.1.0.pickle").read_bytes())


def test_public_names(saved):
    assert len(saved["names"]) == 22
    for name, value in saved["names"].items():
        assert value is getattr(jaxlz, name)


@pytest.mark.usefixtures("one_device")
def test_a_stream_goes_on_where_it_was(saved):
    x = np.arange(100) % 7
    whole = jaxlz.featurize(x, window=40, step=30, measures=["lzc", "plzc", "bt_delzc"], levels=1)
    np.testing.assert_array_equal(saved["stream"].push(x[25:]).values, whole.values)
