"""The tables of BIDS, which have their names and their rate in a JSON file beside them."""

import dataclasses
import json

from jaxlz.io._clock import Clock
from jaxlz.io._errors import Refusal
from jaxlz.io._parts import bids_sidecar
from jaxlz.io._source import Source


def apply_sidecar(source: Source) -> None:
    """Give the columns in `source` what its sidecar says of them, if it has one."""
    path = bids_sidecar(source.path)
    if path is None or not path.is_file():
        return
    try:
        fields = json.loads(path.read_bytes())
        rate = float(fields.get("SamplingFrequency", 0))
        names = {f"column{k}": str(name) for k, name in enumerate(fields.get("Columns", []))}
    except (ValueError, TypeError, AttributeError) as error:
        raise Refusal(f"{path.name} is no valid sidecar ({error}). Correct it.") from error
    if names and not all(vector.name in names for vector in source.vectors):
        source.notes.append(f"the names in {path.name} do not fit its columns, and are not used.")
        names = {}
    source.vectors = [
        dataclasses.replace(
            vector,
            name=names.get(vector.name, vector.name),
            label=names.get(vector.name, vector.label),
            clock=Clock(rate) if 0 < rate < float("inf") else vector.clock,
        )
        for vector in source.vectors
    ]
