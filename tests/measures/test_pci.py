"""The perturbational complexity index."""

import jax
import numpy as np
import pytest

import jaxlz
from tests import reference
from tests.support import assert_close, each_row

pytestmark = pytest.mark.usefixtures("quick_compile")


def matrices(sources, times):
    """Return 12 matrices from empty to full, with ties in activity and columns that repeat."""
    rng = np.random.default_rng(0)
    significant = rng.random((12, sources, times)) < np.linspace(0, 1, 12)[:, None, None]
    significant[1::2, :, 1::2] = significant[1::2, :, :1]
    return significant


@pytest.mark.parametrize("shape", [(30, 20), (1, 9), (9, 1), (4, 255)])
def test_against_the_reference(shape):
    x = matrices(*shape)
    assert_close(jaxlz.pci(x), each_row(reference.pci, x))


def test_the_published_test_matrix(data_dir):
    path = data_dir / "pci/pypci_lz2d_vector.npz"
    if not path.exists():
        pytest.skip(f"{path.name} is not there")
    x = np.load(path)["data"]
    assert jaxlz.pci(x, normalize=False) == 16842
    assert jaxlz.pci(x) == pytest.approx(0.62826, abs=5e-6)


def test_numbers_in_place_of_booleans():
    x = matrices(30, 20).astype("f4")
    expected = each_row(reference.pci, x, normalize=False).astype(float)
    x[3, 0, 0] = expected[3] = np.nan
    assert_close(jaxlz.pci(x, normalize=False), expected)
    x[4, 0, 0] = 0.05
    expected[4] = np.nan
    assert_close(jax.jit(lambda x: jaxlz.pci(x, normalize=False))(x), expected)
    with pytest.raises(ValueError, match=r"0 and 1; got 0\.05"):
        jaxlz.pci(x)


def test_an_empty_batch_is_accepted_and_bad_shapes_are_refused():
    assert jaxlz.pci(np.zeros((0, 3, 4), bool)).shape == (0,)
    for shape in [(5,), (0, 5), (5, 0)]:
        with pytest.raises(ValueError, match="sources, times"):
            jaxlz.pci(np.zeros(shape, bool))
    with pytest.raises(ValueError, match="at most 16777216"):
        jaxlz.pci(np.broadcast_to(0.0, (2**20, 2**20)))
