"""Decide which of the empty rows of a table are missing samples, and leave out rows of events.

An empty row such as `,,` is either a missing sample, which must keep its place, or a spacer, which
must go. A row such as `0.044,,blink` records an event between two samples, and must go too.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from jaxlz._support.options import option
from jaxlz.io._layout.names import means_annotation
from jaxlz.io._layout.roles import is_time
from jaxlz.io._layout.trends import PREVIEW_LENGTH, rises
from jaxlz.io._open_file import OpenFile, Vector
from jaxlz.io._text.body import Body
from jaxlz.io._text.cells import cell_at
from jaxlz.io._text.columns import ColumnKind
from jaxlz.io._text.header import Header


class SampleRows(NamedTuple):
    """The rows of a table that are samples.

    Attributes:
        keep: `(rows,)` booleans, true for each row that is a sample, even a missing one.
        has_times: Whether a column gives the times of the rows.
    """

    keep: np.ndarray
    has_times: bool


def find_sample_rows(
    open_file: OpenFile,
    header: Header,
    body: Body,
    numbers: np.ndarray,
    timestamps: dict[int, np.ndarray],
) -> SampleRows:
    """Return which rows are samples, and add notes to `open_file` on the doubtful ones.

    An empty row is a missing sample, unless it lies next to a repeated header or at the end of the
    table, or a time column shows that no sample is missing there.

    Args:
        open_file: The file, for its options and notes.
        header: The names and units of the columns.
        body: The rows that were read.
        numbers: The table as `(rows, columns)` floats.
        timestamps: The `(rows,)` times in each column of timestamps, by the column's index.
    """
    keep = np.ones(len(numbers), bool)
    spacers = _empty_rows_at_block_edges(body)
    if spacers:
        keep[list(spacers)] = False
    empty_rows = [row for row in body.empty_rows if row not in spacers]

    time_columns = _numeric_time_columns(open_file, header, body, numbers)
    times = list(timestamps.values())
    # A time column that stands still, such as a date, cannot tell what is missing.
    times += [numbers[:, i] for i in time_columns if rises(numbers[:PREVIEW_LENGTH, i])]

    is_event = _find_event_rows(header, body, numbers, time_columns)
    if is_event is not None and is_event.any():
        keep &= ~is_event
        open_file.notes.append(
            f"rows with an event and no sample ({is_event.sum():,}) were left out."
        )

    if empty_rows and times:
        keep[empty_rows] = False
        keep |= _find_missing_samples(keep, times[0], empty_rows)
    elif empty_rows:
        first_line_number = body.empty_rows[empty_rows[0]]
        open_file.notes.append(
            f"empty rows ({len(empty_rows):,}, from line {first_line_number}) were read as "
            f"missing samples; {option('skip_blank_rows', True)} drops them."
        )
    return SampleRows(keep, has_times=bool(times))


def _empty_rows_at_block_edges(body: Body) -> set[int]:
    """Return the runs of empty rows that touch a repeated header or the end of the table."""
    spacers = set()
    for edge in (*body.rows_after_headers, body.row_count):
        for row, direction in ((edge - 1, -1), (edge, 1)):
            while row in body.empty_rows and row not in spacers:
                spacers.add(row)
                row += direction
    return spacers


def _numeric_time_columns(
    open_file: OpenFile, header: Header, body: Body, numbers: np.ndarray
) -> list[int]:
    """Return the indices of the named columns of numbers that will be taken as time axes."""
    time_columns = []
    for i, name in enumerate(header.names):
        if body.kinds[i] is not ColumnKind.NUMBERS:
            continue
        vector = Vector(name, numbers[:, i], label=name, unit=cell_at(header.units, i))
        if is_time(vector, open_file, len(body.kinds)):
            time_columns.append(i)
    return time_columns


def _find_event_rows(
    header: Header, body: Body, numbers: np.ndarray, time_columns: list[int]
) -> np.ndarray | None:
    """Return `(rows,)` booleans for the rows that have an event and no sample.

    An event is a text or a marker in a column that most rows of samples leave empty. A label that
    every row has is no event, so `0.005,,,run` is a missing sample. None is returned if the table
    has no column of text or markers.
    """
    annotation_columns = [
        i
        for i, kind in enumerate(body.kinds)
        if kind is ColumnKind.TEXT or means_annotation(cell_at(header.names, i))
    ]
    if not annotation_columns:
        return None
    sample_columns = set(range(len(body.kinds))) - {*annotation_columns, *time_columns}
    has_sample = np.zeros(len(numbers), bool)
    for i in sample_columns:
        has_sample |= ~np.isnan(numbers[:, i])

    is_event = np.zeros(len(numbers), bool)
    for i in annotation_columns:
        is_filled = ~np.isnan(numbers[:, i])
        if 2 * np.count_nonzero(is_filled & has_sample) < np.count_nonzero(has_sample):
            is_event |= is_filled & ~has_sample
    return is_event


def _find_missing_samples(
    is_sample: np.ndarray, times: np.ndarray, empty_rows: list[int]
) -> np.ndarray:
    """Return `(rows,)` booleans for the empty rows that are missing samples.

    A run of empty rows is missing samples if the time across the run leaves one step for each row.

    With steps of 0.1, one empty row between the times 0.2 and 0.4 is a missing sample. Between
    0.2 and 0.3 it is a spacer.

    Args:
        is_sample: `(rows,)` booleans for the rows that are samples and are not empty.
        times: `(rows,)` numbers, datetimes or timedeltas.
        empty_rows: The indices of the empty rows.
    """
    is_missing = np.zeros(len(is_sample), bool)
    sample_rows = np.flatnonzero(is_sample)
    time_unit = np.timedelta64(1, "s") if times.dtype.kind in "Mm" else 1
    steps = np.diff(times[sample_rows]) / time_unit
    if not np.isfinite(steps).any():
        return is_missing

    is_empty = np.zeros(len(is_sample), bool)
    is_empty[empty_rows] = True
    empty_between = np.diff(is_empty.cumsum()[sample_rows])
    usual_step = np.nanmedian(steps)
    expected_steps = (empty_between + 1) * usual_step
    fits = np.abs(steps - expected_steps) < usual_step / 2
    for i in np.flatnonzero((empty_between > 0) & fits):
        between = slice(sample_rows[i] + 1, sample_rows[i + 1])
        is_missing[between] = is_empty[between]
    return is_missing
