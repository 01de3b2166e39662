"""A table as a folder of Parquet parts, which a later run completes.

Each part says which rows of which files it holds, and only ever changes by a rename. So there is no
record beside the rows that could disagree with them, whenever a run ends.
"""

import collections
import contextlib
import dataclasses
import functools
import itertools
import os
import secrets
import shutil
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jaxlz._corpus.job import File
from jaxlz._corpus.options import Options
from jaxlz._corpus.rows import FileReport, Made, Rows
from jaxlz._corpus.tables import Table, encodable, numbered, write_parquet
from jaxlz._support.atomic import atomic_write, creating
from jaxlz._support.extras import require
from jaxlz._support.wording import listing
from jaxlz._version import __version__
from jaxlz.io._feature_table import LAYOUT_VERSION, PART, metadata_of_part, parts_in

SAVE_SECONDS = 1.5
_LOCK, _STAGING = ".jaxlz-lock", ".jaxlz-run-"

_Record = dict[str, Any]  # of a file in a part: its file, path, stamp, first, rows and total


@dataclasses.dataclass(frozen=True)
class Writer:
    """Writes the parts of one run, on any machine.

    They pass through `staging`. Once the next run has taken that away, a worker that has outlived
    its own run can add nothing.
    """

    staging: Path
    run: int
    options: Options

    def saving(
        self, made: Iterable[Rows | FileReport], files: Sequence[File], base: Path, task: int = 0
    ) -> Made:
        """Pass `made` on. The newest part is written again as it grows.

        A task that is done twice writes the same rows to the same names.
        """
        stamps = {str(file.path): file.stamp for file in files}
        part, held, saved, since = 0, list[Rows](), 0, time.monotonic()

        @functools.lru_cache(maxsize=4096)
        def origin(file: str) -> _Record:
            return {"path": encodable(os.path.realpath(base / file)), "stamp": stamps[file]}

        def save() -> None:
            if len(held) > saved:
                self.write(f"part-{self.run:04}-{task:06}-{part:06}.parquet", held, origin)

        for number, item in numbered(made, self.options):
            if number > part:
                save()
                part, held, saved = number, [], 0
            if isinstance(item, Rows):
                held.append(item)
            if time.monotonic() > since + SAVE_SECONDS:
                save()
                saved, since = len(held), time.monotonic()
            yield item
        save()

    def write(
        self,
        name: str,
        held: list[Rows],
        origin: Callable[[str], _Record],
        release: str = __version__,
    ) -> None:
        """`release` is the one that computed the rows."""
        records = []
        for file, group in itertools.groupby(held, lambda rows: rows.file):
            own = list(group)
            span = {"first": own[0].first, "rows": sum(map(len, own)), "total": own[0].total}
            records.append({"file": encodable(file), **origin(file), **span})
        folder = {"layout_version": LAYOUT_VERSION, **_choices(self.options), "files": records}
        more = {"jaxlz_version": release, "folder": folder}
        with atomic_write(self.staging.parent / name, through=self.staging) as output:
            write_parquet(Table(held, self.options, True, more), output)


