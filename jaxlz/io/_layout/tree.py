"""Find the vectors in nested data: MATLAB's structs and cells, HDF5's groups, NumPy's archives.

A reader describes such a file as a tree, which the module `nodes` defines. `scan_tree` walks the
tree and splits each array into vectors along its time axis. On the way it gives each vector a name,
and picks up the sampling rates and channel names that lie beside the arrays.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jaxlz._support.options import option
from jaxlz._support.rates import round_rate
from jaxlz.io._errors import Refusal
from jaxlz.io._events.annotations import Span
from jaxlz.io._layout.clock import Clock
from jaxlz.io._layout.concatenated import split_concatenated
from jaxlz.io._layout.names import means_interval, means_rate, seconds_per_unit
from jaxlz.io._layout.nodes import (
    CHANNEL_LISTS,
    SHORTEST_SIGNAL,
    Attributed,
    Opaque,
    as_positive_number,
    is_text_list,
    without_attributes,
)
from jaxlz.io._open_file import OpenFile, Vector
from jaxlz.io._samples import Sliceable, field_of, vector_along

# The unit of a member such as `isi` may be in a member whose name has one of these endings added.
_UNIT_ENDINGS = ("_units", "_unit", "Units", "Unit")


@dataclasses.dataclass(frozen=True)
class _Context:
    """The place of a node in the tree, and what the node inherits from the nodes around it.

    `label`, `scope`, `list_index`, `unit` and `cuts` become the fields of the same name in each
    `Vector` that is found in the node.

    Attributes:
        name: The node's full name, such as `data.trial[3]`. The root has an empty name.
        rate: The sampling rate that the node or a group around it states.
        axis: The time axis, if the reader knows it.
        channel_names: The channel names that the innermost group lists.
    """

    name: str = ""
    label: str | None = None
    scope: tuple[str, ...] = ()
    list_index: int | None = None
    rate: float | None = None
    unit: str = ""
    axis: int | None = None
    cuts: Sequence[Span] = ()
    channel_names: Sequence[str] = ()


def scan_tree(open_file: OpenFile, root: Any, *, separator: str = ".") -> None:
    """Add every vector in the tree `root` to `open_file`, and record what is left out.

    Args:
        open_file: The file that is being read.
        root: The root node.
        separator: The text between the name of a group and the name of its member.
    """
    _TreeWalker(open_file, separator).visit(root, _Context())
    _leave_out_short_vectors(open_file)


def _leave_out_short_vectors(open_file: OpenFile) -> None:
    """Leave out the short vectors as settings, unless the file has no longer vector."""
    long_vectors = []
    short_names = []
    for vector in open_file.vectors:
        if vector.samples.shape[0] >= SHORTEST_SIGNAL:
            long_vectors.append(vector)
        else:
            short_names.append(vector.name)
    if long_vectors:
        open_file.vectors = long_vectors
        open_file.left_out |= dict.fromkeys(short_names, "a few numbers")


@dataclasses.dataclass
class _TreeWalker:
    """A visitor that adds the vectors in a tree to an open file."""

    open_file: OpenFile
    separator: str

    def visit(self, node: Any, context: _Context) -> None:
        """Add the vectors in and below a node of any kind."""
        if isinstance(node, Attributed):
            rate = node.rate or context.rate
            inner = dataclasses.replace(
                context, rate=rate, unit=node.unit, axis=node.axis, cuts=node.cuts
            )
            self.visit(node.node, inner)
        elif isinstance(node, Opaque):
            self._leave_out(context, node.reason)
        elif isinstance(node, str) or is_text_list(node):
            self._leave_out(context, "text")
        elif isinstance(node, Mapping):
            self._visit_group(node, context)
        elif isinstance(node, list):
            self._visit_list(node, context)
        elif node.dtype.names:
            # A structured array is a group whose members are its fields.
            fields = {name: field_of(node, name) for name in node.dtype.names}
            self._visit_group(fields, context)
        elif node.dtype.kind in "SUT":
            self._leave_out(context, "text")
        elif math.prod(node.shape) == 0:
            self._leave_out(context, "empty")
        elif math.prod(node.shape) == 1:
            self._leave_out(context, "scalar")
        else:
            self._visit_array(node, context)

    def _leave_out(self, context: _Context, reason: str) -> None:
        self.open_file.left_out[context.name or "data"] = reason

    def _visit_group(self, members: Mapping[str, Any], context: _Context) -> None:
        """Visit each member of a group, with the rate and the channel names that it states."""
        if not self.open_file.options.keep_all:
            members = split_concatenated(members)
        nodes = without_attributes(members)
        rates = _stated_rates(nodes)
        group = dataclasses.replace(
            context,
            scope=(*context.scope, context.name),
            # Rates that disagree are not used.
            rate=rates.pop() if len(rates) == 1 else context.rate,
            channel_names=_listed_channel_names(nodes),
        )
        for key, member in members.items():
            name = f"{group.name}{self.separator}{key}" if group.name else key
            self.visit(member, dataclasses.replace(group, name=name, label=key))

    def _visit_list(self, items: list, context: _Context) -> None:
        """Visit each item of a list. A list's only item is named without an index."""
        self.open_file.check_count(len(items))
        for index, item in enumerate(items):
            name = context.name if len(items) == 1 else f"{context.name}[{index}]"
            self.visit(item, dataclasses.replace(context, name=name, list_index=index))

    def _visit_array(self, array: Sliceable, context: _Context) -> None:
        """Add each vector that runs along the time axis of an array of two or more items."""
        shape = array.shape
        axis = self._choose_axis(shape, context)
        channel_shape = shape[:axis] + shape[axis + 1 :]
        channel_count = math.prod(channel_shape)
        self.open_file.check_count(channel_count)
        is_matrix = channel_count > 1
        # A small matrix is a setting, unless it is the root and so all that the file holds.
        if is_matrix and shape[axis] < SHORTEST_SIGNAL and context.name:
            self._leave_out(context, "a few numbers")
            return

        has_channel_names = is_matrix and channel_count == len(context.channel_names)
        axis_is_guessed = self.open_file.options.axis is None and context.axis is None
        if is_matrix and axis_is_guessed and not has_channel_names:
            self.open_file.notes.append(
                f"{context.name or 'the array'} has shape {shape} and was read as "
                f"{channel_count:,} channels of {shape[axis]:,} samples; "
                f"{option('axis')} chooses another time axis."
            )
        for position, index in enumerate(np.ndindex(channel_shape)):
            name = context.name or "data"
            if has_channel_names:
                name += f"{self.separator}{context.channel_names[position]}"
            elif is_matrix:
                name += f"[{','.join(map(str, index))}]"
            vector = Vector(
                name,
                vector_along(array, axis, index),
                # A listed channel is a signal, whatever the name of its matrix suggests.
                label=None if has_channel_names else context.label,
                scope=context.scope,
                list_index=context.list_index,
                unit=context.unit,
                clock=Clock(context.rate),
                cuts=context.cuts,
            )
            self.open_file.add(vector)

    def _choose_axis(self, shape: tuple[int, ...], context: _Context) -> int:
        """Return the axis along which time runs in an array of `shape`."""
        given = self.open_file.options.axis
        # The user's axis does not apply to a single row or column.
        is_single_vector = math.prod(shape) == max(shape)
        if given is not None and not is_single_vector:
            if not -len(shape) <= given < len(shape):
                raise Refusal(
                    f"{option('axis', given)} does not exist in an array of shape {shape}."
                )
            return given % len(shape)
        if context.axis is not None:
            return context.axis
        # If exactly one axis of a matrix fits the list of channel names, the other axis is time.
        name_count = len(context.channel_names)
        if len(shape) == 2 and min(shape) > 1 and shape.count(name_count) == 1:
            return 1 - shape.index(name_count)
        # Among equally long axes the last wins, because time is the last axis everywhere in jaxlz.
        longest_axes = [axis for axis, length in enumerate(shape) if length == max(shape)]
        return longest_axes[-1]


def _stated_rates(members: Mapping[str, Any]) -> set[float]:
    """Return the sampling rates that a group's members state, as rates or else as intervals."""
    rates = [as_positive_number(member) for key, member in members.items() if means_rate(key)]
    if not any(rates):
        rates = [_rate_from_interval(members, key) for key in members if means_interval(key)]
    return {rate for rate in rates if rate is not None}


def _rate_from_interval(members: Mapping[str, Any], key: str) -> float | None:
    """Return the rate for the sampling interval `members[key]`, or None if that has no unit.

    The unit is in another member, such as `isi_units`, or in the name, as in `dt_ms`.
    """
    unit_members = [members.get(key + ending) for ending in _UNIT_ENDINGS]
    unit_texts = [member for member in unit_members if isinstance(member, str)]
    unit = seconds_per_unit(*unit_texts, key)
    interval = as_positive_number(members[key])
    if not interval or not unit:
        return None
    return round_rate(1 / (interval * unit))


def _listed_channel_names(members: Mapping[str, Any]) -> Sequence[str]:
    """Return the channel names that a member of a group lists, or no names."""
    for key in CHANNEL_LISTS:
        if is_text_list(members.get(key)):
            return members[key]
    return ()
