"""Which rows of a table are samples."""

import numpy as np

from jaxlz.io._layout.names import means_annotation
from jaxlz.io._layout.roles import is_time
from jaxlz.io._layout.trends import GLANCE, rises
from jaxlz.io._open_file import OpenFile, Vector
from jaxlz.io._text.body import Body
from jaxlz.io._text.header import Header
from jaxlz.io._text.layout import Kind


def rows_to_keep(
    open_file: OpenFile,
    header: Header,
    body: Body,
    numbers: np.ndarray,
    stamps: dict[int, np.ndarray],
) -> tuple[np.ndarray, bool]:
    """`(rows,)`, and whether a column has their times.

    Empty rows are missing samples, unless at a block's edge or not in time.
    """
    keep, empty = np.ones(len(numbers), bool), dict(body.empty_rows)
    for edge in (*body.headers, len(numbers)):
        for row, way in ((edge - 1, -1), (edge, 1)):
            while empty.pop(row, None):
                keep[row], row = False, row + way
    names = dict(enumerate(header.names))
    columns = {
        i: Vector(name, numbers[:, i], name, unit="".join(header.units[i : i + 1]))
        for i, name in names.items()
        if body.kinds[i] is Kind.NUMBERS
    }
    clocks = [i for i, column in columns.items() if is_time(column, open_file, len(body.kinds))]
    # A clock that stands still, such as a date, cannot tell what is missing.
    times = [*stamps.values(), *(numbers[:, i] for i in clocks if rises(numbers[:GLANCE, i]))]
    keep &= ~_events(open_file, body, numbers, names, clocks)
    if empty and times:
        keep[list(empty)] = False
        _restore_missing(keep, times[0], list(empty))
    elif empty:
        open_file.notes.append(
            f"empty rows ({len(empty):,}, from line {min(empty.values())}) were read as missing "
            "samples; --skip-blank-rows drops them."
        )
    return keep, bool(times)


def _events(
    open_file: OpenFile, body: Body, numbers: np.ndarray, names: dict[int, str], clocks: list[int]
) -> np.ndarray:
    """The rows that have no sample, but a text or a marker that the samples' rows mostly lack."""
    remarks = [
        i for i, k in enumerate(body.kinds) if k is Kind.TEXT or means_annotation(names.get(i, ""))
    ]
    events = np.zeros(len(numbers), bool)
    if not remarks:
        return events
    blank = ~events
    for i in set(range(len(body.kinds))) - {*remarks, *clocks}:
        blank &= np.isnan(numbers[:, i])
    for i in remarks:
        filled = ~np.isnan(numbers[:, i])
        if 2 * np.count_nonzero(filled & ~blank) < np.count_nonzero(~blank):
            events |= filled & blank
    if events.any():
        open_file.notes.append(
            f"rows with an event and no sample ({events.sum():,}) were left out."
        )
    return events


def _restore_missing(keep: np.ndarray, time: np.ndarray, empty: list[int]) -> None:
    """Put back each run of empty rows that is as long as the time it spans."""
    filled, is_empty = np.flatnonzero(keep), np.zeros(len(keep), bool)
    is_empty[empty] = True
    steps = np.diff(time[filled]) / (np.timedelta64(1, "s") if time.dtype.kind in "Mm" else 1)
    if np.isfinite(steps).any():
        spans, usual = 1 + np.diff(is_empty.cumsum()[filled]), np.nanmedian(steps)
        for i in np.flatnonzero((spans > 1) & (np.abs(steps - spans * usual) < usual / 2)):
            keep[filled[i] + 1 : filled[i + 1]] = is_empty[filled[i] + 1 : filled[i + 1]]
