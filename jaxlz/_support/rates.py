"""Whether recordings have one sampling rate, as features that are compared need."""

import math
from collections.abc import Iterable

_TOLERANCE = 0.01


def rates_differ(one: float | None, other: float | None) -> bool:
    """Whether both are known, and further apart than clocks and rounding explain."""
    return bool(one and other and not math.isclose(one, other, rel_tol=_TOLERANCE))


def common_rate(named: Iterable[tuple[str, float | None]]) -> float | None:
    """The first rate that is known among pairs of a name and a rate. Any other is refused."""
    known = [(name, rate) for name, rate in named if rate]
    for name, rate in known:
        if rates_differ(rate, known[0][1]):
            raise ValueError(
                f"{name} is sampled at {rate:g} Hz and {known[0][0]} at {known[0][1]:g} Hz, so "
                "their features cannot be compared. Resample them to one rate."
            )
    return known[0][1] if known else None


def mixed_rates_note(rates: Iterable[float | None]) -> list[str]:
    """One line if features of several rates lie in one table, or no line."""
    known = sorted({rate for rate in rates if rate})
    if not known or not rates_differ(known[0], known[-1]):
        return []
    return [
        f"channels are sampled at rates from {known[0]:g} to {known[-1]:g} Hz, so their features "
        "cannot be compared. --resample (`resample`) brings them to one."
    ]
