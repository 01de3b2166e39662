"""Split lines of text into rows and cells."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

BLANKS = " "
"""The delimiter that stands for any run of spaces and tabs."""

MAX_LINES_PER_ROW = 20
"""A quoted cell may run over this many lines. A quote that stays open for longer is a stray."""

MISSING = frozenset(
    # People and statistics programs write these.
    {"", "-", "--", "---", "–", "—", ".", "?", "na", "n/a", "n.a.", "<na>"}
    | {"nat", "null", "none", "missing"}
    # C libraries print NaN in these ways.
    | {"nan", "-nan", "-nan(ind)", "1.#qnan", "-1.#ind"}
    # These are the errors of spreadsheets, in English and German.
    | {"#n/a", "#na", "#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!"}
    | {"#nv", "#wert!", "#zahl!"}
)
"""The spellings of a missing value, in lower case."""

# A cell between blanks: either text in quotes, or a run of anything but blanks.
_CELL_BETWEEN_BLANKS = re.compile(r'"([^"]*)"|([^ \t\n]+)')


class Row(NamedTuple):
    """A row of a table, and the lines that it came from.

    Attributes:
        start: The index of the row's first line, counted from 0.
        stop: The index after that of its last line.
        cells: The row's cells. A blank line has none, whereas `,,` has three empty cells.
    """

    start: int
    stop: int
    cells: list[str]


def split_cells(line: str, delimiter: str) -> list[str]:
    """Return the cells of one row, without their quotes and padding.

    Examples:
        >>> split_cells('1.5, "left, right",', ",")
        ['1.5', 'left, right', '']
    """
    # A page break, or the end-of-file mark of DOS, counts as a blank line.
    if not line.strip(" \n\x0c\x1a"):
        return []
    if delimiter == BLANKS:
        return [quoted.strip() or bare for quoted, bare in _CELL_BETWEEN_BLANKS.findall(line)]
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    reader = csv.reader([line.replace("\n", " ")], delimiter=delimiter, skipinitialspace=True)
    cells = next(reader)
    if line.count('"') % 2 and _last_quote_opens_cell(line, delimiter):
        # The quote never closes, as in `1,"oops,2`, so `csv` took the rest for a single cell.
        rest = cells.pop()
        cells += rest.split(delimiter)
    return [cell.strip() for cell in cells]


def _last_quote_opens_cell(line: str, delimiter: str) -> bool:
    """Return whether the last quote in `line` stands at the start of a cell."""
    before = line.rpartition('"')[0].rstrip(" ")
    return not before or before.endswith(delimiter)


def split_rows(lines: Sequence[str], delimiter: str) -> Iterator[Row]:
    """Split `lines` into rows. A quoted cell may run over a few lines, but a stray quote cannot."""
    start = 0
    while start < len(lines):
        stop = start + 1
        if lines[start].count('"') % 2:
            stop = _end_of_quoted_row(lines, start, delimiter)
        yield Row(start, stop, split_cells("".join(lines[start:stop]), delimiter))
        start = stop


def _end_of_quoted_row(lines: Sequence[str], start: int, delimiter: str) -> int:
    """Return the index after the last line of a row whose first line leaves a quote open."""
    for end in range(start + 1, min(start + MAX_LINES_PER_ROW, len(lines))):
        if lines[end].count('"') % 2:
            if _is_one_quoted_cell(lines[start], lines[end], delimiter):
                return end + 1
            break
    return start + 1


def _is_one_quoted_cell(first_line: str, last_line: str, delimiter: str) -> bool:
    """Return whether a cell opens with a quote in `first_line` and closes in `last_line`.

    The lines `1,"two` and `lines"` are one row. The lines `1,"oops` and `2,"again` are two rows
    with a stray quote each, which shows in their having the quote in the same column.
    """
    before_opening = first_line.replace('""', "").rpartition('"')[0].rstrip(" ")
    before_closing = last_line.replace('""', "").partition('"')[0]
    if not before_opening:
        return bool(before_closing.strip())
    in_same_column = before_closing.count(delimiter) == before_opening.count(delimiter)
    return before_opening.endswith(delimiter) and not in_same_column


def cell_at(cells: Sequence[str], column: int) -> str:
    """Return the cell in `column`, or an empty string if the row is too short to have one."""
    return cells[column] if column < len(cells) else ""


def count_filled(cells: Sequence[str]) -> int:
    """Return how many of `cells` are not empty."""
    return len(cells) - cells.count("")
