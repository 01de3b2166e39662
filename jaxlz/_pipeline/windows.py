"""Decide where the windows of a source lie, and refuse a source that has no room for one.

Windows start afresh in each segment, so that none crosses a gap. Without the option `window`, each
segment is one window.
"""

import dataclasses
import functools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from jaxlz._pipeline.errors import TooShort, UnfitSource
from jaxlz._pipeline.sources import Source
from jaxlz._pipeline.spec import Spec
from jaxlz._rows import checks
from jaxlz._support.extent import Extent
from jaxlz._support.options import option
from jaxlz._support.wording import count
from jaxlz.io import Channel


class SegmentWindows(NamedTuple):
    """The evenly spaced windows in one segment: their first samples, and their length."""

    starts: range
    window: int


@dataclasses.dataclass(frozen=True, eq=False)
class Windows:
    """The windows of one source. They lie at the same places in all of its signals.

    Attributes:
        source: The samples that the windows are cut from, after any filtering.
        per_segment: The windows of each segment that has room for one.
        batch_shape: The shape of the source without its time axis. For a measure across channels it
            also lacks the channel axis, because all channels then share a window.
        is_whole: Whether each signal is one window, because there is no `window` and no gap.
    """

    source: Source
    per_segment: list[SegmentWindows]
    batch_shape: tuple[int, ...]
    is_whole: bool

    @property
    def channel_shape(self) -> tuple[int, ...]:
        """`(channels,)` if each window spans all channels, and otherwise `()`."""
        return self.source.shape[len(self.batch_shape) : -1]

    @functools.cached_property
    def per_signal(self) -> int:
        """The number of windows in each signal."""
        return sum(len(segment.starts) for segment in self.per_segment)

    @functools.cached_property
    def starts(self) -> np.ndarray:
        """The first sample of each window `(windows,)`."""
        return join_ranges(segment.starts for segment in self.per_segment)


def place_windows(spec: Spec, source: Source) -> Windows:
    """Filter a source as `spec` says, and place windows in it. No file is read yet.

    Raises:
        UnfitSource: The source is too short for a window, or too slow for a filter.
        ValueError: The options cannot be applied to it for another reason.
    """
    source = source.with_rate(spec.rate)
    is_plain_array = not source.labels and not source.rate
    if is_plain_array:
        _refuse_durations(spec)
    blame_gaps = source.has_gaps and not spec.ignore_gaps

    source = prepare_source(spec, source)
    _check_room_for_filter(spec, source, blame_gaps=blame_gaps)
    window, step = window_and_step(spec, source.rate)
    shape = list(source.samples.shape)
    if not is_plain_array:
        _check_room_for_window(spec, source, window, blame_gaps=blame_gaps)
        shape[source.axis] = source.longest_segment
    elif window:
        # An array may have been given the wrong way round, which this error points out.
        purpose = option("window", window, quoted=False)
        checks.require_min_length(source.longest_segment, window, purpose, tuple(shape))
    spec.features.check_shape(tuple(shape), len(shape) + source.axis, window)

    if window and step:
        # A longer step would give the same windows, but might not fit in 32 bits.
        step = min(step, source.longest_segment)
        starts = window_starts(source.segments, window, step)
        per_segment = [SegmentWindows(own, window) for own in starts]
    else:
        per_segment = _one_window_each(source.segments, spec.features.min_length)
    if spec.features.across_channels or not source.can_stay_on_device():
        source = source.on_host()
    return Windows(
        source,
        per_segment,
        batch_shape=source.shape[: -spec.features.window_axes],
        is_whole=window is None and not source.has_gaps,
    )


def place_windows_in_channels(
    spec: Spec, channels: Iterable[Channel], *, require_all: bool = False
) -> tuple[list[Windows], dict[str, UnfitSource]]:
    """Place windows in each channel of a recording, at the channel's own rate.

    A channel that is unfit is left out, unless `require_all` is set or no channel would remain.

    Returns:
        The windows of the channels that are fit, and the error of each other channel by its name.
    """
    placed = []
    unfit = {}
    for channel in channels:
        try:
            placed.append(place_windows(spec, Source.of_channel(channel)))
        except UnfitSource as error:
            if require_all:
                raise ValueError(f"{channel.name}: {error}") from None
            unfit[channel] = error
    if not placed:
        longest = max(unfit, key=len)
        raise ValueError(f"{longest.name}: {unfit[longest]}")
    return placed, {channel.name: error for channel, error in unfit.items()}


