"""`signal_diversity`, against a reference that is given the same random draws."""

import functools

import jax
import numpy as np
import pytest
import scipy.signal

import jaxlz
from jaxlz._measures import surrogates
from jaxlz._measures.diversity import SignalDiversity
from jaxlz._measures.surrogates import Surrogates
from jaxlz._rows import tiles
from jaxlz._rows.backend import Backend
from jaxlz._rows.function import evaluate
from tests import reference
from tests.support import assert_close, each_row, noise

pytestmark = pytest.mark.usefixtures("quick_compile")

KEY = jax.random.key(7)
X = noise(4, 3, 128) + np.linspace(0, 9, 128)
either_surrogate = pytest.mark.parametrize("surrogate", ["shuffle", "phase"])


@functools.cache
def draws(surrogate, channels, n):
    """Return the random draws behind two surrogates, as keywords for the reference."""
    keys = Surrogates(surrogate, 2).keys(KEY)
    if surrogate == "shuffle":
        order = jax.jit(jax.vmap(lambda key: surrogates.random_order(key, channels * n)))
        return {"orders": np.asarray(order(keys))}
    angles = jax.jit(jax.vmap(lambda key: surrogates.random_angles(key, channels, n)))
    return {"angles": np.asarray(angles(keys))}


def reference_diversity(recordings, surrogate):
    return [reference.signal_diversity(x, **draws(surrogate, *x.shape)) for x in recordings]


def diversity(x, surrogate, **options):
    return jaxlz.signal_diversity(x, key=KEY, surrogate=surrogate, copies=2, **options)


@either_surrogate
def test_diversity_against_the_reference(surrogate):
    assert_close(
        diversity(X.T, surrogate, channel_axis=1, axis=0), reference_diversity(X, surrogate)
    )


@either_surrogate
def test_diversity_of_padded_recordings_in_small_tiles(surrogate, monkeypatch):
    monkeypatch.setitem(tiles._TILE_SAMPLES, Backend.CPU, 512)
    function = SignalDiversity(Surrogates(surrogate, copies=2), seed=7)
    length = np.int32([128, 77, 77, 2])
    x = X.astype("f4")
    expected = [*reference_diversity([x[0], x[1, :, :77], x[2, :, :77]], surrogate), np.nan]
    assert_close(jax.jit(lambda n: evaluate(function, x, n, -1))(length), expected)
    # Phase surrogates pass through all the code that differs between the two back ends.
    if surrogate == "phase":
        assert_close(jax.jit(lambda x, n: function(x, n, Backend.ACCELERATOR))(x, length), expected)


@either_surrogate
def test_diversity_of_odd_recordings(surrogate):
    x = X.copy()
    x[0, 1, 5] = np.inf
    x[1] = 0.1
    assert_close(diversity(x, surrogate), [np.nan, 1, *reference_diversity(X[2:], surrogate)])
    for changed in (1e6 + 0.01 * X, 1e-300 * X, X * [[1e25], [1], [-1e-25]]):
        assert_close(diversity(changed, surrogate), reference_diversity(X, surrogate))


def test_a_straight_line_has_no_envelope():
    lines = np.broadcast_to(np.arange(128.0) * [[1], [-3], [0.1]], X.shape)
    assert diversity(lines, "shuffle").tolist() == [1] * 4


def test_phases_take_out_what_the_spectrum_explains():
    smooth = scipy.signal.lfilter([1], [1, -1.8, 0.9], noise(4, 1, 4096))
    bits = [reference.diversity_bits(x) for x in smooth]
    shuffled = np.random.default_rng(0).permuted(bits, axis=1)
    sizes = each_row(reference.dictionary_size, [*bits, *shuffled], parse="lzw")
    assert (sizes[:4] < 0.8 * sizes[4:]).all()
    assert_close(diversity(smooth, "phase"), np.ones(4), atol=0.06)


def test_bad_input_is_refused():
    for x, options, error, message in [
        (X[0, 0], {}, ValueError, r"channel axis.*x\[None\]"),
        (X, {"channel_axis": 3}, ValueError, "channel axis"),
        (X[0, :, :2], {}, ValueError, "at least 3 samples; got 2"),
        (np.broadcast_to(0.0, (2**20, 2**20)), {}, ValueError, "windows of at most 16"),
        (X + 1j, {}, TypeError, "real"),
        (X, {"surrogate": "iaaft"}, ValueError, "'phase'"),
        (X, {"copies": 0}, ValueError, "copies"),
        (X, {"key": 0}, TypeError, r"jax\.random\.key"),
        (X, {"key": jax.random.split(KEY)}, TypeError, "one random key"),
    ]:
        with pytest.raises(error, match=message):
            jaxlz.signal_diversity(x, **{"key": KEY, **options})
