"""Work out how a table is laid out, from the first lines of its file."""

import collections
import dataclasses
import enum
import functools
import itertools
import re
from collections.abc import Collection, Iterable, Sequence

from jaxlz.io._errors import Refusal
from jaxlz.io._layout.names import means_annotation, means_channel, suggests_annotation
from jaxlz.io._open_file import ReadOptions
from jaxlz.io._text.cells import BLANKS, MISSING, Row, is_number, rows, split
from jaxlz.io._text.dialect import find_delimiter, is_value
from jaxlz.io._text.header import Header, HeaderFinder
from jaxlz.io._text.settings import labview_names_line
from jaxlz.io._text.stamps import is_stamp

WIDE = 64
"""With no header, more columns than rows and at least this many, each row is a signal."""

_SAMPLE_ROWS = 200
_SAMPLE_COLUMNS = 1024
_PLAIN_RUN = 20  # rows, as many as the search for the header looks at


class NoTable(Refusal):
    def __init__(self) -> None:
        super().__init__("it holds no table of numbers.")


class Kind(enum.Enum):
    """What a column holds."""

    NUMBERS = enum.auto()
    STAMPS = enum.auto()
    TEXT = enum.auto()
    UNSURE = enum.auto()
    """Numbers, unless text turns up."""


@dataclasses.dataclass(frozen=True)
class Layout:
    """How to read the rows of a table.

    Attributes:
        delimiter: The character between cells.
        header: Where the data start, and the names.
        kinds: What each column holds.
        width: How many cells most rows have. The header may name further columns.
        missing: The spellings of a missing value, in lower case.
        double_spaced: Whether a blank line follows every row.
        above: The lines above the data.
        events: The columns that may hold events, by their names or for being mostly empty.
        channel_column: The column that says which channel a row belongs to, if any may.
    """

    delimiter: str
    header: Header
    kinds: Sequence[Kind]
    width: int
    missing: Collection[str]
    double_spaced: bool
    above: Sequence[str]
    events: Collection[int]
    channel_column: int | None


def find_layout(lines: Sequence[str], options: ReadOptions) -> Layout:
    """The layout of the table that starts in `lines`.

    The last of these lines are the surest to be data, so they set the pattern for the first.
    """
    stated = labview_names_line(lines)
    if plain := _plain_table(lines):
        obvious, lines = plain
        data = lines[-2:]
    else:
        numbered = [
            line for line in lines[stated:] if re.search(r"\d", line) and not _is_remark(line)
        ]
        obvious, data = None, numbered[len(numbered) // 2 :][-_SAMPLE_ROWS:]
    declared = re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE) if lines else None
    delimiter = options.delimiter or (declared and declared[1])
    delimiter = delimiter or obvious or find_delimiter(lines, data, options.decimal)
    missing = MISSING | {text.strip().lower() for text in options.missing}

    sample = [row.cells for row in rows(data, delimiter)]
    sample = [cells for cells in sample if any(map(is_value, cells[:_SAMPLE_COLUMNS]))]
    if not sample:
        raise NoTable
    widths = collections.Counter(map(len, reversed(sample)))
    width = widths.most_common(1)[0][0]
    sample = [cells for cells in sample if len(cells) == width]
    columns = _columns(sample)
    kinds = [_kind(column, missing) for column in columns]
    kinds += [Kind.NUMBERS] * (width - len(kinds))
    valued = [i for i, k in enumerate(kinds[:_SAMPLE_COLUMNS]) if k in (Kind.NUMBERS, Kind.STAMPS)]
    if not valued:
        raise NoTable

    all_rows = [row for row in rows(lines, delimiter) if row.start >= (stated or bool(declared))]
    finder = HeaderFinder(lines, all_rows, delimiter, width, valued, missing, Kind.STAMPS in kinds)
    header = finder.detected() if options.header is None else finder.declared(options.header)
    body = [row for row in all_rows if row.start >= header.data_start]
    _check_commas(all_rows[: len(all_rows) - len(body)], sample, delimiter, options)
    if options.header is None:
        header = finder.lined_up(header)
    kinds += [Kind.UNSURE] * (len(header.names) - width)
    for i, name in enumerate(header.names):
        if kinds[i] is not Kind.TEXT and means_annotation(name):
            kinds[i] = Kind.TEXT if kinds[i] is Kind.STAMPS else Kind.UNSURE
    events = {i for i, name in enumerate(header.names) if suggests_annotation(name)}
    events |= {i for i, column in enumerate(columns) if _is_sparse(column)}
    filled = [row for row in body if row.cells]
    double_spaced = len(filled) > 2 and all(a.stop < b.start for a, b in itertools.pairwise(filled))
    return Layout(
        delimiter,
        header,
        kinds,
        width,
        missing,
        double_spaced,
        lines[: header.data_start],
        events,
        _channel_column(header, kinds, columns),
    )


