"""The base classes of the computations that `evaluate` can run.

A public function such as `lzc` checks its options, stores them in a `RowFunction`, and hands that
to `evaluate` with the user's array.
"""

from __future__ import annotations

import abc
import dataclasses
from collections.abc import Callable
from typing import Any, ClassVar

import jax
from jax import Array

from jaxlz._rows import checks, tiles
from jaxlz._rows.backend import Backend

# A `Randomized` function is given this many samples at once, so that one draw serves many rows.
_SAMPLES_PER_DRAW = 2**23


@dataclasses.dataclass(frozen=True)
class RowFunction(abc.ABC):
    """A computation that treats each row of a tile on its own, together with its checked options.

    A subclass is a frozen dataclass whose fields are the options. An instance is a static argument
    of `jax.jit`, so instances that compare equal share their compiled code.

    Attributes:
        takes_symbols: Whether rows hold integer symbols instead of real samples.
        row_axes: The number of axes in a row. With 2, a row spans time and the last of the input's
            other axes, such as its channels.
        length_axes: The number of axes that `length` has besides the axis of rows. With 0, each row
            has one length. With 1, a tile `(rows, sequences, n)` has lengths `(rows, sequences)`.
        keeps_width: Whether the shape of the result depends on the width of the rows. If so, the
            rows are never padded.
    """

    takes_symbols: ClassVar[bool] = False
    row_axes: ClassVar[int] = 1
    length_axes: ClassVar[int] = 0
    keeps_width: ClassVar[bool] = False

    @property
    def min_length(self) -> int:
        """The fewest samples for which a row has a result."""
        return 0

    @property
    def purpose(self) -> str:
        """The name of this computation in the message "... needs at least n samples"."""
        return "This measure"

    @property
    def memory_factor(self) -> int:
        """The number of arrays of a row's size, such as its components, that are held at once.

        A tile gets fewer rows by this factor. An ordinary measure leaves it at 1.
        """
        return 1

    def rows_per_tile(self, size: int, backend: Backend) -> int:
        """Return how many rows make a tile. `size` counts a row's samples, in all its channels."""
        return tiles.rows_per_tile(size * self.memory_factor, backend)

    def check_width(self, shape: tuple[int, ...], axis: int) -> None:
        """Refuse an input of this shape if its time axis, `axis`, is too short or too long."""
        checks.require_min_length(shape[axis], self.min_length, self.purpose, shape)
        checks.require_max_length(shape[axis])

    @abc.abstractmethod
    def __call__(self, rows: Array, length: Array, backend: Backend) -> Any:
        """Compute the result for each row of a tile.

        Args:
            rows: A tile `(rows, n)`. The values past a row's length are arbitrary.
            length: The length of each row, `(rows,)`. A traced length cannot be refused, so it may
                be below `min_length`, or be -1, which marks a length that is out of range. This
                method must itself give such a row NaN, or -1 if the result is an integer.
            backend: The kind of hardware to arrange the work for.

        Returns:
            An array `(rows, ...)`, or a pytree of such arrays. The result for a row that contains
            NaN or infinity may be anything, because the caller overwrites it.
        """


@dataclasses.dataclass(frozen=True)
class Randomized(RowFunction):
    """A `RowFunction` that draws random numbers. All rows get the same draws.

    Attributes:
        seed: The source of the draws. If `run` is given a key, it puts that key here in place of
            the integer. Such a key may be traced, and a new key needs no new compilation.
    """

    seed: int | Array = dataclasses.field(default=0, kw_only=True)

    @property
    def key(self) -> Array:
        """The random key to draw from."""
        return self.seed if isinstance(self.seed, Array) else jax.random.key(self.seed)

    def rows_per_tile(self, size: int, backend: Backend) -> int:
        """Return how many rows of `size` samples share one draw.

        Drawing takes longer than computing a tile of the usual size. A subclass therefore receives
        many rows at once, draws once, and goes through the rows with `in_tiles`.
        """
        rows_per_draw = _SAMPLES_PER_DRAW // max(size, 1)
        return max(rows_per_draw, super().rows_per_tile(size, backend))

    def in_tiles(self, fn: Callable[..., Any], rows: Array, length: Array, backend: Backend) -> Any:
        """Return `fn(rows, length, backend)`, computed one tile of the usual size at a time."""

        def compute_tile(rows: Array, length: Array) -> Any:
            return fn(rows, length, backend)

        tile_size = super().rows_per_tile(rows[0].size, backend)
        return tiles.map_tiles(compute_tile, rows, length, size=tile_size, backend=backend)
