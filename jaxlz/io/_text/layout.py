"""Work out how a table is laid out, from the first block of lines of its file.

The last lines of that block are the surest to be data. Some of those lines give the delimiter, the
width and the kind of each column. The lines at the top are then judged against that pattern to find
the header.
"""

from __future__ import annotations

import collections
import dataclasses
import functools
import itertools
import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from jaxlz._support.options import option
from jaxlz.io._errors import Refusal
from jaxlz.io._open_file import ReadOptions
from jaxlz.io._text.cells import BLANKS, MISSING, Row, split_cells, split_rows
from jaxlz.io._text.columns import (
    MAX_SAMPLED_COLUMNS,
    ColumnKind,
    find_channel_column,
    find_event_columns,
    kind_from_cells,
    refine_kinds,
    transpose,
)
from jaxlz.io._text.delimiter import find_delimiter
from jaxlz.io._text.header import DATA_ROWS_EXAMINED, Header, find_header
from jaxlz.io._text.row_classifier import RowClassifier
from jaxlz.io._text.settings import labview_names_line
from jaxlz.io._text.values import is_number, is_value

MIN_SIGNAL_ROW_WIDTH = 64
"""The fewest columns with which the rows of a table are guessed to be the signals.

The table must also have no header, and more columns than rows.
"""

_MAX_SAMPLED_LINES = 200

# A plain row holds nothing but numbers such as `-1.5e3`. A table counts as plain only if it has
# this many consecutive plain rows, which is as many rows of data as `header` examines.
_PLAIN_RUN = DATA_ROWS_EXAMINED
# With fewer lines than this, an excerpt would save little, so the lines are examined as usual.
_MIN_LINES_FOR_EXCERPT = 4 * _PLAIN_RUN

# Excel takes the delimiter from a first line such as `sep=;`.
_EXCEL_SEP_LINE = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)

# A comment mark with a space after it. Without the space, `#1` may be a row's identifier.
_SPACED_COMMENT = re.compile(r"\s*(#+|%+|//)\s")


class NoTable(Refusal):
    """The error for a text in which no table of numbers was found."""

    def __init__(self) -> None:
        super().__init__("it holds no table of numbers.")


@dataclasses.dataclass(frozen=True)
class Layout:
    """Everything that is needed to read the rows of a table.

    Attributes:
        delimiter: The character between cells.
        header: Where the data start, and the names and units of the columns.
        kinds: The kind of each column.
        width: How many cells most rows have. The header may name further columns, and `kinds`
            includes those.
        missing: The spellings of a missing value, in lower case.
        double_spaced: Whether a blank line follows every row.
        lines_above: The lines above the data: the preamble and the header.
        event_columns: The indices of the columns that may hold events.
        channel_column: The index of the column that may say which channel a row belongs to.
    """

    delimiter: str
    header: Header
    kinds: Sequence[ColumnKind]
    width: int
    missing: Collection[str]
    double_spaced: bool
    lines_above: Sequence[str]
    event_columns: Collection[int]
    channel_column: int | None


class _Excerpt(NamedTuple):
    """The lines from which the layout is worked out.

    Attributes:
        lines: The lines in which to look for the header. They start at the top of the file.
        data_lines: Some lines that are likely to be data.
        delimiter: The delimiter, if it is obvious.
    """

    lines: Sequence[str]
    data_lines: Sequence[str]
    delimiter: str | None


def find_layout(lines: Sequence[str], options: ReadOptions) -> Layout:
    """Return the layout of the table that starts in `lines`.

    Raises:
        NoTable: The lines have no column of values.
        Refusal: The delimiter is ambiguous.
    """
    table_start = labview_names_line(lines)
    excerpt = _excerpt_of_plain_table(lines) or _excerpt_of_any_table(lines, table_start)
    lines = excerpt.lines

    delimiter = excerpt.delimiter
    sep_line = _EXCEL_SEP_LINE.fullmatch(lines[0]) if lines else None
    if sep_line:
        delimiter = sep_line[1]
        table_start = 1
    delimiter = options.delimiter or delimiter
    if not delimiter:
        delimiter = find_delimiter(lines, excerpt.data_lines, options.decimal)

    missing = MISSING | {text.strip().lower() for text in options.missing}
    typical_rows = _typical_rows(excerpt.data_lines, delimiter)
    width = len(typical_rows[0])
    columns = transpose(typical_rows)
    kinds = [kind_from_cells(column, missing) for column in columns]
    value_columns = [
        i for i, kind in enumerate(kinds) if kind in (ColumnKind.NUMBERS, ColumnKind.TIMESTAMPS)
    ]
    if not value_columns:
        raise NoTable
    kinds += [ColumnKind.NUMBERS] * (width - len(columns))

    rows = [row for row in split_rows(lines, delimiter) if row.cells and row.start >= table_start]
    has_timestamps = ColumnKind.TIMESTAMPS in kinds
    classifier = RowClassifier(
        lines, rows, delimiter, width, value_columns, missing, has_timestamps
    )
    header = find_header(classifier, has_header=options.header)
    data_rows = [row for row in rows if row.start >= header.data_start]
    rows_above = rows[: len(rows) - len(data_rows)]
    if delimiter == "," and not options.delimiter and rows_above:
        _refuse_comma_in_both_roles(rows_above[-1].cells, typical_rows)

    kinds = refine_kinds(kinds, header.names)
    return Layout(
        delimiter=delimiter,
        header=header,
        kinds=kinds,
        width=width,
        missing=missing,
        double_spaced=_is_double_spaced(data_rows),
        lines_above=lines[: header.data_start],
        event_columns=find_event_columns(header.names, columns),
        channel_column=find_channel_column(header.names, kinds, columns),
    )


