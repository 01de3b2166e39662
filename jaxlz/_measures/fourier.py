"""Filters that act on the Fourier transform of a row's valid samples, whatever their number."""

import contextlib
import functools
from collections.abc import Callable, Iterator

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxlz._rows.backend import Backend
from jaxlz._rows.screening import in_length
from jaxlz._rows.tiles import stored


@contextlib.contextmanager
def in_double_precision(rows: Array, backend: Backend) -> Iterator[Array]:
    """`rows` in float64, and the means to compute with it, where that is cheap.

    A transform's rounding depends on the padding. In float32 it now and then changes a symbol.
    """
    with jax.enable_x64(True) if backend is Backend.CPU else contextlib.nullcontext():
        yield rows.astype(float)


def rotate_phases(rows: Array, length: Array, angles: Array, backend: Backend) -> Array:
    """Advance the phase of each Fourier component but the mean and the Nyquist frequency's.

    Args:
        rows: `(lanes, channels, n)`, zero past the length.
        length: `(lanes,)`, the size of each lane's transform.
        angles: `(channels, n // 2 + 1)`, for 0, 1, 2, ... cycles in a row.
    """
    cycles = jnp.arange(angles.shape[1], dtype=jnp.int32)[None, None]
    turns = (cycles > 0) & (2 * cycles < length[:, None, None])
    change = jnp.where(turns, _phasor(angles, length, backend)[None] - 1, 0)

    def whole() -> Array:
        return jnp.fft.irfft(jnp.fft.rfft(rows) * change, rows.shape[-1])

    def padded() -> Array:
        return _filter_of_any_length(rows, length, change, backend)

    return rows + whole_or_padded(whole, padded, rows, length, backend)


def whole_or_padded(
    whole: Callable[[], Array],
    padded: Callable[[], Array],
    rows: Array,
    length: Array,
    backend: Backend,
) -> Array:
    """`padded()`, or the quicker `whole()` if no row in use is padded and it rounds as finely."""
    if backend is not Backend.CPU:
        return padded()
    return lax.cond(((length == rows.shape[-1]) | (length <= 0)).all(), whole, padded)


def _filter_of_any_length(rows: Array, length: Array, gain: Array, backend: Backend) -> Array:
    """`irfft(rfft(rows) * gain)` at a traced length, for a `gain` of 0 at both ends of the band.

    An FFT's size cannot be traced. Bluestein's identity, `2 j k = j**2 + k**2 - (k - j)**2`, turns
    the transform into a convolution with a chirp, which any larger circle holds.
    """
    n, bins = rows.shape[-1], gain.shape[-1]
    size, period = _quick_size(n + bins), jnp.maximum(length, 1)[:, None, None]
    square = _square_modulo(jnp.arange(n, dtype=jnp.int32)[None, None], 2 * period)
    chirp = _phasor(jnp.pi * square.astype(rows.dtype) / period.astype(rows.dtype), length, backend)
    gap = jnp.zeros_like(chirp, shape=(len(rows), 1, size - n - bins + 1))
    # At the lags from 1 - n to bins - 1. The way back has the opposite lags and the opposite
    # angles, so its spectrum is the conjugate.
    response = jnp.fft.fft(jnp.concatenate([chirp[..., :bins], gap, chirp[..., :0:-1]], axis=-1))
    fft = functools.partial(jnp.fft.fft, n=size)
    # The chirps that end the one transform and start the other cancel.
    spectrum = jnp.fft.ifft(fft(rows.astype(chirp.dtype) * chirp.conj()) * response)[..., :bins]
    filtered = jnp.fft.ifft(fft(spectrum * gain) * response.conj())[..., :n] * chirp
    return jnp.where(in_length(rows, length), 2 * filtered.real / period.astype(rows.dtype), 0)


def _phasor(angle: Array, length: Array, backend: Backend) -> Array:
    """`exp(1j * angle)`, which costs too much to be computed again by each of its readers."""
    unused = length.max() <= 0
    return stored(lambda: lax.complex(jnp.cos(angle), jnp.sin(angle)), backend, unless=unused)


def _square_modulo(k: Array, modulus: Array) -> Array:
    """`k**2 % modulus`, though the square overflows int32."""
    k %= modulus
    quotient = (k.astype(jnp.float32) ** 2 / modulus.astype(jnp.float32)).astype(jnp.int32)
    # The quotient is off by a few at most, so the difference fits, and the products wrap alike.
    return (k * k - quotient * modulus) % modulus


def _quick_size(least: int) -> int:
    """The smallest size that is a power of two times 1, 3 or 5."""
    return min(odd << (-(-least // odd) - 1).bit_length() for odd in (1, 3, 5))
