"""Say what each column of a table holds, from some of its cells."""

from __future__ import annotations

import enum
import itertools
from collections.abc import Collection, Iterable, Sequence

from jaxlz.io._layout.names import means_annotation, means_channel, suggests_annotation
from jaxlz.io._text.cells import Row, cell_at
from jaxlz.io._text.timestamps import is_timestamp
from jaxlz.io._text.values import is_number

MAX_SAMPLED_COLUMNS = 1024
"""Only this many columns are examined. Any further columns are taken to hold numbers."""

# A column is text if fewer than one cell in this many is a number. The bar is low on purpose: a
# signal with many bad cells is then refused with the line of one, and not left out as text.
_NUMBERS_ONE_IN = 5

# A column holds classes, and not a signal with bad cells, if under this share of its cells are
# numbers, and each distinct number occurs more than this many times on average.
_CLASS_NUMBER_SHARE = 0.9
_CLASS_REPEATS = 4

# A column of whole numbers holds events, and not a signal, if under one cell in this many is not 0.
_EVENTS_ONE_IN = 20

# Words take turns, as channel names do and labels do not, if there are cells for this many rounds,
# and over this share of the cells recur one round later. The share allows for some lost rows.
_MIN_ROUNDS = 8
_RECURRING_SHARE = 0.8


class ColumnKind(enum.Enum):
    """The kind of cells that a column holds."""

    NUMBERS = enum.auto()
    TIMESTAMPS = enum.auto()
    TEXT = enum.auto()
    UNSURE = enum.auto()
    """The column is read as numbers, and becomes `TEXT` if text turns up in it."""


def transpose(table: Sequence[Sequence[str]]) -> list[tuple[str, ...]]:
    """Return the first `MAX_SAMPLED_COLUMNS` columns of `table`. Short rows get empty cells."""
    rows = (cells[:MAX_SAMPLED_COLUMNS] for cells in table)
    return list(itertools.zip_longest(*rows, fillvalue=""))


def numeric_columns(rows: Iterable[Row], kinds: Sequence[ColumnKind]) -> list[tuple[str, ...]]:
    """Return the cells of each column of `rows` that may hold numbers."""
    columns = transpose([row.cells for row in rows if row.cells])
    return [
        column
        for column, kind in zip(columns, kinds, strict=False)
        if kind in (ColumnKind.NUMBERS, ColumnKind.UNSURE)
    ]


def kind_from_cells(column: Sequence[str], missing: Collection[str]) -> ColumnKind:
    """Return the kind of a column, given some of its cells."""
    cells = [cell for cell in column if cell.lower() not in missing]
    if not cells:
        return ColumnKind.UNSURE
    if 2 * sum(map(is_timestamp, cells)) > len(cells):
        return ColumnKind.TIMESTAMPS
    numbers = [cell for cell in cells if is_number(cell)]
    if _NUMBERS_ONE_IN * len(numbers) < len(cells):
        return ColumnKind.TEXT
    # A few numbers that recur among words are classes, such as the sleep stages W, 1, 2 and REM.
    has_words = len(numbers) < _CLASS_NUMBER_SHARE * len(cells)
    if has_words and _CLASS_REPEATS * len(set(numbers)) < len(numbers):
        return ColumnKind.TEXT
    return ColumnKind.NUMBERS


def refine_kinds(kinds: Sequence[ColumnKind], names: Sequence[str]) -> list[ColumnKind]:
    """Return the kinds of the columns in the light of their names.

    A name beyond the last column adds a column, which a few rows may fill. A column with a name
    such as `label` may hold text further down, and is never a time axis.
    """
    refined = list(kinds) + [ColumnKind.UNSURE] * (len(names) - len(kinds))
    for i, name in enumerate(names):
        if refined[i] is ColumnKind.TEXT or not means_annotation(name):
            continue
        refined[i] = ColumnKind.TEXT if refined[i] is ColumnKind.TIMESTAMPS else ColumnKind.UNSURE
    return refined


def find_event_columns(names: Sequence[str], columns: Sequence[Sequence[str]]) -> set[int]:
    """Return the columns that may hold events: those named like `TTL 2`, and the sparse ones.

    The result holds the columns' indices. An event here is a trigger code or a marker in one row,
    and not an annotation with a duration, as it is in `_events`.
    """
    named = {i for i, name in enumerate(names) if suggests_annotation(name)}
    sparse = {i for i, column in enumerate(columns) if _is_sparse(column)}
    return named | sparse


def _is_sparse(column: Sequence[str]) -> bool:
    """Return whether most cells are empty, or nearly all are `0` and none has a decimal point."""
    if 2 * column.count("") > len(column):
        return True
    nonzero = len(column) - column.count("0")
    return _EVENTS_ONE_IN * nonzero < len(column) and "." not in "".join(column)


def find_channel_column(
    names: Sequence[str], kinds: Sequence[ColumnKind], columns: Sequence[Sequence[str]]
) -> int | None:
    """Return the column that says which channel each row belongs to, or None.

    That is a column of text under a name such as `channel`. In a table without names, it is a
    column in which a few words take turns, as in the rows `0.0,Fz,1.5` and `0.0,Cz,2.5`.
    """
    for i, column in enumerate(columns):
        if kinds[i] is not ColumnKind.TEXT:
            continue
        if means_channel(cell_at(names, i)) or (not names and _takes_turns(column)):
            return i
    return None


def _takes_turns(column: Sequence[str]) -> bool:
    """Return whether `column` mostly cycles through its words, round after round."""
    period = len(set(column))
    if not 1 < period <= len(column) / _MIN_ROUNDS:
        return False
    repeats = sum(a == b for a, b in zip(column, column[period:], strict=False))
    # Long runs of one word, such as the labels of conditions, repeat too, but seldom change.
    changes = sum(a != b for a, b in itertools.pairwise(column))
    return repeats > _RECURRING_SHARE * len(column) and 2 * changes > len(column)
