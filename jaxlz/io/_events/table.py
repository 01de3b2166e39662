"""Parse a table of events, from a text file, a BIDS `_events.tsv` or the text of a sheet.

Each row has an onset, a duration or an end, and a label. A row may also name the recording that it
belongs to. In this module, a column's role is which of these five things the column holds. The
roles are recognised from the header, and are unrelated to the roles of vectors in `_layout`.
"""

from __future__ import annotations

import csv
import itertools
import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from jaxlz._support import lists
from jaxlz._support.options import option
from jaxlz._support.text import parse_number
from jaxlz._support.wording import list_names
from jaxlz.io._events.annotations import Annotation

EventRow = tuple[str, Annotation]
"""The name of the recording that an event belongs to, or an empty string, and the event."""

# The column names for each role, in lower case and without separators. If a table has several
# columns for one role, the name that comes first here wins.
_NAMES_BY_ROLE = {
    "onset": ("onset", "onsets", "onsettime", "start", "starttime", "begin", "time"),
    "duration": ("duration", "durations", "dur", "length"),
    "end": ("end", "endtime", "stop", "stoptime", "offset"),
    "label": (
        "label",
        "labels",
        "trialtype",
        "stage",
        "sleepstage",
        "description",
        "annotation",
        "event",
        "events",
        "eventtype",
        "condition",
        "state",
        "class",
        "type",
        "value",
        "name",
        "text",
    ),
    "file": ("file", "filename", "recording"),
}
_SECONDS_PER_UNIT: dict[str, float] = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], 1),
    **dict.fromkeys(["ms", "msec"], 1e-3),
    **dict.fromkeys(["min", "minutes"], 60),
    **dict.fromkeys(["h", "hours"], 3600),
}
_LETTERS_AND_DIGITS = re.compile(r"[^\W_]+")
_HOURS_MINUTES_SECONDS = re.compile(r"(\d+):([0-5]\d):([0-5]\d(?:[.,]\d*)?)")
_NUMBER_AND_UNIT = re.compile(r"(?P<number>.*\d)\s*(?P<unit>[a-z]+)")

# A table without a header is recognised from this many rows at its top.
_ROWS_TO_INSPECT = 100
_ADVICE = "Give a table with the columns onset, duration and label, in seconds."


class _Column(NamedTuple):
    """The position of a column, and the length of its unit in seconds if it holds times."""

    position: int
    seconds_per_unit: float = 1


def parse_events(text: str, decimal: str | None, *, bids: bool) -> list[EventRow]:
    """Return the events in a table. Rows without a duration or without a label are skipped.

    Args:
        text: The whole table.
        decimal: The decimal mark, or None to detect it.
        bids: Whether the table is a BIDS `_events.tsv`. Its decimal mark is then a point, its file
            column is ignored, and rows with no onset or with the label "n/a" are skipped.

    Raises:
        ValueError: The text is not a table of events, is ambiguous, or has a faulty row.
    """
    try:
        table = lists.find_table(text, _header_score) or _table_without_header(text)
        rows = list(table.rows)
    except csv.Error as error:
        raise ValueError(f"it is no table ({error}). {_ADVICE}") from None
    columns = _columns_by_role(table.names)
    if "label" not in columns:
        columns["label"] = _spare_column(table.names, columns)

    time_roles = ("onset", "duration" if "duration" in columns else "end")
    time_columns = {role: columns[role] for role in time_roles}
    if rows:
        _, first_cells = rows[0]
        if with_units := _apply_row_of_units(first_cells, time_columns):
            columns |= with_units
            del rows[0]

    if bids:
        decimal = "."
    elif not decimal:
        times = []
        for _, cells in rows:
            times += [_cell_at(cells, column) for column in time_columns.values()]
        decimal = _detect_decimal_mark(times, table.delimiter)

    events = []
    for line, cells in rows:
        try:
            event = _parse_row(
                lists.pad_cells(cells, len(table.names)), columns, decimal, bids=bids
            )
        except ValueError as error:
            raise ValueError(f"line {line}: {error}") from None
        if event is not None:
            events.append(event)
    return events


def _columns_by_role(names: Sequence[str]) -> dict[str, _Column]:
    """Return the column for each role that one of the header's `names` stands for."""
    by_name: dict[str, _Column] = {}
    for position, name in enumerate(names):
        # "Start time in ms" becomes the name "starttime" and a unit of 0.001 seconds.
        words = _LETTERS_AND_DIGITS.findall(name.casefold())
        column = _Column(position)
        if len(words) > 1 and words[-1] in _SECONDS_PER_UNIT:
            unit = words.pop()
            column = _Column(position, _SECONDS_PER_UNIT[unit])
        plain_name = "".join(word for word in words if word != "in")
        by_name.setdefault(plain_name, column)

    by_role = {}
    for role, known_names in _NAMES_BY_ROLE.items():
        matches = [by_name[name] for name in known_names if name in by_name]
        if matches:
            by_role[role] = matches[0]
    return by_role


def _header_score(names: list[str]) -> int:
    """Return how many roles `names` cover, or 0 if they cannot be the header of events."""
    columns = _columns_by_role(names)
    has_times = "onset" in columns and ("duration" in columns or "end" in columns)
    return len(columns) if has_times else 0


