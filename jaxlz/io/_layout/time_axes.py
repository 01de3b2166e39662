"""Match each vector with a time axis, and decide which clock the vector gets.

A time axis is a vector of timestamps. It serves the vectors of the same length in its own group and
in the groups inside that group.
"""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Mapping

import numpy as np

from jaxlz._support.options import option
from jaxlz._support.wording import list_names
from jaxlz.io._layout import names
from jaxlz.io._layout.clock import Clock
from jaxlz.io._layout.clock_fitting import fit_clock, is_even
from jaxlz.io._layout.trends import PREVIEW_LENGTH, rises
from jaxlz.io._open_file import OpenFile, Vector

# These bytes for each timestamp count against the file's size limit. Reading takes the timestamps
# and a copy in float64. Fitting a clock to uneven timestamps takes several more such arrays.
_BYTES_TO_READ = 16
_BYTES_TO_FIT = 64

# Numbers are taken as dates if they fall between about the years 2000 and 2050.
_UNIX_SECONDS = (9.4e8, 2.6e9)
_EXCEL_DAYS = (36_526, 55_000)
_MATLAB_DAYS = (730_486, 749_000)
_SECONDS_PER_DAY = 86_400.0

# The user is told if a time axis differs from the stated or given rate by more than this share.
_RATE_TOLERANCE = 0.01

AxisKey = tuple[tuple[str, ...], tuple[int, ...]]
"""The scope and the shape of a time axis, which decide the vectors that it can serve."""


@dataclasses.dataclass
class TimeAxis:
    """A vector of timestamps, which is read when its clock is first needed.

    Attributes:
        vector: The timestamps, as numbers or as NumPy's dates or durations.
        position: The vector's position among all vectors of the file.
        open_file: The file, which supplies the size limit and receives notes.
        unit_is_guessed: Whether the unit was guessed from the values. Reading `clock` sets this.
    """

    vector: Vector
    position: int
    open_file: OpenFile
    unit_is_guessed: bool = False

    @functools.cached_property
    def clock(self) -> Clock:
        """The clock that fits the timestamps."""
        self.open_file.check_size(_BYTES_TO_READ * self.vector.samples.shape[0])
        timestamps = np.asarray(self.vector.samples[:])
        if rises(timestamps[:PREVIEW_LENGTH][::-1]):
            self.open_file.notes.append(
                f"{self.vector.name!r} runs backwards; samples are taken in the file's order."
            )
        if timestamps.dtype.kind in "Mm":
            return self._clock_from_dates(timestamps)

        label = self.vector.label or ""
        first_values = timestamps[:PREVIEW_LENGTH]
        first_values = first_values[np.isfinite(first_values)]
        unit = names.seconds_per_unit(self.vector.unit, label)
        if unit is None:
            unit = _guess_unit(first_values, label)
            self.unit_is_guessed = unit is not None
        are_dates = _date_unit(first_values, label) is not None
        if timestamps.dtype.kind in "iu":
            # Nanoseconds since 1970 have more digits than a float holds, so the start is
            # subtracted while they are still integers.
            timestamps = timestamps.astype(np.int64) - timestamps[:1].astype(np.int64)
        return self._fit(timestamps.astype(float, copy=False), unit, are_dates=are_dates)

    def _clock_from_dates(self, timestamps: np.ndarray) -> Clock:
        """Return the clock that fits timestamps of the type `datetime64` or `timedelta64`."""
        known = timestamps[~np.isnat(timestamps)]
        if not len(known):
            return Clock()
        resolution, _ = np.datetime_data(timestamps.dtype)
        if resolution in ("Y", "M"):
            # Years and months have no fixed length in seconds, so they give gaps but no rate.
            numbers = np.where(np.isnat(timestamps), np.nan, timestamps.astype(int))
            return fit_clock(numbers, unit=None)
        seconds = (timestamps - known[0]) / np.timedelta64(1, "s")
        return self._fit(seconds, unit=1.0, are_dates=True)

    def _fit(self, timestamps: np.ndarray, unit: float | None, *, are_dates: bool) -> Clock:
        """Return the result of `fit_clock`, or refuse the file if fitting takes too much memory."""
        size = _BYTES_TO_FIT * len(timestamps)
        # Evenly spaced timestamps need no further arrays, so they are exempt. The size is compared
        # first, because `is_even` has to read all of the timestamps.
        if size > self.open_file.limit and not is_even(timestamps):
            self.open_file.check_size(size)
        expected_rate = self.vector.clock.rate or self.open_file.options.rate
        return fit_clock(timestamps, unit, expected_rate=expected_rate, are_dates=are_dates)