def prepare_source(spec: Spec, source: Source) -> Source:
    """Return the samples that windows are cut from: filtered, and joined if gaps are ignored.

    Every option that changes the samples, such as `band`, takes effect in this function.
    """
    if spec.ignore_gaps:
        source = source.without_gaps()
    return spec.filters.apply(source)


def window_and_step(spec: Spec, rate: float | None) -> tuple[int | None, int | None]:
    """Return the window and the step in whole samples at `rate`, or two Nones without a window."""
    if spec.window_extent is None:
        return None, None
    step_extent = spec.step_extent or spec.window_extent
    return _round_to_samples(spec.window_extent, rate), _round_to_samples(step_extent, rate)


def window_starts(segments: Iterable[slice], window: int, step: int) -> list[range]:
    """Return the first samples of the windows, as a range for each segment with room for one."""
    ranges = [range(segment.start, segment.stop - window + 1, step) for segment in segments]
    return [starts for starts in ranges if starts]


def join_ranges(ranges: Iterable[range]) -> np.ndarray:
    """Return the numbers in some ranges as one array."""
    return np.concatenate([np.arange(own.start, own.stop, own.step) for own in ranges])


def _one_window_each(segments: Iterable[slice], min_length: int) -> list[SegmentWindows]:
    """Make each segment one window, if it has at least `min_length` samples."""
    windows = []
    for segment in segments:
        length = segment.stop - segment.start
        if length >= min_length:
            windows.append(SegmentWindows(range(segment.start, segment.stop, length), length))
    return windows


def _round_to_samples(extent: Extent, rate: float | None) -> int:
    samples = math.floor(extent.samples(rate) + 0.5)
    if samples < 1:
        raise TooShort(f"{extent} is less than one sample at {rate:g} Hz.")
    return samples


def _refuse_durations(spec: Spec) -> None:
    """Raise if the window or the step is a duration, which a source without a rate cannot take."""
    if any(extent and extent.unit for extent in (spec.window_extent, spec.step_extent)):
        raise ValueError(
            "A duration needs the sampling rate, which an array does not have. "
            f"Give {option('rate')}, or window and step in samples."
        )


def _check_room_for_filter(spec: Spec, source: Source, *, blame_gaps: bool) -> None:
    """Raise if filtering has left no segment in `source`, because all were too short."""
    unfiltered = source.unfiltered
    if unfiltered and unfiltered.rate and not source.segments:
        needed = spec.filters.min_segment_length(unfiltered.rate)
        raise _no_room("the filter needs", needed, unfiltered, blame_gaps=blame_gaps)


def _check_room_for_window(
    spec: Spec, source: Source, window: int | None, *, blame_gaps: bool
) -> None:
    """Raise unless a window is long enough for the features, and fits in a segment of `source`."""
    min_length = spec.features.min_length
    if window is None:
        if source.longest_segment < min_length:
            raise _no_room("the features need", min_length, source, blame_gaps=blame_gaps)
    elif window < min_length:
        raise TooShort(
            f"{spec.window_extent} is {count(window, 'sample')}, "
            f"and the features need {min_length:,}."
        )
    elif source.longest_segment < window:
        raise _no_room("the window needs", window, source, blame_gaps=blame_gaps)

    longest_window = window or source.longest_segment
    if longest_window > checks.MAX_LENGTH:
        raise ValueError(
            f"{longest_window:,} samples are too many for one window, whose limit is "
            f"{checks.MAX_LENGTH:,}. Give a shorter window."
        )


def _no_room(who_needs: str, needed: int, source: Source, *, blame_gaps: bool) -> TooShort:
    """Return the error for a source whose longest segment has fewer than `needed` samples."""
    message = f"{who_needs} {needed:,} samples, and there are {source.longest_segment:,}"
    if not blame_gaps:
        return TooShort(f"{message}.")
    return TooShort(
        f"{message} between gaps. "
        f"{option('ignore_gaps', True)} measures across gaps and spans marked bad."
    )
