"""EEGLAB's sets, which are MAT files with the samples inside or in a `.fdt` file beside them."""

from pathlib import Path
from typing import Any

import numpy as np

from jaxlz.io._errors import Refusal
from jaxlz.io._events.annotations import Annotation, cuts_of
from jaxlz.io._layout.nodes import Attributed, Opaque, as_rate
from jaxlz.io._open_file import OpenFile, nbytes
from jaxlz.io._paths.companions import beside

_SAMPLE = np.dtype("<f4")


def is_set(node: Any) -> bool:
    return isinstance(node, dict) and node.keys() >= {"data", "pnts", "srate"}


def is_for_mne(open_file: OpenFile, tree: dict[str, Any]) -> bool:
    """Whether `tree` is a set with a `.fdt` file that `mne.io.read_raw` takes: one of no epochs."""
    (fields,) = tree["EEG"] if isinstance(tree.get("EEG"), list) and len(tree) == 1 else [tree]
    if not is_set(fields) or not isinstance(fields["data"], str) or open_file.path.suffix != ".set":
        return False
    file, shape = _data_file(open_file, fields)
    return file.suffix == ".fdt" and len(shape) == 2 and len(_labels(fields)) == shape[0]


def signals(open_file: OpenFile, fields: dict[str, Any]) -> dict[str, Any]:
    """The fields of a set. Its data are (channels, pnts, trials), whichever is longest."""
    kept: dict[str, Any] = dict.fromkeys(fields, Opaque("bookkeeping")) | {"srate": fields["srate"]}
    data = fields["data"]
    if isinstance(data, str):
        file, shape = _data_file(open_file, fields)
        data = open_file.mapped(0, shape, _SAMPLE, "F", file)
    if labels := _labels(fields):
        kept["labels"] = labels
    shape, points = getattr(data, "shape", ()), as_rate(fields["pnts"])
    axis = next((k for k in (1, 0, 2) if shape[k : k + 1] == (points,)), None)
    events, rate = _events(fields) if len(shape) < 3 else [], as_rate(fields["srate"]) or np.nan
    open_file.marks = lambda: [(at / rate, span / rate, text) for at, span, text in events]
    return kept | {"data": Attributed(data, axis=axis, cuts=cuts_of(events, 1))}


def _data_file(open_file: OpenFile, fields: dict[str, Any]) -> tuple[Path, tuple[int, ...]]:
    """With the shape of its samples. A set that was renamed still names its old file."""
    named = beside(open_file.path, fields["data"])
    if named.suffix.lower() != ".fdt":
        raise Refusal(f"its samples are in {named.name}. Save the set again in today's EEGLAB.")
    file = named if named.exists() else open_file.path.with_suffix(".fdt")
    if not file.is_file():
        raise Refusal(f"its samples are in {named.name}, which is missing.")
    channels, points, trials = (
        int(as_rate(fields.get(k)) or 1) for k in ("nbchan", "pnts", "trials")
    )
    shape = (channels, points, trials) if trials > 1 else (channels, points)
    if (size := file.stat().st_size) != nbytes(shape, _SAMPLE):
        raise Refusal(
            f"{file.name} is truncated or not its own: samples of shape {shape} need "
            f"{nbytes(shape, _SAMPLE):,} bytes, and there are {size:,}."
        )
    open_file.include([file])
    return file, shape


def _labels(fields: dict[str, Any]) -> list[str]:
    labels = [place.get("labels") for place in _records(fields.get("chanlocs"))]
    return labels if all(isinstance(label, str) and label for label in labels) else []  # type: ignore[return-value]


def _events(fields: dict[str, Any]) -> list[Annotation]:
    """In samples, which the file counts from 1."""
    return [
        (latency - 1, as_rate(event.get("duration")) or 0, event["type"])
        for event in _records(fields.get("event"))
        if isinstance(event.get("type"), str) and (latency := as_rate(event.get("latency")))
    ]


def _records(node: Any) -> list[dict[str, Any]]:
    """Version 7.3 stores a struct array of one item as a plain struct."""
    return [item for item in (node if isinstance(node, list) else [node]) if isinstance(item, dict)]
