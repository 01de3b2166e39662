"""Find stray rows: numbers at the top or bottom of a table that are not samples.

Some devices write a start time and a rate above the samples, with nothing to mark them:

    1700000000.00       the start, in Unix time
    64.00               the rate
    -0.05               the first sample

People add a row of totals below. Such rows are recognised by being unlike all the others. That is a
guess, so whatever is left out gets a note, and the option `keep_all` keeps it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxlz._support.options import option
from jaxlz._support.wording import list_names
from jaxlz.io._layout.trends import PREVIEW_LENGTH, rises
from jaxlz.io._open_file import OpenFile
from jaxlz.io._text.cells import split_cells
from jaxlz.io._text.columns import ColumnKind
from jaxlz.io._text.layout import Layout
from jaxlz.io._text.rates import is_usual_rate
from jaxlz.io._text.timestamps import is_timestamp

MAX_STRAYS = 6
"""The most strays at one end of a signal. A longer run of odd values is an event in the signal."""

MIN_SAMPLES = 4 * MAX_STRAYS
"""A signal with fewer samples than this is too short to show what is unlike it."""

# A number is far from the samples if it lies outside their range by this many times that range.
# Fractions must lie further out, because settings are mostly whole numbers, and a square wave may
# jump at the very edge.
_FAR_FOR_WHOLE_NUMBERS = 10
_FAR_FOR_FRACTIONS = 1000

# One of these numbers may be a rate even if it lies within the range of the samples.
_COMMON_RATES = (32, 50, 64, 100, 128, 200, 250, 256, 500, 1000)

# Unix times from about the year 2000 to about 2050, which may also be in ms, µs or ns.
_EARLIEST_UNIX_TIME = 9.4e8
_LATEST_UNIX_TIME = 2.6e9
_UNITS_PER_SECOND = (1, 1e3, 1e6, 1e9)

# A total may have been rounded, so it need only match the sum to this relative tolerance.
_TOTAL_TOLERANCE = 1e-4

# The quick test estimates the range of the samples from about this many rows.
_QUICK_TEST_ROWS = 128

# A step in a column of times is a jump if it exceeds this share of the time that the next
# `_ROWS_AFTER_STEP` rows cover. In evenly spaced times, that is about 12 ordinary steps.
_JUMP_SHARE = 0.25
_ROWS_AFTER_STEP = 8 * MAX_STRAYS

# Samples are mostly fractions if they have over this many fractions for each whole number. Some
# whole numbers are allowed, because a rounded measurement is whole now and then.
_FRACTIONS_PER_WHOLE_NUMBER = 4


class StrayRows(NamedTuple):
    """The stray rows of a table.

    Attributes:
        indices: The indices of the rows.
        rate: The sampling rate that one of them seems to give, in hertz, or None.
    """

    indices: Sequence[int] = ()
    rate: float | None = None


def find_stray_rows(
    open_file: OpenFile,
    layout: Layout,
    numbers: np.ndarray,
    timestamps: dict[int, np.ndarray],
    keep: np.ndarray,
) -> StrayRows:
    """Return the first and last rows that are unlike the rest, and add notes on them.

    Args:
        open_file: The file, for its options and notes.
        layout: The layout of the table.
        numbers: The table as `(rows, columns)` floats.
        timestamps: The `(rows,)` times in each column of timestamps, by the column's index.
        keep: `(rows,)` booleans for the rows that count as samples so far.
    """
    if open_file.options.keep_all:
        return StrayRows()
    below_start_time = _ends_with_timestamp(layout.lines_above, layout.delimiter)
    if not (below_start_time or _may_have_strays(numbers)) or keep.sum() < MIN_SAMPLES:
        return StrayRows()
    rows = np.flatnonzero(keep)
    # A row that has a timestamp is a sample.
    end_rows = rows[[0, -1]]
    if timestamps and not any(np.isnat(times[end_rows]).any() for times in timestamps.values()):
        return StrayRows()

    columns = np.flatnonzero([kind is ColumnKind.NUMBERS for kind in layout.kinds])
    table = numbers[np.ix_(rows, columns)]
    leading = count_leading_strays(table, below_start_time=below_start_time)
    trailing = count_leading_strays(table[::-1])
    first_rows = rows[:leading].tolist()
    last_rows = rows[len(rows) - trailing :].tolist()
    if first_rows:
        note = _stray_rows_note("first", numbers[first_rows])
        open_file.notes.append(f"{note}, and {option('skip_rows')} passes over a preamble.")
    if last_rows:
        note = _stray_rows_note("last", numbers[last_rows])
        open_file.notes.append(f"{note}.")

    sample_count = len(rows) - leading - trailing
    rate = _rate_among_strays(table[:leading], sample_count, below_start_time=below_start_time)
    return StrayRows(first_rows + last_rows, rate)


def _ends_with_timestamp(lines: Sequence[str], delimiter: str) -> bool:
    """Return whether the last of `lines` has a timestamp as its first cell."""
    cells = split_cells(lines[-1], delimiter) if lines else []
    return bool(cells) and is_timestamp(cells[0])


def _stray_rows_note(end: str, strays: np.ndarray) -> str:
    """Return a note, without its full stop, on the `(rows, columns)` strays at one end."""
    rows = f"{len(strays)} rows" if len(strays) > 1 else "row"
    first_values = list_names(f"{row[np.isfinite(row)][0]:.12g}" for row in strays)
    return (
        f"left out the {end} {rows} ({first_values}) as unlike the samples. "
        f"{option('keep_all', True)} keeps every row"
    )


def _rate_among_strays(
    strays: np.ndarray, sample_count: int, *, below_start_time: bool
) -> float | None:
    """Return the one number in the `(rows, columns)` leading strays that could be the rate.

    Beside a start time, any whole number could. Otherwise it must be a round one. The number of
    samples is never taken for the rate.
    """
    has_start_time = below_start_time or _is_unix_time(strays).any()
    rates = set()
    for row in strays:
        value = _setting_value(row[~_is_unix_time(row)])
        if value and value != sample_count and (has_start_time or is_usual_rate(value)):
            rates.add(value)
    return rates.pop() if len(rates) == 1 else None


def _may_have_strays(table: np.ndarray) -> bool:
    """Return whether a quick test finds a possible stray in a `(rows, columns)` table.

    Only the first two rows and the last row are tested. Nearly all tables have no possible stray,
    and so do not need the slower `count_leading_strays`.
    """
    if len(table) < MIN_SAMPLES:
        return False
    step = len(table) // _QUICK_TEST_ROWS + 1
    inner = table[MAX_STRAYS:-MAX_STRAYS:step]
    low = np.fmin.reduce(inner)
    high = np.fmax.reduce(inner)
    distance_from_middle = np.abs(table[[0, 1, -1]] - (low + high) / 2)
    if (distance_from_middle > high - low).any():
        return True
    return table.shape[1] > 1 and _setting_value(table[0]) is not None


class _SampleSummary(NamedTuple):
    """The properties of each column's samples, against which a possible stray is judged.

    Attributes:
        low: `(columns,)` the smallest sample.
        high: `(columns,)` the largest sample.
        has_fractions: `(columns,)` whether the samples are mostly fractions.
        total: `(columns,)` the sum of all rows but the first.
    """

    low: np.ndarray
    high: np.ndarray
    has_fractions: np.ndarray
    total: np.ndarray

    @property
    def span(self) -> np.ndarray:
        """The `(columns,)` distance from the smallest sample to the largest."""
        return self.high - self.low

    def distance_outside(self, cells: np.ndarray) -> np.ndarray:
        """Return how far each cell lies outside its column's range. Inside, this is negative."""
        return np.maximum(self.low - cells, cells - self.high)


