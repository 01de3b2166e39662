"""What users' programs have around a call: other generators, guards, exports and libraries."""

import functools
import sys
import types

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxlz
from jaxlz.sklearn import LempelZivFeatures
from tests.support import assert_close, noise

pytestmark = pytest.mark.usefixtures("quick_compile")

X = noise(4, 64).astype(np.float32)
KEY = jax.random.key(0)


def own_measure(x, length):
    return jaxlz.lzc(x, length=length)


@pytest.mark.parametrize(("impl", "surrogate"), [("rbg", "shuffle"), ("unsafe_rbg", "phase")])
def test_a_surrogate_depends_on_its_key_alone_with_any_generator(impl, surrogate):
    def ratio(x, key):
        return jaxlz.shuffle_normalized(x, key=key, surrogate=surrogate, copies=2, length=64)

    keys = jnp.stack([jax.random.key(seed, impl=impl) for seed in (0, 1)])
    padded = jax.vmap(functools.partial(ratio, np.pad(X, [(0, 0), (0, 64)])))(keys)
    assert_close(padded, [ratio(X, key) for key in keys])
    assert not np.array_equal(*padded)


def exported(fn, *shapes):
    scope = jax.export.SymbolicScope()
    specs = [
        jax.ShapeDtypeStruct(jax.export.symbolic_shape(shape, scope=scope), dtype)
        for shape, dtype in zip(shapes, ("f4", "i4"), strict=False)
    ]
    program = jax.export.export(jax.jit(fn), platforms=["cpu", "cuda"])(*specs)
    return jax.export.deserialize(program.serialize())


@pytest.mark.parametrize("batch", [(1, 1), (11, 2)])
def test_export_for_any_batch(batch):
    x, length = noise(*batch, 64).astype("f4"), np.arange(np.prod(batch), dtype="i4") + 30
    x[-1, 1:, 3], length = np.nan, length.reshape(batch)
    program = exported(own_measure, "a, b, 64", "a, b")
    assert_close(program.call(x, length), own_measure(x, length))


@pytest.mark.slow
@pytest.mark.parametrize(
    "fn",
    [
        functools.partial(jaxlz.hierarchical, levels=1),
        functools.partial(jaxlz.sliding, fn=jaxlz.lzc, window=32, step=3),
        functools.partial(jaxlz.shuffle_normalized, key=KEY, copies=2),
        lambda x: jaxlz.signal_diversity(x.reshape(-1, 2, 32), key=KEY),
    ],
)
def test_export_of_composite_functions_for_any_batch(fn):
    x = noise(11, 64).astype("f4")
    assert_close(exported(fn, "batch, 64").call(x), fn(x))


@pytest.mark.parametrize(
    ("fn", "shape"),
    [
        (jaxlz.plzc, "4, n"),
        (jaxlz.hierarchical, "4, n"),
        (functools.partial(jaxlz.sliding, fn=jaxlz.lzc, window=8, step=1), "n"),
        (jaxlz.multichannel_lzc, "n, 64"),
        (functools.partial(jaxlz.signal_diversity, key=KEY), "4, n"),
        (jaxlz.pci, "n, 8"),
    ],
)
def test_a_row_of_symbolic_size_is_refused(fn, shape):
    with pytest.raises(ValueError, match="Only batch axes may have a symbolic size; got n"):
        exported(fn, shape)


ON_DEVICE = {
    "lzc": lambda x, n: jaxlz.lzc(x),
    "length": lambda x, n: (jaxlz.lzc(x, length=n), jaxlz.lzc(x, length=50)),
    "decompose": lambda x, n: jaxlz.decompose(x, levels=1),
    "sliding": lambda x, n: jaxlz.sliding(x, jaxlz.lzc, window=64, step=1),
    "own measure": lambda x, n: jaxlz.multiscale(x, own_measure, scales=1, length=n),
    "own surrogate": lambda x, n: jaxlz.shuffle_normalized(x, own_measure, key=KEY, copies=1),
    "diversity": lambda x, n: jaxlz.signal_diversity(x, key=KEY, channel_axis=None),
}


@pytest.mark.parametrize("call", ON_DEVICE.values(), ids=ON_DEVICE)
def test_a_device_array_passes_the_transfer_guard(call):
    x, length = jax.device_put((X, np.int32([64, 60, 50, 40])))
    with jax.transfer_guard("disallow"):
        guarded = call(x, length)
    jax.tree.map(assert_close, guarded, call(x, length))


def test_the_guard_still_refuses_host_samples():
    with jax.transfer_guard("disallow"), pytest.raises(RuntimeError, match="host-to-device"):
        jaxlz.lzc(X, length=50)


class Tensor:
    """PyTorch's, as far as it concerns us: bfloat16, and in need of a gradient."""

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
