"""Two filters in the Fourier domain, for padded signals: the Hilbert transform and phase rotation.

Both filters must act on the Fourier transform of a signal's valid samples alone. The number of
those samples may be traced, but the size of an FFT must be known at compile time. So each filter
has two forms. If no signal is padded, a plain FFT of the whole array will do. Otherwise the filter
is written as a convolution, which an FFT of a fixed, larger size computes for any length.
"""

import contextlib
import functools
from collections.abc import Callable, Iterator

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxlz._rows.backend import Backend
from jaxlz._rows.screening import is_unpadded, valid_mask
from jaxlz._rows.tiles import for_each_length, materialize


@contextlib.contextmanager
def in_double_precision(values: Array, backend: Backend) -> Iterator[Array]:
    """On a CPU, enable float64 inside the block, and yield `values` in float64.

    The rounding of an FFT depends on how much padding a signal has, and in float32 that now and
    then changes a symbol. Float64 is cheap on a CPU. On an accelerator, the block and `values`
    have JAX's current default precision.
    """
    precision = jax.enable_x64(True) if backend is Backend.CPU else contextlib.nullcontext()
    with precision:
        yield values.astype(float)


def hilbert_transform(signals: Array, length: Array, backend: Backend) -> Array:
    """Return the Hilbert transform `(batch, n)` of each signal's valid samples.

    The signals `(batch, n)` must be zero past their `length`.
    """
    n = signals.shape[1]

    with in_double_precision(signals, backend) as precise:

        def apply_gain(gain: Array | float, fft_size: int) -> Array:
            """Return the signals with their spectrum multiplied by `1j * gain`."""
            spectrum = jnp.fft.rfft(precise, fft_size)
            product = lax.complex(-gain * spectrum.imag, gain * spectrum.real)
            return jnp.fft.irfft(product, fft_size)[:, :n].astype(signals.dtype)

        def transform_unpadded() -> Array:
            return apply_gain(-1.0, fft_size=n)

        def transform_padded() -> Array:
            # The convolution has lags from 1 - n to n - 1, which must not wrap onto each other.
            fft_size = _fast_fft_size(2 * n)
            gain_for = functools.partial(_hilbert_gain, n=n, fft_size=fft_size)
            return apply_gain(for_each_length(gain_for, length, backend), fft_size)

        return _run_quickest_form(transform_unpadded, transform_padded, signals, length, backend)


def _hilbert_gain(length: Array, n: int, fft_size: int) -> Array:
    """Return the imaginary part of the spectrum of the Hilbert transform's impulse response.

    For a signal of L samples, the response at lag k has a closed form in `t = tan(pi * k / (2L))`:

                 odd k            even k
        even L   (1/t - t) / L    0
        odd L    (1/t) / L        -t / L

    `length` `(batch,)` holds each L, which is at most `n`. The result is
    `(batch, fft_size // 2 + 1)`.
    """
    lags = jnp.arange(n, dtype=jnp.int32)[None]
    period = jnp.maximum(length, 1)[:, None]
    # The response has period L, so each lag is replaced by its equivalent nearest to 0.
    nearest_lag = jnp.where(2 * lags < period, lags, lags - period)
    float_period = period.astype(float)
    tangent = jnp.tan(jnp.pi / 2 * nearest_lag.astype(float) / float_period)
    is_odd_lag = nearest_lag % 2 == 1
    cotangent_term = jnp.where(is_odd_lag, 1 / tangent, 0)
    is_even_period = period % 2 == 0
    tangent_term = jnp.where(is_odd_lag == is_even_period, tangent, 0)
    response = cotangent_term - tangent_term
    response = jnp.where(lags < period, response / float_period, 0)
    # The response is an odd function of the lag. Its spectrum is therefore imaginary, and the
    # negative lags add as much to it as the positive ones.
    return 2 * jnp.fft.rfft(response, fft_size).imag


def phasors(angles: Array, backend: Backend) -> Array:
    """Return `exp(1j * angles)`, in the precision of `in_double_precision`."""
    with in_double_precision(angles, backend) as precise:
        # Sines and cosines cost too much for XLA to compute them again in every operation that
        # reads them. `materialize` prevents that, given a condition that XLA cannot know is false.
        always_false = jnp.isnan(precise.ravel()[0])
        return materialize(
            lambda: lax.complex(jnp.cos(precise), jnp.sin(precise)), backend, unless=always_false
        )


def rotate_phases(signals: Array, length: Array, rotations: Array, backend: Backend) -> Array:
    """Return the signals with the phase of each Fourier component advanced.

    The mean and the component at the Nyquist frequency stay as they are.

    Args:
        signals: Samples `(batch, channels, n)` that are zero past their length. If the signals
            have only one channel, that channel is rotated once by each row of `rotations`.
        length: The number of valid samples `(batch,)`, which is the size of each transform.
        rotations: `(channels, n // 2 + 1)`, the `phasors` by which to multiply the components that
            have 0, 1, 2, ... cycles in a signal.
        backend: The kind of hardware to shape the work for.
    """
    cycles = jnp.arange(rotations.shape[1], dtype=jnp.int32)[None, None]
    is_rotated = (cycles > 0) & (2 * cycles < length[:, None, None])
    # The filter gives the change to add to the signal, so its gain is 0 for a component that stays.
    gain = jnp.where(is_rotated, rotations[None] - 1, 0)

    def filter_unpadded() -> Array:
        return jnp.fft.irfft(jnp.fft.rfft(signals) * gain, signals.shape[-1])

    def filter_padded() -> Array:
        return _filter_at_any_length(signals, length, gain, backend)

    return signals + _run_quickest_form(filter_unpadded, filter_padded, signals, length, backend)