def _spare_column(names: Sequence[str], columns: dict[str, _Column]) -> _Column:
    """Return the only column that has no role, which must hold the labels."""
    taken = {column.position for column in columns.values()}
    spare = [position for position in range(len(names)) if position not in taken]
    if len(spare) != 1:
        raise ValueError(f"which of {list_names(names)} holds the labels? Call it 'label'.")
    return _Column(spare[0])


def _table_without_header(text: str) -> lists.Table:
    """Return `text` as a table of onset, duration and label, if its rows have that form."""
    for delimiter in lists.DELIMITERS:
        first_rows = itertools.islice(lists.read_rows(text, delimiter), _ROWS_TO_INSPECT)
        rows = [cells for _, cells in first_rows]
        if not rows or any(len(cells) != 3 for cells in rows):
            continue
        pairs = [(_any_number(first), _any_number(second)) for first, second, _ in rows]
        if not all(math.isfinite(first + second) for first, second in pairs):
            continue
        if len(rows) > 1 and all(first < second for first, second in pairs):
            raise ValueError("its second column could be durations or ends. Add a header.")
        names = ["onset", "duration", "label"]
        return lists.Table(delimiter, names, lists.read_rows(text, delimiter))
    raise ValueError(f"it has no header with an onset and a duration. {_ADVICE}")


def _any_number(cell: str) -> float:
    """Return the value of `cell` with a decimal point, or else with a decimal comma, or NaN."""
    for decimal in (".", ","):
        value = parse_number(cell, decimal)
        if value is not None:
            return value
    return math.nan


def _cell_at(cells: list[str], column: _Column) -> str:
    """Return the row's cell in `column`, or an empty string if the row is too short."""
    return cells[column.position] if column.position < len(cells) else ""


def _apply_row_of_units(cells: list[str], columns: dict[str, _Column]) -> dict[str, _Column] | None:
    """Return the time `columns` with the units in `cells`, or None if the cells are not units."""
    units = {
        role: _cell_at(cells, column).strip("()[]").lower() for role, column in columns.items()
    }
    given = [unit for unit in units.values() if unit]
    if not given or any(unit not in _SECONDS_PER_UNIT for unit in given):
        return None
    return {
        role: _Column(column.position, _SECONDS_PER_UNIT.get(units[role], column.seconds_per_unit))
        for role, column in columns.items()
    }


def _detect_decimal_mark(cells: list[str], delimiter: str) -> str:
    """Return the decimal mark with which more of `cells` are numbers. A tie gives the point.

    Raises:
        ValueError: Both marks fit and give different values, and a decimal comma is plausible.
    """
    texts = [_split_unit(cell)[0] for cell in cells]
    with_point = [parse_number(text, ".") for text in texts]
    with_comma = [parse_number(text, ",") for text in texts]
    if with_point.count(None) < with_comma.count(None):
        return "."
    if with_comma.count(None) < with_point.count(None):
        return ","
    for text, point_value, comma_value in zip(texts, with_point, with_comma, strict=True):
        if not point_value or not comma_value:
            continue
        # Unlike `!=`, this comparison is false for NaN.
        values_differ = abs(point_value - comma_value) > 0
        comma_is_plausible = delimiter == ";" or ("," in text and delimiter != ",")
        if values_differ and comma_is_plausible:
            raise ValueError(
                f"{text!r} could be {point_value:g} or {comma_value:g}. "
                f"Settle it with {option('decimal')}."
            )
    return "."


def _split_unit(cell: str) -> tuple[str, float | None]:
    """Split a cell such as "250 ms" into its number and the unit in seconds, which may be None."""
    match = _NUMBER_AND_UNIT.fullmatch(cell.lower())
    if match and match["unit"] in _SECONDS_PER_UNIT:
        return match["number"], _SECONDS_PER_UNIT[match["unit"]]
    return cell, None


def _parse_row(
    cells: list[str], columns: dict[str, _Column], decimal: str, *, bids: bool
) -> EventRow | None:
    """Return the event in a row that has a cell for every column, or None to skip the row."""
    onset = _parse_seconds(cells, columns, "onset", decimal)
    if "duration" in columns:
        duration = _parse_seconds(cells, columns, "duration", decimal)
    else:
        end = _parse_seconds(cells, columns, "end", decimal)
        duration = None if onset is None or end is None else end - onset
    label = cells[columns["label"].position]

    if onset is None and not bids:
        raise ValueError("the onset is empty. Fill it in, or delete the row.")
    if onset is None or duration is None or not label or (bids and label == "n/a"):
        return None
    if duration < 0:
        raise ValueError("the event ends before it starts.")
    file = cells[columns["file"].position] if "file" in columns and not bids else ""
    return file, (onset, duration, label)


def _parse_seconds(
    cells: list[str], columns: dict[str, _Column], role: str, decimal: str
) -> float | None:
    """Return the time in the row's column for `role`, in seconds, or None if it is not given."""
    column = columns[role]
    cell = cells[column.position]
    if cell.casefold() in lists.NOT_GIVEN:
        return None
    if match := _HOURS_MINUTES_SECONDS.fullmatch(cell):
        hours, minutes, seconds = match.groups()
        return 3600 * int(hours) + 60 * int(minutes) + float(seconds.replace(",", "."))
    text, seconds_per_unit = _split_unit(cell)
    value = parse_number(text, decimal)
    if value is None or not math.isfinite(value):
        raise ValueError(
            f"the {role} is {cell[:40]!r}. Give seconds or h:mm:ss, counted from the first sample."
        )
    return value * (seconds_per_unit or column.seconds_per_unit)
