"""Read FLAC files, and WAV files in any coding but PCM and floats, through soundfile."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxlz._support.extras import require
from jaxlz.io._errors import Damage, Refusal
from jaxlz.io._formats.frames import lazy_channels
from jaxlz.io._layout.clock import Clock
from jaxlz.io._open_file import OpenFile, Vector

soundfile = require("soundfile", "io")

# Samples get the type that they would have in a plain WAV file. That is int16 for other codings.
_DTYPE_BY_CODING = {"PCM_24": "int32", "PCM_32": "int32", "MPEG_LAYER_III": "float32"}


def scan(open_file: OpenFile) -> None:
    """Add each channel of a sound file to `open_file`."""
    with _open_sound(open_file) as sound:
        rate = float(sound.samplerate)
        declared_frames = sound.frames
        channel_count = sound.channels
        dtype = np.dtype(_DTYPE_BY_CODING.get(sound.subtype, "int16"))

    def read(channels: list[int], start: int, stop: int) -> list[np.ndarray]:
        # The file is opened for each read, because a decoder that has met damage does not recover.
        with _open_sound(open_file) as sound:
            if sound.seekable():
                sound.seek(start)
            else:
                # The only way to reach `start` is to decode all the frames before it.
                open_file.check_size(stop * channel_count * dtype.itemsize)
                sound.read(start, dtype.name)
            frames = sound.read(stop - start, dtype.name, always_2d=True)
        if len(frames) < stop - start:
            raise Damage("its sound ends early")
        return [frames[:, channel] for channel in channels]

    arrays = lazy_channels(
        open_file,
        read,
        declared_frames=declared_frames,
        samples_per_frame=[1] * channel_count,
        dtype=dtype,
    )
    for channel, samples in enumerate(arrays):
        open_file.add(Vector(f"channel{channel}", samples, clock=Clock(rate)))


@contextlib.contextmanager
def _open_sound(open_file: OpenFile) -> Iterator[Any]:
    """Open the file as a `SoundFile`, and turn the library's errors in the block into refusals."""
    try:
        with open_file.path.open("rb") as file, soundfile.SoundFile(file) as sound:
            yield sound
    except soundfile.LibsndfileError as error:
        raise Refusal(
            f"it is truncated or damaged, or soundfile lacks its coding: {error.error_string}"
        ) from error
