"""Find the vectors in nested data: MATLAB's structs and cells, HDF5's groups, NumPy's archives."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jaxlz.io._errors import Refusal
from jaxlz.io._events.annotations import Span
from jaxlz.io._layout.clock import Clock
from jaxlz.io._layout.joined import taken_apart
from jaxlz.io._layout.names import means_interval, means_rate, seconds_per_unit
from jaxlz.io._layout.nodes import (
    CHANNEL_LISTS,
    SHORTEST_SIGNAL,
    Attributed,
    Opaque,
    as_rate,
    is_text_list,
)
from jaxlz.io._open_file import OpenFile, Vector
from jaxlz.io._samples import Sliceable, field_of, line_of


@dataclasses.dataclass(frozen=True)
class _Place:
    """Where a node is, and what it inherits from the groups around it."""

    name: str = ""
    label: str | None = None
    scope: tuple[str, ...] = ()
    twin: object = None
    rate: float | None = None
    unit: str = ""
    axis: int | None = None
    cuts: Sequence[Span] = ()
    channel_names: Sequence[str] = ()


def scan_tree(open_file: OpenFile, root: Any, *, separator: str = ".") -> None:
    """Add every vector below `root` to `source`. `separator` joins the parts of a name."""
    _Walk(open_file, separator).visit(root, _Place())
    if any(vector.samples.shape[0] >= SHORTEST_SIGNAL for vector in open_file.vectors):
        short = [v for v in open_file.vectors if v.samples.shape[0] < SHORTEST_SIGNAL]
        open_file.left_out |= dict.fromkeys((v.name for v in short), "a few numbers")
        open_file.vectors = [v for v in open_file.vectors if v.samples.shape[0] >= SHORTEST_SIGNAL]


@dataclasses.dataclass
class _Walk:
    open_file: OpenFile
    separator: str

    def visit(self, node: Any, place: _Place) -> None:
        if isinstance(node, Attributed):
            own = node._replace(rate=node.rate or place.rate)._asdict()
            self.visit(own.pop("node"), dataclasses.replace(place, **own))
        elif isinstance(node, Opaque):
            self.leave_out(place, node.reason)
        elif isinstance(node, str) or is_text_list(node):
            self.leave_out(place, "text")
        elif isinstance(node, Mapping):
            self.group(node, place)
        elif isinstance(node, list):
            self.items(node, place)
        elif node.dtype.names:
            self.group({name: field_of(node, name) for name in node.dtype.names}, place)
        else:
            self.array(node, place)

    def leave_out(self, place: _Place, reason: str) -> None:
        self.open_file.left_out[place.name or "data"] = reason

    def group(self, members: Mapping[str, Any], place: _Place) -> None:
        if not self.open_file.options.keep_all:
            members = taken_apart(members)
        bare = {k: v.node if isinstance(v, Attributed) else v for k, v in members.items()}
        rates = {as_rate(value) for key, value in bare.items() if means_rate(key)} - {None}
        rates = rates or {_rate_of_interval(bare, k) for k in bare if means_interval(k)} - {None}
        lists = [bare[key] for key in CHANNEL_LISTS if is_text_list(bare.get(key))]
        place = dataclasses.replace(
            place,
            scope=(*place.scope, place.name),
            rate=rates.pop() if len(rates) == 1 else place.rate,
            channel_names=lists[0] if lists else (),
        )
        for key, member in members.items():
            name = f"{place.name}{self.separator}{key}" if place.name else key
            self.visit(member, dataclasses.replace(place, name=name, label=key))

    def items(self, items: list, place: _Place) -> None:
        self.open_file.check_count(len(items))
        for i, item in enumerate(items):
            name = place.name if len(items) == 1 else f"{place.name}[{i}]"
            self.visit(item, dataclasses.replace(place, name=name, twin=i))

    def array(self, array: Sliceable, place: _Place) -> None:
        shape = array.shape
        if array.dtype.kind in "SUT":
            return self.leave_out(place, "text")
        if math.prod(shape) <= 1:
            return self.leave_out(place, "scalar" if math.prod(shape) else "empty")
        axis = self.time_axis(shape, place)
        others = shape[:axis] + shape[axis + 1 :]
        count = math.prod(others)
        self.open_file.check_count(count)
        if count > 1 and shape[axis] < SHORTEST_SIGNAL and place.name:
            return self.leave_out(place, "a few numbers")
        named = count == len(place.channel_names) > 1
        if count > 1 and not named and self.open_file.options.axis is None and place.axis is None:
            self.open_file.notes.append(
                f"{place.name or 'the array'} has shape {shape} and was read as {count:,} channels "
                f"of {shape[axis]:,} samples; --axis chooses another time axis."
            )
        for i, index in enumerate(np.ndindex(others)):
            name, label = place.name or "data", place.label
            if named:
                name, label = f"{name}{self.separator}{place.channel_names[i]}", None
            elif count > 1:
                name += f"[{','.join(map(str, index))}]"
            samples = line_of(array, axis, index)
            clock = Clock(place.rate)
            self.open_file.add(
                Vector(
                    name,
                    samples,
                    label,
                    place.scope,
                    place.twin,
                    place.unit,
                    clock,
                    cuts=place.cuts,
                )
            )

    def time_axis(self, shape: tuple[int, ...], place: _Place) -> int:
        axis = self.open_file.options.axis
        if axis is not None and math.prod(shape) > max(shape):
            if not -len(shape) <= axis < len(shape):
                raise Refusal(f"--axis {axis} does not exist in an array of shape {shape}.")
            return axis % len(shape)
        if place.axis is not None:
            return place.axis
        if len(shape) == 2 and min(shape) > 1 and shape.count(len(place.channel_names)) == 1:
            return 1 - shape.index(len(place.channel_names))
        # Of equally long axes the last, as everywhere in jaxlz.
        return max(reversed(range(len(shape))), key=shape.__getitem__)


def _rate_of_interval(members: Mapping[str, Any], key: str) -> float | None:
    """Its unit is in its name, as in `dt_ms`, or beside it, as in `isi_units`."""
    beside = [members.get(key + ending) for ending in ("_units", "_unit", "Units", "Unit")]
    unit = seconds_per_unit(*(text for text in beside if isinstance(text, str)), key)
    interval = as_rate(members[key])
    return float(f"{1 / (interval * unit):.12g}") if interval and unit else None
