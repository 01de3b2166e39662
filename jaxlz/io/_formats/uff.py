"""Universal Files, through pyuff. Each data set 58 that runs over time is a channel."""

import re
from typing import Any

from jaxlz._support.extras import require
from jaxlz.io._errors import Damage
from jaxlz.io._layout.clock import Clock
from jaxlz.io._layout.names import is_time_unit, seconds_per_unit
from jaxlz.io._open_file import OpenFile, Vector

pyuff = require("pyuff", "io")

_FUNCTION = 58
_GENERAL, _TIME_RESPONSE = 0, 1
_UNKNOWN_AXIS, _TIME_AXIS = 0, 17
_DIRECTIONS = ("", "X", "Y", "Z", "RX", "RY", "RZ")


def scan(open_file: OpenFile) -> None:
    open_file.claim(16 * open_file.size)  # pyuff holds each number as a Python float
    file = pyuff.UFF(str(open_file.path))
    kinds = file.get_set_types().tolist()
    open_file.check_count(len(kinds))
    with open_file.path.open("rb") as text:
        text.seek(max(open_file.size - 256, 0))
        if not re.search(rb"    -1[\s\0\x1a]*$", text.read()):
            if _FUNCTION not in kinds:
                raise Damage("no data set is complete")
            open_file.notes.append("it is truncated, and its last data set was left out.")
    for position, kind in enumerate(kinds):
        if kind == _FUNCTION:
            _add(open_file, file.read_sets(position), position)
        else:
            open_file.left_out[f"data set {kind}"] = "bookkeeping"


def _add(open_file: OpenFile, function: dict[str, Any], position: int) -> None:
    name, kind = _name(function) or f"channel{position}", function["func_type"]
    over_time = function.get("abscissa_spec_data_type", _UNKNOWN_AXIS) in (
        _UNKNOWN_AXIS,
        _TIME_AXIS,
    )
    if kind != _TIME_RESPONSE and not (kind == _GENERAL and over_time):
        open_file.left_out[f"{name} (function {kind})"] = "not over time"
        return
    count, unit = function["num_pts"], function.get("abscissa_axis_units_lab", "")
    samples = function["data"][:count]  # the last line may be padded
    if len(samples) < count:
        open_file.notes.append(f"{name!r} is truncated: {len(samples):,} of {count:,} samples.")
    unit, scope = unit if is_time_unit(unit) else "s", (str(position),)
    step = function["abscissa_inc"] * (seconds_per_unit(unit) or 1)
    is_even = function["abscissa_spacing"] == 1
    if not is_even:
        open_file.add(Vector(f"{name}.time", function["x"][:count], "time", scope, unit=unit))
    clock = Clock(float(f"{1 / step:.12g}") if is_even and step > 0 else None)
    open_file.add(Vector(name, samples, scope=scope, clock=clock))


def _name(function: dict[str, Any]) -> str:
    """Its title, or else where it was measured, as in `12+Z`."""
    titles = (function.get(key, "").strip() for key in ("id1", "rsp_ent_name"))
    if title := next((text for text in titles if text.upper() not in ("", "NONE")), ""):
        return title
    node, way = function.get("rsp_node"), function.get("rsp_dir", 0)
    direction = "-+"[way > 0] + _DIRECTIONS[abs(way)] if 0 < abs(way) < len(_DIRECTIONS) else ""
    return f"node{node}{direction}" if node else ""
