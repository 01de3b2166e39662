"""WAV files. SciPy tells what the samples are, and they keep the file's own scale."""

import importlib
import io
import re
from typing import BinaryIO, Literal

import numpy as np
from scipy.io import wavfile

from jaxlz.io._errors import Damage
from jaxlz.io._layout.clock import Clock
from jaxlz.io._open_file import OpenFile, Vector
from jaxlz.io._samples import LazyArray, line_of, widened

_Order = Literal["little", "big"]
_PLAIN, _EXTENSIBLE = (1, 3), 0xFFFE  # codings: PCM and floats; one that is named further on
_UNKNOWN = 2**31 - 2**16  # programs that write to a pipe put a length from about here up


def scan(open_file: OpenFile) -> None:
    with open_file.path.open("rb") as file:
        order: _Order = "big" if file.read(12).startswith(b"RIFX") else "little"
        format, declared = _header(file, order)
        is_extensible = int.from_bytes(format[:2], order) == _EXTENSIBLE
        if int.from_bytes(format[24:26] if is_extensible else format[:2], order) not in _PLAIN:
            return importlib.import_module("jaxlz.io._formats.sound").scan(open_file)
        rate, channels, dtype, frame = _describe(format, order)
        offset = file.tell()
        frames = _frame_count(open_file, file, declared, frame, order)
    items = open_file.mapped(offset, (frames, channels, frame // channels), np.dtype("u1"))
    table = LazyArray((frames, channels), dtype, lambda key: widened(items[key], dtype))
    if frame == channels * dtype.itemsize:
        table = open_file.mapped(offset, (frames, channels), dtype)
    for i in range(channels):
        open_file.add(
            Vector(f"channel{i}", line_of(table, 0, (i,)), clock=Clock(float(rate) or None))
        )


def _header(file: BinaryIO, order: _Order) -> tuple[bytes, int]:
    """The format chunk and the stated size of the data, at whose start `file` then stands."""
    chunks: dict[bytes, bytes] = {}
    while len(head := file.read(8)) == 8:
        name, size = head[:4], int.from_bytes(head[4:], order)
        if name == b"data" and b"fmt " in chunks:
            long_size = chunks.get(b"ds64", b"")[8:16]  # RF64's
            return chunks[b"fmt "], int.from_bytes(long_size, order) if long_size else size
        following = file.tell() + size + size % 2
        if name in (b"fmt ", b"ds64"):
            chunks[name] = file.read(min(size, 40))
        file.seek(following)
    raise Damage("it ends before its samples start")


def _describe(format: bytes, order: _Order) -> tuple[int, int, np.dtype, int]:
    """The rate, channels, dtype and bytes of a frame, from SciPy's reading of one silent frame."""

    def chunk(name: bytes, body: bytes) -> bytes:
        return name + len(body).to_bytes(4, order) + body + bytes(len(body) % 2)

    frame = int.from_bytes(format[12:14], order)
    body = b"WAVE" + chunk(b"fmt ", format) + chunk(b"data", bytes(2 * frame))
    rate, data = wavfile.read(io.BytesIO(chunk(b"RIFX" if order == "big" else b"RIFF", body)))
    return rate, data.size // 2, data.dtype, frame


def _frame_count(
    open_file: OpenFile, file: BinaryIO, declared: int, frame: int, order: _Order
) -> int:
    """A program that did not close the file leaves a size that is too large, or too small."""
    start = file.tell()
    present = (open_file.size - start) // frame
    if present < declared // frame:
        stated = f"{declared // frame:,}" if declared < _UNKNOWN else "no real number"
        open_file.notes.append(
            f"it is truncated or was not closed: {present:,} samples are there and were read, "
            f"where its header gives {stated}."
        )
        return present
    if present > declared // frame and not any(
        _is_metadata(file, start + declared + pad, open_file.size, order)
        for pad in {0, declared % 2}
    ):
        open_file.notes.append(
            f"it was not closed: {present:,} samples are there and were read, where its header "
            f"gives {declared // frame:,}."
        )
        return present
    return declared // frame


def _is_metadata(file: BinaryIO, position: int, end: int, order: _Order) -> bool:
    """Whether the end of the file, a chunk or a tag is at `position`, rather than more samples."""
    file.seek(position)
    head = file.read(8)
    if not head or re.match(rb"LIST|[Ii][Dd]3|TAG|APETAGEX", head):
        return True
    fits = position + 8 + int.from_bytes(head[4:], order) <= end
    return fits and bool(re.match(rb"[A-Za-z_][\w ]{3}", head))
