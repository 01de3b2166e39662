"""The generated signals have the statistics that their docstrings promise."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.signal
import scipy.stats

from jaxlz import signals

KEY = jax.random.key(0)
BATCH = (20, 50_001)  # One shape for most tests, which then share compilations.
RANDOM = {
    "white": signals.white_noise,
    "pink": signals.pink_noise,
    "blue": signals.blue_noise,
    "logistic": signals.logistic_map,
    "mix": signals.mix_process,
    "bearing": partial(signals.bearing, fault="inner"),
}


@pytest.mark.parametrize("make", RANDOM.values(), ids=RANDOM)
def test_the_key_decides_the_signal(make):
    first, again, other = (np.asarray(make(jax.random.key(seed), BATCH)) for seed in (0, 0, 1))
    np.testing.assert_array_equal(first, again)
    assert len({row.tobytes() for row in (*first, *other)}) == 2 * BATCH[0]


@pytest.mark.parametrize("x64", [False, True])
@pytest.mark.parametrize("make", RANDOM.values(), ids=RANDOM)
def test_signals_can_be_traced_and_follow_x64(make, x64):
    with jax.enable_x64(x64):
        traced = jax.eval_shape(jax.vmap(lambda key: make(key, (3, 64))), jax.random.split(KEY))
    assert (traced.shape, traced.dtype) == ((2, 3, 64), jnp.float64 if x64 else jnp.float32)


@pytest.mark.parametrize("name, slope", [("white", 0), ("pink", -1), ("blue", 1)])
def test_noise_has_its_spectral_slope_and_unit_variance(name, slope):
    x = np.asarray(RANDOM[name](KEY, BATCH))
    frequency, power = scipy.signal.periodogram(x)
    fitted = np.polyfit(np.log(frequency[1:]), np.log(power.mean(axis=0)[1:]), 1)[0]
    assert fitted == pytest.approx(slope, abs=0.02)
    assert x.var() == pytest.approx(1, abs=0.04)
    assert scipy.stats.kurtosis(x, axis=None) == pytest.approx(0, abs=0.1)


@pytest.mark.parametrize("amplitude", [1e-25, 1, 1e25])
def test_noise_is_added_by_the_mean_square_of_each_signal(amplitude):
    x = amplitude * np.array([[1], [5]]) * (2 + np.sin(np.arange(50_000)))
    noisy = signals.add_noise(KEY, x, snr_db=np.array([[-10], [0], [20]]))
    snr_db = 10 * np.log10(np.mean(x**2, axis=-1) / np.var(np.asarray(noisy) - x, axis=-1))
    np.testing.assert_allclose(snr_db, [[-10, -10], [0, 0], [20, 20]], atol=0.1)


@pytest.mark.parametrize("a", [3.7, 3.9, 4.0])
def test_chaotic_orbits_obey_the_map_and_never_cycle(a):
    x = np.asarray(signals.logistic_map(KEY, BATCH, a=a), float)
    np.testing.assert_allclose(x[:, 1:], a * x[:, :-1] * (1 - x[:, :-1]), atol=5e-7)
    assert x.min() > 0
    assert x.max() < 1
    for orbit in x:
        # Plain float32 orbits enter a cycle within some thousand steps.
        earlier = np.lib.stride_tricks.sliding_window_view(orbit[:-1], 50)
        assert not (earlier[earlier[:, 0] == orbit[-50]] == orbit[-50:]).all(axis=1).any()


def test_the_fully_chaotic_map_has_the_arcsine_density():
    x = signals.logistic_map(KEY, BATCH)
    assert scipy.stats.kstest(np.asarray(x[0]), "arcsine").statistic < 0.01


@pytest.mark.parametrize("a, period", [(2.5, 1), (3.2, 2), (3.5, 4), (3.83, 3)])
def test_periodic_orbits_repeat_exactly(a, period):
    x = np.asarray(signals.logistic_map(KEY, BATCH, a=a))
    # Rounding may split each point of the orbit into neighbours, visited in turn.
    np.testing.assert_array_equal(x[:, 12 * period :], x[:, : -12 * period])
    np.testing.assert_allclose(x[:, period:], x[:, :-period], atol=1e-5)


@pytest.mark.parametrize("samples", [15_000, 1_000_000])
def test_chirp_matches_scipy(samples):
    expected = scipy.signal.chirp(np.arange(samples) / 1000, 10, samples / 1000, 25)
    np.testing.assert_allclose(signals.chirp(samples), expected, atol=1e-6)


def test_mix_turns_from_noise_to_sine_at_constant_variance():
    x = np.asarray(signals.mix_process(KEY, BATCH))[:, 1:]
    is_noise = np.abs(x - np.sqrt(2) * np.sin(2 * np.pi * np.arange(1, 50_001) / 12)) > 1e-6
    expected = np.linspace(0.99, 0.01, 50_000).reshape(10, -1).mean(axis=1)
    np.testing.assert_allclose(is_noise.reshape(20, 10, -1).mean(axis=(0, 2)), expected, atol=0.01)
    np.testing.assert_allclose(x.reshape(20, 10, -1).var(axis=(0, 2)), 1, atol=0.02)
    assert np.abs(x).max() <= np.sqrt(3)


@pytest.mark.parametrize(
    "fault, impacts, modulation",
    [("outer", 3.5848, 0), ("inner", 5.4152, 1), ("ball", 4.7135, 0.4)],
)
def test_a_fault_shows_in_the_envelope_at_its_frequency(fault, impacts, modulation):
    x = np.asarray(signals.bearing(KEY, 120_000, fault=fault, rpm=1500, resonance=2000, snr_db=10))
    assert x.var() == pytest.approx(1.1, rel=0.05)
    frequency, power = scipy.signal.welch(x, 12_000)
    assert frequency[power.argmax()] == pytest.approx(2000, abs=50)

    frequency, power = scipy.signal.welch(np.abs(scipy.signal.hilbert(x)), 12_000, nperseg=12_000)
    order = frequency / 25
    fast, slow = order > 2.5, (order > 0.1) & (order < 2.5)
    assert order[fast][power[fast].argmax()] == pytest.approx(impacts, abs=0.05)
    if modulation:
        assert order[slow][power[slow].argmax()] == pytest.approx(modulation, abs=0.05)
    else:
        assert power[slow].max() < power[fast].max() / 100


@pytest.mark.parametrize("slip", [0, 0.05])
def test_slip_is_the_spread_of_the_time_between_impacts(slip):
    x = signals.bearing(KEY, 120_000, fault="outer", rpm=600, slip=slip, snr_db=60)
    gaps = np.diff(scipy.signal.find_peaks(x, height=x.max() / 2, distance=200)[0])
    assert gaps.std() / gaps.mean() == pytest.approx(slip, abs=0.005)


def test_a_healthy_bearing_is_noise_alone():
    x = np.asarray(signals.bearing(KEY, BATCH, fault=None, snr_db=10))
    assert x.var() == pytest.approx(0.1, rel=0.02)
    assert scipy.stats.kurtosis(x, axis=None) == pytest.approx(0, abs=0.1)


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: signals.white_noise(KEY, 10.5), "whole number of samples"),
        (lambda: signals.white_noise(KEY, ()), "whole number of samples"),
        (lambda: signals.pink_noise(KEY, 1), "at least 2"),
        (lambda: signals.logistic_map(KEY, 9, a=4.1), "a must lie between 0 and 4; got 4.1"),
        (lambda: signals.chirp(9, end=600), "end must lie between 0 and 500"),
        (lambda: signals.chirp(9, rate=0), "rate must be positive"),
        (lambda: signals.mix_process(KEY, 9, start=99), "start must lie between 0 and 1"),
        (lambda: signals.bearing(KEY, 9, fault="cage"), "'outer', 'inner', 'ball'"),
        (lambda: signals.bearing(KEY, 9, fault="ball", rate=4000), "resonance must lie"),
        (lambda: signals.bearing(KEY, 9, fault="ball", rpm=1e6), "Raise rate or lower rpm"),
        (lambda: signals.add_noise(KEY, 1.0, snr_db=0), "single number"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