def count_leading_strays(table: np.ndarray, *, below_start_time: bool = False) -> int:
    """Return how many of the first rows of `(rows, columns)` are each unlike the rows after them.

    Args:
        table: The numbers. Reverse its rows to count the strays at the end.
        below_start_time: Whether the line above the table is a timestamp.
    """
    if len(table) < MIN_SAMPLES or not table.size:
        return 0
    inner = table[MAX_STRAYS:-MAX_STRAYS]
    samples = _SampleSummary(
        low=np.fmin.reduce(inner),
        high=np.fmax.reduce(inner),
        has_fractions=mostly_fractions(inner[:PREVIEW_LENGTH]),
        total=np.nansum(table[1:], axis=0),
    )
    for count in range(MAX_STRAYS, 0, -1):
        top = table[:count]
        is_unlike = _are_unlike_samples(top, samples, below_start_time=below_start_time)
        if is_unlike.all() and not _continues_clock(table, count):
            return count
        # The last of these rows is then a sample, and widens the range for the rows above it.
        samples = samples._replace(
            low=np.fmin(samples.low, top[-1]), high=np.fmax(samples.high, top[-1])
        )
    return 0


def _are_unlike_samples(
    top: np.ndarray, samples: _SampleSummary, *, below_start_time: bool
) -> np.ndarray:
    """Return `(rows,)` booleans for the rows of `top`, `(rows, columns)`, that look like strays.

    A row looks like a stray if it has a start time, if most of its cells are far from the samples,
    or if it could be the rate and stands next to a start time.
    """
    has_start_time = (_is_unix_time(top) & _is_far_outside(top, samples)).any(axis=1)
    is_beside_start_time = _is_beside_start_time(has_start_time, below_start_time=below_start_time)
    is_rate = is_beside_start_time & _could_be_rate(top, samples)
    return has_start_time | _is_mostly_far(top, samples) | is_rate


