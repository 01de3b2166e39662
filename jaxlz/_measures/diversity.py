"""Signal diversity: Schartner's LZc of several channels, and LZs of one.

Each channel's amplitude envelope is turned into bits. The value is the dictionary size of those
bits, divided by the dictionary size of surrogates. A *recording* here is an array `(channels, n)`.
"""

from __future__ import annotations

import dataclasses
import functools
from typing import ClassVar

import jax.numpy as jnp
from jax import Array
from numpy.typing import ArrayLike

from jaxlz._measures import fourier, signal_stats, surrogates
from jaxlz._measures.lookup import row_measure
from jaxlz._measures.multichannel import as_recordings
from jaxlz._measures.surrogates import Surrogate, Surrogates
from jaxlz._measures.symbols import Binary
from jaxlz._parse import Symbols, word_counts
from jaxlz._rows import checks, inputs
from jaxlz._rows.backend import Backend
from jaxlz._rows.function import Randomized, evaluate
from jaxlz._rows.tiles import map_tiles, rows_per_tile

_ABOVE_MEAN = Binary("mean", strict=True, envelope=False)


@dataclasses.dataclass(frozen=True)
class SignalDiversity(Randomized):
    """The computation behind `signal_diversity`.

    Attributes:
        surrogates: The kind and number of the surrogates whose dictionary size is the divisor.
    """

    row_axes: ClassVar[int] = 2

    surrogates: Surrogates

    @property
    def min_length(self) -> int:
        return 3  # A line fits any two samples, so detrending would leave nothing of them.

    @property
    def purpose(self) -> str:
        return "Signal diversity"

    def __call__(self, recordings: Array, length: Array, backend: Backend) -> Array:
        """Return the diversity `(batch,)` of recordings `(batch, channels, n)`.

        The channels of a recording share one length, so `length` is `(batch,)`.
        """
        _, channels, n = recordings.shape
        bits = self.in_tiles(_interleaved_bits, recordings, length, backend)

        def count_words(bits: Array) -> Array:
            return word_counts(Symbols(bits, length * channels, alphabet=2), overlap=True)

        def count_words_of_shuffle(key: Array) -> Array:
            order = surrogates.random_order(key, channels * n)
            return count_words(surrogates.shuffle_samples(bits, length * channels, order, backend))

        def count_words_of_phase_surrogate(key: Array) -> Array:
            angles = surrogates.random_angles(key, channels, n)
            surrogate_bits = functools.partial(_interleaved_bits, angles=angles)
            return count_words(self.in_tiles(surrogate_bits, recordings, length, backend))

        words = count_words(bits).astype(float)
        if self.surrogates.kind == "phase":
            baseline = self.surrogates.mean(count_words_of_phase_surrogate, self.key)
        else:
            baseline = self.surrogates.mean(count_words_of_shuffle, self.key)
        value = words / baseline
        return jnp.where(length >= self.min_length, value, jnp.nan)


def _interleaved_bits(
    recordings: Array, length: Array, backend: Backend, angles: Array | None = None
) -> Array:
    """Return the envelope bits of all channels, time step by time step, as `(batch, n * channels)`.

    Args:
        recordings: Samples `(batch, channels, n)`.
        length: The number of valid time steps in each recording, `(batch,)`.
        backend: The kind of hardware to shape the work for.
        angles: If given, each channel's Fourier phases are first advanced by these angles
            `(channels, n // 2 + 1)`, so that the bits are those of a phase surrogate.
    """
    batch, channels, n = recordings.shape

    def bits_of_channels(indices: Array) -> Array:
        """Return the bits `(k, batch, n)` of the k channels at `indices`."""
        with fourier.in_double_precision(recordings[:, indices], backend) as signals:
            if angles is not None:
                # A surrogate may have higher peaks than its signal, and so could overflow.
                signals = signal_stats.scale_to_unit(signals, length)
                rotations = fourier.phasors(angles[indices], backend)
                signals = surrogates.with_random_phases(signals, length, rotations, backend)
            bits = _envelope_bits(signals.reshape(-1, n), jnp.repeat(length, len(indices)), backend)
        return bits.reshape(signals.shape).swapaxes(0, 1)

    all_channels = jnp.arange(channels, dtype=jnp.int32)
    channels_per_tile = rows_per_tile(batch * n, backend)
    bits = map_tiles(bits_of_channels, all_channels, size=channels_per_tile, backend=backend)
    return jnp.moveaxis(bits, 0, 2).reshape(batch, n * channels)


def _envelope_bits(signals: Array, length: Array, backend: Backend) -> Array:
    """Return bits `(batch, n)` that are 1 where a detrended signal's envelope is above its mean."""
    detrended = signal_stats.remove_trend(signals, length)
    envelope = signal_stats.amplitude_envelope(detrended, length, backend)
    return _ABOVE_MEAN.symbols(envelope, length, backend).codes


def _build_signal_diversity(surrogate: Surrogate, copies: int) -> SignalDiversity:
    return SignalDiversity(Surrogates.checked(surrogate, copies))


@row_measure(_build_signal_diversity)
def signal_diversity(
    x: ArrayLike,
    *,
    key: Array,
    surrogate: Surrogate = "shuffle",
    copies: int = 1,
    channel_axis: int | None = -2,
    axis: int = -1,
) -> Array:
    """Return the signal diversity, which tells how varied a recording is over time and channels.

    This is Schartner's LZc of several channels, or LZs of one. Each channel loses its linear
    trend, and gives a 1 where its Hilbert amplitude is above that amplitude's mean. The channels'
    bits are joined time step by time step. The value is `D(bits) / mean(D(surrogate bits))`, where
    D is the `dictionary_size` with `parse="lzw"`. It is near 1 for independent channels of white
    noise, and lower where the channels repeat themselves or each other.

    Args:
        x: Real samples `(..., channels, n)`, with `n >= 3` and `channels * n <= 2**24`.
        key: A JAX random key. All recordings get the same random draws, so a value does not depend
            on the rest of its batch.
        surrogate: `"shuffle"` puts the joined bits in random order. `"phase"` gives each channel
            random Fourier phases of its own and computes the bits anew, which takes out what the
            channels' spectra explain.
        copies: The number of surrogates to average over.
        channel_axis: The channel axis, or None to measure every signal on its own (LZs).
        axis: The time axis.

    Returns:
        Ratios `(...)`, with NaN where any channel holds NaN or infinity.

    Reference: Schartner et al., PLoS ONE 10 (2015).

    Examples:
        >>> noise = np.random.default_rng(0).standard_normal((8, 2000))
        >>> key = jax.random.key(0)
        >>> round(float(jaxlz.signal_diversity(noise, key=key)), 1)
        1.0
        >>> round(float(jaxlz.signal_diversity(noise[[0] * 8], key=key)), 1)  # all channels alike
        0.4
        >>> each = jaxlz.signal_diversity(noise.T, key=key, channel_axis=None, axis=0)
        >>> bool(np.isclose(each[3], jaxlz.signal_diversity(noise[3:4], key=key)))
        True
    """
    function = _build_signal_diversity(surrogate, copies)
    if channel_axis is None:
        # Make each signal a recording of one channel.
        x = inputs.as_samples(x)
        axis = inputs.time_axis(x.shape, axis)
        x = x[..., None]
        channel_axis = -1
    x = as_recordings(
        x, channel_axis, axis, min_length=function.min_length, purpose=function.purpose
    )
    checks.require_max_joined_length(*x.shape[-2:])
    return evaluate(function, x, length=None, axis=-1, key=inputs.as_key(key))
