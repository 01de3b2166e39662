"""The multiscale decomposition, whose components are the means of blocks of samples.

At scale s, a signal is cut into consecutive blocks of s samples, and each block is replaced by its
mean. This is also known as coarse-graining. The composite form has s components at scale s, whose
first blocks start at the offsets 0 to s - 1.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import ArrayLike

from jaxlz._measures.links import bt_delzc
from jaxlz._rows import checks
from jaxlz._scales.across import Decomposition, match_rank, measure_components, select_components
from jaxlz._support.options import option

# The largest block size. `Multiscale.derive` divides by it, which is exact only for a power of two.
MAX_SCALES = 256


@dataclasses.dataclass(frozen=True)
class Multiscale(Decomposition):
    """The decomposition of a signal into block means, at the scales 1 to `scales`.

    Streams that jaxlz 0.3 or earlier pickled name this class, its module and its fields.

    Attributes:
        scales: The largest block size.
        composite: Whether each scale has a component for every offset, or only for the offset 0.
    """

    scales: int
    composite: bool

    @classmethod
    def checked(cls, scales: Any, composite: bool) -> Multiscale:
        """Return the decomposition for a user's options, after checking them."""
        return cls(checks.integer("scales", scales, most=MAX_SCALES), bool(composite))

    def __str__(self) -> str:
        return option("scales", self.scales, quoted=False)

    def _component_table(self) -> np.ndarray:
        """Return the block size and the offset of each component, as `(2, components)`."""
        pairs: list[tuple[int, int]] = []
        for block_size in range(1, self.scales + 1):
            offsets = range(block_size) if self.composite else [0]
            pairs.extend((block_size, offset) for offset in offsets)
        return np.array(pairs, np.int32).T

    def labels(self) -> list[str]:
        return [f"scale_{scale}" for scale in range(1, self.scales + 1)]

    def lengths(self, length: Any) -> Any:
        block_size, offset = self._component_table()
        return (length - match_rank(offset, length)) // match_rank(block_size, length)

    def min_length(self, component_length: int) -> int:
        largest_offset = self.scales - 1 if self.composite else 0
        return largest_offset + component_length * self.scales

    def derive(self, rows: Array) -> Callable[[Array], Array]:
        n = rows.shape[1]
        # Dividing by a power of two is exact, and keeps the sums from overflowing.
        moving_sums = _moving_sums(rows / MAX_SCALES, self.scales)

        @jax.named_scope("block_means")
        def block_means(indices: Array) -> Array:
            block_size, offset = select_components(self._component_table(), indices)
            row = jnp.arange(len(rows), dtype=jnp.int32)[:, None, None]
            # Each component is padded to n entries. The entries past its last block are arbitrary,
            # and capping their block numbers keeps the starts within int32.
            block = jnp.minimum(jnp.arange(n, dtype=jnp.int32)[None, None], n // block_size)
            sums = moving_sums.at[block_size - 1, row, offset + block * block_size].get(mode="clip")
            return sums / (block_size.astype(rows.dtype) / MAX_SCALES)

        return block_means

    def combine(self, values: Array, axis: int) -> Array:
        """Return one value for each scale. The composite form averages over the scale's offsets."""
        if not self.composite:
            return values
        scale_boundaries = np.cumsum(np.arange(1, self.scales))  # Scale s has s components.
        values_by_scale = jnp.split(values, scale_boundaries, axis)
        return jnp.stack([scale_values.mean(axis) for scale_values in values_by_scale], axis)


def _moving_sums(rows: Array, max_size: int) -> Array:
    """Return the sums of 1 to `max_size` consecutive samples, as `(max_size, rows, n)`.

    The entry `[size - 1, row, i]` is the sum of `rows[row, i : i + size]`.
    """
    n = rows.shape[1]
    padded = jnp.pad(rows, ((0, 0), (0, max_size)))

    def add_next_sample(sums: Array, lag: Array) -> tuple[Array, Array]:
        sums = sums + lax.dynamic_slice_in_dim(padded, lag, n, axis=1)
        return sums, sums

    _, sums_by_size = lax.scan(add_next_sample, jnp.zeros_like(rows), jnp.arange(max_size))
    return sums_by_size


def multiscale(
    x: ArrayLike,
    measure: Callable[..., Any] = bt_delzc,
    *,
    scales: int,
    composite: bool = False,
    axis: int = -1,
    **options: Any,
) -> Array:
    """Measure a signal at the time scales 1, 2, ..., `scales`.

    At scale s, the signal is cut into blocks of s samples, and the series of their means is
    measured. A last incomplete block is dropped. All scales are computed in one batch.

    Args:
        x: Real samples `(..., n)`.
        measure: One of jaxlz's measures, or any function of `(..., n)`, as in `hierarchical`.
        scales: The largest block size, at most 256.
        composite: Whether to average the measure at scale s over the s series whose first blocks
            start at the samples 0, 1, ..., s - 1.
        axis: The time axis.
        **options: Keyword arguments for `measure`. Among them, `length` is the number of valid
            samples in each signal of `x`.

    Returns:
        Values `(..., scales)`.

    Examples:
        >>> jaxlz.multiscale([0, 1] * 20, jaxlz.lzc, scales=2, normalize=False).tolist()
        [3.0, 2.0]
    """
    return measure_components(Multiscale.checked(scales, composite), x, measure, axis, options)
