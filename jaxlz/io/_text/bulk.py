"""Reading the rest of a large, clean table through PyArrow, which is several times quicker."""

import importlib
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxlz.io._open_file import OpenFile
from jaxlz.io._text.cells import BLANKS
from jaxlz.io._text.layout import Layout

_WORTH_THE_IMPORT = 2**23  # bytes


def read_rest(
    open_file: OpenFile, encoding: str, lines_done: int, layout: Layout, decimal: str
) -> list[Sequence[np.ndarray]] | None:
    """Blocks of columns; None without PyArrow, or if any line needs a closer look."""
    is_wide = encoding.lower().startswith(("utf-16", "utf-32", "utf_16", "utf_32"))
    # A cell takes 8 bytes, and at least one in the file.
    if not _WORTH_THE_IMPORT <= open_file.size <= open_file.limit // 16:
        return None
    if is_wide or layout.delimiter in (BLANKS, decimal):
        return None
    try:
        arrow, csv = map(importlib.import_module, ("pyarrow", "pyarrow.csv"))
    except ImportError:
        return None
    with open_file.path.open(encoding="latin-1", newline="") as text:
        offset = sum(map(len, itertools.islice(text, lines_done)))
    names = [str(i) for i in range(layout.width)]
    try:
        with arrow.OSFile(str(open_file.path)) as file:
            file.seek(offset)
            table = csv.read_csv(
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
    blocks: list[Sequence[np.ndarray]] = []
    for batch in table.to_batches():
        blocks.append([_floats(column) for column in batch.columns])
        # An empty row may be a sample or a spacer.
        if batch.column(0).null_count and np.isnan(blocks[-1]).all(axis=0).any():
            return None
    open_file.claim(table.nbytes)
    return blocks


def _floats(column: Any) -> np.ndarray:
    """By its buffers: `to_numpy` would import pandas."""
    values = np.frombuffer(column.buffers()[1], float, len(column), 8 * column.offset)
    if not column.null_count:
        return values
    bits = np.unpackbits(np.frombuffer(column.buffers()[0], np.uint8), bitorder="little")
    return np.where(bits[column.offset :][: len(column)], values, np.nan)
