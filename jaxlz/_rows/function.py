"""The boundary between a public function and the computation on a tile of rows behind it."""

import abc
import dataclasses
import functools
import math
import operator
from collections.abc import Callable
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.sharding import NamedSharding, PartitionSpec

from jaxlz._rows import checks, inline, inputs
from jaxlz._rows.backend import Backend
from jaxlz._rows.forking import refuse_forked_child
from jaxlz._rows.labels import relabel
from jaxlz._rows.screening import void_unless_finite
from jaxlz._rows.tiles import map_tiles, rows_per_tile
from jaxlz._rows.transforms import over_rows

_SAMPLES_PER_DRAW = 2**23
_FEW_SAMPLES = 2**13  # up to here, the call itself is a good part of the time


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
    def memory_factor(self) -> int:
        """How many arrays the size of a row it holds at once, where that is many."""
        return 1

    def rows_per_tile(self, size: int, backend: Backend) -> int:
        """How many rows of `size` samples to give it at once."""
        return rows_per_tile(size * self.memory_factor, backend)

    def check_width(self, shape: tuple[int, ...], axis: int) -> None:
        checks.long_enough(shape[axis], self.min_length, self.purpose, shape)
        checks.short_enough(shape[axis])

    @abc.abstractmethod
    def __call__(self, rows: Array, length: Array, backend: Backend) -> Any:
        """Map `rows` `(lanes, n)` to results `(lanes, ...)`.

        Values past `length` `(lanes,)` are arbitrary. A row whose length is below `min_length`
        has no result, nor has one whose length is -1. That of a row with NaN or infinity is unused.
        """


