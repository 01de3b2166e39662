"""From lines to cells, and from a cell to a number."""

import csv
import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from jaxlz._support.text import number

BLANKS = " "
"""The delimiter that stands for any run of spaces and tabs."""

MAX_LINES_PER_ROW = 20

MISSING = frozenset(
    {"", "-", "--", "---", "–", "—", ".", "?", "na", "n/a", "n.a.", "<na>", "nan", "-nan", "nat"}
    | {"null", "none", "missing", "-nan(ind)", "1.#qnan", "-1.#ind", "#n/a", "#na", "#nv"}
    | {"#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!", "#wert!", "#zahl!"}
)

_WORD = re.compile(r'"([^"]*)"|([^ \t\n]+)')


class Row(NamedTuple):
    """The cells of lines `start` up to `stop`, counted from 0. A blank line has no cells."""

    start: int
    stop: int
    cells: list[str]


def split(line: str, delimiter: str) -> list[str]:
    """The cells of one row, without their quotes and padding."""
    if not line.strip(" \n\x0c\x1a"):
        return []
    if delimiter == BLANKS:
        return [quoted.strip() or bare for quoted, bare in _WORD.findall(line)]
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    cells = next(csv.reader([line.replace("\n", " ")], delimiter=delimiter, skipinitialspace=True))
    if line.count('"') % 2 and line.rpartition('"')[0].rstrip(" ")[-1:] in ("", delimiter):
        cells[-1:] = cells[-1].split(delimiter)  # a quote that never closes
    return [cell.strip() for cell in cells]


def rows(lines: Sequence[str], delimiter: str) -> Iterator[Row]:
    """Split `lines` into rows. A quoted cell may run over a few lines; a stray quote cannot."""
    start = 0
    while start < len(lines):
        stop = start + 1
        if lines[start].count('"') % 2:
            ahead = range(stop, min(start + MAX_LINES_PER_ROW, len(lines)))
            end = next((i for i in ahead if lines[i].count('"') % 2), None)
            if end is not None and _quote_spans(lines[start], lines[end], delimiter):
                stop = end + 1
        yield Row(start, stop, split("".join(lines[start:stop]), delimiter))
        start = stop


def _quote_spans(first: str, last: str, delimiter: str) -> bool:
    """Whether a quote opens a cell in `first`, and `last` ends it rather than being a row too."""
    before = first.replace('""', "").rpartition('"')[0].rstrip(" ")
    inside = last.replace('""', "").partition('"')[0]
    if not before:
        return bool(inside.strip())
    return before.endswith(delimiter) and inside.count(delimiter) != before.count(delimiter)


def is_number(cell: str) -> bool:
    """Whether `cell` is a number under either decimal mark, and not NaN."""
    if cell.removeprefix("-").replace(".", "", 1).isdecimal():  # most are this plain
        return True
    value = number(cell, ".")
    value = number(cell, ",") if value is None else value
    return value is not None and not math.isnan(value)
