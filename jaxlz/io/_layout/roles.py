"""Tell a file's signals from its other vectors, and build the `Recording`.

A vector's role is the reason why it is not a signal: it is a time axis, an index (row numbers) or
annotations, or its reader gave another reason. The role appears in `Recording.left_out`. A signal
has the role None, and becomes a channel.
"""

from __future__ import annotations

import collections
import dataclasses

import numpy as np

from jaxlz._support.options import option
from jaxlz._support.wording import list_names
from jaxlz.io._channel import Channel
from jaxlz.io._errors import Refusal
from jaxlz.io._layout import names
from jaxlz.io._layout.time_axes import AxisKey, TimeAxis, choose_clock, choose_time_axis
from jaxlz.io._layout.trends import PREVIEW_LENGTH, is_counter, is_ramp, rises, wanders
from jaxlz.io._open_file import OpenFile, Vector
from jaxlz.io._recording import Recording

_TIME = "time"
_INDEX = "index"
_ANNOTATIONS = "annotations"

_TABLE_FORMATS = ("text", "XLSX", "XLS", "ODS")
# Formats whose names start with these words can hold any vectors, as tables can. One of their
# channels may therefore really be a time axis whose name does not mention time.
_CONTAINER_FORMATS = ("NPY", "NPZ", "MAT", "HDF5", "TDMS", "Parquet")
# A ramp is a channel whose values rise as timestamps or row numbers do. Only this many channels
# are checked for ramps, because each check reads from the file.
_MOST_RAMP_CHECKS = 32
# Fewer steps than this could be even by chance, and do not tell an abscissa from a position.
_FEWEST_EVEN_STEPS = 9


def build_recording(open_file: OpenFile) -> Recording:
    """Return the recording that consists of the vectors which a reader added to `open_file`."""
    vectors = _with_unique_names(open_file.vectors)
    time_column = open_file.options.time_column
    if time_column is not None and not any(_has_name(vector, time_column) for vector in vectors):
        known = list_names(vector.name for vector in vectors)
        raise Refusal(
            f"{option('time_column', quoted=False)} {time_column!r} is not one of {known}."
        )
    roles = {vector.name: _role_of(vector, open_file, len(vectors)) for vector in vectors}
    for vector in vectors:
        if roles[vector.name] is None and names.means_time(vector.label or ""):
            open_file.notes.append(
                f"{vector.name!r} goes up and down, so it is a signal and not the time."
            )

    axes = _collect_time_axes(vectors, roles, open_file)
    channels = []
    readable_by_name = []
    left_out = {}
    for position, vector in enumerate(vectors):
        axis = choose_time_axis(vector, position, axes, open_file)
        clock = choose_clock(vector, axis, open_file)
        channel = Channel(vector.name, vector.samples, clock, open_file.reading, vector.cuts)
        role = roles[vector.name]
        if role is None:
            channels.append(channel)
        else:
            left_out[vector.name] = role
            if not _holds_dates(vector):
                readable_by_name.append(channel)

    if open_file.format in _TABLE_FORMATS or open_file.format.startswith(_CONTAINER_FORMATS):
        open_file.notes += _notes_on_ramps(channels, time_column)
    return Recording(
        open_file.path,
        open_file.format,
        channels,
        others=readable_by_name,
        left_out=left_out | open_file.left_out,
        # Vectors that share a time axis give the same notes, and each is shown once.
        notes=list(dict.fromkeys(open_file.notes)),
        close=open_file.close,
        marks=open_file.read_annotations,
    )


def is_time(vector: Vector, open_file: OpenFile, vector_count: int) -> bool:
    """Return whether `vector`, one of `vector_count` in its file, will be taken as a time axis."""
    return _role_of(vector, open_file, vector_count) == _TIME


def _with_unique_names(vectors: list[Vector]) -> list[Vector]:
    """Return `vectors` with repeated names numbered: `x`, `x#2`, `x#3` and so on."""
    names_in_file = {vector.name for vector in vectors}
    last_number: dict[str, int] = {}
    unique = []
    for vector in vectors:
        number = last_number.get(vector.name, 0) + 1
        if number == 1:
            unique.append(vector)
        else:
            # The file itself may have a vector called `x#2`.
            while f"{vector.name}#{number}" in names_in_file:
                number += 1
            unique.append(dataclasses.replace(vector, name=f"{vector.name}#{number}"))
        last_number[vector.name] = number
    return unique


