"""Say what a single row near the top of a file is: data, names, units or a comment.

A row is judged against the rows of data further down. The data show how many cells a row should
have, and which columns hold values. A *word* is a cell in such a column that is neither a value nor
a missing value. `header` combines the verdicts on single rows to find where the data start.
"""

from __future__ import annotations

import dataclasses
import itertools
import re
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from jaxlz._support.text import parse_number
from jaxlz.io._text.cells import BLANKS, Row, split_cells
from jaxlz.io._text.settings import is_setting
from jaxlz.io._text.timestamps import is_timestamp
from jaxlz.io._text.values import is_unit, is_value

# The last rows are the surest to be data. This many show whether the first column holds row names.
_ROWS_FOR_ROW_NAMES = 8
# A comment mark is part of the data if this many last rows all start with one.
_ROWS_FOR_COMMENT_MARK = 5

# `#`, `%` or `//` at the start of a line, unless it is a cell of its own, as in `#,time,x`.
_COMMENT_MARK = re.compile(r"^\s*(#+|%+|//)(?![,;\t]\w)\s*")

# A line that only decorates: `---- ----`, `|---|---|`, or a code fence of Markdown.
_RULER = re.compile(r"[\s,;|:]*+([-=_*~]{3}[-=_*~\s,;|:]*+|```\w*\s*)")

# A fraction with a little text around it: `about 1.5`, `>1.5` or `1.5 mV`.
_FLAWED_NUMBER = re.compile(r"([a-z]+ |[^\w\s] ?)?[-+]?\d+[.,]\d+ ?\S{0,3}")

_SINGLE_QUOTED = re.compile(r"^'(.*)'$")

# Three ways to tell names apart that have spaces in them, where blanks are the delimiter too.
_WIDE_GAP = re.compile(r"\s*\t\s*|\s{2,}")  # `Left arm   Right arm`
_WORD_WITH_UNIT = re.compile(r"\S+(?: [(\[][^)\]]*[)\]])?")  # `time a (V) b [m/s]`
_GAP_AFTER_UNIT = re.compile(r"(?<=[)\]])\s+")  # `Acc X (g) Acc Y (g)`


class CellCounts(NamedTuple):
    """How many values and how many words a row has in the columns where values belong."""

    values: int
    words: int


