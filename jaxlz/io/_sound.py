"""FLAC, and WAV in any coding but PCM and floats, through soundfile."""

import numpy as np

from jaxlz._support.extras import require
from jaxlz._support.wording import first_line
from jaxlz.io._clock import Clock
from jaxlz.io._errors import Damage, Refusal
from jaxlz.io._frames import lazy_channels
from jaxlz.io._source import Source, Vector

soundfile = require("soundfile", "io")

# As in a WAV file of the same samples.
_DTYPES = {"PCM_24": "int32", "PCM_32": "int32", "MPEG_LAYER_III": "float32"}


def scan(source: Source) -> None:
    with source.path.open("rb") as file:
        try:
            info = soundfile.info(file)
        except RuntimeError as error:
            cause = first_line(error).rpartition(": ")[2]
            raise Refusal(
                f"it is damaged, or in a coding that soundfile lacks ({cause})"
            ) from error
    dtype = np.dtype(_DTYPES.get(info.subtype, "int16"))

    def read(channels: list[int], start: int, stop: int) -> list[np.ndarray]:
        # Anew each time: a decoder that has met damage does not recover.
        with source.path.open("rb") as file, soundfile.SoundFile(file) as sound:
            if sound.seekable():
                sound.seek(start)
            else:
                source.check_size(stop * info.channels * dtype.itemsize)
                sound.read(start, dtype.name)
            frames = sound.read(stop - start, dtype.name, always_2d=True)
        if len(frames) < stop - start:
            raise Damage("its sound ends early")
        return [frames[:, k] for k in channels]

    for k, samples in enumerate(
        lazy_channels(source, read, info.frames, [1] * info.channels, dtype)
    ):
        source.add(Vector(f"channel{k}", samples, clock=Clock(float(info.samplerate))))
