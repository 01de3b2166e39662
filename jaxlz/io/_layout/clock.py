"""A `Clock` says when each sample of a signal was taken.

A clock does not keep a time for every sample. It keeps the times of some samples, which are called
marks. From each mark to the next, time advances by one sampling period with each sample. Times are
held in sampling periods and not in seconds, so that a clock works even if the rate is unknown.
"""

from __future__ import annotations

import dataclasses

import numpy as np

# This sample number lies past the end of any signal, and both float64 and int64 hold it exactly.
_BEYOND_ANY_SIGNAL = 2**62


@dataclasses.dataclass(frozen=True)
class Clock:
    """A mapping between sample numbers and time. `Clock(rate)` has equal steps and no gaps.

    Attributes:
        rate: Samples per second, or None if the rate is unknown.
        marks: The sample numbers whose time is known, of shape `(marks,)`. They ascend from 0.
        mark_periods: The time of each mark since the first sample, in sampling periods.
        gaps: The number of the first sample after each gap in time, of shape `(gaps,)`.
        uneven: Whether the steps between timestamps differ widely even outside the gaps.
        coarse: Whether many samples share a timestamp.
        bursts: Whether the timestamps say when packets of samples arrived.

    Examples:
        Here 50 samples were lost before sample 100:

        >>> marks = np.array([0, 100])
        >>> clock = Clock(marks=marks, mark_periods=np.array([0, 150]), gaps=np.array([100]))
        >>> clock.periods(np.array([99, 100, 101])).tolist()
        [99, 150, 151]
    """

    rate: float | None = None
    marks: np.ndarray = dataclasses.field(default_factory=lambda: np.zeros(1, int))
    mark_periods: np.ndarray = dataclasses.field(default_factory=lambda: np.zeros(1, int))
    gaps: np.ndarray = dataclasses.field(default_factory=lambda: np.zeros(0, int))
    uneven: bool = False
    coarse: bool = False
    bursts: bool = False

    def periods(self, samples: np.ndarray) -> np.ndarray:
        """Return the time from the first sample to each of `samples`, in sampling periods."""
        previous_mark = np.searchsorted(self.marks, samples, side="right") - 1
        return self.mark_periods[previous_mark] + (samples - self.marks[previous_mark])

    def samples(self, periods: np.ndarray) -> np.ndarray:
        """Return the number of the sample nearest to each time. This is the inverse of `periods`.

        A time inside a gap gives the first sample after the gap, and a negative time gives 0.
        """
        marks_passed = np.searchsorted(self.mark_periods, periods, side="right")
        previous_mark = np.maximum(marks_passed - 1, 0)
        nearest = np.rint(self.marks[previous_mark] + periods - self.mark_periods[previous_mark])
        next_marks = np.append(self.marks[1:], _BEYOND_ANY_SIGNAL)
        return np.clip(nearest, 0, next_marks[previous_mark]).astype(int)

    def with_rate(self, rate: float) -> Clock:
        """Return a clock that runs evenly at `rate` between the gaps of this clock.

        Each gap keeps its length in sampling periods.
        """
        lost_periods = self.periods(self.gaps) - self.periods(self.gaps - 1) - 1
        marks = np.append(0, self.gaps)
        mark_periods = marks + np.append(0, lost_periods.cumsum())
        return Clock(rate, marks, mark_periods, self.gaps)
