"""The length of a window or a step, in samples or as a duration."""

import dataclasses
import re
from typing import Self

_SECONDS = {"us": 1e-6, "µs": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}


@dataclasses.dataclass(frozen=True)
class Extent:
    """`amount` samples, or `amount` of a `unit` of time."""

    amount: float
    unit: str = ""

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read `5000`, `2s` or `0.5min`."""
        match = re.fullmatch(rf"(\d{{0,15}}\.?\d+) ?({'|'.join(_SECONDS)}|)", text.strip())
        if not match or float(match[1]) <= 0 or (not match[2] and float(match[1]) % 1):
            raise ValueError(
                f"{text!r} is neither a number of samples, such as 5000, nor a duration, "
                "such as 250ms, 2s, 5min or 1h"
            )
        return cls(float(match[1]), match[2])

    def samples(self, rate: float | None) -> float:
        """The length in samples, which for a duration need not be whole."""
        if not self.unit:
            return self.amount
        if rate is None:
            raise ValueError(f"{self} needs the sampling rate, which is unknown. Give --rate.")
        return self.amount * _SECONDS[self.unit] * rate

    def __str__(self) -> str:
        return f"{self.amount:.15g}{self.unit}"
