"""Parse timestamps: dates and times of day, as loggers and spreadsheets write them.

Times are held as whole nanoseconds, since 1970 if there is a date and since midnight if there is
none. A date such as `01/02/2024` has two readings, day first and month first. Both are kept until
the whole column has been read, because a later date such as `13/02/2024` may settle the order.
"""

from __future__ import annotations

import datetime
import functools
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxlz._support.options import option
from jaxlz.io._text.cells import MISSING

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]

# A date, a time, or both, which may stand in single quotes or square brackets.
_TIMESTAMP = re.compile(
    r"""['\[]?
    (?P<date>
        \d{4}[-/.]\d\d?[-/.]\d\d?                             # 2024-03-02
        | \d\d? (?: [-/.]\d\d?[-/.] | [-\ ][a-z]{3,9}[-\ ] )  # 2/3/2024 or 2-Mar-24
          (?:\d{4}|\d\d)
        | [a-z]{3,9}\ \d\d?,?\ \d{4}                          # March 2, 2024
    )?
    (?: (?(date)(?:T|,?\ +|_))                                # between a date and its time
        (?P<first>\d+) : (?P<second>\d\d) (?: :(?P<third>\d\d) )?
        (?: (?:[.,]|:(?=\d{3})) (?P<fraction>\d+) )?          # .25 or ,25 or :250
        \ ?(?P<am_pm>[ap]m)?
        \ ?(?: Z | UTC | GMT | (?P<zone_hours>[-+]\d\d) :? (?P<zone_minutes>\d\d)? )?
    )?['\]]?""",
    re.VERBOSE | re.IGNORECASE,
)

# `12:30` could be hours and minutes, or minutes and seconds.
_TWO_FIELD_TIME = re.compile(r"\s*\d+:\d\d\s*")

# An ISO 8601 date and time in the years 1900 to 2199, and the time zone at the end of one.
_ISO_START = re.compile(r"(19|2[01])\d\d-\d\d-\d\d[T ]\d\d:\d\d:\d\d")
_ISO_ZONE = re.compile(r"Z$|(?P<hours>[-+]\d\d):?(?P<minutes>\d\d)$")
_SHORTEST_ISO = len("2024-03-02T12:00:00")

_SECOND = 10**9
_HOUR = 3600 * _SECOND
_DAY = 24 * _HOUR

# NumPy shows this integer as NaT, "not a time".
_NAT = np.iinfo(np.int64).min

# An elapsed time may have more than 24 hours, but more digits could overflow 64 bits.
_MAX_HOUR_DIGITS = 6

# A step back by over this share of a day (or of an hour, for minutes and seconds) is the clock
# starting again. A shorter step back is left as it is.
_WRAP_SHARE = 0.9

# Dates are limited to these years, because their differences must fit 64 bits of nanoseconds.
_YEARS = range(1801, 2140)


def is_timestamp(cell: str) -> bool:
    """Return whether `cell` is a date, a time of day, or both."""
    return _parse_timestamp(cell) is not None


