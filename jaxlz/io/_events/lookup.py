"""Find the events of a recording.

The events come from a file that the user names. Without such a file they come from a file beside
the recording, or else from the recording's own annotations. A file of events is a table, as text or
in a workbook, or an annotated recording such as an EDF+ hypnogram.
"""

from __future__ import annotations

import contextlib
import datetime
import functools
import glob
import json
from pathlib import Path, PureWindowsPath

from jaxlz._support import lists
from jaxlz._support.options import option
from jaxlz._support.wording import list_names
from jaxlz.io._events.annotations import Annotation, events_among
from jaxlz.io._events.table import EventRow, parse_events
from jaxlz.io._open_file import OpenFile, ReadOptions
from jaxlz.io._read import detect_format, read
from jaxlz.io._recording import Recording

# A file of events is named after its recording, with one of these endings. The first match counts.
_EVENT_FILE_ENDINGS = (
    "_events.tsv",
    "_events.csv",
    "-Hypnogram.edf",
    "_hypnogram.edf",
    "_sleepscoring.edf",
)

# These bytes of an EDF or BDF header hold the start of the recording, as "dd.mm.yyhh.mm.ss".
_EDF_START = slice(168, 184)
_SECONDS_PER_DAY = 86_400


def find_events(
    recording: Recording, file: Path | None, encoding: str | None, decimal: str | None
) -> tuple[list[Annotation], list[str]]:
    """Return the events of `recording`, timed from its first sample, and notes for the user.

    Args:
        recording: An open recording.
        file: The file of events that the user named, or None to look for the events.
        encoding: The encoding of a table of events, or None to detect it.
        decimal: The decimal mark of a table of events, or None to detect it.

    Raises:
        ValueError: Several files could hold the events, or the file of events cannot be read.
    """
    candidates = [file] if file else event_files_beside(recording.path)
    if len(candidates) > 1:
        names = list_names(candidate.name for candidate in candidates)
        raise ValueError(f"its events could be in {names}. Name one: {option('events', 'FILE')}.")
    events: list[Annotation] = []
    notes: list[str] = []
    if candidates:
        events, notes = _events_from_file(candidates[0], recording.path, encoding, decimal)
    if not events and not file:
        events = events_among(recording._read_annotations())
    return events, notes


def _events_from_file(
    event_file: Path, recording: Path, encoding: str | None, decimal: str | None
) -> tuple[list[Annotation], list[str]]:
    """Return the events in `event_file` that belong to `recording`, and notes for the user.

    The onsets are shifted so that they count from the recording's first sample.
    """
    notes = []
    delay = _edf_start_delay(event_file, recording)
    if delay:
        notes.append(f"its events count from {delay:+g} s, when their own file starts.")
    shift = delay - _bids_start_time(recording)
    annotations = []
    for name, (onset, duration, label) in read_events(event_file, encoding, decimal):
        if _refers_to(name, recording):
            annotations.append((onset + shift, duration, label))
    return events_among(annotations), notes


def event_files_beside(path: Path) -> list[Path]:
    """Return the files whose names show that they hold the events of the recording at `path`.

    More than one file is returned only if the names do not decide between them.
    """
    stem = path.name.removesuffix(".gz").rpartition(".")[0] or path.name
    for ending in _EVENT_FILE_ENDINGS:
        file = path.with_name(stem.removesuffix("-PSG") + ending)
        if file.is_file():
            return [file]
    if stem.endswith("-PSG"):
        # In Sleep-EDF, the last letter of a hypnogram's name stands for the scorer. For example,
        # SC4001E0-PSG.edf goes with SC4001EC-Hypnogram.edf.
        shared_start = stem.removesuffix("-PSG")[:-1]
        return sorted(path.parent.glob(f"{glob.escape(shared_start)}?-Hypnogram.edf"))
    return _bids_event_files(path, stem)


def _bids_event_files(path: Path, stem: str) -> list[Path]:
    """Return the `_events.tsv` files that apply to a recording by the inheritance rule of BIDS.

    A BIDS name consists of entities, such as `sub-01` and `task-rest`, and a last word. A table
    applies to the recordings in and below its folder whose names have all of the table's entities.
    The nearest folder wins, and within that folder the tables with the most entities win.
    """
    entities = {part for part in stem.split("_")[:-1] if "-" in part}
    if not entities:
        return []
    # A recording lies at most three folders below the root, as in `sub-01/ses-01/eeg/`.
    for folder in [path.parent, *path.absolute().parents[1:4]]:
        entity_counts = {}
        for table in folder.glob("*_events.tsv"):
            table_entities = set(table.name.split("_")[:-1])
            if table_entities <= entities:
                entity_counts[table] = len(table_entities)
        if entity_counts:
            most = max(entity_counts.values())
            return sorted(table for table, count in entity_counts.items() if count == most)
        is_root = (folder / "dataset_description.json").exists()
        if is_root:
            break
    return []


