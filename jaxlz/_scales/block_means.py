"""Multiscale series: the means of blocks of samples."""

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
from jaxlz._scales.across import Decomposition, across, per_row, pick

MAX_SCALES = 256


@dataclasses.dataclass(frozen=True)
class Multiscale(Decomposition):
    scales: int
    composite: bool

    @classmethod
    def checked(cls, scales: Any, composite: bool) -> "Multiscale":
        return cls(checks.integer("scales", scales, most=MAX_SCALES), bool(composite))

    def __str__(self) -> str:
        return f"scales={self.scales}"

    def _members(self) -> np.ndarray:
        """`(2, members)`: each series' block size and where its first block starts."""
        sizes = range(1, self.scales + 1)
        pairs = [(size, shift) for size in sizes for shift in range(size if self.composite else 1)]
        return np.array(pairs, np.int32).T

    def labels(self) -> list[str]:
        return [f"scale_{scale}" for scale in range(1, self.scales + 1)]

    def lengths(self, length: Any) -> Any:
        size, shift = self._members()
        return (length - per_row(shift, length)) // per_row(size, length)

    def min_length(self, member_length: int) -> int:
        return member_length * self.scales + (self.scales - 1 if self.composite else 0)

    def derive(self, rows: Array) -> Callable[[Array], Array]:
        n = rows.shape[1]
        # Dividing by a power of two is exact, and keeps the sums from overflowing.
        padded = jnp.pad(rows / MAX_SCALES, ((0, 0), (0, self.scales)))

        def widen(sums: Array, lag: Array) -> tuple[Array, Array]:
            sums = sums + lax.dynamic_slice_in_dim(padded, lag, n, axis=1)
            return sums, sums

        _, moving_sums = lax.scan(widen, jnp.zeros_like(rows), jnp.arange(self.scales))

        @jax.named_scope("block_means")
        def block_means(member: Array) -> Array:
            size, shift = pick(self._members(), member)
            row = jnp.arange(len(rows), dtype=jnp.int32)[:, None, None]
            block = jnp.minimum(jnp.arange(n, dtype=jnp.int32)[None, None], n // size)
            sums = moving_sums.at[size - 1, row, shift + block * size].get(mode="clip")
            return sums / (size.astype(rows.dtype) / MAX_SCALES)

        return block_means

    def combine(self, values: Array, axis: int) -> Array:
        if not self.composite:
            return values
        groups = jnp.split(values, np.cumsum(np.arange(1, self.scales)), axis)
        return jnp.stack([group.mean(axis) for group in groups], axis)


def multiscale(
    x: ArrayLike,
    measure: Callable[..., Any] = bt_delzc,
    *,
    scales: int,
    composite: bool = False,
    axis: int = -1,
    **options: Any,
) -> Array:
    """A measure of the means of blocks of 1, 2, ..., `scales` samples, all in one batch.

    Args:
        x: Real samples `(..., n)`. A last incomplete block is dropped.
        measure: As in `hierarchical`.
        axis: The time axis.
        **options: Passed to `measure`.
        scales: The largest block size, at most 256.
        composite: At scale s, average the measure over the s series whose blocks start at
            0, 1, ..., s - 1.

    Returns:
        Values `(..., scales)`.

    Examples:
        >>> jaxlz.multiscale([0, 1] * 20, jaxlz.lzc, scales=2, normalize=False).tolist()
        [3.0, 2.0]
    """
    return across(Multiscale.checked(scales, composite), x, measure, axis, options)
