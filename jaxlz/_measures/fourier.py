"""Filters that act on the Fourier transform of a row's valid samples, whatever their number."""

import contextlib
import functools
from collections.abc import Callable, Iterator

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxlz._rows.backend import Backend
from jaxlz._rows.screening import in_length, is_unpadded
from jaxlz._rows.tiles import for_each_length, stored


@contextlib.contextmanager
def in_double_precision(rows: Array, backend: Backend) -> Iterator[Array]:
    """`rows` in float64, and the means to compute with it, where that is cheap.

    A transform's rounding depends on the padding. In float32 it now and then changes a symbol.
    """
    with jax.enable_x64(True) if backend is Backend.CPU else contextlib.nullcontext():
        yield rows.astype(float)


def hilbert_transform(rows: Array, length: Array, backend: Backend) -> Array:
    """Of `(lanes, n)` rows that are zero past their length.

    A row's length may be traced, and an FFT's size may not. So in padded rows it is taken as a
    convolution with its closed-form response for that length, on a fixed, larger circle.
    """
    n = rows.shape[1]
    size = _quick_size(2 * n)

    def gain(length: Array) -> Array:
        """The response is odd, so its spectrum is imaginary, and follows from one side of it."""
        lags, period = jnp.arange(n, dtype=jnp.int32)[None], jnp.maximum(length, 1)[:, None]
        nearest, count = jnp.where(2 * lags < period, lags, lags - period), period.astype(float)
        tangent = jnp.tan(jnp.pi / 2 * nearest.astype(float) / count)
        odd = nearest % 2 == 1
        response = jnp.where(odd, 1 / tangent, 0) - jnp.where(odd == (period % 2 == 0), tangent, 0)
        return 2 * jnp.fft.rfft(jnp.where(lags < period, response / count, 0), size).imag

    def filtered(size: int, gain: Array | float) -> Array:
        spectrum = jnp.fft.rfft(wide, size)
        turned = lax.complex(-gain * spectrum.imag, gain * spectrum.real)
        return jnp.fft.irfft(turned, size)[:, :n].astype(rows.dtype)

    with in_double_precision(rows, backend) as wide:
        return _whole_or_padded(
            lambda: filtered(n, -1.0),
            lambda: filtered(size, for_each_length(gain, length, backend)),
            rows,
            length,
            backend,
        )


def phasors(angles: Array, backend: Backend) -> Array:
    """`exp(1j * angles)`, which costs too much to be computed again by each of its readers."""
    with in_double_precision(angles, backend) as wide:
        never = jnp.isnan(wide.ravel()[0])
        return stored(lambda: lax.complex(jnp.cos(wide), jnp.sin(wide)), backend, unless=never)


def rotate_phases(rows: Array, length: Array, turns: Array, backend: Backend) -> Array:
    """Advance the phase of each Fourier component but the mean and the Nyquist frequency's.

    Args:
        rows: `(lanes, channels, n)`, zero past the length. A single channel gets all the turns.
        length: `(lanes,)`, the size of each lane's transform.
        turns: `(channels, n // 2 + 1)`, the `phasors` for 0, 1, 2, ... cycles in a row.
    """
    cycles = jnp.arange(turns.shape[1], dtype=jnp.int32)[None, None]
    change = jnp.where((cycles > 0) & (2 * cycles < length[:, None, None]), turns[None] - 1, 0)

    def whole() -> Array:
        return jnp.fft.irfft(jnp.fft.rfft(rows) * change, rows.shape[-1])

    def padded() -> Array:
        return _filter_of_any_length(rows, length, change, backend)

    return rows + _whole_or_padded(whole, padded, rows, length, backend)


def _whole_or_padded(
    whole: Callable[[], Array],
    padded: Callable[[], Array],
    rows: Array,
    length: Array,
    backend: Backend,
) -> Array:
    """`padded()`, or the quicker `whole()` if no row in use is padded and it rounds as finely."""
    if backend is not Backend.CPU:
        return padded()
    if is_unpadded(rows, length):
        return whole()
    return lax.cond(((length == rows.shape[-1]) | (length <= 0)).all(), whole, padded)


def _filter_of_any_length(rows: Array, length: Array, gain: Array, backend: Backend) -> Array:
    """`irfft(rfft(rows) * gain)` at a traced length, for a `gain` of 0 at both ends of the band.

    An FFT's size cannot be traced. Bluestein's identity, `2 j k = j**2 + k**2 - (k - j)**2`, turns
    the transform into a convolution with a chirp, which any larger circle holds.
    """
    n, bins = rows.shape[-1], gain.shape[-1]
    size = _quick_size(n + bins)

    def chirp_and_response(length: Array) -> tuple[Array, Array]:
        period = jnp.maximum(length, 1)[:, None, None]
        square = _square_modulo(jnp.arange(n, dtype=jnp.int32)[None, None], 2 * period)
        chirp = phasors(jnp.pi * square.astype(rows.dtype) / period.astype(rows.dtype), backend)
        gap = jnp.zeros_like(chirp, shape=(len(chirp), 1, size - n - bins + 1))
        # At the lags from 1 - n to bins - 1. The way back has the opposite lags and the opposite
        # angles, so its spectrum is the conjugate.
        lagged = jnp.concatenate([chirp[..., :bins], gap, chirp[..., :0:-1]], axis=-1)
        return chirp, jnp.fft.fft(lagged)

    chirp, response = for_each_length(chirp_and_response, length, backend)
    fft = functools.partial(jnp.fft.fft, n=size)
    # The chirps that end the one transform and start the other cancel.
    spectrum = jnp.fft.ifft(fft(rows.astype(chirp.dtype) * chirp.conj()) * response)[..., :bins]
    filtered = jnp.fft.ifft(fft(spectrum * gain) * response.conj())[..., :n] * chirp
    count = jnp.maximum(length, 1)[:, None, None].astype(rows.dtype)
    return jnp.where(in_length(rows, length), 2 * filtered.real / count, 0)


def _square_modulo(k: Array, modulus: Array) -> Array:
    """`k**2 % modulus`, though the square overflows int32."""
    k %= modulus
    quotient = (k.astype(jnp.float32) ** 2 / modulus.astype(jnp.float32)).astype(jnp.int32)
    # The quotient is off by a few at most, so the difference fits, and the products wrap alike.
    return (k * k - quotient * modulus) % modulus


def _quick_size(least: int) -> int:
    """The smallest size that is a power of two times 1, 3 or 5."""
    return min(odd << (-(-least // odd) - 1).bit_length() for odd in (1, 3, 5))
