"""Read a part of a large TDMS chunk straight from the file.

The samples of a TDMS segment lie in one or more chunks, each with a fixed number of samples of each
channel. A program that saves a recording in one call writes it as one chunk.

npTDMS reads a channel's whole chunk for any slice of it. Reading such a recording block by block
would thus hold the whole channel in memory, and take a time that grows with the square of its
length. This module keeps the memory flat and the time linear. With npTDMS 1.10, reading one chunk
of 64 MiB in slices of 1 MiB took about 3 s and 65 MiB, against 0.04 s and 1 MiB here.

The positions of the chunks come from npTDMS's private attributes, which only this module uses. If
those attributes go, npTDMS does the reading, and the test of a slice's memory fails.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jaxlz.io._open_file import OpenFile
from jaxlz.io._samples import chunks_under

# These flags in a segment's lead-in say how its samples are stored.
_INTERLEAVED_FLAG = 1 << 5
BIG_ENDIAN_FLAG = 1 << 6
_DAQMX_FLAG = 1 << 7

# Small chunks cost little to read whole, and a list of their positions would be long. A channel is
# therefore left to npTDMS if a segment has several chunks below `_MIN_REPEATED_CHUNK_BYTES`, or if
# the channel has less than `_MIN_BYTES_PER_SEGMENT` in the average segment.
_MIN_REPEATED_CHUNK_BYTES = 2**20
_MIN_BYTES_PER_SEGMENT = 2**16


class _Chunk(NamedTuple):
    """The place of one channel's samples in one chunk.

    Attributes:
        offset: The position of the first sample in the file.
        length: The number of samples.
        stride: The bytes from the start of one sample to the start of the next.
        dtype: The type of the samples, with the byte order of the file.
    """

    offset: int
    length: int
    stride: int
    dtype: np.dtype


def direct_reader(
    open_file: OpenFile, file: Any, channel: Any
) -> Callable[[slice], np.ndarray] | None:
    """Return a function that reads a slice of a channel without scaling it.

    `file` and `channel` are npTDMS's objects. The result is None unless the channel is stored as
    plain numbers in large, complete chunks.
    """
    try:
        chunks = _locate_chunks(file, channel)
    except (AttributeError, TypeError):
        return None  # This version of npTDMS has other private attributes.
    # Chunk k has the samples from `edges[k]` up to `edges[k + 1]`.
    edges = np.cumsum([0, *(chunk.length for chunk in chunks)])
    if not chunks or edges[-1] != len(channel):
        return None

    def read(span: slice) -> np.ndarray:
        data = np.memmap(open_file.path, np.uint8, mode="r")
        parts = []
        for k, wanted in chunks_under(span, edges):
            offset, length, stride, dtype = chunks[k]
            samples: np.ndarray = np.ndarray(
                (length,), dtype, buffer=data, offset=offset, strides=(stride,)
            )
            parts.append(samples[wanted])
        return np.concatenate(parts, dtype=channel.dtype)

    return read


def _locate_chunks(file: Any, channel: Any) -> list[_Chunk]:
    """Return all chunks of a channel in order, or an empty list if npTDMS should read it."""
    segments = file._reader._segments
    if channel.dtype.kind not in "iuf":
        return []
    if len(channel) * channel.dtype.itemsize < _MIN_BYTES_PER_SEGMENT * len(segments):
        return []

    chunks = []
    for segment in segments:
        stored_channels = [item for item in segment.ordered_objects if item.has_data]
        paths = [item.path for item in stored_channels]
        if channel.path not in paths:
            continue
        is_cut_off = segment.final_chunk_lengths_override is not None
        if segment.toc_mask & _DAQMX_FLAG or is_cut_off:
            return []
        chunk_bytes = sum(item.data_size for item in stored_channels)
        if segment.num_chunks > 1 and chunk_bytes < _MIN_REPEATED_CHUNK_BYTES:
            return []
        first = _first_chunk(segment, stored_channels, paths.index(channel.path), channel.dtype)
        for k in range(segment.num_chunks):
            chunks.append(first._replace(offset=first.offset + k * chunk_bytes))
    return chunks


def _first_chunk(segment: Any, stored_channels: list[Any], index: int, dtype: np.dtype) -> _Chunk:
    """Return where the samples of `stored_channels[index]` lie in the first chunk of a segment."""
    if segment.toc_mask & _INTERLEAVED_FLAG:
        # The channels take turns, with one sample each.
        sample_bytes = [item.data_type.size for item in stored_channels]
        bytes_before = sum(sample_bytes[:index])
        stride = sum(sample_bytes)
    else:
        # Each channel has all its samples before the next channel starts.
        bytes_before = sum(item.data_size for item in stored_channels[:index])
        stride = dtype.itemsize
    return _Chunk(
        offset=segment.data_position + bytes_before,
        length=stored_channels[index].number_values,
        stride=stride,
        dtype=dtype.newbyteorder(">" if segment.toc_mask & BIG_ENDIAN_FLAG else "<"),
    )
