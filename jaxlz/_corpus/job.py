"""From files to their rows, in order and in bounded memory."""

import collections
import dataclasses
import math
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxlz._corpus import rounds
from jaxlz._corpus.events import Coverage, event_files, events_at, read_coverage
from jaxlz._corpus.options import Options
from jaxlz._corpus.rounds import Round
from jaxlz._corpus.rows import FileReport, Made, Rows
from jaxlz._featurize.blocks import blocks_of
from jaxlz._featurize.filters import Unfit, short_stretches_note
from jaxlz._featurize.sources import Source
from jaxlz._featurize.windows import Load, Windows, place_channels
from jaxlz._support.wording import EXPECTED_ERRORS, count, failure, left_out_note, listing
from jaxlz.io import Channel, read
from jaxlz.io._outliers import Watch
from jaxlz.io._parts import files_of

_MOST_NAMES = 4


class File(NamedTuple):
    """One that is to be done, apart from the `done` rows that an earlier run has saved.

    `stamp` has the size and the time of change of each file that it and its events lie in.
    """

    path: Path
    stamp: list[list[int]]
    done: int = 0

    @classmethod
    def at(cls, path: Path, options: Options) -> "File":
        try:
            parts = files_of(path)
            parts += event_files(options, path) if parts else []
            return cls(path, [[s.st_size, s.st_mtime_ns] for s in map(Path.stat, parts)])
        except (OSError, ValueError):  # reading it will say why
            return cls(path, [])


def run(options: Options, files: Iterable[File], base: Path = Path()) -> Made:
    """The rows of each file and then its report. One that fails may have given rows before."""
    load = rounds.load_for(options.plan)

    def read_all() -> Iterator[Round]:
        for file in files:
            try:
                yield from _of_file(options, file, base, load)
            except EXPECTED_ERRORS as error:
                cause = failure(base / file.path, error).removeprefix(str(base / file.path))
                yield [], [FileReport(file.path, error=f"{file.path}{cause}")]

    return _warning_of_nan(rounds.computed(options.plan, read_all()))


def _of_file(options: Options, file: File, base: Path, load: Load) -> Iterator[Round]:
    with read(base / file.path, **options.reading) as recording:
        watch = Watch(recording.select(*options.channels))
        placed, unfit = _placed(options, watch.channels)
        coverage, on_events = read_coverage(options, recording, base)
        total, first, remarks = sum(len(windows.values) for windows in placed), 0, []
        for windows in placed:
            done = min(max(file.done - first, 0), len(windows.values))
            first, own, is_labelled = first + done, _on_gaps(windows), False
            for section in windows.sections(load, done):
                rows = _rows_of(options, section, coverage, str(file.path), first, total)
                yield [block.loaded() for block in blocks_of(section)], [rows]
                first += len(rows)
                is_labelled |= rows.events is not None and any(rows.events)
            own += short_stretches_note(windows.source)
            if coverage and not is_labelled:
                own.append("no event covers over half of any window. Onsets count from 0.")
            remarks += [(rows.channel, remark) for remark in own if done < len(windows.values)]
    reasons = {name: error.reason for name, error in unfit.items()}
    left_out = {} if options.channels else recording.left_out | reasons
    said = (*left_out_note(left_out), *recording.notes, *on_events, *watch.notes())
    notes = tuple(map(sys.intern, said))  # thousands of files have the same
    yield [], [FileReport(file.path, total, notes, _by_remark(remarks))]


def _placed(
    options: Options, channels: Sequence[Channel]
) -> tuple[list[Windows], dict[str, Unfit]]:
    """The windows of the channels, and why some are left out, if none was asked for."""
    plan, hint = options.plan, "--ignore-gaps joins the stretches."

    def place(channel: Channel) -> Windows:
        return options.windowing.place(Source.of_channel(channel), plan, hint)

    if not plan.across_channels:
        return place_channels(channels, place, every=bool(options.channels))
    try:
        return [options.windowing.place(Source.of_channels(channels), plan, hint)], {}
    except Unfit as error:
        raise ValueError(f"{_joined([c.name for c in channels])}: {error}") from None


def _rows_of(
    options: Options, windows: Windows, coverage: Coverage, file: str, first: int, total: int
) -> Rows:
    """They share their values with `windows`, and so are filled in with those."""
    source, rate = windows.source, windows.source.rate
    names = source.labels["channel"].ravel().tolist()
    # To nanoseconds, or finer where a sample takes less than a microsecond.
    times = source.times(windows.starts).round(max(9, 3 + math.ceil(math.log10(rate or 1))))
    members = names if options.plan.across_channels else ()
    window, step = options.windowing.in_samples(rate)
    arrays = windows.starts, times, windows.values
    events = events_at(windows, coverage) if options.has_events else None
    return Rows(file, _joined(names), rate, window, step, members, *arrays, first, total, events)


def _joined(names: list[str]) -> str:
    """What a row's channels are called in the table. The metadata has all their names."""
    return "+".join(names if len(names) <= _MOST_NAMES else [*names[:2], f"{len(names) - 2} more"])


def _on_gaps(windows: Windows) -> list[str]:
    source = windows.source.unfiltered or windows.source
    if not source.has_gaps:
        return []
    stretches = source.stretches
    if bad := source.shape[-1] - sum(stretch.stop - stretch.start for stretch in stretches):
        found = f"{count(bad, 'sample')} marked bad"
    else:
        gaps = count(len(stretches) - 1, "gap")
        found = f"{gaps} in time, the first before sample {stretches[1].start:,}"
    skipped = len(windows.source.stretches) - len(windows.runs)
    short = f" ({skipped:,} too short)" if skipped else ""
    return [f"{found}. Each stretch is taken on its own{short}; --ignore-gaps joins them."]


def _warning_of_nan(made: Iterable[Rows | FileReport]) -> Made:
    """A report is made when its file has been read, which is before its rows are computed."""
    counts, spoiled = collections.Counter[str](), collections.Counter[str]()
    for item in made:
        if isinstance(item, Rows):
            counts[item.channel] += len(item)
            spoiled[item.channel] += int(np.isnan(item.values).any(axis=1).sum())
            yield item
            continue
        cause = "where samples are missing or infinite."
        remarks = [
            (name, f"NaN in {rows:,} of {count(counts[name], 'row')}, {cause}")
            for name, rows in spoiled.items()
            if rows and not item.error
        ]
        yield dataclasses.replace(item, warnings=item.warnings + _by_remark(remarks))
        counts.clear()
        spoiled.clear()


def _by_remark(remarks: Iterable[tuple[str, str]]) -> tuple[str, ...]:
    """Each remark on a channel once, with all the channels that it concerns."""
    names = collections.defaultdict(list)
    for channel, remark in remarks:
        names[remark].append(channel)
    return tuple(f"{listing(group, most=4)}: {remark}" for remark, group in names.items())
