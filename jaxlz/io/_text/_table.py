"""Turn a file of delimited text into named vectors."""

import itertools
from collections.abc import Iterator
from typing import TextIO

import numpy as np

from jaxlz.io._clock import Clock
from jaxlz.io._source import Source, Vector
from jaxlz.io._text._body import Body
from jaxlz.io._text._bulk import read_rest
from jaxlz.io._text._cells import MAX_LINES_PER_ROW
from jaxlz.io._text._decoding import open_text
from jaxlz.io._text._header import Header
from jaxlz.io._text._layout import Kind, Layout, find_layout
from jaxlz.io._text._samples import rows_to_keep
from jaxlz.io._text._settings import labview_names_line, stated_rates
from jaxlz.io._text._stamps import across_midnight
from jaxlz.io._tree import Attributed, scan_tree

_BLOCK_CHARACTERS = 2**17
_FEWEST_LINES = 8
_SETTINGS_BESIDE = 20  # lines
# A table with no header, more columns than rows and at least this many has a signal in each row.
_WIDE = 64


def scan(source: Source) -> None:
    layout, body, opening = _read(source)
    header, numbers = layout.header, body.numbers()
    stamps = _stamps(source, header, body)
    kept = rows_to_keep(source, header, body, numbers, stamps)
    breaks = (
        np.setdiff1d(np.append(0, kept.cumsum())[body.headers], [0, kept.sum()]).tolist()
        if body.headers
        else []
    )
    if not kept.all():
        numbers, stamps = numbers[kept], {i: values[kept] for i, values in stamps.items()}

    # Oscilloscopes put settings beside the first rows, or under names of their own.
    beside = [line for line in opening if line.lstrip('"')[:1].isalpha()]
    under = map("=".join, itertools.zip_longest(header.names, header.units, fillvalue=""))
    settings = [*layout.above, *body.header_lines, *beside, *under]
    rates = stated_rates(settings, layout.delimiter, body.decimal, len(body.kinds), source.notes)

    axis = source.options.axis
    wide = not header.names and numbers.shape[1] >= max(_WIDE, len(numbers) + 1)
    if axis in (1, -1) or (axis is None and wide):
        _add_rows(source, header, body, numbers, rates[-1])
        return
    is_labview = labview_names_line(layout.above) > 0
    for i, kind in enumerate(body.kinds):
        name, label = _name(header, i), "".join(header.names[i : i + 1])
        clock, unit = Clock(rates[i]), "".join(header.units[i : i + 1])
        if kind is Kind.TEXT:
            source.left_out[name] = "text"
        elif kind is Kind.STAMPS:
            source.add(Vector(name, stamps[i], clock=clock))
        elif not np.isnan(numbers[:1, i]).all() or not np.isnan(numbers[:, i]).all():
            # pandas and R leave the name of their row numbers blank.
            meaning = label if label or (header.names and i == 0) else None
            unit = "s" if is_labview and label == "X_Value" else unit
            source.add(Vector(name, numbers[:, i], meaning, unit=unit, clock=clock, breaks=breaks))
        elif label:
            source.left_out[name] = "empty"


def _read(source: Source) -> tuple[Layout, Body, list[str]]:
    """With the first few lines of data."""
    skipped = source.options.skip_rows
    with open_text(source) as file:
        for _ in itertools.islice(file, skipped):
            pass
        blocks = _blocks(file)
        lines = next(blocks, [])
        while len(lines) < _FEWEST_LINES and (more := next(blocks, None)):
            lines += more
        layout = find_layout(lines, source.options)
        header = layout.header
        body = Body(source, layout, first_line=skipped + header.data_start + 1)
        body.extend(lines[header.data_start :])
        decimal = body.plain_decimal
        if decimal and (
            rest := read_rest(source, file.encoding, skipped + len(lines), layout, decimal)
        ):
            body.extend_in_bulk(rest)
        else:
            for block in blocks:
                body.extend(block)
    if header.preamble > 0:
        source.notes.append(f"the data start on line {skipped + header.data_start + 1}.")
    if header.doubt and not skipped:
        source.notes.append(header.doubt)
    elif header.doubt:
        source.notes.append(f"after the skipped lines, {header.doubt}")
    if body.footer:
        source.notes.append(f"line {body.footer[0]} and those below it are not data.")
    if body.headers:
        source.notes.append(
            f"the header comes again before {len(body.headers):,} more of its blocks."
        )
    if body.overlong:
        source.notes.append(
            f"cells past the last column were left out, on {len(body.overlong):,} of its lines "
            f"from line {body.overlong[0]}."
        )
    return layout, body, lines[header.data_start :][:_SETTINGS_BESIDE]


def _blocks(file: TextIO) -> Iterator[list[str]]:
    while lines := file.readlines(_BLOCK_CHARACTERS):
        # Do not stop inside a quoted cell.
        quotes = "".join(lines).count('"')
        for _ in range(MAX_LINES_PER_ROW):
            if quotes % 2 == 0 or not (line := file.readline()):
                break
            lines.append(line)
            quotes += line.count('"')
        yield lines


def _name(header: Header, column: int) -> str:
    return "".join(header.names[column : column + 1]) or f"column{column}"


def _stamps(source: Source, header: Header, body: Body) -> dict[int, np.ndarray]:
    """The columns of time stamps, with a column of dates and one of times put together."""
    columns = {i: c.values(_name(header, i), source.notes) for i, c in body.stamps.items()}
    dates = [i for i, values in columns.items() if values.dtype.kind == "M"]
    times = [i for i in columns if i not in dates]
    if dates and times and not (columns[dates[0]] > columns[dates[0]].astype("M8[D]")).any():
        columns[dates[0]] = columns[times[0]] = columns[dates[0]] + columns[times[0]]
        times.pop(0)
    return columns | {i: across_midnight(columns[i]) for i in times}


def _add_rows(
    source: Source, header: Header, body: Body, numbers: np.ndarray, rate: float | None
) -> None:
    is_sample = np.array([kind in (Kind.NUMBERS, Kind.UNSURE) for kind in body.kinds])
    if header.names and not header.names[0]:
        is_sample[0] = False
    # A separator at the end of each row makes a last column with nothing in it.
    is_sample[-1] &= not np.isnan(numbers[:, -1]).all()
    table = numbers[:, is_sample]
    scan_tree(source, Attributed(table, rate))
