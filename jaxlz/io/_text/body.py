"""Read the rows of a table, one block of lines at a time.

NumPy parses each block that is nothing but well-formed rows. Any other block is read cell by cell,
which is slower, but can pass over comments and footers and can name the line at fault.

A *line number* counts the lines of the file from 1, as messages do. An *offset* counts the lines of
the current block from 0. A *row index* counts the rows of data from 0.
"""

from __future__ import annotations

import functools
import math
import sys
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxlz._support.options import option
from jaxlz._support.text import parse_number
from jaxlz.io._errors import Refusal
from jaxlz.io._open_file import OpenFile
from jaxlz.io._text import untidy_rows
from jaxlz.io._text.cells import BLANKS, Row, cell_at, split_rows
from jaxlz.io._text.columns import ColumnKind, numeric_columns
from jaxlz.io._text.decimal_mark import evident_decimal_mark, vote_on_decimal_mark
from jaxlz.io._text.layout import MIN_SIGNAL_ROW_WIDTH, Layout
from jaxlz.io._text.numpy_reader import ParsedBlock, parse_with_numpy
from jaxlz.io._text.timestamps import TimestampColumn
from jaxlz.io._text.values import is_value

# The number that stands for a cell of text, so that a filled cell can be told from an empty one.
_TEXT_PRESENT = 1

# The quick test for the decimal mark looks at this many lines.
_DECIMAL_MARK_LINES = 8


class Footer(NamedTuple):
    """The first unreadable line below the last row of data so far.

    Attributes:
        line_number: Where the footer starts.
        error: The error to raise if more data follow. The line is then a flawed row of data, and
            not a footer.
    """

    line_number: int
    error: Refusal


