"""The tree in which a reader describes nested data, such as MATLAB's structs or HDF5's groups.

A node of the tree is one of these:

- a dict of nodes by name, for a struct or a group;
- a list of nodes, for a cell or an array of structs;
- a string;
- an array, which may be lazy;
- an `Opaque`, for something that cannot hold a signal;
- an `Attributed`, which wraps another node.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxlz.io._events.annotations import Span

SHORTEST_SIGNAL = 16
"""In a file that has longer vectors, a vector with fewer items than this is taken as a setting.

A setting is a parameter that was saved beside the signals, such as a gain. Settings are left out.
"""

CHANNEL_LISTS = ("label", "labels", "channels", "channel_names", "ch_names")
"""The names under which a group may list the channel names of its matrices."""


class Opaque(NamedTuple):
    """A node that cannot hold a signal. Its name and `reason` go into `Recording.left_out`.

    The reason "bookkeeping" stands for data that only describe the signals or organise the file.
    """

    reason: str


class Attributed(NamedTuple):
    """A node together with what the file says about it.

    Attributes:
        node: A group or an array.
        rate: Samples per second. With None, the node keeps the rate of the group around it.
        unit: The unit of the values.
        axis: The time axis of an array, or None to guess it.
        cuts: The spans where the file marks the signals as interrupted or as bad.
    """

    node: Any
    rate: float | None = None
    unit: str = ""
    axis: int | None = None
    cuts: Sequence[Span] = ()


def without_attributes(members: Mapping[str, Any]) -> dict[str, Any]:
    """Return the members of a group, with each `Attributed` replaced by the node that it wraps."""
    return {
        key: member.node if isinstance(member, Attributed) else member
        for key, member in members.items()
    }


def as_positive_number(value: Any) -> float | None:
    """Return the number in an array that holds one finite, positive number, or else None."""
    if getattr(value, "shape", None) is None or math.prod(value.shape) != 1:
        return None
    if value.dtype.kind not in "iuf":
        return None
    number = float(np.ravel(value[()])[0])
    return number if 0 < number < math.inf else None


def is_text_list(node: Any) -> bool:
    """Return whether `node` is a list of one or more strings."""
    return isinstance(node, list) and bool(node) and all(isinstance(item, str) for item in node)
