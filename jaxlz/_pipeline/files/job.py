"""Turn files into the rows of a table, by reading them region by region into the pipeline's loop.

The loop runs across all files, so many small files share a batch, and the windows of a long
file are never all in memory.
"""

import dataclasses
import math
import sys
from collections.abc import Generator, Iterable, Iterator, Sequence
from pathlib import Path
from typing import TypeAlias

import numpy as np

from jaxlz._pipeline import budget
from jaxlz._pipeline.blocks import Block
from jaxlz._pipeline.errors import UnfitSource
from jaxlz._pipeline.files.channel_warnings import (
    ChannelWarning,
    NanCounter,
    describe_gaps,
    merge_warnings,
)
from jaxlz._pipeline.files.events import Coverage, event_files_of, label_windows, read_coverage
from jaxlz._pipeline.filters import short_segments_notes
from jaxlz._pipeline.regions import Region, regions_of, split_for_reading
from jaxlz._pipeline.run import run
from jaxlz._pipeline.sources import Source
from jaxlz._pipeline.spec import Spec
from jaxlz._pipeline.windows import (
    Windows,
    join_ranges,
    place_windows,
    place_windows_in_channels,
    window_and_step,
)
from jaxlz._support.wording import EXPECTED_ERRORS, describe_failure, left_out_note
from jaxlz._tables.report import FileReport
from jaxlz._tables.rows import Fingerprint, InputFile, Rows
from jaxlz.io import Channel, read
from jaxlz.io._layout.outliers import OutlierWatch
from jaxlz.io._paths.companions import recording_files

Results: TypeAlias = Generator[Rows | FileReport, None, None]
"""The rows of each file followed by its report, file after file."""

# The loop is given rows that lack their values, with the blocks that hold their samples. A report
# passes through the loop without blocks, so that it comes out after the rows of its file.
_Work: TypeAlias = tuple[Rows | FileReport, list[Block]]

# Up to this many channels that are taken together are all named in the column `channel`.
_MAX_JOINED_NAMES = 4


def fingerprint_of(spec: Spec, path: Path) -> Fingerprint:
    """Return the size and modification time of each file of a recording and of its events."""
    try:
        files = recording_files(path)
        if files:
            files = files + event_files_of(spec, path)
        statuses = [file.stat() for file in files]
    except (OSError, ValueError):  # Reading the file will report the cause.
        return []
    return [[status.st_size, status.st_mtime_ns] for status in statuses]


def compute_files(spec: Spec, files: Iterable[InputFile], working_directory: Path) -> Results:
    """Yield the rows of each file and then its report. A file that fails may give rows first.

    The paths of `files` are relative to `working_directory`, which a worker does not share.
    """
    work = _read_files(spec, files, working_directory)
    nan_counter = NanCounter()
    for result, values in run(spec, work, max_reading_seconds=budget.MAX_READING_SECONDS):
        if isinstance(result, Rows):
            rows = dataclasses.replace(result, values=values)
            nan_counter.add(rows)
            yield rows
        else:
            # The report was made when the file had been read, before its values were known.
            nan_warnings = () if result.error else merge_warnings(nan_counter.warnings())
            yield dataclasses.replace(result, warnings=result.warnings + nan_warnings)
            nan_counter = NanCounter()


def _read_files(spec: Spec, files: Iterable[InputFile], working_directory: Path) -> Iterator[_Work]:
    """Read one file after another. An error in a file becomes its report, and the rest go on."""
    for file in files:
        try:
            yield from _read_file(spec, file, working_directory)
        except EXPECTED_ERRORS as error:
            # The message starts with the full path, and should have the user's own name for it.
            full_path = working_directory / file.path
            cause = describe_failure(full_path, error).removeprefix(str(full_path))
            yield FileReport(file.path, error=f"{file.path}{cause}"), []


def _read_file(spec: Spec, file: InputFile, working_directory: Path) -> Iterator[_Work]:
    """Yield the blocks of a file that an earlier run has not saved, and then the file's report."""
    with read(working_directory / file.path, **spec.read_keywords) as recording:
        outlier_watch = OutlierWatch(recording.select(*spec.channels))
        placed, unfit = _place_windows(spec, outlier_watch.channels)
        coverage, event_notes = read_coverage(spec, recording, working_directory)

        rows_in_file = sum(windows.per_signal for windows in placed)
        rows_before = 0
        warnings: list[ChannelWarning] = []
        for windows in placed:
            channel = _ChannelRows(
                spec, windows, coverage, str(file.path), rows_before, rows_in_file
            )
            saved_rows = max(file.saved_rows - rows_before, 0)
            if saved_rows < windows.per_signal:
                warnings += yield from _read_channel(channel, saved_rows)
            rows_before += windows.per_signal

    notes = []
    if not spec.channels:
        reasons = {name: error.reason for name, error in unfit.items()}
        notes += left_out_note(recording.left_out | reasons)
    notes += [*recording.notes, *event_notes, *outlier_watch.notes()]
    # Thousands of files may have the same notes, which then share their memory.
    shared_notes = tuple(map(sys.intern, notes))
    yield FileReport(file.path, rows_in_file, shared_notes, merge_warnings(warnings)), []


