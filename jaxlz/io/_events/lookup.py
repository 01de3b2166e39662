"""The events of a recording: its own annotations, those that lie beside it, or those of a file."""

import contextlib
import datetime
import functools
import glob
import json
from pathlib import Path, PureWindowsPath

from jaxlz._support import lists
from jaxlz._support.wording import listing
from jaxlz.io._events.annotations import Annotation, lasting
from jaxlz.io._events.table import parse_events
from jaxlz.io._open_file import OpenFile, ReadOptions
from jaxlz.io._read import format_of, read
from jaxlz.io._recording import Recording

_BESIDE = ("_events.tsv", "_events.csv", "-Hypnogram.edf", "_hypnogram.edf", "_sleepscoring.edf")


def events_of(
    recording: Recording, file: Path | None, encoding: str | None, decimal: str | None
) -> tuple[list[Annotation], list[str]]:
    """Those with a duration, timed from the first sample, and notes on them."""
    path, notes, marks = recording.path, [], []
    if len(found := [file] if file else files_beside(path)) > 1:
        names = listing(each.name for each in found)
        raise ValueError(f"its events could be in {names}. Name one: --events FILE.")
    for table in found:
        if late := _started_later(table, path):
            notes.append(f"its events count from {late:+g} s, when their own file starts.")
        late -= _bids_start_time(path)
        rows = (mark for name, mark in read_events(table, encoding, decimal) if _names(name, path))
        marks = lasting((onset + late, duration, label) for onset, duration, label in rows)
    return marks if marks or file else lasting(recording._marks()), notes


def files_beside(path: Path) -> list[Path]:
    """Those that hold the events of the recording at `path`, by their names."""
    stem = path.name.removesuffix(".gz").rpartition(".")[0] or path.name
    near = [path.with_name(stem.removesuffix("-PSG") + ending) for ending in _BESIDE]
    if found := [file for file in near if file.is_file()][:1]:
        return found
    if stem.endswith("-PSG"):  # In Sleep-EDF, the last letter stands for the scorer.
        return sorted(path.parent.glob(f"{glob.escape(stem[:-5])}?-Hypnogram.edf"))
    entities = {part for part in stem.split("_")[:-1] if "-" in part}
    for folder in [path.parent, *path.absolute().parents[1:4]] if entities else ():
        # In BIDS, a file serves the recordings below it whose names say all that its own does.
        tables = {file: set(file.name.split("_")[:-1]) for file in folder.glob("*_events.tsv")}
        if fitting := {file: len(own) for file, own in tables.items() if own <= entities}:
            return sorted(file for file, size in fitting.items() if size == max(fitting.values()))
        if (folder / "dataset_description.json").exists():
            break
    return []


def read_events(
    path: Path, encoding: str | None, decimal: str | None
) -> list[tuple[str, Annotation]]:
    """Each event, after the file that it is for or else an empty string."""
    status = path.stat()
    return _read_events(path.absolute(), status.st_size, status.st_mtime_ns, encoding, decimal)


@functools.lru_cache(1)  # one table may serve a whole study
def _read_events(
    path: Path, size: int, changed: int, encoding: str | None, decimal: str | None
) -> list[tuple[str, Annotation]]:
    format = format_of(path)
    if format.module == "_text":
        texts = [lists.read_text(path, encoding)]
    elif format.module == "_formats.sheets":
        from jaxlz.io._formats.sheets import export

        open_file = OpenFile(path, format.name, ReadOptions(**read.__kwdefaults__))  # type: ignore[arg-type]
        with open_file.reading():
            texts, decimal = [text.decode() for _, text, _ in export(open_file)] or [""], None
    else:
        with read(path) as annotated:
            return [("", mark) for mark in annotated._marks()]
    errors = []
    for text in texts:  # The first sheet that holds events counts.
        try:
            return parse_events(text, decimal, bids=path.name.endswith("_events.tsv"))
        except ValueError as error:
            errors.append(error)
    raise ValueError(f"the events in {path}: {errors[0]}")


def _names(name: str, path: Path) -> bool:
    """Whether `name` is empty or the end of `path`, with or without its extension."""
    parts, wholes = PureWindowsPath(name).parts, (path.absolute(), path.absolute().with_suffix(""))
    return not parts or any(whole.parts[-len(parts) :] == parts for whole in wholes)


def _started_later(annotations: Path, recording: Path) -> float:
    """By the headers of two EDF files, unless one has no real time or they are days apart."""
    starts = []
    for path in (annotations, recording):
        with contextlib.suppress(OSError, ValueError), path.open("rb") as file:
            stamp = file.read(184)[168:].decode()
            if path.suffix.lower() in (".edf", ".bdf") and not stamp.endswith("00.00.00"):
                starts.append(datetime.datetime.strptime(stamp, "%d.%m.%y%H.%M.%S"))
    late = (starts[0] - starts[1]).total_seconds() if len(starts) == 2 else 0
    return late if abs(late) < 86400 else 0


def _bids_start_time(path: Path) -> float:
    """A physiological recording may start before or after the one that the events count from."""
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        if path.name.endswith(".tsv.gz"):
            return float(
                json.loads(path.with_name(f"{path.name[:-7]}.json").read_bytes())["StartTime"]
            )
    return 0