class TimestampColumn:
    """A column of timestamps that is being read, under both orders of day and month."""

    def __init__(self) -> None:
        self._day_first_blocks = [np.zeros(0, np.int64)]
        self._month_first_blocks = [np.zeros(0, np.int64)]
        self._has_dates = False
        self._has_two_field_times = False

    def extend(self, cells: Sequence[str]) -> int | None:
        """Add `cells` to the column, and return None.

        If a cell is neither a timestamp nor a missing value, add nothing and return its index.
        """
        iso_times = _parse_iso_column(cells)
        if iso_times is not None:
            self._day_first_blocks.append(iso_times)
            self._month_first_blocks.append(iso_times)
            self._has_dates = True
            return None

        if any(map(_TWO_FIELD_TIME.fullmatch, cells[:3])):
            self._has_two_field_times = True
        day_first = np.full(len(cells), _NAT)
        month_first = np.full(len(cells), _NAT)
        for i, cell in enumerate(cells):
            parsed = _parse_timestamp(cell.strip())
            if parsed is not None:
                day_first[i], month_first[i], has_date = parsed
                self._has_dates |= has_date
            elif cell.strip().lower() not in MISSING:
                return i
        self._day_first_blocks.append(day_first)
        self._month_first_blocks.append(month_first)
        return None

    def values(self, name: str, notes: list[str]) -> np.ndarray:
        """Return the column as `(rows,)` datetimes, or as times since midnight if it has no dates.

        The order of day and month is the one under which more dates exist. If that leaves a tie,
        it is the one that keeps the dates closest together: `01/02`, `02/02` and `03/02` are
        three days in February. Guesses are added to `notes`, which call the column `name`.
        """
        day_first = np.concatenate(self._day_first_blocks)
        month_first = np.concatenate(self._month_first_blocks)
        if self._has_two_field_times:
            notes.append(
                f"{name!r} was read as hours and minutes; {option('rate')} overrides its rate."
            )
        if not self._has_dates:
            return day_first.view("timedelta64[ns]")
        if np.array_equal(day_first, month_first):
            return day_first.view("datetime64[ns]")

        day_first_cost = _cost_of_order(day_first)
        month_first_cost = _cost_of_order(month_first)
        is_month_first = month_first_cost < day_first_cost
        both_exist = day_first_cost.invalid == month_first_cost.invalid
        if both_exist and day_first_cost.distance != month_first_cost.distance:
            order = "month first" if is_month_first else "day first"
            notes.append(
                f"the dates in {name!r} were read {order}; {option('rate')} overrides their rate."
            )
        chosen = month_first if is_month_first else day_first
        return chosen.view("datetime64[ns]")


class _OrderCost(NamedTuple):
    """The evidence against one order of day and month. The lower tuple is the likelier order.

    Attributes:
        invalid: How many timestamps are missing, or name a date that does not exist.
        distance: The sum of the steps between consecutive timestamps, forwards or backwards.
    """

    invalid: int
    distance: float


def _cost_of_order(times: np.ndarray) -> _OrderCost:
    """Return the evidence against the order that gave the `(rows,)` nanoseconds `times`."""
    valid = times[times != _NAT]
    steps = np.diff(valid).astype(float)
    return _OrderCost(invalid=len(times) - len(valid), distance=float(np.abs(steps).sum()))


def unwrap_times_of_day(times: np.ndarray) -> np.ndarray:
    """Return the `(rows,)` times of day, changed so that they keep rising past midnight.

    After `23:59:59`, the time `00:00:00` becomes 24 hours. Times that all lie below one hour are
    taken as minutes and seconds, which start again after `59:59.9`.
    """
    is_known = ~np.isnat(times)
    nanoseconds = times[is_known].view(np.int64)
    period = _DAY if nanoseconds.max(initial=0) >= _HOUR else _HOUR
    starts_again = np.diff(nanoseconds, prepend=nanoseconds[:1]) < -_WRAP_SHARE * period
    unwrapped = times.copy()
    unwrapped[is_known] = (nanoseconds + period * starts_again.cumsum()).view("timedelta64[ns]")
    return unwrapped


def _parse_iso_column(cells: Sequence[str]) -> np.ndarray | None:
    """Return `(rows,)` nanoseconds if all cells are in ISO 8601, and otherwise None.

    NumPy parses this format many times faster than `_parse_timestamp` does.
    """
    if len(cells) == 0 or not _ISO_START.match(cells[0]) or min(map(len, cells)) < _SHORTEST_ISO:
        return None

    # NumPy warns about time zones, so a zone that all cells share is taken off first.
    offset_minutes = 0
    if zone := _ISO_ZONE.search(cells[0]):
        suffix = zone[0]
        if not all(cell.endswith(suffix) for cell in cells):
            return None
        cells = [cell[: -len(suffix)] for cell in cells]
        if zone["hours"]:
            offset_minutes = _zone_offset_minutes(zone["hours"], zone["minutes"])

    # No other zone may remain: each cell has two hyphens, and one `T` or space before its time.
    text = "".join(cells)
    if (
        text.count("-") != 2 * len(cells)
        or re.search(r"[^-\d:.T ]", text)
        or text.count(" ") + text.count("T") != len(cells)
    ):
        return None
    try:
        local_times = np.array(cells, "datetime64[ns]").view(np.int64)
    except ValueError:
        return None
    return local_times - offset_minutes * 60 * _SECOND


