"""A table of onset, duration and label: text, BIDS' `_events.tsv`, or a sheet."""

import csv
import itertools
import math
import re
from collections.abc import Sequence

from jaxlz._support import lists
from jaxlz._support.text import number
from jaxlz._support.wording import listing
from jaxlz.io._events.annotations import Annotation

# Where a table has several names for one column, the first of these counts.
_SPELLINGS = {
    "onset": "onset onsets onsettime start starttime begin time",
    "duration": "duration durations dur length",
    "end": "end endtime stop stoptime offset",
    "label": "label labels trialtype stage sleepstage description annotation event events "
    "eventtype condition state class type value name text",
    "file": "file filename recording",
}
_SECONDS = {"s": 1, "sec": 1, "secs": 1, "second": 1, "seconds": 1, "ms": 1e-3, "msec": 1e-3}
_SECONDS |= {"min": 60, "minutes": 60, "h": 3600, "hours": 3600}
_CLOCK = re.compile(r"(\d+):([0-5]\d):([0-5]\d(?:[.,]\d*)?)")
_ADVICE = "Give a table with the columns onset, duration and label, in seconds."

_Columns = dict[str, tuple[int, float]]  # the position of each, and the seconds in its unit


def parse_events(text: str, decimal: str | None, *, bids: bool) -> list[tuple[str, Annotation]]:
    """Each event, after the file that its row names or else an empty string."""
    try:
        table = lists.find_table(text, _score) or _without_header(text)
        columns, rows = _columns(table.names), list(table.rows)
    except csv.Error as error:
        raise ValueError(f"it is no table ({error}). {_ADVICE}") from None
    if "label" not in columns:
        others = [k for k in range(len(table.names)) if k not in dict(columns.values())]
        if len(others) != 1:
            raise ValueError(f"which of {listing(table.names)} holds the labels? Call it 'label'.")
        columns["label"] = others[0], 1
    extent = "duration" if "duration" in columns else "end"
    places = columns["onset"][0], columns[extent][0]
    first = rows[0][1] if rows else []
    units = ["".join(first[k:][:1]).strip("()[]").lower() for k in places]
    if any(units) and set(units) <= {"", *_SECONDS}:  # a row of units
        for name, place, unit in zip(("onset", extent), places, units, strict=True):
            columns[name] = place, _SECONDS.get(unit, columns[name][1])
        del rows[0]
    times = [cells[k] for _, cells in rows for k in places if k < len(cells)]
    mark = "." if bids else decimal or _decimal_mark(times, table.delimiter)

    events = []
    for line, cells in rows:
        try:
            cells = lists.filled(cells, len(table.names))
            onset, other = (_seconds(n, cells, columns[n], mark) for n in ("onset", extent))
            label = cells[columns["label"][0]]
            if onset is None and not bids:
                raise ValueError("the onset is empty. Fill it in, or delete the row.")
            if onset is None or other is None or not label or (bids and label == "n/a"):
                continue
            if (duration := other if extent == "duration" else other - onset) < 0:
                raise ValueError("the event ends before it starts.")
        except ValueError as error:
            raise ValueError(f"line {line}: {error}") from None
        file = cells[columns["file"][0]] if "file" in columns and not bids else ""
        events.append((file, (onset, duration, label)))
    return events


def _columns(names: Sequence[str]) -> _Columns:
    plain = {}
    for position, name in reversed(list(enumerate(names))):
        words = re.findall(r"[^\W_]+", name.casefold())
        unit = _SECONDS[words.pop()] if len(words) > 1 and words[-1] in _SECONDS else 1
        plain["".join(word for word in words if word != "in")] = position, unit
    found = {c: [plain[s] for s in text.split() if s in plain] for c, text in _SPELLINGS.items()}
    return {column: places[0] for column, places in found.items() if places}


def _score(names: list[str]) -> int:
    columns = _columns(names)
    return len(columns) if "onset" in columns and columns.keys() & {"duration", "end"} else 0


def _without_header(text: str) -> lists.Table:
    for delimiter in lists.DELIMITERS:
        rows = list(itertools.islice(lists.rows_of(text, delimiter), 100))
        pairs = [(_either(cells[0]), _either(cells[1])) for _, cells in rows if len(cells) == 3]
        if rows and len(pairs) == len(rows) and all(math.isfinite(sum(pair)) for pair in pairs):
            if len(rows) > 1 and all(first < second for first, second in pairs):
                raise ValueError("its second column could be durations or ends. Add a header.")
            names = ["onset", "duration", "label"]
            return lists.Table(delimiter, names, lists.rows_of(text, delimiter))
    raise ValueError(f"it has no header with an onset and a duration. {_ADVICE}")


def _either(cell: str) -> float:
    return next((value for mark in ".," if (value := number(cell, mark)) is not None), math.nan)


def _decimal_mark(cells: list[str], delimiter: str) -> str:
    """The one under which more cells are numbers."""
    bare = [_split_unit(cell)[0] for cell in cells]
    point, comma = ([number(cell, mark) for cell in bare] for mark in ".,")
    if point.count(None) != comma.count(None):
        return "." if point.count(None) < comma.count(None) else ","
    for cell, one, other in zip(bare, point, comma, strict=True):
        if (
            one
            and other
            and abs(one - other) > 0
            and (delimiter == ";" or ("," in cell and delimiter != ","))
        ):
            raise ValueError(f"{cell!r} could be {one:g} or {other:g}. Settle it with --decimal.")
    return "."


def _split_unit(cell: str) -> tuple[str, float | None]:
    match = re.fullmatch(r"(.*\d)\s*([a-z]+)", cell.lower())
    return (match[1], _SECONDS[match[2]]) if match and match[2] in _SECONDS else (cell, None)


def _seconds(name: str, cells: list[str], column: tuple[int, float], mark: str) -> float | None:
    cell = cells[column[0]]
    if cell.casefold() in lists.NOT_GIVEN:
        return None
    if clock := _CLOCK.fullmatch(cell):
        return 3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3].replace(",", "."))
    digits, unit = _split_unit(cell)
    if (value := number(digits, mark)) is None or not math.isfinite(value):
        raise ValueError(
            f"the {name} is {cell[:40]!r}. Give seconds or h:mm:ss, counted from the first sample."
        )
    return value * (unit or column[1])