def _run_quickest_form(
    unpadded_form: Callable[[], Array],
    padded_form: Callable[[], Array],
    signals: Array,
    length: Array,
    backend: Backend,
) -> Array:
    """Return `unpadded_form()` on a CPU if no signal is padded, and otherwise `padded_form()`.

    The unpadded form is quicker. It is used only on a CPU, which works in float64, so that the
    choice of form does not cost precision.
    """
    if backend is not Backend.CPU:
        return padded_form()
    if is_unpadded(signals, length):  # This is known while tracing, so only one form is compiled.
        return unpadded_form()
    # A signal without valid samples has no result that matters, so either form will do for it.
    is_full_or_empty = (length == signals.shape[-1]) | (length <= 0)
    return lax.cond(is_full_or_empty.all(), unpadded_form, padded_form)


def _filter_at_any_length(signals: Array, length: Array, gain: Array, backend: Backend) -> Array:
    """Return `irfft(rfft(signal) * gain)` of each signal's valid samples, and zeros after them.

    This is Bluestein's algorithm. The identity `2 j k = j**2 + k**2 - (k - j)**2` turns a Fourier
    transform of any length into three steps: multiply by a chirp, convolve with a chirp, and
    multiply by a chirp again. An FFT of any size that is large enough computes the convolution.

    Args:
        signals: Samples `(batch, channels, n)` that are zero past their length.
        length: The number of valid samples `(batch,)`, which may be traced.
        gain: `(batch, channels, n // 2 + 1)`. It must be 0 at frequency 0, and from each signal's
            Nyquist frequency on.
        backend: The kind of hardware to shape the work for.
    """
    n = signals.shape[-1]
    bins = gain.shape[-1]
    fft_size = _fast_fft_size(n + bins)

    def chirp_and_its_spectrum(length: Array) -> tuple[Array, Array]:
        """Return the chirp `exp(1j * pi * k**2 / length)`, and the FFT that convolves with it."""
        period = jnp.maximum(length, 1)[:, None, None]
        positions = jnp.arange(n, dtype=jnp.int32)[None, None]
        # Whole turns are taken out in integers, so that the angles stay small and precise.
        squares = _square_modulo(positions, 2 * period)
        angles = jnp.pi * squares.astype(signals.dtype) / period.astype(signals.dtype)
        chirp = phasors(angles, backend)
        # The convolution needs the chirp at the lags from 1 - n to bins - 1. The chirp is even,
        # and the negative lags wrap around to the end of the FFT.
        gap = jnp.zeros_like(chirp, shape=(len(chirp), 1, fft_size - n - bins + 1))
        kernel = jnp.concatenate([chirp[..., :bins], gap, chirp[..., :0:-1]], axis=-1)
        return chirp, jnp.fft.fft(kernel)

    chirp, chirp_spectrum = for_each_length(chirp_and_its_spectrum, length, backend)
    fft = functools.partial(jnp.fft.fft, n=fft_size)

    # The last step of the forward transform and the first of the inverse cancel, so both are left
    # out. The inverse has the opposite lags and angles, so it uses the conjugate spectrum.
    modulated = signals.astype(chirp.dtype) * chirp.conj()
    spectrum = jnp.fft.ifft(fft(modulated) * chirp_spectrum)[..., :bins]
    filtered = jnp.fft.ifft(fft(spectrum * gain) * chirp_spectrum.conj())[..., :n] * chirp

    # The negative frequencies add the complex conjugate, which leaves twice the real part.
    count = jnp.maximum(length, 1)[:, None, None].astype(signals.dtype)
    return jnp.where(valid_mask(signals, length), 2 * filtered.real / count, 0)


def _square_modulo(k: Array, modulus: Array) -> Array:
    """Return `k**2 % modulus` exactly in int32, even where the square overflows."""
    k %= modulus
    quotient = (k.astype(jnp.float32) ** 2 / modulus.astype(jnp.float32)).astype(jnp.int32)
    # The quotient is off by a few at most, so the true difference of the two products fits int32.
    # Both products wrap around in the same way, which leaves their difference exact.
    return (k * k - quotient * modulus) % modulus


def _fast_fft_size(least: int) -> int:
    """Return the smallest size of at least `least` that is a power of two times 1, 3 or 5."""
    sizes = []
    for odd_factor in (1, 3, 5):
        size = odd_factor
        while size < least:
            size *= 2
        sizes.append(size)
    return min(sizes)
