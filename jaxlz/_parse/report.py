"""Each route that a device has, compared with the reference and timed."""

import timeit
from typing import NamedTuple

import jax

from jaxlz._parse import dispatch
from jaxlz._parse.comparison import Case, Trial
from jaxlz._parse.cuda import implementation as cuda_route
from jaxlz._parse.interface import LinkOptions, Route
from jaxlz._support.wording import first_line

_BOTH = LinkOptions(("in", "out"), False)
_ALPHABETS = (2, 4, 24, 256, 1296, 2**31)
# On both sides of the lengths at which a route changes its method.
_LENGTHS = (1, 31, 33, 65, 512, 513, 1024, 1025, 2100, 5000, 8192, 16385)
_CHECKED = [
    *(Case(7, n, _ALPHABETS[k % 6], marked=k % 4 == 1) for k, n in enumerate(_LENGTHS)),
    *(Case(70, n, alphabet) for n, alphabet in zip(_LENGTHS[1:7], _ALPHABETS[::-1], strict=True)),
    Case(7, 3, 4, links=_BOTH),
    Case(7, 500, 24, links=LinkOptions(("in",), False)),
    Case(7, 2100, 3, links=LinkOptions(("in", "out"), True)),
    Case(7, 2100, 1296, links=LinkOptions(("out",), False)),
    Case(7, 300, 2**20, links=_BOTH),
    Case(2, 24000, 4, links=_BOTH),
    Case(512, 5000, 24, used=7),
    Case(7, 700, 2, other="lzw"),
    Case(7, 700, 1296, other="lz78"),
    Case(7, 700, 2**20, other="tally"),
    Case(7, 2100, 1296, other="median"),
]
_TIMED = {
    "2 symbols": Case(0, 5000, 2),
    "24 symbols": Case(0, 5000, 24),
    "256 symbols": Case(0, 5000, 256),
    "links of 256": Case(0, 5000, 256, links=_BOTH),
}
_QUICK = [Case(7, 65, 4), Case(3, 300, 24, links=_BOTH)]


def shapes(device: jax.Device, quick: bool) -> list[tuple[Case, str]]:
    """The cases to compare, each with a label if it is timed too."""
    if quick:
        return [(case, "") for case in _QUICK]
    rows = 64 if device.platform == "cpu" else 1024
    timed = [
        (case._replace(rows=rows), f"{rows:,} x {case.n:,}, {name}")
        for name, case in _TIMED.items()
    ]
    return [*((case, "") for case in _CHECKED), *timed]


class Outcome(NamedTuple):
    implementation: str
    shape: str
    fault: str | None
    nanoseconds: float | None  # per symbol, for a timed shape


def compare_routes(device: jax.Device, case: Case, timed_as: str) -> list[Outcome]:
    """How every route did."""
    platform = dispatch.platform_of(device)
    candidates: dict[str, Route] = {"portable": dispatch.portable_for(platform)}
    # The CUDA kernels take part even if they failed their trial, since this is how to learn why.
    fastest = cuda_route if platform == "cuda" else dispatch.choose(platform).implementation
    if fastest != candidates["portable"]:
        candidates = {platform: fastest, **candidates}
    return [
        _outcome(name, implementation, case, device, timed_as)
        for name, implementation in candidates.items()
    ]


def _outcome(
    name: str, implementation: Route, case: Case, device: jax.Device, timed_as: str
) -> Outcome:
    shape = timed_as or str(case)
    try:
        trial = Trial(implementation, case, device=device)
        if not trial.agrees():
            return Outcome(name, shape, "differs from the reference", None)
        seconds = min(timeit.repeat(trial.run, number=1, repeat=3)) if timed_as else None
    except Exception as error:  # a report must go on past anything
        return Outcome(name, shape, first_line(error), None)
    symbols = int(case.symbols().length.sum())
    return Outcome(name, shape, None, None if seconds is None else 1e9 * seconds / symbols)
