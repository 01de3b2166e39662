"""Channels that a library reads side by side, a frame of all of them after another."""

import bisect
import functools
from collections.abc import Callable, Sequence

import numpy as np

from jaxlz.io._open_file import ALWAYS_ALLOWED_BYTES, OpenFile
from jaxlz.io._samples import LazyArray

Reader = Callable[[list[int], int, int], Sequence[np.ndarray]]
"""Given some channels, a first frame and a stop, their samples."""

_BLOCK_BYTES = 2**23
_ENDLESS = 2**48  # frames; a program that writes to a pipe leaves the count open


def lazy_channels(
    open_file: OpenFile, read: Reader, frames: int, per_frame: Sequence[int], dtype: np.dtype
) -> list[LazyArray]:
    """A vector for each channel, which has `per_frame` samples in each of `frames`.

    Read channel by channel, the file would be gone through once for each. So a recording that fits
    keeps the blocks that were read.
    """
    open_file.check_count(len(per_frame))
    frame_bytes = dtype.itemsize * max(sum(per_frame), 1)
    open_file.claim(frame_bytes)
    frames = _frames_present(open_file, read, frames)
    open_file.claim(frames * frame_bytes)
    size, fits = max(_BLOCK_BYTES // frame_bytes, 1), frames * frame_bytes <= ALWAYS_ALLOWED_BYTES

    @functools.cache
    def block(first: int) -> Sequence[np.ndarray]:
        return read(list(range(len(per_frame))), first, min(first + size, frames))

    def fetch(channel: int, span: slice) -> np.ndarray:
        count = per_frame[channel]
        start, stop = span.start // count, -(-span.stop // count)
        start -= start % size if fits else 0
        parts = [
            block(first)[channel] if fits else read([channel], first, min(first + size, stop))[0]
            for first in range(start, stop, size)
        ]
        parts[0] = parts[0][span.start - start * count :]
        parts[-1] = parts[-1][: span.stop - span.start - sum(map(len, parts[:-1]))]
        return np.concatenate(parts)

    open_file.resources.callback(block.cache_clear)
    return [
        LazyArray((frames * count,), dtype, functools.partial(fetch, channel))
        for channel, count in enumerate(per_frame)
    ]


def _frames_present(open_file: OpenFile, read: Reader, declared: int) -> int:
    """Libraries trust the header's count, and fail only on a frame that is not there."""

    def is_absent(frame: int) -> bool:
        try:
            return not len(read([0], frame, frame + 1)[0])
        except (ValueError, RuntimeError, IndexError, AssertionError, OSError, OverflowError):
            if frame == 0:
                raise
            return True

    if not declared or not is_absent(declared - 1):
        return declared
    stated = f"{declared:,}" if declared < _ENDLESS else "no real number"
    present = bisect.bisect(range(min(declared, _ENDLESS)), False, key=is_absent)
    open_file.notes.append(
        f"it is truncated: {present:,} samples are there and were read, where its header gives "
        f"{stated}."
    )
    return present
