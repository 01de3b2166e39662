"""Read the annotations of an EDF+ or BDF+ file.

Annotations are text, stored in place of the samples of one or more annotation signals. The first
annotation in each data record has no text, and gives the time at which the record starts. edfio
would need all records in memory to find the annotations, so they are parsed here, block by block.

MNE appends `@@` and a channel's name to an annotation that concerns one channel, as in `BAD@@Fz`.
"""

from __future__ import annotations

import re

import numpy as np

from jaxlz.io._errors import Damage
from jaxlz.io._events.annotations import Annotation, Span, cuts_of
from jaxlz.io._formats.edf_records import Records
from jaxlz.io._layout.clock import Clock

# This pattern matches a list of annotations that share their onset and duration.
_ANNOTATION_LIST = re.compile(
    rb"(?<![^\0])"  # at the start of the data, or after the null byte that ends another list
    rb"([-+]\d+\.?\d*)"  # the onset in seconds
    rb"(?:\x15(\d+\.?\d*))?"  # perhaps the byte 0x15 and a duration in seconds
    rb"\x14([^\0]*)"  # the byte 0x14, and texts that each end with that byte
)
# A block of records is parsed only if its text, in lower case, matches the pattern for the kind of
# annotation that is wanted.
_TEXT_OF_A_CUT = re.compile(rb"\x14(bad|boundary|edge boundary|new segment)")
_START_OF_A_DURATION = re.compile(rb"\x15")

_CHANNEL_SEPARATOR = "@@"
_BLOCK_BYTES = 2**24


def read_record_onsets(records: Records, signal: int) -> np.ndarray:
    """Return the time in seconds at which each whole record starts, as `(records,)`.

    `signal` is the first annotation signal. In each record, it has the time before the byte 0x14.
    """
    span = slice(0, records.whole_count * records.samples_per_record[signal])
    texts = records.read_samples(signal, span).reshape(records.whole_count, -1)
    try:
        return np.array([float(text.tobytes().partition(b"\x14")[0]) for text in texts])
    except ValueError:
        raise Damage("a record does not say when it starts") from None


def read_events(records: Records, signals: list[int]) -> list[Annotation]:
    """Return the annotations that may be events, with any channel name removed from their texts.

    The result has every annotation with a duration, and also the other annotations in the same
    blocks of records. Each annotation is returned once, although MNE writes a copy for each channel
    that the annotation concerns.
    """
    annotations = _read_annotations(records, signals, wanted=_START_OF_A_DURATION)
    events = [
        (onset, duration, text.partition(_CHANNEL_SEPARATOR)[0])
        for onset, duration, text in annotations
    ]
    return list(dict.fromkeys(events))


def read_possible_cuts(records: Records, signals: list[int]) -> list[Annotation]:
    """Return all annotations in the blocks of records that mention a boundary or bad samples."""
    return _read_annotations(records, signals, wanted=_TEXT_OF_A_CUT)


def cuts_in_channel(annotations: list[Annotation], name: str, clock: Clock) -> list[Span]:
    """Return the cuts that `annotations` make in the channel called `name`, in samples."""
    relevant = [
        (onset, duration, text)
        for onset, duration, text in annotations
        if text.partition(_CHANNEL_SEPARATOR)[2] in ("", name)
    ]
    # `cuts_of` counts sampling periods, which differ from sample numbers after a gap.
    periods = np.array(cuts_of(relevant, clock.rate or 0), float).reshape(-1, 2)
    return [(first, stop) for first, stop in clock.samples(periods).tolist()]


def _read_annotations(
    records: Records, signals: list[int], *, wanted: re.Pattern[bytes]
) -> list[Annotation]:
    """Return all annotations in each block of records that has a match for `wanted`.

    `signals` are the annotation signals. Onsets count from the first sample, or from the file's
    starting time if the file holds only annotations.
    """
    records_per_block = max(_BLOCK_BYTES // records.record_bytes, 1)
    has_samples = len(signals) < len(records.labels)
    origin = None if has_samples else 0.0
    annotations = []
    for signal in signals:
        for first in range(0, records.whole_count, records_per_block):
            block = records.read_records(signal, first, first + records_per_block)
            # A null byte after each record keeps its last list apart from the next record's first.
            data = np.pad(block, [(0, 0), (0, 1)]).tobytes()
            if origin is None:
                first_list = _ANNOTATION_LIST.match(data)
                origin = float(first_list[1]) if first_list else 0.0
            if wanted.search(data.lower()):
                annotations += _parse_annotations(data, origin)
    return annotations


def _parse_annotations(data: bytes, origin: float) -> list[Annotation]:
    """Return the annotations in `data` that have a text, with onsets counted from `origin`."""
    annotations = []
    for onset, duration, texts in _ANNOTATION_LIST.findall(data):
        for text in texts.decode(errors="replace").split("\x14"):
            if text:
                annotations.append((float(onset) - origin, float(duration or 0), text))
    return annotations
