"""The tables of BIDS, which have their names and their rate in a JSON file beside them."""

import dataclasses
import json

from jaxlz.io._errors import Refusal
from jaxlz.io._layout.clock import Clock
from jaxlz.io._open_file import OpenFile
from jaxlz.io._paths.companions import bids_sidecar


def apply_sidecar(open_file: OpenFile) -> None:
    """Give the columns in `source` what its sidecar says of them, if it has one."""
    path = bids_sidecar(open_file.path)
    if path is None or not path.is_file():
        return
    try:
        fields = json.loads(path.read_bytes())
        rate = float(fields.get("SamplingFrequency", 0))
        names = {f"column{k}": str(name) for k, name in enumerate(fields.get("Columns", []))}
    except (ValueError, TypeError, AttributeError) as error:
        raise Refusal(f"{path.name} is no valid sidecar ({error}). Correct it.") from error
    if names and not all(vector.name in names for vector in open_file.vectors):
        open_file.notes.append(
            f"the names in {path.name} do not fit its columns, and are not used."
        )
        names = {}
    open_file.vectors = [
        dataclasses.replace(
            vector,
            name=names.get(vector.name, vector.name),
            label=names.get(vector.name, vector.label),
            clock=Clock(rate) if 0 < rate < float("inf") else vector.clock,
        )
        for vector in open_file.vectors
    ]