def _place_windows(
    spec: Spec, channels: Sequence[Channel]
) -> tuple[list[Windows], dict[str, UnfitSource]]:
    """Return the windows of a file's channels, and the error of each channel that is left out.

    A channel may be left out only if the user did not ask for it, and it is measured on its own.
    """
    if not spec.features.across_channels:
        return place_windows_in_channels(spec, channels, require_all=bool(spec.channels))
    try:
        return [place_windows(spec, Source.of_channels(channels))], {}
    except UnfitSource as error:
        name = _join_names([channel.name for channel in channels])
        raise ValueError(f"{name}: {error}") from None


@dataclasses.dataclass(frozen=True)
class _ChannelRows:
    """The rows of one channel, or of several taken together, and their place in the file."""

    spec: Spec
    windows: Windows
    coverage: dict[str, Coverage]
    file: str
    rows_before: int
    rows_in_file: int

    @property
    def channel_names(self) -> list[str]:
        return self.windows.source.labels["channel"].ravel().tolist()

    def rows_for(self, regions: list[Region]) -> Rows:
        """Return the rows of consecutive regions, with empty values and everything else filled."""
        source = self.windows.source
        starts = join_ranges(region.starts for region in regions)
        window, step = window_and_step(self.spec, source.rate)
        events = None
        if self.spec.events:
            lengths = np.concatenate([np.full(len(r.starts), r.window) for r in regions])
            events = label_windows(source, starts, lengths, self.coverage)
        return Rows(
            file=self.file,
            channel=_join_names(self.channel_names),
            members=self.channel_names if self.spec.features.across_channels else (),
            rate=source.rate,
            window=window,
            step=step,
            starts=starts,
            times=source.times(starts).round(_decimals_of_time(source.rate)),
            events=events,
            values=self.spec.features.allocate((0,)),
            rows_before=self.rows_before + regions[0].first_window,
            rows_in_file=self.rows_in_file,
        )


def _read_channel(
    channel: _ChannelRows, saved_rows: int
) -> Generator[_Work, None, list[ChannelWarning]]:
    """Yield the blocks of a channel after its first `saved_rows`, and return its warnings."""
    has_any_event = False
    unsaved = _unsaved_regions(channel.windows, saved_rows)
    for regions in _group_small_regions(split_for_reading(unsaved, channel.spec.features)):
        rows = channel.rows_for(regions)
        has_any_event |= rows.events is not None and any(rows.events)
        yield rows, [region.read().with_own_samples() for region in regions]

    texts = describe_gaps(channel.windows) + short_segments_notes(channel.windows.source)
    if channel.coverage and not has_any_event:
        texts.append("no event covers over half of any window. Onsets count from 0.")
    return [ChannelWarning(_join_names(channel.channel_names), text) for text in texts]


def _unsaved_regions(windows: Windows, saved_rows: int) -> Iterator[Region]:
    """Yield the regions for the rows of a channel that follow its first `saved_rows`."""
    for segment in regions_of(windows):
        unsaved = segment.without_first(max(saved_rows - segment.first_window, 0))
        if unsaved.starts:
            yield unsaved


def _group_small_regions(regions: Iterable[Region]) -> Iterator[list[Region]]:
    """Yield consecutive regions in groups that are each worth a `Rows`. Most groups have one."""
    group = []
    samples = 0
    for region in regions:
        group.append(region)
        samples += len(region.starts) * region.window
        if samples >= budget.MIN_SAMPLES_PER_ROWS:
            yield group
            group = []
            samples = 0
    if group:
        yield group


def _decimals_of_time(rate: float | None) -> int:
    """Return 9, for nanoseconds, or more if that is needed for a thousandth of a sample."""
    return max(9, 3 + math.ceil(math.log10(rate or 1)))


def _join_names(names: list[str]) -> str:
    """Return what the column `channel` calls channels taken together. The metadata lists all."""
    if len(names) > _MAX_JOINED_NAMES:
        names = [*names[:2], f"{len(names) - 2} more"]
    return "+".join(names)
