"""Generate test signals whose complexity is known in advance.

A random signal takes a JAX key and a `shape`. The shape is a number of samples, or a tuple whose
last entry is time and whose other entries count independent signals. The random signals work under
`jit` and under `vmap` over the key. Every function returns JAX's default float type.
"""

from __future__ import annotations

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

_TRANSIENT_STEPS = 1000  # The steps that an orbit of the logistic map is given to settle.
_MIX_PERIOD = 12  # The samples in one period of the sine wave, as Pincus defined the MIX process.


def white_noise(key: Array, shape: int | Sequence[int]) -> Array:
    """Return independent Gaussian samples of mean 0 and variance 1.

    Examples:
        >>> white_noise(jax.random.key(0), (3, 1000)).shape
        (3, 1000)
    """
    return jax.random.normal(key, _as_shape(shape))


def pink_noise(key: Array, shape: int | Sequence[int]) -> Array:
    """Return Gaussian noise of mean 0 and expected variance 1, whose power falls as 1/f."""
    return _power_law_noise(key, _as_shape(shape, min_samples=2), exponent=-1)


def blue_noise(key: Array, shape: int | Sequence[int]) -> Array:
    """Return Gaussian noise of mean 0 and expected variance 1, whose power rises as f."""
    return _power_law_noise(key, _as_shape(shape, min_samples=2), exponent=1)


