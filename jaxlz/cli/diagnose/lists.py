"""A list of recordings: delimited text with a row for each, as a spreadsheet saves it."""

import csv
import dataclasses
import math
import re
import unicodedata
from collections.abc import Mapping
from pathlib import Path

from jaxlz._support import lists
from jaxlz._support.text import number
from jaxlz._support.wording import listing
from jaxlz.cli._messages import say

_SPELLINGS = {
    "file": "file files filename filepath path",
    "class": "class label",
    "unit": "unit",
    "rpm": "rpm speedrpm shaftspeedrpm",
    "rate": "rate ratehz samplerate sampleratehz samplingrate samplingratehz fs fshz",
    "channel": "channel",
}
_COLUMNS = {spelling: name for name, text in _SPELLINGS.items() for spelling in text.split()}
_UNITS = {"rpm": {"": 1, "rpm": 1}, "rate": {"": 1, "hz": 1, "khz": 1000}}


@dataclasses.dataclass(frozen=True)
class Entry:
    """A recording, and what a list or a folder says about it."""

    path: Path
    label: str = ""
    unit: str | None = None
    rpm: float | None = None
    rate: float | None = None
    channel: str | None = None


def is_list(path: Path, encoding: str | None) -> bool:
    """Whether a file is a list, and not a recording whose preamble has a line such as `File,x`."""
    if path.suffix.lower() not in (".csv", ".tsv", ".txt") or not path.is_file():
        return False
    text = lists.read_text(path, encoding, lists.HEAD)
    try:
        _, names, rows = _table(text)
        columns = _columns(names)
        first = next((cells for _, cells in rows), [])
    except (ValueError, csv.Error):
        return False
    file = "".join(first[columns["file"] :][:1])
    return "class" in columns or bool(file and _locate(path.parent, file))


def read_list(path: Path, encoding: str | None, *, labelled: bool = True) -> list[Entry]:
    """The rows of a list. Only one that is `labelled` needs classes."""
    try:
        delimiter, names, rows = _table(lists.read_text(path, encoding))
        columns = _columns(names)
        if labelled and "class" not in columns:
            raise ValueError(f"it has no column 'class', only {listing(names)}. Add one.")
        entries = []
        for line, cells in rows:
            try:
                cells = lists.filled(cells, len(names))
                row = {name: cells[position] for name, position in columns.items()}
                entries.append(_entry(row, path.parent, delimiter, labelled))
            except ValueError as error:
                raise ValueError(f"line {line}: {error}") from None
        if not entries:
            raise ValueError("it names no recording. Add a row for each.")
    except (ValueError, csv.Error) as error:
        raise ValueError(f"{path}: {error}") from None
    if unused := [name for i, name in enumerate(names) if name and i not in columns.values()]:
        say(f"{path}: passed over {listing(unused)}; it reads {', '.join(_SPELLINGS)}.")
    return entries


def _table(text: str) -> lists.Table:
    def score(names: list[str]) -> int:
        known = {_column(name) for name in names} - {None}
        return len(known) if "file" in known else 0

    if table := lists.find_table(text, score):
        return table
    raise ValueError(
        "it has no header with the column 'file'. Give a folder with a sub-folder for each "
        "class, or a list saved as CSV with the columns file and class."
    )


def _column(name: str) -> str | None:
    return _COLUMNS.get(re.sub(r"[\W_]", "", name.casefold()))


def _columns(names: list[str]) -> dict[str, int]:
    columns: dict[str, int] = {}
    for position, name in enumerate(names):
        if (column := _column(name)) and columns.setdefault(column, position) != position:
            raise ValueError(
                f"both {names[columns[column]]!r} and {name!r} could be the column {column!r}. "
                "Rename one."
            )
    return columns


def _entry(row: Mapping[str, str], folder: Path, delimiter: str, labelled: bool) -> Entry:
    for column in ("file", "class") if labelled else ("file",):
        if not row[column]:
            raise ValueError(f"the {column} is empty. Fill it in, or delete the row.")
    if (path := _locate(folder, row["file"])) is None:
        raise ValueError(f"there is no {folder / row['file']}. Paths start at the list's folder.")
    given = {name: cell for name, cell in row.items() if cell.casefold() not in lists.NOT_GIVEN}
    rpm, rate = (_quantity(c, given[c], delimiter) if c in given else None for c in ("rpm", "rate"))
    label, unit = (
        " ".join(unicodedata.normalize("NFC", name).split())
        for name in (row.get("class", ""), given.get("unit", ""))
    )
    return Entry(path, label, unit or None, rpm, rate, given.get("channel"))


def _locate(folder: Path, name: str) -> Path | None:
    """The list may come from Windows, with backslashes, or from a Mac, with accents set apart."""
    plain = name.strip('"').replace("\\", "/")
    forms = [name, *(unicodedata.normalize(form, plain) for form in ("NFC", "NFD"))]
    try:
        return next((folder / form for form in forms if (folder / form).exists()), None)
    except (OSError, ValueError):  # too long for a name, or no name at all
        return None


def _quantity(column: str, cell: str, delimiter: str) -> float:
    digits = cell.rstrip("HKMPRZhkmprz")
    factor = _UNITS[column].get(cell[len(digits) :].lower())
    digits = re.sub(r"(?<=\d) (?=\d{3})", "", digits.strip())
    point, comma = number(digits, "."), number(digits, ",")
    if delimiter != "," and None not in (point, comma) and point != comma:
        raise ValueError(
            f"the {column} {cell!r} could be {point:g} or {comma:g}. Write the one you mean."
        )
    value = comma if point is None else point
    if factor is None or value is None or not 0 < value < math.inf:
        raise ValueError(f"the {column} is {cell!r}. Give a positive number, or leave it empty.")
    return value * factor
