"""From lines to cells, and from a cell to a number."""

import csv
import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

BLANKS = " "
"""The delimiter that stands for any run of spaces and tabs."""

MAX_LINES_PER_ROW = 20

MISSING = frozenset(
    {"", "-", "--", "---", "–", "—", ".", "?", "na", "n/a", "n.a.", "<na>", "nan", "-nan", "nat"}
    | {"null", "none", "missing", "-nan(ind)", "1.#qnan", "-1.#ind", "#n/a", "#na", "#nv"}
    | {"#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!", "#wert!", "#zahl!"}
)

_WORD = re.compile(r'"([^"]*)"|([^ \t\n]+)')
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(([,'’\xa0\u202f]\d{3})+(\.\d*)?|( \d{3})+\.\d+)"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(([.'’\xa0\u202f]\d{3})+(,\d*)?|( \d{3})+,\d+)"),
}
_TYPOGRAPHIC = str.maketrans("−–－＋．，", "---+.,")
_FORTRAN = re.compile(r"(?<=\d)[dD](?=[-+]\d)")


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


def number(cell: str, decimal: str) -> float | None:
    """The value of `cell` with this decimal mark, or None if it is no number."""
    if not cell.isascii():
        cell = cell.translate(_TYPOGRAPHIC)
    if "_" not in cell and (decimal == "." or "." not in cell):
        try:
            return float(cell.replace(decimal, "."))
        except ValueError:
            if _FORTRAN.search(cell):
                return number(_FORTRAN.sub("e", cell), decimal)
    if _GROUPED[decimal].fullmatch(cell):
        return float(re.sub(rf"[^-\d{decimal}]", "", cell).replace(decimal, "."))
    return None


def is_number(cell: str) -> bool:
    """Whether `cell` is a number under either decimal mark, and not NaN."""
    value = number(cell, ".")
    value = number(cell, ",") if value is None else value
    return value is not None and not math.isnan(value)
