"""Load recordings from the Case Western Reserve University (CWRU) Bearing Data Center.

The files are named by number alone. The catalogue `cwru_files.csv` gives the end of the motor, the
fault, the load and the checksum of each file.
"""

from __future__ import annotations

import csv
import os
from collections.abc import Sequence
from importlib import resources
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from jaxlz.datasets._files import cache_folder, download, locate, read_channel

# The accelerometer that is nearest to the bearing at each end of the motor.
_NEAREST_CHANNEL = {"fan": "FE", "drive": "DE"}


class _CatalogueEntry(NamedTuple):
    """The name and the checksum of one file of the data set."""

    name: str
    sha256: str


def cwru(
    folder: str | os.PathLike[str] | None = None,
    *,
    end: Literal["fan", "drive"] = "fan",
    load: int | Sequence[int] = 0,
    faults: Sequence[str] | None = None,
    channel: Literal["FE", "DE", "BA"] | None = None,
    url: str = "https://engineering.case.edu/sites/default/files",
) -> dict[str, list[np.ndarray]]:
    """Load seeded faults from the Case Western Reserve University Bearing Data Center, at 12 kHz.

    The defaults give the 12 classes of Jiang and Shang (arXiv 2412.11123). A fault is named by its
    place and its diameter in thousandths of an inch: `IR-7` is on the inner race, `BA-14` on a
    ball, and `OR6-21` on the outer race at 6 o'clock. Each recording lasts about 10 s.

    Args:
        folder: A folder that holds the files under their own names (`278.mat`), at any depth.
            Without a folder, the files are downloaded, checked against their SHA-256 and cached.
        end: The end of the motor whose bearing is faulty.
        load: The motor's load, from 0 to 3 hp, or several loads.
        faults: The classes to read. The default is every class that was recorded at each `load`.
        channel: The accelerometer, at the fan end (FE), the drive end (DE) or the base (BA). The
            default is the accelerometer at the faulty bearing.
        url: The address of the folder to download from.

    Returns:
        For each fault, a list with one recording `(time,)` per load.
    """
    if end not in _NEAREST_CHANNEL:
        raise ValueError(f'end must be "fan" or "drive"; got {end!r}.')
    if channel not in (None, "FE", "DE", "BA"):
        raise ValueError(f'channel must be "FE", "DE" or "BA"; got {channel!r}.')
    loads = _as_loads(load)

    catalogue = _read_catalogue(end)
    available = [fault for fault, by_load in catalogue.items() if set(loads) <= set(by_load)]
    if faults is None:
        faults = available
    elif isinstance(faults, str):
        faults = [faults]
    unknown = [fault for fault in faults if fault not in available]
    if unknown:
        raise ValueError(
            f"The {end} end has no recording of {unknown} at load {load}. Choose from {available}."
        )

    entries = []
    for fault in faults:
        entries += [catalogue[fault][horsepower] for horsepower in loads]
    paths = _locate_or_download(entries, folder=folder, url=url)

    # A variable's full name starts with a number, as in X278_FE_time, that is not always the
    # file's own. The channel is therefore chosen by the end of its name.
    variable = f"_{channel or _NEAREST_CHANNEL[end]}_time"
    recordings = {}
    for fault in faults:
        names = [catalogue[fault][horsepower].name for horsepower in loads]
        recordings[fault] = [read_channel(paths[name], variable) for name in names]
    return recordings


def _as_loads(load: int | Sequence[int]) -> list[int]:
    """Check the argument `load`, and return it as a list."""
    loads: list[int] = np.ravel(load).tolist()
    distinct = set(loads)
    if not loads or not distinct <= {0, 1, 2, 3} or len(distinct) < len(loads):
        raise ValueError(f"load must be 0, 1, 2 or 3, or several of them, each once; got {load!r}.")
    return loads


def _read_catalogue(end: str) -> dict[str, dict[int, _CatalogueEntry]]:
    """Return the files for one end of the motor, as `{fault: {load: entry}}`."""
    text = resources.files("jaxlz.datasets").joinpath("cwru_files.csv").read_text("utf-8")
    catalogue: dict[str, dict[int, _CatalogueEntry]] = {}
    for row in csv.DictReader(text.splitlines()):
        if row["end"] == end:
            by_load = catalogue.setdefault(row["fault"], {})
            by_load[int(row["load"])] = _CatalogueEntry(f"{row['number']}.mat", row["sha256"])
    return catalogue


def _locate_or_download(
    entries: Sequence[_CatalogueEntry], *, folder: str | os.PathLike[str] | None, url: str
) -> dict[str, Path]:
    """Return the path of each file by its name. Without a `folder`, the files are downloaded."""
    if folder is not None:
        return locate(folder, [entry.name for entry in entries])
    return {name: download(url, name, cache_folder("cwru"), sha256) for name, sha256 in entries}
