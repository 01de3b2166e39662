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
from typing import Any, BinaryIO, TextIO, TypeVar

import numpy as np

from jaxlz._corpus import footer
from jaxlz._corpus.options import Options
from jaxlz._corpus.rows import Rows
from jaxlz._support.extras import require
from jaxlz._support.wording import printable
from jaxlz._version import __version__
from jaxlz.io._feature_table import FORMAT_VERSION, FORMULA_START

_ROWS_AT_ONCE = 1024
_GROUP_CELLS, _GROUP_CHANNELS = 2**20, 2048
_LABEL_CELLS = 16  # the room that the names and times of a row take in memory
_MOST_METADATA = 2**29 - 1  # characters: the longest text of NumPy

T = TypeVar("T")


@dataclasses.dataclass(frozen=True)
class Table:
    """`rows` can be gone through several times. `more` is added to the metadata."""

    rows: Iterable[Rows]
    options: Options
    has_time: bool
    more: dict[str, Any] = dataclasses.field(default_factory=dict)

    @property
    def labels(self) -> list[str]:
        """The columns before the features."""
        optional = ["time"] * self.has_time + ["event"] * self.options.has_events
        return ["file", "channel", "start", *optional]

    def groups(self) -> Iterator[list[Rows]]:
        for _, group in itertools.groupby(numbered(self.rows, self.options), lambda pair: pair[0]):
            yield [rows for _, rows in group]

    def metadata(self) -> Iterator[str]:
        """JSON, in pieces, since it has an entry for each channel."""
        head = {"format_version": FORMAT_VERSION, "jaxlz_version": __version__}
        making = {"parameters": self.options.parameters, "reading": self.options.reading}
        yield json.dumps(head | making | self.more).removesuffix("}") + ', "channels": ['
        for k, (entry, _) in enumerate(itertools.groupby(map(_channel_entry, self.rows))):
            yield ", " * bool(k) + json.dumps(entry)
        yield "]}"

    def metadata_length(self) -> int:
        """In characters, which are all ASCII."""
        if (length := sum(map(len, self.metadata()))) > _MOST_METADATA:
            raise ValueError(
                "there are too many channels for the metadata of one NPZ or Parquet file. Write "
                "CSV or a folder."
            )
        return length


def _column(name: str, group: Sequence[Rows]) -> np.ndarray:
    """`(rows,)` for one of the labels, or `(rows, features)` for `values`."""
    if name in ("file", "channel"):
        texts = [encodable(rows.file) if name == "file" else rows.channel for rows in group]
        return np.repeat(np.array(texts, object), [len(rows) for rows in group])
    arrays = [getattr(rows, name if name == "values" else f"{name}s") for rows in group]
    return np.concatenate(arrays, dtype=np.int64 if name == "start" else None)


def _channel_entry(rows: Rows) -> dict[str, Any]:
    entry = {name: getattr(rows, name) for name in ("file", "channel", "rate", "window", "step")}
    entry["file"] = encodable(rows.file)
    return entry | ({"members": rows.members} if rows.members else {})


def numbered(items: Iterable[T], options: Options) -> Iterator[tuple[int, T]]:
    """Each with the number of its group of a few megabytes. Rows are split where a group ends.

    The groups are the same however the rows were split before.
    """
    most = max(_GROUP_CELLS // (len(options.plan.names) + _LABEL_CELLS), 1)
    number, room, channels = 0, most, set[tuple[str, str]]()
    for item in items:
        if not isinstance(item, Rows):
            yield number, item
            continue
        first, channel = 0, (item.file, item.channel)
        while first < len(item):
            channels.add(channel)
            if not room or len(channels) > _GROUP_CHANNELS:
                number, room, channels = number + 1, most, {channel}
            size = min(len(item) - first, room)
            yield number, item if size == len(item) else item[first : first + size]
            first, room = first + size, room - size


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
    yield ",".join([*table.labels, *map(_csv_cells, table.options.plan.names)]) + "\n"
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
    for group in table.groups():
        length += sum(map(len, group))
        for name in (*table.labels, "values"):
            column = _column(name, group)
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
            whole = (_column(name, group) for group in table.groups())
            # Text takes four bytes for each character of the longest.
            pieces = (
                a[k : k + _ROWS_AT_ONCE] for a in whole for k in range(0, len(a), _ROWS_AT_ONCE)
            )
            shape = (length, len(names)) if name == "values" else (length,)
            save(name, dtype, shape, (piece.astype(dtype).tobytes() for piece in pieces))
        save("names", names.dtype, names.shape, [names.tobytes()])
        text = np.dtype(f"<U{table.metadata_length()}")
        save("jaxlz", text, (), (piece.encode("utf-32-le") for piece in table.metadata()))


def write_parquet(table: Table, file: BinaryIO) -> None:
    arrow, parquet = require("pyarrow", "io"), require("pyarrow.parquet", "io")

    def as_arrow(group: list[Rows]) -> Any:
        features = zip(table.options.plan.names, _column("values", group).T, strict=True)
        return arrow.table({name: _column(name, group) for name in table.labels} | dict(features))

    groups = map(as_arrow, table.groups())
    first = next(groups)
    # Features hardly repeat, and a stored schema would hold the metadata a second time.
    lean = {"use_dictionary": ["file", "channel"], "store_schema": False}
    with parquet.ParquetWriter(file, first.schema, **lean) as writer:
        for group in itertools.chain([first], groups):
            writer.write_table(group)
        writer.add_key_value_metadata({"jaxlz": footer.PLACEHOLDER})
    footer.fill_in(file, table.metadata_length(), map(str.encode, table.metadata()))
