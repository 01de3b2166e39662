"""Rewrite the structs that well-known programs save, so that the general rules read them right.

The programs are EEGLAB, FieldTrip and dSPACE. The Paderborn bearing data have dSPACE's layout.
"""

from __future__ import annotations

from typing import Any

from jaxlz.io._formats import eeglab
from jaxlz.io._layout.nodes import Opaque
from jaxlz.io._open_file import OpenFile

# These fields of a FieldTrip struct hold arrays that are no signals.
_FIELDTRIP_BOOKKEEPING = ("cfg", "hdr", "elec", "grad", "sampleinfo", "trialinfo")


def apply_conventions(open_file: OpenFile, node: Any) -> Any:
    """Return the tree `node` with signals under their own names, and bookkeeping made `Opaque`.

    The module `nodes` describes the tree. The given tree is not changed.
    """
    if isinstance(node, list):
        if _is_dspace_list(node):
            by_name = {item["Name"]: item["Data"] for item in node}
            # The names can replace the positions only if none is empty and none is repeated.
            if "" not in by_name and len(by_name) == len(node):
                return by_name
        return [apply_conventions(open_file, item) for item in node]
    if not isinstance(node, dict):
        return node
    if eeglab.is_eeglab_set(node):
        return eeglab.convert_set(open_file, node)

    fields = dict(node)
    is_fieldtrip = "trial" in fields and "label" in fields
    if is_fieldtrip:
        for key in _FIELDTRIP_BOOKKEEPING:
            if key in fields:
                fields[key] = Opaque("bookkeeping")
    if _is_dspace_list(fields.get("X")) and _is_dspace_list(fields.get("Y")):
        # X holds the time axes of the signals in Y, with one axis for each sampling rate.
        time_axes = fields.pop("X")
        fields["time"] = [axis["Data"] for axis in time_axes]
    return {key: apply_conventions(open_file, value) for key, value in fields.items()}


def _is_dspace_list(node: Any) -> bool:
    """Return whether `node` is a list of one or more structs with the fields `Name` and `Data`."""
    if not isinstance(node, list) or not node:
        return False
    return all(
        isinstance(item, dict) and "Data" in item and isinstance(item.get("Name"), str)
        for item in node
    )
