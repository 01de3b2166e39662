"""Bring host arrays to a few standard widths and dtypes, so that they share compilations.

JAX compiles a program anew for each shape and dtype. Without padding, a user who measures
recordings of many different lengths would wait for one compilation per recording.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from jaxlz._rows import inputs
from jaxlz._rows.interface import RowFunction

# Every standard width is a multiple of this number of samples.
_MIN_WIDTH_STEP = 64
# On a CPU, XLA can use a NumPy array without copying it if its address is a multiple of this.
_ALIGNMENT_BYTES = 64
# Aligning takes time too, so it is done only for arrays of more samples than this.
_MAX_UNALIGNED_SAMPLES = 2**15


def padded_width(n: int) -> int:
    """Return the smallest standard width that holds `n` samples.

    From one power of two to the next there are four standard widths, or fewer where they would be
    less than 64 samples apart.

    Examples:
        >>> [padded_width(n) for n in (0, 100, 1024, 1025, 1281, 1537, 1793)]
        [64, 128, 1024, 1280, 1536, 1792, 2048]
    """
    next_power_of_two = 1 << (n - 1).bit_length()
    step = max(next_power_of_two // 8, _MIN_WIDTH_STEP)
    return max(math.ceil(n / step), 1) * step


def aligned_empty(shape: tuple[int, ...], dtype: Any) -> np.ndarray:
    """Return an uninitialised array that XLA can use on a CPU without copying it."""
    size_in_bytes = math.prod(shape) * np.dtype(dtype).itemsize
    buffer = np.empty(size_in_bytes + _ALIGNMENT_BYTES, np.uint8)
    address = buffer.__array_interface__["data"][0]
    return np.ndarray(shape, dtype, buffer=buffer, offset=-address % _ALIGNMENT_BYTES)


def standard_width(function: RowFunction, n: int) -> int:
    """Return the width in which signals of `n` samples are given to `function`."""
    return n if function.keeps_width else padded_width(n)


def standard_dtype(function: RowFunction, dtype: np.dtype) -> Any:
    """Return the dtype in which values of `dtype` are given to `function`."""
    if not function.takes_symbols:
        return inputs.float_dtype(dtype)
    if dtype.itemsize == 1:
        return np.uint8
    if dtype.itemsize == 8:
        return dtype  # A cast could make distinct symbols equal, so `run` relabels these.
    return np.int32


def to_standard_layout(function: RowFunction, x: np.ndarray, axis: int) -> np.ndarray:
    """Return `x` with time last, in the standard dtype, and zero-padded to the standard width.

    `axis` is the time axis of `x`. The result has the shape `(..., width)`. It is a view of `x` if
    neither a cast nor padding is needed.
    """
    signals = x if axis == x.ndim - 1 else np.moveaxis(x, axis, -1)
    n = signals.shape[-1]
    width = standard_width(function, n)
    dtype = standard_dtype(function, signals.dtype)
    if width == n:
        return np.asarray(signals, dtype)

    allocate = aligned_empty if signals.size > _MAX_UNALIGNED_SAMPLES else np.empty
    padded = allocate((*signals.shape[:-1], width), dtype)
    padded[..., :n] = signals
    padded[..., n:] = 0
    return padded
