"""FLAC, and WAV in any coding but PCM and floats, through soundfile."""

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

# As in a WAV file of the same samples.
_DTYPES = {"PCM_24": "int32", "PCM_32": "int32", "MPEG_LAYER_III": "float32"}


def scan(open_file: OpenFile) -> None:
    with _opened(open_file) as sound:
        rate, frames, count = sound.samplerate, sound.frames, sound.channels
        dtype = np.dtype(_DTYPES.get(sound.subtype, "int16"))

    def read(channels: list[int], start: int, stop: int) -> list[np.ndarray]:
        # Anew each time: a decoder that has met damage does not recover.
        with _opened(open_file) as sound:
            if sound.seekable():
                sound.seek(start)
            else:
                open_file.check_size(stop * count * dtype.itemsize)
                sound.read(start, dtype.name)
            table = sound.read(stop - start, dtype.name, always_2d=True)
        if len(table) < stop - start:
            raise Damage("its sound ends early")
        return [table[:, k] for k in channels]

    for k, samples in enumerate(lazy_channels(open_file, read, frames, [1] * count, dtype)):
        open_file.add(Vector(f"channel{k}", samples, clock=Clock(float(rate))))


@contextlib.contextmanager
def _opened(open_file: OpenFile) -> Iterator[Any]:
    try:
        with open_file.path.open("rb") as file, soundfile.SoundFile(file) as sound:
            yield sound
    except soundfile.LibsndfileError as error:
        raise Refusal(
            f"it is truncated or damaged, or soundfile lacks its coding: {error.error_string}"
        ) from error
