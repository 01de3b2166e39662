"""Round and compare sampling rates. Features are comparable only if their recordings share a rate.

Rates are in hertz. A rate of None is unknown, and conflicts with no other rate.
"""

import math
from collections.abc import Iterable

from jaxlz._support.options import option

# Inexact clocks and rounded timestamps make equal rates differ a little, so 1% counts as equal.
_RELATIVE_TOLERANCE = 0.01


def round_rate(rate: float) -> float:
    """Round a rate to 12 digits, which removes the error that inverting an interval leaves."""
    return float(f"{rate:.12g}")


def rates_differ(one: float | None, other: float | None) -> bool:
    """Return whether both rates are known and are more than 1% apart."""
    if not one or not other:
        return False
    return not math.isclose(one, other, rel_tol=_RELATIVE_TOLERANCE)


def common_rate(named: Iterable[tuple[str, float | None]]) -> float | None:
    """Return the first known rate of some recordings, or None if no rate is known.

    Args:
        named: The name and the rate of each recording. The names are for the error message.

    Raises:
        ValueError: Another recording's rate differs from the first known rate.
    """
    known = [(name, rate) for name, rate in named if rate]
    if not known:
        return None
    first_name, first_rate = known[0]
    for name, rate in known:
        if rates_differ(rate, first_rate):
            raise ValueError(
                f"{name} is sampled at {rate:g} Hz and {first_name} at {first_rate:g} Hz, so "
                "their features cannot be compared. Resample them to one rate."
            )
    return first_rate


def mixed_rates_note(rates: Iterable[float | None]) -> list[str]:
    """Return a list with one note if the rates of a table's channels differ, or an empty list."""
    known = {rate for rate in rates if rate}
    if not known:
        return []
    lowest = min(known)
    highest = max(known)
    if not rates_differ(lowest, highest):
        return []
    return [
        f"channels are sampled at rates from {lowest:g} to {highest:g} Hz, so their features "
        f"cannot be compared. {option('resample')} brings them to one."
    ]
