"""Read a list of recordings: delimited text with one row for each, as a spreadsheet saves it.

The column `file` is required. `class`, `unit`, `rpm`, `rate` and `channel` describe the recording.
"""

from __future__ import annotations

import csv
import dataclasses
import math
import re
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from jaxlz._support import lists
from jaxlz._support.text import parse_number
from jaxlz._support.wording import list_names

_LIST_SUFFIXES = (".csv", ".tsv", ".txt")

# The headings that stand for each column, in lower case and without spaces or punctuation.
_HEADINGS = {
    "file": ("file", "files", "filename", "filepath", "path"),
    "class": ("class", "label"),
    "unit": ("unit",),
    "rpm": ("rpm", "speedrpm", "shaftspeedrpm"),
    "rate": (
        "rate",
        "ratehz",
        "samplerate",
        "sampleratehz",
        "samplingrate",
        "samplingratehz",
        "fs",
        "fshz",
    ),
    "channel": ("channel",),
}
_NOT_LETTER_OR_DIGIT = re.compile(r"[\W_]")

# The symbols of the units of measure that may follow a number in each numeric column, such as the
# "kHz" of "12 kHz", with the factor that each stands for.
_SYMBOL_FACTORS = {"rpm": {"": 1, "rpm": 1}, "rate": {"": 1, "hz": 1, "khz": 1000}}
_SYMBOL_LETTERS = "HKMPRZhkmprz"  # The letters of those symbols, in both cases.
# Matches a space that separates thousands, as in "12 000".
_THOUSANDS_SPACE = re.compile(r"(?<=\d) (?=\d{3})")


@dataclasses.dataclass(frozen=True)
class Entry:
    """The file of a recording, with what a list or a folder says about the recording.

    Attributes:
        path: The file.
        label: The class, or "" if none is given.
        unit: The name of the physical bearing or subject.
        rpm: The speed of the shaft.
        rate: The sampling rate in Hz.
        channel: The name of the channel to read, a part of that name, or the channel's position.
    """

    path: Path
    label: str = ""
    unit: str | None = None
    rpm: float | None = None
    rate: float | None = None
    channel: str | None = None


class RecordingList(NamedTuple):
    """The contents of a list: an entry for each row, and remarks for the user."""

    entries: list[Entry]
    notes: list[str]


def is_list(path: Path, encoding: str | None) -> bool:
    """Return whether a file is a list of recordings, and not itself a recording.

    The preamble of a recording may have a line such as `File,x`, which looks like a list's header.
    So a list must also have a column of classes, or name an existing file in its first row.
    """
    if path.suffix.lower() not in _LIST_SUFFIXES or not path.is_file():
        return False
    text = lists.read_text(path, encoding, lists.HEADER_CHARACTERS)
    try:
        table = _find_table(text)
        positions = _column_positions(table.names)
        first_row = next((cells for _, cells in table.rows), [])
    except (ValueError, csv.Error):
        return False
    if "class" in positions:
        return True
    if len(first_row) <= positions["file"]:
        return False
    file_name = first_row[positions["file"]]
    return bool(file_name) and _locate(path.parent, file_name) is not None


def read_list(path: Path, encoding: str | None, *, labelled: bool = True) -> RecordingList:
    """Read a list of recordings. If the list is `labelled`, every row must have a class."""
    try:
        table = _find_table(lists.read_text(path, encoding))
        positions = _column_positions(table.names)
        entries = _read_rows(table, positions, path.parent, labelled=labelled)
    except (ValueError, csv.Error) as error:
        raise ValueError(f"{path}: {error}") from None

    used = positions.values()
    unused = [name for position, name in enumerate(table.names) if name and position not in used]
    notes = []
    if unused:
        notes.append(f"{path}: passed over {list_names(unused)}; it reads {', '.join(_HEADINGS)}.")
    return RecordingList(entries, notes)


def _find_table(text: str) -> lists.Table:
    """Return a list's table. Its header is the line with `file` and the most known columns."""

    def count_known_columns(headings: list[str]) -> int:
        known = {_column_for(heading) for heading in headings} - {None}
        return len(known) if "file" in known else 0

    table = lists.find_table(text, count_known_columns)
    if table is None:
        raise ValueError(
            "it has no header with the column 'file'. Give a folder with a sub-folder for each "
            "class, or a list saved as CSV with the columns file and class."
        )
    return table


