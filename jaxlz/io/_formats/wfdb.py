"""PhysioNet's WFDB records, through wfdb. Samples are in physical units."""

import functools
import itertools
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jaxlz._support.extras import require
from jaxlz.io._errors import Damage, Refusal
from jaxlz.io._formats.frames import lazy_channels
from jaxlz.io._layout.clock import Clock
from jaxlz.io._open_file import OpenFile, Vector
from jaxlz.io._paths.companions import beside

wfdb = require("wfdb", "io")


class _Segment(NamedTuple):
    """Frames `start` up to `stop` of a record. `places` has the channels that it holds."""

    start: int
    stop: int
    places: dict[int, int]
    read: Any


def scan(open_file: OpenFile) -> None:
    header = wfdb.rdheader(_record_name(open_file.path))
    open_file.check_count(header.n_sig)
    layout, segments = _segments(open_file, header)
    per_frame = layout.samps_per_frame or []
    if not per_frame:
        return

    def read(channels: list[int], start: int, stop: int) -> list[np.ndarray]:
        rows = {k: np.full((stop - start, per_frame[k]), np.nan) for k in channels}
        for segment in segments:
            first, last = max(start, segment.start), min(stop, segment.stop)
            if first < last and (held := [k for k in channels if k in segment.places]):
                places = [segment.places[k] for k in held]
                found = segment.read(places, first - segment.start, last - segment.start)
                for k, samples in zip(held, found, strict=True):
                    rows[k][first - start : last - start] = samples.reshape(last - first, -1)
        return [row.ravel() for row in rows.values()]

    channels = lazy_channels(open_file, read, segments[-1].stop, per_frame, np.dtype(float))
    for k, (name, count) in enumerate(zip(layout.sig_name, per_frame, strict=True)):
        cuts = [(s.start * count, s.stop * count) for s in segments if k not in s.places]
        clock = Clock(float(header.fs * count) or None)
        open_file.add(Vector(name or f"channel{k}", channels[k], clock=clock, cuts=cuts))


def _record_name(header: Path) -> str:
    """wfdb takes URLs too. An absolute path is none, unless it chains one with `::`."""
    name = str(header.absolute().with_suffix(""))
    if "::" in name:
        raise Refusal("wfdb would take a path with :: in it for a URL. Rename it.")
    return name


def _segments(open_file: OpenFile, header: Any) -> tuple[Any, list[_Segment]]:
    """The header that lists all signals, and the stretches with files of their own."""
    if isinstance(header, wfdb.Record):
        length, read = _reader(open_file, open_file.path, header)
        return header, [_Segment(0, length, {k: k for k in range(header.n_sig)}, read)]
    layout, segments = None, []
    spans = itertools.pairwise([0, *itertools.accumulate(header.seg_len)])
    for name, (start, stop) in zip(header.seg_name, spans, strict=True):
        places, read = {}, None
        if name != "~":
            path = beside(open_file.path, f"{name}.hea")
            part = wfdb.rdheader(_record_name(path))
            if not isinstance(part, wfdb.Record):
                raise Damage("a segment has segments")
            layout = layout or part
            is_fixed = header.layout == "fixed"
            for k, signal in enumerate(part.sig_name or []):
                places[k if is_fixed else layout.sig_name.index(signal)] = k
            read = _reader(open_file, path, part)[1] if start < stop else None
        if start < stop:
            segments.append(_Segment(start, stop, places, read))
    if layout is None or not segments:
        raise Damage("it has no segment with samples")
    return layout, segments


def _reader(open_file: OpenFile, path: Path, header: Any) -> tuple[int, Any]:
    """The number of frames in one record without segments, and a `Reader` of them."""
    read = functools.partial(wfdb.rdrecord, _record_name(path), smooth_frames=False)
    if not header.n_sig:
        return 0, None
    open_file.check_size(8 * sum(header.samps_per_frame or []) * max(s or 0 for s in header.skew))
    # wfdb finds a length that is not stated only by reading all, and format 8 holds differences.
    if header.sig_len is None or "8" in header.fmt:
        open_file.claim(8 * sum(header.samps_per_frame) * (header.sig_len or open_file.total_size))
        record = read()
        rows = [signal.reshape(record.sig_len, -1) for signal in record.e_p_signal]
        return record.sig_len, lambda channels, a, b: [rows[k][a:b] for k in channels]
    return header.sig_len, lambda channels, a, b: read(a, b, channels).e_p_signal