def _zone_offset_minutes(hours: str, minutes: str) -> int:
    """Return how far a time zone is ahead of UTC: "-03" and "30" give -210 minutes."""
    sign = hours[0]
    return 60 * int(hours) + int(sign + minutes)


def _parse_timestamp(cell: str) -> tuple[int, int, bool] | None:
    """Parse one timestamp, or return None if `cell` is not one.

    Returns:
        The nanoseconds if the day comes first, the nanoseconds if the month comes first, and
        whether the cell has a date. A reading whose date does not exist is `_NAT`. This is a
        plain tuple, which is quicker to make than a named one, as there is one for every cell.
    """
    match = _TIMESTAMP.fullmatch(cell)
    if match is None:
        return None
    date, first, second, third, fraction, am_pm, zone_hours, zone_minutes = match.groups()
    if not (date or first) or len(first or "") > _MAX_HOUR_DIGITS:
        return None

    if fraction and not third:
        # In `12:30.5` the fraction shows that the fields are minutes and seconds.
        hours, minutes, seconds = 0, int(first), int(second)
    else:
        hours, minutes, seconds = int(first or 0), int(second or 0), int(third or 0)
    if am_pm:
        hours %= 12
        if am_pm.lower() == "pm":
            hours += 12
    if zone_hours:
        minutes -= _zone_offset_minutes(zone_hours, zone_minutes or "0")
    time = ((hours * 60 + minutes) * 60 + seconds) * _SECOND
    if fraction:
        time += int(fraction[:9].ljust(9, "0"))
    if not date:
        return time, time, False

    day_first, month_first = _parse_date(date)
    if day_first is None and month_first is None:
        return None
    return (
        _NAT if day_first is None else day_first * _DAY + time,
        _NAT if month_first is None else month_first * _DAY + time,
        True,
    )


@functools.lru_cache(maxsize=64)
def _parse_date(date: str) -> tuple[int | None, int | None]:
    """Return the days since 1970 if the day comes before the month, and if it comes after.

    A reading is None if no such date exists. The two are equal if the date's form shows the order.
    """
    first, second, third = re.findall(r"\w+", date.lower())
    if first.isalpha():
        # `March 2, 2024` is read as `2 March 2024`.
        first, second = second, first
    if len(first) == 4:
        days = _days_since_1970(year=int(first), month=int(second), day=int(third))
        return days, days

    # A year of two digits lies between 1969 and 2068, as it does for `strptime`.
    year = int(third) if len(third) == 4 else 1969 + (int(third) - 69) % 100
    if second.isalpha():
        if second[:3] not in _MONTHS:
            return None, None
        days = _days_since_1970(year, month=_MONTHS.index(second[:3]) + 1, day=int(first))
        return days, days

    day_first = _days_since_1970(year, month=int(second), day=int(first))
    if "." in date:
        # A date with points, such as `01.02.2024`, is always read day first.
        return day_first, day_first
    return day_first, _days_since_1970(year, month=int(first), day=int(second))


def _days_since_1970(year: int, month: int, day: int) -> int | None:
    """Return the days since 1970, or None for a date that does not exist or is out of range."""
    try:
        date = datetime.date(year, month, day)
    except ValueError:
        return None
    if year not in _YEARS:
        return None
    return (date - datetime.date(1970, 1, 1)).days