def _is_mostly_far(top: np.ndarray, samples: _SampleSummary) -> np.ndarray:
    """Return `(rows,)` booleans for the rows in which most cells are far from the samples.

    A cell is far if it lies a long way outside the range of the samples. A cell that looks like a
    setting or a total counts as far at a shorter distance.
    """
    is_far = _is_far_outside(top, samples) | _is_setting_among_fractions(top, samples)
    # Only the outermost row can hold the totals of all the other rows.
    is_far[0] |= _is_column_total(top[0], samples)
    # The cells of a row vote, except missing cells and the cells of constant columns.
    has_vote = np.isfinite(top) & (samples.span > 0)
    return 2 * (is_far & has_vote).sum(axis=1) > has_vote.sum(axis=1)


def _is_far_outside(top: np.ndarray, samples: _SampleSummary) -> np.ndarray:
    """Return `(rows, columns)` booleans for the cells that lie many spans outside the samples."""
    spans = np.where(is_whole_number(top), _FAR_FOR_WHOLE_NUMBERS, _FAR_FOR_FRACTIONS)
    return samples.distance_outside(top) > spans * samples.span


def _is_setting_among_fractions(top: np.ndarray, samples: _SampleSummary) -> np.ndarray:
    """Return `(rows, columns)` booleans for whole numbers that stand out in columns of fractions.

    A whole number stands out if it lies over one span outside the samples. In a row such as
    `256,256,256`, any distance outside the samples is enough, and so is being a common rate.
    """
    stands_out = samples.distance_outside(top) > samples.span
    if top.shape[1] > 1:
        stands_out |= _is_setting_row(top)[:, None] & _is_outside_or_common_rate(top, samples)
    return stands_out & _is_whole_among_fractions(top, samples)


def _is_column_total(row: np.ndarray, samples: _SampleSummary) -> np.ndarray:
    """Return `(columns,)` booleans for the cells that are their column's sum, outside its range."""
    matches_sum = np.isclose(row, samples.total, rtol=_TOTAL_TOLERANCE, atol=0)
    return matches_sum & (samples.distance_outside(row) > 0)