def read_events(path: Path, encoding: str | None, decimal: str | None) -> list[EventRow]:
    """Read a file of events. The result is cached, so the caller must not change it.

    Returns:
        A pair for each annotation: the name of the recording that it belongs to, or an empty string
        if the file does not say, and the annotation itself.
    """
    status = path.stat()
    fingerprint = (status.st_size, status.st_mtime_ns)
    return _read_events_cached(path.absolute(), fingerprint, encoding, decimal)


@functools.lru_cache(maxsize=1)
def _read_events_cached(
    path: Path, fingerprint: tuple[int, int], encoding: str | None, decimal: str | None
) -> list[EventRow]:
    """Read a file of events, and keep the result, because one table may serve a whole study.

    `fingerprint` is only part of the cache's key. It makes sure that a changed file is read again.
    """
    format = detect_format(path)
    if format.module == "_text":
        return _parse_first_table(path, [lists.read_text(path, encoding)], decimal)
    if format.module == "_formats.sheets":
        # jaxlz itself writes the text of a sheet, so the user's decimal mark does not apply.
        return _parse_first_table(path, _sheets_as_text(path, format.name), decimal=None)
    with read(path) as recording:
        return [("", annotation) for annotation in recording._read_annotations()]


def _sheets_as_text(path: Path, format: str) -> list[str]:
    """Return the text of each sheet of a workbook, or one empty text if there is no sheet."""
    # The reader of workbooks is imported on use, like every reader.
    from jaxlz.io._formats.sheets import export_sheets

    default_options = ReadOptions(**read.__kwdefaults__)  # type: ignore[arg-type]
    open_file = OpenFile(path, format, default_options)
    with open_file.reading():
        texts = [text.decode() for _, text, _ in export_sheets(open_file)]
    return texts or [""]


def _parse_first_table(path: Path, texts: list[str], decimal: str | None) -> list[EventRow]:
    """Parse the first of `texts` that is a table of events, or raise the first text's error."""
    errors = []
    for text in texts:
        try:
            return parse_events(text, decimal, bids=path.name.endswith("_events.tsv"))
        except ValueError as error:
            errors.append(error)
    raise ValueError(f"the events in {path}: {errors[0]}")


def _refers_to(name: str, path: Path) -> bool:
    """Return whether `name`, from the file column of a table of events, refers to `path`.

    The name must be the end of the path, with or without the extension. An empty name refers to
    every recording.
    """
    # A Windows path is split at both kinds of slash.
    parts = PureWindowsPath(name).parts
    spellings = (path.absolute(), path.absolute().with_suffix(""))
    return not parts or any(spelling.parts[-len(parts) :] == parts for spelling in spellings)


def _edf_start_delay(event_file: Path, recording: Path) -> float:
    """Return how many seconds after `recording` the file of its events starts.

    The result is 0 unless both are EDF or BDF files with real start times less than a day apart.
    """
    events_start = _edf_start(event_file)
    recording_start = _edf_start(recording)
    if events_start is None or recording_start is None:
        return 0
    delay = (events_start - recording_start).total_seconds()
    return delay if abs(delay) < _SECONDS_PER_DAY else 0


def _edf_start(path: Path) -> datetime.datetime | None:
    """Return the start time in the header of an EDF or BDF file, or None if there is none."""
    with contextlib.suppress(OSError, ValueError), path.open("rb") as file:
        text = file.read(_EDF_START.stop)[_EDF_START].decode()
        # A start at exactly midnight is taken as a placeholder for an unknown time.
        if path.suffix.lower() in (".edf", ".bdf") and not text.endswith("00.00.00"):
            return datetime.datetime.strptime(text, "%d.%m.%y%H.%M.%S")
    return None


def _bids_start_time(path: Path) -> float:
    """Return the `StartTime` of a BIDS physiological recording in seconds, or 0 for other files.

    In BIDS, events count from the start of the main recording. A physiological recording may start
    before or after the main recording, and its JSON sidecar says by how much.
    """
    if not path.name.endswith(".tsv.gz"):
        return 0
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        sidecar = path.with_name(path.name.removesuffix(".tsv.gz") + ".json")
        return float(json.loads(sidecar.read_bytes())["StartTime"])
    return 0
