"""Phase surrogates, their Fourier filters, and measures that are normalised by surrogates."""

import functools

import jax
import numpy as np
import pytest
import scipy.signal
import scipy.stats

import jaxlz
from jaxlz._measures import fourier, surrogates
from jaxlz._measures.lookup import row_function_of
from jaxlz._measures.shuffle import SurrogateNormalized
from jaxlz._measures.surrogates import PhaseSurrogates, Surrogates
from jaxlz._rows import tiles
from jaxlz._rows.backend import Backend
from jaxlz._rows.function import evaluate
from tests import reference
from tests.support import assert_close, compilations, hard_signals, noise

pytestmark = pytest.mark.usefixtures("quick_compile")

KEY = jax.random.key(3)
X = hard_signals(128).astype("f4")
LENGTH = np.int32([128, 127, 90, 91, 1, 2, 3, 64])
PHASES = PhaseSurrogates(Surrogates("phase", 2), seed=3)


def phase_surrogates(x, length=None):
    """Return two phase surrogates of each signal, as `(..., 2, n)`."""
    return np.asarray(evaluate(PHASES, x, length, -1))


@pytest.mark.parametrize(("backend", "error"), [(Backend.CPU, 1e-7), (Backend.ACCELERATOR, 1e-5)])
def test_phase_surrogates_of_any_length_against_the_reference(backend, error):
    found = np.asarray(jax.jit(lambda x, n: PHASES(x, n, backend))(X, LENGTH))
    draw_angles = jax.jit(surrogates.random_angles, static_argnums=(1, 2))
    for index, key in enumerate(PHASES.surrogates.keys(KEY)):
        (angles,) = np.asarray(draw_angles(key, 1, 128))
        for signal, actual, n in zip(X, found, LENGTH, strict=True):
            expected = reference.phase_randomized(signal[:n], angles)
            assert_close(actual[index, :n], expected, atol=error * abs(expected).max())


def test_phase_surrogates_keep_the_amplitude_spectrum_and_the_mean():
    x = noise(8, 128).cumsum(axis=1).astype("f4")
    before = np.fft.rfft(x.astype(float))[:, None]
    after = np.fft.rfft(phase_surrogates(x).astype(float))
    assert_close(abs(after), abs(before).repeat(2, axis=1), atol=1e-4)
    assert_close(after[..., 0], before[..., 0].repeat(2, axis=1), atol=1e-4)
    turns = np.angle(after / before)[0, :, 1:-1].ravel() / (2 * np.pi) % 1
    assert scipy.stats.kstest(turns, "uniform").pvalue > 0.01
    assert len(np.unique(turns.round(5))) > 120


def test_phase_surrogates_depend_neither_on_the_batch_nor_on_the_padding():
    padded = np.where(np.arange(128) < LENGTH[:, None], X, np.nan)
    among_others = phase_surrogates(padded, LENGTH)
    np.testing.assert_array_equal(among_others[0], phase_surrogates(X)[0])
    np.testing.assert_array_equal(among_others[3, :, :91], phase_surrogates(X[3, :91]))
    assert (among_others[2, :, :90] == X[2, 0]).all()


def test_the_squares_in_the_chirp_are_exact_for_the_longest_signals():
    k, modulus = np.random.default_rng(0).integers(1, 2**24, (2, 5000), np.int32, endpoint=True)
    modulus[:100] = np.arange(1, 101)
    found = jax.jit(fourier._square_modulo)(k, 2 * modulus)
    np.testing.assert_array_equal(found, k.astype(np.int64) ** 2 % (2 * modulus))


def test_linear_gaussian_noise_scores_1_and_chaos_does_not():
    linear = scipy.signal.lfilter([1], [1, -1.6, 0.8], noise(8, 2048))
    chaos = jaxlz.signals.logistic_map(KEY, 2048)
    x = np.vstack([linear, chaos])
    phase = jaxlz.shuffle_normalized(x, jaxlz.delzc, key=KEY, surrogate="phase")
    assert_close(phase[:-1], np.ones(8), atol=0.05)
    assert phase[:-1].mean() == pytest.approx(1, abs=0.015)
    assert phase[-1] < 0.7
    assert (jaxlz.shuffle_normalized(x, jaxlz.delzc, key=KEY) < 0.7).all()


@pytest.mark.parametrize("surrogate", ["shuffle", "phase"])
def test_a_registered_measure_gives_the_same_as_a_wrapper_around_it(surrogate, monkeypatch):
    def plzc(x, length):
        return jaxlz.plzc(x, length=length)

    length = np.maximum(LENGTH, 9)
    normalized = functools.partial(jaxlz.shuffle_normalized, key=KEY, surrogate=surrogate, copies=3)
    expected = normalized(X, plzc, length=length)
    assert_close(normalized(X, jaxlz.plzc, length=length), expected)
    assert_close(normalized(X[0], jaxlz.plzc), expected[0])
    # The values stay the same with more surrogates than a tile holds.
    monkeypatch.setitem(tiles._TILE_SAMPLES, Backend.CPU, 2 * 256)
    function = SurrogateNormalized(
        row_function_of(jaxlz.plzc, {}), Surrogates(surrogate, 3), seed=3
    )
    assert_close(evaluate(function, np.pad(X, ((0, 0), (0, 50))), length, -1), expected)


def test_a_seeded_shuffle_stays_what_it_was():
    value = jaxlz.shuffle_normalized(noise(128).cumsum(), key=jax.random.PRNGKey(3), copies=7)
    assert_close(value, 0.24305555)


def test_a_new_key_needs_no_new_compilation_and_can_be_vmapped():
    x = noise(2, 128).astype("f4")
    keys = jax.random.split(KEY, 3)
    diversity = functools.partial(jaxlz.signal_diversity, x)
    first = diversity(key=keys[0])
    others = list(keys[1:])
    with compilations() as seen:
        values = [first, *(diversity(key=key) for key in others)]
    assert not seen
    assert len(np.unique(values)) > 1
    assert_close(jax.jit(jax.vmap(lambda key: diversity(key=key)))(keys), values)


def test_symbols_are_shuffled_but_have_no_phases():
    assert jaxlz.shuffle_normalized("01" * 64, jaxlz.dictionary_size, key=KEY) < 0.7
    with pytest.raises(ValueError, match="no phases"):
        jaxlz.shuffle_normalized("0101", jaxlz.lz76, key=KEY, surrogate="phase")


@pytest.mark.parametrize(("backend", "error"), [(Backend.CPU, 3e-7), (Backend.ACCELERATOR, 1e-5)])
@pytest.mark.parametrize("length", [[128] * 8, [0, 127, 127, -1, 127, 90, 2, 90]])
def test_the_hilbert_transform_of_any_lengths(backend, error, length):
    x = np.where(np.arange(128) < np.c_[length], noise(8, 128), 0).astype("f4")
    found = jax.jit(fourier.hilbert_transform, static_argnums=2)(x, np.int32(length), backend)
    for signal, actual, n in zip(x, np.asarray(found), length, strict=True):
        if n > 0:
            assert_close(
                actual[:n], scipy.signal.hilbert(signal[:n].astype(float)).imag, atol=error
            )
