"""Dates and times of day, as loggers and spreadsheets write them."""

import datetime
import functools
import re
from collections.abc import Sequence

import numpy as np

from jaxlz.io._text.cells import MISSING

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_STAMP = re.compile(
    r"""['\[]?
    (?P<date> \d{4}[-/.]\d\d?[-/.]\d\d?
        | \d\d? (?: [-/.]\d\d?[-/.] | [-\ ][a-z]{3,9}[-\ ] ) (?:\d{4}|\d\d)
        | [a-z]{3,9}\ \d\d?,?\ \d{4}
    )?
    (?: (?(date)(?:T|,?\ +|_))
        (?P<first>\d+) : (?P<second>\d\d) (?: :(?P<third>\d\d) )?
        (?: (?:[.,]|:(?=\d{3})) (?P<fraction>\d+) )?
        \ ?(?P<half>[ap]m)?
        \ ?(?: Z | UTC | GMT | (?P<zone>[-+]\d\d) :? (?P<zone_minutes>\d\d)? )?
    )?['\]]?""",
    re.VERBOSE | re.IGNORECASE,
)
_ISO = re.compile(r"(19|2[01])\d\d-\d\d-\d\d[T ]\d\d:\d\d:\d\d")
_SECOND = 10**9
_DAY = 86400 * _SECOND
_NAT = np.iinfo(np.int64).min


def is_stamp(cell: str) -> bool:
    """Whether `cell` is a date, a time of day, or both."""
    return _nanoseconds(cell) is not None


class StampColumn:
    """Collects stamps under both orders of day and month, until all of them show which it is."""

    def __init__(self) -> None:
        self._blocks: list[tuple[np.ndarray, np.ndarray]] = []
        self._dated = False
        self._bare = False

    def extend(self, cells: Sequence[str]) -> int | None:
        """Add `cells`, or give the position of the first that is neither a stamp nor missing."""
        if (iso := _iso(cells)) is not None:
            self._blocks.append((iso, iso))
            self._dated = True
            return None
        self._bare |= any(re.fullmatch(r"\s*\d+:\d\d\s*", cell) for cell in cells[:3])
        both = np.full((2, len(cells)), _NAT)
        for i, cell in enumerate(cells):
            if (parsed := _nanoseconds(cell.strip())) is not None:
                both[0, i], both[1, i], dated = parsed
                self._dated |= dated
            elif cell.strip().lower() not in MISSING:
                return i
        self._blocks.append((both[0], both[1]))
        return None

    def values(self, name: str, notes: list[str]) -> np.ndarray:
        """`(rows,)` dates, or times since midnight if there are no dates."""
        day_first, month_first = (
            np.concatenate([np.zeros(0, np.int64), *(block[i] for block in self._blocks)])
            for i in range(2)
        )
        if self._bare:
            notes.append(f"{name!r} was read as hours and minutes; --rate overrides its rate.")
        if not self._dated:
            return day_first.view("m8[ns]")
        if np.array_equal(day_first, month_first):
            return day_first.view("M8[ns]")
        costs = [_implausibility(day_first), _implausibility(month_first)]
        best = int(costs[1] < costs[0])
        if costs[0][0] == costs[1][0] and costs[0] != costs[1]:
            order = "month first" if best else "day first"
            notes.append(f"the dates in {name!r} were read {order}; --rate overrides their rate.")
        return (day_first, month_first)[best].view("M8[ns]")


def across_midnight(times: np.ndarray) -> np.ndarray:
    """Count on where `(rows,)` times of day start again, or minutes and seconds do."""
    known = ~np.isnat(times)
    values = times[known].view(np.int64)
    period = _DAY if values.max(initial=0) >= 3600 * _SECOND else 3600 * _SECOND
    wraps = np.diff(values, prepend=values[:1]) < -0.9 * period
    times = times.copy()
    times[known] = (values + period * wraps.cumsum()).view("m8[ns]")
    return times


def _implausibility(stamps: np.ndarray) -> tuple[int, float]:
    known = stamps[stamps != _NAT]
    return len(stamps) - len(known), float(np.abs(np.diff(known).astype(float)).sum())


def _iso(cells: Sequence[str]) -> np.ndarray | None:
    """ISO 8601, which NumPy reads many times faster."""
    if not len(cells) or not _ISO.match(cells[0]) or min(map(len, cells)) < 19:
        return None
    # NumPy warns of time zones, so one that all cells share is taken off first.
    zone, shift = re.search(r"Z$|([-+]\d\d):?(\d\d)$", cells[0]), 0
    if zone:
        if not all(cell.endswith(zone[0]) for cell in cells):
            return None
        cells = [cell[: -len(zone[0])] for cell in cells]
        shift = 60 * int(zone[1]) + int(zone[1][0] + zone[2]) if zone[1] else 0
    text = "".join(cells)
    if (
        text.count("-") != 2 * len(cells)
        or re.search(r"[^-\d:.T ]", text)
        or text.count(" ") + text.count("T") != len(cells)
    ):
        return None
    try:
        return np.array(cells, "M8[ns]").view(np.int64) - shift * 60 * _SECOND
    except ValueError:
        return None


def _nanoseconds(cell: str) -> tuple[int, int, bool] | None:
    """The time if the day comes first, the time if the month does, and whether there is a date."""
    match = _STAMP.fullmatch(cell)
    if match is None:
        return None
    date, first, second, third, fraction, half, zone, zone_minutes = match.groups()
    if not (date or first) or len(first or "") > 6:
        return None
    hours, minutes, seconds = int(first or 0), int(second or 0), int(third or 0)
    if fraction and not third:
        hours, minutes, seconds = 0, hours, minutes
    if half:
        hours = hours % 12 + 12 * (half.lower() == "pm")
    if zone:
        hours, minutes = hours - int(zone), minutes - int(zone[0] + (zone_minutes or "0"))
    time = ((hours * 60 + minutes) * 60 + seconds) * _SECOND
    time += int(fraction[:9].ljust(9, "0")) if fraction else 0
    if not date:
        return time, time, False
    one, other = _days(date)
    if one is None and other is None:
        return None
    return (
        _NAT if one is None else one * _DAY + time,
        _NAT if other is None else other * _DAY + time,
        True,
    )


@functools.lru_cache(maxsize=64)
def _days(date: str) -> tuple[int | None, int | None]:
    """Days since 1970 if the day comes before the month, and if it comes after."""
    a, b, c = re.findall(r"\w+", date.lower())
    if a.isalpha():
        a, b = b, a
    if len(a) == 4:
        return (_day(int(a), int(b), int(c)),) * 2
    year = int(c) if len(c) == 4 else 1969 + (int(c) - 69) % 100
    if b.isalpha():
        return (_day(year, _MONTHS.index(b[:3]) + 1, int(a)) if b[:3] in _MONTHS else None,) * 2
    day_first = _day(year, int(b), int(a))
    return day_first, day_first if "." in date else _day(year, int(a), int(b))


def _day(year: int, month: int, day: int) -> int | None:
    try:
        days = (datetime.date(year, month, day) - datetime.date(1970, 1, 1)).days
    except ValueError:
        return None
    return days if 1800 < year < 2140 else None  # Differences must fit 64 bits of nanoseconds.
