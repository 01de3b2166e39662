"""Where the windows of a source lie. They start afresh after each gap."""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Self, TypeAlias

import numpy as np

from jaxlz._featurize.filters import Filters, Unfit
from jaxlz._featurize.plan import Plan
from jaxlz._featurize.sources import Source
from jaxlz._rows import checks
from jaxlz._support.extent import Extent
from jaxlz._support.wording import count
from jaxlz.io import Channel

Load: TypeAlias = Callable[[int, int], float]
"""A window's part of a share of work, given its samples and how many of those are new."""


class TooShort(Unfit):
    """A source has no room for a window."""

    reason, purpose = "too short", "a window"


def window_starts(stretches: Iterable[slice], window: int, step: int) -> list[range]:
    """The first sample of each window, for each of `stretches` that has room for one."""
    runs = (range(stretch.start, stretch.stop - window + 1, step) for stretch in stretches)
    return [run for run in runs if run]


@dataclasses.dataclass(frozen=True)
class Windows:
    """The windows of one source, which are the same in all its rows.

    Attributes:
        source: Their samples.
        runs: For each stretch, where its windows start and how long they are.
        values: `(..., windows, features)`, to be filled in. Rows that are measured together have
            lost their axis.
        whole: Whether each row is measured as it is, with no window and no gap.
    """

    source: Source
    runs: list[tuple[range, int]]
    values: np.ndarray
    whole: bool

    @functools.cached_property
    def starts(self) -> np.ndarray:
        """`(windows,)` the first sample of each."""
        return np.concatenate([np.arange(run.start, run.stop, run.step) for run, _ in self.runs])

    def sections(self, load: Load, skipped: int = 0) -> Iterator["Windows"]:
        """Of one row: a share of the windows at a time, with `values` of their own."""

        def section() -> "Windows":
            values = np.empty_like(self.values[: sum(len(run) for run, _ in runs)])
            return dataclasses.replace(self, runs=runs, values=values)

        runs, room, channels = list[tuple[range, int]](), 1.0, math.prod(self.source.shape[:-1])
        for whole, window in self.runs:
            run, skipped = whole[skipped:], max(skipped - len(whole), 0)
            each = load(channels * window, channels * min(run.step, window))
            while taken := run[: max(int(room / each), 1)]:
                runs.append((taken, window))
                run, room = run[len(taken) :], room - len(taken) * each
                if room < each:
                    yield section()
                    runs, room = [], 1.0
        if runs:
            yield section()


@dataclasses.dataclass(frozen=True)
class Windowing:
    """The checked options that lead from a source to windows. By default each stretch is one."""

    window: Extent | None
    step: Extent | None
    ignore_gaps: bool
    filters: Filters

    @classmethod
    def checked(
        cls, plan: Plan, window: Any, step: Any, ignore_gaps: bool = False, **filters: Any
    ) -> Self:
        before = ignore_gaps, Filters.checked(**filters)
        if window is None:
            if step is not None:
                raise ValueError("step needs a window; pass `window` too.")
            return cls(None, None, *before)
        window = _as_extent("window", window)
        if not window.unit:
            plan.checked_window(int(window.amount), None)
        return cls(window, None if step is None else _as_extent("step", step), *before)

    def in_samples(self, rate: float | None) -> tuple[int | None, int | None]:
        """Each rounded to whole samples."""
        if self.window is None:
            return None, None
        return _whole_samples(self.window, rate), _whole_samples(self.step or self.window, rate)

    def prepared(self, source: Source) -> Source:
        """The samples that windows are cut from."""
        return self.filters.apply(source.without_gaps() if self.ignore_gaps else source)

    def place(self, source: Source, plan: Plan, gap_hint: str = "") -> Windows:
        """`gap_hint` tells how to ignore gaps, where they leave no room."""
        is_bare = not (source.labels or source.rate)
        if is_bare and any(extent and extent.unit for extent in (self.window, self.step)):
            raise ValueError(
                "A duration needs the sampling rate, which an array does not have. "
                "Give `rate`, or window and step in samples."
            )
        hint = gap_hint if source.has_gaps and not self.ignore_gaps else None
        given, source = source, self.prepared(source)
        if source.unfiltered and not source.stretches:
            need = f"the filter needs {self.filters.shortest(given.rate):,}"
            raise _no_room(need, source.unfiltered.longest, hint)
        window, step = self.in_samples(source.rate)
        least, shape, longest = (
            plan.most_demanding.min_length,
            list(source.samples.shape),
            source.longest,
        )
        if not is_bare:
            self._check_room(window, least, longest, hint)
            shape[source.axis] = longest
        elif window:
            checks.long_enough(longest, window, f"window={window}", tuple(shape))
        plan.check_rows(tuple(shape), len(shape) + source.axis, window)

        if window and step:
            starts = window_starts(source.stretches, window, min(step, longest))
            runs = [(run, window) for run in starts]
        else:
            lengths = ((s, s.stop - s.start) for s in source.stretches)
            runs = [(range(s.start, s.stop, n), n) for s, n in lengths if n >= least]
        batch = source.shape[: -2 if plan.across_channels else -1]
        values = plan.empty(*batch, sum(len(run) for run, _ in runs))
        return Windows(source, runs, values, window is None and not source.has_gaps)

    def _check_room(self, window: int | None, least: int, longest: int, hint: str | None) -> None:
        if window and window < least:
            samples = count(window, "sample")
            raise TooShort(f"{self.window} is {samples}, and the features need {least:,}.")
        if longest < (window or least):
            need = f"the window needs {window:,}" if window else f"the features need {least:,}"
            raise _no_room(need, longest, hint)
        if (window or longest) > checks.MAX_LENGTH:
            raise ValueError(
                f"{window or longest:,} samples are too many for one row, whose limit is "
                f"{checks.MAX_LENGTH:,}. Give a shorter window."
            )


def _no_room(need: str, longest: int, hint: str | None) -> TooShort:
    ending = "." if hint is None else f" between gaps. {hint}"
    return TooShort(f"{need} samples, and there are {longest:,}{ending}")


def place_channels(
    channels: Iterable[Channel], place: Callable[[Channel], Windows], every: bool = False
) -> tuple[list[Windows], dict[str, Unfit]]:
    """Each at its own rate, and why some are left out, unless `every` one must fit."""
    placed, unfit = [], {}
    for channel in channels:
        try:
            placed.append(place(channel))
        except Unfit as error:
            if every:
                raise ValueError(f"{channel.name}: {error}") from None
            unfit[channel] = error
    if not placed:
        longest = max(unfit, key=len)
        raise ValueError(f"{longest.name}: {unfit[longest]}")
    return placed, {channel.name: error for channel, error in unfit.items()}


def _as_extent(name: str, value: Any) -> Extent:
    if isinstance(value, str):
        return Extent.parse(value)
    return value if isinstance(value, Extent) else Extent(checks.integer(name, value))


def _whole_samples(extent: Extent, rate: float | None) -> int:
    samples = math.floor(extent.samples(rate) + 0.5)
    if samples < 1:
        raise TooShort(f"{extent} is less than one sample at {rate:g} Hz.")
    return samples