@partial(jax.jit, static_argnames=("shape", "exponent"))
def _power_law_noise(key: Array, shape: tuple[int, ...], exponent: int) -> Array:
    """Return white noise that is filtered so that its power follows `frequency ** exponent`."""
    samples = shape[-1]
    # The power is laid out for the full FFT, with its negative frequencies, because its mean over
    # all those bins is the variance. The bin at frequency 0 gets no power, so the mean is 0.
    frequencies = np.minimum(np.arange(samples), np.arange(samples, 0, -1))
    power = np.append(0, frequencies[1:] ** float(exponent))
    amplitudes = np.sqrt(power / power.mean())[: samples // 2 + 1]

    spectrum = jnp.fft.rfft(white_noise(key, shape))
    gain = jnp.broadcast_to(jnp.asarray(amplitudes, spectrum.dtype), spectrum.shape)
    return jnp.fft.irfft(spectrum * gain, samples)


def add_noise(key: Array, x: ArrayLike, *, snr_db: ArrayLike) -> Array:
    """Add white Gaussian noise at a signal-to-noise ratio.

    The power of each signal is its mean square, so an offset counts as signal. To set the ratio by
    the variance, subtract the mean first.

    Args:
        key: A JAX random key.
        x: Real signals, `(..., time)`.
        snr_db: The ratio in decibels: a number, or an array that broadcasts with the batch axes.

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


@jax.jit
def _add_noise(key: Array, x: Array, snr_db: Array) -> Array:
    """Compute `add_noise` for arguments that have been checked."""
    noise_ratio = 10 ** (snr_db[..., None].astype(float) / -20)  # A ratio of amplitudes.
    x, noise_ratio = jnp.broadcast_arrays(x.astype(float), noise_ratio)
    # The samples are divided by their peak, since their own squares could overflow or underflow.
    peak = jnp.abs(x).max(axis=-1, keepdims=True, initial=jnp.finfo(x.dtype).tiny)
    rms = peak * jnp.sqrt(jnp.mean((x / peak) ** 2, axis=-1, keepdims=True))
    return x + rms * noise_ratio * jax.random.normal(key, x.shape)


def logistic_map(key: Array, shape: int | Sequence[int], *, a: float = 4.0) -> Array:
    """Return orbits of `x[i+1] = a · x[i] · (1 − x[i])` from random starts, after their transient.

    In floating point, a chaotic orbit soon repeats itself, or lands on 0 and stays there. Where
    the map is chaotic, each step is therefore moved by a few units in the last place. Periodic
    orbits are left alone, so they repeat exactly.

    Args:
        key: A JAX random key.
        shape: The shape of the result, `time` or `(..., time)`.
        a: The growth rate, from 0 to 4. The map is fully chaotic at 4.

    Examples:
        >>> x = logistic_map(jax.random.key(0), 100)
        >>> bool(jnp.allclose(x[1:], 4 * x[:-1] * (1 - x[:-1]), atol=1e-6))
        True
    """
    _check_range("a", a, 0, 4)
    return _logistic_orbits(key, _as_shape(shape), a)


@partial(jax.jit, static_argnames="shape")
def _logistic_orbits(key: Array, shape: tuple[int, ...], a: float) -> Array:
    """Compute `logistic_map` for arguments that have been checked.

    A trial run shows whether each orbit is chaotic. The real run continues from there, with a tiny
    random relative change, or *nudge*, at each step of a chaotic orbit. The real run starts with a
    transient of its own, in which a periodic orbit settles after the nudges of the trial run.
    """
    *batch_shape, samples = shape
    # Along the first axis, the draws are for the start, the trial run and the real run.
    draws = jax.random.uniform(key, (1 + 2 * _TRANSIENT_STEPS + samples, *batch_shape), minval=-1)
    eps = jnp.finfo(draws.dtype).eps

    def step(x: Array, nudge: Array) -> tuple[Array, Array]:
        # Exactly 1 would map to 0, which no relative nudge can leave.
        x = jnp.minimum(a * x * (1 - x) * (1 + nudge), 1 - eps)
        return x, x

    start = 0.5 + 0.49 * draws[0]
    trial_nudges = 2 * eps * draws[1 : 1 + _TRANSIENT_STEPS]
    trial_end, trial_orbits = jax.lax.scan(step, start, trial_nudges)

    # The Lyapunov exponent is the mean logarithm of the map's slope, and is positive for chaos.
    slopes = jnp.abs(a * (1 - 2 * trial_orbits))
    lyapunov_exponent = jnp.log(slopes + eps).mean(axis=0, keepdims=True)
    nudges = jnp.where(lyapunov_exponent > 0, 2 * eps * draws[1 + _TRANSIENT_STEPS :], 0)
    _, orbits = jax.lax.scan(step, trial_end, nudges)
    return jnp.moveaxis(orbits[_TRANSIENT_STEPS:], 0, -1)


def chirp(samples: int, *, start: float = 10.0, end: float = 25.0, rate: float = 1000.0) -> Array:
    """Return a cosine whose frequency moves linearly from `start` to `end`.

    The signal is `cos(2π · (start · t + u · t² / 2))`, with `u = (end − start) / duration`.

    Args:
        samples: The length of the signal.
        start: The first frequency, in Hz.
        end: The last frequency, in Hz.
        rate: The sampling rate, in Hz.

    Examples:
        >>> chirp(15_000).shape
        (15000,)
    """
    (samples,) = _as_shape((samples,))
    _check_positive("rate", rate)
    _check_range("start", start, 0, rate / 2)
    _check_range("end", end, 0, rate / 2)
    # NumPy computes the phase, because a long chirp needs float64, which JAX may have turned off.
    index = np.arange(samples)
    mean_frequency_so_far = start + (end - start) * index / (2 * samples)
    cycles = mean_frequency_so_far * index / rate
    return jnp.asarray(np.cos(2 * np.pi * cycles), float)


def mix_process(
    key: Array, shape: int | Sequence[int], *, start: float = 0.99, end: float = 0.01
) -> Array:
    """Return Pincus's MIX process, whose share of noise moves linearly from `start` to `end`.

    Sample k is uniform on ±√3 with probability p, and `√2 · sin(2πk / 12)` otherwise. Both parts
    have mean 0 and variance 1, so only the regularity changes.

    Args:
        key: A JAX random key.
        shape: The shape of the result, `time` or `(..., time)`.
        start: The probability p at the first sample.
        end: The probability p at the last sample.

    Examples:
        >>> x = mix_process(jax.random.key(0), 24, start=0, end=0)
        >>> bool((x[:12] == x[12:]).all())
        True
    """
    _check_range("start", start, 0, 1)
    _check_range("end", end, 0, 1)
    return _mix_process(key, _as_shape(shape), start, end)


@partial(jax.jit, static_argnames="shape")
def _mix_process(key: Array, shape: tuple[int, ...], start: float, end: float) -> Array:
    """Compute `mix_process` for arguments that have been checked."""
    samples = shape[-1]
    # One period is rounded and then repeated. Samples that are equal in theory are then exactly
    # equal, which matters to measures that compare samples with each other.
    phases = 2 * np.pi * np.arange(_MIX_PERIOD) / _MIX_PERIOD
    one_period = jnp.asarray(np.sqrt(2) * np.sin(phases).round(15), float)
    sine = jnp.broadcast_to(one_period[jnp.arange(samples) % _MIX_PERIOD], shape)

    noise_probability = jnp.broadcast_to(jnp.linspace(start, end, samples), shape)
    choice_draws, noise_draws = jax.random.uniform(key, (2, *shape))
    is_noise = choice_draws < noise_probability
    noise = math.sqrt(3) * (2 * noise_draws - 1)
    return jnp.where(is_noise, noise, sine)


class _Fault(NamedTuple):
    """The frequencies of a bearing fault, as orders: multiples of the shaft's frequency."""

    impact_order: float  # The frequency of the impacts.
    # How often the fault passes the side of the bearing that carries the load, where its impacts
    # are strongest. It is 0 for a fault that does not move.
    load_zone_order: float


# A 6205 deep-groove ball bearing with a fixed outer race. The impacts come at the BPFO, the BPFI
# and twice the BSF. The inner race turns with the shaft, and a ball travels with the cage.
_FAULTS = {
    "outer": _Fault(impact_order=3.5848, load_zone_order=0.0),
    "inner": _Fault(impact_order=5.4152, load_zone_order=1.0),
    "ball": _Fault(impact_order=4.7135, load_zone_order=0.3983),
}
_DAMPING_RATIO = 0.04  # The damping of the housing's resonance, as a share of critical damping.
_MODULATION_DEPTH = 0.9  # A moving fault's impacts vary by this share of their mean height.


def bearing(
    key: Array,
    shape: int | Sequence[int],
    *,
    fault: Literal["outer", "inner", "ball"] | None,
    rpm: float = 1800.0,
    rate: float = 12_000.0,
    resonance: float = 3000.0,
    slip: float = 0.01,
    snr_db: float = 5.0,
) -> Array:
    """Simulate the vibration of a 6205 ball bearing with one local fault.

    The fault causes 3.5848 (outer race, BPFO), 5.4152 (inner race, BPFI) or 4.7135 (ball, twice the
    BSF) impacts per turn of the shaft. Each impact rings a damped resonance. Impacts on the inner
    race swell and fade as the shaft turns, and impacts on a ball as the cage turns. The ringing has
    a mean square of 1, and white noise is added to it. A healthy bearing gives the noise alone.

    Args:
        key: A JAX random key.
        shape: The shape of the result, `time` or `(..., time)`.
        fault: The place of the fault, or `None` for a healthy bearing.
        rpm: The speed of the shaft, in revolutions per minute.
        rate: The sampling rate, in Hz.
        resonance: The frequency at which the housing rings, in Hz.
        slip: The standard deviation of the time between impacts, as a share of its mean. It may be
            at most 0.1.
        snr_db: The power of the ringing over the power of the noise, in decibels.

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
    noise_level = 10 ** (-snr_db / 20)
    if fault is None:
        return noise_level * white_noise(key, shape)

    orders = _FAULTS[fault]
    period = 60 * rate / (rpm * orders.impact_order)  # The mean number of samples between impacts.
    if period < 2:
        raise ValueError(
            f"At rpm={rpm} the impacts come faster than rate={rate} can sample. "
            "Raise rate or lower rpm."
        )
    response = _impulse_response(resonance=resonance, rate=rate, period=period)
    return _faulty_vibration(
        key,
        shape,
        impacts=_schedule_impacts(orders, period=period, samples=shape[-1] + len(response)),
        response=response,
        period=period,
        slip=slip,
        modulation_depth=_MODULATION_DEPTH if orders.load_zone_order else 0.0,
        noise_level=noise_level,
    )


def _impulse_response(*, resonance: float, rate: float, period: float) -> np.ndarray:
    """Return the ringing of one impact, scaled so that one impact per `period` has a power of 1."""
    # The response ends after five time constants, when the ringing has fallen below 1%.
    phase = np.arange(0, 5 / _DAMPING_RATIO, 2 * np.pi * resonance / rate)
    response = np.exp(-_DAMPING_RATIO * phase) * np.sin(phase)
    return response * np.sqrt(period / np.sum(response**2))


class _Impacts(NamedTuple):
    """The impacts of a fault as they would come without slip. Each field has shape `(impacts,)`.

    Each time is split into a whole sample and a fraction, so that it stays exact in float32 even
    late in a long signal.
    """

    sample: ArrayLike
    fraction: ArrayLike
    angle: ArrayLike  # The angle between the fault and the load, in turns.


def _schedule_impacts(orders: _Fault, *, period: float, samples: int) -> _Impacts:
    """Return impacts that are `period` samples apart, and more than enough to cover `samples`."""
    # The spare impacts keep slip from leaving the end of the signal silent. Rounding their number
    # up to a power of two lets nearby speeds share one compiled program.
    impact_count = _next_power_of_two(1.1 * samples / period + 2)
    index = np.arange(impact_count)
    sample, fraction = np.divmod(index * period, 1)
    angle = index * orders.load_zone_order / orders.impact_order % 1
    return _Impacts(sample.astype(int), fraction, angle)


@partial(jax.jit, static_argnames="shape")
def _faulty_vibration(
    key: Array,
    shape: tuple[int, ...],
    *,
    impacts: _Impacts,
    response: Array,
    period: float,
    slip: float,
    modulation_depth: float,
    noise_level: float,
) -> Array:
    """Return signals of `shape` in which `impacts`, moved at random, each ring with `response`."""
    # The simulation starts early, because impacts before the first sample still ring after it.
    lead_in = len(response) - 1
    samples = lead_in + shape[-1]
    fft_size = _next_power_of_two(samples)
    impact_count = np.size(impacts.sample)

    def one_signal(draws: Array) -> Array:
        start_draws, slip_draws, noise = jnp.split(draws, [2, 2 + impact_count])
        # The first two draws set the time of the first impact and the fault's angle at that time.
        # The normal cumulative distribution function makes them uniform, from 0 to 1.
        first_delay, first_angle = jax.scipy.special.ndtr(start_draws)
        # Slip changes each interval between impacts, so its effect on their times accumulates.
        delays = impacts.fraction + period * (first_delay + slip * jnp.cumsum(slip_draws))
        times = impacts.sample + jnp.round(delays).astype(int)
        heights = 1 + modulation_depth * jnp.cos(2 * jnp.pi * (impacts.angle + first_angle))
        pulses = jnp.zeros(samples).at[times].add(heights, mode="drop", wrap_negative_indices=False)

        spectrum = jnp.fft.rfft(pulses, fft_size) * jnp.fft.rfft(response, fft_size)
        ringing = jnp.fft.irfft(spectrum, fft_size)[lead_in:samples]
        rms_height = jnp.sqrt(1 + modulation_depth**2 / 2)
        return ringing / rms_height + noise_level * noise

    # Each call to the random generator is slow to compile, so one call draws all the numbers.
    signal_count = math.prod(shape[:-1])
    draws = jax.random.normal(key, (signal_count, 2 + impact_count + shape[-1]))
    return jax.vmap(one_signal)(draws).reshape(shape)


def _next_power_of_two(minimum: float) -> int:
    """Return the smallest power of two that is at least `minimum`."""
    return 1 << (math.ceil(minimum) - 1).bit_length()


def _as_shape(shape: int | Sequence[int], *, min_samples: int = 1) -> tuple[int, ...]:
    """Check the argument `shape`, and return it as a tuple of Python integers."""
    sizes = tuple(shape) if isinstance(shape, Sequence) else (shape,)
    are_counts = all(isinstance(size, int | np.integer) and size >= 0 for size in sizes)
    if not sizes or not are_counts or sizes[-1] < min_samples:
        raise ValueError(
            f"The shape must be a whole number of samples, at least {min_samples}, or a tuple that "
            f"ends in one; got {shape!r}."
        )
    return tuple(int(size) for size in sizes)


def _check_range(name: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        raise ValueError(f"{name} must lie between {low:g} and {high:g}; got {value}.")


def _check_positive(name: str, value: float) -> None:
    if not 0 < value < math.inf:
        raise ValueError(f"{name} must be positive and finite; got {value}.")
