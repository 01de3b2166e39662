"""Interpret the fields of an EEGLAB set.

A set is a MAT file that holds one struct, either as the variable `EEG` or with each field as a
variable of its own. These fields matter here:

- `data` has the samples as `(nbchan, pnts, trials)`, or the name of a `.fdt` file that has them.
- `nbchan`, `pnts` and `trials` count the channels, the samples in an epoch, and the epochs.
- `srate` is the sampling rate.
- `chanlocs` and `event` are struct arrays that describe the channels and the events.

The functions here take the fields as nodes of the tree that the readers of MAT files build.
"""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from jaxlz.io._errors import Refusal
from jaxlz.io._events.annotations import Annotation, cuts_of
from jaxlz.io._layout.nodes import Attributed, Opaque, as_positive_number
from jaxlz.io._open_file import OpenFile, nbytes
from jaxlz.io._paths.companions import file_named_by

_FDT_DTYPE = np.dtype("<f4")


def is_eeglab_set(node: Any) -> bool:
    """Return whether a node is a struct with the fields of an EEGLAB set."""
    return isinstance(node, dict) and node.keys() >= {"data", "pnts", "srate"}


def is_for_mne(open_file: OpenFile, variables: dict[str, Any]) -> bool:
    """Return whether the variables of a MAT file are a set that should be read through MNE.

    That is a `.set` file without epochs that names all its channels and has a `.fdt` file.
    """
    fields = variables
    if len(variables) == 1 and isinstance(variables.get("EEG"), list):
        (fields,) = variables["EEG"]
    if (
        not is_eeglab_set(fields)
        or not isinstance(fields["data"], str)
        or open_file.path.suffix != ".set"
    ):
        return False
    file, shape = _find_data_file(open_file, fields)
    return file.suffix == ".fdt" and len(shape) == 2 and len(_channel_names(fields)) == shape[0]


def convert_set(open_file: OpenFile, fields: dict[str, Any]) -> dict[str, Any]:
    """Return the fields of a set, with all but the samples, names and rate marked as bookkeeping.

    The set's events become the annotations of `open_file`, unless the set has epochs.
    """
    data = fields["data"]
    if isinstance(data, str):
        file, shape = _find_data_file(open_file, fields)
        data = open_file.memory_mapped_array(0, shape, _FDT_DTYPE, order="F", path=file)
    shape = getattr(data, "shape", ())
    has_epochs = len(shape) >= 3
    events = [] if has_epochs else _events_in_samples(fields)
    rate = as_positive_number(fields["srate"]) or np.nan
    open_file.read_annotations = lambda: [
        (onset / rate, duration / rate, text) for onset, duration, text in events
    ]

    nodes: dict[str, Any] = dict.fromkeys(fields, Opaque("bookkeeping"))
    nodes["srate"] = fields["srate"]
    if names := _channel_names(fields):
        nodes["labels"] = names
    # The events count samples already, so they are converted at a rate of 1.
    nodes["data"] = Attributed(data, axis=_time_axis(fields, shape), cuts=cuts_of(events, 1))
    return nodes


def _time_axis(fields: dict[str, Any], shape: tuple[int, ...]) -> int | None:
    """Return the axis of `shape` whose length is `pnts`, or None. The usual axis 1 is tried first.

    The longest axis would be a poor guess, as a set may have more epochs than samples in each.
    """
    points = as_positive_number(fields["pnts"])
    for axis in (1, 0, 2):
        if axis < len(shape) and shape[axis] == points:
            return axis
    return None


def _find_data_file(open_file: OpenFile, fields: dict[str, Any]) -> tuple[Path, tuple[int, ...]]:
    """Return a set's `.fdt` file and the shape of its samples.

    The file is also included in `open_file`, so that the default size limit allows for it.
    """
    named = file_named_by(open_file.path, fields["data"])
    if named.suffix.lower() != ".fdt":
        raise Refusal(f"its samples are in {named.name}. Save the set again in today's EEGLAB.")
    # If both files were renamed, the set still holds the old name of its data file.
    file = named if named.exists() else open_file.path.with_suffix(".fdt")
    if not file.is_file():
        raise Refusal(f"its samples are in {named.name}, which is missing.")

    channels = _count_in(fields, "nbchan")
    points = _count_in(fields, "pnts")
    epochs = _count_in(fields, "trials")
    shape = (channels, points, epochs) if epochs > 1 else (channels, points)
    needed = nbytes(shape, _FDT_DTYPE)
    size = file.stat().st_size
    if size != needed:
        raise Refusal(
            f"{file.name} is truncated or not its own: samples of shape {shape} need "
            f"{needed:,} bytes, and there are {size:,}."
        )
    open_file.include([file])
    return file, shape


def _count_in(fields: dict[str, Any], name: str) -> int:
    """Return the count in the field `name`, or 1 if that field holds no positive number."""
    return int(as_positive_number(fields.get(name)) or 1)


def _channel_names(fields: dict[str, Any]) -> list[str]:
    """Return the names of a set's channels, or an empty list if any channel lacks a name."""
    names = []
    for channel in _structs_in(fields.get("chanlocs")):
        name = channel.get("labels")
        if not isinstance(name, str) or not name:
            return []
        names.append(name)
    return names


def _events_in_samples(fields: dict[str, Any]) -> list[Annotation]:
    """Return the events whose type is text, with onsets and durations in samples, not seconds."""
    events = []
    for event in _structs_in(fields.get("event")):
        if not isinstance(event.get("type"), str):
            continue
        if latency := as_positive_number(event.get("latency")):
            duration = as_positive_number(event.get("duration")) or 0
            events.append((latency - 1, duration, event["type"]))  # EEGLAB counts from 1.
    return events


def _structs_in(node: Any) -> list[dict[str, Any]]:
    """Return the items of a struct array. MAT v7.3 stores an array of one as a plain struct."""
    items = node if isinstance(node, list) else [node]
    return [item for item in items if isinstance(item, dict)]
