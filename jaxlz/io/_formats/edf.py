"""Read EDF and BDF files, and their variants EDF+ and BDF+, which add annotations.

edfio interprets the header. The samples are mapped from the file by `edf_records`, which describes
the layout, and are converted to physical units when they are read.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from jaxlz._support.extras import require
from jaxlz._support.wording import list_names
from jaxlz.io._formats import edf_annotations
from jaxlz.io._formats.edf_records import Records
from jaxlz.io._layout.clock import Clock
from jaxlz.io._layout.names import means_annotation, means_time
from jaxlz.io._open_file import OpenFile, Vector
from jaxlz.io._samples import LazyArray, widen_integers

edfio = require("edfio", "io")

# A record follows a gap if it starts this many sampling periods early or late, or more.
_SHORTEST_GAP = 0.5
# The blank record that edfio reads counts as this many times its size, to allow for copies of it.
_MEMORY_PER_RECORD_BYTE = 8


class _Scale(NamedTuple):
    """The conversion of a stored integer to physical units: `(integer + offset) * gain`."""

    offset: float
    gain: float


_UNSCALED = _Scale(offset=0.0, gain=1.0)


def scan(open_file: OpenFile) -> None:
    """Add each signal of an EDF or BDF file to `open_file`, with its clock and its cuts."""
    records = Records(open_file)
    _check_record_count(open_file, records)
    header = _parse_header(open_file, records)

    annotation_label = f"{open_file.format} Annotations"
    annotation_signals = []
    ordinary_signals = []
    for signal, label in enumerate(records.labels):
        if label == annotation_label.encode():
            annotation_signals.append(signal)
        else:
            ordinary_signals.append(signal)

    record_onsets = None
    possible_cuts = []
    if annotation_signals:
        open_file.left_out[annotation_label] = "annotations"
        # "EDF+D" or "BDF+D" says that the records need not follow on from each other.
        is_discontinuous = header.reserved[3:5] == "+D"
        if is_discontinuous and records.whole_count:
            records.discard_partial_record()  # The time at which that record starts is lost.
            record_onsets = edf_annotations.read_record_onsets(records, annotation_signals[0])
        possible_cuts = edf_annotations.read_possible_cuts(records, annotation_signals)
        open_file.read_annotations = lambda: edf_annotations.read_events(
            records, annotation_signals
        )

    unscaled_names = []
    for k, (signal, signal_header) in enumerate(zip(ordinary_signals, header.signals, strict=True)):
        name = signal_header.label.strip() or f"channel{k}"
        scale = _scale_of(signal_header)
        if scale is None:
            unscaled_names.append(name)
            scale = _UNSCALED
        samples = _lazy_samples(records, signal, scale)
        clock = _clock_of(signal_header, record_onsets)
        cuts = edf_annotations.cuts_in_channel(possible_cuts, name, clock)
        open_file.add(Vector(name, samples, label=_label_for(name), clock=clock, cuts=cuts))
    if unscaled_names:
        open_file.notes.append(
            f"{list_names(unscaled_names, most=4)}: the range is unusable, so these are raw counts."
        )


def _check_record_count(open_file: OpenFile, records: Records) -> None:
    """Note where the file's length disagrees with the number of records in its header.

    A last record that is cut off is kept only if the header counts it. Otherwise nothing shows
    that its bytes are samples, and this function discards the record from `records`.
    """
    declared = records.declared_count()
    if declared > records.whole_count:
        open_file.notes.append(
            f"it is truncated: {records.whole_count:,} of its {declared:,} data records are whole, "
            "and every sample that is there was read."
        )
        return
    if declared < 0:
        open_file.notes.append(
            f"it was not closed; its {records.whole_count:,} whole data records were read."
        )
    elif declared < records.whole_count:
        open_file.notes.append("it holds more data records than its header says; all were read.")
    if records.partial_bytes:
        open_file.notes.append(
            f"its last {records.partial_bytes:,} bytes are no whole record, and were left."
        )
        records.discard_partial_record()


def _parse_header(open_file: OpenFile, records: Records) -> Any:
    """Return the header as an edfio `Edf` or `Bdf`, whose `signals` omit the annotation signals.

    edfio is given the header and one blank record, so that it has no wrong length to warn about.
    """
    open_file.check_size(_MEMORY_PER_RECORD_BYTE * records.record_bytes)
    contents = records.one_record_header() + bytes(records.record_bytes)
    read = edfio.read_bdf if open_file.format == "BDF" else edfio.read_edf
    return read(contents, header_encoding="latin-1")


def _label_for(name: str) -> str | None:
    """Return the label from which a signal's role is guessed, or None if nothing is to be guessed.

    Leads have names such as T3 and I, which in a table could mean the time or the row number.
    """
    return name if means_annotation(name) or means_time(name) else None


def _scale_of(signal_header: Any) -> _Scale | None:
    """Return the scale that maps a signal's digital range to its physical range, if one does."""
    try:
        physical_range = signal_header.physical_max - signal_header.physical_min
        digital_range = signal_header.digital_max - signal_header.digital_min
        gain = physical_range / digital_range
        offset = signal_header.physical_max / gain - signal_header.digital_max
    except (ValueError, ZeroDivisionError):
        return None
    return _Scale(offset, gain) if np.isfinite([offset, gain]).all() else None


def _lazy_samples(records: Records, signal: int, scale: _Scale) -> LazyArray:
    """Return a signal as a `(samples,)` float64 array that is read and scaled when it is sliced."""
    padding_bits = 32 - 8 * records.sample_bytes

    def fetch(span: slice) -> np.ndarray:
        # Each sample fills the upper bytes of an int32, so shifting it down keeps its sign.
        digital = (
            widen_integers(records.read_samples(signal, span), np.dtype("<i4")) >> padding_bits
        )
        return (digital + scale.offset) * scale.gain

    return LazyArray((records.sample_count(signal),), np.dtype(float), fetch)


def _clock_of(signal_header: Any, record_onsets: np.ndarray | None) -> Clock:
    """Return a signal's clock, with a gap before each record that does not follow on.

    `record_onsets` are the `(records,)` starting times in seconds, or None in a continuous file.
    """
    rate = float(signal_header.sampling_frequency)
    per_record = signal_header.samples_per_data_record
    if record_onsets is None:
        return Clock(rate)
    first_samples = per_record * np.arange(len(record_onsets))
    onsets_in_periods = (record_onsets - record_onsets[0]) * rate
    follows_gap = np.abs(np.diff(onsets_in_periods) - per_record) >= _SHORTEST_GAP
    return Clock(rate, first_samples, onsets_in_periods, gaps=first_samples[1:][follows_gap])
