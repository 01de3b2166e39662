"""Helpers for text that people save: find its encoding, parse its numbers, and sort its names."""

from __future__ import annotations

import codecs
import re
from pathlib import Path

# UTF-32 comes first, because its little-endian mark begins with the mark of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}

# For each decimal mark, a number with thousands separators: `1,234.5`, `1'234` or `1.234,5`.
# A plain space is a separator only in a number with a fraction, as `1 234` may be two numbers.
_NUMBER_WITH_SEPARATORS = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(([,'’\xa0\u202f]\d{3})+(\.\d*)?|( \d{3})+\.\d+)"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(([.'’\xa0\u202f]\d{3})+(,\d*)?|( \d{3})+,\d+)"),
}

# Typographic and full-width signs and decimal marks, which `float` does not accept.
_TO_ASCII = str.maketrans("−–－＋．，", "---+.,")

# The `D` that Fortran writes for the exponent of a double, as in `1.5D+03`.
_FORTRAN_EXPONENT = re.compile(r"(?<=\d)[dD](?=[-+]\d)")


def find_encoding(head: bytes, given: str | None = None) -> str:
    """Return the encoding of a text whose first bytes are `head`.

    A byte order mark decides, if the text has one. Otherwise the `given` encoding is returned,
    or a guess if none is given. The guess is "cp1252" for anything but UTF-8 and UTF-16.
    """
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    return given or _guess_encoding(head)


def _guess_encoding(head: bytes) -> str:
    """Guess the encoding of a text that has no byte order mark."""
    if 0 in head:
        # In UTF-16, each ASCII character has a zero byte: the second in little-endian text, and the
        # first in big-endian text.
        even_zeros = head[::2].count(0)
        odd_zeros = head[1::2].count(0)
        fewer, more = sorted((even_zeros, odd_zeros))
        if more > len(head) / 4 and more > 10 * fewer:
            return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"
    try:
        # An incremental decoder accepts a character that the end of `head` cuts in two.
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def parse_number(cell: str, decimal: str) -> float | None:
    """Return the value of `cell` under the decimal mark `decimal`, or None if it is no number.

    Examples:
        >>> parse_number("1,234", "."), parse_number("1,234", ","), parse_number("1.5", ",")
        (1234.0, 1.234, None)
    """
    if not cell.isascii():
        cell = cell.translate(_TO_ASCII)
    # `float` would accept Python's `1_000`, and a point where the decimal mark is a comma.
    if "_" not in cell and (decimal == "." or "." not in cell):
        try:
            return float(cell.replace(decimal, "."))
        except ValueError:
            if _FORTRAN_EXPONENT.search(cell):
                return parse_number(_FORTRAN_EXPONENT.sub("e", cell), decimal)
    if _NUMBER_WITH_SEPARATORS[decimal].fullmatch(cell):
        without_separators = re.sub(rf"[^-\d{decimal}]", "", cell)
        return float(without_separators.replace(decimal, "."))
    return None


def natural_sort_key(name: str) -> tuple[list[str | int], str]:
    """Return a sort key that ignores case and puts `2.csv` before `10.csv`."""
    # Splitting at a group leaves the runs of digits at the odd positions.
    parts = re.split(r"(\d+)", name.casefold())
    key = [int(part) if i % 2 else part for i, part in enumerate(parts)]
    # The name itself breaks ties, such as between `01.csv` and `1.csv`.
    return key, name


def natural_path_key(path: str | Path) -> list[tuple[list[str | int], str]]:
    """Return a sort key that compares paths folder by folder, with `9` before `10`."""
    return [natural_sort_key(name) for name in Path(path).parts]
