"""Like windows of any blocks, gathered into the rows that a device computes at once."""

import functools
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.lib.stride_tricks import sliding_window_view

from jaxlz._featurize.blocks import Block
from jaxlz._rows import inputs
from jaxlz._rows.function import aligned_empty

_WORTH_A_SHAPE = 2**23  # samples, which are sent as they lie and not copied to be rounded up


class Piece(NamedTuple):
    """Windows of a block, numbered row by row: whole rows, or a part of one.

    `samples` `(rows, *channels, n)` are those under them, unless the block is on a device.
    """

    block: Block
    numbers: range
    samples: Any

    @property
    def places(self) -> tuple[np.ndarray, ...]:
        """The index of each window in the block's values."""
        numbers = np.arange(self.numbers.start, self.numbers.stop)
        return np.unravel_index(numbers, self.block.values.shape[:-1])


def batches_of(blocks: Iterable[Block], size: int) -> Iterator[list[Piece]]:
    """`size` windows at a time. This reads each block in its turn, and copies nothing."""
    batch, room = [], size
    for block in blocks:
        samples = None if block.on_device else block.read()
        first, stop, step = 0, block.size, block.step
        count = len(block.starts) if samples is None else stop // len(samples)  # in a row
        while first < stop:
            row, number = divmod(first, count)
            windows = min(count - number, room)
            rows = min(room, stop - first) // count if windows == count else 1
            span = slice(number * step, (number + windows - 1) * step + block.window)
            part = None if samples is None else samples[row : row + rows, ..., span]
            batch.append(Piece(block, range(first, first := first + rows * windows), part))
            if not (room := room - rows * windows):
                yield batch
                batch, room = [], size
    if batch:
        yield batch


def gathered(
    batch: list[Piece], shape: tuple[int, ...], filler: int, device: jax.Device
) -> Iterator[tuple[Array, Array]]:
    """The windows on `device`, as rows of `shape` `(lanes, *channels, width)` with their lengths.

    Spare lanes at the end are `filler` samples long.
    """
    source = batch[0].block.source
    if batch[0].block.on_device:
        origins, lengths = jax.device_put(_origins(batch, shape[0], filler), device)
        yield _cut(source.samples, origins, lengths, source.axis, shape, source.dtype), lengths
    elif shares_memory(device):
        yield jax.device_put(_copied(batch, shape, filler), device)
    else:
        samples, table = jax.device_put(_packed(batch, shape[0], filler), device)
        for first in range(0, sum(len(piece.numbers) for piece in batch), shape[0]):
            yield _unpack(samples, table, np.int32(first), shape, source.dtype)
    for each in {id(piece.block.source): piece.block.source for piece in batch}.values():
        each.release_pages()


def shares_memory(device: jax.Device) -> bool:
    """Whether it computes on the host's arrays, so that nothing has to be sent."""
    return device.platform == "cpu"


def _copied(batch: list[Piece], shape: tuple[int, ...], filler: int) -> tuple[Any, Any]:
    rows = aligned_empty(shape, batch[0].block.source.dtype)
    lengths, lane = np.full(len(rows), filler, np.int32), 0
    for block, numbers, samples in batch:
        place, windows = slice(lane, lane := lane + len(numbers)), samples[:, None]
        if len(numbers) > len(samples):
            every = sliding_window_view(samples, block.window, -1)
            windows = np.moveaxis(every[..., :: block.step, :], -2, 1)
        rows[place].reshape(*windows.shape[:-1], -1)[..., : block.window] = windows
        rows[place, ..., block.window :], lengths[place] = 0, block.window
    rows[lane:] = 0
    return rows, lengths


def _packed(batch: list[Piece], lanes: int, filler: int) -> tuple[np.ndarray, np.ndarray]:
    """Each sample once and in its own type, end to end, and a table for `_unpack`."""
    table, lane, offset = [], 0, 0
    for block, numbers, samples in batch:
        count = len(numbers) // len(samples)
        table.append((lane, offset, samples.shape[-1], count, block.step, block.window))
        lane, offset = lane + len(numbers), offset + samples.size
    # Both are rounded up, so that few shapes are compiled. The last piece is the spare lanes.
    table += [(lane, 0, 0, 1, 0, filler)] * (max(1 << len(table).bit_length(), 4) - len(table))
    if len(batch) == 1 and lane % lanes == 0 and offset > _WORTH_A_SHAPE:
        return np.ravel(inputs.native(samples)), np.array(table, np.int32).T
    grain = 1 << max(offset.bit_length() - 4, 0)
    dtype, *others = {inputs.native(piece.samples[:0]).dtype for piece in batch}
    flat = np.zeros(offset + -offset % grain, batch[0].block.source.dtype if others else dtype)
    for (_, _, samples), (_, start, *_) in zip(batch, table, strict=False):
        flat[start : start + samples.size].reshape(samples.shape)[...] = samples
    return flat, np.array(table, np.int32).T


@functools.partial(jax.jit, static_argnums=(3, 4))
def _unpack(
    samples: Array, table: Array, first: Array, shape: tuple[int, ...], dtype: Any
) -> tuple[Array, Array]:
    lane = first + jnp.arange(shape[0], dtype=jnp.int32)
    piece = jnp.searchsorted(table[0], lane, side="right", method="scan_unrolled") - 1
    start, offset, n, count, step, lengths = table[:, piece, None]
    row, number = divmod(lane[:, None] - start, count)
    channel = jnp.arange(shape[1] if shape[2:] else 1, dtype=jnp.int32)[None]
    origins = offset + (row * channel.size + channel) * n + number * step
    lengths = lengths[:, 0]
    return _cut(samples, origins.reshape(1, *shape[:-1]), lengths, -1, shape, dtype), lengths


def _origins(batch: list[Piece], lanes: int, filler: int) -> tuple[np.ndarray, np.ndarray]:
    """`(axes, lanes)` the index of each window's first sample in its array, and its length."""
    source = batch[0].block.source
    origins = np.zeros((len(source.shape), lanes), np.int32)
    lengths, lane = np.full(lanes, filler, np.int32), 0
    for piece in batch:
        block, place = piece.block, slice(lane, lane := lane + len(piece.numbers))
        *rows, number = piece.places
        index = [own.start + row for own, row in zip(block.rows, rows, strict=True)]
        index.insert(len(origins) + source.axis, block.starts[0] + number * block.starts.step)
        origins[:, place], lengths[place] = index, block.window
    return origins, lengths


@functools.partial(jax.jit, static_argnums=(3, 4, 5))
def _cut(
    samples: Array, origins: Array, lengths: Array, axis: int, shape: tuple[int, ...], dtype: Any
) -> Array:
    time = jax.lax.broadcasted_iota(jnp.int32, shape, len(shape) - 1)
    index = list(origins[..., None])
    index[axis] += time
    valid = time < lengths.reshape(-1, *[1] * (len(shape) - 1))
    return jnp.where(valid, samples.at[*index].get(mode="clip").astype(dtype), 0)
