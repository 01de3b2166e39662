"""National Instruments' TDMS files, through npTDMS."""

import contextlib
import contextvars
import io
import logging
import re
import struct
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np

from jaxlz._support.extras import require
from jaxlz.io._errors import Damage
from jaxlz.io._formats.tdms_chunks import direct_reader
from jaxlz.io._layout.clock import Clock
from jaxlz.io._layout.names import seconds_per_unit
from jaxlz.io._open_file import OpenFile, Vector, nbytes
from jaxlz.io._samples import LazyArray

nptdms = require("nptdms", "io")

_LEAD_IN, _BIG_ENDIAN, _OPEN = 28, 1 << 6, 2**64 - 1
_SCALES = {"Linear", "Polynomial", "Table", "Add", "Subtract", "AdvancedAPI"}
_SCALES |= {"RTD", "Strain", "Thermistor", "Thermocouple"}


def scan(open_file: OpenFile) -> None:
    # Given a path, npTDMS would trust a .tdms_index beside it, which may be out of date.
    stream = open_file.resources.enter_context(open_file.path.open("rb"))
    usable = _usable_size(open_file, stream)
    stream.seek(0)
    view = stream if usable == open_file.size else io.BufferedReader(_Opening(stream, usable))
    with _quiet():
        file = open_file.resources.enter_context(nptdms.TdmsFile.open(view))
        if file.file_status.channel_statuses and not open_file.notes:
            open_file.notes.append(
                "its last segment has less data than it lists; the rest was read."
            )
        for group in file.groups():
            for channel in group.channels():
                _add(open_file, file, group, channel)


def _add(open_file: OpenFile, file: Any, group: Any, channel: Any) -> None:
    name = f"{group.name}/{channel.name}"
    open_file.claim(nbytes([len(channel)], channel.dtype))
    if len(channel) <= 1:
        open_file.left_out[name] = "scalar" if len(channel) else "empty"
        return
    scales = next(
        filter(None, (_scales(item.properties) for item in (channel, group, file))), set()
    )
    if unknown := sorted(scales - _SCALES):
        open_file.notes.append(
            f"{name!r} has the unknown scaling {unknown[0]!r}, so it is unscaled."
        )
    direct = None if scales else direct_reader(open_file, file, channel)

    def fetch(span: slice) -> np.ndarray:
        with _quiet():
            return direct(span) if direct else channel[span]

    samples = LazyArray((len(channel),), channel.dtype, fetch)
    unit, clock = str(channel.properties.get("unit_string", "")), Clock(_rate(channel.properties))
    open_file.add(Vector(name, samples, channel.name, (group.name,), unit=unit, clock=clock))


def _scales(properties: dict[str, Any]) -> set[str]:
    """The kinds of scaling that are yet to be applied."""
    if properties.get("NI_Scaling_Status") == "scaled":
        return set()
    return {str(v) for k, v in properties.items() if re.match(r"NI_Scale\[\d+\]_Scale_Type", k)}


def _rate(properties: dict[str, Any]) -> float | None:
    increment = properties.get("wf_increment")
    unit = seconds_per_unit(str(properties.get("wf_xunit_string") or "s"))
    if not isinstance(increment, int | float) or not increment > 0 or unit is None:
        return None
    return float(f"{1 / (increment * unit):.12g}")


def _usable_size(open_file: OpenFile, stream: BinaryIO) -> int:
    """Follow the segments' own lengths, and note where they stop adding up."""
    position = 0
    while position < open_file.size:
        stream.seek(position)
        lead_in = stream.read(_LEAD_IN).ljust(_LEAD_IN, b"\xff")
        length, metadata = struct.unpack(">QQ" if lead_in[4] & _BIG_ENDIAN else "<QQ", lead_in[12:])
        left = open_file.size - position - _LEAD_IN
        if not lead_in.startswith(b"TDSm") or metadata > min(left, length):
            if not position:
                raise Damage("it ends within its first segment's metadata")
            open_file.notes.append(
                f"it is truncated or was not closed: its last {open_file.size - position:,} "
                "bytes are no whole segment, and their samples are missing."
            )
            return position
        if length > left:
            lack = "has no length" if length == _OPEN else f"lacks {length - left:,} bytes"
            open_file.notes.append(
                f"it is truncated or was not closed: its last segment {lack}, and was read as far "
                "as it goes."
            )
        position += _LEAD_IN + length
    return open_file.size


class _Opening(io.RawIOBase):
    """The first `size` bytes of a stream."""

    def __init__(self, stream: Any, size: int) -> None:
        self._stream, self._size = stream, size

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        if whence == io.SEEK_END:
            offset, whence = self._size + offset, io.SEEK_SET
        return int(self._stream.seek(offset, whence))

    def readinto(self, buffer: Any) -> int:
        left = max(self._size - self._stream.tell(), 0)
        return int(self._stream.readinto(memoryview(buffer)[:left]))


# npTDMS prints what it finds odd, with the file's own text in it. That is held back only while
# jaxlz reads, and only in that thread.
_is_ours = contextvars.ContextVar("is_ours", default=False)
for _name in ("reader", "tdms_segment", "base_segment", "types", "scaling"):
    logging.getLogger(f"nptdms.{_name}").addFilter(lambda _: not _is_ours.get())


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    token = _is_ours.set(True)
    try:
        yield
    finally:
        _is_ours.reset(token)
