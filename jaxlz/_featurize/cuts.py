"""Where the windows of a recording lie. They start afresh after each gap."""

import dataclasses
import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any, Self

import numpy as np

from jaxlz._featurize import read_ahead
from jaxlz._featurize.plan import Plan
from jaxlz._featurize.recordings import Windowed
from jaxlz._featurize.sources import Source
from jaxlz._rows import checks
from jaxlz._support.extent import Extent
from jaxlz.io._samples import ArrayLike, Deferred


class TooShort(ValueError):
    """A source has no room for a window."""


class TooBroken(TooShort):
    """It has gaps, and no room between them."""


@dataclasses.dataclass(frozen=True)
class Windowing:
    """The checked `window` and `step` of `featurize`. Without a window, each stretch is one."""

    window: Extent | None
    step: Extent | None

    @classmethod
    def checked(cls, plan: Plan, window: Any, step: Any) -> Self:
        if window is None:
            if step is not None:
                raise ValueError("step needs a window; pass `window` too.")
            return cls(None, None)
        window = _as_extent("window", window)
        if not window.unit:
            plan.checked_window(int(window.amount), None)
        return cls(window, None if step is None else _as_extent("step", step))

    def in_samples(self, rate: float | None) -> tuple[int | None, int | None]:
        """Each rounded to whole samples."""
        if self.window is None:
            return None, None
        return _whole_samples(self.window, rate), _whole_samples(self.step or self.window, rate)

    @property
    def needs_rate(self) -> bool:
        return any(extent and extent.unit for extent in (self.window, self.step))


@dataclasses.dataclass(frozen=True)
class Cut:
    """The windows of one recording.

    Attributes:
        pieces: Their samples, in the order of time.
        starts: `(windows,)` the first sample of each.
        times: `(windows,)` the same in seconds, if the rate is known.
        labels: As in `Source`.
        whole: Whether each row is measured as it is, with no window and no gap.
    """

    pieces: list[Windowed]
    starts: np.ndarray
    times: np.ndarray | None
    labels: Mapping[str, np.ndarray]
    whole: bool

    @property
    def batch(self) -> tuple[int, ...]:
        return self.pieces[0].batch

    @classmethod
    def of_array(cls, x: Any, axis: int, plan: Plan, windowing: Windowing) -> Self:
        if windowing.needs_rate:
            raise ValueError(
                "A duration needs the sampling rate, which an array does not have. "
                "Give window and step in samples."
            )
        window, step = windowing.in_samples(None)
        piece = Windowed(x, axis, window, step or 1, plan.across_channels)
        plan.check_rows(piece.shape, piece.axis, window)
        return cls([piece], np.arange(piece.count) * piece.step, None, {}, window is None)

    @classmethod
    def of_source(cls, source: Source, plan: Plan, windowing: Windowing) -> Self:
        window, step = windowing.in_samples(source.rate)
        least = plan.most_demanding.min_length
        if window and window < least:
            samples = f"{window:,} sample{'s' * (window > 1)}"
            raise TooShort(f"{windowing.window} is {samples}, and the features need {least:,}.")
        pieces, starts = [], []
        for stretch in _long_enough(source, window, least):
            for span in _blocks(source.samples, stretch, window, step):
                part = _part(source.samples, span)
                pieces.append(piece := Windowed(part, -1, window, step or 1, plan.across_channels))
                plan.check_rows(piece.shape, piece.axis, window)
                starts.append(span.start + np.arange(piece.count) * piece.step)
        start, labels = np.concatenate(starts), source.labels
        if plan.across_channels:
            labels = {name: label[..., 0] for name, label in labels.items() if name != "channel"}
        times = source.times(start) if source.rate else None
        return cls(pieces, start, times, labels, window is None and not source.has_gaps)


def _as_extent(name: str, value: Any) -> Extent:
    if isinstance(value, str):
        return Extent.parse(value)
    return value if isinstance(value, Extent) else Extent(checks.integer(name, value))


def _whole_samples(extent: Extent, rate: float | None) -> int:
    samples = math.floor(extent.samples(rate) + 0.5)
    if samples < 1:
        raise TooShort(f"{extent} is less than one sample at {rate:g} Hz.")
    return samples


def _long_enough(source: Source, window: int | None, least: int) -> list[slice]:
    """The stretches that hold a window, or else `least` samples."""
    lengths = [stretch.stop - stretch.start for stretch in source.stretches]
    longest = max(lengths, default=0)
    if longest < (window or least):
        need = f"the window needs {window:,}" if window else f"the features need {least:,}"
        found = f"{need} samples, and there are {longest:,}"
        raise TooBroken(f"{found} between gaps.") if source.has_gaps else TooShort(f"{found}.")
    if (window or longest) > checks.MAX_LENGTH:
        raise ValueError(
            f"{window or longest:,} samples are too many for one row, whose limit is "
            f"{checks.MAX_LENGTH:,}. Give a shorter window."
        )
    return list(itertools.compress(source.stretches, (n >= (window or least) for n in lengths)))


def _blocks(
    samples: ArrayLike, stretch: slice, window: int | None, step: int | None
) -> Iterator[slice]:
    """Runs of the windows in `stretch`, each short enough to be read for all channels at once."""
    if window is None or step is None:
        yield stretch
        return
    starts = range(stretch.start, stretch.stop - window + 1, step)
    size = len(starts)
    if len(samples.shape) > 1:
        room = read_ahead.BLOCK_SAMPLES // samples.shape[-2]
        # Never so few that most of a block is its overlap with the next.
        size = max((room - window) // step + 1, -(-window // step))
    for first in range(0, len(starts), size):
        run = starts[first : first + size]
        yield slice(run[0], run[-1] + window)


def _part(samples: ArrayLike, span: slice) -> ArrayLike:
    """`samples[..., span]`, with nothing read yet."""
    if isinstance(samples, np.ndarray):
        return samples[..., span]
    if len(samples.shape) > 1:
        return read_ahead.ReadAhead(samples, span)

    def fetch(own: slice) -> np.ndarray:
        return samples[span.start + own.start : span.start + own.stop]

    return Deferred((span.stop - span.start,), samples.dtype, fetch)
