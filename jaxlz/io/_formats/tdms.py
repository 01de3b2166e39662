"""Read National Instruments' TDMS files through npTDMS.

A file has groups of channels. It is written as a series of TDMS segments, which are units of
storage and say nothing about gaps in time. Each has a lead-in that states its length, then
metadata, and then samples.
"""

from __future__ import annotations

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
from jaxlz._support.rates import round_rate
from jaxlz.io._errors import Damage
from jaxlz.io._formats.tdms_chunks import BIG_ENDIAN_FLAG, direct_reader
from jaxlz.io._layout.clock import Clock
from jaxlz.io._layout.names import seconds_per_unit
from jaxlz.io._open_file import OpenFile, Vector, nbytes
from jaxlz.io._samples import LazyArray

nptdms = require("nptdms", "io")

# A lead-in has the tag "TDSm", flags and a version of 4 bytes each. Two lengths of 8 bytes follow:
# that of the rest of the segment, and that of its metadata.
_LEAD_IN_BYTES = 28
# A segment that was never finished has this number as its length.
_UNSET_LENGTH = 2**64 - 1

# This pattern matches the properties that give the type of each step in a channel's scaling.
_SCALE_TYPE_PROPERTY = re.compile(r"NI_Scale\[\d+\]_Scale_Type")
# npTDMS can apply these types of scaling.
_KNOWN_SCALE_TYPES = {
    "Add",
    "AdvancedAPI",
    "Linear",
    "Polynomial",
    "RTD",
    "Strain",
    "Subtract",
    "Table",
    "Thermistor",
    "Thermocouple",
}


def scan(open_file: OpenFile) -> None:
    """Add each channel of a TDMS file to `open_file`, under the name `group/channel`."""
    # npTDMS gets a stream. Given a path, it would trust a .tdms_index that may be out of date.
    stream: BinaryIO = open_file.resources.enter_context(open_file.path.open("rb"))
    usable_size = _find_usable_size(open_file, stream)
    stream.seek(0)
    if usable_size != open_file.size:
        stream = io.BufferedReader(_TruncatedStream(stream, usable_size))

    with _silence_nptdms():
        file = open_file.resources.enter_context(nptdms.TdmsFile.open(stream))
        # npTDMS fills in `channel_statuses` only if the last segment is incomplete. Any note at
        # this point comes from `_find_usable_size`, and already says that the file is cut off.
        if file.file_status.channel_statuses and not open_file.notes:
            open_file.notes.append(
                "its last segment has less data than it lists; the rest was read."
            )
        for group in file.groups():
            for channel in group.channels():
                _add_channel(open_file, file, group, channel)


def _add_channel(open_file: OpenFile, file: Any, group: Any, channel: Any) -> None:
    """Add one channel to `open_file`, as an array that is read and scaled when it is sliced."""
    name = f"{group.name}/{channel.name}"
    open_file.claim(nbytes([len(channel)], channel.dtype))
    if len(channel) <= 1:
        open_file.left_out[name] = "scalar" if len(channel) == 1 else "empty"
        return

    # A channel without a scaling of its own takes that of its group, or else that of the file.
    scale_types = _pending_scales(channel) or _pending_scales(group) or _pending_scales(file)
    if unknown := scale_types - _KNOWN_SCALE_TYPES:
        open_file.notes.append(
            f"{name!r} has the unknown scaling {min(unknown)!r}, so it is unscaled."
        )
    read_directly = None if scale_types else direct_reader(open_file, file, channel)

    def fetch(span: slice) -> np.ndarray:
        with _silence_nptdms():
            return read_directly(span) if read_directly else channel[span]

    vector = Vector(
        name,
        LazyArray((len(channel),), channel.dtype, fetch),
        label=channel.name,
        scope=(group.name,),
        unit=str(channel.properties.get("unit_string", "")),
        clock=Clock(_waveform_rate(channel.properties)),
    )
    open_file.add(vector)


def _pending_scales(item: Any) -> set[str]:
    """Return the types of scaling that a channel, group or file says are yet to be applied."""
    properties = item.properties
    if properties.get("NI_Scaling_Status") == "scaled":
        return set()
    return {str(value) for key, value in properties.items() if _SCALE_TYPE_PROPERTY.match(key)}


def _waveform_rate(properties: dict[str, Any]) -> float | None:
    """Return the sampling rate that a channel's properties state as a step in time, or None."""
    increment = properties.get("wf_increment")
    unit_seconds = seconds_per_unit(str(properties.get("wf_xunit_string") or "s"))
    if isinstance(increment, int | float) and increment > 0 and unit_seconds is not None:
        return round_rate(1 / (increment * unit_seconds))
    return None


def _find_usable_size(open_file: OpenFile, stream: BinaryIO) -> int:
    """Return the size of the file up to the first segment whose lead-in or metadata are cut off.

    A note is added if there is such a segment, or if the samples of the last segment are cut off.
    """
    position = 0
    while position < open_file.size:
        stream.seek(position)
        # A lead-in that is cut off is padded, and then fails the check of its metadata's length.
        lead_in = stream.read(_LEAD_IN_BYTES).ljust(_LEAD_IN_BYTES, b"\xff")
        byte_order = ">" if lead_in[4] & BIG_ENDIAN_FLAG else "<"
        length, metadata_length = struct.unpack(f"{byte_order}QQ", lead_in[12:])
        available = open_file.size - position - _LEAD_IN_BYTES

        if not lead_in.startswith(b"TDSm") or metadata_length > min(available, length):
            if position == 0:
                raise Damage("it ends within its first segment's metadata")
            open_file.notes.append(
                f"it is truncated or was not closed: its last {open_file.size - position:,} "
                "bytes are no whole segment, and their samples are missing."
            )
            return position
        if length > available:
            missing = length - available
            flaw = "has no length" if length == _UNSET_LENGTH else f"lacks {missing:,} bytes"
            open_file.notes.append(
                f"it is truncated or was not closed: its last segment {flaw}, and was read as far "
                "as it goes."
            )
        position += _LEAD_IN_BYTES + length
    return open_file.size


class _TruncatedStream(io.RawIOBase):
    """A view of the first `size` bytes of a stream, which hides a damaged end from npTDMS."""

    def __init__(self, stream: Any, size: int) -> None:
        self._stream = stream
        self._size = size

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        if whence == io.SEEK_END:
            return int(self._stream.seek(self._size + offset))
        return int(self._stream.seek(offset, whence))

    def readinto(self, buffer: Any) -> int:
        available = max(self._size - self._stream.tell(), 0)
        return int(self._stream.readinto(memoryview(buffer)[:available]))


# npTDMS prints what it finds odd, and quotes the file's own text. These filters drop its messages
# only while jaxlz is reading, and only in that thread, so other users of npTDMS still see theirs.
_is_silenced = contextvars.ContextVar("is_silenced", default=False)
for _module in ("reader", "tdms_segment", "base_segment", "types", "scaling"):
    logging.getLogger(f"nptdms.{_module}").addFilter(lambda record: not _is_silenced.get())


@contextlib.contextmanager
def _silence_nptdms() -> Iterator[None]:
    """Drop the messages that npTDMS logs in this thread inside the block."""
    token = _is_silenced.set(True)
    try:
        yield
    finally:
        _is_silenced.reset(token)
