"""Tell the signals of a file from its time axes, row numbers and annotations."""

import collections
import dataclasses
import functools
import math

import numpy as np

from jaxlz._support.wording import listing
from jaxlz.io import _names as names
from jaxlz.io._channel import Channel
from jaxlz.io._clock import Clock, clock_of
from jaxlz.io._errors import Refusal
from jaxlz.io._recording import Recording
from jaxlz.io._source import Source, Vector

_TIME, _INDEX, _ANNOTATION = "time", "index", "annotations"
_GLANCE = 4096


def assemble(source: Source) -> Recording:
    """Make a recording of what a reader found."""
    vectors = _uniquely_named(source.vectors)
    chosen = source.options.time_column
    if chosen is not None and all(vector.name != chosen for vector in vectors):
        found = listing(vector.name for vector in vectors)
        raise Refusal(f"--time-column {chosen!r} is not one of {found}.")
    roles = {v.name: _TIME if v.name == chosen else _role(v) for v in vectors}

    axes = collections.defaultdict(list)
    for position, vector in enumerate(vectors):
        if roles[vector.name] == _TIME and chosen in (None, vector.name):
            axes[vector.scope, vector.samples.shape].append(_Axis(vector, position, source))
    channels, others, left_out = [], [], {}
    for position, vector in enumerate(vectors):
        role = roles[vector.name]
        clock = _clock(vector, _axis_for(vector, position, axes, source.notes), source)
        channel = Channel(vector.name, vector.samples, clock, source.reading)
        if role is None:
            channels.append(channel)
        else:
            left_out[vector.name] = role
            if vector.samples.dtype.kind not in "Mm":
                others.append(channel)
    return Recording(
        source.path,
        source.format,
        channels,
        others=others,
        left_out=left_out | source.left_out,
        notes=list(dict.fromkeys(source.notes)),
        close=source.close,
    )


def rises(samples: np.ndarray) -> bool:
    """Whether `samples` go up as a clock does, which may stall and now and then start again."""
    known = samples[np.isfinite(samples)]
    return bool(np.sum(known[1:] > known[:-1]) > 20 * np.sum(known[1:] < known[:-1]))


def _uniquely_named(vectors: list[Vector]) -> list[Vector]:
    taken = {vector.name for vector in vectors}
    seen: collections.Counter[str] = collections.Counter()
    renamed = []
    for vector in vectors:
        name = vector.name
        seen[vector.name] += 1
        while seen[vector.name] > 1 and (name := f"{vector.name}#{seen[vector.name]}") in taken:
            seen[vector.name] += 1
        renamed.append(dataclasses.replace(vector, name=name))
    return renamed


def _role(vector: Vector) -> str | None:
    """What `vector` is, or None for a signal."""
    label = vector.label
    if vector.samples.dtype.kind in "Mm":
        return _TIME
    if label is None:
        return None
    if names.means_time(label):
        return _TIME
    if names.means_index(label):
        return _INDEX
    if names.means_annotation(label):
        return _ANNOTATION
    timelike = names.suggests_time(label) or names.is_time_unit(vector.unit)
    role = _TIME if timelike else _INDEX if names.suggests_index(label) else None
    return role if role and rises(vector.samples[:_GLANCE]) else None


@dataclasses.dataclass
class _Axis:
    """A time axis, read when a signal first needs it."""

    vector: Vector
    position: int
    source: Source
    guessed_unit: bool = False

    @functools.cached_property
    def clock(self) -> Clock:
        stamps = np.asarray(self.vector.samples[:])
        if rises(stamps[:_GLANCE][::-1]):
            self.source.notes.append(
                f"{self.vector.name!r} runs backwards; samples are taken in the file's order."
            )
        if stamps.dtype.kind in "Mm":
            known = stamps[~np.isnat(stamps)]
            if not len(known):
                return Clock()
            if np.datetime_data(stamps.dtype)[0] in "YM":
                return clock_of(np.where(np.isnat(stamps), np.nan, stamps.astype(int)), None)
            return clock_of((stamps - known[0]) / np.timedelta64(1, "s"), 1.0)
        unit = names.seconds_per_unit(self.vector.unit, self.vector.label or "")
        if unit is None:
            unit = _likely_unit(stamps[np.isfinite(stamps)][:_GLANCE], self.vector.label or "")
            self.guessed_unit = unit is not None
        if stamps.dtype.kind in "iu":
            # Nanoseconds since 1970 have more digits than a float holds.
            stamps = stamps.astype(np.int64) - stamps[:1].astype(np.int64)
        return clock_of(stamps.astype(float, copy=False), unit)


def _likely_unit(stamps: np.ndarray, label: str) -> float | None:
    """The unit of bare time stamps. Whole numbers could count anything, unless they are dates."""
    first = float(stamps[0]) if len(stamps) else math.nan
    # The years 2000 to 2050 in Unix time, then in the days that Excel and MATLAB count.
    for unit in (1.0, 1e-3, 1e-6, 1e-9):
        if 9.4e8 < first * unit < 2.6e9:
            return unit
    if 36_526 <= first < 55_000 or 730_486 <= first < 749_000:
        return 86_400.0 if "dat" in label.lower() else None
    return 1.0 if (stamps % 1).any() else None


def _axis_for(
    vector: Vector, position: int, axes: dict[tuple, list[_Axis]], notes: list[str]
) -> _Axis | None:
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


def _clock(vector: Vector, axis: _Axis | None, source: Source) -> Clock:
    """The rate that the file states comes first, then the user's, then that of a time axis."""
    stated, given = vector.clock.rate, source.options.rate
    if stated and given and not math.isclose(stated, given):
        source.notes.append("--rate is not used where the file states a rate.")
    if axis is None or len(vector.clock.gaps):
        return dataclasses.replace(vector.clock, rate=stated or given)
    clock, name = axis.clock, axis.vector.name
    if clock.uneven:
        source.notes.append(f"the steps of {name!r} are uneven; samples are taken as they come.")
    if not stated and clock.rate:
        if not given and axis.guessed_unit:
            source.notes.append(
                f"{name!r} has no unit and was read as {clock.rate:g} Hz; --rate overrides that."
            )
        elif given and not math.isclose(given, clock.rate, rel_tol=0.01):
            source.notes.append(f"--rate overrides the {clock.rate:g} Hz that {name!r} suggests.")
    return dataclasses.replace(clock, rate=stated or given or clock.rate)
