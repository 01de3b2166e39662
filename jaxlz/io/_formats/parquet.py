"""Read Parquet files through PyArrow.

A file divides its rows into row groups. One column of one row group is read at a time.
"""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from jaxlz._support.extras import require
from jaxlz.io._open_file import OpenFile, Vector
from jaxlz.io._samples import LazyArray, chunks_under
from jaxlz.io._text.timestamps import TimestampColumn, is_timestamp

pa = require("pyarrow", "io")
pq = require("pyarrow.parquet", "io")

_BYTES_PER_CELL = 8  # Most cells become a float64.
# A column of text is read in batches of at most this many cells.
_MAX_BATCH_CELLS = 1024
# Keeping a batch of timestamps takes this much memory, however few they are.
_OVERHEAD_BYTES_PER_BATCH = 512


def scan(open_file: OpenFile) -> None:
    """Add each column of numbers, dates or times in a Parquet file to `open_file`."""
    stream = open_file.resources.enter_context(pa.OSFile(str(open_file.path)))
    file = pq.ParquetFile(stream, page_checksum_verification=True)
    groups = [file.metadata.row_group(k) for k in range(file.num_row_groups)]
    group_bytes = [group.total_byte_size for group in groups]
    # Row group k has the rows from `edges[k]` up to `edges[k + 1]`.
    edges = np.cumsum([0, *(group.num_rows for group in groups)])
    row_count = int(edges[-1])
    names = file.schema_arrow.names
    open_file.claim(max(_BYTES_PER_CELL * row_count * len(names), sum(group_bytes)))

    @functools.lru_cache(maxsize=2)
    def read_group(column: int, group: int) -> np.ndarray:
        # PyArrow selects by name, and returns all the columns that share that name.
        name = names[column]
        namesakes = file.read_row_group(group, [name])
        return _to_numpy(namesakes.column(names[:column].count(name)))

    def fetch(column: int, span: slice) -> np.ndarray:
        parts = [read_group(column, group)[rows] for group, rows in chunks_under(span, edges)]
        return np.concatenate(parts)

    for column, field in enumerate(file.schema_arrow):
        if pa.types.is_string(field.type) or pa.types.is_large_string(field.type):
            # No cell is larger than its row group.
            _add_text_column(
                open_file, file, field.name, max_cell_bytes=max(group_bytes, default=0)
            )
        elif _is_numeric(field.type) or pa.types.is_temporal(field.type):
            longest_group = int(np.diff(edges).max(initial=0))
            open_file.check_size(longest_group * field.type.bit_width // 8)
            dtype = _to_numpy(pa.chunked_array([], field.type)).dtype
            samples = LazyArray((row_count,), dtype, functools.partial(fetch, column))
            open_file.add(Vector(field.name, samples, label=field.name))
        else:
            open_file.left_out[field.name] = "not numbers"


def _is_numeric(arrow_type: Any) -> bool:
    """Return whether an Arrow type holds numbers or booleans."""
    return (
        pa.types.is_integer(arrow_type)
        or pa.types.is_floating(arrow_type)
        or pa.types.is_decimal(arrow_type)
        or pa.types.is_boolean(arrow_type)
    )


def _to_numpy(column: Any) -> np.ndarray:
    """Convert an Arrow column to a NumPy vector.

    Numbers become floats, so that a null can be NaN. NumPy has no type for a time of day, which
    therefore becomes the duration since midnight.
    """
    if pa.types.is_time(column.type):
        column = column.cast(pa.time64("ns")).cast(pa.int64()).cast(pa.duration("ns"))
    elif _is_numeric(column.type) and not pa.types.is_floating(column.type):
        column = column.cast(pa.float64(), safe=False)
    return column.to_numpy()


def _add_text_column(open_file: OpenFile, file: Any, name: str, *, max_cell_bytes: int) -> None:
    """Add a column of text to `open_file` if it holds timestamps, and leave it out otherwise."""
    # Any number of cells may refer to the same stored string, so every cell could be as large as
    # `max_cell_bytes`. Even then, a batch should take no more than a quarter of the size limit.
    affordable_cells = open_file.limit // 4 // max(max_cell_bytes, 1)
    batch_cells = min(max(affordable_cells, 1), _MAX_BATCH_CELLS)

    timestamps = TimestampColumn()
    has_timestamps = False
    for batch in file.iter_batches(batch_cells, columns=[name]):
        open_file.claim(batch.nbytes + _OVERHEAD_BYTES_PER_BATCH)
        cells = [cell or "" for cell in batch.column(0).to_pylist()]
        has_timestamps = has_timestamps or any(map(is_timestamp, cells))
        # `extend` returns None if every cell is a timestamp or a missing value.
        if not has_timestamps or timestamps.extend(cells) is not None:
            open_file.left_out[name] = "text"
            return
    open_file.add(Vector(name, timestamps.values(name, open_file.notes), label=name))
