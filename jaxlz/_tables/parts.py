"""The parts of a folder: Parquet files that each hold some rows, and say which rows those are.

A part is named `part-RUN-TASK-NUMBER.parquet`. Under the key `folder`, its metadata has a *record*
for each input file that has rows in it. A record is a dict with these keys:

- `file`: the file as the user named it, and `path`: its real path;
- `stamp`: the file's `Fingerprint`, under the name that the stored format has for it;
- `first`, `rows` and `total`: the part has `rows` of the file's `total` rows, from row `first` on.

A part only ever changes by a rename, and no list of finished work is kept outside the parts. So the
records always agree with the rows, however a run ends.
"""

import dataclasses
import functools
import itertools
import os
import re
import time
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from jaxlz._support.atomic import atomic_write
from jaxlz._support.text import natural_sort_key
from jaxlz._tables.parquet_file import open_parquet, stored_metadata, write_parquet
from jaxlz._tables.report import FileReport
from jaxlz._tables.rows import InputFile, Rows, storable_name
from jaxlz._tables.schema import Schema, check_version, explaining_errors, parse_metadata
from jaxlz._tables.table import Grouper, Table
from jaxlz._version import __version__

LAYOUT_VERSION = 1
PART_NAME = re.compile(r"part-(?P<run>\d+)-\d+-\d+\.parquet")

# The part that is still growing is written again after this long, so little work can be lost.
SAVE_SECONDS = 1.5

Record: TypeAlias = dict[str, Any]


@dataclasses.dataclass(frozen=True)
class PartWriter:
    """The writer of one run's parts, which can be sent to a worker on another machine.

    Attributes:
        staging: A hidden folder within the output, in which a part is written before it is renamed.
            The next run removes it, so a worker that has outlived its own run can add nothing.
        run: The number of this run, which starts the names of its parts.
        schema: How the rows are made.
    """

    staging: Path
    run: int
    schema: Schema

    def save_rows(
        self,
        results: Iterable[Rows | FileReport],
        files: Sequence[InputFile],
        *,
        working_directory: Path,
        task: int = 0,
    ) -> Generator[Rows | FileReport, None, None]:
        """Save the rows among `results` as they arrive, and pass all results on.

        Args:
            results: The rows and the reports of `files`.
            files: The input files, whose paths are relative to `working_directory`.
            working_directory: The directory in which the user started the run.
            task: The number of an executor's task. A task that is done twice writes the same rows
                to the same names, so no row is doubled.
        """
        fingerprints = {str(file.path): file.fingerprint for file in files}

        @functools.lru_cache(maxsize=4096)
        def identify(file: str) -> Record:
            real_path = os.path.realpath(working_directory / file)
            return {"path": storable_name(real_path), "stamp": fingerprints[file]}

        def write_part(number: int, contents: list[Rows]) -> None:
            self.write(f"part-{self.run:04}-{task:06}-{number:06}.parquet", contents, identify)

        part = _GrowingPart(write_part)
        grouper = Grouper(self.schema)
        for result in results:
            if isinstance(result, Rows):
                for number, rows in grouper.divide(result):
                    part.add(number, rows)
                    part.save_if_due()
            else:
                part.save_if_due()
            yield result
        part.save()

    def write(
        self,
        name: str,
        contents: list[Rows],
        identify: Callable[[str], Record],
        release: str = __version__,
    ) -> None:
        """Write one part, or replace it.

        Args:
            name: The part's file name.
            contents: The part's rows.
            identify: A function from a file's name to the `path` and the `stamp` of its record.
            release: The release of jaxlz that computed the rows.
        """
        records = []
        for file, group in itertools.groupby(contents, key=lambda rows: rows.file):
            pieces = list(group)
            records.append(
                {
                    "file": storable_name(file),
                    **identify(file),
                    "first": pieces[0].rows_before,
                    "rows": sum(map(len, pieces)),
                    "total": pieces[0].rows_in_file,
                }
            )
        folder = {
            "layout_version": LAYOUT_VERSION,
            "channels": self.schema.channels,
            "dtype": self.schema.dtype,
            "files": records,
        }
        metadata = {"jaxlz_version": release, "folder": folder}
        table = Table(contents, self.schema, has_time=True, extra_metadata=metadata)
        with atomic_write(self.staging.parent / name, through=self.staging) as output:
            write_parquet(table, output)


class _GrowingPart:
    """The newest part of a task, which is held in memory and written again as it grows."""

    def __init__(self, write: Callable[[int, list[Rows]], None]) -> None:
        self._write = write
        self._number = 0
        self._contents: list[Rows] = []
        self._has_unsaved_rows = False
        self._next_save = time.monotonic() + SAVE_SECONDS

    def add(self, number: int, rows: Rows) -> None:
        """Append rows to the part `number`. If that is a new part, first save the last one."""
        if number != self._number:
            self.save()
            self._number = number
            self._contents = []
        self._contents.append(rows)
        self._has_unsaved_rows = True

    def save_if_due(self) -> None:
        if time.monotonic() > self._next_save:
            self.save()
            self._next_save = time.monotonic() + SAVE_SECONDS

    def save(self) -> None:
        if self._has_unsaved_rows:
            self._write(self._number, self._contents)
            self._has_unsaved_rows = False


def parts_in(folder: Path) -> list[Path]:
    """Return the parts in a folder, in an order that keeps the rows of each file in order."""
    names = [path.name for path in folder.iterdir() if PART_NAME.fullmatch(path.name)]
    return [folder / name for name in sorted(names, key=natural_sort_key)]


def read_part_metadata(part: Path) -> dict[str, Any]:
    """Return the metadata of a part, without reading its rows."""
    with explaining_errors(part, remedy="Delete it, and the next run does its files again."):
        metadata = parse_metadata(stored_metadata(part))
        check_layout_version(metadata)
    return metadata


def check_layout_version(metadata: dict[str, Any]) -> None:
    """Refuse a part from a later release. Call this inside `explaining_errors`."""
    check_version(metadata["folder"]["layout_version"], LAYOUT_VERSION)


def read_part_rows(part: Path) -> Iterator[Rows]:
    """Yield the contents of a part, as one `Rows` for each channel."""
    metadata = read_part_metadata(part)
    with open_parquet(part) as file:
        columns = [column.to_numpy() for column in file.read().columns]
    files, channels, starts, times, *features = columns
    events = features.pop(0) if "events" in metadata["parameters"] else None
    values = np.column_stack(features)

    is_new_channel = (files[1:] != files[:-1]) | (channels[1:] != channels[:-1])
    edges = [0, *(np.flatnonzero(is_new_channel) + 1).tolist(), len(files)]
    records = {record["file"]: record for record in metadata["folder"]["files"]}
    rows_before = {name: record["first"] for name, record in records.items()}
    for entry, (start, stop) in zip(metadata["channels"], itertools.pairwise(edges), strict=True):
        name = entry["file"]
        yield Rows(
            file=name,
            channel=entry["channel"],
            members=entry.get("members", ()),
            rate=entry["rate"],
            window=entry["window"],
            step=entry["step"],
            starts=starts[start:stop],
            times=times[start:stop],
            events=None if events is None else events[start:stop],
            values=values[start:stop],
            rows_before=rows_before[name],
            rows_in_file=records[name]["total"],
        )
        rows_before[name] += stop - start
