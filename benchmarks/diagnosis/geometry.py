"""Count how often `Bearing.inspect` names the right fault, on each public test rig."""

import collections
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.io

from benchmarks import bearings
from benchmarks.bearings import Classes
from benchmarks.diagnosis.cwru_faults import AT_EVERY_LOAD
from jaxlz.diagnosis import Bearing, Run

SKF_6203 = Bearing(8, 0.2656, 1.122)
SKF_6205 = Bearing(9, 0.3126, 1.537)
# The true state of a bearing, for each name of a kind in the data sets.
STATES = {"IR": "inner", "OR": "outer", "BA": "ball", "Normal": "healthy"}


class Rig(NamedTuple):
    """A test rig with its bearing's geometry, and its recordings by the bearing's true state."""

    name: str
    bearing: Bearing
    recordings: Classes


def geometry_rows(data: Path) -> Iterator[dict[str, str]]:
    """Yield a row for each rig."""
    for rig in rigs(data):
        race_named = []
        ball_named = []
        healthy_passed = []
        named_wrongly = []
        for state, runs in rig.recordings.items():
            for run in runs:
                fault = rig.bearing.inspect(run).fault
                named_wrongly.append(fault not in (state, "none", "unsure"))
                if state == "healthy":
                    healthy_passed.append(fault == "none")
                elif state == "ball":
                    ball_named.append(fault == state)
                else:
                    race_named.append(fault == state)
        yield {
            "rig": rig.name,
            "race faults named": _format_count(race_named),
            "ball faults named": _format_count(ball_named),
            "healthy, `none`": _format_count(healthy_passed),
            "named wrongly": _format_count(named_wrongly),
        }


def rigs(data: Path) -> Iterator[Rig]:
    """Read the recordings of each rig."""
    yield Rig("CWRU", SKF_6203, _cwru_by_state(data, ["FE"]))

    healthy, outer, inner = bearings.paderborn(data, 0, 2, 3).values()
    yield Rig("Paderborn", SKF_6203, {"healthy": healthy, "outer": outer, "inner": inner})

    hit = bearings.hit(data, ("Normal", "IR", "OR"))
    yield Rig("HIT", SKF_6205, {STATES[kind]: runs for kind, runs in hit.items()})

    mfpt = scipy.io.loadmat(data / "formats/InnerRaceFault_vload_1.mat", simplify_cells=True)
    mfpt_run = Run(mfpt["bearing"]["gs"], rate=mfpt["bearing"]["sr"], rpm=1500)
    yield Rig("MFPT", Bearing(8, 0.235, 1.245), {"inner": [mfpt_run]})

    first_snapshot = np.loadtxt(data / "formats/2004.02.12.10.32.39")
    ims_runs = [Run(x, rate=20_480, rpm=2000) for x in first_snapshot.T]
    yield Rig("IMS", Bearing(16, 0.331, 2.815, 15.17), {"healthy": ims_runs})

    yield Rig("CWRU, distant sensors", SKF_6203, _cwru_by_state(data, ["DE", "BA"]))


def _cwru_by_state(data: Path, channels: Sequence[str]) -> Classes:
    """Return CWRU's recordings of these channels at 0 hp and 1 hp, by the faulty part."""
    recordings = collections.defaultdict(list)
    for channel in channels:
        idle = bearings.cwru(data, faults=None, load=0, channel=channel)
        loaded = bearings.cwru(data, AT_EVERY_LOAD, load=1, channel=channel)
        for fault, runs in [*idle.items(), *loaded.items()]:
            recordings[STATES[fault[:2]]] += runs
    return recordings


def _format_count(flags: Sequence[bool]) -> str:
    """Return text such as "3 of 4", or "" if there is nothing to count."""
    return f"{sum(flags)} of {len(flags)}" if flags else ""
