"""Find columns at the edge of a table that hold a class for each row, and no samples.

Data sets for classification have a signal in each row, with its class before or after it:

    2,-0.64,-0.63,-0.64,...
    1,-0.77,-0.78,-0.76,...

A class is recognised by being a whole number, where the samples have fractions or vary far more.
That is a guess, so whatever is left out gets a note, and the option `keep_all` keeps it.
"""

from __future__ import annotations

import numpy as np

from jaxlz._support.options import option
from jaxlz.io._layout.trends import PREVIEW_LENGTH, is_counter
from jaxlz.io._open_file import OpenFile
from jaxlz.io._text.stray_rows import (
    MAX_STRAYS,
    MIN_SAMPLES,
    count_leading_strays,
    is_whole_number,
    mostly_fractions,
)

# Where the columns are read as the signals, a class is looked for only among this many columns or
# more, and may have only this many distinct values.
_MIN_COLUMNS = 16
_MAX_CLASSES = 64

# Among samples that are whole numbers too, a column of classes shows by its few distinct values.
# The columns of samples must have at least this many times as many.
_SAMPLE_VALUES_PER_CLASS = 4


def trim_class_columns(open_file: OpenFile, signals: np.ndarray) -> np.ndarray:
    """Return `signals` without the columns at either end that hold classes or stray numbers.

    `signals` has the shape `(signals, samples)`. A note on each trimmed end goes to `open_file`.
    """
    if open_file.options.keep_all or len(signals) == 0 or signals.shape[1] < MIN_SAMPLES:
        return signals
    leading = _count_leading_non_samples(signals)
    trailing = _count_leading_non_samples(signals[:, ::-1])
    for end, count in (("first", leading), ("last", trailing)):
        if count:
            columns = f"{count} columns" if count > 1 else "column"
            open_file.notes.append(
                f"left out the {end} {columns} as a class or a label, and no sample. "
                f"{option('keep_all', True)} keeps every column, and {option('skip_columns')} "
                "passes over the first few."
            )
    return signals[:, leading : signals.shape[1] - trailing]


def find_class_columns(open_file: OpenFile, table: np.ndarray) -> list[int]:
    """Return the indices of the outermost columns that look like classes, and add a note on each.

    `table` has the shape `(rows, columns)` and no names, and its columns are read as the signals. A
    data set for classification is read that way if it has more signals than samples in each.
    """
    width = table.shape[1]
    if open_file.options.keep_all or width < _MIN_COLUMNS:
        return []
    opening = table[:PREVIEW_LENGTH]
    found = []
    if _starts_with_one_class_column(opening):
        found.append(0)
    if _starts_with_one_class_column(opening[:, ::-1]):
        found.append(width - 1)
    for i in found:
        open_file.notes.append(
            f"column{i} looks like a class for each row, and was left out; "
            f"{option('keep_all', True)} keeps it. If each row is a signal, give "
            f"{option('axis', 1)}."
        )
    return found


def _starts_with_one_class_column(table: np.ndarray) -> bool:
    """Return whether only the first column holds classes: a few that recur, and no counter."""
    first = table[:, 0]
    if _count_leading_classes(table) != 1 or is_counter(first):
        return False
    return len(np.unique(first)) <= min(_MAX_CLASSES, len(table) / 2)


def _count_leading_non_samples(signals: np.ndarray) -> int:
    """Return how many first columns of `(signals, samples)` are classes or other stray numbers."""
    return max(_count_leading_classes(signals), count_leading_strays(signals.T))


def _count_leading_classes(table: np.ndarray) -> int:
    """Return how many of the first columns of `(rows, columns)` look like classes.

    Such a column holds whole numbers, while the columns a little further on have fractions, or many
    more distinct values.
    """
    samples = table[:, MAX_STRAYS : 2 * MAX_STRAYS]
    samples_have_fractions = mostly_fractions(samples.ravel())
    distinct_samples = min(len(np.unique(column)) for column in samples.T)
    count = 0
    for i, column in enumerate(table.T[:MAX_STRAYS]):
        distinct = len(np.unique(column))
        has_few_values = _SAMPLE_VALUES_PER_CLASS * distinct <= distinct_samples
        is_unlike_samples = samples_have_fractions or has_few_values
        if not (is_whole_number(column).all() and is_unlike_samples):
            # A single row cannot show that a column is unlike the others.
            return count if len(table) > 1 else 0
        # Signals may well all start from zero. A constant column therefore counts only if its value
        # is not zero and the samples have fractions.
        if distinct > 1 or (column[0] != 0 and samples_have_fractions):
            count = i + 1
    # All of the first `MAX_STRAYS` columns look like classes, so they are taken as samples.
    return 0
