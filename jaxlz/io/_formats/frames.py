"""Make lazy channels for a format that stores its channels side by side.

A frame holds the samples of all channels for one step in time. That is one sample of each channel,
except in WFDB, where a faster channel has several. The format's library reads ranges of frames,
and this module asks it for a block of frames at a time.
"""

from __future__ import annotations

import bisect
import functools
from collections.abc import Callable, Sequence

import numpy as np

from jaxlz.io._open_file import ALWAYS_ALLOWED_BYTES, OpenFile
from jaxlz.io._samples import LazyArray

FrameReader = Callable[[list[int], int, int], Sequence[np.ndarray]]
"""A function `read(channels, start, stop)` that returns one vector for each of `channels`.

Each vector has the channel's samples in the frames from `start` up to `stop`.
"""

_BLOCK_BYTES = 2**23
# A program that writes to a pipe cannot go back to fill in the number of frames. A count of this
# size or more is taken to be its placeholder.
_PLACEHOLDER_FRAMES = 2**48
# The libraries raise any of these when they are asked for a frame beyond the end of a file.
_READ_ERRORS = (ValueError, RuntimeError, IndexError, AssertionError, OSError, OverflowError)


def lazy_channels(
    open_file: OpenFile,
    read: FrameReader,
    *,
    declared_frames: int,
    samples_per_frame: Sequence[int],
    dtype: np.dtype,
) -> list[LazyArray]:
    """Return a `(samples,)` array for each channel, which calls `read` when it is sliced.

    Reading one channel after another would go through the file once for each channel. So if the
    recording is small enough, each block is read with all channels and stays in memory.

    Args:
        open_file: The file, against whose size limit the samples are counted.
        read: The function that reads frames.
        declared_frames: The number of frames that the header states. The file may hold fewer.
        samples_per_frame: The number of samples that each channel has in a frame.
        dtype: The type of the samples that `read` returns.
    """
    open_file.check_count(len(samples_per_frame))
    frame_bytes = dtype.itemsize * max(sum(samples_per_frame), 1)
    open_file.claim(frame_bytes)  # `_count_frames` reads one frame at a time.
    frames = _count_frames(open_file, read, declared_frames)
    open_file.claim(frames * frame_bytes)
    block_frames = max(_BLOCK_BYTES // frame_bytes, 1)
    keeps_blocks = frames * frame_bytes <= ALWAYS_ALLOWED_BYTES

    @functools.cache
    def read_block(first: int) -> Sequence[np.ndarray]:
        all_channels = list(range(len(samples_per_frame)))
        return read(all_channels, first, min(first + block_frames, frames))

    def fetch(channel: int, span: slice) -> np.ndarray:
        per_frame = samples_per_frame[channel]
        start = span.start // per_frame
        stop = (span.stop + per_frame - 1) // per_frame
        if keeps_blocks:
            start -= start % block_frames
            parts = [read_block(first)[channel] for first in range(start, stop, block_frames)]
        else:
            parts = [
                read([channel], first, min(first + block_frames, stop))[0]
                for first in range(start, stop, block_frames)
            ]
        return _join_parts(
            parts, skip=span.start - start * per_frame, length=span.stop - span.start
        )

    open_file.resources.callback(read_block.cache_clear)
    return [
        LazyArray((frames * per_frame,), dtype, functools.partial(fetch, channel))
        for channel, per_frame in enumerate(samples_per_frame)
    ]


def _join_parts(parts: list[np.ndarray], *, skip: int, length: int) -> np.ndarray:
    """Return `length` samples of consecutive vectors, after the first `skip` samples.

    The first and last parts are trimmed before they are joined, so only those samples are copied.
    """
    trimmed = [parts[0][skip:], *parts[1:]]
    before_last = sum(len(part) for part in trimmed[:-1])
    trimmed[-1] = trimmed[-1][: length - before_last]
    return np.concatenate(trimmed)


def _count_frames(open_file: OpenFile, read: FrameReader, declared: int) -> int:
    """Return how many frames can be read, with a note if there are fewer than `declared`.

    The libraries trust the header, and fail only when they reach a frame that is not there. So the
    end of a truncated file is found by bisection.
    """

    def is_absent(frame: int) -> bool:
        try:
            return len(read([0], frame, frame + 1)[0]) == 0
        except _READ_ERRORS:
            if frame == 0:
                raise
            return True

    if declared == 0 or not is_absent(declared - 1):
        return declared
    candidates = range(min(declared, _PLACEHOLDER_FRAMES))
    present = bisect.bisect_left(candidates, True, key=is_absent)
    stated = f"{declared:,}" if declared < _PLACEHOLDER_FRAMES else "no real number"
    open_file.notes.append(
        f"it is truncated: {present:,} samples are there and were read, where its header gives "
        f"{stated}."
    )
    return present