class Body:
    """The rows of a table that have been read so far, and what was found among them.

    Attributes:
        kinds: The kind that each column has turned out to be.
        decimal: The decimal mark. It is a point until a number shows otherwise.
        timestamps: The columns of timestamps, by their index.
        row_count: The number of rows.
        row_names: Each row's cell in the column that names its channel. The list is empty if
            there is no such column.
        empty_rows: The line number of each row whose cells are all empty, by its row index.
        rows_after_headers: The indices of the rows above which the header comes again.
        repeated_header_lines: The distinct lines of those headers, as the keys of a dict.
        overlong_lines: The numbers of the lines that have cells past the last column.
        odd_event_lines: The line number of each cell in a column of events that is not a number.
        footer: The start of the lines below the data, if there are any.
    """

    def __init__(self, open_file: OpenFile, layout: Layout, first_line_number: int) -> None:
        self.kinds = list(layout.kinds)
        self.decimal: str = open_file.options.decimal or "."
        self.timestamps = {
            i: TimestampColumn()
            for i, kind in enumerate(self.kinds)
            if kind is ColumnKind.TIMESTAMPS
        }
        self.row_count = 0
        self.row_names: list[str] = []
        self.empty_rows: dict[int, int] = {}
        self.rows_after_headers: list[int] = []
        self.repeated_header_lines: dict[str, None] = {}
        self.overlong_lines: list[int] = []
        self.odd_event_lines: list[int] = []
        self.footer: Footer | None = None

        self._open_file = open_file
        self._layout = layout
        self._decimal_is_settled = open_file.options.decimal is not None
        self._block_line_number = first_line_number
        # Each block is a sequence of columns, or an array of shape `(columns, rows)`.
        self._blocks: list[Sequence[np.ndarray] | np.ndarray] = []
        self._previous_width = layout.width
        self._previous_cells: Sequence[str] = ()

        # Where each row may be a signal, a first column of text holds the signals' names.
        self._name_column = layout.channel_column
        may_be_in_rows = layout.width >= MIN_SIGNAL_ROW_WIDTH or open_file.options.axis in (1, -1)
        if may_be_in_rows and self.kinds[0] is ColumnKind.TEXT:
            self._name_column = 0

    @property
    def has_only_numbers(self) -> bool:
        """Whether every column so far holds numbers with a known decimal mark, with no footer."""
        all_numbers = self.kinds == [ColumnKind.NUMBERS] * self._layout.width
        return all_numbers and self._decimal_is_settled and not self.footer

    def read_lines(self, lines: Sequence[str]) -> None:
        """Read the next block of lines."""
        self._open_file.claim(8 * len(lines) * len(self.kinds))  # Each cell becomes a float64.
        if not self._decimal_is_settled:
            self._settle_decimal_mark(lines)
        block = self._read_with_numpy(lines)
        if block is None:
            block = self._read_cell_by_cell(lines)
        elif self.footer:
            raise self.footer.error
        self._blocks.append(block.T)
        self.row_count += len(block)
        self._block_line_number += len(lines)

    def add_parsed_blocks(self, blocks: Sequence[Sequence[np.ndarray]]) -> None:
        """Add blocks that were parsed elsewhere, each as a sequence of `(rows,)` columns."""
        self._blocks += blocks
        self.row_count += sum(len(columns[0]) for columns in blocks)

    def take_numbers(self) -> np.ndarray:
        """Return the whole table as `(rows, columns)` floats. This can be called only once.

        A cell of text is 1. A missing value and a timestamp are NaN.
        """
        table = np.empty((self.row_count, len(self.kinds)), order="F")
        stop = self.row_count
        # Each block is freed as it is copied, so the table is never in memory twice.
        while self._blocks:
            columns = self._blocks.pop()
            start = stop - len(columns[0])
            block = table[start:stop]
            for target, column in zip(block.T, columns, strict=True):
                target[:] = column
            # A missing value that the user declared, such as -999, was parsed as a number.
            for text in self._open_file.options.missing:
                block[block == parse_number(text, self.decimal)] = math.nan
            stop = start
        return table

    def _settle_decimal_mark(self, lines: Sequence[str]) -> None:
        """Set the decimal mark if `lines` show it.

        A file may start with many whole numbers, so later blocks are tried until the mark shows.
        """
        delimiter = self._layout.delimiter
        first_rows = split_rows(lines[:_DECIMAL_MARK_LINES], delimiter)
        decimal = evident_decimal_mark(numeric_columns(first_rows, self.kinds))
        if decimal is None:
            text = "".join(lines)
            comma_may_be_in_cell = "," in text and (delimiter != "," or '"' in text)
            if "." in text or comma_may_be_in_cell:
                columns = numeric_columns(split_rows(lines, delimiter), self.kinds)
                decimal = vote_on_decimal_mark(columns, delimiter, self._open_file.notes)
        if decimal is not None:
            self.decimal = decimal
            self._decimal_is_settled = True

    def _read_with_numpy(self, lines: Sequence[str]) -> np.ndarray | None:
        """Return `lines` as `(rows, columns)` floats, or None if they need a closer look."""
        offsets: Sequence[int] = range(len(lines))
        if "\n" in lines and not self._empty_row_may_be_sample(cells=()):
            offsets = [i for i, line in enumerate(lines) if line != "\n"]
            lines = [lines[i] for i in offsets]
        parsed = self._parse_block(lines)
        if parsed is None:
            return None

        block, other_cells = parsed
        for column, cells in other_cells.items():
            if self.kinds[column] is ColumnKind.TEXT:
                is_filled = [bool(cell.strip()) for cell in cells]
                block[is_filled, column] = _TEXT_PRESENT
            elif self.kinds[column] is ColumnKind.UNSURE and any(cells):
                try:
                    block[:, column] = [self._parse_number(cell) for cell in cells]
                except ValueError:
                    return None
        # A last line such as `Total,1.5` passes for a row, except that it has no timestamp.
        if not all(is_value(other_cells[column][-1].strip()) for column in self.timestamps):
            return None

        for column in self.timestamps:
            self._add_timestamps(column, other_cells[column], offsets)
        if self._name_column is not None:
            self.row_names += [sys.intern(cell.strip()) for cell in other_cells[self._name_column]]
        self._previous_width = self._layout.width
        return block

    def _parse_block(self, lines: Sequence[str]) -> ParsedBlock | None:
        """Parse `lines` with NumPy's own parser of numbers, or else with `_parse_number`."""
        layout = self._layout
        parsed = None
        if self.decimal == ".":
            parsed = parse_with_numpy(lines, layout, self.kinds)
        elif layout.delimiter != "," and not any("." in line for line in lines):
            with_points = [line.replace(",", ".") for line in lines]
            parsed = parse_with_numpy(with_points, layout, self.kinds)
        if parsed is not None:
            return parsed
        # An empty row such as `,,` must be recorded, which only reading cell by cell does.
        padding = f'{layout.delimiter} \t"\n'
        if not all(line.strip(padding) for line in lines):
            return None
        return parse_with_numpy(lines, layout, self.kinds, converter=self._parse_number)

    def _parse_number(self, cell: str) -> float:
        """Return the number in `cell`, or NaN if it is missing. Raise `ValueError` for text."""
        value = parse_number(cell.strip(), self.decimal)
        if value is not None:
            return value
        if cell.strip().lower() in self._layout.missing:
            return math.nan
        raise ValueError(cell)

    def _read_cell_by_cell(self, lines: Sequence[str]) -> np.ndarray:
        """Return the rows of data among `lines` as `(rows, columns)` floats."""
        block = np.full((len(lines), len(self.kinds)), math.nan)
        kept: list[Row] = []
        for row in split_rows(lines, self._layout.delimiter):
            row_index = self.row_count + len(kept)
            line_number = self._block_line_number + row.start
            line = lines[row.start]
            if not any(row.cells):
                if self._empty_row_may_be_sample(row.cells):
                    self.empty_rows[row_index] = line_number
                    kept.append(row)
                continue
            if self._header_matcher.matches(row.cells, self.kinds, line_number):
                self._record_repeated_header(line, row_index)
                continue
            if untidy_rows.is_comment(line, row.cells, self._layout, self.kinds):
                continue
            if len(row.cells) > self._layout.width:
                row = row._replace(cells=untidy_rows.join_split_event(row.cells, self._layout))
            values = self._parse_row(row, lines[row.stop - 1], row_index)
            if values is not None:
                block[len(kept), : len(values)] = values
                kept.append(row)

        offsets = [row.start for row in kept]
        for column in self.timestamps:
            self._add_timestamps(column, [cell_at(row.cells, column) for row in kept], offsets)
        if self._name_column is not None:
            self.row_names += [sys.intern(cell_at(row.cells, self._name_column)) for row in kept]
        return block[: len(kept)]

    def _empty_row_may_be_sample(self, cells: Sequence[str]) -> bool:
        """Return whether a row of empty `cells` could stand for missing samples.

        A row such as `,,` can be missing samples. A blank line, which has no cells, can be a
        missing sample only in a table that has a single column and is not double-spaced.
        """
        if self._open_file.options.skip_blank_rows:
            return False
        return bool(cells) or (len(self.kinds) == 1 and not self._layout.double_spaced)

    @functools.cached_property
    def _header_matcher(self) -> untidy_rows.HeaderMatcher:
        """The matcher for repeated headers. It is built on first use, as clean files need none."""
        return untidy_rows.HeaderMatcher(self._layout)

    def _record_repeated_header(self, line: str, row_index: int) -> None:
        """Record that `line`, which stands above the row `row_index`, is part of a header."""
        self.repeated_header_lines[line] = None
        if not self._follows_repeated_header(row_index):
            self.rows_after_headers.append(row_index)
        # Unreadable lines just above a header lie between two recorded blocks, so they are not a
        # footer, and data may follow them.
        self.footer = None

    def _follows_repeated_header(self, row_index: int) -> bool:
        return bool(self.rows_after_headers) and self.rows_after_headers[-1] == row_index

    def _parse_row(self, row: Row, last_line: str, row_index: int) -> list[float] | None:
        """Return the numbers of a row, or None if the row is words that may lie outside the data.

        Args:
            row: The row to parse.
            last_line: The text of the row's last line.
            row_index: The index that the row gets if it is data.
        """
        line_number = self._block_line_number + row.start
        try:
            self._check_width(row.cells, last_line, line_number)
            columns = range(min(len(row.cells), len(self.kinds)))
            values = [self._parse_cell(row, column) for column in columns]
        except Refusal as error:
            if not untidy_rows.may_be_footer(row.cells, self.kinds):
                raise
            # A repeated header may have lines that the first did not, which are not a footer.
            if not self.footer and not self._follows_repeated_header(row_index):
                self.footer = Footer(line_number, error)
            return None
        if self.footer:
            raise self.footer.error
        self._previous_width = len(row.cells)
        self._previous_cells = row.cells
        if any(row.cells[len(self.kinds) :]):
            self.overlong_lines.append(line_number)
        return values

    def _check_width(self, cells: Sequence[str], last_line: str, line_number: int) -> None:
        """Refuse a row whose cells may be in the wrong columns, or that is cut short."""
        layout = self._layout
        is_short = len(cells) < layout.width
        if layout.delimiter == ",":
            is_shifted = untidy_rows.comma_splits_number(
                cells, self._previous_cells, len(self.kinds)
            )
        else:
            # Between blanks, nothing shows which cell a short row lacks.
            is_shifted = is_short and layout.delimiter == BLANKS
        if is_shifted:
            raise Refusal(
                f"line {line_number} has {len(cells)} cells where others have {layout.width}: "
                f"{last_line.strip()[:60]!r}. Correct it, or give {option('delimiter')} or "
                f"{option('skip_rows')}."
            )
        if is_short and len(cells) < self._previous_width and not last_line.endswith("\n"):
            raise Refusal(f"it is truncated in the middle of line {line_number}. Remove that line.")

    def _parse_cell(self, row: Row, column: int) -> float:
        """Return the number that stands for one cell in the table, or refuse the cell."""
        kind = self.kinds[column]
        cell = row.cells[column]
        if kind is ColumnKind.TEXT:
            return _TEXT_PRESENT if cell else math.nan
        if kind is ColumnKind.TIMESTAMPS:
            # `_add_timestamps` parses and checks these cells, a whole block at a time.
            if cell[:1].isdigit() or is_value(cell):
                return math.nan
        else:
            value = parse_number(cell, self.decimal)
            if value is not None:
                return value
        if cell.lower() in self._layout.missing:
            return math.nan

        # Text is accepted in an `UNSURE` column and in a column of events, provided that a value in
        # another cell shows that the row is data.
        if kind is ColumnKind.UNSURE and any(map(is_value, row.cells)):
            self.kinds[column] = ColumnKind.TEXT
            return _TEXT_PRESENT
        if column in self._layout.event_columns:
            other_cells = row.cells[:column] + row.cells[column + 1 :]
            if any(map(is_value, other_cells)):
                self.odd_event_lines.append(self._block_line_number + row.start)
                return math.nan
        raise self._bad_cell_error(row.start, column, cell)

    def _add_timestamps(self, column: int, cells: list[str], offsets: Sequence[int]) -> None:
        """Add `cells`, from the lines at `offsets`, to a column of timestamps."""
        if self._open_file.options.missing:
            missing = self._layout.missing
            cells = ["" if cell.strip().lower() in missing else cell for cell in cells]
        bad_index = self.timestamps[column].extend(cells)
        if bad_index is not None:
            raise self._bad_cell_error(offsets[bad_index], column, cells[bad_index])

    def _bad_cell_error(self, offset: int, column: int, cell: str) -> Refusal:
        """Return the error for a cell that does not hold what its column should."""
        name = cell_at(self._layout.header.names, column)
        place = f"column {name!r}" if name else f"cell {column + 1}"
        expects_time = self.kinds[column] is ColumnKind.TIMESTAMPS
        expected = "a time" if expects_time else "a number"
        if not expects_time and is_value(cell):
            fix = f"The decimal mark was taken to be {self.decimal!r}; {option('decimal')} sets it."
        else:
            fix = (
                f"Correct it, or declare it with {option('missing')}; "
                f"{option('skip_rows')} passes over a preamble."
            )
        line_number = self._block_line_number + offset
        return Refusal(f"line {line_number}, {place}: {cell[:40]!r} is not {expected}. {fix}")
