"""Say what a single cell holds: a number, a value (a number or a timestamp), or a unit."""

from __future__ import annotations

import math
import re

from jaxlz._support.text import parse_number
from jaxlz.io._layout.names import is_unit_of_time
from jaxlz.io._text.timestamps import is_timestamp

_UNIT = re.compile(
    r"[(\[].*[)\]]"  # anything in brackets
    r"|[-–—1%]?"  # no unit, or per cent
    r"|units?"  # the label of a row of units
    r"|°[CF]?"
    r"|[pnuµμmckM]?(V|A|g|N|Nm|m|Pa|Hz|W|T|S|Ohm|bar)"  # a symbol, with or without a prefix
    r"|[cm]?m/s(\^?2|²)?"  # a speed or an acceleration
    r"|(volt|amp|count|degree)s?|deg ?C?|(deg|rad|°)/s|rpm|bpm|dB|psi|K|C|mmHg"
    r"|sequence",  # what some oscilloscopes write under their column of sample numbers
    re.IGNORECASE,
)


def is_number(cell: str) -> bool:
    """Return whether `cell` is a number under either decimal mark, and is not NaN."""
    # Most cells are as plain as `-1.5`, and need not be parsed.
    if cell.removeprefix("-").replace(".", "", 1).isdecimal():
        return True
    value = parse_number(cell, ".")
    if value is None:
        value = parse_number(cell, ",")
    return value is not None and not math.isnan(value)


def is_value(cell: str) -> bool:
    """Return whether `cell` is a number or a timestamp."""
    return is_number(cell) or is_timestamp(cell)


def is_unit(text: str) -> bool:
    """Return whether `text` could stand in a row of units, as `mV`, `[apples]` and `-` could."""
    return bool(_UNIT.fullmatch(text)) or is_unit_of_time(text)
