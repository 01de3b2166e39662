"""Compare every public function on a GPU with the same function on the CPU."""

from functools import partial

import jax
import numpy as np
import pytest

import jaxlz
from tests import reference
from tests.gpu.journal import recorded
from tests.gpu.support import assert_same, on_cpu
from tests.support import MEASURES, assert_close, each_row, hard_signals, noise

X = np.concatenate([hard_signals(320), noise(1, 320)]).astype("f4")
X[-1, 7] = np.nan
BITS = X[:4] > 0
CHANNELS = noise(2, 3, 128).astype("f4")
LENGTH = np.array([320, 319, 300, 257, 256, 129, 64, 33, 20])


def with_key(fn, **options):
    return lambda x: fn(x, key=jax.random.key(0), **options)


def stream(x):
    live = jaxlz.FeatureStream(window=200, step=60, levels=0)
    return [live.push(block).values for block in np.split(x, 2, axis=-1)]


CALLS = {
    "lzc": (partial(jaxlz.lzc, length=LENGTH), X),
    "lzc median": (partial(jaxlz.lzc, threshold="median", length=LENGTH), X),
    "lzc running": (partial(jaxlz.lzc, threshold="median", threshold_window=71), X),
    "lzc envelope": (partial(jaxlz.lzc, envelope=True), CHANNELS),
    "plzc": (partial(jaxlz.plzc, length=LENGTH), X),
    "delzc": (partial(jaxlz.delzc, length=LENGTH), X),
    "delzc quantile": (partial(jaxlz.delzc, m=7, c=6, binning="quantile"), X),
    "bt_delzc": (partial(jaxlz.bt_delzc, length=LENGTH), X),
    "bt_delzc c=6": (partial(jaxlz.bt_delzc, c=6, length=LENGTH), X),
    "link_complexities": (partial(jaxlz.link_complexities, patterns="ordinal"), X),
    "permutation_entropy": (partial(jaxlz.permutation_entropy, m=6), X),
    "dispersion_entropy": (jaxlz.dispersion_entropy, X),
    "binary_symbols": (jaxlz.binary_symbols, X),
    "ordinal_patterns": (jaxlz.ordinal_patterns, X),
    "dispersion_patterns": (jaxlz.dispersion_patterns, X),
    "lz76": (jaxlz.lz76, np.nan_to_num(100 * X[:, :200]).astype("i4")),
    "phrase_starts": (jaxlz.phrase_starts, BITS),
    "symbolic_lzc": (partial(jaxlz.symbolic_lzc, alphabet=2), BITS),
    "lz_distance": (jaxlz.lz_distance, BITS),
    "dictionary_size": (jaxlz.dictionary_size, BITS),
    "pci": (jaxlz.pci, BITS[:, :50]),
    "multichannel_lzc": (jaxlz.multichannel_lzc, CHANNELS),
    "signal_diversity": (with_key(jaxlz.signal_diversity), CHANNELS),
    "shuffle_normalized": (with_key(jaxlz.shuffle_normalized, copies=2), CHANNELS),
    "shuffle_normalized phase": (
        with_key(jaxlz.shuffle_normalized, copies=2, surrogate="phase"),
        CHANNELS,
    ),
    "decompose": (partial(jaxlz.decompose, levels=2), X),
    "hierarchical": (jaxlz.hierarchical, X),
    "hierarchical float64": (jaxlz.hierarchical, 1e6 + 0.01 * noise(2, 320)),
    "multiscale": (partial(jaxlz.multiscale, measure=jaxlz.plzc, scales=3), X),
    "sliding": (partial(jaxlz.sliding, fn=jaxlz.lzc, window=100, step=37), X),
    "featurize": (lambda x: jaxlz.featurize(x, window=200, step=60, levels=0).values, X),
    "FeatureStream": (stream, X),
    "bt_delzc under vmap": (jax.jit(jax.vmap(jaxlz.bt_delzc)), X),
    "plzc under grad": (jax.jit(jax.grad(lambda x: (jaxlz.plzc(x) * x[:, 0]).sum())), X[:4]),
    "lzc of no rows": (jaxlz.lzc, X[:0]),
}


@pytest.mark.parametrize("name", CALLS)
def test_values_equal_the_cpus(name):
    call, x = CALLS[name]
    assert_same(call(x), on_cpu(call, x))


def test_no_function_is_left_out():
    results = {"Features", "LinkComplexities", "Report", "FileReport"}
    elsewhere = {"show_config", "featurize_files"}  # test_commands.py covers these.
    assert set(jaxlz.__all__) - results - elsewhere == {name.split()[0] for name in CALLS}


@pytest.mark.parametrize("name", ["lzc", "bt_delzc"])
def test_the_portable_implementation(name, use_portable_implementation):
    """64 signals are enough for the bit-parallel parse, and 3 go to prefix doubling."""
    x = np.resize(X[:, :64], (64, 64))
    measure = getattr(jaxlz, name)
    expected = on_cpu(measure, x)
    use_portable_implementation()
    assert_same(measure(x), expected)
    assert_same(measure(x[:3]), expected[:3])


def test_subnormal_numbers_are_kept():
    x = (1e-40 * noise(2, 320)).astype("f4")
    for name in MEASURES:
        expected = each_row(getattr(reference, name), x.astype("f8"))
        assert_close(getattr(jaxlz, name)(x, length=LENGTH[0]), expected)


@pytest.mark.parametrize("fn", [jaxlz.lzc, jax.jit(jaxlz.lzc), jaxlz.decompose])
def test_an_array_in_pinned_host_memory(gpu, fn):
    x = noise(220, 300).astype("f4")  # This is too large to be fetched to the host for padding.
    pinned = jax.sharding.make_single_device_sharding(gpu, memory_kind="pinned_host")
    assert_same(fn(jax.device_put(x, pinned)), on_cpu(fn, x))


def test_each_device_parses_its_own_rows(mock):
    x = jax.device_put(X[:4], jax.NamedSharding(jax.make_mesh((2,), ("rows",)), jax.P("rows")))
    for fn in (jaxlz.hierarchical, jax.jit(jaxlz.bt_delzc)):
        with recorded() as journal:
            found = np.asarray(fn(x))
        assert {launch.device for launch in journal.parses} == {0, 1}
        assert not journal.counts["to_peer"]
        assert_same(found, on_cpu(fn, X[:4]))


def test_few_long_rows_stay_on_the_cpu_unless_a_device_is_named(mock, gpu):
    x = noise(2, 2**16 + 1).astype("f4")
    with recorded(execute=False) as journal:
        assert_same(jaxlz.lzc(x), on_cpu(jaxlz.lzc, x))
    assert not journal.events
    with recorded(execute=False) as journal, jax.default_device(gpu):
        jaxlz.lzc(x).block_until_ready()
    assert journal.parses
