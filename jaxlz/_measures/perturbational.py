"""The perturbational complexity index (PCI) of the brain's response to a stimulus.

The input is a binary matrix `(sources, times)` that tells where and when the response is
significant. A source's *activity* is its number of ones.
"""

from __future__ import annotations

import dataclasses
import math
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jaxlz._measures.complexity import normalize_count
from jaxlz._measures.entropy import shannon_entropy
from jaxlz._parse import Symbols, code_dtype, phrase_counts
from jaxlz._rows import checks, inputs
from jaxlz._rows.backend import Backend
from jaxlz._rows.function import RowFunction, evaluate


@dataclasses.dataclass(frozen=True)
class _Perturbational(RowFunction):
    """The computation behind `pci`. It measures whole matrices, which are never padded.

    Attributes:
        normalize: Whether to normalise the phrase count by the matrix's size and entropy.
    """

    row_axes: ClassVar[int] = 2
    keeps_width: ClassVar[bool] = True

    normalize: bool

    def __call__(self, matrices: Array, length: Array, backend: Backend) -> Array:
        """Return the PCI `(batch,)` of matrices `(batch, sources, times)`, or NaN if not binary."""
        _, sources, times = matrices.shape
        alphabet = 2 + times  # The symbols are 0, 1, and a separator for each column.
        bits = (matrices == 1).astype(code_dtype(alphabet))
        activity = bits.sum(axis=2, dtype=jnp.int32)
        by_rising_activity = jnp.argsort(activity, axis=1)
        sorted_bits = jnp.take_along_axis(bits, by_rising_activity[..., None], axis=1)

        codes = _join_columns(sorted_bits)
        symbols = Symbols(codes, jnp.full_like(length, codes.shape[1]), alphabet)
        # Each separator ends a phrase. PCI leaves those phrases out of its count, except the last.
        value = (phrase_counts(symbols) - times + 1).astype(float)

        if self.normalize:
            size = sources * times
            ones = activity.sum(axis=1, dtype=jnp.int32)
            entropy = shannon_entropy(jnp.stack([ones, size - ones], axis=1)) / math.log(2)
            value = normalize_count(value, jnp.full_like(length, size), alphabet=2)
            # A matrix of only zeros or only ones has no entropy, and its PCI is defined as 0.
            value = jnp.where(entropy > 0, value, 0) / jnp.where(entropy > 0, entropy, 1)

        is_binary = ((matrices == 0) | (matrices == 1)).all(axis=(1, 2))
        return jnp.where(is_binary, value, jnp.nan)


def _join_columns(bits: Array) -> Array:
    """Return the columns of `(batch, sources, times)` in turn, each followed by its own separator.

    A symbol that occurs only once ends a phrase, and no match runs across it. So the ordinary parse
    of the result, `(batch, times * (sources + 1))`, never crosses the end of a column.
    """
    batch, _, times = bits.shape
    columns = bits.mT
    separators = jnp.broadcast_to(2 + jnp.arange(times, dtype=bits.dtype), (batch, times))
    return jnp.concatenate([columns, separators[..., None]], axis=2).reshape(batch, -1)


def _check_shape(shape: tuple[int, ...]) -> None:
    """Refuse a shape that is not that of matrices, or whose matrices are empty or too large."""
    if len(shape) < 2 or 0 in shape[-2:]:
        raise ValueError(
            f"significant must be (..., sources, times), with one of each at least; got {shape}."
        )
    sources, times = shape[-2:]
    checks.refuse_symbolic_sizes(sources, times)
    if (sources + 1) * times > checks.MAX_LENGTH:
        raise ValueError(
            f"(sources + 1) * times may be at most {checks.MAX_LENGTH} (2**24); got {sources} "
            f"sources and {times} times. Pass only the times of the response."
        )


def _check_binary(matrices: inputs.AnyArray) -> None:
    """Refuse finite values other than 0 and 1, if this process can read the values."""
    if matrices.dtype == bool or inputs.is_traced(matrices):
        return
    if not getattr(matrices, "is_fully_addressable", True):
        return  # Part of the array lies on the devices of another process.
    values = jax.device_get(matrices)
    not_binary = values[(values != 0) & (values != 1) & np.isfinite(values)]
    if not_binary.size:
        raise ValueError(
            f"significant must hold booleans, or 0 and 1; got {not_binary[0]}. Test the "
            "responses first, as in `abs(response) > threshold`."
        )


def pci(significant: ArrayLike, *, normalize: bool = True) -> Array:
    """Return the perturbational complexity index, which tells how varied an evoked response is.

    The input is a binary matrix of sources and times. Its sources are sorted by rising activity,
    with ties in their given order. The value is `C * log2(L) / (L * H)`. C counts the phrases of
    the matrix read column by column, where no phrase or match crosses a column's end. L is the
    matrix's size, and H the entropy in bits of its share of ones.

    You must supply the matrix: jaxlz neither models sources nor tests their significance.

    Args:
        significant: Booleans, or 0 and 1, `(..., sources, times)`, true where a source's response
            is significant. Any other finite number is an error, or gives NaN when traced.
            `(sources + 1) * times` may be at most `2**24`.
        normalize: If false, return the phrase count C, as a float.

    Returns:
        Values `(...)`, with 0 where H is 0, and NaN for a matrix that holds NaN or infinity.

    Reference: Casali et al., Science Translational Medicine 5 (2013).

    Examples:
        >>> wave = np.eye(8, dtype=bool)  # a response that passes one source at a time
        >>> float(jaxlz.pci(wave, normalize=False)), round(float(jaxlz.pci(wave)), 3)
        (10.0, 1.725)
    """
    matrices = inputs.as_samples(significant)
    _check_shape(matrices.shape)
    _check_binary(matrices)
    return evaluate(_Perturbational(bool(normalize)), matrices, length=None, axis=-1)
