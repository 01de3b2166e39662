"""Turn the samples of a table into named vectors: one for each column, or one for each row."""

from __future__ import annotations

import collections
import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxlz._support.options import option
from jaxlz.io._layout.clock import Clock
from jaxlz.io._layout.names import means_annotation, means_index, means_time
from jaxlz.io._layout.nodes import SHORTEST_SIGNAL, Attributed
from jaxlz.io._layout.tree import scan_tree
from jaxlz.io._open_file import OpenFile, Vector
from jaxlz.io._text.cells import cell_at
from jaxlz.io._text.class_columns import find_class_columns, trim_class_columns
from jaxlz.io._text.columns import ColumnKind
from jaxlz.io._text.header import Header
from jaxlz.io._text.layout import Layout
from jaxlz.io._text.settings import labview_names_line


class Samples(NamedTuple):
    """The contents of a table, without the rows that are not samples.

    Attributes:
        kinds: The kind of each column.
        numbers: The table as `(rows, columns)` floats.
        timestamps: The `(rows,)` times in each column of timestamps, by the column's index.
        rates: The sampling rate of each column in hertz, or None where it is not known.
        row_names: The name of each row's channel. The list is empty if rows have no names.
        block_starts: The indices of the rows above which the header comes again.
    """

    kinds: Sequence[ColumnKind]
    numbers: np.ndarray
    timestamps: dict[int, np.ndarray]
    rates: Sequence[float | None]
    row_names: Sequence[str]
    block_starts: Sequence[int]


def add_column_vectors(open_file: OpenFile, layout: Layout, samples: Samples) -> None:
    """Add a vector to `open_file` for each column, or record why the column is left out."""
    vectors = _column_vectors(open_file, layout, samples)
    for vector in _split_by_channel(open_file, vectors, samples.row_names):
        open_file.add(vector)


def _column_vectors(open_file: OpenFile, layout: Layout, samples: Samples) -> list[Vector]:
    """Return a vector for each column of values, and record the other columns as left out."""
    header = layout.header
    is_labview = labview_names_line(layout.lines_above) > 0
    class_columns = [] if header.names else find_class_columns(open_file, samples.numbers)
    vectors = []
    for i, kind in enumerate(samples.kinds):
        name = header.column_name(i)
        given_name = cell_at(header.names, i)
        column = samples.numbers[:, i]
        clock = Clock(samples.rates[i])
        if kind is ColumnKind.TEXT:
            open_file.left_out[name] = "text"
        elif kind is ColumnKind.TIMESTAMPS:
            vectors.append(Vector(name, samples.timestamps[i], clock=clock))
        elif _is_empty(column):
            # A trailing delimiter makes an empty column without a name, which is dropped silently.
            if given_name:
                open_file.left_out[name] = "empty"
        else:
            # pandas and R leave the name above their row numbers blank. A blank first name is
            # therefore kept as the label "", which `suggests_index` accepts.
            has_label = bool(given_name) or (i == 0 and bool(header.names))
            is_labview_time = is_labview and given_name == "X_Value"
            vector = Vector(
                name,
                column,
                label=given_name if has_label else None,
                unit="s" if is_labview_time else cell_at(header.units, i),
                clock=clock,
                breaks=samples.block_starts,
                role="classes" if i in class_columns else None,
            )
            vectors.append(vector)
    return vectors


def _is_empty(column: np.ndarray) -> bool:
    """Return whether a column is all NaN. Its first cell usually settles that without a scan."""
    return bool(np.isnan(column[:1]).all() and np.isnan(column).all())


def _split_by_channel(
    open_file: OpenFile, columns: list[Vector], row_names: Sequence[str]
) -> list[Vector]:
    """Split each column into a vector for each channel, if the rows belong to several channels.

    Under `time,channel,value`, rows such as `0.0,Fz,1.5` and `0.0,Cz,2.5` give the vectors
    `Fz/time`, `Fz/value`, `Cz/time` and `Cz/value`. The columns stay whole if the channels would
    on average be too short to be signals.
    """
    rows_by_channel = collections.defaultdict(list)
    for row, channel in enumerate(row_names):
        if channel:
            rows_by_channel[channel].append(row)
    channel_count = len(rows_by_channel)
    if open_file.options.keep_all or not 1 < channel_count <= len(row_names) / SHORTEST_SIGNAL:
        return columns
    open_file.check_count(channel_count * len(columns))
    open_file.notes.append(
        f"its rows belong to {channel_count:,} channels, which were parted; "
        f"{option('keep_all', True)} leaves them as they come."
    )
    vectors = []
    for channel, rows in rows_by_channel.items():
        vectors += [_select_channel(column, channel, rows) for column in columns]
    return vectors


def _select_channel(column: Vector, channel: str, rows: list[int]) -> Vector:
    """Return the part of `column` that lies in the `rows` of one channel."""
    breaks = set(np.searchsorted(rows, column.breaks).tolist())
    return dataclasses.replace(
        column,
        name=f"{channel}/{column.name}",
        samples=column.samples[rows],
        scope=(channel,),
        breaks=sorted(breaks - {0, len(rows)}),
    )


def add_row_vectors(open_file: OpenFile, header: Header, samples: Samples) -> None:
    """Add a vector to `open_file` for each row of a table whose rows are the signals.

    The vectors take the names of the rows if each row has its own. Otherwise the table is added
    as a matrix, whose vectors are called `data[0]`, `data[1]` and so on.
    """
    is_sample = _sample_columns(header, samples, open_file.options.skip_columns)
    signals = trim_class_columns(open_file, samples.numbers[:, is_sample])
    rate = samples.rates[-1]
    names = samples.row_names
    if names and all(names) and len(set(names)) == len(names):
        for name, signal in zip(names, signals, strict=True):
            label = name if means_time(name) else None
            open_file.add(Vector(name, signal, label=label, clock=Clock(rate)))
    else:
        scan_tree(open_file, Attributed(signals, rate))


def _sample_columns(header: Header, samples: Samples, skip_columns: int) -> np.ndarray:
    """Return `(columns,)` booleans for the columns that hold samples of signals in rows."""
    numeric_kinds = (ColumnKind.NUMBERS, ColumnKind.UNSURE)
    is_sample = np.array([kind in numeric_kinds for kind in samples.kinds])
    is_sample[:skip_columns] = False
    for i, name in enumerate(header.names):
        is_unnamed_index = i == 0 and not name
        if is_unnamed_index or means_index(name) or means_annotation(name):
            is_sample[i] = False
    # A delimiter at the end of each row makes a last column with nothing in it.
    if np.isnan(samples.numbers[:, -1]).all():
        is_sample[-1] = False
    return is_sample
