"""The event that each window lies in."""

import collections
from pathlib import Path

import numpy as np

from jaxlz._corpus.options import Options
from jaxlz._featurize.windows import Windows
from jaxlz.io import Recording
from jaxlz.io._events.annotations import lasting
from jaxlz.io._events.lookup import events_of, files_beside, read_events

_DIGITS = 6  # of a share of a window; the rest is the rounding of times

Coverage = dict[str, tuple[np.ndarray, np.ndarray]]  # the `_time_covered` by each label


def with_events_file(options: Options, found: list[Path]) -> tuple[list[Path], list[str]]:
    """Check the file that the user named, if any. Give the other files, and a note on them."""
    if not (file := options.events_file):
        return found, []
    rows = read_events(file, options.reading["encoding"], options.reading["decimal"])
    if not any(lasting([mark]) for _, mark in rows):
        raise ValueError(f"{file} has no event with a duration and a label.")
    found = [path for path in found if path.absolute() != file.absolute()] or found
    if len(found) > 1 and not any(name for name, _ in rows):
        return found, [f"the events in {file} serve every recording, as it has no column 'file'."]
    return found, []


def event_files(options: Options, path: Path) -> list[Path]:
    """Those besides the recording at `path` that its events may come from."""
    if options.events_file:
        return [options.events_file]
    return files_beside(path) if options.has_events else []


def read_coverage(options: Options, recording: Recording, base: Path) -> tuple[Coverage, list[str]]:
    """A recording's events, and notes on them."""
    if not options.has_events:
        return {}, []
    file, reading = options.events_file and base / options.events_file, options.reading
    marks, notes = events_of(recording, file, reading["encoding"], reading["decimal"])
    spans = collections.defaultdict(list)
    for onset, duration, label in marks:
        spans[label].append((onset, onset + duration))
    coverage = {label: _time_covered(np.array(sorted(own))) for label, own in spans.items()}
    return coverage, notes if marks else [*notes, "no event with a duration was found for it."]


def events_at(windows: Windows, coverage: Coverage) -> np.ndarray:
    """`(windows,)`: the label whose events cover most of each, if that is over half; else ""."""
    source = windows.source
    if not source.rate:
        raise ValueError("events are timed in seconds, and the rate is unknown. Give --rate.")
    lasts = windows.starts + np.concatenate([np.full(len(run), n - 1) for run, n in windows.runs])
    begins, ends = source.times(windows.starts), source.times(lasts) + 1 / source.rate
    order = np.argsort(begins, kind="stable")  # a clock may have been set back
    begins, ends = begins[order], ends[order]
    latest = np.maximum.accumulate(ends)

    labels, best = np.full(len(order), "", object), np.full(len(order), 0.5)
    for label, (edges, covered) in coverage.items():
        if edges[0] > latest[-1] or edges[-1] < begins[0]:
            continue
        near = slice(np.searchsorted(latest, edges[0]), np.searchsorted(begins, edges[-1]))
        cover = np.interp(ends[near], edges, covered) - np.interp(begins[near], edges, covered)
        share = (cover / (ends[near] - begins[near])).round(_DIGITS)
        labels[order[near][share > best[near]]] = label
        best[near] = np.maximum(best[near], share)
    return labels


def _time_covered(spans: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For sorted `(spans, 2)`: ascending times, and how long any of them has lasted by each."""
    ends = np.maximum.accumulate(spans[:, 1])
    begins = np.maximum(spans[:, 0], np.append(-np.inf, ends[:-1]))
    totals = np.cumsum(ends - begins)
    return np.ravel([begins, ends], "F"), np.ravel([totals - (ends - begins), totals], "F")
