"""Reading the rest of a large, clean table through PyArrow, which is several times quicker."""

import importlib
import itertools
from typing import Any

import numpy as np

from jaxlz.io._source import Source
from jaxlz.io._text._cells import BLANKS
from jaxlz.io._text._layout import Layout

_WORTH_THE_IMPORT = 2**23  # bytes


def read_rest(
    source: Source, encoding: str, lines_done: int, layout: Layout, decimal: str
) -> list[np.ndarray] | None:
    """Blocks `(rows, columns)`; None without PyArrow, or if any line needs a closer look."""
    is_wide = encoding.lower().startswith(("utf-16", "utf-32", "utf_16", "utf_32"))
    if source.size < _WORTH_THE_IMPORT or is_wide or layout.delimiter in (BLANKS, decimal):
        return None
    try:
        csv = importlib.import_module("pyarrow.csv")
    except ImportError:
        return None
    with source.path.open(encoding="latin-1", newline="") as text:
        offset = sum(map(len, itertools.islice(text, lines_done)))
    names, blocks = [str(i) for i in range(layout.width)], []
    with source.path.open("rb") as file:
        file.seek(offset)
        try:
            for batch in csv.open_csv(
                file,
                csv.ReadOptions(column_names=names, block_size=2**22, use_threads=False),
                csv.ParseOptions(delimiter=layout.delimiter, ignore_empty_lines=False),
                csv.ConvertOptions(
                    column_types=dict.fromkeys(names, "float64"),
                    null_values=[""],
                    decimal_point=decimal,
                ),
            ):
                blocks.append(np.array([_floats(column) for column in batch.columns]).T)
                # An empty row may be a sample or a spacer.
                if batch.column(0).null_count and np.isnan(blocks[-1]).all(axis=1).any():
                    return None
        except ValueError:
            return None
    source.claim(sum(block.nbytes for block in blocks))
    return blocks


def _floats(column: Any) -> np.ndarray:
    """By its buffers: `to_numpy` would import pandas."""
    values = np.frombuffer(column.buffers()[1], float, len(column), 8 * column.offset)
    if not column.null_count:
        return values
    bits = np.unpackbits(np.frombuffer(column.buffers()[0], np.uint8), bitorder="little")
    return np.where(bits[column.offset :][: len(column)], values, np.nan)
