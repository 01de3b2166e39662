"""Reading files a section of windows at a time, and making rows of them."""

import math
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from jaxlz._corpus import remarks, rounds
from jaxlz._corpus.events import Coverage, event_files, events_at, read_coverage
from jaxlz._corpus.options import Options
from jaxlz._corpus.rounds import Round
from jaxlz._corpus.rows import FileReport, Made, Rows
from jaxlz._featurize.blocks import blocks_of
from jaxlz._featurize.filters import Unfit, short_stretches_note
from jaxlz._featurize.sources import Source
from jaxlz._featurize.windows import Load, Windows, place_channels
from jaxlz._support.wording import EXPECTED_ERRORS, failure, left_out_note
from jaxlz.io import Channel, read
from jaxlz.io._layout.outliers import OutlierWatch
from jaxlz.io._paths.companions import files_of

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

    return remarks.adding_nan(rounds.computed(options.plan, read_all()))


def _of_file(options: Options, file: File, base: Path, load: Load) -> Iterator[Round]:
    with read(base / file.path, **options.reading) as recording:
        watch = OutlierWatch(recording.select(*options.channels))
        placed, unfit = _placed(options, watch.channels)
        coverage, on_events = read_coverage(options, recording, base)
        total, first, warnings = sum(len(windows.values) for windows in placed), 0, []
        for windows in placed:
            done = min(max(file.done - first, 0), len(windows.values))
            first, is_labelled = first + done, False
            if done == len(windows.values):
                continue
            for section in windows.sections(load, done):
                rows = _rows_of(options, section, coverage, str(file.path), first, total)
                yield [block.loaded() for block in blocks_of(section)], [rows]
                first += len(rows)
                is_labelled |= rows.events is not None and any(rows.events)
            own = remarks.on_gaps(windows) + short_stretches_note(windows.source)
            if coverage and not is_labelled:
                own.append("no event covers over half of any window. Onsets count from 0.")
            warnings += [(rows.channel, remark) for remark in own]
    reasons = {name: error.reason for name, error in unfit.items()}
    left_out = {} if options.channels else recording.left_out | reasons
    said = (*left_out_note(left_out), *recording.notes, *on_events, *watch.notes())
    notes = tuple(map(sys.intern, said))  # thousands of files have the same
    yield [], [FileReport(file.path, total, notes, remarks.joined(warnings))]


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
