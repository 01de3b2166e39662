"""Test signals whose complexity is known in advance.

Random signals take a JAX key and a `shape`: a number of samples, or a tuple whose last entry is
time and whose other entries count independent signals. They work under `jit` and `vmap` over the
key, and return JAX's default float type.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

__all__ = [
    "add_noise",
    "bearing",
    "blue_noise",
    "chirp",
    "logistic_map",
    "mix_process",
    "pink_noise",
    "white_noise",
]

_Shape = int | Sequence[int]


def white_noise(key: Array, shape: _Shape) -> Array:
    """Independent Gaussian samples of mean 0 and variance 1.

    Examples:
        >>> white_noise(jax.random.key(0), (3, 1000)).shape
        (3, 1000)
    """
    return jax.random.normal(key, _as_shape(shape))


def pink_noise(key: Array, shape: _Shape) -> Array:
    """Gaussian noise of mean 0 and expected variance 1, whose power falls as 1/f."""
    return _power_law_noise(key, _as_shape(shape, least=2), exponent=-1)


def blue_noise(key: Array, shape: _Shape) -> Array:
    """Gaussian noise of mean 0 and expected variance 1, whose power rises as f."""
    return _power_law_noise(key, _as_shape(shape, least=2), exponent=1)


def add_noise(key: Array, x: ArrayLike, *, snr_db: ArrayLike) -> Array:
    """Add white Gaussian noise at a signal-to-noise ratio.

    The signal's power is the mean square of each row, so an offset counts as signal. Subtract
    the mean first to set the ratio by the variance.

    Args:
        key: a JAX random key.
        x: real signals, `(..., time)`.
        snr_db: the ratio in decibels: a number, or an array that broadcasts with the batch axes.

    Returns:
        The noisy signals, `(..., time)`, with the batch axes of `x` and `snr_db` broadcast.

    Examples:
        >>> add_noise(jax.random.key(0), chirp(1000), snr_db=jnp.array([0, 10, 20])).shape
        (3, 1000)
    """
    x = jnp.asarray(x)
    if jnp.iscomplexobj(x):
        raise TypeError("x is complex. Pass x.real or abs(x).")
    if x.ndim == 0:
        raise ValueError("x is a single number. Pass signals of shape (..., time).")
    return _add_noise(key, x, jnp.asarray(snr_db))


def logistic_map(key: Array, shape: _Shape, *, a: float = 4.0) -> Array:
    """Orbits of `x[i+1] = a · x[i] · (1 − x[i])` from random starts, after their transient.

    Iterated in floating point, a chaotic orbit soon repeats itself or lands on 0 and stays
    there. Where the map is chaotic, each step is therefore moved by a few units in the last
    place. Periodic orbits are left alone, so they repeat exactly.

    Args:
        key: a JAX random key.
        shape: `time` or `(..., time)`.
        a: the growth rate, from 0 to 4. The map is fully chaotic at 4.

    Examples:
        >>> x = logistic_map(jax.random.key(0), 100)
        >>> bool(jnp.allclose(x[1:], 4 * x[:-1] * (1 - x[:-1]), atol=1e-6))
        True
    """
    _check_range("a", a, 0, 4)
    return _logistic_orbits(key, _as_shape(shape), a)


def chirp(samples: int, *, start: float = 10.0, end: float = 25.0, rate: float = 1000.0) -> Array:
    """A cosine whose frequency moves linearly from `start` to `end`.

    It is `cos(2π · (start · t + u · t² / 2))`, with `u = (end − start) / duration`.

    Args:
        samples: the length.
        start: the first frequency, in Hz.
        end: the last frequency, in Hz.
        rate: the sampling rate, in Hz.

    Examples:
        >>> chirp(15_000).shape
        (15000,)
    """
    (samples,) = _as_shape((samples,))
    _check_positive("rate", rate)
    _check_range("start", start, 0, rate / 2)
    _check_range("end", end, 0, rate / 2)
    # The phase of a long chirp needs float64, which JAX may not have.
    i = np.arange(samples)
    turns = (start + (end - start) * i / (2 * samples)) * i / rate
    return jnp.asarray(np.cos(2 * np.pi * turns), float)


def mix_process(key: Array, shape: _Shape, *, start: float = 0.99, end: float = 0.01) -> Array:
    """Pincus's MIX process, with a share of noise that moves linearly from `start` to `end`.

    Sample k is uniform on ±√3 with probability p, and `√2 · sin(2πk / 12)` otherwise. Both parts
    have mean 0 and variance 1, so only the regularity changes.

    Args:
        key: a JAX random key.
        shape: `time` or `(..., time)`.
        start: p at the first sample.
        end: p at the last sample.

    Examples:
        >>> x = mix_process(jax.random.key(0), 24, start=0, end=0)
        >>> bool((x[:12] == x[12:]).all())
        True
    """
    _check_range("start", start, 0, 1)
    _check_range("end", end, 0, 1)
    return _mix(key, _as_shape(shape), start, end)


class _Fault(NamedTuple):
    """Frequencies of a fault, in multiples of the shaft's."""

    impacts: float
    load_zone: float  # how often the fault passes through the loaded side; 0 if it stays there


