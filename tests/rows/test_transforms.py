"""Every traceable function under JAX's transformations."""

import functools

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxlz
from tests import reference
from tests.support import MEASURES, assert_close, compilations, each_row, noise

pytestmark = pytest.mark.usefixtures("quick_compile")

X = noise(4, 64).astype(np.float32)
KEY = jax.random.key(0)


def symbols(x):
    return (x > 0).astype(jnp.int32)


# Each of these functions maps `(4, 64)` samples to floats, and is piecewise constant.
TRACEABLE = {
    **{name: getattr(jaxlz, name) for name in MEASURES},
    "median envelope": functools.partial(jaxlz.lzc, threshold="median", envelope=True),
    "quantile": functools.partial(jaxlz.delzc, m=1, binning="quantile"),
    "hierarchical": functools.partial(jaxlz.hierarchical, levels=1, m=6, c=6),
    "multiscale": functools.partial(jaxlz.multiscale, measure=jaxlz.lzc, scales=2, composite=True),
    "sliding": functools.partial(jaxlz.sliding, fn=jaxlz.lzc, window=32, step=3),
    "multichannel": lambda x: jaxlz.multichannel_lzc(x.reshape(-1, 2, 32)),
    "shuffle": functools.partial(jaxlz.shuffle_normalized, key=KEY, copies=2),
    "phase": functools.partial(jaxlz.shuffle_normalized, key=KEY, surrogate="phase", copies=1),
    "entropy": lambda x: jaxlz.permutation_entropy(x) + jaxlz.dispersion_entropy(x, m=6),
    "diversity": lambda x: jaxlz.signal_diversity(x.reshape(-1, 2, 32), key=KEY),
    "dictionary": lambda x: jaxlz.dictionary_size(symbols(x)).astype(float),
    "pci": lambda x: jaxlz.pci(x.reshape(-1, 8, 8) > 0),
    "links": lambda x: jaxlz.link_complexities(x).incoming,
    "stages": lambda x: (
        jaxlz.binary_symbols(x)[:, 6:] + jaxlz.ordinal_patterns(x) + jaxlz.dispersion_patterns(x)
    ).astype(float),
    "lz76": lambda x: jaxlz.lz76(symbols(x)).astype(float),
    "phrases": lambda x: jaxlz.phrase_starts(symbols(x)).astype(float),
    "symbolic": lambda x: jaxlz.symbolic_lzc(symbols(x), alphabet=2),
    "distance": lambda x: jaxlz.lz_distance(symbols(x).reshape(-1, 2, 32)),
}
every_function = pytest.mark.parametrize("fn", TRACEABLE.values(), ids=TRACEABLE)


@every_function
def test_transformations_keep_the_value_and_give_zero_gradient(fn):
    def loss(x):
        return jax.checkpoint(fn)(x).sum() + (x**2).sum()

    def everything(x):
        scanned = jax.lax.scan(lambda _, x: (None, jax.vmap(fn)(x)), None, x[None, None])[1]
        return scanned[0, 0], jax.jvp(fn, (x,), (x,))[1], jax.grad(loss)(x)

    with jax.debug_nans(True):
        value, tangent, gradient = jax.jit(everything)(X)
        assert_close(value, fn(X))
    assert not np.any(tangent)
    np.testing.assert_array_equal(gradient, 2 * X)


@every_function
@pytest.mark.slow
def test_export_for_every_platform(fn):
    exported = jax.export.export(jax.jit(fn), platforms=["cpu", "cuda", "tpu"])(X)
    assert "callback" not in exported.mlir_module()
    assert_close(jax.export.deserialize(exported.serialize()).call(X), fn(X))


@pytest.mark.parametrize("platform", ["cuda", "tpu"])
@pytest.mark.parametrize("shape", [(256, 5000), (2, 100_000)])
@pytest.mark.slow
def test_full_size_lowering_holds_no_cpu_code(platform, shape):
    def everything(x):
        return [jaxlz.hierarchical(x, getattr(jaxlz, n)) for n in MEASURES], jaxlz.decompose(x)

    spec = jax.ShapeDtypeStruct(shape, np.float32)
    text = jax.export.export(jax.jit(everything), platforms=[platform])(spec).mlir_module()
    assert "stablehlo.while" in text
    for unwanted in ("callback", "xla_cpu", "f64"):
        assert unwanted not in text


class TestVariants(chex.TestCase):
    @chex.variants(with_jit=True, without_jit=True, with_device=True, without_device=True)
    def test_measures(self):
        for name in MEASURES:
            values = self.variant(getattr(jaxlz, name))(X)
            chex.assert_type(values, jnp.float32)
            assert_close(values, each_row(getattr(reference, name), X))


@pytest.mark.parametrize("name", MEASURES)
def test_nested_vmap_over_samples_and_lengths(name):
    x, length = noise(5, 64, 7).astype("f4"), np.arange(58, 65)
    chex.clear_trace_counter()

    @chex.assert_max_traces(n=1)
    def measure(row, length):
        return getattr(jaxlz, name)(row, length=length)

    nested = jax.jit(jax.vmap(jax.vmap(measure, in_axes=(1, 0)), in_axes=(0, None)))
    expected = [[getattr(reference, name)(b[:n, k]) for k, n in enumerate(length)] for b in x]
    assert_close(nested(x, length), expected)
    nested(x + 1, length - 1)


def test_vmap_over_lengths_alone():
    values = jax.vmap(lambda n: jaxlz.lzc(X[0], length=n))(np.array([10, 64]))
    assert_close(values, [reference.lzc(X[0, :10]), reference.lzc(X[0])])


def test_gradients_around_a_measure_are_untouched():
    x = np.stack([X[0], np.zeros(64, "f4")])
    gradient = jax.grad(lambda x: (jaxlz.delzc(x) * x[:, 0]).sum())(x)
    assert_close(gradient, np.outer(each_row(reference.delzc, x), np.eye(64)[0]))


def test_decompose_and_user_functions_are_differentiable():
    jacobian = jax.jacrev(lambda x: jaxlz.decompose(x, levels=2)[-1])(X[0])
    assert_close(jacobian.T, [reference.decompose(unit, 2)[-1] for unit in np.eye(64)])
    total = functools.partial(jnp.sum, axis=-1)
    summed = jax.grad(lambda x: jaxlz.hierarchical(x, total, levels=1).sum())(X[0])
    assert_close(summed, [2] * 63 + [1])
    slid = jax.grad(lambda x: jaxlz.sliding(x, total, window=2, step=1).sum())(X[0])
    assert_close(slid, [1] + [2] * 62 + [1])


@pytest.mark.parametrize(
    ("fn", "convert"),
    [
        (functools.partial(jaxlz.plzc, tau=7), np.asarray),
        (functools.partial(jaxlz.hierarchical, measure=jaxlz.plzc, tau=7), jax.device_put),
        (functools.partial(jaxlz.featurize, measures="plzc", levels=0, tau=7), np.asarray),
    ],
    ids=["measure", "hierarchical", "featurize"],
)
def test_similar_lengths_share_compilations(fn, convert):
    recordings = [convert(noise(n).astype("f4")) for n in range(4000, 6000, 40)]
    with compilations() as seen:
        for recording in recordings:
            fn(recording)
    assert 1 <= len(seen) <= 4


def test_a_second_call_compiles_nothing():
    def call():
        jaxlz.sliding(X, lambda w: jaxlz.hierarchical(w, jaxlz.lzc, levels=1), window=20, step=2)
        jaxlz.hierarchical(X, functools.partial(jaxlz.plzc, m=3), levels=1)

    call()
    with compilations() as seen:
        call()
    assert not seen
