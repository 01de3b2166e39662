"""One Lempel-Ziv complexity for all the channels of a recording together.

A *recording* here is an array `(channels, n)`. Each channel is turned into bits as in `lzc`, and
the channels' bits are then combined into one sequence of symbols.
"""

from __future__ import annotations

import dataclasses
from typing import Any, ClassVar, Literal

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jaxlz._measures.complexity import normalize_count
from jaxlz._measures.lookup import row_measure
from jaxlz._measures.symbols import Binary, Threshold
from jaxlz._parse import Symbols, code_dtype, phrase_counts
from jaxlz._rows import checks, inputs
from jaxlz._rows.backend import Backend
from jaxlz._rows.function import RowFunction, evaluate
from jaxlz._rows.labels import joint_ranks

# A code has one bit for each channel, and an int32 has 31 bits besides its sign.
_CHANNELS_PER_CODE = 31


@dataclasses.dataclass(frozen=True)
class _Multichannel(RowFunction):
    """The computation behind `multichannel_lzc`.

    Attributes:
        binary: The symbolizer that turns each channel into bits.
        interleave: Whether the bits of one time step follow each other as binary symbols.
            Otherwise they form one joint symbol.
        normalize: Whether to normalise the phrase count.
    """

    row_axes: ClassVar[int] = 2

    binary: Binary
    interleave: bool
    normalize: bool

    def __call__(self, recordings: Array, length: Array, backend: Backend) -> Array:
        """Return the complexity `(batch,)` of recordings `(batch, channels, n)`."""
        batch, channels, n = recordings.shape
        signals = recordings.reshape(-1, n)
        bits = self.binary.symbols(signals, jnp.repeat(length, channels), backend).codes
        bits = bits.reshape(recordings.shape)

        if self.interleave:
            alphabet = 2
            symbols = Symbols(bits.mT.reshape(batch, -1), length * channels, alphabet)
        else:
            alphabet = 2**channels
            symbols = _joint_symbols(bits, length)

        value = phrase_counts(symbols).astype(float)
        if self.normalize:
            value = normalize_count(value, symbols.length, alphabet)
        return jnp.where(length >= 0, value, jnp.nan)


def _joint_symbols(bits: Array, length: Array) -> Symbols:
    """Return one symbol for each time step of `bits` `(batch, channels, n)`.

    Two time steps get the same symbol exactly if all their bits agree.
    """
    _, channels, n = bits.shape
    group_starts = list(range(_CHANNELS_PER_CODE, channels, _CHANNELS_PER_CODE))
    group_codes = [_pack_bits(group) for group in jnp.split(bits, group_starts, axis=1)]
    if len(group_codes) == 1:
        codes = group_codes[0]
        code_limit = 2**channels
    else:
        # The bits do not fit one code. At most n combinations of them occur, so number those.
        codes = joint_ranks(*group_codes)
        code_limit = n
    return Symbols(codes.astype(code_dtype(code_limit)), length, code_limit)


def _pack_bits(bits: Array) -> Array:
    """Return int32 codes `(batch, n)` whose k-th bit is channel k of `(batch, channels, n)`."""
    shifts = np.arange(bits.shape[1], dtype=np.int32)[None, :, None]
    return (bits.astype(jnp.int32) << shifts).sum(axis=1, dtype=jnp.int32)


def as_recordings(
    x: Any, channel_axis: int, axis: int, *, min_length: int, purpose: str
) -> inputs.AnyArray:
    """Check a user's samples and axes, and return the samples as `(..., channels, n)`.

    Args:
        x: The samples, as the user gave them.
        channel_axis: The channel axis of `x`.
        axis: The time axis of `x`.
        min_length: The fewest time steps that the measure needs.
        purpose: The measure's name in the error about too few time steps.
    """
    x = inputs.as_samples(x)
    axes_exist = -x.ndim <= channel_axis < x.ndim and -x.ndim <= axis < x.ndim
    axes_differ = axes_exist and channel_axis % x.ndim != axis % x.ndim
    if not axes_differ or x.shape[channel_axis] == 0:
        raise ValueError(
            "x needs a channel axis with at least one channel, and a different time axis; got "
            f"shape {x.shape} with channel_axis={channel_axis} and axis={axis}. For a single "
            "channel, pass `x[None]`."
        )

    n = x.shape[axis]
    checks.refuse_symbolic_sizes(x.shape[channel_axis], n)
    if n == 1:
        # A column is far more likely one signal along the wrong axis than channels of one sample.
        min_length = max(min_length, 2)
    checks.require_min_length(n, min_length, purpose, x.shape)

    moveaxis = np.moveaxis if isinstance(x, np.ndarray) else jnp.moveaxis
    return moveaxis(x, (channel_axis % x.ndim, axis % x.ndim), (-2, -1))


def _build_multichannel_lzc(
    combine: str, threshold: Threshold, strict: bool, envelope: bool, normalize: bool
) -> _Multichannel:
    checks.choice("combine", combine, ("joint", "interleave"))
    binary = Binary.checked(threshold, strict, envelope)
    return _Multichannel(binary, interleave=combine == "interleave", normalize=bool(normalize))


@row_measure(_build_multichannel_lzc)
def multichannel_lzc(
    x: ArrayLike,
    *,
    combine: Literal["joint", "interleave"] = "joint",
    threshold: Threshold = "mean",
    strict: bool = False,
    envelope: bool = False,
    normalize: bool = True,
    length: ArrayLike | None = None,
    channel_axis: int = -2,
    axis: int = -1,
) -> Array:
    """Return one LZC for several channels, which tells how little their joint activity repeats.

    Each channel is turned into bits at its own threshold, as in `lzc`. The channels' bits are
    combined into one sequence of symbols, whose phrases are counted.

    Args:
        x: Real samples `(..., channels, n)`.
        combine: `"joint"` makes the channels' bits at one time step a single symbol, from an
            alphabet of `2**channels`. `"interleave"` reads those bits one after another, which
            gives `channels * n` binary symbols.
        threshold: The `"mean"` or the `"median"` of each channel, or a number.
        strict: If true, only samples above the threshold give 1 (`>` in place of `>=`).
        envelope: If true, threshold each channel's Hilbert amplitude, as in `lzc`.
        normalize: If false, return the phrase count, as a float.
        length: The number of valid time steps `(...)` in each recording of a padded batch. The
            channels of a recording share it. It may be traced.
        channel_axis: The channel axis.
        axis: The time axis.

    Returns:
        Values `(...)`, with NaN where any channel holds NaN or infinity.

    Examples:
        >>> float(jaxlz.multichannel_lzc([[0, 1, 0, 1] * 5, [0, 0, 1, 1] * 5], normalize=False))
        5.0
    """
    function = _build_multichannel_lzc(combine, threshold, strict, envelope, normalize)
    x = as_recordings(x, channel_axis, axis, min_length=0, purpose="multichannel_lzc")
    if function.interleave:
        checks.require_max_joined_length(*x.shape[-2:])
    return evaluate(function, x, length, axis=-1)
