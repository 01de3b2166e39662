"""Keys of JAX's other random number generators."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxlz
from tests.support import assert_close, noise

pytestmark = pytest.mark.usefixtures("quick_compile")

X = noise(4, 64).astype(np.float32)


@pytest.mark.parametrize(("impl", "surrogate"), [("rbg", "shuffle"), ("unsafe_rbg", "phase")])
def test_a_surrogate_depends_on_its_key_alone_with_any_generator(impl, surrogate):
    def ratio(x, key):
        return jaxlz.shuffle_normalized(x, key=key, surrogate=surrogate, copies=2, length=64)

    keys = jnp.stack([jax.random.key(seed, impl=impl) for seed in (0, 1)])
    padded = jax.vmap(functools.partial(ratio, np.pad(X, [(0, 0), (0, 64)])))(keys)
    assert_close(padded, [ratio(X, key) for key in keys])
    assert not np.array_equal(*padded)
