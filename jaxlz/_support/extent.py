"""Parse the length of a window or a step, which is a number of samples or a duration."""

import dataclasses
import re
from typing import Self

from jaxlz._support.options import option

_SECONDS_PER_UNIT = {
    "us": 1e-6,
    "µs": 1e-6,
    "ms": 1e-3,
    "s": 1.0,
    "min": 60.0,
    "h": 3600.0,
    "d": 86400.0,
}

# A decimal number without a sign or an exponent, then perhaps a space, and then a unit or nothing.
_AMOUNT = r"\d{0,15}\.?\d+"
_UNIT = "|".join(_SECONDS_PER_UNIT)
_AMOUNT_AND_UNIT = re.compile(rf"(?P<amount>{_AMOUNT}) ?(?P<unit>{_UNIT}|)")


@dataclasses.dataclass(frozen=True)
class Extent:
    """A length along the time axis, as the user gave it.

    Attributes:
        amount: The number of samples, or of units of time.
        unit: A unit of time, such as `"ms"`, or `""` if `amount` counts samples.

    Examples:
        >>> Extent.parse("0.5min").samples(rate=100)
        3000.0
    """

    amount: float
    unit: str = ""

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read a whole number of samples, such as `5000`, or a duration, such as `0.5min`."""
        if match := _AMOUNT_AND_UNIT.fullmatch(text.strip()):
            amount = float(match["amount"])
            unit = match["unit"]
            has_fraction_of_sample = not unit and not amount.is_integer()
            if amount > 0 and not has_fraction_of_sample:
                return cls(amount, unit)
        raise ValueError(
            f"{text!r} is neither a number of samples, such as 5000, nor a duration, "
            "such as 250ms, 2s, 5min or 1h"
        )

    def samples(self, rate: float | None) -> float:
        """Return the length in samples at `rate` hertz. For a duration, it need not be whole."""
        if not self.unit:
            return self.amount
        if rate is None:
            raise ValueError(
                f"{self} needs the sampling rate, which is unknown. Give {option('rate')}."
            )
        return self.amount * _SECONDS_PER_UNIT[self.unit] * rate

    def __str__(self) -> str:
        return f"{self.amount:.15g}{self.unit}"