def _has_name(vector: Vector, name: str) -> bool:
    """Return whether `name` is the vector's full name, or its name within its sheet or group.

    One name can therefore choose the time column in every sheet of a workbook.
    """
    return vector.name in (name, "/".join([*vector.scope, name]))


def _holds_dates(vector: Vector) -> bool:
    """Return whether the vector has NumPy's type `datetime64` or `timedelta64`."""
    return vector.samples.dtype.kind in "Mm"


def _role_of(vector: Vector, open_file: OpenFile, vector_count: int) -> str | None:
    """Return the role of `vector`, one of `vector_count` in its file, or None for a signal."""
    time_column = open_file.options.time_column
    is_chosen = time_column is not None and _has_name(vector, time_column)
    if is_chosen or _holds_dates(vector):
        return _TIME
    label = vector.label
    if vector.role or label is None:
        return vector.role
    if names.means_annotation(label):
        return _ANNOTATIONS
    if names.means_index(label):
        return _INDEX
    if names.means_time(label):
        return None if wanders(vector.samples[:PREVIEW_LENGTH]) else _TIME
    has_other_columns = open_file.format in _TABLE_FORMATS and vector_count > 1
    return _role_of_ambiguous(vector, label, has_other_columns=has_other_columns)


def _role_of_ambiguous(vector: Vector, label: str, *, has_other_columns: bool) -> str | None:
    """Return the role that a label such as `t`, `x` or `n` suggests, if the values bear it out.

    Args:
        vector: A vector whose label does not settle its role.
        label: The vector's label.
        has_other_columns: Whether the vector is one of several columns of a table.
    """
    may_be_time = names.suggests_time(label) or names.is_unit_of_time(vector.unit)
    # `x` is also the usual name of a signal, so it can be an abscissa only beside other columns.
    may_be_abscissa = has_other_columns and names.suggests_abscissa(label)
    if not (may_be_time or may_be_abscissa or names.suggests_index(label)):
        return None
    first_values = vector.samples[:PREVIEW_LENGTH]
    if not (rises(first_values) or is_counter(first_values)):
        return None
    if may_be_time:
        return _TIME
    if not may_be_abscissa:
        return _INDEX
    # A bare `x` that rises unevenly may be a measured position.
    if label.lower() == "x" and not _rises_evenly(first_values):
        return None
    return _INDEX if is_counter(first_values) else _TIME


def _rises_evenly(values: np.ndarray) -> bool:
    """Return whether there are enough steps, and they differ by under half of their mean."""
    steps = np.diff(values[np.isfinite(values)])
    return len(steps) >= _FEWEST_EVEN_STEPS and bool(np.ptp(steps) < np.mean(steps) / 2)


def _collect_time_axes(
    vectors: list[Vector], roles: dict[str, str | None], open_file: OpenFile
) -> dict[AxisKey, list[TimeAxis]]:
    """Return the time axes by scope and shape. If the user named a time column, only it counts."""
    time_column = open_file.options.time_column
    axes = collections.defaultdict(list)
    for position, vector in enumerate(vectors):
        if roles[vector.name] != _TIME:
            continue
        if time_column is None or _has_name(vector, time_column):
            axes[vector.scope, vector.samples.shape].append(TimeAxis(vector, position, open_file))
    return axes


def _notes_on_ramps(channels: list[Channel], time_column: str | None) -> list[str]:
    """Return a list with one note on the channels that start as ramps, or an empty list."""
    ramps = [
        channel.name
        for channel in channels[:_MOST_RAMP_CHECKS]
        if is_ramp(channel[:PREVIEW_LENGTH])
    ]
    if not ramps:
        return []
    note = f"{list_names(ramps, most=4)} rises like a clock or a counter, but stays a channel."
    if not time_column:
        note += f" {option('time_column', ramps[0])} takes it as the time."
    return [note]
