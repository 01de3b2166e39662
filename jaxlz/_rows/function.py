"""The boundary between a public function and the computation on a tile of rows behind it."""

import abc
import dataclasses
import functools
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.sharding import NamedSharding, PartitionSpec

from jaxlz._rows import checks, inputs
from jaxlz._rows.backend import Backend
from jaxlz._rows.inputs import AnyArray
from jaxlz._rows.labels import relabel
from jaxlz._rows.tiles import map_tiles, tile_lanes
from jaxlz._rows.transforms import over_rows


@dataclasses.dataclass(frozen=True)
class RowFunction(abc.ABC):
    """A computation on rows, with its checked options. Equal ones share compiled code."""

    takes_symbols: ClassVar[bool] = False
    row_axes: ClassVar[int] = 1  # with 2, a row also spans the last axis besides time
    length_axes: ClassVar[int] = 0  # with 1, it has a length for each index of that axis
    # Whether the shape of the result depends on the width of the rows, which forbids padding.
    keeps_width: ClassVar[bool] = False

    @property
    def min_length(self) -> int:
        return 0

    @property
    def purpose(self) -> str:
        """What to call this in "... needs at least n samples"."""
        return "This measure"

    @property
    def copies(self) -> int:
        """How many arrays the size of a row it holds at once, where that is many."""
        return 1

    def check_width(self, shape: tuple[int, ...], axis: int) -> None:
        checks.long_enough(shape[axis], self.min_length, self.purpose, shape)
        checks.short_enough(shape[axis])

    @abc.abstractmethod
    def __call__(self, rows: Array, length: Array, backend: Backend) -> Any:
        """Map finite `rows` `(lanes, n)` to results `(lanes, ...)`.

        Values past `length` `(lanes,)` are arbitrary. A row whose length is below `min_length`
        has no result; a length of -1 marks a row that is unusable for any other reason.
        """


def in_length(rows: Array, length: Array) -> Array:
    """Which samples of `rows` `(lanes, ..., n)` are valid; it broadcasts against them."""
    positions = jnp.arange(rows.shape[-1], dtype=jnp.int32)
    return jnp.expand_dims(positions[None] < length[:, None], range(1, rows.ndim - 1))


def evaluate(function: RowFunction, x: Any, length: Any, axis: int) -> Any:
    """Check and convert what the user gave, then run `function` on every row in one jitted call."""
    x = inputs.as_symbols(x) if function.takes_symbols else inputs.as_samples(x)
    axis = inputs.time_axis(x.shape, axis)
    function.check_width(x.shape, axis)
    if (batch_axes := x.ndim - function.row_axes) < 0:
        raise ValueError(f"The input must have at least {function.row_axes} axes; got {x.shape}.")
    others = inputs.batch_shape(x.shape, axis)
    lengths = inputs.as_lengths(length, others[: batch_axes + function.length_axes], x.shape[axis])
    if isinstance(lengths, np.ndarray) and lengths.size:
        checks.long_enough(int(lengths.min()), function.min_length, function.purpose)

    # Small arrays on a device are worth a round trip to save a compilation.
    movable = not inputs.is_traced(x) and x.size <= 2**16 and len(_devices(x)) == 1
    with inputs.precision_for(None if function.takes_symbols else x) as widened:
        if inputs.on_host(x) or movable:
            x, axis = _to_shared_shape(function, x, axis), x.ndim - 1
        return run(function, x, lengths, axis, _batch_spec(x, axis, batch_axes), widened)


def padded_width(n: int) -> int:
    """The next of 4 widths per octave, so that rows of similar length share one compilation."""
    grain = max(1 << max((n - 1).bit_length() - 3, 0), 64)
    return max(-(-n // grain), 1) * grain


def _devices(x: AnyArray) -> set[Any]:
    return x.devices() if isinstance(x, Array) else {None}


def _to_shared_shape(function: RowFunction, x: AnyArray, axis: int) -> AnyArray:
    """`x` with time last and padded, on the device that it was committed to."""
    rows = np.moveaxis(np.asarray(x), axis, -1)
    *batch, n = rows.shape
    dtype: Any = inputs.float_dtype(rows.dtype)
    if function.takes_symbols:
        dtype = rows.dtype if rows.dtype.itemsize > 4 else np.int32
    width = n if function.keeps_width else padded_width(n)
    if width == n:
        padded = np.asarray(rows, dtype)
    else:
        padded = np.zeros((*batch, width), dtype)
        padded[..., :n] = rows
    committed = isinstance(x, Array) and x.committed
    return jax.device_put(padded, *_devices(x)) if committed else padded


def _batch_spec(x: AnyArray, axis: int, batch_axes: int) -> PartitionSpec | None:
    """How the batch axes of a concrete array are spread over devices, if they are."""
    if not isinstance(x, Array) or inputs.is_traced(x) or not isinstance(x.sharding, NamedSharding):
        return None
    names = [*x.sharding.spec, *[None] * x.ndim]
    del names[axis]
    return PartitionSpec(*names[:batch_axes]) if any(names[:batch_axes]) else None


@functools.partial(jax.jit, static_argnums=(0, 3, 4, 5))
def run(
    function: RowFunction,
    x: Array,
    length: Array,
    axis: int,
    spec: PartitionSpec | None,
    widened: bool,
) -> Any:
    """`function` on every row of checked input."""

    def tile_by_tile(rows: Array, length: Array, backend: Backend) -> Any:
        def tile(rows: Array, length: Array) -> Any:
            prepare = _as_codes if function.takes_symbols else _screened
            return function(*prepare(rows, length), backend)

        size = tile_lanes(rows[0].size * function.copies, backend)
        return map_tiles(tile, rows, length, size=size)

    x = jnp.moveaxis(x, axis, -1)
    if x.shape[-1] == 0 and not function.keeps_width:
        x = jnp.zeros_like(x, shape=(*x.shape[:-1], 1))
    batch_axes = x.ndim - function.row_axes
    length = jnp.maximum(length, -1).astype(jnp.int32)
    length = jnp.broadcast_to(length, x.shape[: batch_axes + function.length_axes])
    result = over_rows(tile_by_tile, x, length, batch_axes, spec)
    return inputs.narrow(result) if widened else result


def _as_codes(rows: Array, length: Array) -> tuple[Array, Array]:
    if rows.dtype.itemsize > 4:
        rows = relabel(rows.reshape(len(rows), rows[0].size))[0].reshape(rows.shape)
    return rows.astype(jnp.int32), length


def _screened(rows: Array, length: Array) -> tuple[Array, Array]:
    """The NaN contract: a row with a sample that is not finite is marked as unusable."""
    rows = rows.astype(float)
    valid, finite = in_length(rows, length), jnp.isfinite(rows)
    spoiled = (valid & ~finite).any(axis=range(1, rows.ndim))
    return jnp.where(valid & finite, rows, 0), jnp.where(spoiled, -1, length)
