"""What well-known programs mean by the structs that they save."""

from typing import Any

from jaxlz.io._tree import Attributed, Opaque, as_rate

_FIELDTRIP_BOOKKEEPING = ("cfg", "hdr", "elec", "grad", "sampleinfo", "trialinfo")


def by_convention(node: Any) -> Any:
    """`node` with signals under their own names, and bookkeeping marked as such."""
    if isinstance(node, list):
        # dSPACE and the Paderborn data write lists of `{"Name": name, "Data": data, ...}`.
        if _are_records(node) and all(item["Name"] for item in node):
            named = {item["Name"]: item["Data"] for item in node}
            if len(named) == len(node):
                return named
        return [by_convention(item) for item in node]
    if not isinstance(node, dict):
        return node
    if node.keys() >= {"data", "pnts", "srate"}:
        return _eeglab(node)
    if node.keys() >= {"trial", "label"}:
        node = node | {k: Opaque("bookkeeping") for k in _FIELDTRIP_BOOKKEEPING if k in node}
    if _are_records(node.get("X")) and _are_records(node.get("Y")):
        # X holds the time axes of the signals in Y, one for each rate.
        axes = [item["Data"] for item in node["X"]]
        node = {key: value for key, value in node.items() if key != "X"} | {"time": axes}
    return {key: by_convention(value) for key, value in node.items()}


def _are_records(node: Any) -> bool:
    return (
        isinstance(node, list)
        and bool(node)
        and all(
            isinstance(item, dict) and "Data" in item and isinstance(item.get("Name"), str)
            for item in node
        )
    )


def _eeglab(fields: dict[str, Any]) -> dict[str, Any]:
    """Its data are (channels, pnts, trials), whichever is longest."""
    kept: dict[str, Any] = dict.fromkeys(fields, Opaque("bookkeeping")) | {"srate": fields["srate"]}
    data, places = fields["data"], fields.get("chanlocs")
    if isinstance(data, str):
        return kept | {"data": Opaque(f"stored in {data}; save the set as one file")}
    labels = (
        [p.get("labels") for p in places if isinstance(p, dict)] if isinstance(places, list) else []
    )
    if labels and all(isinstance(label, str) and label for label in labels):
        kept["labels"] = labels
    shape, points = getattr(data, "shape", ()), as_rate(fields["pnts"])
    axis = next((k for k in (1, 0, 2) if shape[k : k + 1] == (points,)), None)
    return kept | {"data": Attributed(data, axis=axis)}