@dataclasses.dataclass(frozen=True)
class Randomized(RowFunction):
    """One that draws random numbers, the same for all rows.

    They come from `seed`, unless `run` is given a key. That may be traced, and a new one needs no
    new compilation.
    """

    seed: int | Array = dataclasses.field(default=0, kw_only=True)

    @property
    def key(self) -> Array:
        return self.seed if isinstance(self.seed, Array) else jax.random.key(self.seed)

    def rows_per_tile(self, size: int, backend: Backend) -> int:
        """Drawing takes longer than a tile, so it takes many, and goes through them `in_tiles`."""
        return max(_SAMPLES_PER_DRAW // max(size, 1), super().rows_per_tile(size, backend))

    def in_tiles(self, fn: Callable[..., Any], rows: Array, length: Array, backend: Backend) -> Any:
        """`fn(rows, length, backend)`, a tile of the usual size at a time."""
        size = super().rows_per_tile(rows[0].size, backend)
        return map_tiles(lambda *tile: fn(*tile, backend), rows, length, size=size, backend=backend)


def evaluate(
    function: RowFunction, x: Any, length: Any, axis: int, *, key: Array | None = None
) -> Any:
    """Check and convert what the user gave, then run `function` on every row in one jitted call."""
    x = inputs.as_symbols(x) if function.takes_symbols else inputs.as_samples(x)
    if (
        length is None
        and type(x) is np.ndarray
        and 0 < x.size <= _FEW_SAMPLES
        and inline.is_possible()
    ):
        return _short_call(function, x.shape, x.dtype, operator.index(axis))(x, key)
    axis, batch_axes = _checked_axes(function, x.shape, axis)
    others = inputs.batch_shape(x.shape, axis)
    lengths = inputs.as_lengths(length, others[: batch_axes + function.length_axes], x.shape[axis])
    if length is not None and isinstance(lengths, np.ndarray) and lengths.size:
        checks.long_enough(int(lengths.min()), function.min_length, function.purpose)

    with (
        inputs.sending_to(x),
        inputs.precision_for(None if function.takes_symbols else x) as widened,
    ):
        partition, backend, last = None, None, x.ndim - 1
        if isinstance(x, np.ndarray):
            lanes = math.prod(others[:batch_axes])
            if inputs.suits_the_cpu(lanes * function.memory_factor, x.size // max(lanes, 1)):
                with jax.default_device("cpu"):
                    rows = _to_shared_shape(function, x, axis)
                    return run(function, rows, lengths, last, partition, widened, None, key)
            x, axis = _to_shared_shape(function, x, axis), last
            backend = Backend.CPU if inputs.default_platform() == "cpu" else None
        elif _is_worth_fetching(x):
            rows = _to_shared_shape(function, jax.device_get(x), axis)
            x, axis = jax.device_put(rows, *x.devices()) if x.committed else rows, last
        else:
            partition = _batch_spec(x, axis, batch_axes)
        return run(function, x, lengths, axis, partition, widened, backend, key)


def _checked_axes(function: RowFunction, shape: tuple[int, ...], axis: int) -> tuple[int, int]:
    """The time axis, and the number of batch axes."""
    axis, batch_axes = inputs.time_axis(shape, axis), len(shape) - function.row_axes
    checks.fixed_sizes(shape[axis], *inputs.batch_shape(shape, axis)[batch_axes:])
    function.check_width(shape, axis)
    if batch_axes < 0:
        raise ValueError(f"The input must have at least {function.row_axes} axes; got {shape}.")
    return axis, batch_axes


@functools.lru_cache(1024)
def _short_call(
    function: RowFunction, shape: tuple[int, ...], dtype: np.dtype, axis: int
) -> Callable[[np.ndarray, Array | None], Any]:
    """`evaluate` for small host arrays in a loop, with all done beforehand that can be."""
    refuse_forked_child()
    axis, _ = _checked_axes(function, shape, axis)
    n, is_last = shape[axis], axis == len(shape) - 1
    width, own_dtype = _shared_layout(function, n, dtype)
    padding = np.broadcast_to(
        np.zeros((), own_dtype), (*inputs.batch_shape(shape, axis), width - n)
    )
    length = jax.device_put(np.int32(n))
    fits = width == n and dtype == own_dtype
    plain, widened = _inline_run(function, False), _inline_run(function, True)

    def call(x: np.ndarray, key: Array | None) -> Any:
        refuse_forked_child()
        rows = x if is_last else np.moveaxis(x, axis, -1)
        if not fits:
            rows = np.concatenate((rows, padding), -1, dtype=own_dtype, casting="unsafe")
        if own_dtype is not np.float64 or inputs.has_x64():
            return plain(length, rows, key)
        with jax.enable_x64(True):
            return widened(length, rows, key)

    return call


@functools.lru_cache(1024)
def _inline_run(function: RowFunction, widened: bool) -> Callable[..., Any]:
    return inline.jit(
        lambda length, rows, key: run(function, rows, length, -1, None, widened, Backend.CPU, key)
    )


def padded_width(n: int) -> int:
    """The next of 4 widths per octave, so that rows of similar length share one compilation."""
    grain = max(1 << max((n - 1).bit_length() - 3, 0), 64)
    return max(-(-n // grain), 1) * grain


def aligned_empty(shape: tuple[int, ...], dtype: Any) -> np.ndarray:
    """An array that XLA can use on CPU without copying it."""
    spare = np.empty(math.prod(shape) * np.dtype(dtype).itemsize + 64, np.uint8)
    return np.ndarray(shape, dtype, spare, -spare.__array_interface__["data"][0] % 64)


def _is_worth_fetching(x: Array) -> bool:
    """Small arrays on a device are worth a round trip to save a compilation."""
    if inputs.is_traced(x):
        return False
    return inputs.on_host(x) or (x.size <= 2**16 and len(x.devices()) == 1)


def _shared_layout(function: RowFunction, n: int, dtype: np.dtype) -> tuple[int, Any]:
    """The width and the dtype in which such rows are given to `run`."""
    width = n if function.keeps_width else padded_width(n)
    if function.takes_symbols:
        return width, {1: np.uint8, 8: dtype}.get(dtype.itemsize, np.int32)
    return width, inputs.float_dtype(dtype)


def _to_shared_shape(function: RowFunction, x: np.ndarray, axis: int) -> np.ndarray:
    """`x` with time last and padded."""
    rows = x if axis == x.ndim - 1 else np.moveaxis(x, axis, -1)
    *batch, n = rows.shape
    width, dtype = _shared_layout(function, n, rows.dtype)
    if width == n:
        return np.asarray(rows, dtype)
    padded = (aligned_empty if rows.size > 2**15 else np.empty)((*batch, width), dtype)
    padded[..., :n], padded[..., n:] = rows, 0
    return padded


def _batch_spec(x: Array, axis: int, batch_axes: int) -> PartitionSpec | None:
    """How the batch axes of a concrete array are spread over devices, if they are."""
    if inputs.is_traced(x) or not isinstance(x.sharding, NamedSharding):
        return None
    names = [*x.sharding.spec, *[None] * x.ndim]
    del names[axis]
    return PartitionSpec(*names[:batch_axes]) if any(names[:batch_axes]) else None


@functools.partial(jax.jit, static_argnums=(0, 3, 4, 5, 6))
def run(
    function: RowFunction,
    x: Array,
    length: Array,
    axis: int,
    partition: PartitionSpec | None,
    widened: bool,
    backend: Backend | None,
    key: Array | None = None,
) -> Any:
    """`function` on every row of checked input. `key` is for one that is `Randomized`."""

    def tile_by_tile(rows: Array, length: Array, key: Array | None, backend: Backend) -> Any:
        keyed = function
        if key is not None and isinstance(function, Randomized):
            keyed = dataclasses.replace(function, seed=key)

        def tile(rows: Array, length: Array) -> Any:
            if function.takes_symbols:
                return keyed(_as_codes(rows), length, backend)
            rows = rows.astype(float)
            return void_unless_finite(keyed(rows, length, backend), rows, length)

        size = function.rows_per_tile(rows[0].size, backend)
        return map_tiles(tile, rows, length, size=size, backend=backend)

    x = jnp.moveaxis(x, axis, -1)
    if x.shape[-1] == 0 and not function.keeps_width:
        x = jnp.zeros_like(x, shape=(*x.shape[:-1], 1))
    batch_axes = x.ndim - function.row_axes
    length = jnp.maximum(length, -1).astype(jnp.int32)
    length = jnp.broadcast_to(length, x.shape[: batch_axes + function.length_axes])
    result = over_rows(tile_by_tile, x, length, key, batch_axes, partition, backend)
    return inputs.narrow(result) if widened else result


def _as_codes(rows: Array) -> Array:
    if rows.dtype.itemsize > 4:
        rows = relabel(rows.reshape(len(rows), rows[0].size))[0].reshape(rows.shape)
    return rows.astype(jnp.uint8 if rows.dtype.itemsize == 1 else jnp.int32)