def _plain_table(lines: Sequence[str]) -> tuple[str, Sequence[str]] | None:
    """The delimiter and the lines worth a closer look, if rows are plain numbers beyond doubt.

    Most files are, and the closer look at hundreds of rows costs more than reading them all.
    """
    if len(lines) < 4 * _PLAIN_RUN:
        return None
    delimiter = next((d for d in "\t;," if d in lines[-2]), BLANKS)
    width = len(split(lines[-2], delimiter))
    if not 0 < width <= _SAMPLE_COLUMNS or (width > 1 and is_number(lines[-2].strip())):
        return None
    row = _plain_row(delimiter, width)
    run = 0
    for stop, line in enumerate(lines[: len(lines) // 2], 1):
        run = run + 1 if row.fullmatch(line) else 0
        if run == _PLAIN_RUN:
            ends_alike = all(map(row.fullmatch, lines[-_PLAIN_RUN:-1]))
            return (delimiter, [*lines[:stop], *lines[-3:-1]]) if ends_alike else None
    return None


@functools.lru_cache(16)
def _plain_row(delimiter: str, width: int) -> re.Pattern[str]:
    cell = r"[-+]?\d++(?:\.\d*+)?(?:[eE][-+]?\d++)?"
    between = " +" if delimiter == BLANKS else f"{delimiter} *"
    return re.compile(rf" *{cell}(?:{between}{cell}){{{width - 1}}} *\n", re.ASCII)


def _is_remark(line: str) -> bool:
    return bool(re.match(r"\s*(#+|%+|//)\s", line))


def _columns(table: Sequence[Sequence[str]]) -> list[tuple[str, ...]]:
    return list(itertools.zip_longest(*(cells[:_SAMPLE_COLUMNS] for cells in table), fillvalue=""))


def _kind(column: Sequence[str], missing: Collection[str]) -> Kind:
    cells = [cell for cell in column if cell.lower() not in missing]
    if not cells:
        return Kind.UNSURE
    if 2 * sum(map(is_stamp, cells)) > len(cells):
        return Kind.STAMPS
    numbers = [cell for cell in cells if is_number(cell)]
    # A few numbers that recur among words are classes, such as the sleep stages W, 1, 2 and REM.
    classes = len(numbers) < 0.9 * len(cells) and 4 * len(set(numbers)) < len(numbers)
    return Kind.TEXT if 5 * len(numbers) < len(cells) or classes else Kind.NUMBERS


def _is_sparse(column: Sequence[str]) -> bool:
    """Whether most cells are empty, or nearly all are zero and the others are codes."""
    is_coded = len(column) > 20 * (len(column) - column.count("0")) and "." not in "".join(column)
    return 2 * column.count("") > len(column) or is_coded


def _channel_column(
    header: Header, kinds: Sequence[Kind], columns: Sequence[Sequence[str]]
) -> int | None:
    """Text under a name such as `channel`; without names, a few words that take turns."""
    for i, column in enumerate(columns):
        if kinds[i] is not Kind.TEXT:
            continue
        turn = len(set(column))
        repeats = sum(a == b for a, b in zip(column, column[turn:], strict=False))
        takes_turns = 1 < turn <= len(column) / 8 and repeats > 0.8 * len(column)
        takes_turns &= 2 * sum(a != b for a, b in itertools.pairwise(column)) > len(column)
        if means_channel("".join(header.names[i : i + 1])) or (takes_turns and not header.names):
            return i
    return None


def number_columns(body: Iterable[Row], kinds: Sequence[Kind]) -> list[tuple[str, ...]]:
    """The cells of each column that may hold numbers."""
    table = [row.cells for row in body if row.cells]
    columns = zip(_columns(table), kinds, strict=False)
    return [column for column, kind in columns if kind in (Kind.NUMBERS, Kind.UNSURE)]


def _check_commas(
    above: Sequence[Row], sample: Sequence[Sequence[str]], delimiter: str, options: ReadOptions
) -> None:
    """Refuse rows in which the comma is both the delimiter and the decimal mark."""
    names = next((row.cells for row in reversed(above) if row.cells), [])
    if delimiter != "," or options.delimiter or not 1 < len(names) < len(sample[0]):
        return
    whole = all(re.fullmatch(r"-?\d+", cell) for cells in sample for cell in cells)
    if whole and len(sample[0]) <= 2 * len(names):
        raise Refusal(
            f"{len(names)} names stand above rows of {len(sample[0])} whole numbers, as if commas "
            "were both delimiters and decimal marks. If they only delimit, give --delimiter ,"
        )
