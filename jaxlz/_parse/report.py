"""Test and time each implementation of the parse that a device has, for `jaxlz check`."""

from __future__ import annotations

import timeit
from typing import NamedTuple

import jax

from jaxlz._parse import dispatch
from jaxlz._parse.comparison import Case, Trial
from jaxlz._parse.cuda import implementation as cuda_implementation
from jaxlz._parse.interface import Implementation, LinkOptions
from jaxlz._support.wording import first_line

_BOTH_DIRECTIONS = LinkOptions(("in", "out"), self_loops=False)

# Each case starts with its rows, its width and its alphabet. The widths lie on both sides of those
# at which an implementation changes its algorithm.
_CHECKED = [
    Case(7, 1, 2),
    Case(7, 31, 4, task="phrase_mask"),
    Case(7, 33, 24),
    Case(7, 65, 256),
    Case(7, 512, 1296),
    Case(7, 513, 2**31, task="phrase_mask"),
    Case(7, 1024, 2),
    Case(7, 1025, 4),
    Case(7, 2100, 24),
    Case(7, 5000, 256, task="phrase_mask"),
    Case(7, 8192, 1296),
    Case(7, 16385, 2**31),
    Case(70, 31, 2**31),
    Case(70, 33, 1296),
    Case(70, 65, 256),
    Case(70, 512, 24),
    Case(70, 513, 4),
    Case(70, 1024, 2),
    Case(7, 3, 4, task=_BOTH_DIRECTIONS),
    Case(7, 500, 24, task=LinkOptions(("in",), self_loops=False)),
    Case(7, 2100, 3, task=LinkOptions(("in", "out"), self_loops=True)),
    Case(7, 2100, 1296, task=LinkOptions(("out",), self_loops=False)),
    Case(7, 300, 2**20, task=_BOTH_DIRECTIONS),
    Case(2, 24000, 4, task=_BOTH_DIRECTIONS),
    Case(512, 5000, 24, filled_rows=7),
    Case(7, 700, 2, task="lzw"),
    Case(7, 700, 1296, task="lz78"),
    Case(7, 700, 2**20, task="histogram"),
    Case(7, 2100, 1296, task="median"),
]
# These cases get their number of rows from `checks_for`, since it depends on the device.
_TIMED = {
    "2 symbols": Case(0, 5000, 2),
    "24 symbols": Case(0, 5000, 24),
    "256 symbols": Case(0, 5000, 256),
    "links of 256": Case(0, 5000, 256, task=_BOTH_DIRECTIONS),
}
_QUICK = [Case(7, 65, 4), Case(3, 300, 24, task=_BOTH_DIRECTIONS)]


class Check(NamedTuple):
    """A case to compare with the reference, its label in the report, and whether to time it."""

    case: Case
    label: str
    timed: bool


class Outcome(NamedTuple):
    """The result of one check of one implementation.

    Attributes:
        implementation: The implementation's name: "cpu", "cuda" or "portable".
        label: The label of the check.
        fault: A description of the failure, or None if the results equal the reference.
        nanoseconds: The time per symbol, or None if the check failed or is not timed.
    """

    implementation: str
    label: str
    fault: str | None = None
    nanoseconds: float | None = None


def checks_for(device: jax.Device, *, quick: bool) -> list[Check]:
    """Return the checks to make on `device`. The `quick` ones are few, small and not timed."""
    if quick:
        return [Check(case, str(case), timed=False) for case in _QUICK]
    checks = [Check(case, str(case), timed=False) for case in _CHECKED]
    rows = 64 if device.platform == "cpu" else 1024
    for name, case in _TIMED.items():
        label = f"{rows:,} x {case.n:,}, {name}"
        checks.append(Check(case._replace(rows=rows), label, timed=True))
    return checks


def compare_implementations(device: jax.Device, check: Check) -> list[Outcome]:
    """Make one check of each implementation that `device` has, starting with the compiled one."""
    return [
        _run_check(name, implementation, check, device)
        for name, implementation in _implementations_on(device).items()
    ]


def _implementations_on(device: jax.Device) -> dict[str, Implementation]:
    """Return the implementations to check on `device`, by name."""
    platform = dispatch.platform_of(device)
    portable = dispatch.portable_for(platform)
    if platform == "cuda":
        # The CUDA kernels take part even if they failed their trial, since the report shows why.
        return {"cuda": cuda_implementation, "portable": portable}
    chosen = dispatch.choose(platform).implementation
    if chosen == portable:
        return {"portable": portable}
    return {platform: chosen, "portable": portable}


def _run_check(
    name: str, implementation: Implementation, check: Check, device: jax.Device
) -> Outcome:
    """Compare one implementation with the reference, and time it if the check asks for that."""
    try:
        trial = Trial(implementation, check.case, device=device)
        if not trial.agrees():
            return Outcome(name, check.label, fault="differs from the reference")
        if not check.timed:
            return Outcome(name, check.label)
        seconds = min(timeit.repeat(trial.run, number=1, repeat=3))
    except Exception as error:  # Any error belongs in the report, and must not end it.
        return Outcome(name, check.label, fault=first_line(error))
    symbol_count = int(check.case.symbols().length.sum())
    return Outcome(name, check.label, nanoseconds=1e9 * seconds / symbol_count)
