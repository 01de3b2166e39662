"""Windows that are computed together, and how they get to a device."""

import functools
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxlz._featurize.recordings import Windowed
from jaxlz._rows.function import aligned_empty, padded_width


class Layout(NamedTuple):
    """What recordings must have in common to share a batch."""

    row: tuple[int, ...]  # the shape of a padded window: (width,) or (channels, width)
    dtype: Any
    window: int | None  # if windows are cut on the device
    resident: Windowed | None  # one that is on a device already has a batch of its own

    @classmethod
    def of(cls, recording: Windowed) -> "Layout":
        resident = None if recording.array is None else recording
        window = recording.window if resident or recording.overlaps else None
        row = (*recording.channels, padded_width(recording.window))
        return cls(row, recording.dtype, None if recording.channels else window, resident)


class Parcel(NamedTuple):
    """What a device needs for some windows. Spare lanes are computed too, and thrown away."""

    samples: Any  # the windows `(lanes, *row)`, or the array that they are cut from
    origins: np.ndarray | None  # (lanes, axes) in that array
    lengths: np.ndarray  # (lanes,)


class Batch:
    """The windows of several recordings with one layout, numbered end to end."""

    def __init__(self, recordings: list[Windowed], layout: Layout) -> None:
        self.recordings, self.layout = recordings, layout
        self.ends = np.cumsum([recording.size for recording in recordings])
        self.size = int(self.ends[-1])

    def pieces(self, span: range) -> Iterator[tuple[Windowed, int, int]]:
        """Each recording that `span` touches, with its own first and stop."""
        first = span.start
        while first < span.stop:
            which = int(np.searchsorted(self.ends, first, side="right"))
            recording, end = self.recordings[which], int(self.ends[which])
            origin, stop = end - recording.size, min(end, span.stop)
            yield recording, first - origin, stop - origin
            first = stop

    def read(self, span: range, lanes: int, filler: int) -> Parcel:
        """On the host. Spare lanes are rows of `filler` zeros, or repeat the last window."""
        window, resident = self.layout.window, self.layout.resident
        if window is None:
            return self._whole_windows(span, lanes, filler)
        if resident:
            samples, origins = resident.array, resident.origins(np.array(span))
        else:
            samples, origins = self._stretches(span, lanes, window)
        origins = np.pad(origins, ((0, lanes - len(span)), (0, 0)), "edge").astype(np.int32)
        return Parcel(samples, origins, np.full(lanes, window, np.int32))

    def unpack(self, parcel: Parcel, device: jax.Device) -> tuple[Array, Array]:
        """Rows `(lanes, *row)` and their lengths, on `device`."""
        samples, origins, lengths = jax.device_put(parcel, device)
        if origins is None:
            return samples, lengths
        (width,), dtype, window, resident = self.layout
        return _cut(
            samples, origins, resident.axis if resident else 0, window, width, dtype
        ), lengths

    def _whole_windows(self, span: range, lanes: int, filler: int) -> Parcel:
        rows = aligned_empty((lanes, *self.layout.row), self.layout.dtype)
        lengths, lane = np.full(lanes, filler, np.int32), 0
        for recording, first, stop in self.pieces(span):
            place = slice(lane, lane := lane + stop - first)
            rows[place, ..., : recording.window] = recording.read(first, stop)
            rows[place, ..., recording.window :], lengths[place] = 0, recording.window
        rows[lane:] = 0
        return Parcel(rows, None, lengths)

    def _stretches(self, span: range, lanes: int, window: int) -> tuple[np.ndarray, np.ndarray]:
        """The samples under overlapping windows, each once, and where the windows start."""
        blocks, starts, size = [], [], 0
        for recording, first, stop in self.pieces(span):
            for block in recording.stretches(first, stop, window):
                rows = size + np.arange(0, block.size, block.shape[1])
                starts.append(
                    np.add.outer(
                        rows, np.arange(0, block.shape[1] - window + 1, recording.step)
                    ).ravel()
                )
                blocks.append(block.ravel())
                size += block.size
        # As long as with no spare lane, and rounded up, so that few shapes are compiled.
        padded = padded_width(size + (lanes - len(span)) * self.recordings[0].step)
        blocks.append(np.zeros(padded - size, self.layout.dtype))
        return np.concatenate(blocks), np.concatenate(starts)[:, None]


@functools.partial(jax.jit, static_argnums=(2, 3, 4, 5))
def _cut(samples: Array, origins: Array, axis: int, window: int, width: int, dtype: Any) -> Array:
    sizes = [window if k == axis else 1 for k in range(samples.ndim)]

    def one(origin: Array) -> Array:
        return lax.dynamic_slice(samples, list(origin), sizes, allow_negative_indices=False).ravel()

    return jnp.pad(jax.vmap(one)(origins).astype(dtype), ((0, 0), (0, width - window)))
