"""Label each window with the event that covers most of it, for the column `event`."""

import collections
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxlz._pipeline.sources import Source
from jaxlz._pipeline.spec import Spec
from jaxlz._support.options import option
from jaxlz.io import Recording
from jaxlz.io._events.annotations import events_among
from jaxlz.io._events.lookup import event_files_beside, find_events, read_events

# A label must cover more than this share of a window.
_MIN_SHARE = 0.5
# Shares are rounded to this many decimals, because further ones only reflect rounded times.
_SHARE_DECIMALS = 6


class Coverage(NamedTuple):
    """How much time the events with one label have covered, as a piecewise linear function.

    Attributes:
        times: The times in seconds at which an event begins or ends, in ascending order.
        covered: The seconds that the events have covered up to each of those times.
    """

    times: np.ndarray
    covered: np.ndarray

    def between(self, begins: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """Return the seconds that the events cover in each of some intervals."""
        until_end = np.interp(ends, self.times, self.covered)
        return until_end - np.interp(begins, self.times, self.covered)


def check_events_file(spec: Spec, recordings: list[Path]) -> tuple[list[Path], list[str]]:
    """Check the file of events that the user named, if any, before the work starts.

    Returns:
        The recordings without that file, which may lie among them, and any note for the user.
    """
    file = spec.events_file
    if file is None:
        return recordings, []
    events = read_events(file, spec.read_keywords["encoding"], spec.read_keywords["decimal"])
    if not events_among(annotation for _, annotation in events):
        raise ValueError(f"{file} has no event with a duration and a label.")

    # An EDF+ file may be the only recording and also hold its own events.
    others = [path for path in recordings if path.absolute() != file.absolute()] or recordings
    names_its_recordings = any(recording_name for recording_name, _ in events)
    if len(others) > 1 and not names_its_recordings:
        return others, [f"the events in {file} serve every recording, as it has no column 'file'."]
    return others, []


def event_files_of(spec: Spec, recording: Path) -> list[Path]:
    """Return the files, other than the recording itself, that its events may come from."""
    if spec.events_file:
        return [spec.events_file]
    return event_files_beside(recording) if spec.events else []


def read_coverage(
    spec: Spec, recording: Recording, working_directory: Path
) -> tuple[dict[str, Coverage], list[str]]:
    """Read a recording's events, and return the coverage of each label and notes for the user."""
    if not spec.events:
        return {}, []
    file = working_directory / spec.events_file if spec.events_file else None
    keywords = spec.read_keywords
    annotations, notes = find_events(recording, file, keywords["encoding"], keywords["decimal"])
    if not annotations:
        return {}, [*notes, "no event with a duration was found for it."]
    spans = collections.defaultdict(list)
    for onset, duration, label in annotations:
        spans[label].append((onset, onset + duration))
    return {label: _coverage_of(own) for label, own in spans.items()}, notes


def label_windows(
    source: Source, starts: np.ndarray, lengths: np.ndarray, coverage: dict[str, Coverage]
) -> np.ndarray:
    """Return the label `(windows,)` that covers most of each window, or "" if none covers half.

    `starts` and `lengths` give the first sample and the number of samples of each window.
    """
    if not source.rate:
        raise ValueError(
            f"events are timed in seconds, and the rate is unknown. Give {option('rate')}."
        )
    # A window ends one sampling period after its last sample.
    begins = source.times(starts)
    ends = source.times(starts + lengths - 1) + 1 / source.rate
    # Sorting lets each label look only at the windows near it. A clock may have been set back.
    order = np.argsort(begins, kind="stable")
    begins = begins[order]
    ends = ends[order]
    latest_end = np.maximum.accumulate(ends)

    labels = np.full(len(starts), "", object)
    best_share = np.full(len(starts), _MIN_SHARE)
    for label, own in coverage.items():
        first_onset, last_end = own.times[0], own.times[-1]
        if first_onset > latest_end[-1] or last_end < begins[0]:
            continue
        near = slice(np.searchsorted(latest_end, first_onset), np.searchsorted(begins, last_end))
        share = own.between(begins[near], ends[near]) / (ends[near] - begins[near])
        share = share.round(_SHARE_DECIMALS)
        labels[order[near][share > best_share[near]]] = label
        best_share[near] = np.maximum(best_share[near], share)
    return labels


def _coverage_of(spans: list[tuple[float, float]]) -> Coverage:
    """Return the coverage of events, given as pairs of a begin and an end, which may overlap."""
    begins, ends = np.array(sorted(spans)).T
    # Where events overlap, the later one is cut to begin when the earlier ones have ended.
    ends = np.maximum.accumulate(ends)
    begins = np.maximum(begins, np.append(-np.inf, ends[:-1]))
    durations = ends - begins
    covered_at_end = np.cumsum(durations)
    covered_at_begin = covered_at_end - durations
    return Coverage(
        times=np.column_stack([begins, ends]).ravel(),
        covered=np.column_stack([covered_at_begin, covered_at_end]).ravel(),
    )