def _column_for(heading: str) -> str | None:
    """Return the column that a heading stands for, such as "rpm" for "Speed (rpm)", or None."""
    plain_heading = _NOT_LETTER_OR_DIGIT.sub("", heading.casefold())
    for column, headings in _HEADINGS.items():
        if plain_heading in headings:
            return column
    return None


def _column_positions(headings: list[str]) -> dict[str, int]:
    """Return the position of each known column, and refuse a column that is there twice."""
    positions: dict[str, int] = {}
    for position, heading in enumerate(headings):
        column = _column_for(heading)
        if column is None:
            continue
        if column in positions:
            earlier = headings[positions[column]]
            raise ValueError(
                f"both {earlier!r} and {heading!r} could be the column {column!r}. Rename one."
            )
        positions[column] = position
    return positions


def _read_rows(
    table: lists.Table, positions: Mapping[str, int], folder: Path, *, labelled: bool
) -> list[Entry]:
    """Return an entry for each row of the table. An error names the line of the bad row."""
    if labelled and "class" not in positions:
        raise ValueError(f"it has no column 'class', only {list_names(table.names)}. Add one.")
    entries = []
    for line_number, cells in table.rows:
        try:
            cells = lists.pad_cells(cells, len(table.names))
            row = {column: cells[position] for column, position in positions.items()}
            entries.append(_parse_row(row, folder, table.delimiter, labelled=labelled))
        except ValueError as error:
            raise ValueError(f"line {line_number}: {error}") from None
    if not entries:
        raise ValueError("it names no recording. Add a row for each.")
    return entries


def _parse_row(row: Mapping[str, str], folder: Path, delimiter: str, *, labelled: bool) -> Entry:
    """Return the entry for one row, given as `{column: cell}`, of a list that lies in `folder`."""
    required = ("file", "class") if labelled else ("file",)
    for column in required:
        if not row[column]:
            raise ValueError(f"the {column} is empty. Fill it in, or delete the row.")
    path = _locate(folder, row["file"])
    if path is None:
        raise ValueError(f"there is no {folder / row['file']}. Paths start at the list's folder.")

    # A cell such as "NA" leaves an optional column empty, but is a valid name for a class.
    given = {column: cell for column, cell in row.items() if cell.casefold() not in lists.NOT_GIVEN}
    return Entry(
        path,
        label=_normalize_name(row.get("class", "")),
        unit=_normalize_name(given.get("unit", "")) or None,
        rpm=_parse_quantity("rpm", given.get("rpm"), delimiter),
        rate=_parse_quantity("rate", given.get("rate"), delimiter),
        channel=given.get("channel"),
    )


def _normalize_name(name: str) -> str:
    """Compose accents and collapse white space, so that names that look alike are equal."""
    return " ".join(unicodedata.normalize("NFC", name).split())


def _locate(folder: Path, name: str) -> Path | None:
    """Return the existing path that `name` stands for, starting from `folder`, or None.

    The list may come from Windows, with backslashes, or from a Mac, with decomposed accents.
    """
    portable = name.strip('"').replace("\\", "/")
    composed = unicodedata.normalize("NFC", portable)
    decomposed = unicodedata.normalize("NFD", portable)
    try:
        for spelling in (name, composed, decomposed):
            if (folder / spelling).exists():
                return folder / spelling
    except (OSError, ValueError):
        # The cell is too long for a file's name, or holds a character that no name may have.
        return None
    return None


def _parse_quantity(column: str, cell: str | None, delimiter: str) -> float | None:
    """Return the speed or rate in a cell such as "1,797.5 rpm" or "12 kHz", or None for no cell."""
    if cell is None:
        return None
    digits = cell.rstrip(_SYMBOL_LETTERS)
    symbol = cell[len(digits) :].lower()
    factor = _SYMBOL_FACTORS[column].get(symbol)
    digits = _THOUSANDS_SPACE.sub("", digits.strip())

    # "1.797" and "1,797" each have one value with a decimal point and another with a decimal comma.
    # A list that is separated by commas prefers the point. Any other list refuses such a number.
    with_point = parse_number(digits, ".")
    with_comma = parse_number(digits, ",")
    reads_both_ways = with_point is not None and with_comma is not None
    if delimiter != "," and reads_both_ways and with_point != with_comma:
        raise ValueError(
            f"the {column} {cell!r} could be {with_point:g} or {with_comma:g}. "
            "Write the one you mean."
        )
    value = with_comma if with_point is None else with_point
    if factor is None or value is None or not 0 < value < math.inf:
        raise ValueError(f"the {column} is {cell!r}. Give a positive number, or leave it empty.")
    return value * factor
