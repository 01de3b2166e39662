"""Unusual and invalid input: NaN, extreme values, dtypes, containers, lengths and options."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxlz
from tests import reference
from tests.support import MEASURES, assert_close, each_row, noise

pytestmark = pytest.mark.usefixtures("one_device", "quick_compile")

X = noise(3, 120)

# Each of these functions takes samples `(3, n)`, and all must treat unusual input in the same way.
FUNCTIONS = {
    **{name: getattr(jaxlz, name) for name in MEASURES},
    "median": functools.partial(jaxlz.lzc, threshold="median"),
    "envelope": functools.partial(jaxlz.lzc, envelope=True),
    "width": functools.partial(jaxlz.delzc, m=1, binning="width"),
    "quantile": functools.partial(jaxlz.delzc, m=1, binning="quantile"),
    "hierarchical": functools.partial(jaxlz.hierarchical, measure=jaxlz.lzc, levels=2),
    "multiscale": functools.partial(jaxlz.multiscale, measure=jaxlz.lzc, scales=7),
    "shuffle": functools.partial(jaxlz.shuffle_normalized, key=jax.random.key(0), copies=1),
    "phase": functools.partial(
        jaxlz.shuffle_normalized, key=jax.random.key(0), surrogate="phase", copies=1
    ),
    "permutation_entropy": jaxlz.permutation_entropy,
    "dispersion_entropy": jaxlz.dispersion_entropy,
    "multichannel": lambda x, **options: jaxlz.multichannel_lzc(x[:, None], **options),
}
every_function = pytest.mark.parametrize("fn", FUNCTIONS.values(), ids=FUNCTIONS)


@every_function
@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_a_non_finite_sample_spoils_its_signal_only(fn, bad):
    x, length = X.copy(), [120, 120, 100]
    x[1:, -1] = bad
    values, clean = np.asarray(fn(x, length=length)), np.asarray(fn(X, length=length))
    assert np.isnan(values[1]).all()
    assert np.isfinite(clean).all()
    np.testing.assert_array_equal(values[[0, 2]], clean[[0, 2]])


def test_a_nan_spoils_its_windows_only():
    x = noise(400)
    x[150] = np.nan
    spoiled = [False, False, True, True, False, False, False]
    assert np.isnan(jaxlz.sliding(x, jaxlz.lzc, window=100, step=50)).tolist() == spoiled
    features = jaxlz.featurize(x, measures="lzc", levels=0, window=100, step=50)
    assert np.isnan(features.values[:, 0]).tolist() == spoiled


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_constant_signals(dtype):
    x = np.repeat(np.array([[0], [0.1], [-3e30]], dtype), 120, axis=1)
    for name in ("lzc", "plzc", "delzc"):
        assert getattr(jaxlz, name)(x, normalize=False).tolist() == [2, 2, 2]
    assert jaxlz.bt_delzc(x).tolist() == [0, 0, 0]


@every_function
def test_a_large_offset_in_float64(fn):
    assert_close(fn(1e6 + 0.01 * X), fn(X))


@pytest.mark.parametrize("name", ["plzc", "delzc"])
def test_a_large_offset_in_part_of_a_recording(name):
    x = np.concatenate([X[0], 1e6 + 0.01 * X[1], 1e-25 * X[2]])
    measure = functools.partial(jaxlz.hierarchical, measure=getattr(jaxlz, name), levels=1)
    expected = each_row(reference.hierarchical, X, measure=getattr(reference, name), levels=1)
    assert_close(jaxlz.sliding(x, measure, window=120, step=120), expected)
    features = jaxlz.featurize(x, measures=name, levels=1, window=120)
    assert_close(features.values, expected)


def test_float64_constants_inside_jit_and_the_global_setting():
    x = 1e6 + 0.01 * X
    values = jax.jit(lambda n: jaxlz.lzc(x, length=n))(120)
    assert values.dtype == np.float32
    assert_close(values, each_row(reference.lzc, x))
    assert jnp.zeros(1).dtype == np.float32


@every_function
def test_extreme_amplitudes(fn):
    x = X.astype(np.float32)
    for amplitude in (2.0**-83, 2.0**83, 2.0**126):  # about 1e-25 and 1e25, and next to overflow
        assert_close(fn(x * np.float32(amplitude)), fn(x))
    for amplitude in (1e-25, 1e25, 1e-300, 1e300):
        assert_close(fn(X * amplitude), fn(X))


@pytest.mark.parametrize(
    "x",
    [
        np.clip(X * 30000, -32768, 32767).astype(np.int16),
        np.clip(X * 2**22, -(2**23), 2**23 - 1).astype(np.int32),
        np.clip(X * 60 + 200, 0, 255).astype(np.uint8),
        X > 0,
        (X * 15000).astype(np.float16),
        X.astype(jnp.bfloat16),
    ],
    ids=lambda x: x.dtype.name,
)
def test_narrow_dtypes(x):
    for name in MEASURES[::-1]:
        measure = functools.partial(jaxlz.hierarchical, measure=getattr(jaxlz, name), levels=1)
        expected = each_row(reference.hierarchical, x, measure=getattr(reference, name), levels=1)
        assert_close(measure(x), expected)
    assert_close(jax.jit(measure)(x), expected)
    np.testing.assert_array_equal(
        jaxlz.decompose(x[0])[1], reference.decompose(x[0])[1].astype("f4")
    )


@pytest.mark.parametrize("traced", [False, True])
def test_samples_equal_to_the_mean_are_above_it(traced):
    jax.config.update("jax_disable_most_optimizations", False)  # they may reorder the arithmetic
    # Partial sums of these pass 2**24, where float32 no longer holds every integer.
    half = np.sort(np.random.default_rng(0).integers(0, 30000, (20, 2500)))
    half[:, :10] = 0
    x = (np.concatenate([half, -half], axis=1) + np.arange(1, 2000, 100)[:, None]).astype(np.int16)
    for stage in (jaxlz.binary_symbols, functools.partial(jaxlz.dispersion_patterns, m=1, c=2)):
        symbols = jax.jit(stage)(x) if traced else stage(x)
        np.testing.assert_array_equal(symbols, each_row(reference.binary, x))


def test_of_two_equal_values_the_earlier_is_smaller():
    tied, untied = jaxlz.ordinal_patterns([[1, 1, 0, 0], [2, 3, 0, 1]], tau=1)
    assert tied == untied
    assert reference.ordinal([1, 1, 0, 0], tau=1) == [(2, 3, 0, 1)]


def test_containers(tmp_path):
    read_only = X.copy()
    read_only.flags.writeable = False
    np.save(tmp_path / "x.npy", X)
    for x in (
        X.tolist(),
        list(X),
        tuple(map(tuple, X)),
        pd.DataFrame(X),
        pd.DataFrame(X).astype("Float64"),
        np.load(tmp_path / "x.npy", mmap_mode="r"),
        read_only,
        np.repeat(X, 2, axis=1)[:, ::2],
        X.astype(">f8"),
        X.astype(np.longdouble),
    ):
        expected = each_row(reference.lzc, X)
        assert_close(jaxlz.lzc(x), expected)
        assert_close(jaxlz.sliding(x, jaxlz.lzc, window=120, step=1)[:, 0], expected)
        assert_close(jaxlz.featurize(x, measures="lzc", levels=0).values[:, 0], expected)
    assert_close(jaxlz.lzc(pd.Series(X[0], index=np.arange(120)[::-1])), expected[0])
    assert jaxlz.lz76(np.array([1, 256, 1, 256], ">i2")) == 3


def test_masked_and_missing_samples_are_nan():
    masked = np.ma.masked_array((X * 100).astype(int))
    masked[1, 7] = np.ma.masked
    missing = pd.DataFrame(X).astype("Float64")
    missing.iloc[1, 7] = pd.NA
    for x in (masked, list(masked), missing):
        assert np.isnan(jaxlz.lzc(x)).tolist() == [False, True, False]
        values = jaxlz.featurize(x, measures="lzc", levels=0).values
        assert np.isnan(values[:, 0]).tolist() == [False, True, False]
    with pytest.raises(ValueError, match="masked"):
        jaxlz.lz76(masked)


@every_function
def test_an_empty_batch(fn):
    assert fn(X[:0]).shape == (0, *fn(X).shape[1:])


def test_other_empty_input():
    assert jaxlz.lz76(np.zeros((2, 0, 9), int)).shape == (2, 0)
    assert jaxlz.lz76("") == jaxlz.lz76([]) == jax.jit(jaxlz.lz76)(np.zeros(0, int)) == 0
    assert jaxlz.lzc([]) == jaxlz.lzc([3.0]) == jax.jit(jaxlz.lzc)(np.zeros(0)) == 0
    assert jaxlz.phrase_starts("").shape == (0,)
    assert jaxlz.sliding(X[:0], jaxlz.lzc, window=50, step=10).shape == (0, 8)
    assert jaxlz.featurize(X[:0]).values.shape == (0, 15)
    assert jaxlz.featurize(X[:0], window=50).values.shape == (0, 2, 15)


@pytest.mark.parametrize("dtype", ["i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"])
def test_symbols_of_any_integer_dtype(dtype):
    top = np.iinfo(dtype)
    assert jaxlz.lz76(np.array([10, 11, 12, 13], dtype)) == 4
    assert jaxlz.lz76(np.array([top.min, top.max, top.min + 1, top.max - 1], dtype)) == 4


def test_wide_symbols_are_compared_whole():
    wide = np.arange(4) << 32
    assert jaxlz.lz76([-1, -2, 1, 2]) == jaxlz.lz76(wide) == jaxlz.lz76("aĀȀ😀") == 4
    assert jaxlz.lz76([2**70, 2**71, 2**72, 0]) == 4
    with jax.enable_x64(True):
        assert jax.jit(jaxlz.lz76)(wide) == 4
    extremes = np.tile(np.array([-(2**31), 2**31 - 1, 0, 256], np.int32), (40, 1))
    assert (np.asarray(jaxlz.lz76(extremes)) == 4).all()


def test_wrong_kinds_of_value():
    with pytest.raises(TypeError, match="lzc"):
        jaxlz.lz76([0.0, 1.0])
    for fn in (*FUNCTIONS.values(), jaxlz.decompose, jaxlz.featurize):
        with pytest.raises(TypeError, match=r"\.real.*abs"):
            fn(X + 1j)
    for x in ("0101", ["1", "2"], np.arange(9).astype("m8[s]")):
        with pytest.raises(TypeError, match="numbers"):
            jaxlz.lzc(x)
    with pytest.raises(ValueError, match="different lengths"):
        jaxlz.lzc([[1, 2], [1, 2, 3]])
    with pytest.raises(ValueError, match="scalar"):
        jaxlz.lzc(1.0)


@pytest.mark.parametrize(
    ("fn", "needed"),
    [
        (jaxlz.plzc, 7),
        (functools.partial(jaxlz.delzc, m=3, tau=5), 11),
        (jaxlz.bt_delzc, 9),
        (jaxlz.decompose, 8),
        (jaxlz.hierarchical, 16),
        (functools.partial(jaxlz.multiscale, measure=jaxlz.plzc, scales=3, composite=True), 23),
        (functools.partial(jaxlz.sliding, fn=jaxlz.lzc, window=30, step=1), 30),
        (jaxlz.featurize, 16),
        (functools.partial(jaxlz.featurize, window=16), 16),
    ],
)
def test_too_short(fn, needed):
    with pytest.raises(ValueError, match=f"at least {needed} samples; got {needed - 1}"):
        fn(X[0, : needed - 1])
    with pytest.raises(ValueError, match=r"got 1.*axis=0"):
        fn(X[0, :, None])
    assert all(np.isfinite(np.asarray(leaf)).all() for leaf in jax.tree.leaves(fn(X[0, :needed])))


@pytest.mark.parametrize("rows", [1, 33])
def test_the_shortest_signals_under_jit(rows):
    """Under `jit` a signal is not padded, so its loops run once and XLA simplifies them away."""
    x, options = noise(rows, 3).astype("f4"), {"m": 1, "c": 3}
    assert not np.any(jax.jit(functools.partial(jaxlz.bt_delzc, **options))(x))
    assert jax.jit(jaxlz.lz76)(x[:, :1] > 0).tolist() == [1] * rows


def test_a_column_given_to_lzc():
    for fn in (jaxlz.lzc, functools.partial(jaxlz.featurize, measures="lzc", levels=0)):
        with pytest.raises(ValueError, match="axis=0"):
            fn(X[0, :, None])


def test_bad_lengths():
    for length, message in [
        (121, "between"),
        (-1, "between"),
        (8, "at least 9"),
        ([9, 9], "shape"),
    ]:
        with pytest.raises(ValueError, match=message):
            jaxlz.bt_delzc(X, length=length)
    with pytest.raises(TypeError, match="integers"):
        jaxlz.lzc(X, length=50.0)
    traced = jax.jit(lambda n: jaxlz.plzc(X.astype("f4"), length=n))
    assert np.isnan(traced(np.array([6, 121, -5]))).all()
    assert np.isfinite(traced(np.array([7, 120, 50]))).all()


@pytest.mark.parametrize(
    ("fn", "options", "message"),
    [
        (jaxlz.plzc, {"m": 13}, "at most 12"),
        (jaxlz.plzc, {"m": 10**9}, "at most 12"),
        (jaxlz.delzc, {"m": 16}, r"2\*\*31"),
        (jaxlz.bt_delzc, {"m": 10**9, "c": 10**9}, r"2\*\*31"),
        (jaxlz.bt_delzc, {"m": 1, "c": 2}, "at least 3"),
        (jaxlz.delzc, {"m": 0}, "m must be a positive integer"),
        (jaxlz.delzc, {"m": True}, "m must be a positive integer"),
        (jaxlz.delzc, {"c": 2.5}, "c must be an integer"),
        (jaxlz.delzc, {"binning": "equal"}, "'width'"),
        (jaxlz.plzc, {"tau": -1}, "tau must be a positive integer"),
        (jaxlz.lzc, {"threshold": "mode"}, "'median'"),
        (jaxlz.lzc, {"threshold": np.nan}, "finite"),
        (jaxlz.hierarchical, {"levels": 10**9}, "at most 12"),
        (jaxlz.multiscale, {"scales": 0}, "scales must be"),
        (jaxlz.sliding, {"fn": jaxlz.lzc, "window": 9, "step": 0}, "step must be"),
        (jaxlz.featurize, {"window": 50, "step": 1.5}, "step must be"),
        (jaxlz.featurize, {"window": 10}, "at least 16 samples; got 10"),
        (jaxlz.featurize, {"step": 5}, "needs a window"),
        (jaxlz.featurize, {"measures": "entropy"}, "'bt_delzc'"),
        (jaxlz.featurize, {"measures": ["lzc", "lzc"]}, "once"),
        (jaxlz.featurize, {"measures": []}, "empty"),
    ],
)
def test_bad_options(fn, options, message):
    with pytest.raises(ValueError, match=message):
        fn(X, **options)


def test_the_widest_codes_allocate_no_slots():
    options = {"m": 2, "c": 46340}
    assert_close(jaxlz.bt_delzc(X, **options), each_row(reference.bt_delzc, X, **options))


def test_signals_past_the_limit_are_refused():
    x = np.broadcast_to(np.int8(0), 2**40)
    for fn in (jaxlz.lzc, jaxlz.lz76, jaxlz.hierarchical, jaxlz.featurize):
        with pytest.raises(ValueError, match="at most 16777216"):
            fn(x)
