"""The entry points of the text reader, which take a file through all the steps in order."""

from __future__ import annotations

import itertools
from typing import IO

import numpy as np

from jaxlz._support.options import option
from jaxlz.io._formats.bids import apply_sidecar
from jaxlz.io._formats.compression import open_decompressed
from jaxlz.io._open_file import OpenFile
from jaxlz.io._text.body import Body
from jaxlz.io._text.header import Header
from jaxlz.io._text.layout import MIN_SIGNAL_ROW_WIDTH, Layout
from jaxlz.io._text.rates import find_likely_rate, find_stated_rates
from jaxlz.io._text.reading import TextTable, read_table
from jaxlz.io._text.sample_rows import find_sample_rows
from jaxlz.io._text.stray_rows import find_stray_rows
from jaxlz.io._text.timestamps import unwrap_times_of_day
from jaxlz.io._text.vectors import Samples, add_column_vectors, add_row_vectors


def scan(open_file: OpenFile) -> None:
    """Read a file of text, which may be compressed, and add its vectors to `open_file`."""
    scan_table(open_file, open_decompressed(open_file))
    apply_sidecar(open_file)


def scan_table(open_file: OpenFile, file: IO[bytes]) -> None:
    """Add the columns of the text in `file` to `open_file`, or its rows if they are the signals."""
    table = read_table(open_file, file)
    layout = table.layout
    body = table.body
    numbers = body.take_numbers()
    timestamps = _finish_timestamps(open_file, layout.header, body)

    keep, has_times = find_sample_rows(open_file, layout.header, body, numbers, timestamps)
    signals_in_rows = _signals_are_in_rows(open_file.options.axis, layout, keep)
    stray_rate = None
    if not signals_in_rows:
        stray_rows, stray_rate = find_stray_rows(open_file, layout, numbers, timestamps, keep)
        if stray_rows:
            keep[stray_rows] = False
    if not keep.all():
        numbers = numbers[keep]
        timestamps = {column: times[keep] for column, times in timestamps.items()}

    rates = _stated_rates(open_file, table)
    if not (any(rates) or has_times or open_file.options.rate):
        rates = [_guess_rate(open_file, layout, len(numbers), stray_rate)] * len(rates)

    samples = Samples(
        kinds=body.kinds,
        numbers=numbers,
        timestamps=timestamps,
        rates=rates,
        row_names=list(itertools.compress(body.row_names, keep)),
        block_starts=_block_starts(body, keep),
    )
    if signals_in_rows:
        add_row_vectors(open_file, layout.header, samples)
    else:
        add_column_vectors(open_file, layout, samples)


def _finish_timestamps(open_file: OpenFile, header: Header, body: Body) -> dict[int, np.ndarray]:
    """Return the `(rows,)` times in each column of timestamps, by the column's index.

    In rows such as `2024-03-02,12:00:01,1.5`, the date and the time of day are added up, and both
    columns get the sum.
    """
    columns = {
        i: column.values(header.column_name(i), open_file.notes)
        for i, column in body.timestamps.items()
    }
    date_columns = [i for i, times in columns.items() if times.dtype.kind == "M"]
    time_of_day_columns = [i for i in columns if i not in date_columns]
    if date_columns and time_of_day_columns:
        dates = columns[date_columns[0]]
        dates_have_times = (dates > dates.astype("datetime64[D]")).any()
        if not dates_have_times:
            time_column = time_of_day_columns.pop(0)
            combined = dates + columns[time_column]
            columns[date_columns[0]] = combined
            columns[time_column] = combined
    for i in time_of_day_columns:
        columns[i] = unwrap_times_of_day(columns[i])
    return columns


def _signals_are_in_rows(axis: int | None, layout: Layout, keep: np.ndarray) -> bool:
    """Return whether each row is a signal, as the user's `axis` says or the shape suggests."""
    if axis is not None:
        return axis in (1, -1)
    if layout.header.names:
        return False
    return layout.width >= MIN_SIGNAL_ROW_WIDTH and layout.width > np.count_nonzero(keep)


def _block_starts(body: Body, keep: np.ndarray) -> list[int]:
    """Return the index of each row that follows a repeated header, counting only the kept rows."""
    if not body.rows_after_headers:
        return []
    kept_before = np.append(0, keep.cumsum())
    starts = kept_before[body.rows_after_headers]
    # A header above the first sample or below the last interrupts nothing.
    return np.setdiff1d(starts, [0, keep.sum()]).tolist()


def _stated_rates(open_file: OpenFile, table: TextTable) -> list[float | None]:
    """Return the rate that the file's settings state for each column, or None."""
    layout = table.layout
    body = table.body
    lines = [*layout.lines_above, *body.repeated_header_lines]
    # Oscilloscopes put settings beside the first rows: `Sample Interval,2.0e-03,,0.12`.
    lines += [line for line in table.first_data_lines if line.lstrip('"')[:1].isalpha()]
    # Others put a setting's key among the names, and its value below it among the units.
    pairs = itertools.zip_longest(layout.header.names, layout.header.units, fillvalue="")
    lines += [f"{name}={unit}" for name, unit in pairs]
    width = len(body.kinds)
    return find_stated_rates(lines, layout.delimiter, body.decimal, width, open_file.notes)


def _guess_rate(
    open_file: OpenFile, layout: Layout, row_count: int, stray_rate: float | None
) -> float | None:
    """Return the rate that a stray row or else the preamble suggests, and add a note on it."""
    header_rows = bool(layout.header.names) + bool(layout.header.units)
    preamble = layout.lines_above[: len(layout.lines_above) - header_rows]
    # A count of the columns may or may not include the time column.
    table_sizes = (row_count, layout.width, layout.width - 1)
    rate = stray_rate or find_likely_rate(preamble, layout.delimiter, table_sizes)
    if rate:
        open_file.notes.append(
            f"the {rate:g} above the data was read as the rate in hertz; "
            f"{option('rate')} overrides that."
        )
    return rate
