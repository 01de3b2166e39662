"""Read WAV files of plain integers or floats through a memory map. The samples are not rescaled.

A file is a series of chunks, each with a name of 4 bytes, a size and a body. The format chunk
describes the samples, and SciPy interprets it. The data chunk holds the frames, and a frame has one
sample of each channel. A file in any other coding is passed on to `sound`.
"""

from __future__ import annotations

import importlib
import io
import re
from typing import BinaryIO, Literal, NamedTuple

import numpy as np
from scipy.io import wavfile

from jaxlz.io._errors import Damage
from jaxlz.io._layout.clock import Clock
from jaxlz.io._open_file import OpenFile, Vector
from jaxlz.io._samples import LazyArray, vector_along, widen_integers

_ByteOrder = Literal["little", "big"]

_FILE_HEADER_BYTES = 12
_CHUNK_HEADER_BYTES = 8
_MAX_FORMAT_BYTES = 40  # This is the size of an extensible format chunk.

# These slices locate fields in the body of the format chunk.
_CODING_FIELD = slice(0, 2)
_FRAME_BYTES_FIELD = slice(12, 14)
_EXTENSIBLE_CODING_FIELD = slice(24, 26)
# RF64 states the size of its data here in the body of the chunk "ds64", with 64 bits.
_RF64_DATA_SIZE_FIELD = slice(8, 16)

# A coding, which WAV calls the format tag, says how the samples are stored. `_EXTENSIBLE` says that
# the real coding is in `_EXTENSIBLE_CODING_FIELD`.
_PCM = 1
_FLOAT = 3
_EXTENSIBLE = 0xFFFE

# A program that writes to a pipe cannot go back to fill in the size of the data. Such programs
# leave a placeholder from about this size up.
_PLACEHOLDER_BYTES = 2**31 - 2**16

# A LIST chunk, or a tag in ID3v2, ID3v1 or APE, often follows the samples.
_KNOWN_METADATA = re.compile(rb"LIST|[Ii][Dd]3|TAG|APETAGEX")
_CHUNK_NAME = re.compile(rb"[A-Za-z_][\w ]{3}")


class _SampleFormat(NamedTuple):
    """The meaning of a format chunk. `dtype` may be wider than a stored sample, as for 24 bits."""

    rate: int
    channel_count: int
    dtype: np.dtype
    frame_bytes: int


def scan(open_file: OpenFile) -> None:
    """Add each channel of a WAV file to `open_file`."""
    with open_file.path.open("rb") as file:
        is_big_endian = file.read(_FILE_HEADER_BYTES).startswith(b"RIFX")
        order: _ByteOrder = "big" if is_big_endian else "little"
        format_chunk, declared_bytes = _read_up_to_data(file, order)
        if _coding_of(format_chunk, order) not in (_PCM, _FLOAT):
            # The reader is imported only here, because other WAV files do not need soundfile.
            importlib.import_module("jaxlz.io._formats.sound").scan(open_file)
            return
        format = _parse_format(format_chunk, order)
        data_start = file.tell()
        frame_count = _count_frames(open_file, file, declared_bytes, format.frame_bytes, order)

    frames = _map_frames(open_file, data_start, frame_count, format)
    for channel in range(format.channel_count):
        samples = vector_along(frames, 0, (channel,))
        open_file.add(Vector(f"channel{channel}", samples, clock=Clock(float(format.rate) or None)))


def _read_up_to_data(file: BinaryIO, order: _ByteOrder) -> tuple[bytes, int]:
    """Move `file` to the first sample. Return the format chunk and the stated size of the data."""
    bodies: dict[bytes, bytes] = {}
    while True:
        header = file.read(_CHUNK_HEADER_BYTES)
        if len(header) < _CHUNK_HEADER_BYTES:
            raise Damage("it ends before its samples start")
        name = header[:4]
        size = int.from_bytes(header[4:], order)
        if name == b"data" and b"fmt " in bodies:
            if long_size := bodies.get(b"ds64", b"")[_RF64_DATA_SIZE_FIELD]:
                size = int.from_bytes(long_size, order)
            return bodies[b"fmt "], size
        next_chunk = file.tell() + size + size % 2  # A body is padded to an even size.
        if name in (b"fmt ", b"ds64"):
            bodies[name] = file.read(min(size, _MAX_FORMAT_BYTES))
        file.seek(next_chunk)