def _excerpt_of_plain_table(lines: Sequence[str]) -> _Excerpt | None:
    """Return a short excerpt if the rows are plain numbers beyond doubt, and otherwise None.

    Most files are that plain, and examining hundreds of their rows would cost more than reading
    them all. The excerpt has the top of the file, down to the end of the first run of plain rows,
    and two rows from the end. The very last line is never used, as it may be cut short.
    """
    if len(lines) < _MIN_LINES_FOR_EXCERPT:
        return None
    model = lines[-2]
    delimiter = next((candidate for candidate in "\t;," if candidate in model), BLANKS)
    width = len(split_cells(model, delimiter))
    if not 0 < width <= MAX_SAMPLED_COLUMNS:
        return None
    if width > 1 and is_number(model.strip()):
        # A line such as `12,5` could be one number or two.
        return None

    plain_row = _plain_row_pattern(delimiter, width)
    run = 0
    for count, line in enumerate(lines[: len(lines) // 2], start=1):
        run = run + 1 if plain_row.fullmatch(line) else 0
        if run == _PLAIN_RUN:
            if not all(map(plain_row.fullmatch, lines[-_PLAIN_RUN:-1])):
                return None
            data_lines = lines[-3:-1]
            return _Excerpt([*lines[:count], *data_lines], data_lines, delimiter)
    return None


@functools.lru_cache(maxsize=16)
def _plain_row_pattern(delimiter: str, width: int) -> re.Pattern[str]:
    """Return a pattern for a line of `width` numbers such as `-1.5e3`, and nothing else."""
    cell = r"[-+]?\d++(?:\.\d*+)?(?:[eE][-+]?\d++)?"
    between = " +" if delimiter == BLANKS else f"{delimiter} *"
    return re.compile(rf" *{cell}(?:{between}{cell}){{{width - 1}}} *\n", re.ASCII)


def _excerpt_of_any_table(lines: Sequence[str], table_start: int) -> _Excerpt:
    """Return an excerpt of all `lines`, whose data lines are the last lines that have digits."""
    with_digits = [
        line
        for line in lines[table_start:]
        if re.search(r"\d", line) and not _SPACED_COMMENT.match(line)
    ]
    second_half = with_digits[len(with_digits) // 2 :]
    return _Excerpt(lines, second_half[-_MAX_SAMPLED_LINES:], delimiter=None)


def _typical_rows(data_lines: Sequence[str], delimiter: str) -> list[list[str]]:
    """Return the cells of the rows that have a value and the most common width."""
    table = [row.cells for row in split_rows(data_lines, delimiter)]
    table = [cells for cells in table if any(map(is_value, cells[:MAX_SAMPLED_COLUMNS]))]
    if not table:
        raise NoTable
    # Counting from the end settles a tie in favour of the later rows.
    widths = collections.Counter(map(len, reversed(table)))
    width, _ = widths.most_common(1)[0]
    return [cells for cells in table if len(cells) == width]


def _is_double_spaced(rows: Sequence[Row]) -> bool:
    """Return whether there are three rows or more, with a blank line between every two."""
    return len(rows) > 2 and all(a.stop < b.start for a, b in itertools.pairwise(rows))


def _refuse_comma_in_both_roles(
    names: Sequence[str], typical_rows: Sequence[Sequence[str]]
) -> None:
    """Refuse rows such as `1,5,2,5` under `a,b`, whose commas may also be decimal marks."""
    width = len(typical_rows[0])
    if not 1 < len(names) < width <= 2 * len(names):
        return
    if all(re.fullmatch(r"-?\d+", cell) for cell in itertools.chain.from_iterable(typical_rows)):
        raise Refusal(
            f"{len(names)} names stand above rows of {width} whole numbers, as if commas were "
            "both delimiters and decimal marks. If they only delimit, give "
            f"{option('delimiter', ',')}"
        )
