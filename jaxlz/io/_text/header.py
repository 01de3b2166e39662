"""Find where the data start, and the names and units above them."""

import dataclasses
import itertools
import re
from collections.abc import Collection, Iterator, Sequence

from jaxlz._support.text import number
from jaxlz.io._layout.names import is_time_unit, suggests_annotation
from jaxlz.io._text.cells import BLANKS, Row, is_number, split
from jaxlz.io._text.dialect import is_value
from jaxlz.io._text.settings import is_setting, titles
from jaxlz.io._text.stamps import is_stamp

_COMMENT_MARK = re.compile(r"^\s*(#+|%+|//)(?![,;\t]\w)\s*")
_LETTER = re.compile(r"[^\W\deE]")  # but that of an exponent
_RULER = re.compile(r"[\s,;|:]*+([-=_*~]{3}[-=_*~\s,;|:]*+|```\w*\s*)")
_FLAWED_NUMBER = re.compile(r"([a-z]+ |[^\w\s] ?)?[-+]?\d+[.,]\d+ ?\S{0,3}")
_UNIT = re.compile(
    r"[(\[].*[)\]]|[-–—1%]?|units?|°[CF]?|[pnuµμmckM]?(V|A|g|N|Nm|m|Pa|Hz|W|T|S|Ohm|bar)"
    r"|[cm]?m/s(\^?2|²)?|(volt|amp|count|degree)s?|deg ?C?|(deg|rad|°)/s|rpm|bpm|dB|psi|K|C|mmHg"
    r"|sequence",
    re.IGNORECASE,
)


def is_unit(text: str) -> bool:
    return bool(_UNIT.fullmatch(text) or is_time_unit(text))


@dataclasses.dataclass(frozen=True)
class Header:
    """What stands above the data.

    Attributes:
        data_start: The line where the data start, from 0.
        names: A name for each column, or nothing.
        units: A unit for each column, or nothing.
        preamble: How many lines above the data were passed over.
        doubt: What the user should know about this choice, if anything.
    """

    data_start: int
    names: Sequence[str] = ()
    units: Sequence[str] = ()
    preamble: int = 0
    doubt: str = ""


