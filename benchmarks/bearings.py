"""Public recordings of bearings, from a folder laid out as docs/diagnosis.md describes."""

import dataclasses
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

import jaxlz
from jaxlz import datasets
from jaxlz.diagnosis import Run

Classes = dict[str, list[Run]]

_CWRU_RPM = (1797, 1772, 1750, 1730)  # as stated for each load


def cwru(data: Path, faults: Sequence[str] | None, load: int = 0, channel: Any = "FE") -> Classes:
    """A class for each fault. Its size stands for the unit."""
    recordings = datasets.cwru(data / "cwru", load=load, faults=faults, channel=channel)
    return {
        fault: [Run(x, rate=12_000, rpm=_CWRU_RPM[load], unit=fault.split("-")[1])]
        for fault, [x] in recordings.items()
    }


def by_kind(classes: Classes) -> Classes:
    """Join the faults of the inner race, of the balls and of the outer race."""
    kinds: Classes = {}
    for fault, runs in classes.items():
        kinds.setdefault(fault[:2], []).extend(runs)
    return kinds


def hit(data: Path, kinds: Sequence[str] = ("IR", "OR")) -> Classes:
    """Three sizes of each fault at three speeds. The size stands for the unit."""

    def run(path: Path, kind: str) -> Run:
        size, rpm = path.stem.removeprefix(kind).split("_")
        return Run(_channel(path), rate=51_200, rpm=int(rpm), unit=size or kind)

    return {k: [run(p, k) for p in sorted((data / "hit").glob(f"{k}*.mat"))] for k in kinds}


def paderborn(data: Path, *conditions: int) -> Classes:
    """Three bearings. Condition 0 is the paper's; 2 has less torque and 3 less radial force."""
    files = [scipy.io.loadmat(data / f"paderborn_excerpt/KATData{n}.mat") for n in conditions]
    return {
        str(k): [
            Run(f["data"][f["label"].ravel() == k].ravel(), rate=64e3, rpm=1500) for f in files
        ]
        for k in (1, 2, 3)
    }


def femto(data: Path) -> dict[int, np.ndarray]:
    """The horizontal vibration of a bearing run to failure, by the number of the snapshot."""
    paths = jaxlz.io.find(data / "femto/Bearing3_2")
    return {int(path.stem.removeprefix("acc_")): _channel(path, "4") for path in paths}


def where(classes: Classes, keep: Callable[[Run], bool]) -> Classes:
    kept = {label: list(filter(keep, runs)) for label, runs in classes.items()}
    return {label: runs for label, runs in kept.items() if runs}


def changed(classes: Classes, change: Callable[[Run], dict[str, Any]]) -> Classes:
    return {c: [dataclasses.replace(r, **change(r)) for r in runs] for c, runs in classes.items()}


def _channel(path: Path, *key: str) -> np.ndarray:
    with jaxlz.io.read(path) as recording:
        [channel] = recording.select(*key)
        return np.array(channel)
