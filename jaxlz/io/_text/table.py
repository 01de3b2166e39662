"""Turn a table of text into named vectors."""

import collections
import dataclasses
import itertools
from typing import IO

import numpy as np

from jaxlz.io._formats.bids import apply_sidecar
from jaxlz.io._formats.compression import unpacked
from jaxlz.io._layout.clock import Clock
from jaxlz.io._layout.names import means_annotation, means_index, means_time
from jaxlz.io._layout.nodes import SHORTEST_SIGNAL, Attributed
from jaxlz.io._layout.tree import scan_tree
from jaxlz.io._open_file import OpenFile, Vector
from jaxlz.io._text.body import Body
from jaxlz.io._text.header import Header
from jaxlz.io._text.layout import WIDE, Kind, Layout
from jaxlz.io._text.reading import read_rows
from jaxlz.io._text.samples import rows_to_keep
from jaxlz.io._text.settings import labview_names_line, likely_rate, stated_rates
from jaxlz.io._text.stamps import across_midnight
from jaxlz.io._text.strays import class_columns, drop_stray_rows, without_stray_columns


def scan(open_file: OpenFile) -> None:
    scan_table(open_file, unpacked(open_file))
    apply_sidecar(open_file)


def scan_table(open_file: OpenFile, file: IO[bytes]) -> None:
    """Add the columns of the text in `file` to `source`, or its rows if they are the signals."""
    layout, body, opening = read_rows(open_file, file)
    header, numbers, axis = layout.header, body.numbers(), open_file.options.axis
    stamps = _stamps(open_file, header, body)
    kept, has_time = rows_to_keep(open_file, header, body, numbers, stamps)
    wide = not header.names and numbers.shape[1] >= max(WIDE, np.count_nonzero(kept) + 1)
    in_rows = axis in (1, -1) or (axis is None and wide)
    rate = None if in_rows else drop_stray_rows(open_file, layout, numbers, stamps, kept)
    breaks = (
        np.setdiff1d(np.append(0, kept.cumsum())[body.headers], [0, kept.sum()]).tolist()
        if body.headers
        else []
    )
    if not kept.all():
        numbers, stamps = numbers[kept], {i: values[kept] for i, values in stamps.items()}

    rates = _stated_rates(open_file, layout, body, opening)
    if not (any(rates) or has_time or open_file.options.rate):
        rates = [_likely_rate(open_file, layout, len(numbers), rate)] * len(rates)
    names = list(itertools.compress(body.row_names, kept)) if body.row_names else []
    if in_rows:
        _add_rows(open_file, header, body, numbers, rates[-1], names)
        return
    for vector in _by_channel(
        open_file, _columns(open_file, layout, body, numbers, stamps, rates, breaks), names
    ):
        open_file.add(vector)


def _stated_rates(
    open_file: OpenFile, layout: Layout, body: Body, opening: list[str]
) -> list[float | None]:
    # Oscilloscopes put settings beside the first rows, or under names of their own.
    beside = [line for line in opening if line.lstrip('"')[:1].isalpha()]
    under = itertools.zip_longest(layout.header.names, layout.header.units, fillvalue="")
    settings = [*layout.above, *body.header_lines, *beside, *map("=".join, under)]
    return stated_rates(settings, layout.delimiter, body.decimal, len(body.kinds), open_file.notes)


def _likely_rate(
    open_file: OpenFile, layout: Layout, length: int, stray: float | None
) -> float | None:
    """A rate that nothing calls one, in a title or a `stray` row."""
    header, counts = layout.header, (length, layout.width, layout.width - 1)
    titles = layout.above[: len(layout.above) - bool(header.names) - bool(header.units)]
    if rate := stray or likely_rate(titles, layout.delimiter, counts):
        open_file.notes.append(
            f"the {rate:g} above the data was read as the rate in hertz; --rate overrides that."
        )
    return rate