@dataclasses.dataclass(frozen=True)
class RowClassifier:
    """The rows at the top of a file, with the shape of the data against which they are judged.

    Attributes:
        lines: The first lines of the file.
        rows: Those lines, split into rows. Blank lines are left out.
        delimiter: The character between cells.
        width: The number of cells in a row of data.
        value_columns: The indices of the columns that hold values, in rising order.
        missing: The spellings of a missing value, in lower case.
        has_timestamps: Whether a column holds timestamps.
    """

    lines: Sequence[str]
    rows: Sequence[Row]
    delimiter: str
    width: int
    value_columns: Sequence[int]
    missing: Collection[str]
    has_timestamps: bool

    @property
    def value_width(self) -> int:
        """The number of cells that a row needs to reach the last column of values."""
        return self.value_columns[-1] + 1

    def count_cells(self, row: Row) -> CellCounts:
        """Count the values and the words that `row` has where values belong."""
        cells = [row.cells[i] for i in self.value_columns if i < len(row.cells)]
        cells = [cell for cell in cells if cell.lower() not in self.missing]
        values = sum(map(is_value, cells))
        return CellCounts(values, len(cells) - values)

    def is_data(self, row: Row) -> bool:
        """Return whether `row` is a sound row of data: wide enough, with values and no words."""
        values, words = self.count_cells(row)
        if not values or words or self._is_start_time(row):
            return False
        fits = len(row.cells) >= self.value_width and not any(row.cells[self.width :])
        return fits and not self._is_comment(row)

    def may_be_data(self, row: Row) -> bool:
        """Return whether `row` could be a flawed row of data, such as `,` or `ERR,1.5`."""
        if self._is_comment(row) or self.is_units(row) or _RULER.fullmatch(self.lines[row.start]):
            return False
        values, words = self.count_cells(row)
        if (words and is_setting(row.cells)) or self._is_start_time(row):
            return False
        if self.width == 1 and _FLAWED_NUMBER.fullmatch(self.lines[row.start].strip()):
            return True
        if self.delimiter == BLANKS and words and len(row.cells) != self.width:
            # Blanks also split a title such as `Run 12 of 20` into words and values.
            return values > words and is_value(row.cells[0])
        is_wide_enough = len(row.cells) >= self.width
        if not values:
            return is_wide_enough and not words
        return is_wide_enough or is_value(row.cells[0])

    def is_units(self, row: Row) -> bool:
        """Return whether `row` has no values and mostly units, as `s,mV,mV` has."""
        cells = self.names_in(row)[: self.value_width]
        # `NA,NA` is a row of missing samples, whereas `nA,nA` is a row of nanoamperes.
        if any(cell.isalpha() and cell != "nA" and cell.lower() in self.missing for cell in cells):
            return False
        filled = [cell for cell in cells if cell]
        units = sum(map(is_unit, filled))
        return 2 * units > len(filled) and not self.count_cells(row).values

    def is_full_header(self, row: Row) -> bool:
        """Return whether `row` has a word over every column of values, and no leading digits."""
        if self.count_cells(row).words < len(self.value_columns) or self._is_comment(row):
            return False
        return not any(cell[:1].isdigit() for cell in row.cells)

    def could_be_names(self, row: Row) -> bool:
        """Return whether `row` could name the columns.

        Some of the names may be channel numbers, as in `x-axis,1,2`, but not all of them.
        """
        names = self.names_in(row)
        if not names:
            return False
        values = [names[i] for i in self.value_columns if is_value(names[i])]
        return len(values) < len(self.value_columns) and all(map(str.isdecimal, values))

    def names_in(self, row: Row) -> list[str]:
        """Return `row` split into a name for each column, or an empty list if it cannot be."""
        line = "".join(self.lines[row.start : row.stop])
        if _RULER.fullmatch(line):
            return []
        # A header may be commented out, as in `# time x`. Failing that, the mark is a name.
        for text in (_COMMENT_MARK.sub("", line), line):
            for names in self._ways_to_split(text):
                if self._fits_columns(names):
                    return [_SINGLE_QUOTED.sub(r"\1", name) for name in names]
        return []

    def _fits_columns(self, names: Sequence[str]) -> bool:
        """Return whether `names` reach the last column of values, and name half of them or more."""
        if len(names) < self.value_width:
            return False
        # Between blanks, spare names more likely mean that a name was split at a space.
        if self.delimiter == BLANKS and len(names) != self.width:
            return False
        named = sum(1 for i in self.value_columns if names[i])
        return 2 * named >= len(self.value_columns)

    def _ways_to_split(self, line: str) -> Iterator[list[str]]:
        """Yield the ways to split `line` into names, the likeliest first."""
        cells = split_cells(line, self.delimiter)
        yield cells
        if self.delimiter == BLANKS:
            yield _WIDE_GAP.split(line.strip())
            yield _WORD_WITH_UNIT.findall(line)
            yield _GAP_AFTER_UNIT.split(line.strip())
            yield [line.strip()]
        if len(cells) == self.width - 1 and self._first_column_is_unnamed(line):
            yield ["", *cells]

    def _first_column_is_unnamed(self, header_line: str) -> bool:
        """Return whether a header that is one name short lacks the name of the first column.

        That is so where a date and its time are two cells under one name. It is also so where R,
        which quotes its header, or pandas, which indents it, has written row names.
        """
        full_rows = [row for row in self.rows if len(row.cells) == self.width]
        last_rows = full_rows[-_ROWS_FOR_ROW_NAMES:]
        if last_rows and self.width > 1 and all(map(is_timestamp, last_rows[-1].cells[:2])):
            return True
        if not header_line.startswith(('"', "  ")):
            return False

        # Row names are rising numbers or words, or else they stand in quotes.
        data_rows = [row for row in last_rows if self.is_data(row)]
        firsts = [parse_number(row.cells[0], ".") for row in data_rows]
        is_index = all(a is None or b is None or a < b for a, b in itertools.pairwise(firsts))
        is_quoted = all(self.lines[row.start].startswith('"') for row in data_rows)
        return is_index or is_quoted

    def _is_comment(self, row: Row) -> bool:
        """Return whether `row` is a comment. A missing value such as `#N/A` does not start one."""
        if not _COMMENT_MARK.match(self.lines[row.start]) or row.cells[0].lower() in self.missing:
            return False
        return not self._data_rows_have_comment_mark()

    def _data_rows_have_comment_mark(self) -> bool:
        """Return whether the rows of data begin with an identifier such as `#1`."""
        if self.value_columns[0] == 0:
            return False
        last_rows = self.rows[-_ROWS_FOR_COMMENT_MARK:]
        return all(_COMMENT_MARK.match(self.lines[row.start]) for row in last_rows)

    def _is_start_time(self, row: Row) -> bool:
        """Return whether `row` holds only timestamps, above a table that has none."""
        if self.has_timestamps or not any(row.cells):
            return False
        return all(is_timestamp(cell) for cell in row.cells if cell)
