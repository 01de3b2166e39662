"""Check an option that is a frequency or a sampling rate."""

import math
import numbers
from typing import Any


def check_hertz(subject: str, value: Any) -> float | None:
    """Return a positive, finite frequency as a float, and None as None. Refuse anything else.

    `subject` is what the error calls the value.
    """
    if value is None:
        return None
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and 0 < float(value) < math.inf):
        raise ValueError(f"{subject} must be a positive number of hertz; got {value!r}.")
    return float(value)
