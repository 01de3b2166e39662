"""`jax.export` with symbolic sizes, which only the batch axes may have."""

import functools

import jax
import numpy as np
import pytest

import jaxlz
from tests.support import assert_close, noise

pytestmark = pytest.mark.usefixtures("quick_compile")

KEY = jax.random.key(0)


def own_measure(x, length):
    return jaxlz.lzc(x, length=length)


def exported(fn, *shapes):
    """Export `fn` for symbolic shapes of its samples and lengths, and load the result again."""
    scope = jax.export.SymbolicScope()
    specs = [
        jax.ShapeDtypeStruct(jax.export.symbolic_shape(shape, scope=scope), dtype)
        for shape, dtype in zip(shapes, ("f4", "i4"), strict=False)
    ]
    program = jax.export.export(jax.jit(fn), platforms=["cpu", "cuda"])(*specs)
    return jax.export.deserialize(program.serialize())


@pytest.mark.parametrize("batch", [(1, 1), (11, 2)])
def test_export_for_any_batch(batch):
    x = noise(*batch, 64).astype("f4")
    x[-1, 1:, 3] = np.nan
    length = np.arange(np.prod(batch), dtype="i4").reshape(batch) + 30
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
def test_a_signal_of_symbolic_size_is_refused(fn, shape):
    with pytest.raises(ValueError, match="Only batch axes may have a symbolic size; got n"):
        exported(fn, shape)
