"""Parquet files, through PyArrow, one column of one row group at a time."""

import functools
from typing import Any

import numpy as np

from jaxlz._support.extras import require
from jaxlz.io._open_file import OpenFile, Vector
from jaxlz.io._samples import LazyArray
from jaxlz.io._text.stamps import StampColumn, is_stamp

pa = require("pyarrow", "io")
pq = require("pyarrow.parquet", "io")

_BATCH_BYTES = 512  # what keeping a batch of stamps costs, however few


def scan(open_file: OpenFile) -> None:
    stream = open_file.resources.enter_context(pa.OSFile(str(open_file.path)))
    file = pq.ParquetFile(stream, page_checksum_verification=True)
    groups = [file.metadata.row_group(i) for i in range(file.num_row_groups)]
    edges = np.cumsum([0, *(group.num_rows for group in groups)])
    names = file.schema_arrow.names
    open_file.claim(max(8 * int(edges[-1]) * len(names), sum(g.total_byte_size for g in groups)))

    @functools.lru_cache(maxsize=2)
    def piece(column: int, group: int) -> np.ndarray:
        # A name may occur twice, and then asks for both columns.
        name = names[column]
        return _numpy(file.read_row_group(group, [name]).column(names[:column].count(name)))

    def fetch(column: int, span: slice) -> np.ndarray:
        start, stop = span.start, span.stop
        wanted = np.flatnonzero((edges[:-1] < stop) & (edges[1:] > start))
        return np.concatenate(
            [piece(column, g)[max(start - edges[g], 0) : stop - edges[g]] for g in wanted.tolist()]
        )

    for column, field in enumerate(file.schema_arrow):
        if pa.types.is_string(field.type) or pa.types.is_large_string(field.type):
            _add_text(
                open_file, file, field.name, max((g.total_byte_size for g in groups), default=0)
            )
        elif _is_numeric(field.type) or pa.types.is_temporal(field.type):
            open_file.check_size(int(np.diff(edges).max(initial=0)) * field.type.bit_width // 8)
            dtype = _numpy(pa.chunked_array([], field.type)).dtype
            samples = LazyArray((int(edges[-1]),), dtype, functools.partial(fetch, column))
            open_file.add(Vector(field.name, samples, field.name))
        else:
            open_file.left_out[field.name] = "not numbers"


def _is_numeric(type: Any) -> bool:
    tests = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_boolean)
    return any(test(type) for test in tests)


def _numpy(column: Any) -> np.ndarray:
    """Numbers as floats, so that a null is NaN, and dates and times as NumPy's own."""
    if pa.types.is_time(column.type):
        column = column.cast(pa.time64("ns")).cast(pa.int64()).cast(pa.duration("ns"))
    elif _is_numeric(column.type) and not pa.types.is_floating(column.type):
        column = column.cast(pa.float64(), safe=False)
    return column.to_numpy()


def _add_text(open_file: OpenFile, file: Any, name: str, longest: int) -> None:
    """A column of text is a time axis if it holds dates. No cell has more than `longest` bytes."""
    # Any number of cells may stand for the same stored one.
    at_once = min(max(open_file.limit // 4 // max(longest, 1), 1), 1024)
    stamps, dated = StampColumn(), False
    for batch in file.iter_batches(at_once, columns=[name]):
        open_file.claim(batch.nbytes + _BATCH_BYTES)
        cells = [cell or "" for cell in batch.column(0).to_pylist()]
        dated = dated or any(map(is_stamp, cells))
        if not dated or stamps.extend(cells) is not None:
            open_file.left_out[name] = "text"
            return
    open_file.add(Vector(name, stamps.values(name, open_file.notes), name))
