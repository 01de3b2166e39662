"""`jax.transfer_guard` refuses a user's host samples, and not the lengths that jaxlz sends."""

import jax
import numpy as np
import pytest

import jaxlz
from tests.support import assert_close, noise

pytestmark = pytest.mark.usefixtures("quick_compile")

X = noise(4, 64).astype(np.float32)
KEY = jax.random.key(0)


def own_measure(x, length):
    return jaxlz.lzc(x, length=length)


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
