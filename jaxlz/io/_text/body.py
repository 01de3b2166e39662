"""Read the rows of a table, block by block."""

import collections
import functools
import itertools
import math
import re
import sys
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from jaxlz._support.text import number
from jaxlz.io._errors import Refusal
from jaxlz.io._open_file import OpenFile
from jaxlz.io._text.cells import BLANKS, MISSING, Row, rows
from jaxlz.io._text.dialect import evident_decimal, find_decimal, is_value
from jaxlz.io._text.layout import WIDE, Kind, Layout, number_columns
from jaxlz.io._text.stamps import StampColumn

_COMMENT = re.compile(r"\s*(#|%|//|```)")


def _key(cells: Sequence[str]) -> str:
    """The words that a row starts with, without their numbers; nothing for a value."""
    first = next(filter(None, cells), "")
    if not re.search(r"[^\W\d]", first) or first.lower() in MISSING or is_value(first):
        return ""
    return re.sub(r"\d+", "0", first)


class Body:
    """The rows read so far.

    NumPy reads each block that is nothing but well-formed rows. Any other block is read cell by
    cell, which is slower and can name the line at fault.

    Attributes:
        kinds: What each column has turned out to hold.
        decimal: The decimal mark.
        stamps: The columns of time stamps, by position.
        length: The number of rows.
        empty_rows: The rows in which every cell is empty, each with its line number.
        headers: The rows above which the header comes again.
        header_lines: The distinct lines of those headers.
        overlong: The lines that have cells past the last column.
        odd: The lines with a cell that is no number in a column of events.
        naming: The column that `row_names` come from, if any.
        row_names: What each row says of its channel, where rows may belong to several.
        footer: The first line below the last row of data that is not empty, and its flaw.
    """

    def __init__(self, open_file: OpenFile, layout: Layout, first_line: int) -> None:
        self.kinds = list(layout.kinds)
        self.stamps = {i: StampColumn() for i, k in enumerate(self.kinds) if k is Kind.STAMPS}
        self.length = 0
        self.empty_rows: dict[int, int] = {}
        self.headers: list[int] = []
        self.header_lines: dict[str, None] = {}
        self.overlong: list[int] = []
        self.odd: list[int] = []
        self.row_names: list[str] = []
        self.footer: tuple[int, Refusal] | None = None
        self._source = open_file
        in_rows = layout.width >= WIDE or open_file.options.axis in (1, -1)
        self.naming = 0 if in_rows and self.kinds[0] is Kind.TEXT else layout.channel_column
        self._layout = layout
        self.decimal: str = open_file.options.decimal or "."
        self._decimal_is_settled = open_file.options.decimal is not None
        self._line = first_line
        self._blocks: list[Any] = []  # each a sequence of columns
        self._last_width = layout.width
        self._last_cells: Sequence[str] = ()

    def extend(self, lines: Sequence[str]) -> None:
        """Read the next `lines`."""
        self._source.claim(8 * len(lines) * len(self.kinds))
        if not self._decimal_is_settled:
            self._settle_decimal(lines)
        block = self._read_at_once(lines)
        if block is None:
            block = self._read_by_cell(lines)
        elif self.footer:
            raise self.footer[1]
        self._blocks.append(block.T)
        self.length += len(block)
        self._line += len(lines)

    def extend_in_bulk(self, blocks: list[Sequence[np.ndarray]]) -> None:
        """Take over blocks of columns that were read elsewhere."""
        self._blocks += blocks
        self.length += sum(len(columns[0]) for columns in blocks)
        blocks.clear()

    @property
    def plain_decimal(self) -> str | None:
        """The decimal mark, if all so far is a rectangle of numbers."""
        is_plain = self.kinds == [Kind.NUMBERS] * self._layout.width and not self.footer
        return self.decimal if is_plain and self._decimal_is_settled else None

    def numbers(self) -> np.ndarray:
        """`(rows, columns)` all numbers. Text is 1, and anything else NaN. Call it once."""
        table = np.empty((self.length, len(self.kinds)), order="F")
        stop = self.length
        # Each block is freed as it is copied, so the table is never in memory twice.
        while self._blocks:
            columns = self._blocks.pop()
            start = stop - len(columns[0])
            block, stop = table[start:stop], start
            for place, column in zip(block.T, columns, strict=True):
                place[:] = column
            for text in self._source.options.missing:
                block[block == number(text, self.decimal)] = math.nan
        return table

    def _settle_decimal(self, lines: Sequence[str]) -> None:
        """The first fraction may come late, after a long stretch of zeros."""
        delimiter = self._layout.delimiter
        if decimal := evident_decimal(number_columns(rows(lines[:8], delimiter), self.kinds)):
            self.decimal, self._decimal_is_settled = decimal, True
            return
        text = "".join(lines)
        if "." in text or ("," in text and (delimiter != "," or '"' in text)):
            columns = number_columns(rows(lines, delimiter), self.kinds)
            if decimal := find_decimal(columns, delimiter, self._source.notes):
                self.decimal, self._decimal_is_settled = decimal, True

    def _read_at_once(self, lines: Sequence[str]) -> np.ndarray | None:
        """The block that `lines` hold, or None if they need a closer look."""
        layout = self._layout
        numbered: Sequence[int] = range(len(lines))
        if "\n" in lines and not self._may_be_sample([]):
            numbered = [i for i, line in enumerate(lines) if line != "\n"]
            lines = [lines[i] for i in numbered]
        loaded = None
        if self.decimal == ".":
            loaded = self._load(lines)
        elif layout.delimiter != "," and not any("." in line for line in lines):
            loaded = self._load([line.replace(",", ".") for line in lines])
        blanks = f'{layout.delimiter} \t"\n'
        if loaded is None and all(line.strip(blanks) for line in lines):
            loaded = self._load(lines, self._number)
        if loaded is None:
            return None
        block, others = loaded
        try:
            for i in (i for i in others if self.kinds[i] is Kind.UNSURE and any(others[i])):
                block[:, i] = [self._number(cell) for cell in others[i]]
        except ValueError:
            return None
        for i in (i for i in others if self.kinds[i] is Kind.TEXT):
            block[[bool(cell.strip()) for cell in others[i]], i] = 1
        # A line that is no row, such as a total, shows in the stamps.
        if not all(is_value(others[i][-1].strip()) for i in self.stamps):
            return None
        self._add_stamps({i: others[i] for i in self.stamps}, numbered)
        self._last_width = layout.width
        if self.naming is not None:
            self.row_names += [sys.intern(cell.strip()) for cell in others[self.naming]]
        return block

    def _load(
        self, lines: Sequence[str], convert: Callable[[str], float] | None = None
    ) -> tuple[np.ndarray, dict[int, list[str]]] | None:
        """The numbers in `lines` and the cells of the other columns, if each line is a full row."""
        layout = self._layout
        numeric = [kind is Kind.NUMBERS for kind in self.kinds[: layout.width]]
        fields = (
            []
            if all(numeric)
            else [(str(i), float if n else object) for i, n in enumerate(numeric)]
        )
        if not any(line.strip() for line in lines):  # NumPy would warn
            return None
        try:
            table = np.loadtxt(
                lines,
                dtype=fields or float,
                converters=convert and {i: convert for i, n in enumerate(numeric) if n},
                delimiter=None if layout.delimiter == BLANKS else layout.delimiter,
                comments=None,
                quotechar='"',
                ndmin=1 if fields else 2,
            )
        except ValueError:
            return None
        if table.shape != ((len(lines),) if fields else (len(lines), layout.width)):
            return None
        if not fields and layout.width == len(self.kinds):
            return table, {}
        block = np.full((len(lines), len(self.kinds)), math.nan)
        if not fields:
            block[:, : layout.width] = table
            return block, {}
        for i in np.flatnonzero(numeric):
            block[:, i] = table[str(i)]
        return block, {i: table[str(i)].tolist() for i, n in enumerate(numeric) if not n}

    def _number(self, cell: str) -> float:
        value = number(cell.strip(), self.decimal)
        if value is None and cell.strip().lower() not in self._layout.missing:
            raise ValueError(cell)
        return math.nan if value is None else value

    def _read_by_cell(self, lines: Sequence[str]) -> np.ndarray:
        block = np.full((len(lines), len(self.kinds)), math.nan)
        kept: list[Row] = []
        for row in rows(lines, self._layout.delimiter):
            if not any(row.cells):
                if self._may_be_sample(row.cells):
                    self.empty_rows[self.length + len(kept)] = self._line + row.start
                    kept.append(row)
                continue
            if self._repeats_header(row):
                self.header_lines[lines[row.start]] = None
                if self.headers[-1:] != [self.length + len(kept)]:
                    self.headers.append(self.length + len(kept))
                self.footer = None
                continue
            if self._is_comment(row, lines[row.start]):
                continue
            self._join_event(row.cells)
            try:
                self._check_width(row, lines[row.stop - 1])
                values = [self._value(row, i) for i in range(min(len(row.cells), len(self.kinds)))]
            except Refusal as flaw:
                if not self._may_be_footer(row):
                    raise
                if self.headers[-1:] != [self.length + len(kept)]:  # a header may have more lines
                    self.footer = self.footer or (self._line + row.start, flaw)
                continue
            if self.footer:
                raise self.footer[1]
            block[len(kept), : len(values)] = values
            kept.append(row)
            self._last_width, self._last_cells = len(row.cells), row.cells
            if any(row.cells[len(self.kinds) :]):
                self.overlong.append(self._line + row.start)
        cells = {i: [r.cells[i] if i < len(r.cells) else "" for r in kept] for i in self.stamps}
        self._add_stamps(cells, [row.start for row in kept])
        if self.naming is not None:
            self.row_names += [sys.intern("".join(r.cells[self.naming :][:1])) for r in kept]
        return block[: len(kept)]

    @functools.cached_property
    def _header_rows(self) -> dict[str, list[list[str]]]:
        """The rows above the data that start with a word, by that word."""
        found = collections.defaultdict(list)
        for row in rows(self._layout.above, self._layout.delimiter):
            if key := _key(row.cells):
                found[key].append(row.cells)
        return found

    def _repeats_header(self, row: Row) -> bool:
        """Whether `row` is one of those above the data again, perhaps with other values."""
        earlier = self._header_rows.get(_key(row.cells), [])
        if not earlier or (self.kinds[0] is Kind.TEXT and row.cells not in earlier):
            return False
        names = set(filter(None, self._layout.header.names[1:]))
        if names and row.cells not in earlier and any(names <= set(cells) for cells in earlier):
            raise Refusal(
                f"line {self._line + row.start} starts a table with other columns. Split the file."
            )
        return True

    def _may_be_sample(self, cells: Sequence[str]) -> bool:
        """Whether an empty row could stand for missing samples. A blank line can in one column."""
        if self._source.options.skip_blank_rows:
            return False
        return bool(cells) or (len(self.kinds) == 1 and not self._layout.double_spaced)

    def _is_comment(self, row: Row, line: str) -> bool:
        if not _COMMENT.match(line) or row.cells[0].lower() in self._layout.missing:
            return False
        if (
            re.fullmatch(r"#[A-Z][A-Z/0-9¡]*[!?]|#{4,}", row.cells[0])
            and self.kinds[0] is not Kind.TEXT
        ):
            return False  # A spreadsheet's error, in place of a value.
        is_free_text = self.kinds[0] is Kind.TEXT or 0 in self._layout.events
        return not is_free_text or len(row.cells) != self._layout.width

    def _may_be_footer(self, row: Row) -> bool:
        """Whether `row` starts with words, as `End of data` and `Mean,1.5` do."""
        first = next(cell for cell in row.cells if cell)
        if len(self.kinds) == 1 and len(row.cells) == 1 and re.search(r"\d", first):
            return False
        return not re.match(r"[-+−(]?[.,]?\d", first) and (
            self.kinds[0] is not Kind.TEXT or not any(map(is_value, row.cells))
        )

    def _join_event(self, cells: list[str]) -> None:
        """Mend a row that is too long because the text of an event holds the delimiter."""
        spare = len(cells) - self._layout.width
        for i in sorted(self._layout.events) if spare > 0 else ():
            following = cells[i + 1 : i + 1 + spare]
            if i + 1 < self._layout.width and all(following) and not any(map(is_value, following)):
                cells[i : i + 1 + spare] = [" ".join(cells[i : i + 1 + spare])]
                return

    def _check_width(self, row: Row, last_line: str) -> None:
        found, line = len(row.cells), self._line + row.start
        too_few = found < self._layout.width
        if self._splits_a_number(row.cells) or (too_few and self._layout.delimiter == BLANKS):
            raise Refusal(
                f"line {line} has {found} cells where others have {self._layout.width}: "
                f"{last_line.strip()[:60]!r}. Correct it, or give --delimiter or --skip-rows."
            )
        if too_few and found < self._last_width and not last_line.endswith("\n"):
            raise Refusal(f"it is truncated in the middle of line {line}. Remove that line.")

    def _splits_a_number(self, cells: Sequence[str]) -> bool:
        """Whether a row may be too long because of a comma in a number, which shifts the rest."""
        width = len(self.kinds)
        if self._layout.delimiter != "," or not any(cells[width:]):
            return False
        for i, (own, following) in enumerate(itertools.pairwise(cells[: width + 1])):
            usually_whole = not any("." in cell for cell in self._last_cells[i : i + 1])
            if re.fullmatch(r"-?[1-9]\d{0,2},\d{3}\.\d+", f"{own},{following}") or (
                re.fullmatch(r"-?\d+,\d+", f"{own},{following}")
                and i + 1 < width
                and not usually_whole
            ):
                return True
        return False

    def _value(self, row: Row, column: int) -> float:
        kind, cell = self.kinds[column], row.cells[column]
        if kind is Kind.TEXT:
            return 1 if cell else math.nan
        if kind is Kind.STAMPS:
            if cell[:1].isdigit() or is_value(cell):
                return math.nan
        elif (value := number(cell, self.decimal)) is not None:
            return value
        if cell.lower() in self._layout.missing:
            return math.nan
        if kind is Kind.UNSURE and any(map(is_value, row.cells)):
            self.kinds[column] = Kind.TEXT
            return 1
        if column in self._layout.events and sum(map(is_value, row.cells)) > is_value(cell):
            self.odd.append(self._line + row.start)
            return math.nan
        raise self._bad_cell(row.start, column, cell)

    def _add_stamps(self, columns: dict[int, list[str]], lines: Sequence[int]) -> None:
        for column, cells in columns.items():
            if self._source.options.missing:
                cells = ["" if c.strip().lower() in self._layout.missing else c for c in cells]
            if (bad := self.stamps[column].extend(cells)) is not None:
                raise self._bad_cell(lines[bad], column, cells[bad])

    def _bad_cell(self, line: int, column: int, cell: str) -> Refusal:
        names = self._layout.header.names
        where = f"column {names[column]!r}" if any(names[column:][:1]) else f"cell {column + 1}"
        expected = "a time" if self.kinds[column] is Kind.STAMPS else "a number"
        if expected == "a number" and is_value(cell):
            fix = f"The decimal mark was taken to be {self.decimal!r}; --decimal sets it."
        else:
            fix = "Correct it, or declare it with --missing; --skip-rows passes over a preamble."
        return Refusal(f"line {self._line + line}, {where}: {cell[:40]!r} is not {expected}. {fix}")
