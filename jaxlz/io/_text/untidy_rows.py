"""Recognise the untidy rows among the data: comments, footers, headers and overlong rows.

`body` asks these questions only about a block of lines that NumPy could not parse.
"""

from __future__ import annotations

import collections
import itertools
import re
from collections.abc import Sequence

from jaxlz.io._errors import Refusal
from jaxlz.io._text.cells import MISSING, cell_at, split_rows
from jaxlz.io._text.columns import ColumnKind
from jaxlz.io._text.layout import Layout
from jaxlz.io._text.values import is_value

# A comment mark, or a code fence of Markdown.
_COMMENT_START = re.compile(r"\s*(#|%|//|```)")

# A spreadsheet's error, such as the French `#VALEUR!`, or the `####` of a narrow column.
_SPREADSHEET_ERROR = re.compile(r"#[A-Z][A-Z/0-9¡]*[!?]|#{4,}")

# The start of a number, sound or not: `-1`, `.5` or `(1.125)`.
_NUMBER_START = re.compile(r"[-+−(]?[.,]?\d")

_LETTER = re.compile(r"[^\W\d]")
_WITH_THOUSANDS_COMMA = re.compile(r"-?[1-9]\d{0,2},\d{3}\.\d+")  # `1,234.5`
_WITH_DECIMAL_COMMA = re.compile(r"-?\d+,\d+")  # `0,75`


class HeaderMatcher:
    """The rows above the data, kept so that they are recognised when they come again.

    Instruments that record in blocks repeat their settings and names before each block. The values
    in the settings may change, so a row is recognised by its first cell, whatever its numbers.
    """

    def __init__(self, layout: Layout) -> None:
        self._names = {name for name in layout.header.names[1:] if name}
        self._rows_by_key: dict[str, list[list[str]]] = collections.defaultdict(list)
        for row in split_rows(layout.lines_above, layout.delimiter):
            if key := _row_key(row.cells):
                self._rows_by_key[key].append(row.cells)

    def matches(self, cells: list[str], kinds: Sequence[ColumnKind], line_number: int) -> bool:
        """Return whether a row repeats one of those above the data, perhaps with other values.

        Raises:
            Refusal: The row repeats the row of names, but with other names.
        """
        earlier = self._rows_by_key.get(_row_key(cells))
        if not earlier:
            return False
        if cells in earlier:
            return True
        # Where rows of data start with text too, only an exact copy counts.
        if kinds[0] is ColumnKind.TEXT:
            return False
        if self._names and any(self._names <= set(row) for row in earlier):
            raise Refusal(f"line {line_number} starts a table with other columns. Split the file.")
        return True


def _row_key(cells: Sequence[str]) -> str:
    """Return a row's first filled cell with each number as 0, or "" unless that cell is words.

    `Block 1` and `Block 12` both have the key `Block 0`.
    """
    first = next(filter(None, cells), "")
    if not _LETTER.search(first) or first.lower() in MISSING or is_value(first):
        return ""
    return re.sub(r"\d+", "0", first)


def is_comment(
    line: str, cells: Sequence[str], layout: Layout, kinds: Sequence[ColumnKind]
) -> bool:
    """Return whether a row among the data is a comment, such as `# pause, 2 s`."""
    if not _COMMENT_START.match(line) or cells[0].lower() in layout.missing:
        return False
    starts_with_text = kinds[0] is ColumnKind.TEXT
    if not starts_with_text and _SPREADSHEET_ERROR.fullmatch(cells[0]):
        return False
    # A first column of text or events may hold a cell such as `#1`, in a row of the usual width.
    if starts_with_text or 0 in layout.event_columns:
        return len(cells) != layout.width
    return True


def may_be_footer(cells: Sequence[str], kinds: Sequence[ColumnKind]) -> bool:
    """Return whether an unreadable row starts with words, as `End of data` and `Mean,1.5` do."""
    first = next(cell for cell in cells if cell)
    # In a single column, a lone cell with a digit in it is a flawed sample, such as `>1.5`.
    if len(kinds) == 1 and len(cells) == 1 and re.search(r"\d", first):
        return False
    if _NUMBER_START.match(first):
        return False
    # Where rows of data start with words too, a footer must have no values.
    return kinds[0] is not ColumnKind.TEXT or not any(map(is_value, cells))


def join_split_event(cells: list[str], layout: Layout) -> list[str]:
    """Mend a row that is too long because the text of an event holds the delimiter.

    Under `marker,a,b`, the row `left,right,1.5,2.5` gets the marker `left right`. The cells are
    returned as they are if no column of events, other than the last column, explains the surplus.
    """
    surplus = len(cells) - layout.width
    for column in sorted(layout.event_columns):
        stop = column + 1 + surplus
        following = cells[column + 1 : stop]
        if column + 1 < layout.width and all(following) and not any(map(is_value, following)):
            return [*cells[:column], " ".join(cells[column:stop]), *cells[stop:]]
    return cells


def comma_splits_number(cells: Sequence[str], previous_cells: Sequence[str], width: int) -> bool:
    """Return whether a row may be too long because a comma within a number split it in two.

    That would shift the later cells into the wrong columns. `1,234.5` is suspect anywhere. `0,75`
    is suspect before the last column, if the previous row has a decimal point in its place.
    """
    if not any(cells[width:]):
        return False
    for column, (cell, following) in enumerate(itertools.pairwise(cells[: width + 1])):
        joined = f"{cell},{following}"
        if _WITH_THOUSANDS_COMMA.fullmatch(joined):
            return True
        has_fractions = "." in cell_at(previous_cells, column)
        if has_fractions and column + 1 < width and _WITH_DECIMAL_COMMA.fullmatch(joined):
            return True
    return False
