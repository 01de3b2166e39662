"""The warnings in a file's report, which say where its channels have gaps or NaN."""

import collections
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from jaxlz._pipeline.windows import Windows
from jaxlz._support.options import option
from jaxlz._support.wording import count, list_names
from jaxlz._tables.rows import Rows


class ChannelWarning(NamedTuple):
    """A warning on one channel."""

    channel: str
    text: str


class NanCounter:
    """A count, for each channel of one file, of the rows that hold NaN."""

    def __init__(self) -> None:
        self._rows: collections.Counter[str] = collections.Counter()
        self._rows_with_nan: collections.Counter[str] = collections.Counter()

    def add(self, rows: Rows) -> None:
        self._rows[rows.channel] += len(rows)
        self._rows_with_nan[rows.channel] += int(np.isnan(rows.values).any(axis=1).sum())

    def warnings(self) -> list[ChannelWarning]:
        """Return a warning for each channel that has any such row."""
        warnings = []
        for channel, with_nan in self._rows_with_nan.items():
            if with_nan:
                share = f"{with_nan:,} of {count(self._rows[channel], 'row')}"
                text = f"NaN in {share}, where samples are missing or infinite."
                warnings.append(ChannelWarning(channel, text))
        return warnings


def describe_gaps(windows: Windows) -> list[str]:
    """Return a warning on the gaps or bad spans of a source, or no warning if it has none."""
    source = windows.source.unfiltered or windows.source
    if not source.has_gaps:
        return []
    good_samples = sum(segment.stop - segment.start for segment in source.segments)
    if good_samples < source.shape[-1]:
        found = f"{count(source.shape[-1] - good_samples, 'sample')} marked bad"
    else:
        gaps = count(len(source.segments) - 1, "gap")
        found = f"{gaps} in time, the first before sample {source.segments[1].start:,}"
    without_a_window = len(windows.source.segments) - len(windows.per_segment)
    too_short = f" ({without_a_window:,} too short)" if without_a_window else ""
    remedy = f"{option('ignore_gaps', True)} joins them"
    return [f"{found}. Each segment is taken on its own{too_short}; {remedy}."]


def merge_warnings(warnings: Iterable[ChannelWarning]) -> tuple[str, ...]:
    """Return each distinct warning once, after the names of all channels that it concerns."""
    channels_by_text = collections.defaultdict(list)
    for channel, text in warnings:
        channels_by_text[text].append(channel)
    return tuple(f"{list_names(names, most=4)}: {text}" for text, names in channels_by_text.items())
