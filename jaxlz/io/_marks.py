"""Annotations that cut a recording, and the stretches between the cuts."""

import re
from collections.abc import Collection, Iterable
from typing import Any

Span = tuple[int, int]
"""Samples that are not to be used. An empty span only parts the samples around it."""

# The duration of a join is that of samples which are no longer there.
_JOIN = re.compile(r"boundary|edge boundary|new segment(/.*)?", re.IGNORECASE)


def cuts_of(marks: Iterable[tuple[float, float, str]], rate: float) -> list[Span]:
    """The cuts among annotations, each an onset and a duration in seconds, and a text."""
    cuts = []
    for onset, duration, text in marks:
        if _JOIN.fullmatch(text):
            # EEGLAB puts it halfway between two samples, and others on the second.
            cuts.append((round(onset * rate + 0.25),) * 2)
        elif text.lower().startswith("bad"):
            cuts.append((round(onset * rate), round((onset + duration) * rate)))
    return cuts


def cuts_of_raw(raw: Any, channels: Collection[str]) -> list[Span]:
    """The cuts in an MNE `Raw` that concern any of `channels`."""
    notes = raw.annotations
    # Onsets count from the start of the acquisition, which may lie before the first sample.
    marks = zip(notes.onset - raw.first_time, notes.duration, notes.description, strict=True)
    concern = [len(about) == 0 or any(c in channels for c in about) for about in notes.ch_names]
    return cuts_of((m for m, ours in zip(marks, concern, strict=True) if ours), raw.info["sfreq"])


def stretches_of_raw(raw: Any, channels: Collection[str]) -> list[slice]:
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
