"""Read lists: small tables of text with named columns, as people and spreadsheets save them.

A list describes recordings, and holds no samples. Examples are a list of files with their
labels, and a list of events. Tables of samples are read by `jaxlz.io._text`.
"""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from jaxlz._support.text import find_encoding

DELIMITERS = ",;\t|"
"""The delimiters that a list may have. Where two fit equally well, the earlier one is taken."""

HEADER_CHARACTERS = 2**16
"""The header of a list must lie within this many characters of its start."""

NOT_GIVEN = {"", "-", "–", "?", "na", "n/a", "#n/a", "nan", "null", "none"}
"""The ways to write that a cell has no value, in lower case."""

# A list is read into memory whole. A larger file is probably a recording, named by mistake.
_MAX_BYTES = 2**26

_THREE_LETTERS = re.compile(r"[^\W\d]{3}")
_NON_ASCII = re.compile(r"[^\0-\x7f]")
# Excel keeps a cell such as `="007"` as text, where it would turn `007` into a number.
_EXCEL_TEXT = re.compile(r'^="(.*)"$')
# NUL, the byte order mark and the zero-width space, which `str.strip` leaves in place.
_INVISIBLE = "\0\ufeff\u200b"


class Table(NamedTuple):
    """The header and the rows of a list.

    Attributes:
        delimiter: The character between cells.
        names: The names of the columns.
        rows: The line number, counted from 1, and the cells of each row below the header.
    """

    delimiter: str
    names: list[str]
    rows: Iterator[tuple[int, list[str]]]


def read_text(path: Path, encoding: str | None, size: int | None = None) -> str:
    """Read and decode the first `size` bytes of a list, or all of it.

    The user's `encoding` is meant for the recordings as well, and a list may have been saved by
    another program. It is therefore used only for a list that is not evidently Unicode.
    """
    if size is None and path.stat().st_size > _MAX_BYTES:
        raise ValueError(f"a list may have {_MAX_BYTES >> 20} MiB. Is this a recording?")
    with path.open("rb") as file:
        data = file.read(size)
    detected = find_encoding(data)
    if detected != "cp1252":
        return data.decode(detected, "replace")
    if encoding:
        return data.decode(encoding, "replace")

    # If most characters outside ASCII are valid UTF-8, the text is UTF-8 with a stray byte.
    as_utf8 = data.decode("utf-8", "replace")
    invalid = as_utf8.count("\ufffd")
    if 2 * invalid < len(_NON_ASCII.findall(as_utf8)):
        return as_utf8
    return data.decode(detected, "replace")


def find_table(text: str, score: Callable[[list[str]], int]) -> Table | None:
    """Find the header of a list, and return the table that starts there.

    Each line near the top is split at each delimiter in turn, and `score` says how much the cells
    look like the header. The highest score wins, and the first of several equal ones. Rows that
    repeat the header are left out. None is returned if every score is 0.
    """
    candidates = []
    for index, line in enumerate(io.StringIO(text[:HEADER_CHARACTERS], newline=None)):
        # A line without a word is no header, and passing over it saves time on rows of numbers.
        if not _THREE_LETTERS.search(line):
            continue
        for delimiter in DELIMITERS:
            names = _split_line(line, delimiter)
            if points := score(names):
                candidates.append(_HeaderCandidate(points, index, delimiter, names))
    if not candidates:
        return None
    header = max(candidates, key=lambda candidate: candidate.score)
    rows = read_rows(text, header.delimiter, skipped=header.line_index + 1)
    without_repeats = ((line, cells) for line, cells in rows if cells != header.names)
    return Table(header.delimiter, header.names, without_repeats)


class _HeaderCandidate(NamedTuple):
    """A line that could be the header, if it is split at `delimiter`."""

    score: int
    line_index: int
    delimiter: str
    names: list[str]


def read_rows(text: str, delimiter: str, skipped: int = 0) -> Iterator[tuple[int, list[str]]]:
    """Yield the line number and the cells of each row below the first `skipped` lines.

    Empty rows and comments are left out. A comment starts with `#` and a space, so that a file
    name such as `#3.wav` is not taken for one.
    """
    # A file may be padded with NULs, or end with the end-of-file mark of DOS.
    lines = io.StringIO(text.rstrip("\0\x1a"), newline=None).readlines()
    reader = csv.reader(lines[skipped:], delimiter=delimiter, skipinitialspace=True)
    for cells in map(_trim_cells, reader):
        if cells and not cells[0].startswith("# "):
            yield skipped + reader.line_num, cells


def pad_cells(cells: list[str], width: int) -> list[str]:
    """Return `cells` padded with empty cells to the header's `width`. Refuse a longer row."""
    if len(cells) > width:
        raise ValueError(
            f"it has {len(cells)} cells and the header {width}. Put quotes around a cell that "
            "holds the delimiter."
        )
    return cells + [""] * (width - len(cells))


def _split_line(line: str, delimiter: str) -> list[str]:
    """Return the trimmed cells of a single line."""
    reader = csv.reader([line.replace("\0", "")], delimiter=delimiter, skipinitialspace=True)
    return _trim_cells(next(reader))


def _trim_cells(cells: list[str]) -> list[str]:
    """Remove the padding and Excel's `="..."` from each cell, and drop empty cells at the end."""
    trimmed = [_EXCEL_TEXT.sub(r"\1", cell.strip().strip(_INVISIBLE)) for cell in cells]
    while trimmed and not trimmed[-1]:
        trimmed.pop()
    return trimmed
