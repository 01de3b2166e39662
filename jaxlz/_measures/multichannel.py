"""One complexity for several channels together."""

import dataclasses
from typing import Any, ClassVar, Literal

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jaxlz._measures.complexity import normalized
from jaxlz._measures.lookup import row_measure
from jaxlz._measures.symbols import Binary, Threshold
from jaxlz._parse import Symbols, code_dtype, phrase_counts
from jaxlz._rows import checks, inputs
from jaxlz._rows.backend import Backend
from jaxlz._rows.function import RowFunction, evaluate
from jaxlz._rows.labels import joint_ranks

_CHANNELS_PER_CODE = 31


@dataclasses.dataclass(frozen=True)
class _Multichannel(RowFunction):
    row_axes: ClassVar[int] = 2

    binary: Binary
    interleave: bool
    normalize: bool

    def __call__(self, rows: Array, length: Array, backend: Backend) -> Array:
        lanes, channels, n = rows.shape
        each = self.binary.symbols(rows.reshape(-1, n), jnp.repeat(length, channels), backend)
        bits = each.codes.reshape(rows.shape)
        if self.interleave:
            alphabet = 2
            symbols = Symbols(bits.mT.reshape(lanes, -1), length * channels, alphabet)
        else:
            alphabet = 2**channels
            codes = [
                (
                    group.astype(jnp.int32)
                    << np.arange(group.shape[1], dtype=np.int32)[None, :, None]
                ).sum(axis=1, dtype=jnp.int32)
                for group in jnp.split(
                    bits, list(range(0, channels, _CHANNELS_PER_CODE))[1:], axis=1
                )
            ]
            joint, size = (codes[0], alphabet) if len(codes) == 1 else (joint_ranks(*codes), n)
            symbols = Symbols(joint.astype(code_dtype(size)), length, size)
        value = phrase_counts(symbols).astype(float)
        if self.normalize:
            value = normalized(value, symbols.length, alphabet)
        return jnp.where(length >= 0, value, jnp.nan)


def _multichannel_lzc(
    combine: str, threshold: Threshold, strict: bool, envelope: bool, normalize: bool
) -> _Multichannel:
    interleave = checks.choice("combine", combine, ("joint", "interleave")) == "interleave"
    return _Multichannel(Binary.checked(threshold, strict, envelope), interleave, bool(normalize))


def channels_then_time(
    x: Any, channel_axis: int, axis: int, min_length: int, purpose: str
) -> inputs.AnyArray:
    """Checked samples as `(..., channels, n)`."""
    x = inputs.as_samples(x)
    axes = [k % x.ndim for k in (channel_axis, axis) if -x.ndim <= k < x.ndim]
    if len(set(axes)) < 2 or x.shape[channel_axis] == 0:
        raise ValueError(
            "x needs a channel axis with at least one channel, and a different time axis; got "
            f"shape {x.shape} with channel_axis={channel_axis} and axis={axis}. For a single "
            "channel, pass `x[None]`."
        )
    checks.fixed_sizes(x.shape[channel_axis], x.shape[axis])
    # A column is surely not many channels of one sample.
    n = x.shape[axis]
    checks.long_enough(n, max(min_length, 2 if n == 1 else 0), purpose, x.shape)
    moveaxis = np.moveaxis if isinstance(x, np.ndarray) else jnp.moveaxis
    return moveaxis(x, axes, (-2, -1))


@row_measure(_multichannel_lzc)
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
    """`lzc` of several channels together, each cut at its own threshold.

    Args:
        x: Real samples `(..., channels, n)`.
        combine: `"joint"` makes the channels' bits at one time a single symbol, of `2**channels`.
            `"interleave"` reads them one after another, as `channels * n` binary symbols.
        threshold: As in `lzc`.
        strict: As in `lzc`.
        envelope: As in `lzc`.
        normalize: If false, return the phrase count, as a float.
        length: The valid length `(...)`, shared by the channels. It may be traced.
        channel_axis: The channel axis.
        axis: The time axis.

    Returns:
        Values `(...)`, NaN where any channel holds NaN or infinity.

    Examples:
        >>> float(jaxlz.multichannel_lzc([[0, 1, 0, 1] * 5, [0, 0, 1, 1] * 5], normalize=False))
        5.0
    """
    function = _multichannel_lzc(combine, threshold, strict, envelope, normalize)
    x = channels_then_time(x, channel_axis, axis, 0, "multichannel_lzc")
    if function.interleave:
        checks.short_enough_joined(*x.shape[-2:])
    return evaluate(function, x, length, -1)