def _is_beside_start_time(has_start_time: np.ndarray, *, below_start_time: bool) -> np.ndarray:
    """Return `(rows,)` booleans for the rows directly above or below a row with a start time."""
    follows_start_time = np.append(below_start_time, has_start_time[:-1])
    precedes_start_time = np.append(has_start_time[1:], False)
    return follows_start_time | precedes_start_time


def _could_be_rate(top: np.ndarray, samples: _SampleSummary) -> np.ndarray:
    """Return `(rows,)` booleans for the rows that could give the rate, even if they are not far."""
    is_setting = _is_setting_row(top)
    if top.shape[1] > 1:
        return is_setting
    # In a single column, every positive whole sample has the form of a setting. The number must
    # therefore differ from the samples in some other way too.
    differs = _is_whole_among_fractions(top, samples) | _is_outside_or_common_rate(top, samples)
    return is_setting & differs.any(axis=1)


def _is_setting_row(top: np.ndarray) -> np.ndarray:
    """Return `(rows,)` booleans for the rows whose filled cells hold one positive whole number."""
    return np.array([_setting_value(row) is not None for row in top])


def _is_whole_among_fractions(top: np.ndarray, samples: _SampleSummary) -> np.ndarray:
    """Return `(rows, columns)` booleans for the whole numbers, but 0, in columns of fractions."""
    return is_whole_number(top) & (top != 0) & samples.has_fractions


def _is_outside_or_common_rate(top: np.ndarray, samples: _SampleSummary) -> np.ndarray:
    """Return `(rows, columns)` booleans for cells outside the samples' range, and common rates."""
    return (samples.distance_outside(top) > 0) | np.isin(top, _COMMON_RATES)


def _continues_clock(table: np.ndarray, count: int) -> bool:
    """Return whether a column of times goes from row `count - 1` to row `count` without a jump.

    Row `count - 1` is then a sample, however odd its other cells are. Any column that keeps rising
    is taken as times, and so is a column that keeps falling, as in a reversed table.
    """
    following = table[count : count + _ROWS_AFTER_STEP]
    largest_step = _JUMP_SHARE * np.abs(following[-1] - following[0])
    step = np.abs(table[count - 1] - following[0])
    opening = table[count : count + PREVIEW_LENGTH]
    smooth_columns = np.flatnonzero(step <= largest_step)
    return any(rises(opening[:, i]) or rises(-opening[:, i]) for i in smooth_columns)


def _setting_value(row: np.ndarray) -> float | None:
    """Return the positive whole number of a row such as `256,256,256` or `500,,`, or None."""
    values = {value for value in row.tolist() if not math.isnan(value)}
    if len(values) != 1:
        return None
    value = values.pop()
    return value if value > 0 and value.is_integer() else None


def _is_unix_time(values: np.ndarray) -> np.ndarray:
    """Return which of `values` could be a recent Unix time, in seconds or a smaller unit."""
    is_time = np.zeros(values.shape, bool)
    for units in _UNITS_PER_SECOND:
        is_time |= (_EARLIEST_UNIX_TIME * units < values) & (values < _LATEST_UNIX_TIME * units)
    return is_time


def is_whole_number(values: np.ndarray) -> np.ndarray:
    """Return which of `values` are whole numbers."""
    return values == np.rint(values)


def mostly_fractions(values: np.ndarray) -> np.ndarray:
    """Return whether fractions far outnumber whole numbers, along the first axis.

    Zeros may be padding, and do not count.
    """
    is_whole = is_whole_number(values)
    whole_count = (is_whole & (values != 0)).sum(axis=0)
    fraction_count = (np.isfinite(values) & ~is_whole).sum(axis=0)
    return fraction_count > _FRACTIONS_PER_WHOLE_NUMBER * whole_count
