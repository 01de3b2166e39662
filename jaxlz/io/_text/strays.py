"""Numbers at the edges of a table that are no samples: a start time, a total, a class.

Whatever is left out here gets a note, and `keep_all` keeps it.
"""

import numpy as np

from jaxlz._support.wording import listing
from jaxlz.io._layout.trends import GLANCE, counts, rises
from jaxlz.io._open_file import OpenFile
from jaxlz.io._text.cells import split
from jaxlz.io._text.layout import Kind, Layout
from jaxlz.io._text.settings import is_usual_rate
from jaxlz.io._text.stamps import is_stamp

_EDGE = 6  # A longer run of odd values is an event in the signal.
_FEWEST = 4 * _EDGE  # samples
_FAR = 10  # times the range of all the others
_FAR_FOR_FRACTIONS = 1000  # Settings are mostly whole, and a square wave may jump at the edge.
_COMMON_RATES = (32, 50, 64, 100, 128, 200, 250, 256, 500, 1000)
_MANY_COLUMNS = 16
_MOST_CLASSES = 64


def drop_stray_rows(
    open_file: OpenFile,
    layout: Layout,
    numbers: np.ndarray,
    stamps: dict[int, np.ndarray],
    keep: np.ndarray,
) -> float | None:
    """Clear `keep` for the first and last rows that are unlike the rest. One may be the rate."""
    above = split("".join(layout.above[-1:]), layout.delimiter)
    is_dated = bool(above) and is_stamp(above[0])
    if (
        open_file.options.keep_all
        or not (is_dated or _may_have_strays(numbers))
        or keep.sum() < _FEWEST
    ):
        return None
    rows = np.flatnonzero(keep)
    if stamps and not any(np.isnat(times[rows[[0, -1]]]).any() for times in stamps.values()):
        return None  # what has a time stamp is a sample
    table = numbers[np.ix_(rows, np.flatnonzero([kind is Kind.NUMBERS for kind in layout.kinds]))]
    lead, trail = _strays(table, is_dated), _strays(table[::-1])
    for where, chosen in (("first", rows[:lead]), ("last", rows[len(rows) - trail :])):
        if len(chosen):
            keep[chosen] = False
            which = f"{len(chosen)} rows" if len(chosen) > 1 else "row"
            values = listing(f"{row[np.isfinite(row)][0]:.12g}" for row in numbers[chosen])
            open_file.notes.append(
                f"left out the {where} {which} ({values}) as unlike the samples. --keep-all keeps "
                "every row"
                + (", and --skip-rows passes over a preamble." if where == "first" else ".")
            )
    has_start = is_dated or _is_date(table[:lead]).any()
    settings = {_setting(row[~_is_date(row)]) for row in table[:lead]}
    rates = {v for v in settings if v and v != keep.sum() and (has_start or is_usual_rate(v))}
    return rates.pop() if len(rates) == 1 else None


def without_stray_columns(open_file: OpenFile, table: np.ndarray) -> np.ndarray:
    """`(signals, samples)` without the first and last columns that are unlike the rest."""
    if open_file.options.keep_all or not len(table) or table.shape[1] < _FEWEST:
        return table
    lead, trail = (max(_classes(view), _strays(view.T)) for view in (table, table[:, ::-1]))
    for where, count in (("first", lead), ("last", trail)):
        if count:
            which = f"{count} columns" if count > 1 else "column"
            open_file.notes.append(
                f"left out the {where} {which} as a class or a label, and no sample. --keep-all "
                "keeps every column, and --skip-columns passes over the first few."
            )
    return table[:, lead : table.shape[1] - trail]


def class_columns(open_file: OpenFile, table: np.ndarray) -> list[int]:
    """The first or last of many columns without names, if it looks like a class for each row."""
    if open_file.options.keep_all or table.shape[1] < _MANY_COLUMNS:
        return []
    found = [
        i
        for i, view in ((0, table[:GLANCE]), (table.shape[1] - 1, table[:GLANCE, ::-1]))
        if _classes(view) == 1 and not counts(view[:, 0])
        if len(np.unique(view[:, 0])) <= min(_MOST_CLASSES, len(view) / 2)
    ]
    open_file.notes += [
        f"column{i} looks like a class for each row, and was left out; --keep-all keeps it. If "
        "each row is a signal, give --axis 1."
        for i in found
    ]
    return found