@dataclasses.dataclass(frozen=True)
class HeaderFinder:
    """Judges the rows at the top of a file by the shape of those further down.

    Attributes:
        lines: The first lines of the file.
        rows: The same, split.
        delimiter: The delimiter.
        width: The number of cells in a row of data.
        columns: The columns that hold values.
        missing: The spellings of a missing value, in lower case.
        has_stamps: Whether a column holds time stamps.
    """

    lines: Sequence[str]
    rows: Sequence[Row]
    delimiter: str
    width: int
    columns: Sequence[int]
    missing: Collection[str]
    has_stamps: bool

    def declared(self, has_header: bool) -> Header:
        """The header as the user describes it: the first row, or none."""
        filled = [row for row in self.rows if row.cells]
        if not has_header:
            return Header(filled[0].start)
        names = self.names(filled[0]) or filled[0].cells
        if len(filled) > 1 and self.is_units(filled[1]):
            return Header(filled[1].stop, names, self.names(filled[1]))
        return Header(filled[0].stop, names)

    def detected(self) -> Header:
        """The header as it appears to be. A row that says it has the names beats a guess."""
        header = self.guessed()
        stated = list(titles(r.cells for r in self.rows if r.cells and r.start < header.data_start))
        while stated and not stated[-1]:
            stated.pop()
        width = self.columns[-1] + 1
        lead = width - len(stated) + 1  # columns before the channels, such as the time
        guessed = list(header.names[:width])
        is_distinct = len(set(guessed)) == width and guessed[1:] != stated[1:]
        if not stated or lead not in (0, 1) or is_distinct:
            return header
        first = guessed[:1] if guessed and guessed[0] != stated[0] else ["Time"]
        return dataclasses.replace(header, names=first[:lead] + stated[1:])

    def lined_up(self, header: Header) -> Header:
        """With no names, unless each has a column or something shows which are spare."""
        if not header.names:
            above = [row for row in self.rows if row.cells and row.start < header.data_start][-1:]
            cells = [cell for row in above for cell in row.cells if not is_setting(row.cells)]
            if (
                self.delimiter == BLANKS
                or len(cells) < 2
                or not all(c[:1].isalpha() for c in cells)
            ):
                return header
            return dataclasses.replace(header, doubt=header.doubt or self.misfit(len(cells)))
        spare = {i: name for i, name in enumerate(header.names) if name and i >= self.width}
        if not spare:
            return header
        below = [header.units, *(r.cells for r in self.rows if r.start >= header.data_start)]
        filled = max(len(cells) for cells in below)
        if all(i < filled or suggests_annotation(name) for i, name in spare.items()):
            return header
        return Header(header.data_start, (), (), header.preamble + 1, self.misfit(max(spare) + 1))

    def misfit(self, names: int) -> str:
        return (
            f"{names} names stand above {self.width} columns, so none is used; --header assigns "
            "those of the first line from the left."
        )

    def guessed(self) -> Header:
        filled = [row for row in self.rows if row.cells]
        first = self.first_data(filled)
        above, top = filled[:first], filled[first]
        if self.is_numbering(top) and not any(
            self.names(r) or self.may_be_data(r) for r in above[-1:]
        ):
            return self.numbered(top, filled[first + 1 : first + 20], len(above))
        if above and self.is_numbered_header(above):
            doubt = f"line {above[-1].start + 1} was read as names; --no-header makes it data."
            return Header(above[-1].stop, self.names(above[-1]), (), len(above) - 1, doubt)

        # Rows with a hole or a flaw are data too: reading them finds the flaw and names it.
        flawed = list(itertools.takewhile(self.may_be_data, reversed(above)))[::-1]
        above = above[: len(above) - len(flawed)]
        if self.are_settings(flawed, top):
            return Header(top.start, preamble=len(above) + len(flawed))
        names, units = self.names_and_units(above)
        if not names:
            flawed = [row for row in flawed if len(row.cells) >= self.width]
        if self.width > 1 and not (names and names[self.columns[-1]]):
            # Under a title, or under nothing, an empty row is only space.
            if flawed and not any(flawed[0].cells) and not any(names[1:]):
                names, units = (), ()
            flawed = list(itertools.dropwhile(lambda row: not any(row.cells), flawed))
        passed_over = sum(any(row.cells) for row in above) - bool(names) - bool(units)
        return Header([*flawed, top][0].start, names, units, passed_over)

    def first_data(self, rows: Sequence[Row]) -> int:
        """The position of the first row of data. A preamble can have a few that look like one."""
        found = (i for i, row in enumerate(rows) if self.is_data(row))
        if (first := next(found, None)) is None:
            return len(rows) - 1
        if not _LETTER.search("".join(self.lines[row.start] for row in rows[first : first + 200])):
            return first  # no header follows
        data = [first, *itertools.islice(found, 19)]
        while len(data) > 1 and self.is_lone_setting(rows[data[0] : data[1]]):
            del data[0]
        if len(self.columns) == 1 or (data[0] and self.is_full_header(rows[data[0] - 1])):
            return data[0]
        for i in data[1 : (len(data) + 1) // 2]:
            cells = rows[i - 1].cells
            if (
                i - 1 not in data
                and self.is_full_header(rows[i - 1])
                and len(set(cells)) == len(cells)
            ):
                return i
        return data[0]

    def is_lone_setting(self, rows: Sequence[Row]) -> bool:
        """Whether the first of `rows` is one number, padded, with names among those below it."""
        is_lone = len(self.columns) > 1 and sum(map(bool, rows[0].cells)) == 1
        return is_lone and any(self.could_name(row) and self.count(row)[1] > 1 for row in rows[1:])

    def count(self, row: Row) -> tuple[int, int]:
        """How many values and how many words `row` has where values belong."""
        cells = [row.cells[i] for i in self.columns if i < len(row.cells)]
        cells = [cell for cell in cells if cell.lower() not in self.missing]
        values = sum(map(is_value, cells))
        return values, len(cells) - values

    def is_comment(self, row: Row) -> bool:
        marked = _COMMENT_MARK.match(self.lines[row.start])
        return bool(marked) and row.cells[0].lower() not in self.missing and not self.has_ids()

    def has_ids(self) -> bool:
        """Whether the data themselves start with a comment mark, as in `#1`."""
        last = [row for row in self.rows if row.cells][-5:] if self.columns[0] else []
        return bool(last) and all(_COMMENT_MARK.match(self.lines[row.start]) for row in last)

    def is_start(self, row: Row) -> bool:
        """Whether `row` is only the time at which a table without stamps starts."""
        return (
            not self.has_stamps and any(row.cells) and all(map(is_stamp, filter(None, row.cells)))
        )

    def is_data(self, row: Row) -> bool:
        values, words = self.count(row)
        if values and self.is_start(row):
            return False
        fits = len(row.cells) > self.columns[-1] and not any(row.cells[self.width :])
        return bool(values) and not words and fits and not self.is_comment(row)

    def may_be_data(self, row: Row) -> bool:
        values, words = self.count(row)
        if self.is_comment(row) or self.is_units(row) or _RULER.fullmatch(self.lines[row.start]):
            return False
        if (words and is_setting(row.cells)) or self.is_start(row):
            return False
        if self.width == 1 and _FLAWED_NUMBER.fullmatch(self.lines[row.start].strip()):
            return True
        if self.delimiter == BLANKS and words and len(row.cells) != self.width:
            return values > words and is_value(row.cells[0])
        if not values and not words:
            return len(row.cells) >= self.width
        return bool(values) and (len(row.cells) >= self.width or is_value(row.cells[0]))

    def are_settings(self, rows: Sequence[Row], top: Row) -> bool:
        """Whether `rows` are an instrument's `key,value` lines rather than flawed data."""
        keyed = [row for row in rows if len(row.cells) > 1 and row.cells[0][:1].isalpha()]
        keyed = [row for row in keyed if self.count(row)[1]]
        if not keyed or keyed[-1] is not rows[-1]:
            return False
        set_apart = keyed[-1].stop < top.start or keyed[-1].cells[0].endswith((":", "="))
        return set_apart or len({row.cells[0] for row in keyed}) > 1

    def is_units(self, row: Row) -> bool:
        cells = self.names(row)[: self.columns[-1] + 1]
        if any(cell.isalpha() and cell != "nA" and cell.lower() in self.missing for cell in cells):
            return False
        known = [is_unit(cell) for cell in cells if cell]
        return bool(known) and 2 * sum(known) > len(known) and not self.count(row)[0]

    def is_full_header(self, row: Row) -> bool:
        is_words = self.count(row) == (0, len(self.columns)) and not self.is_comment(row)
        return is_words and not any(cell[:1].isdigit() for cell in row.cells)

    def is_numbering(self, row: Row) -> bool:
        """Whether `row` is `0,1,2`, as pandas heads columns that have no names."""
        cells = row.cells[1:] if row.cells[0] == "" else row.cells
        return cells == [str(i) for i in range(len(cells))]

    def numbered(self, top: Row, below: Sequence[Row], preamble: int) -> Header:
        fractional = any(re.search(r"\d[.,]\d", cell) for row in below for cell in row.cells)
        line = f"line {top.start + 1}"
        if top.cells[0] == "" or (fractional and len(top.cells) > 2):
            doubt = f"{line} was read as names; --no-header makes it data."
            return Header(top.stop, top.cells, (), preamble, doubt)
        doubt = f"{line} was read as data; --header makes it names." if fractional else ""
        return Header(top.start, preamble=preamble, doubt=doubt)

    def is_numbered_header(self, above: Sequence[Row]) -> bool:
        """Whether the last row is like `time,1,2,3`."""
        row = above[-1]
        numbers = [cell for cell in row.cells if is_number(cell)]
        if not numbers or not all(cell.isdecimal() for cell in numbers) or not self.count(row)[1]:
            return False
        rising = all(int(a) < int(b) for a, b in itertools.pairwise(numbers))
        follows_header = len(above) > 1 and self.count(above[-2])[1] and self.names(above[-2])
        return rising and bool(self.names(row)) and not follows_header

    def names_and_units(self, above: Sequence[Row]) -> tuple[Sequence[str], Sequence[str]]:
        """The lowest row that tells the columns apart and is not units, and the units below it."""
        candidates = [
            row for row in above[-5:] if not is_setting(row.cells) and self.could_name(row)
        ]
        if not candidates:
            return (), ()
        names = candidates[-1]
        for upper in reversed(candidates[:-1]):
            lower = self.names(names)
            repeats = len(set(filter(None, lower))) < sum(map(bool, lower))
            as_full = sum(map(bool, self.names(upper))) >= min(
                sum(map(bool, lower)) - self.is_units(names), self.width - 1
            )
            if not as_full or not (repeats or self.is_units(names)):
                break
            names = upper
        below = [row for row in candidates if row.start > names.start]
        units = [row for row in below if self.is_units(row)] or below
        return self.names(names), self.names(units[0]) if units else ()

    def could_name(self, row: Row) -> bool:
        """Whether `row` has a name for each column. Some of them may be channel numbers."""
        names = self.names(row)
        values = [names[i] for i in self.columns if i < len(names) and is_value(names[i])]
        return bool(names) and len(values) < len(self.columns) and all(map(str.isdecimal, values))

    def names(self, row: Row) -> list[str]:
        """The cells of `row` if it has one for each column, else nothing."""
        line = "".join(self.lines[row.start : row.stop])
        if _RULER.fullmatch(line):
            return []
        # In `#,time,x` the mark is a name.
        for text in (_COMMENT_MARK.sub("", line), line):
            for cells in self.splittings(text):
                named = sum(bool(cells[i]) for i in self.columns if i < len(cells))
                fits = len(cells) > self.columns[-1] and 2 * named >= len(self.columns)
                if fits and (self.delimiter != BLANKS or len(cells) == self.width):
                    return [re.sub(r"^'(.*)'$", r"\1", cell) for cell in cells]
        return []

    def splittings(self, line: str) -> Iterator[list[str]]:
        """The ways to read `line` as names, the likeliest first."""
        cells = split(line, self.delimiter)
        yield cells
        if self.delimiter == BLANKS:
            # Names with spaces in them: set apart by wider gaps, or ending in a unit in brackets.
            yield re.split(r"\s*\t\s*|\s{2,}", line.strip())
            yield re.findall(r"\S+(?: [(\[][^)\]]*[)\]])?", line)
            yield re.split(r"(?<=[)\]])\s+", line.strip())
            yield [line.strip()]
        # R and pandas put no name above row names, and a date and its time share one.
        if len(cells) == self.width - 1 and self.has_unnamed_start(line):
            yield ["", *cells]

    def has_unnamed_start(self, names: str) -> bool:
        last = [row for row in self.rows if len(row.cells) == self.width][-8:]
        if last and self.width > 1 and all(map(is_stamp, last[-1].cells[:2])):
            return True
        last = [row for row in last if self.is_data(row)]
        values = [number(row.cells[0], ".") for row in last]
        is_index = all(a is None or b is None or a < b for a, b in itertools.pairwise(values))
        is_quoted = all(self.lines[row.start].startswith('"') for row in last)
        return names.startswith(('"', "  ")) and (is_index or is_quoted)