def _columns(
    open_file: OpenFile,
    layout: Layout,
    body: Body,
    numbers: np.ndarray,
    stamps: dict[int, np.ndarray],
    rates: list[float | None],
    breaks: list[int],
) -> list[Vector]:
    header, is_labview, vectors = layout.header, labview_names_line(layout.above) > 0, []
    classes = () if header.names else class_columns(open_file, numbers)
    for i, kind in enumerate(body.kinds):
        name, label = _name(header, i), "".join(header.names[i : i + 1])
        clock, unit = Clock(rates[i]), "".join(header.units[i : i + 1])
        if kind is Kind.TEXT:
            open_file.left_out[name] = "text"
        elif kind is Kind.STAMPS:
            vectors.append(Vector(name, stamps[i], clock=clock))
        elif not np.isnan(numbers[:1, i]).all() or not np.isnan(numbers[:, i]).all():
            # pandas and R leave the name of their row numbers blank.
            meaning = label if label or (header.names and i == 0) else None
            unit = "s" if is_labview and label == "X_Value" else unit
            samples, role = numbers[:, i], "classes" if i in classes else None
            vectors.append(
                Vector(name, samples, meaning, unit=unit, clock=clock, breaks=breaks, role=role)
            )
        elif label:
            open_file.left_out[name] = "empty"
    return vectors


def _by_channel(open_file: OpenFile, columns: list[Vector], names: list[str]) -> list[Vector]:
    """`columns`, parted by the channel that each row `names`, if there are several."""
    rows = collections.defaultdict(list)
    for row, name in enumerate(names):
        rows[name].append(row)
    rows.pop("", None)
    if open_file.options.keep_all or not 1 < len(rows) <= len(names) / SHORTEST_SIGNAL:
        return columns
    open_file.check_count(len(rows) * len(columns))
    open_file.notes.append(
        f"its rows belong to {len(rows):,} channels, which were parted; "
        "--keep-all leaves them as they come."
    )
    return [
        dataclasses.replace(
            column,
            name=f"{name}/{column.name}",
            samples=column.samples[own],
            scope=(name,),
            breaks=sorted({*np.searchsorted(own, column.breaks).tolist()} - {0, len(own)}),
        )
        for name, own in rows.items()
        for column in columns
    ]


def _name(header: Header, column: int) -> str:
    return "".join(header.names[column : column + 1]) or f"column{column}"


def _stamps(open_file: OpenFile, header: Header, body: Body) -> dict[int, np.ndarray]:
    """The columns of time stamps, with a column of dates and one of times put together."""
    columns = {i: c.values(_name(header, i), open_file.notes) for i, c in body.stamps.items()}
    dates = [i for i, values in columns.items() if values.dtype.kind == "M"]
    times = [i for i in columns if i not in dates]
    if dates and times and not (columns[dates[0]] > columns[dates[0]].astype("M8[D]")).any():
        columns[dates[0]] = columns[times[0]] = columns[dates[0]] + columns[times[0]]
        times.pop(0)
    return columns | {i: across_midnight(columns[i]) for i in times}


def _add_rows(
    open_file: OpenFile,
    header: Header,
    body: Body,
    numbers: np.ndarray,
    rate: float | None,
    names: list[str],
) -> None:
    is_sample = np.array([kind in (Kind.NUMBERS, Kind.UNSURE) for kind in body.kinds])
    is_sample[: open_file.options.skip_columns] = False
    for i, name in enumerate(header.names):
        is_sample[i] &= bool(name or i) and not (means_annotation(name) or means_index(name))
    # A separator at the end of each row makes a last column with nothing in it.
    is_sample[-1] &= not np.isnan(numbers[:, -1]).all()
    table = without_stray_columns(open_file, numbers[:, is_sample])
    if names and all(names) and len(set(names)) == len(names):
        for name, samples in zip(names, table, strict=True):
            open_file.add(
                Vector(name, samples, name if means_time(name) else None, clock=Clock(rate))
            )
    else:
        scan_tree(open_file, Attributed(table, rate))
