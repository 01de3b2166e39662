"""How readers describe nested data: by dicts, lists, strings, arrays and the two kinds here."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxlz.io._events.annotations import Span

# Beside longer vectors, one with fewer items than this is a setting and not a signal.
SHORTEST_SIGNAL = 16
CHANNEL_LISTS = ("label", "labels", "channels", "channel_names", "ch_names")


class Opaque(NamedTuple):
    """Something that cannot hold a signal, with the reason."""

    reason: str


class Attributed(NamedTuple):
    """A group or an array with a sampling rate, a unit, a time axis or cuts of its own."""

    node: Any
    rate: float | None = None
    unit: str = ""
    axis: int | None = None
    cuts: Sequence[Span] = ()


def as_rate(value: Any) -> float | None:
    """`value` as a sampling rate, if it is one positive number."""
    if getattr(value, "shape", None) is None or math.prod(value.shape) != 1:
        return None
    rate = float(np.ravel(value[()])[0]) if value.dtype.kind in "iuf" else math.nan
    return rate if 0 < rate < math.inf else None


def is_text_list(node: Any) -> bool:
    return isinstance(node, list) and bool(node) and all(isinstance(item, str) for item in node)
