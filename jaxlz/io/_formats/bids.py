"""Apply the sidecar of a table in a BIDS data set.

A BIDS table such as `sub-1_physio.tsv.gz` may hold nothing but numbers. The names of its columns
and its sampling rate are in its sidecar, a JSON file of the same name.
"""

from __future__ import annotations

import dataclasses
import json
import math

from jaxlz.io._errors import Refusal
from jaxlz.io._layout.clock import Clock
from jaxlz.io._open_file import OpenFile
from jaxlz.io._paths.companions import bids_sidecar


def apply_sidecar(open_file: OpenFile) -> None:
    """Give the columns of a table the names and the rate in its sidecar, if it has a sidecar."""
    path = bids_sidecar(open_file.path)
    if path is None or not path.is_file():
        return
    try:
        fields = json.loads(path.read_bytes())
        rate = float(fields.get("SamplingFrequency", 0))
        # The text reader calls the columns of a table without a header column0, column1, ...
        new_names = {f"column{k}": str(name) for k, name in enumerate(fields.get("Columns", []))}
    except (ValueError, TypeError, AttributeError) as error:
        raise Refusal(f"{path.name} is no valid sidecar ({error}). Correct it.") from error

    if new_names and not all(vector.name in new_names for vector in open_file.vectors):
        open_file.notes.append(
            f"the names in {path.name} do not fit its columns, and are not used."
        )
        new_names = {}
    open_file.vectors = [
        dataclasses.replace(
            vector,
            name=new_names.get(vector.name, vector.name),
            label=new_names.get(vector.name, vector.label),
            clock=Clock(rate) if 0 < rate < math.inf else vector.clock,
        )
        for vector in open_file.vectors
    ]
