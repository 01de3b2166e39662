"""A table as CSV, which has no metadata.

Names come from users' files, and a spreadsheet would run a cell such as `=1+1` as a formula. The
writer therefore puts an apostrophe before such text, and the reader takes it away again.
"""

import csv
import functools
import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO, TextIO

import numpy as np

from jaxlz._support.extras import require
from jaxlz._support.wording import printable
from jaxlz._tables import table as tables
from jaxlz._tables.rows import Rows, storable_name
from jaxlz._tables.table import Table

FIRST_BYTES = b"file,channel,start,"

# This matches where a formula could begin: before `-`, `=`, `+` or `@` at the start of a cell. A
# spreadsheet that splits at semicolons or tabs ignores our quotes, so for it a cell also starts
# after one of those. Text that begins with an apostrophe gets another, so that it reads back whole.
_FORMULA_START = re.compile(r"""(^|[;\t\n])(?=[ "]*[-=+@'])""")
_ADDED_APOSTROPHE = re.compile(r"""(^|[;\t\n])'(?=[\s"]*[-=+@'])""")

_TEXT_COLUMNS = ("file", "channel", "event")
# Numbers are turned into text this many at a time, to bound the memory that the text takes.
_NUMBERS_AT_ONCE = 2**16


def write_csv(table: Table, file: BinaryIO) -> None:
    """Write a table to a file, in UTF-8."""
    file.writelines(text.encode() for text in csv_text(table))


def print_csv(table: Table, stream: TextIO) -> None:
    """Write a table to a text stream, as the same bytes that a file would get."""
    if isinstance(stream, io.TextIOWrapper):
        stream.reconfigure(encoding="utf-8", newline="")
    stream.writelines(csv_text(table))


def csv_text(table: Table) -> Iterator[str]:
    """Yield the header line, and then the other lines up to `ROWS_AT_ONCE` at a time."""
    feature_names = map(_text_cells, table.schema.feature_names)
    yield ",".join([*table.label_columns, *feature_names]) + "\n"
    for rows in table.rows:
        for start in range(0, len(rows), tables.ROWS_AT_ONCE):
            piece = rows.between(start, start + tables.ROWS_AT_ONCE)
            yield _lines_of(piece, has_time=table.has_time)


def _lines_of(rows: Rows, *, has_time: bool) -> str:
    """Return the lines of some rows, as one string."""
    names = _text_cells(storable_name(rows.file), rows.channel)
    columns = [_number_cells(rows.starts[:, None])]
    if has_time:
        columns.append(_number_cells(rows.times[:, None]))
    if rows.events is not None:
        columns.append([_event_cell(label) for label in rows.events])
    columns.append(_number_cells(rows.values))
    return "".join(f"{names},{','.join(cells)}\n" for cells in zip(*columns, strict=True))


def _number_cells(numbers: np.ndarray) -> list[str]:
    """Return the cells of each row of `numbers`, `(rows, columns)`, joined by commas."""
    return [",".join(row).replace("nan", "NaN") for row in numbers.astype(str).tolist()]


@functools.lru_cache(4096)
def _event_cell(label: str) -> str:
    """Return the cell for an event's label. The csv module would write no label as two quotes."""
    return _text_cells(label) if label else ""


def _text_cells(*texts: str) -> str:
    """Return cells, joined by commas, that stay text in a spreadsheet and on a terminal."""
    cells = [_FORMULA_START.sub(r"\1'", _escape_control_codes(text)) for text in texts]
    has_other_delimiter = any(";" in cell or "\t" in cell for cell in cells)
    line = io.StringIO()
    writer = csv.writer(line, quoting=csv.QUOTE_ALL if has_other_delimiter else csv.QUOTE_MINIMAL)
    writer.writerow(cells)
    return line.getvalue().removesuffix("\r\n")


def _escape_control_codes(text: str) -> str:
    """Escape what a terminal would act on. Tabs and newlines stay, since CSV can quote them."""
    return "".join(char if char in "\t\n" else printable(char) for char in text)


def read_csv(path: Path) -> tuple[Any, dict[str, Any]]:
    """Return a table as a DataFrame, and its metadata, which is empty."""
    pandas = require("pandas", "io")
    with path.open("rb") as file:
        columns = list(pandas.read_csv(file, nrows=0))
        file.seek(0)
        text_columns = [name for name in columns if name in _TEXT_COLUMNS]
        float_columns = [name for name in columns if name not in (*_TEXT_COLUMNS, "start")]
        dtypes = dict.fromkeys(text_columns, str) | dict.fromkeys(float_columns, float)
        frame = pandas.read_csv(
            file,
            dtype=dtypes | {"start": np.int64},
            keep_default_na=False,  # A channel may be called NA.
            na_values={name: ["NaN"] for name in float_columns},
            **_options_for_exact_floats(pandas),
        )
    for name in text_columns:
        originals = {text: _remove_apostrophes(text) for text in frame[name].unique()}
        frame[name] = frame[name].map(originals)
    features = [name for name in float_columns if name != "time"]
    if all(_was_written_from_float32(frame[name].to_numpy()) for name in features):
        frame = frame.astype(dict.fromkeys(features, np.float32))
    return frame.rename(columns=_remove_apostrophes), {}


def _options_for_exact_floats(pandas: Any) -> dict[str, str]:
    """Return the keywords that make `pandas.read_csv` read floats exactly.

    From version 3.1 on, pandas does so by default, and deprecates `float_precision`.
    """
    major, minor = map(int, pandas.__version__.split(".")[:2])
    return {} if (major, minor) >= (3, 1) else {"float_precision": "round_trip"}


def _remove_apostrophes(text: str) -> str:
    return _ADDED_APOSTROPHE.sub(r"\1", text)


def _was_written_from_float32(values: np.ndarray) -> bool:
    """Return whether every value has just the digits that its nearest float32 is printed with."""
    distinct = np.unique(values)
    for start in range(0, len(distinct), _NUMBERS_AT_ONCE):
        piece = distinct[start : start + _NUMBERS_AT_ONCE]
        printed = piece.astype(np.float32).astype(str)
        if not np.array_equal(printed.astype(float), piece, equal_nan=True):
            return False
    return True
