"""A table as one file, CSV, NPZ or Parquet, written a few rows at a time."""

import csv
import dataclasses
import functools
import io
import itertools
import json
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO, TextIO

import numpy as np

from jaxlz._corpus.options import Options
from jaxlz._corpus.rows import Rows
from jaxlz._support.extras import require
from jaxlz._support.wording import printable
from jaxlz._version import __version__
from jaxlz.io._feature_table import FORMAT_VERSION, FORMULA_START

_ROWS_AT_ONCE = 1024
_GROUP_CELLS, _GROUP_CHANNELS = 2**20, 2048
_LABEL_CELLS = 16  # the room that the names and times of a row take in memory


@dataclasses.dataclass(frozen=True)
class Table:
    """`rows` can be gone through several times. `more` is added to the metadata."""

    rows: Iterable[Rows]
    options: Options
    has_time: bool
    more: dict[str, Any] = dataclasses.field(default_factory=dict)

    def groups(self) -> Iterator[list[Rows]]:
        numbered = itertools.chain.from_iterable(map(Grouper(self.options).split, self.rows))
        for _, group in itertools.groupby(numbered, lambda pair: pair[0]):
            yield [rows for _, rows in group]

    def columns(self, group: Sequence[Rows]) -> dict[str, np.ndarray]:
        """`(rows,)` each, and last `values` `(rows, features)`."""
        sizes = [len(rows) for rows in group]
        columns = {
            "file": np.repeat(np.array([encodable(rows.file) for rows in group], object), sizes),
            "channel": np.repeat(np.array([rows.channel for rows in group], object), sizes),
            "start": np.concatenate([rows.starts for rows in group], dtype=np.int64),
        }
        if self.has_time:
            columns["time"] = np.concatenate([rows.times for rows in group])
        if self.options.has_events:
            columns["event"] = np.concatenate([np.asarray(rows.events) for rows in group])
        return columns | {"values": np.concatenate([rows.values for rows in group])}

    def metadata(self) -> Iterator[str]:
        """JSON, in pieces, since it has an entry for each channel."""
        head = {"format_version": FORMAT_VERSION, "jaxlz_version": __version__}
        making = {"parameters": self.options.parameters, "reading": self.options.reading}
        yield json.dumps(head | making | self.more).removesuffix("}") + ', "channels": ['
        for k, (entry, _) in enumerate(itertools.groupby(map(_channel_entry, self.rows))):
            yield ", " * bool(k) + json.dumps(entry)
        yield "]}"


def _channel_entry(rows: Rows) -> dict[str, Any]:
    entry = {name: getattr(rows, name) for name in ("file", "channel", "rate", "window", "step")}
    entry["file"] = encodable(rows.file)
    return entry | ({"members": rows.members} if rows.members else {})


