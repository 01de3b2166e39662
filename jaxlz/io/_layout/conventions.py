"""What well-known programs mean by the structs that they save."""

from typing import Any

from jaxlz.io._formats import eeglab
from jaxlz.io._layout.nodes import Opaque
from jaxlz.io._open_file import OpenFile

_FIELDTRIP_BOOKKEEPING = ("cfg", "hdr", "elec", "grad", "sampleinfo", "trialinfo")


def by_convention(open_file: OpenFile, node: Any) -> Any:
    """`node` with signals under their own names, and bookkeeping marked as such."""
    if isinstance(node, list):
        # dSPACE and the Paderborn data write lists of `{"Name": name, "Data": data, ...}`.
        if _are_records(node) and all(item["Name"] for item in node):
            named = {item["Name"]: item["Data"] for item in node}
            if len(named) == len(node):
                return named
        return [by_convention(open_file, item) for item in node]
    if not isinstance(node, dict):
        return node
    if eeglab.is_set(node):
        return eeglab.signals(open_file, node)
    if node.keys() >= {"trial", "label"}:
        node = node | {k: Opaque("bookkeeping") for k in _FIELDTRIP_BOOKKEEPING if k in node}
    if _are_records(node.get("X")) and _are_records(node.get("Y")):
        # X holds the time axes of the signals in Y, one for each rate.
        axes = [item["Data"] for item in node["X"]]
        node = {key: value for key, value in node.items() if key != "X"} | {"time": axes}
    return {key: by_convention(open_file, value) for key, value in node.items()}


def _are_records(node: Any) -> bool:
    return (
        isinstance(node, list)
        and bool(node)
        and all(
            isinstance(item, dict) and "Data" in item and isinstance(item.get("Name"), str)
            for item in node
        )
    )
