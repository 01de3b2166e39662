"""Which time axis serves a vector, and the clock that it gets."""

import dataclasses
import functools
import math

import numpy as np

from jaxlz._support.wording import listing
from jaxlz.io._layout import names
from jaxlz.io._layout.clock import Clock, clock_of, is_even
from jaxlz.io._layout.trends import GLANCE, rises
from jaxlz.io._open_file import OpenFile, Vector


@dataclasses.dataclass
class Axis:
    """A time axis, read when a signal first needs it."""

    vector: Vector
    position: int
    open_file: OpenFile
    guessed_unit: bool = False

    @functools.cached_property
    def clock(self) -> Clock:
        length, label = self.vector.samples.shape[0], self.vector.label or ""
        self.open_file.check_size(16 * length)
        stamps = np.asarray(self.vector.samples[:])
        if rises(stamps[:GLANCE][::-1]):
            self.open_file.notes.append(
                f"{self.vector.name!r} runs backwards; samples are taken in the file's order."
            )
        if stamps.dtype.kind in "Mm":
            known = stamps[~np.isnat(stamps)]
            if not len(known):
                return Clock()
            if np.datetime_data(stamps.dtype)[0] in "YM":
                return clock_of(np.where(np.isnat(stamps), np.nan, stamps.astype(int)), None)
            return self._clock_of((stamps - known[0]) / np.timedelta64(1, "s"), 1.0, dated=True)
        opening = stamps[:GLANCE][np.isfinite(stamps[:GLANCE])]
        since_1970 = _calendar_unit(opening, label)
        unit = names.seconds_per_unit(self.vector.unit, label)
        if unit is None:
            # Whole numbers could count anything, and so could a unit that is not known here.
            in_seconds = (opening % 1).any() and not names.has_unit(label) and since_1970 != 0
            unit = since_1970 or (1.0 if in_seconds else None)
            self.guessed_unit = unit is not None
        if stamps.dtype.kind in "iu":
            # Nanoseconds since 1970 have more digits than a float holds.
            stamps = stamps.astype(np.int64) - stamps[:1].astype(np.int64)
        return self._clock_of(stamps.astype(float, copy=False), unit, dated=bool(since_1970))

    def _clock_of(self, stamps: np.ndarray, unit: float | None, dated: bool) -> Clock:
        if 64 * len(stamps) > self.open_file.limit and not is_even(stamps):
            self.open_file.check_size(64 * len(stamps))
        expected = self.vector.clock.rate or self.open_file.options.rate
        return clock_of(stamps, unit, expected=expected, dated=dated)


def _calendar_unit(stamps: np.ndarray, label: str) -> float | None:
    """The unit of numbers that are dates; 0 if they only might be, and None if they are not."""
    first = float(stamps[0]) if len(stamps) else math.nan
    # The years 2000 to 2050 in Unix time, then in the days that Excel and MATLAB count.
    for unit in (1.0, 1e-3, 1e-6, 1e-9):
        if 9.4e8 < first * unit < 2.6e9:
            return unit
    if 36_526 <= first < 55_000 or 730_486 <= first < 749_000:
        return 86_400.0 if "dat" in label.lower() else 0
    return None


def axis_for(
    vector: Vector, position: int, axes: dict[tuple, list[Axis]], notes: list[str]
) -> Axis | None:
    """The time axis of the same length in the nearest group: of several, the last one before it."""
    for depth in range(len(vector.scope), -1, -1):
        found = axes.get((vector.scope[:depth], vector.samples.shape), [])
        found = [axis for axis in found if axis.vector.twin == vector.twin] or found
        found = [axis for axis in found if len(axis.clock.marks) > 1 or len(axis.clock.gaps)]
        found = [axis for axis in found if not axis.clock.coarse] or found
        found = [axis for axis in found if axis.clock.rate] or found
        if len({axis.clock.rate for axis in found}) > 1:
            notes.append(
                f"the time axes {listing(axis.vector.name for axis in found)} differ in rate. "
                "Each channel takes the last one before it; --time-column picks one for all."
            )
        if found:
            return next((axis for axis in reversed(found) if axis.position <= position), found[0])
    return None


def clock_for(vector: Vector, axis: Axis | None, open_file: OpenFile) -> Clock:
    """The rate that the file states comes first, then the user's, then that of a time axis."""
    stated, given = vector.clock.rate, open_file.options.rate
    if stated and given and not math.isclose(stated, given):
        open_file.notes.append("--rate is not used where the file states a rate.")
    if axis is None or len(vector.clock.gaps):
        gaps = np.array(vector.breaks, int) if len(vector.breaks) else vector.clock.gaps
        return dataclasses.replace(vector.clock, rate=stated or given, gaps=gaps)
    clock, name, rate = axis.clock, axis.vector.name, stated or given
    if clock.uneven:
        open_file.notes.append(f"the steps of {name!r} are uneven; samples are taken as they come.")
    if clock.bursts:
        open_file.notes.append(
            f"the stamps of {name!r} come in bursts, which are not taken as gaps."
        )
    if not rate:
        if axis.guessed_unit and clock.rate:
            open_file.notes.append(
                f"{name!r} has no unit and was read as {clock.rate:g} Hz; --rate overrides that."
            )
        return clock
    if clock.rate and not math.isclose(rate, clock.rate, rel_tol=0.01):
        winner = f"the stated {rate:g} Hz" if stated else "--rate"
        open_file.notes.append(f"{winner} overrides the {clock.rate:g} Hz that {name!r} suggests.")
    return clock.at(rate)
