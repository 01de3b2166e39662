"""Reading part of a large TDMS chunk, which npTDMS only reads whole.

It takes the layout from npTDMS's private records. If they change, npTDMS does the reading.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jaxlz.io._open_file import OpenFile

_LARGE = 2**20  # bytes in a chunk
_INTERLEAVED, _BIG_ENDIAN, _DAQMX = 1 << 5, 1 << 6, 1 << 7


class _Run(NamedTuple):
    offset: int
    length: int
    stride: int
    dtype: np.dtype


def direct_reader(
    open_file: OpenFile, file: Any, channel: Any
) -> Callable[[slice], np.ndarray] | None:
    """A function from a span to its unscaled samples, if the channel has large, plain chunks."""
    try:
        runs = _runs(file, channel)
    except (AttributeError, TypeError):
        return None
    edges = np.cumsum([0, *(run.length for run in runs)])
    if not runs or edges[-1] != len(channel):
        return None

    def read(span: slice) -> np.ndarray:
        data, parts = np.memmap(open_file.path, np.uint8, "r"), []
        for k in np.flatnonzero((edges[:-1] < span.stop) & (edges[1:] > span.start)):
            offset, count, stride, dtype = runs[k]
            samples: np.ndarray = np.ndarray((count,), dtype, data, offset, (stride,))
            parts.append(samples[max(span.start - edges[k], 0) : span.stop - edges[k]])
        return np.concatenate(parts, dtype=channel.dtype)

    return read


def _runs(file: Any, channel: Any) -> list[_Run]:
    segments, runs = file._reader._segments, []
    # Many segments are small ones.
    if (
        channel.dtype.kind not in "iuf"
        or len(channel) * channel.dtype.itemsize < _LARGE * len(segments) / 16
    ):
        return []
    for segment in segments:
        objects = [item for item in segment.ordered_objects if item.has_data]
        paths = [item.path for item in objects]
        if channel.path not in paths:
            continue
        if segment.toc_mask & _DAQMX or segment.final_chunk_lengths_override is not None:
            return []
        place, size = paths.index(channel.path), sum(item.data_size for item in objects)
        dtype = channel.dtype.newbyteorder(">" if segment.toc_mask & _BIG_ENDIAN else "<")
        before, stride = sum(item.data_size for item in objects[:place]), dtype.itemsize
        if segment.toc_mask & _INTERLEAVED:
            sizes = [item.data_type.size for item in objects]
            before, stride = sum(sizes[:place]), sum(sizes)
        if segment.num_chunks > 1 and size < _LARGE:
            return []
        first, count = segment.data_position + before, objects[place].number_values
        runs += [_Run(first + k * size, count, stride, dtype) for k in range(segment.num_chunks)]
    return runs
