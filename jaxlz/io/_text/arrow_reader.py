"""Read the rest of a large, clean table with PyArrow, which is several times quicker than NumPy.

PyArrow is optional. Whenever it is absent or a line needs a closer look, the caller goes on with
the ordinary reader, which gives the same result.
"""

from __future__ import annotations

import importlib
import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jaxlz.io._open_file import OpenFile
from jaxlz.io._text.cells import BLANKS
from jaxlz.io._text.layout import Layout

# A smaller file does not repay the time that importing PyArrow takes.
_MIN_FILE_BYTES = 2**23

# PyArrow reads everything before its memory can be counted against the file's limit, so the worst
# case must fit with room to spare. A cell takes 8 bytes in memory, and at least one in the file.
_MEMORY_PER_FILE_BYTE = 16

_WIDE_ENCODINGS = ("utf-16", "utf-32", "utf_16", "utf_32")


def read_rest_with_arrow(
    open_file: OpenFile, encoding: str, lines_read: int, layout: Layout, decimal: str
) -> list[Sequence[np.ndarray]] | None:
    """Read the rows of numbers below the first `lines_read` lines of a file.

    Returns:
        Blocks of rows, each as a list of `(rows,)` columns in which an empty cell is NaN. None is
        returned if PyArrow is not installed, does not suit the file, or meets an untidy line.
    """
    if not _MIN_FILE_BYTES <= open_file.size <= open_file.limit // _MEMORY_PER_FILE_BYTE:
        return None
    if encoding.lower().startswith(_WIDE_ENCODINGS) or layout.delimiter in (BLANKS, decimal):
        return None
    table = _read_csv(open_file.path, lines_read, layout, decimal)
    if table is None:
        return None

    blocks: list[Sequence[np.ndarray]] = []
    for batch in table.to_batches():
        columns = [_column_to_numpy(column) for column in batch.columns]
        # An empty row may be a missing sample or a spacer, which the ordinary reader tells apart.
        if batch.column(0).null_count and np.isnan(columns).all(axis=0).any():
            return None
        blocks.append(columns)
    open_file.claim(table.nbytes)
    return blocks


def _read_csv(path: Path, lines_read: int, layout: Layout, decimal: str) -> Any:
    """Return the lines below the first `lines_read` as a PyArrow table of floats, or None."""
    try:
        arrow = importlib.import_module("pyarrow")
        csv = importlib.import_module("pyarrow.csv")
    except ImportError:
        return None
    # In Latin-1 each byte is one character, so the lengths of the lines add up to a byte offset.
    with path.open(encoding="latin-1", newline="") as text:
        offset = sum(map(len, itertools.islice(text, lines_read)))
    names = [str(i) for i in range(layout.width)]
    try:
        with arrow.OSFile(str(path)) as file:
            file.seek(offset)
            return csv.read_csv(
                file,
                csv.ReadOptions(column_names=names),
                csv.ParseOptions(
                    delimiter=layout.delimiter, quote_char=False, ignore_empty_lines=False
                ),
                csv.ConvertOptions(
                    column_types=dict.fromkeys(names, "float64"),
                    null_values=[""],
                    decimal_point=decimal,
                ),
            )
    except ValueError:
        return None


def _column_to_numpy(column: Any) -> np.ndarray:
    """Return a PyArrow array of floats as a `(rows,)` NumPy array, with NaN for its nulls.

    The array's buffers are read directly, because its `to_numpy` would import pandas.
    """
    validity, data = column.buffers()
    values = np.frombuffer(data, float, count=len(column), offset=8 * column.offset)
    if not column.null_count:
        return values
    bits = np.unpackbits(np.frombuffer(validity, np.uint8), bitorder="little")
    is_valid = bits[column.offset : column.offset + len(column)]
    return np.where(is_valid, values, np.nan)
