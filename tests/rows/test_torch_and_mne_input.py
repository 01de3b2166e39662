"""PyTorch's tensors are converted, and MNE's containers are refused with advice."""

import sys
import types

import jax.numpy as jnp
import numpy as np
import pytest

import jaxlz
from jaxlz.sklearn import LempelZivFeatures
from tests.support import assert_close, noise

pytestmark = pytest.mark.usefixtures("quick_compile")

X = noise(4, 64).astype(np.float32)


class Tensor:
    """A stand-in for a PyTorch tensor that NumPy cannot read: it is bfloat16 and has a gradient."""

    def __init__(self, values):
        self.values, self.shape = values, values.shape

    def __getitem__(self, index):
        return Tensor(self.values[index])

    def is_floating_point(self):
        return True

    def element_size(self):
        return self.values.itemsize

    def float(self):
        return Tensor(self.values.astype("f4"))

    def numpy(self, *, force=False):
        assert force and self.values.dtype != jnp.bfloat16
        return self.values


def test_a_tensor_that_numpy_cannot_read(monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", types.SimpleNamespace(Tensor=Tensor))
    tensor = Tensor(X.astype(jnp.bfloat16))
    expected = jaxlz.lzc(tensor.values.astype("f4"))
    assert_close(jaxlz.lzc(tensor), expected)
    assert_close(jaxlz.lzc([tensor[row] for row in range(4)]), expected)
    assert_close(LempelZivFeatures(measures="lzc", levels=0).fit_transform(tensor)[:, 0], expected)


def test_mnes_containers_are_named():
    mne = pytest.importorskip("mne")
    info = mne.create_info(4, 100.0, "eeg")
    raw = mne.io.RawArray(X, info, verbose=False)
    for x in (raw, [raw, raw]):
        with pytest.raises(TypeError, match=r"RawArray.*get_data.*featurize"):
            jaxlz.lzc(x)
    with pytest.raises(TypeError, match=r"EvokedArray.*get_data"):
        jaxlz.hierarchical(mne.EvokedArray(X, info, verbose=False))