class Grouper:
    """Numbers groups of a few megabytes of rows, which are the same however the rows were split."""

    def __init__(self, options: Options) -> None:
        self._most = max(_GROUP_CELLS // (len(options.plan.names) + _LABEL_CELLS), 1)
        self._number, self._room, self._channels = 0, self._most, set[tuple[str, str]]()

    def split(self, rows: Rows) -> Iterator[tuple[int, Rows]]:
        """The next rows of the table, with the number of each group that they fall in."""
        first, channel = 0, (rows.file, rows.channel)
        while first < len(rows):
            self._channels.add(channel)
            if not self._room or len(self._channels) > _GROUP_CHANNELS:
                self._number, self._room, self._channels = self._number + 1, self._most, {channel}
            size = min(len(rows) - first, self._room)
            yield self._number, rows if size == len(rows) else rows[first : first + size]
            first, self._room = first + size, self._room - size


def encodable(name: str) -> str:
    """A file name may hold bytes that are no text in any encoding."""
    return name.encode(errors="surrogateescape").decode(errors="backslashreplace")


def writer_for(path: Path) -> Callable[[Table, BinaryIO], None]:
    """The writer that the extension of `path` asks for. Fails now if it would fail later."""
    writers = {".csv": _write_csv, ".npz": _write_npz, ".parquet": write_parquet}
    suffix = path.suffix.lower()
    if suffix not in writers:
        raise ValueError(
            f"cannot write {path}: the output must end in .csv, .npz or .parquet, or in / for a "
            "folder."
        )
    if suffix == ".parquet":
        require("pyarrow.parquet", "io")
    return writers[suffix]


def print_table(table: Table, stream: TextIO) -> None:
    """Write CSV, as the same bytes that a file would get."""
    if isinstance(stream, io.TextIOWrapper):
        stream.reconfigure(encoding="utf-8", newline="")
    stream.writelines(_csv_text(table))


def _write_csv(table: Table, file: BinaryIO) -> None:
    file.writelines(text.encode() for text in _csv_text(table))


def _csv_text(table: Table) -> Iterator[str]:
    names, has_events = map(_csv_cells, table.options.plan.names), table.options.has_events
    labels = ["file", "channel", "start", *["time"] * table.has_time, *["event"] * has_events]
    yield ",".join([*labels, *names]) + "\n"
    cell_of = functools.lru_cache(4096)(lambda text: text and _csv_cells(text))
    for rows in table.rows:
        label = _csv_cells(encodable(rows.file), rows.channel)
        for first in range(0, len(rows), _ROWS_AT_ONCE):
            some = rows if len(rows) <= _ROWS_AT_ONCE else rows[first : first + _ROWS_AT_ONCE]
            parts = [_csv_numbers(some.starts, *[some.times] * table.has_time)]
            parts += [map(cell_of, some.events)] if some.events is not None else []
            lines = map(",".join, zip(*parts, _csv_numbers(some.values), strict=True))
            yield "".join(f"{label},{line}\n" for line in lines)


def _csv_numbers(*arrays: np.ndarray) -> Iterator[str]:
    cells = np.column_stack([array.astype(str) for array in arrays])
    return (",".join(row).replace("nan", "NaN") for row in cells.tolist())


def _csv_cells(*texts: str) -> str:
    """Cells that stay text in a spreadsheet, where `=1+1` is a formula, and on a terminal."""
    inert = ("".join(c if c in "\t\n" else printable(c) for c in text) for text in texts)
    cells = [FORMULA_START.sub(r"\1'", text) for text in inert]
    splits = any(mark in cell for cell in cells for mark in ";\t")
    line = io.StringIO()
    csv.writer(line, quoting=csv.QUOTE_ALL if splits else csv.QUOTE_MINIMAL).writerow(cells)
    return line.getvalue().removesuffix("\r\n")


def _write_npz(table: Table, file: BinaryIO) -> None:
    """NumPy cannot save an array in pieces, but it can write the header that goes before them."""
    length, dtypes = 0, dict[str, np.dtype]()
    for columns in map(table.columns, table.groups()):
        length += len(columns["start"])
        for name, column in columns.items():
            own = np.array(list(set(column))).dtype if column.dtype == object else column.dtype
            dtypes[name] = np.promote_types(dtypes.get(name, own), own)

    def save(name: str, dtype: np.dtype, shape: tuple[int, ...], pieces: Iterable[bytes]) -> None:
        with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
            header = {"descr": dtype.str, "fortran_order": False, "shape": shape}
            np.lib.format.write_array_header_1_0(member, header)
            member.writelines(pieces)

    names = np.array(table.options.plan.names)
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, dtype in dtypes.items():
            whole = (table.columns(group)[name] for group in table.groups())
            # Text takes four bytes for each character of the longest.
            pieces = (
                a[k : k + _ROWS_AT_ONCE] for a in whole for k in range(0, len(a), _ROWS_AT_ONCE)
            )
            shape = (length, len(names)) if name == "values" else (length,)
            save(name, dtype, shape, (piece.astype(dtype).tobytes() for piece in pieces))
        save("names", names.dtype, names.shape, [names.tobytes()])
        text = np.dtype(f"<U{sum(map(len, table.metadata()))}")
        save("jaxlz", text, (), (piece.encode("utf-32-le") for piece in table.metadata()))


def write_parquet(table: Table, file: BinaryIO) -> None:
    arrow, parquet = require("pyarrow", "io"), require("pyarrow.parquet", "io")

    def as_arrow(group: list[Rows]) -> Any:
        columns = table.columns(group)
        features = zip(table.options.plan.names, columns.pop("values").T, strict=True)
        return arrow.table(columns | dict(features))

    groups = map(as_arrow, table.groups())
    first = next(groups)
    # Features hardly repeat, and a stored schema would hold the metadata a second time.
    lean = {"use_dictionary": ["file", "channel"], "store_schema": False}
    with parquet.ParquetWriter(file, first.schema, **lean) as writer:
        for group in itertools.chain([first], groups):
            writer.write_table(group)
        with io.BytesIO() as text:
            text.writelines(piece.encode() for piece in table.metadata())
            writer.add_key_value_metadata({"jaxlz": text.getvalue()})