def _coding_of(format_chunk: bytes, order: _ByteOrder) -> int:
    """Return the number that says how the samples are coded."""
    coding = int.from_bytes(format_chunk[_CODING_FIELD], order)
    if coding == _EXTENSIBLE:
        return int.from_bytes(format_chunk[_EXTENSIBLE_CODING_FIELD], order)
    return coding


def _parse_format(format_chunk: bytes, order: _ByteOrder) -> _SampleFormat:
    """Interpret a format chunk, by having SciPy read two blank frames in that format."""

    def chunk(name: bytes, body: bytes) -> bytes:
        padding = bytes(len(body) % 2)
        return name + len(body).to_bytes(4, order) + body + padding

    frame_bytes = int.from_bytes(format_chunk[_FRAME_BYTES_FIELD], order)
    contents = b"WAVE" + chunk(b"fmt ", format_chunk) + chunk(b"data", bytes(2 * frame_bytes))
    container = b"RIFX" if order == "big" else b"RIFF"
    rate, two_frames = wavfile.read(io.BytesIO(chunk(container, contents)))
    return _SampleFormat(rate, two_frames.size // 2, two_frames.dtype, frame_bytes)


def _map_frames(
    open_file: OpenFile, data_start: int, frame_count: int, format: _SampleFormat
) -> LazyArray:
    """Return the samples as a lazy `(frames, channels)` array.

    A sample that is narrower than its dtype fills the upper bytes, as it does in SciPy.
    """
    shape = (frame_count, format.channel_count)
    if format.frame_bytes == format.channel_count * format.dtype.itemsize:
        return open_file.memory_mapped_array(data_start, shape, format.dtype)
    sample_bytes = format.frame_bytes // format.channel_count
    stored = open_file.memory_mapped_array(data_start, (*shape, sample_bytes), np.dtype("u1"))
    return LazyArray(shape, format.dtype, lambda key: widen_integers(stored[key], format.dtype))


def _count_frames(
    open_file: OpenFile, file: BinaryIO, declared_bytes: int, frame_bytes: int, order: _ByteOrder
) -> int:
    """Return the number of frames in the file, with a note if the header states another number.

    A program that did not close the file leaves a size that is too large or too small. `file` must
    be at the first sample.
    """
    data_start = file.tell()
    present = (open_file.size - data_start) // frame_bytes
    declared = declared_bytes // frame_bytes
    if present == declared:
        return declared
    if present < declared:
        stated = f"{declared:,}" if declared_bytes < _PLACEHOLDER_BYTES else "no real number"
        open_file.notes.append(
            f"it is truncated or was not closed: {present:,} samples are there and were read, "
            f"where its header gives {stated}."
        )
        return present

    # Data of an odd size should be followed by a byte of padding, which may have been omitted.
    data_end = data_start + declared_bytes
    for position in {data_end, data_end + declared_bytes % 2}:
        if _samples_end_at(file, position, open_file.size, order):
            return declared
    open_file.notes.append(
        f"it was not closed: {present:,} samples are there and were read, where its header "
        f"gives {declared:,}."
    )
    return present


def _samples_end_at(file: BinaryIO, position: int, file_size: int, order: _ByteOrder) -> bool:
    """Return whether the samples end at `position`: the file ends there, or metadata start."""
    file.seek(position)
    header = file.read(_CHUNK_HEADER_BYTES)
    if not header or _KNOWN_METADATA.match(header):
        return True
    chunk_end = position + _CHUNK_HEADER_BYTES + int.from_bytes(header[4:], order)
    return chunk_end <= file_size and _CHUNK_NAME.match(header) is not None