# A 6205 deep-groove ball bearing with a fixed outer race.
_FAULTS = {
    "outer": _Fault(impacts=3.5848, load_zone=0.0),
    "inner": _Fault(impacts=5.4152, load_zone=1.0),
    "ball": _Fault(impacts=4.7135, load_zone=0.3983),
}
_DAMPING_RATIO = 0.04


def bearing(
    key: Array,
    shape: _Shape,
    *,
    fault: Literal["outer", "inner", "ball"] | None,
    rpm: float = 1800.0,
    rate: float = 12_000.0,
    resonance: float = 3000.0,
    slip: float = 0.01,
    snr_db: float = 5.0,
) -> Array:
    """The vibration of a 6205 ball bearing with one local fault.

    The fault strikes 3.5848 (outer race), 5.4152 (inner race) or 4.7135 (ball) times per turn of
    the shaft. Each impact rings a damped resonance. Impacts on the inner race swell and fade with
    the shaft, and those on a ball with the cage. Their ringing has a mean square of 1, and white
    noise is added to it. A healthy bearing gives the noise alone.

    Args:
        key: a JAX random key.
        shape: `time` or `(..., time)`.
        fault: where the fault is, or `None` for a healthy bearing.
        rpm: the speed of the shaft.
        rate: the sampling rate, in Hz.
        resonance: the frequency at which the housing rings, in Hz.
        slip: the standard deviation of the time between impacts, as a share of its mean; at
            most 0.1.
        snr_db: the power of the ringing over that of the noise, in decibels.

    Examples:
        >>> bearing(jax.random.key(0), (2, 12_000), fault="inner", rpm=1750).shape
        (2, 12000)
    """
    shape = _as_shape(shape)
    if fault is not None and fault not in _FAULTS:
        raise ValueError(f"fault must be one of {list(_FAULTS)} or None; got {fault!r}.")
    _check_positive("rate", rate)
    _check_positive("rpm", rpm)
    _check_range("resonance", resonance, rate / 1000, 0.49 * rate)
    _check_range("slip", slip, 0, 0.1)
    noise = 10 ** (-snr_db / 20)
    if fault is None:
        return noise * white_noise(key, shape)

    impacts, load_zone = _FAULTS[fault]
    period = 60 * rate / (rpm * impacts)
    if period < 2:
        raise ValueError(
            f"At rpm={rpm} the impacts come faster than rate={rate} can sample. "
            "Raise rate or lower rpm."
        )
    # Five time constants: the ringing has fallen below 1%.
    phase = np.arange(0, 5 / _DAMPING_RATIO, 2 * np.pi * resonance / rate)
    ring = np.exp(-_DAMPING_RATIO * phase) * np.sin(phase)
    ring *= np.sqrt(period / np.sum(ring**2))

    # Spare impacts keep slip from leaving the end silent, and let nearby speeds share one program.
    count = np.arange(_power_of_two(1.1 * (shape[-1] + len(ring)) / period + 2))
    whole, fraction = np.divmod(count * period, 1)
    schedule = _Schedule(whole.astype(int), fraction, count * load_zone / impacts % 1)
    return _vibrate(key, shape, schedule, ring, period, slip, 0.9 if load_zone else 0.0, noise)


class _Schedule(NamedTuple):
    """The impacts without slip, split so that long signals stay exact in float32."""

    sample: ArrayLike
    fraction: ArrayLike  # of a sample
    turns: ArrayLike  # the fault's angle to the load


@partial(jax.jit, static_argnames="shape")
def _vibrate(
    key: Array,
    shape: tuple[int, ...],
    schedule: _Schedule,
    ring: Array,
    period: float,
    slip: float,
    depth: float,
    noise: float,
) -> Array:
    lead = len(ring) - 1  # Impacts before the first sample still ring.
    samples = lead + shape[-1]
    size = _power_of_two(samples)
    impacts = np.size(schedule.sample)

    def one_signal(draws: Array) -> Array:
        start, slips, hiss = jnp.split(draws, [2, 2 + impacts])
        delay, angle = jax.scipy.special.ndtr(start)
        lag = schedule.fraction + period * (delay + slip * jnp.cumsum(slips))
        times = schedule.sample + jnp.round(lag).astype(int)
        heights = 1 + depth * jnp.cos(2 * jnp.pi * (schedule.turns + angle))
        train = jnp.zeros(samples).at[times].add(heights, mode="drop", wrap_negative_indices=False)
        ringing = jnp.fft.irfft(jnp.fft.rfft(train, size) * jnp.fft.rfft(ring, size), size)
        return ringing[lead:samples] / jnp.sqrt(1 + depth**2 / 2) + noise * hiss

    # Every draw takes long to compile, so there is one.
    draws = jax.random.normal(key, (math.prod(shape[:-1]), 2 + impacts + shape[-1]))
    return jax.vmap(one_signal)(draws).reshape(shape)