class Folder:
    """Holds `path` for one run, until it is closed."""

    def __init__(self, path: Path, options: Options) -> None:
        require("pyarrow.parquet", "io")
        self._path, self._options = path, options
        with contextlib.ExitStack() as stack:
            self._check()
            with creating(path, path.parent):
                path.mkdir(exist_ok=True)
            stack.enter_context(_locked(path))
            self._check()  # again, since another run may have ended meanwhile
            _remove_staging(path)
            stack.callback(_remove_staging, path)
            (staging := path.absolute() / f"{_STAGING}{secrets.token_hex(6)}").mkdir()
            runs = [int(part.name.split("-")[1]) for part in parts_in(path)]
            self.writer = Writer(staging, max(runs, default=0) + 1, options)
            self.close = stack.pop_all().close

    def resume(self, files: Sequence[File]) -> tuple[list[File], list[FileReport], list[str]]:
        """What is left to do, the reports of the other files, and notes on the rows that stay.

        The rows of files that have changed are removed.
        """
        held, named = self._records(), {encodable(str(file.path)) for file in files}
        renamed = {own[0]["path"]: name for name, own in held.items() if name not in named}
        left, reports, stale = [], [], set()
        for file in files:
            name, path = encodable(str(file.path)), encodable(os.path.realpath(file.path))
            key = name if name in held else renamed.pop(path, name)
            if key not in held or not file.stamp:  # one that is out of reach keeps its rows
                left.append(file)
                continue
            first, done = held[key][0], _rows_done(held[key])
            is_same = all(record["stamp"] == file.stamp for record in held[key])
            if is_same and done == first["total"]:
                reports.append(FileReport(file.path, done, kept=True))
            elif not is_same and _is_another(first, path, self._options):
                error = f"{file.path}: {self._path} has the rows of {first['path']} by this name."
                reports.append(FileReport(file.path, error=f"{error} Give a longer path."))
            elif is_same and done and key == name:
                left.append(file._replace(done=done))
            else:
                left.append(file)
                stale.add(key)
        self._remove(stale, held)
        unnamed = listing(renamed.values(), most=4)
        notes = [f"{self._path} also keeps the rows of {unnamed}."] * bool(renamed)
        releases = {record["release"] for key in held.keys() - stale for record in held[key]}
        if others := sorted(releases - {__version__}):
            notes.append(
                f"{self._path} keeps rows from jaxlz {' and '.join(others)}. If the changelog says "
                "that such results have changed, start a new folder."
            )
        return left, reports, notes

    def finish(self, failed: set[str]) -> set[float | None]:
        """Remove the rows that files gave before they failed, and give the rates of the rest."""
        held = self._records() if failed else {}
        names = held.keys() & map(encodable, failed)
        self._remove({k for k in names if _rows_done(held[k]) != held[k][0]["total"]}, held)
        parts = map(metadata_of_part, parts_in(self._path))
        return {entry["rate"] for metadata in parts for entry in metadata["channels"]}

    def __iter__(self) -> Iterator[Rows]:
        return (rows for part in parts_in(self._path) for rows in _read(part))

    def _check(self) -> None:
        if not self._path.exists():
            return
        if not self._path.is_dir():
            raise ValueError(f"{self._path} is a file. Choose a new or empty folder.")
        names = sorted(entry.name for entry in self._path.iterdir())
        is_ours = _LOCK in names or any(map(PART.fullmatch, names))
        # Readers of Parquet pass over what is hidden in these ways.
        allowed = (".", "_") if is_ours else (_LOCK, _STAGING, ".DS_Store")
        if others := [n for n in names if not (n.startswith(allowed) or PART.fullmatch(n))]:
            raise ValueError(
                f"{self._path} holds something else: {listing(others, most=3)}. Choose a new or "
                "empty folder."
            )
        for part in parts_in(self._path)[:1]:
            self._metadata(part)

    def _metadata(self, part: Path) -> dict[str, Any]:
        """That of a part that was made with the same options."""
        metadata, options = metadata_of_part(part), self._options
        choices = _choices(options)
        then = metadata["parameters"] | metadata["reading"]
        then |= {name: metadata["folder"][name] for name in choices}
        now = options.parameters | options.reading | choices
        # The limit decides only whether a file is read.
        changed = [k for k in now | then if now.get(k) != then.get(k) and k != "max_bytes"]
        if changed:
            found = "; ".join(f"{k} {then.get(k)}, not {now.get(k)}" for k in changed)
            raise ValueError(
                f"{self._path} was made with other options: {found}. Give the same ones, or "
                "choose another folder."
            )
        return metadata

    def _records(self) -> dict[str, list[_Record]]:
        """For each file, in the order of its rows."""
        held = collections.defaultdict(list)
        for part in parts_in(self._path):
            metadata = self._metadata(part)
            origin = {"part": part, "release": metadata["jaxlz_version"]}
            for record in metadata["folder"]["files"]:
                held[record["file"]].append(record | origin)
        return dict(held)

    def _remove(self, files: set[str], held: dict[str, list[_Record]]) -> None:
        for part in {record["part"] for file in files for record in held[file]}:
            if rest := [rows for rows in _read(part) if rows.file not in files]:
                metadata = metadata_of_part(part)
                origins = {record["file"]: record for record in metadata["folder"]["files"]}
                self.writer.write(part.name, rest, origins.__getitem__, metadata["jaxlz_version"])
            else:
                part.unlink()


def _choices(options: Options) -> dict[str, Any]:
    """What decides the rows besides the parameters and the reading."""
    return {"channels": options.channels, "dtype": options.plan.empty(0).dtype.name}


def _rows_done(records: list[_Record]) -> int:
    """None count if some are missing between them, as when a part was deleted."""
    edges = [0, *itertools.accumulate(record["rows"] for record in records)]
    return edges[-1] if edges[:-1] == [record["first"] for record in records] else 0


def _is_another(record: _Record, path: str, options: Options) -> bool:
    """Whether the recorded file is still there, unchanged, and is not the one at `path`."""
    return (
        record["path"] != path and File.at(Path(record["path"]), options).stamp == record["stamp"]
    )


def _read(part: Path) -> Iterator[Rows]:
    metadata = metadata_of_part(part)
    with part.open("rb") as file:
        table = require("pyarrow.parquet", "io").read_table(file)
    files, channels, starts, times, *features = (column.to_numpy() for column in table.columns)
    events = features.pop(0) if "events" in metadata["parameters"] else None
    values, records = np.column_stack(features), {r["file"]: r for r in metadata["folder"]["files"]}
    changes = np.flatnonzero((files[1:] != files[:-1]) | (channels[1:] != channels[:-1])) + 1
    spans = itertools.starmap(slice, itertools.pairwise([0, *changes.tolist(), len(files)]))
    for entry, span in zip(metadata["channels"], spans, strict=True):
        record = records[entry["file"]]
        arrays = {"starts": starts[span], "times": times[span], "values": values[span]}
        arrays["events"] = None if events is None else events[span]
        yield Rows(**{"members": ()} | entry | arrays, first=record["first"], total=record["total"])
        record["first"] += span.stop - span.start


@contextlib.contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """The system lets go of the lock when the process ends, however it does."""
    filelock = require("filelock", "io")
    lock = filelock.FileLock(folder / _LOCK)
    try:
        lock.acquire(timeout=0)
    except filelock.Timeout:
        raise OSError(f"another run is writing to {folder}. Wait for it, or end it.") from None
    except NotImplementedError:
        pass  # on a file system without locks, the earlier run fails for want of its staging
    try:
        yield
    finally:
        lock.release()


def _remove_staging(folder: Path) -> None:
    for staging in list(folder.glob(f"{_STAGING}*")):
        # The rename stops its writers at once; removing takes several steps.
        ended = staging.rename(folder / f"{_STAGING}{secrets.token_hex(6)}")
        shutil.rmtree(ended, ignore_errors=True)