def _guess_unit(first_values: np.ndarray, label: str) -> float | None:
    """Guess the seconds in one unit of timestamps that state no known unit, or return None."""
    if unit := _date_unit(first_values, label):
        return unit
    # Fractions are taken as seconds, unless they might be days or the label has an unknown unit.
    # Whole numbers could count anything.
    has_fractions = (first_values % 1).any()
    if has_fractions and not names.has_unit(label) and not _could_be_day_numbers(first_values):
        return 1.0
    return None


def _date_unit(first_values: np.ndarray, label: str) -> float | None:
    """Return the seconds in one unit of timestamps that are dates, or None if they are not."""
    if not len(first_values):
        return None
    earliest, latest = _UNIX_SECONDS
    for unit in (1.0, 1e-3, 1e-6, 1e-9):
        if earliest < float(first_values[0]) * unit < latest:
            return unit
    # Day numbers are small enough to be something else, so the label must say "date" or "Datum".
    if _could_be_day_numbers(first_values) and "dat" in label.lower():
        return _SECONDS_PER_DAY
    return None


def _could_be_day_numbers(first_values: np.ndarray) -> bool:
    """Return whether the first of one or more timestamps fits a date of Excel or MATLAB."""
    first = float(first_values[0])
    return any(earliest <= first < latest for earliest, latest in (_EXCEL_DAYS, _MATLAB_DAYS))


def choose_time_axis(
    vector: Vector, position: int, axes: Mapping[AxisKey, list[TimeAxis]], open_file: OpenFile
) -> TimeAxis | None:
    """Return the time axis that serves `vector`, or None if no time axis does.

    The nearest group with a usable time axis of the same length counts. Of several equally good
    axes there, the vector takes the last axis before it, or else the first axis after it.

    Args:
        vector: The vector that needs a time axis.
        position: The vector's position among all vectors of the file.
        axes: The file's time axes by their scope and shape. Each list is in the file's order.
        open_file: The file, which receives a note if the choice affects the rate.
    """
    for depth in range(len(vector.scope), -1, -1):
        in_group = axes.get((vector.scope[:depth], vector.samples.shape), [])
        candidates = _best_axes(vector, in_group)
        if not candidates:
            continue
        if len({axis.clock.rate for axis in candidates}) > 1:
            axis_names = list_names(axis.vector.name for axis in candidates)
            open_file.notes.append(
                f"the time axes {axis_names} differ in rate. Each channel takes the last one "
                f"before it; {option('time_column')} picks one for all."
            )
        earlier = [axis for axis in candidates if axis.position <= position]
        return earlier[-1] if earlier else candidates[0]
    return None


def _best_axes(vector: Vector, axes: list[TimeAxis]) -> list[TimeAxis]:
    """Narrow the time axes of one group down to those that suit `vector` best."""
    # Each filter that ends in `or axes` is a preference, which is dropped if no axis meets it.
    axes = [axis for axis in axes if axis.vector.list_index == vector.list_index] or axes
    # A clock with a single mark and no gaps has learned nothing from its timestamps.
    axes = [axis for axis in axes if len(axis.clock.marks) > 1 or len(axis.clock.gaps)]
    axes = [axis for axis in axes if not axis.clock.coarse] or axes
    return [axis for axis in axes if axis.clock.rate] or axes


def choose_clock(vector: Vector, axis: TimeAxis | None, open_file: OpenFile) -> Clock:
    """Return the clock of `vector`, and add notes about it to `open_file`.

    The rate that the file states comes first, then the rate that the user gives, and then the rate
    of the time axis. Gaps that the file states likewise come before the gaps of the time axis.
    """
    notes = open_file.notes
    stated_rate = vector.clock.rate
    given_rate = open_file.options.rate
    if stated_rate and given_rate and not math.isclose(stated_rate, given_rate):
        notes.append(f"{option('rate')} is not used where the file states a rate.")
    rate = stated_rate or given_rate
    if axis is None or len(vector.clock.gaps):
        gaps = np.array(vector.breaks, int) if len(vector.breaks) else vector.clock.gaps
        return dataclasses.replace(vector.clock, rate=rate, gaps=gaps)

    clock = axis.clock
    name = axis.vector.name
    if clock.uneven:
        notes.append(f"the steps of {name!r} are uneven; samples are taken as they come.")
    if clock.bursts:
        notes.append(f"the timestamps of {name!r} come in bursts, which are not taken as gaps.")
    if not rate:
        if axis.unit_is_guessed and clock.rate:
            notes.append(
                f"{name!r} has no unit and was read as {clock.rate:g} Hz; "
                f"{option('rate')} overrides that."
            )
        return clock
    if clock.rate and not math.isclose(rate, clock.rate, rel_tol=_RATE_TOLERANCE):
        winner = f"the stated {rate:g} Hz" if stated_rate else option("rate")
        notes.append(f"{winner} overrides the {clock.rate:g} Hz that {name!r} suggests.")
    return clock.with_rate(rate)
