"""Read Universal Files through pyuff.

A Universal File is a series of data sets, each with a number for its type. A data set of type 58
holds one function, such as a time response or a spectrum. Each function of time becomes a channel.
"""

from __future__ import annotations

import re
from typing import Any

from jaxlz._support.extras import require
from jaxlz._support.rates import round_rate
from jaxlz.io._errors import Damage
from jaxlz.io._layout.clock import Clock
from jaxlz.io._layout.names import is_unit_of_time, seconds_per_unit
from jaxlz.io._open_file import OpenFile, Vector

pyuff = require("pyuff", "io")

_FUNCTION_SET_TYPE = 58

# The format has these codes for the type of a function, for what its abscissa measures, and for
# the spacing of its abscissa.
_GENERAL_FUNCTION = 0
_TIME_RESPONSE = 1
_UNKNOWN_ABSCISSA = 0
_TIME_ABSCISSA = 17
_EVEN_SPACING = 1
# A direction is one of these codes, which is negative for the opposite direction.
_DIRECTION_NAMES = {1: "X", 2: "Y", 3: "Z", 4: "RX", 5: "RY", 6: "RZ"}

# pyuff holds each number as a Python float, so a file counts as this many times its size.
_MEMORY_PER_FILE_BYTE = 16
# A complete file ends with the line that closes a data set. Only blanks, null bytes and DOS's
# end-of-file character may follow. The line is looked for in the last `_TAIL_BYTES` of the file.
_CLOSING_LINE = re.compile(rb"    -1[\s\0\x1a]*$")
_TAIL_BYTES = 256


def scan(open_file: OpenFile) -> None:
    """Add each function of time in a Universal File to `open_file`."""
    open_file.claim(_MEMORY_PER_FILE_BYTE * open_file.size)
    file = pyuff.UFF(str(open_file.path))
    set_types = file.get_set_types().tolist()
    open_file.check_count(len(set_types))
    if _is_truncated(open_file):
        if _FUNCTION_SET_TYPE not in set_types:
            raise Damage("no data set is complete")
        open_file.notes.append("it is truncated, and its last data set was left out.")
    for position, set_type in enumerate(set_types):
        if set_type == _FUNCTION_SET_TYPE:
            _add_function(open_file, file.read_sets(position), position)
        else:
            open_file.left_out[f"data set {set_type}"] = "bookkeeping"


def _is_truncated(open_file: OpenFile) -> bool:
    """Return whether the file ends within a data set."""
    with open_file.path.open("rb") as file:
        file.seek(max(open_file.size - _TAIL_BYTES, 0))
        return _CLOSING_LINE.search(file.read()) is None


def _add_function(open_file: OpenFile, function: dict[str, Any], position: int) -> None:
    """Add the function in the data set at `position` to `open_file`, if it runs over time."""
    name = _name_of(function) or f"channel{position}"
    if not _runs_over_time(function):
        open_file.left_out[f"{name} (function {function['func_type']})"] = "not over time"
        return
    count = function["num_pts"]
    samples = function["data"][:count]  # The last line of values may be padded.
    if len(samples) < count:
        open_file.notes.append(f"{name!r} is truncated: {len(samples):,} of {count:,} samples.")

    unit = function.get("abscissa_axis_units_lab", "")
    if not is_unit_of_time(unit):
        unit = "s"
    step_seconds = function["abscissa_inc"] * (seconds_per_unit(unit) or 1)
    # Each function has a scope of its own, so that its time axis serves no other function.
    scope = (str(position),)
    rate = None
    if function["abscissa_spacing"] != _EVEN_SPACING:
        times = function["x"][:count]
        open_file.add(Vector(f"{name}.time", times, label="time", scope=scope, unit=unit))
    elif step_seconds > 0:
        rate = round_rate(1 / step_seconds)
    open_file.add(Vector(name, samples, scope=scope, clock=Clock(rate)))


def _runs_over_time(function: dict[str, Any]) -> bool:
    """Return whether a function is a time response, or a general one whose abscissa may be time."""
    if function["func_type"] == _GENERAL_FUNCTION:
        abscissa = function.get("abscissa_spec_data_type", _UNKNOWN_ABSCISSA)
        return abscissa in (_UNKNOWN_ABSCISSA, _TIME_ABSCISSA)
    return function["func_type"] == _TIME_RESPONSE


def _name_of(function: dict[str, Any]) -> str:
    """Return a function's title, or else where it was measured, as in `node12+Z`.

    The result is empty if the function gives neither.
    """
    for key in ("id1", "rsp_ent_name"):
        title = function.get(key, "").strip()
        if title.upper() not in ("", "NONE"):
            return title
    node = function.get("rsp_node")
    if not node:
        return ""
    direction = function.get("rsp_dir", 0)
    if abs(direction) not in _DIRECTION_NAMES:
        return f"node{node}"
    sign = "+" if direction > 0 else "-"
    return f"node{node}{sign}{_DIRECTION_NAMES[abs(direction)]}"