@jax.jit
def _add_noise(key: Array, x: Array, snr_db: Array) -> Array:
    x, gain = jnp.broadcast_arrays(x.astype(float), 10 ** (snr_db[..., None].astype(float) / -20))
    # Squares of the samples themselves could overflow or vanish.
    peak = jnp.abs(x).max(axis=-1, keepdims=True, initial=jnp.finfo(x.dtype).tiny)
    rms = peak * jnp.sqrt(jnp.mean((x / peak) ** 2, axis=-1, keepdims=True))
    return x + rms * gain * jax.random.normal(key, x.shape)


@partial(jax.jit, static_argnames=("shape", "exponent"))
def _power_law_noise(key: Array, shape: tuple[int, ...], exponent: int) -> Array:
    samples = shape[-1]
    harmonic = np.minimum(np.arange(samples), np.arange(samples, 0, -1))
    power = np.append(0, harmonic[1:] ** float(exponent))
    gain = np.sqrt(power / power.mean())[: samples // 2 + 1]
    spectrum = jnp.fft.rfft(white_noise(key, shape))
    gain = jnp.broadcast_to(jnp.asarray(gain, spectrum.dtype), spectrum.shape)
    return jnp.fft.irfft(spectrum * gain, samples)


@partial(jax.jit, static_argnames="shape")
def _logistic_orbits(key: Array, shape: tuple[int, ...], a: float) -> Array:
    *batch, samples = shape
    transient = 1000
    draws = jax.random.uniform(key, (1 + 2 * transient + samples, *batch), minval=-1)
    eps = jnp.finfo(draws.dtype).eps

    def step(x: Array, nudge: Array) -> tuple[Array, Array]:
        # Exactly 1 would map to 0, which no relative nudge can leave.
        x = jnp.minimum(a * x * (1 - x) * (1 + nudge), 1 - eps)
        return x, x

    start, probe = jax.lax.scan(step, 0.5 + 0.49 * draws[0], 2 * eps * draws[1 : 1 + transient])
    lyapunov_exponent = jnp.log(jnp.abs(a * (1 - 2 * probe)) + eps).mean(axis=0, keepdims=True)
    nudges = jnp.where(lyapunov_exponent > 0, 2 * eps * draws[1 + transient :], 0)
    _, orbits = jax.lax.scan(step, start, nudges)
    return jnp.moveaxis(orbits[transient:], 0, -1)


@partial(jax.jit, static_argnames="shape")
def _mix(key: Array, shape: tuple[int, ...], start: float, end: float) -> Array:
    samples = shape[-1]
    # One rounded period, repeated: equal phases give equal samples, so ties stay ties.
    period = jnp.asarray(np.sqrt(2) * np.sin(np.pi * np.arange(12) / 6).round(15), float)
    sine = jnp.broadcast_to(period[jnp.arange(samples) % 12], shape)
    p = jnp.broadcast_to(jnp.linspace(start, end, samples), shape)
    choice, noise = jax.random.uniform(key, (2, *shape))
    return jnp.where(choice < p, math.sqrt(3) * (2 * noise - 1), sine)


def _power_of_two(least: float) -> int:
    return 1 << (math.ceil(least) - 1).bit_length()


def _as_shape(shape: _Shape, least: int = 1) -> tuple[int, ...]:
    sizes = tuple(shape) if isinstance(shape, Sequence) else (shape,)
    whole = all(isinstance(size, int | np.integer) and size >= 0 for size in sizes)
    if not sizes or not whole or sizes[-1] < least:
        raise ValueError(
            f"The shape must be a whole number of samples, at least {least}, or a tuple that "
            f"ends in one; got {shape!r}."
        )
    return tuple(map(int, sizes))


def _check_range(name: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        raise ValueError(f"{name} must lie between {low:g} and {high:g}; got {value}.")


def _check_positive(name: str, value: float) -> None:
    if not 0 < value < math.inf:
        raise ValueError(f"{name} must be positive and finite; got {value}.")
