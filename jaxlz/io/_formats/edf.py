"""EDF and BDF files, with their `+` variants.

edfio reads the header, once its lengths are put right. The records are mapped from the file.
"""

import itertools
import re
from typing import Any

import numpy as np

from jaxlz._support.extras import require
from jaxlz._support.wording import listing
from jaxlz.io._errors import Damage
from jaxlz.io._events.annotations import Annotation, Span, cuts_of
from jaxlz.io._layout.clock import Clock
from jaxlz.io._layout.names import means_annotation, means_time
from jaxlz.io._open_file import OpenFile, Vector
from jaxlz.io._samples import LazyArray, widened

edfio = require("edfio", "io")

_DECLARED, _DURATION, _SIGNALS = slice(236, 244), slice(244, 252), slice(252, 256)
# An onset, perhaps a duration, and texts. edfio would need all records in memory to find them.
_ANNOTATIONS = re.compile(rb"(?<![^\0])([-+]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14([^\0]*)")
_MAY_CUT = re.compile(rb"\x14(bad|boundary|edge boundary|new segment)")
_BLOCK_BYTES = 2**24


class _Records:
    """Where each signal's samples are."""

    def __init__(self, open_file: OpenFile) -> None:
        self.item = 3 if open_file.format == "BDF" else 2
        with open_file.path.open("rb") as file:
            self.header = bytearray(file.read(256))
            signals = _integer(self.header[_SIGNALS])
            self.header += file.read(256 * max(signals, 0))
        if len(self.header) != 256 * (signals + 1) or signals < 1:
            raise Damage("its header is cut off")
        self.labels = [label.strip() for label in self._field(0, 16)]
        self.counts = [_integer(count) for count in self._field(216, 8)]
        self.edges = [0, *itertools.accumulate(self.item * count for count in self.counts)]
        if min(self.counts) < 0 or not self.edges[-1]:
            raise Damage("its records have no size")
        size = open_file.size - len(self.header)
        self.whole, self.rest = divmod(size, self.edges[-1])
        self._bytes = open_file.mapped(len(self.header), (size,), np.dtype("u1"))
        self.table = open_file.mapped(
            len(self.header), (self.whole, self.edges[-1]), np.dtype("u1")
        )

    def _field(self, offset: int, width: int) -> list[bytearray]:
        signals = len(self.header) // 256 - 1
        first = 256 + offset * signals
        return [self.header[first + k * width :][:width] for k in range(signals)]

    def length(self, signal: int) -> int:
        """In samples, with those of a last record that is cut off."""
        last = min(max(self.rest - self.edges[signal], 0) // self.item, self.counts[signal])
        return self.whole * self.counts[signal] + last

    def read(self, signal: int, span: slice) -> np.ndarray:
        """`(samples, item)` bytes."""
        count, (left, right) = self.counts[signal], self.edges[signal : signal + 2]
        first, stop = span.start // count, -(-span.stop // count)
        parts = [self.table[first:stop, left:right].ravel()]
        if stop > self.whole:
            parts.append(
                self._bytes[
                    self.whole * self.edges[-1] + left : self.whole * self.edges[-1] + right
                ]
            )
        skip = first * count
        data = np.concatenate(parts)[
            self.item * (span.start - skip) : self.item * (span.stop - skip)
        ]
        return data.reshape(-1, self.item)


def scan(open_file: OpenFile) -> None:
    records = _Records(open_file)
    _note_length(open_file, records)
    edf = _parsed_header(open_file, records)
    is_note = [label == f"{open_file.format} Annotations".encode() for label in records.labels]
    onsets, marks = None, []
    if any(is_note):
        open_file.left_out[f"{open_file.format} Annotations"] = "annotations"
        if edf.reserved[3:5] == "+D" and records.whole:
            records.rest = 0  # the time of a record that is cut off is lost
            onsets = _record_onsets(records, is_note.index(True))
        signals = [k for k, note in enumerate(is_note) if note]
        marks, open_file.marks = (
            _marks(records, signals, _MAY_CUT),
            lambda: _events(records, signals),
        )
    places, raw = [k for k, note in enumerate(is_note) if not note], []
    for i, (signal, place) in enumerate(zip(edf.signals, places, strict=True)):
        name, scale = signal.label.strip() or f"channel{i}", _scale(signal)
        raw += [name] * (scale is None)
        # Leads have names such as T3 and I, which say nothing of time or of row numbers here.
        label = name if means_annotation(name) or means_time(name) else None
        samples = _samples(records, place, *(scale or (0, 1)))
        clock = _clock(signal, onsets)
        open_file.add(Vector(name, samples, label, clock=clock, cuts=_cuts(marks, name, clock)))
    if raw:
        open_file.notes.append(
            f"{listing(raw, most=4)}: the range is unusable, so these are raw counts."
        )


def _integer(field: bytearray) -> int:
    try:
        return int(field.strip(b" \0"))
    except ValueError:
        raise Damage(f"{bytes(field)!r} in its header is no number") from None


def _note_length(open_file: OpenFile, records: _Records) -> None:
    declared = _integer(records.header[_DECLARED].strip() or bytearray(b"-1"))
    if declared > records.whole:
        open_file.notes.append(
            f"it is truncated: {records.whole:,} of its {declared:,} data records are whole, and "
            "every sample that is there was read."
        )
        return
    if declared < 0:
        open_file.notes.append(
            f"it was not closed; its {records.whole:,} whole data records were read."
        )
    elif declared < records.whole:
        open_file.notes.append("it holds more data records than its header says; all were read.")
    if records.rest:  # nothing vouches for these being samples
        open_file.notes.append(
            f"its last {records.rest:,} bytes are no whole record, and were left."
        )
        records.rest = 0


def _parsed_header(open_file: OpenFile, records: _Records) -> Any:
    """As that of a file with one blank record, so that edfio has nothing to warn of."""
    header, signals = records.header.copy(), len(records.labels)
    header[_DECLARED], header[184:192] = b"1".ljust(8), str(len(header)).encode().ljust(8)
    for numbers in (_DURATION, slice(256 + 104 * signals, 256 + 136 * signals)):
        header[numbers] = header[numbers].replace(b",", b".").replace(b"\0", b" ")
    open_file.check_size(8 * records.edges[-1])
    read = edfio.read_bdf if open_file.format == "BDF" else edfio.read_edf
    return read(bytes(header) + bytes(records.edges[-1]), header_encoding="latin-1")


def _scale(signal: Any) -> tuple[float, float] | None:
    """The offset and then the gain that lead to physical units."""
    try:
        gain = (signal.physical_max - signal.physical_min) / (
            signal.digital_max - signal.digital_min
        )
        offset = signal.physical_max / gain - signal.digital_max
    except (ValueError, ZeroDivisionError):
        return None
    return (offset, gain) if np.isfinite([offset, gain]).all() else None


def _samples(records: _Records, place: int, offset: float, gain: float) -> LazyArray:
    def fetch(span: slice) -> np.ndarray:
        digital = widened(records.read(place, span), np.dtype("<i4")) >> 32 - 8 * records.item
        return (digital + float(offset)) * gain

    return LazyArray((records.length(place),), np.dtype(float), fetch)


def _clock(signal: Any, onsets: np.ndarray | None) -> Clock:
    rate, size = float(signal.sampling_frequency), signal.samples_per_data_record
    if onsets is None:
        return Clock(rate)
    marks, ticks = size * np.arange(len(onsets)), (onsets - onsets[0]) * rate
    return Clock(rate, marks, ticks, gaps=marks[1:][np.abs(np.diff(ticks) - size) >= 0.5])


def _record_onsets(records: _Records, signal: int) -> np.ndarray:
    """When each data record starts, in seconds. That opens its first annotation, up to byte 20."""
    count = records.counts[signal]
    notes = records.read(signal, slice(0, records.whole * count)).reshape(records.whole, -1)
    try:
        return np.array([float(note.tobytes().partition(b"\x14")[0]) for note in notes])
    except ValueError:
        raise Damage("a record does not say when it starts") from None


def _events(records: _Records, signals: list[int]) -> list[Annotation]:
    """All that have a duration, each once, though MNE writes one for each channel concerned."""
    marks = _marks(records, signals, re.compile(rb"\x15"))
    return list(dict.fromkeys((at, span, text.partition("@@")[0]) for at, span, text in marks))


def _marks(records: _Records, signals: list[int], wanted: re.Pattern[bytes]) -> list[Annotation]:
    """The annotations in those blocks of records where something `wanted` stands."""
    step, marks = max(_BLOCK_BYTES // records.edges[-1], 1), []
    start = 0.0 if len(signals) == len(records.labels) else None  # of the first sample, if any
    for signal, first in itertools.product(signals, range(0, records.whole, step)):
        left, right = records.edges[signal : signal + 2]
        data = np.pad(records.table[first : first + step, left:right], [(0, 0), (0, 1)]).tobytes()
        if start is None:  # the first annotation is the time of the first record
            start = float(opening[1]) if (opening := _ANNOTATIONS.match(data)) else 0.0
        if wanted.search(data.lower()):
            marks += [
                (float(onset) - start, float(duration or 0), text)
                for onset, duration, texts in _ANNOTATIONS.findall(data)
                for text in texts.decode(errors="replace").split("\x14")
                if text
            ]
    return marks


def _cuts(marks: list[Annotation], name: str, clock: Clock) -> list[Span]:
    """MNE writes `BAD@@Fz` for what concerns one channel."""
    ours = [mark for mark in marks if mark[2].partition("@@")[2] in ("", name)]
    spans = np.array(cuts_of(ours, clock.rate or 0), float).reshape(-1, 2)
    return [(first, stop) for first, stop in clock.samples(spans).tolist()]
