"""Annotations that cut a recording, and the stretches between the cuts."""

import re
from collections.abc import Collection, Iterable
from typing import Any

Span = tuple[int, int]
"""Samples that are not to be used. An empty span only parts the samples around it."""
Annotation = tuple[float, float, str]
"""An annotation: its onset from the first sample and its duration, in seconds, and its text."""

# The duration of a join is that of samples which are no longer there.
_JOIN = re.compile(r"boundary|edge boundary|new segment(/.*)?", re.IGNORECASE)


def cuts_of(marks: Iterable[Annotation], rate: float) -> list[Span]:
    """The cuts among annotations."""
    cuts = []
    for onset, duration, text in marks:
        if _JOIN.fullmatch(text):
            # EEGLAB puts it halfway between two samples, and others on the second.
            cuts.append((round(onset * rate + 0.25),) * 2)
        elif text.lower().startswith("bad"):
            cuts.append((round(onset * rate), round((onset + duration) * rate)))
    return cuts


def lasting(marks: Iterable[Annotation]) -> list[Annotation]:
    """Those that name a stretch of the recording."""
    return [mark for mark in marks if mark[1] > 0 and mark[2] and not _JOIN.fullmatch(mark[2])]


def marks_of_raw(raw: Any) -> list[Annotation]:
    """Those of an MNE `Raw`, whose onsets count from the start of the acquisition."""
    notes = raw.annotations
    onsets, texts = (notes.onset - raw.first_time).tolist(), map(str, notes.description)
    return list(zip(onsets, notes.duration.tolist(), texts, strict=True))


def cuts_of_raw(raw: Any, channels: Collection[str]) -> list[Span]:
    """The cuts in an MNE `Raw` that concern any of `channels`."""
    marks, notes = marks_of_raw(raw), raw.annotations
    concern = [len(about) == 0 or any(c in channels for c in about) for about in notes.ch_names]
    return cuts_of((m for m, ours in zip(marks, concern, strict=True) if ours), raw.info["sfreq"])


def segments_of_raw(raw: Any, channels: Collection[str]) -> list[slice]:
    """What lies between those cuts."""
    return stretches(cuts_of_raw(raw, channels), int(raw.n_times))


def stretches(cuts: Iterable[Span], length: int) -> list[slice]:
    """What lies between `cuts`, of `length` samples."""
    found, start = [], 0
    for first, stop in sorted([*cuts, (length, length)]):
        if start < first <= length:
            found.append(slice(start, first))
        start = max(start, stop)
    return found
