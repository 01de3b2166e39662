"""Read PhysioNet's WFDB records through the wfdb library. The samples are in physical units.

A record is a `.hea` header and the signal files that it names. A multi-segment record instead names
other records, its WFDB segments, which follow each other in time. A segment may lack some of the
channels, or all of them. The missing samples are NaN, and are marked as cuts.
"""

from __future__ import annotations

import functools
import itertools
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jaxlz._support.extras import require
from jaxlz.io._errors import Damage, Refusal
from jaxlz.io._formats.frames import FrameReader, lazy_channels
from jaxlz.io._layout.clock import Clock
from jaxlz.io._open_file import OpenFile, Vector
from jaxlz.io._paths.companions import file_named_by

wfdb = require("wfdb", "io")

_EMPTY_SEGMENT_NAME = "~"
_BYTES_PER_SAMPLE = 8  # wfdb returns float64.
# This storage format holds the difference of each sample from the one before.
_DIFFERENCE_FORMAT = "8"


class _Segment(NamedTuple):
    """One segment of a record. A plain record is treated as a single segment.

    Attributes:
        start: The segment's first frame in the record.
        stop: The frame after its last.
        positions: A map from the record's number for a channel to the segment's own number, for
            the channels that the segment holds.
        read: The function that reads the segment by its own numbers for channels and frames, or
            None if the segment holds no channel.
    """

    start: int
    stop: int
    positions: dict[int, int]
    read: FrameReader | None


def scan(open_file: OpenFile) -> None:
    """Add each channel of a WFDB record to `open_file`."""
    header = wfdb.rdheader(_record_name(open_file.path))
    open_file.check_count(header.n_sig)
    if isinstance(header, wfdb.Record):
        layout = header
        frame_count, read = _open_plain_record(open_file, open_file.path, header)
        positions = {channel: channel for channel in range(header.n_sig)}
        segments = [_Segment(0, frame_count, positions, read)]
    else:
        layout, segments = _open_segments(open_file, header)
    samples_per_frame = layout.samps_per_frame
    if not samples_per_frame:
        return

    arrays = lazy_channels(
        open_file,
        functools.partial(_read_frames, segments, samples_per_frame),
        declared_frames=segments[-1].stop,
        samples_per_frame=samples_per_frame,
        dtype=np.dtype(float),
    )
    for k, (name, per_frame) in enumerate(zip(layout.sig_name, samples_per_frame, strict=True)):
        cuts = [
            (segment.start * per_frame, segment.stop * per_frame)
            for segment in segments
            if k not in segment.positions
        ]
        clock = Clock(float(header.fs * per_frame) or None)
        open_file.add(Vector(name or f"channel{k}", arrays[k], clock=clock, cuts=cuts))


def _read_frames(
    segments: list[_Segment],
    samples_per_frame: list[int],
    channels: list[int],
    start: int,
    stop: int,
) -> list[np.ndarray]:
    """Return the samples of each of `channels` in the frames from `start` up to `stop`."""
    frames = {k: np.full((stop - start, samples_per_frame[k]), np.nan) for k in channels}
    for segment in segments:
        overlap_start = max(start, segment.start)
        overlap_stop = min(stop, segment.stop)
        if overlap_start >= overlap_stop or segment.read is None:
            continue
        present = [k for k in channels if k in segment.positions]
        if not present:
            continue
        positions = [segment.positions[k] for k in present]
        vectors = segment.read(
            positions, overlap_start - segment.start, overlap_stop - segment.start
        )
        overlap = slice(overlap_start - start, overlap_stop - start)
        for k, samples in zip(present, vectors, strict=True):
            frames[k][overlap] = samples.reshape(overlap_stop - overlap_start, -1)
    return [frames[k].ravel() for k in channels]


def _record_name(header_path: Path) -> str:
    """Return the name by which wfdb opens a record: its absolute path without the extension.

    wfdb also takes URLs. An absolute path cannot pass for a URL, unless it chains one with `::`.
    """
    name = str(header_path.absolute().with_suffix(""))
    if "::" in name:
        raise Refusal("wfdb would take a path with :: in it for a URL. Rename it.")
    return name


def _open_segments(open_file: OpenFile, header: Any) -> tuple[Any, list[_Segment]]:
    """Return the layout of a multi-segment record, and the segments whose length is not zero.

    The layout is the header of the first segment that has a header. It lists all the channels.
    """
    layout = None
    segments = []
    spans = itertools.pairwise([0, *itertools.accumulate(header.seg_len)])
    for name, (start, stop) in zip(header.seg_name, spans, strict=True):
        if name == _EMPTY_SEGMENT_NAME:
            if start < stop:
                segments.append(_Segment(start, stop, positions={}, read=None))
            continue
        path = file_named_by(open_file.path, f"{name}.hea")
        segment_header = wfdb.rdheader(_record_name(path))
        if not isinstance(segment_header, wfdb.Record):
            raise Damage("a segment has segments")
        if layout is None:
            layout = segment_header

        # In a fixed layout all segments have the same channels. Otherwise they are matched by name.
        positions = {}
        for position, channel_name in enumerate(segment_header.sig_name or []):
            channel = position if header.layout == "fixed" else layout.sig_name.index(channel_name)
            positions[channel] = position
        if start < stop:
            _, read = _open_plain_record(open_file, path, segment_header)
            segments.append(_Segment(start, stop, positions, read))
    if layout is None or not segments:
        raise Damage("it has no segment with samples")
    return layout, segments


def _open_plain_record(
    open_file: OpenFile, path: Path, header: Any
) -> tuple[int, FrameReader | None]:
    """Return the number of frames in a record without segments, and a function that reads them.

    A record without channels has no frames, and None in place of the function.
    """
    read_record = functools.partial(wfdb.rdrecord, _record_name(path), smooth_frames=False)
    if not header.n_sig:
        return 0, None
    frame_bytes = _BYTES_PER_SAMPLE * sum(header.samps_per_frame or [])
    # A channel with a skew is stored that many frames late, and wfdb makes room for them all.
    largest_skew = max(skew or 0 for skew in header.skew)
    open_file.check_size(frame_bytes * largest_skew)

    def read_from_file(channels: list[int], start: int, stop: int) -> list[np.ndarray]:
        return read_record(start, stop, channels).e_p_signal

    if header.sig_len is not None and _DIFFERENCE_FORMAT not in header.fmt:
        return header.sig_len, read_from_file

    # The record must be read whole: wfdb finds a length that is not stated only by reading all of
    # it, and differences must be added up from the start.
    open_file.claim(frame_bytes * (header.sig_len or open_file.total_size))
    record = read_record()
    frames = [signal.reshape(record.sig_len, -1) for signal in record.e_p_signal]

    def read_from_memory(channels: list[int], start: int, stop: int) -> list[np.ndarray]:
        return [frames[channel][start:stop] for channel in channels]

    return record.sig_len, read_from_memory
