"""Signal diversity: the dictionary size of a recording's envelopes, against that of surrogates."""

import dataclasses
import functools
from typing import ClassVar

import jax.numpy as jnp
from jax import Array
from numpy.typing import ArrayLike

from jaxlz._measures import fourier, rowstats, surrogates
from jaxlz._measures.lookup import row_measure
from jaxlz._measures.multichannel import channels_then_time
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
    """A row is a recording `(channels, n)`, with one length for all its channels."""

    row_axes: ClassVar[int] = 2

    surrogates: Surrogates

    @property
    def min_length(self) -> int:
        return 3  # a line fits any two

    @property
    def purpose(self) -> str:
        return "Signal diversity"

    def __call__(self, rows: Array, length: Array, backend: Backend) -> Array:
        _, channels, n = rows.shape

        def words(bits: Array, length: Array) -> Array:
            return word_counts(Symbols(bits, length * channels, 2), overlap=True)

        def of_shuffled_bits(key: Array) -> Array:
            order = surrogates.random_order(key, channels * n)
            return words(surrogates.shuffled(bits, length * channels, order, backend), length)

        def of_new_phases(key: Array) -> Array:
            copy = functools.partial(
                _joined_bits, angles=surrogates.random_angles(key, channels, n)
            )
            return words(self.in_tiles(copy, rows, length, backend), length)

        bits = self.in_tiles(_joined_bits, rows, length, backend)
        of_copy = of_new_phases if self.surrogates.kind == "phase" else of_shuffled_bits
        value = words(bits, length).astype(float) / self.surrogates.mean(of_copy, self.key)
        return jnp.where(length >= self.min_length, value, jnp.nan)


def _joined_bits(
    rows: Array, length: Array, backend: Backend, angles: Array | None = None
) -> Array:
    """`(lanes, n * channels)`: the bits of the recordings, or of their phase surrogates."""
    lanes, channels, n = rows.shape

    def of_some_channels(channel: Array) -> Array:
        with fourier.in_double_precision(rows[:, channel], backend) as some:
            if angles is not None:
                # Scaled first, since a copy may have higher peaks than the type holds.
                some = rowstats.unit_scaled(some, length)
                turns = fourier.phasors(angles[channel], backend)
                some = surrogates.phase_randomized(some, length, turns, backend)
            bits = _envelope_bits(some.reshape(-1, n), jnp.repeat(length, len(channel)), backend)
        return bits.reshape(some.shape).swapaxes(0, 1)

    channel, size = jnp.arange(channels, dtype=jnp.int32), rows_per_tile(lanes * n, backend)
    bits = map_tiles(of_some_channels, channel, size=size, backend=backend)
    return jnp.moveaxis(bits, 0, 2).reshape(lanes, n * channels)


def _envelope_bits(rows: Array, length: Array, backend: Backend) -> Array:
    """`(lanes, n)`: where the envelope of each detrended row is above its mean."""
    envelope = rowstats.amplitude_envelope(rowstats.detrended(rows, length), length, backend)
    return _ABOVE_MEAN.symbols(envelope, length, backend).codes


def _signal_diversity(surrogate: Surrogate, copies: int) -> SignalDiversity:
    return SignalDiversity(Surrogates.checked(surrogate, copies))


@row_measure(_signal_diversity)
def signal_diversity(
    x: ArrayLike,
    *,
    key: Array,
    surrogate: Surrogate = "shuffle",
    copies: int = 1,
    channel_axis: int | None = -2,
    axis: int = -1,
) -> Array:
    """Schartner's LZc of several channels, or LZs of one: `D(bits) / mean(D(surrogate bits))`.

    Each channel loses its linear trend, and gives a 1 where its Hilbert amplitude is above that
    amplitude's mean. The channels' bits are joined time step by time step. D is their
    `dictionary_size` with `parse="lzw"`.

    Args:
        x: Real samples `(..., channels, n)`, with `n >= 3` and `channels * n <= 2**24`.
        key: A JAX random key. All recordings get the same draws, so a value does not depend on
            its batch.
        surrogate: `"shuffle"` puts the joined bits in random order. `"phase"` gives each channel
            random Fourier phases of its own and starts again from there, which takes out what
            the channels' spectra explain.
        copies: How many surrogates to average over.
        channel_axis: The channel axis, or None to measure every row on its own (LZs).
        axis: The time axis.

    Returns:
        Ratios `(...)`, NaN where any channel holds NaN or infinity.

    Reference: Schartner et al., PLoS ONE 10 (2015).

    Examples:
        >>> noise, key = np.random.default_rng(0).standard_normal((8, 2000)), jax.random.key(0)
        >>> round(float(jaxlz.signal_diversity(noise, key=key)), 1)
        1.0
        >>> round(float(jaxlz.signal_diversity(noise[[0] * 8], key=key)), 1)  # all channels alike
        0.4
        >>> each = jaxlz.signal_diversity(noise.T, key=key, channel_axis=None, axis=0)
        >>> bool(np.isclose(each[3], jaxlz.signal_diversity(noise[3:4], key=key)))
        True
    """
    function = _signal_diversity(surrogate, copies)
    if channel_axis is None:
        x = inputs.as_samples(x)
        x, channel_axis, axis = x[..., None], -1, inputs.time_axis(x.shape, axis)
    x = channels_then_time(x, channel_axis, axis, function.min_length, function.purpose)
    checks.short_enough_joined(*x.shape[-2:])
    return evaluate(function, x, None, -1, key=inputs.as_key(key))
