"""Tell the signals of a file from its time axes, row numbers and annotations."""

import collections
import dataclasses

import numpy as np

from jaxlz._support.wording import listing
from jaxlz.io._channel import Channel
from jaxlz.io._errors import Refusal
from jaxlz.io._layout import names
from jaxlz.io._layout.time_axes import Axis, axis_for, clock_for
from jaxlz.io._layout.trends import GLANCE, counts, is_ramp, rises, wanders
from jaxlz.io._open_file import OpenFile, Vector
from jaxlz.io._recording import Recording

_TIME, _INDEX, _ANNOTATION = "time", "index", "annotations"
_TABLES = ("text", "XLSX", "XLS", "ODS")
_CONTAINERS = ("NP", "MAT", "HDF5", "TDMS", "Parquet")  # of any vectors, unnamed clocks too
_MOST_CHECKED = 32  # channels, for ramps: each check is a read


def assemble(open_file: OpenFile) -> Recording:
    """Make a recording of what a reader found."""
    vectors = _uniquely_named(open_file.vectors)
    chosen = open_file.options.time_column
    if chosen is not None and not any(_is_chosen(vector, chosen) for vector in vectors):
        found = listing(vector.name for vector in vectors)
        raise Refusal(f"--time-column {chosen!r} is not one of {found}.")
    roles = {v.name: _role(v, open_file, len(vectors)) for v in vectors}
    open_file.notes += [
        f"{v.name!r} goes up and down, so it is a signal and not the time."
        for v in vectors
        if roles[v.name] is None and names.means_time(v.label or "")
    ]

    axes = collections.defaultdict(list)
    for position, vector in enumerate(vectors):
        if roles[vector.name] == _TIME and (chosen is None or _is_chosen(vector, chosen)):
            axes[vector.scope, vector.samples.shape].append(Axis(vector, position, open_file))
    channels, others, left_out = [], [], {}
    for position, vector in enumerate(vectors):
        role = roles[vector.name]
        clock = clock_for(vector, axis_for(vector, position, axes, open_file.notes), open_file)
        channel = Channel(vector.name, vector.samples, clock, open_file.reading, vector.cuts)
        if role is None:
            channels.append(channel)
        else:
            left_out[vector.name] = role
            if vector.samples.dtype.kind not in "Mm":
                others.append(channel)
    if open_file.format in _TABLES or open_file.format.startswith(_CONTAINERS):
        open_file.notes += _ramp_notes(channels, chosen)
    return Recording(
        open_file.path,
        open_file.format,
        channels,
        others=others,
        left_out=left_out | open_file.left_out,
        notes=list(dict.fromkeys(open_file.notes)),
        close=open_file.close,
        marks=open_file.marks,
    )


def _uniquely_named(vectors: list[Vector]) -> list[Vector]:
    taken = {vector.name for vector in vectors}
    seen: collections.Counter[str] = collections.Counter()
    renamed = []
    for vector in vectors:
        name = vector.name
        seen[vector.name] += 1
        while seen[vector.name] > 1 and (name := f"{vector.name}#{seen[vector.name]}") in taken:
            seen[vector.name] += 1
        renamed.append(vector if name == vector.name else dataclasses.replace(vector, name=name))
    return renamed


def _is_chosen(vector: Vector, name: str | None) -> bool:
    """A column's own name stands for it in every sheet."""
    return name is not None and vector.name in (name, "/".join([*vector.scope, name]))


def is_time(vector: Vector, open_file: OpenFile, columns: int) -> bool:
    """Whether `vector`, one of `columns` in its file, will be taken as a time axis."""
    return _role(vector, open_file, columns) == _TIME


def _role(vector: Vector, open_file: OpenFile, columns: int) -> str | None:
    """What `vector` is, or None for a signal. A name is believed only if the values bear it out."""
    label = vector.label
    if _is_chosen(vector, open_file.options.time_column) or vector.samples.dtype.kind in "Mm":
        return _TIME
    if vector.role or label is None:
        return vector.role
    if names.means_annotation(label):
        return _ANNOTATION
    if names.means_time(label) or names.means_index(label):
        if names.means_index(label) or not wanders(vector.samples[:GLANCE]):
            return _TIME if names.means_time(label) else _INDEX
        return None
    timelike = names.suggests_time(label) or names.is_time_unit(vector.unit)
    # `x` is the usual name of a signal too, so it needs a table with other columns.
    abscissa = names.suggests_abscissa(label) and open_file.format in _TABLES and columns > 1
    if not (timelike or abscissa or names.suggests_index(label)):
        return None
    opening = vector.samples[:GLANCE]
    if abscissa and not timelike:
        steps = np.diff(opening[np.isfinite(opening)])
        if label.lower() == "x" and not (len(steps) > 8 and np.ptp(steps) < np.mean(steps) / 2):
            return None
        timelike = not counts(opening)
    if not (rises(opening) or counts(opening)):
        return None
    return _TIME if timelike else _INDEX


def _ramp_notes(channels: list[Channel], chosen: str | None) -> list[str]:
    ramps = [c.name for c in channels[:_MOST_CHECKED] if is_ramp(c[:GLANCE])]
    if not ramps:
        return []
    hint = "" if chosen else f" --time-column {ramps[0]} takes it as the time."
    return [f"{listing(ramps, most=4)} rises like a clock or a counter, but stays a channel.{hint}"]