def _classes(table: np.ndarray) -> int:
    """How many first columns hold whole numbers, where the next have fractions or vary far more."""
    following = table[:, _EDGE : 2 * _EDGE]
    has_fractions = _mostly_fractions(following.ravel())
    variety = min(len(np.unique(column)) for column in following.T)
    count = 0
    for k, column in enumerate(table.T[:_EDGE]):
        distinct = len(np.unique(column))
        if not _is_whole(column).all() or not (has_fractions or 4 * distinct <= variety):
            break
        # Signals may well all start from zero.
        count = k + 1 if distinct > 1 or (column[0] and has_fractions) else count
    else:
        return 0
    return count if len(table) > 1 else 0


def _may_have_strays(table: np.ndarray) -> bool:
    """A quick look, which lets nearly all tables go."""
    if len(table) < _FEWEST:
        return False
    inner = table[_EDGE : -_EDGE : len(table) // 128 + 1]
    low, high = np.fmin.reduce(inner), np.fmax.reduce(inner)
    is_out = np.abs(table[[0, 1, -1]] - (low + high) / 2) > high - low
    return bool(is_out.any()) or (table.shape[1] > 1 and bool(_setting(table[0])))


def _strays(table: np.ndarray, is_dated: bool = False) -> int:
    """How many of the first rows of `(rows, columns)` are each unlike all those after them."""
    if len(table) < _FEWEST or not table.size:
        return 0
    inner = table[_EDGE:-_EDGE]
    low, high = np.fmin.reduce(inner), np.fmax.reduce(inner)
    has_fractions, total = _mostly_fractions(inner[:GLANCE]), np.nansum(table[1:], axis=0)
    for count in range(_EDGE, 0, -1):
        top = table[:count]
        span, beyond = high - low, np.maximum(low - top, top - high)
        far = beyond > span * np.where(_is_whole(top), _FAR, _FAR_FOR_FRACTIONS)
        is_start = (far & _is_date(top)).any(axis=1)
        is_setting = np.array([_setting(row) > 0 for row in top])
        stands_out = _is_whole(top) & has_fractions & (top != 0)
        is_apart = (beyond > 0) | np.isin(top, _COMMON_RATES)
        far |= stands_out & ((beyond > span) | (is_setting[:, None] & is_apart & (len(span) > 1)))
        far[0] |= (beyond[0] > 0) & np.isclose(top[0], total, rtol=1e-4, atol=0)
        judged = np.isfinite(top) & (span > 0)
        unlike = is_start | (2 * (far & judged).sum(axis=1) > judged.sum(axis=1))
        # Beside a start time, a weaker sign marks the rate.
        is_beside = np.append(is_dated, is_start[:-1]) | np.append(is_start[1:], False)
        is_odd = (stands_out | is_apart).any(axis=1)
        unlike |= is_setting & is_beside & (is_odd | (len(span) > 1))
        if unlike.all() and not _is_in_time(table, count):
            return count
        low, high = np.fmin(low, top[-1]), np.fmax(high, top[-1])
    return 0


def _is_in_time(table: np.ndarray, count: int) -> bool:
    """Whether a column that runs like a clock leads up to row `count` without a jump."""
    after = table[count : count + 8 * _EDGE]
    reach = np.abs(after[-1] - after[0]) / 4
    near = np.flatnonzero(np.abs(table[count - 1] - after[0]) <= reach)
    opening = table[count : count + GLANCE]
    return any(rises(opening[:, i]) or rises(-opening[:, i]) for i in near)


def _setting(row: np.ndarray) -> float:
    """The one positive whole number that fills `row` or stands alone in it, or else 0."""
    values = {value for value in row.tolist() if value == value}
    value = values.pop() if len(values) == 1 else 0.0
    return value if value > 0 and value.is_integer() else 0.0


def _is_date(values: np.ndarray) -> np.ndarray:
    """Unix time from the year 2000 to 2050, in seconds or a smaller unit."""
    return np.any([(9.4e8 * k < values) & (values < 2.6e9 * k) for k in (1, 1e3, 1e6, 1e9)], axis=0)


def _is_whole(values: np.ndarray) -> np.ndarray:
    return values == np.rint(values)


def _mostly_fractions(values: np.ndarray) -> np.ndarray:
    """Along the first axis. Zeros may be padding, and do not count."""
    whole = (_is_whole(values) & (values != 0)).sum(axis=0)
    return (np.isfinite(values) & ~_is_whole(values)).sum(axis=0) > 4 * whole
