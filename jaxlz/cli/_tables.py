"""The feature table, and the files it is saved in."""

import contextlib
import csv
import dataclasses
import io
import json
import os
import re
import sys
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from jaxlz._support.extras import require
from jaxlz._support.wording import printable

FORMAT_VERSION = 1
_ROWS_AT_ONCE = 4096
# A spreadsheet that splits at semicolons or tabs sees no quotes around our cells, so a cell may
# start after any of these.
_CELL_START = re.compile(r"""(^|[;\t\n])(?=[ "]*[-=+@'])""")
_CSV_START = b"file,channel,start,"


@dataclasses.dataclass(frozen=True)
class Rows:
    """The features of one channel, or of several taken together.

    Attributes:
        file: The file, as the user named it.
        channel: The channel's name.
        starts: `(windows,)` the first sample of each window.
        times: `(windows,)` the same in seconds, NaN if the rate is unknown.
        values: `(windows, features)`.
        rate: The sampling rate, if known.
        window: The window in samples, or None for all of them.
        step: The step in samples.
        members: The name of each channel, if they were taken together.
    """

    file: str
    channel: str
    starts: np.ndarray
    times: np.ndarray
    values: np.ndarray
    rate: float | None
    window: int | None
    step: int | None
    members: Sequence[str]


@dataclasses.dataclass(frozen=True)
class Table:
    """The features of every channel, with their `names` and how they were made."""

    parts: Sequence[Rows]
    names: Sequence[str]
    provenance: Mapping[str, Any]

    @property
    def has_time(self) -> bool:
        return any(part.rate for part in self.parts)

    def columns(self) -> dict[str, np.ndarray]:
        """The `(rows,)` columns that come before the features."""
        sizes = [len(part.starts) for part in self.parts]
        columns = {
            "file": np.repeat(np.array([_encodable(p.file) for p in self.parts], object), sizes),
            "channel": np.repeat(np.array([p.channel for p in self.parts], object), sizes),
            "start": np.concatenate([part.starts for part in self.parts], dtype=np.int64),
        }
        if self.has_time:
            columns["time"] = np.concatenate([part.times for part in self.parts])
        return columns

    def values(self) -> np.ndarray:
        """`(rows, features)`."""
        return np.concatenate([part.values for part in self.parts])

    def metadata(self) -> str:
        channels = [
            {
                "file": _encodable(part.file),
                "channel": part.channel,
                "rate": part.rate,
                "window": part.window,
                "step": part.step,
                **({"members": part.members} if part.members else {}),
            }
            for part in self.parts
        ]
        return json.dumps(
            {"format_version": FORMAT_VERSION, **self.provenance, "channels": channels}
        )


def writer_for(path: Path) -> Callable[[Table, BinaryIO], None]:
    """The writer that the extension of `path` asks for. Fails now if it would fail later."""
    writers = {".csv": _write_csv, ".npz": _write_npz, ".parquet": _write_parquet}
    suffix = path.suffix.lower()
    if suffix not in writers:
        raise ValueError(f"cannot write {path}: the output must end in .csv, .npz or .parquet.")
    if suffix == ".parquet":
        require("pyarrow.parquet", "io")
    return writers[suffix]


def print_table(table: Table) -> None:
    """Write CSV to standard output, as the same bytes that a file would get."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", newline="")
    sys.stdout.writelines(_csv_text(table))


def _write_csv(table: Table, file: BinaryIO) -> None:
    file.writelines(text.encode() for text in _csv_text(table))


def _csv_text(table: Table) -> Iterator[str]:
    yield ",".join(["file", "channel", "start", *["time"] * table.has_time, *table.names]) + "\n"
    has_time = table.has_time
    for part in table.parts:
        label = _csv_cells(_encodable(part.file), part.channel)
        for first in range(0, len(part.starts), _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            columns = [part.starts[rows].astype(str), part.values[rows].astype(str)]
            if has_time:
                columns.insert(1, part.times[rows].astype(str))
            lines = (
                ",".join(row).replace("nan", "NaN") for row in np.column_stack(columns).tolist()
            )
            yield "".join(f"{label},{line}\n" for line in lines)


def _csv_cells(*texts: str) -> str:
    """Cells that stay text in a spreadsheet, where `=1+1` is a formula, and on a terminal."""
    inert = ("".join(c if c in "\t\n" else printable(c) for c in text) for text in texts)
    cells = [_CELL_START.sub(r"\1'", text) for text in inert]
    splits = any(mark in cell for cell in cells for mark in ";\t")
    line = io.StringIO()
    csv.writer(line, quoting=csv.QUOTE_ALL if splits else csv.QUOTE_MINIMAL).writerow(cells)
    return line.getvalue().removesuffix("\r\n")


def _write_npz(table: Table, file: BinaryIO) -> None:
    arrays: dict[str, Any] = {
        name: column.astype(str) if column.dtype == object else column
        for name, column in table.columns().items()
    }
    arrays |= {"values": table.values(), "names": list(table.names), "jaxlz": table.metadata()}
    # np.savez cannot name an array `file`.
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def _write_parquet(table: Table, file: BinaryIO) -> None:
    columns = table.columns() | dict(zip(table.names, table.values().T, strict=True))
    arrow = require("pyarrow", "io").table(columns, metadata={"jaxlz": table.metadata()})
    require("pyarrow.parquet", "io").write_table(arrow, file)


def _encodable(name: str) -> str:
    """A file name may hold bytes that are no text in any encoding."""
    return name.encode(errors="surrogateescape").decode(errors="backslashreplace")


def is_feature_table(path: Path) -> bool:
    """Whether `path` is an earlier output, or where standard output goes."""
    with contextlib.suppress(OSError, ValueError):
        if os.path.samestat(path.stat(), os.fstat(sys.stdout.fileno())):
            return True
    # A file that cannot be read is reported when its turn comes.
    with contextlib.suppress(OSError, ValueError, ImportError, zipfile.BadZipFile):
        suffix = path.suffix.lower() if path.is_file() else None
        if suffix == ".csv":
            with path.open("rb") as file:
                return file.read(len(_CSV_START)) == _CSV_START
        if suffix == ".npz":
            with zipfile.ZipFile(path) as archive:
                return "jaxlz.npy" in archive.namelist()
        if suffix == ".parquet":
            return b"jaxlz" in (require("pyarrow.parquet", "io").read_schema(path).metadata or {})
    return False
