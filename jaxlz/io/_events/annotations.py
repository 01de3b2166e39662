"""Turn a recording's annotations into cuts, and cuts into segments.

A cut is a place that no window may cross. Two kinds of annotation make cuts. A boundary marks where
two pieces of a recording were joined, and removes no samples. An annotation that starts with "bad"
removes the samples that it covers. The segments are the runs of samples between the cuts.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable
from typing import Any

Span = tuple[int, int]
"""The start and the stop of a run of samples. As a cut, an empty span only ends a segment."""

Annotation = tuple[float, float, str]
"""An onset in seconds from the first sample, a duration in seconds, and a text."""

# EEGLAB, MNE and BrainVision give these texts to a boundary. The duration of a boundary is that of
# samples which are no longer in the file, so it is ignored.
_BOUNDARY = re.compile(r"boundary|edge boundary|new segment(/.*)?", re.IGNORECASE)

# EEGLAB puts a boundary halfway between two samples, and other programs put it on the second
# sample. With a quarter of a sample added, both positions round to the second sample.
_BOUNDARY_SHIFT = 0.25


def cuts_of(annotations: Iterable[Annotation], rate: float) -> list[Span]:
    """Return the cuts that `annotations` make in a signal sampled at `rate` hertz."""
    cuts = []
    for onset, duration, text in annotations:
        if _BOUNDARY.fullmatch(text):
            sample = round(onset * rate + _BOUNDARY_SHIFT)
            cuts.append((sample, sample))
        elif text.lower().startswith("bad"):
            cuts.append((round(onset * rate), round((onset + duration) * rate)))
    return cuts


def events_among(annotations: Iterable[Annotation]) -> list[Annotation]:
    """Return the events: the annotations that have a duration and a text, except boundaries."""
    return [
        (onset, duration, text)
        for onset, duration, text in annotations
        if duration > 0 and text and not _BOUNDARY.fullmatch(text)
    ]


def annotations_of_raw(raw: Any) -> list[Annotation]:
    """Return the annotations of an MNE `Raw`, timed from its first sample."""
    annotations = raw.annotations
    # MNE counts onsets from the start of the acquisition, which may precede the first sample.
    onsets = (annotations.onset - raw.first_time).tolist()
    durations = annotations.duration.tolist()
    texts = map(str, annotations.description)
    return list(zip(onsets, durations, texts, strict=True))


def cuts_of_raw(raw: Any, channels: Collection[str]) -> list[Span]:
    """Return the cuts in an MNE `Raw` that apply to any of `channels`."""
    relevant = []
    for annotation, names in zip(annotations_of_raw(raw), raw.annotations.ch_names, strict=True):
        # An annotation that names no channel applies to all channels.
        if len(names) == 0 or any(name in channels for name in names):
            relevant.append(annotation)
    return cuts_of(relevant, raw.info["sfreq"])


def segments_of_raw(raw: Any, channels: Collection[str]) -> list[slice]:
    """Return the segments of an MNE `Raw` in which none of `channels` has a cut."""
    return segments_between(cuts_of_raw(raw, channels), int(raw.n_times))


def segments_between(cuts: Iterable[Span], length: int) -> list[slice]:
    """Return the segments that `cuts` leave of a signal with `length` samples.

    The cuts may overlap, lie outside the signal, and come in any order.

    Examples:
        >>> segments_between([(6, 8), (3, 3)], 10)
        [slice(0, 3, None), slice(3, 6, None), slice(8, 10, None)]
    """
    segments = []
    start = 0
    end_of_signal = (length, length)
    for cut_start, cut_stop in sorted([*cuts, end_of_signal]):
        if start < cut_start <= length:
            segments.append(slice(start, cut_start))
        start = max(start, cut_stop)
    return segments
