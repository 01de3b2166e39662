"""From files to their rows, in order and in bounded memory."""

import collections
import dataclasses
import functools
import math
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxlz._corpus.events import event_files, events_at, read_marks
from jaxlz._corpus.options import Options
from jaxlz._corpus.rows import FileReport, Made, Rows
from jaxlz._featurize.blocks import Block, blocks_of
from jaxlz._featurize.filters import Unfit, short_stretches_note
from jaxlz._featurize.plan import Plan
from jaxlz._featurize.sources import Source
from jaxlz._featurize.windows import Windows, place_channels
from jaxlz._featurize.workers import computing
from jaxlz._rows.function import Randomized
from jaxlz._support.wording import EXPECTED_ERRORS, count, failure, left_out_note, listing
from jaxlz.io import Channel, read
from jaxlz.io._marks import Mark
from jaxlz.io._outliers import Watch
from jaxlz.io._parts import files_of

SHORT = 2**16  # samples; a longer channel makes batches of its own
_MOST_SAMPLES = 2**21  # of the windows in the backlog: under a second of work
_SURROGATES_COST = 16
_SECONDS = 0.5  # between the times that rows are handed on
_MOST_NAMES = 4

_Queue = list[Rows | Callable[[], FileReport]]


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
    backlog = _Backlog(options.plan)
    for file in files:
        try:
            yield from _of_file(options, file, base, backlog)
        except EXPECTED_ERRORS as error:
            if backlog.is_computing:  # which is no fault of this file
                raise
            cause = failure(base / file.path, error).removeprefix(str(base / file.path))
            backlog.queue.append(
                functools.partial(FileReport, file.path, error=f"{file.path}{cause}")
            )
        if backlog.is_due:
            yield from backlog.advance()
    yield from backlog.flush()


class _Backlog:
    """Short channels of many files, put by to be computed together, and what must wait for them."""

    def __init__(self, plan: Plan) -> None:
        self.queue: _Queue = []
        self.is_computing = False
        self._started: tuple[Iterable[int], _Queue] = (), []
        self._plan, self._since, self._samples = plan, time.monotonic(), 0
        self._blocks: list[Block] = []
        is_slow = any(isinstance(function, Randomized) for function in plan.functions)
        self._most = _MOST_SAMPLES // (_SURROGATES_COST if is_slow else 1)

    def takes(self, rows: Rows, windows: Windows) -> bool:
        """Put them by, unless they are long."""
        *channels, n = windows.source.shape
        samples = math.prod(channels) * max(n, len(rows) * (rows.window or 0))
        if math.prod(channels) * n > SHORT or samples > self._most:
            return False
        self._blocks += blocks_of(dataclasses.replace(windows, source=windows.source.in_memory()))
        self.queue.append(rows)
        self._samples += samples
        return True

    @property
    def is_due(self) -> bool:
        return self._samples > self._most or time.monotonic() > self._since + _SECONDS

    def advance(self) -> Iterator[Rows | FileReport]:
        """Start on these, so that they are computed while more are read, and finish the last."""
        self.is_computing = True
        next(work := computing(self._plan, self._blocks, at_once=True))
        (earlier, queue), self._started = self._started, (work, self.queue)
        sum(earlier)
        self.queue, self._blocks, self._samples, self.is_computing = [], [], 0, False
        yield from (item if isinstance(item, Rows) else item() for item in queue)
        self._since = time.monotonic()

    def flush(self) -> Iterator[Rows | FileReport]:
        yield from self.advance()
        yield from self.advance()


def _of_file(
    options: Options, file: File, base: Path, backlog: _Backlog
) -> Iterator[Rows | FileReport]:
    with read(base / file.path, **options.reading) as recording:
        watch = Watch(recording.select(*options.channels))
        placed, unfit = _placed(options, watch.channels)
        marks, on_events = read_marks(options, recording, base)
        total, first = sum(len(windows.values) for windows in placed), 0
        made: list[tuple[Rows, list[str]]] = []
        for windows in placed:
            rows = _rows_of(options, windows, marks, str(file.path), first, total)
            done, first = max(file.done - first, 0), first + len(rows)
            if done >= len(rows):
                continue
            remarks = _on_gaps(windows) + short_stretches_note(windows.source)
            if marks and rows.events is not None and not any(rows.events):
                remarks.append("no event covers over half of any window. Onsets count from 0.")
            made.append((rows := rows[done:] if done else rows, remarks))
            windows = windows.after(done) if done else windows
            if not backlog.takes(rows, windows):
                yield from backlog.flush()
                yield from _as_computed(options.plan, rows, windows)
            elif backlog.is_due:
                yield from backlog.advance()
    reasons = {name: error.reason for name, error in unfit.items()}
    left_out = {} if options.channels else recording.left_out | reasons
    said = (*left_out_note(left_out), *recording.notes, *on_events, *watch.notes())
    notes = tuple(map(sys.intern, said))  # thousands of files have the same
    backlog.queue.append(lambda: FileReport(file.path, total, notes, _warnings(made)))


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
    options: Options, windows: Windows, marks: list[Mark], file: str, first: int, total: int
) -> Rows:
    """They share their values with `windows`, and so are filled in with those."""
    source, rate = windows.source, windows.source.rate
    names = source.labels["channel"].ravel().tolist()
    # To nanoseconds, or finer where a sample takes less than a microsecond.
    times = source.times(windows.starts).round(max(9, 3 + math.ceil(math.log10(rate or 1))))
    members = names if options.plan.across_channels else ()
    window, step = options.windowing.in_samples(rate)
    arrays = windows.starts, times, windows.values
    events = events_at(windows, marks) if options.has_events else None
    return Rows(file, _joined(names), rate, window, step, members, *arrays, first, total, events)


def _joined(names: list[str]) -> str:
    """What a row's channels are called in the table. The metadata has all their names."""
    return "+".join(names if len(names) <= _MOST_NAMES else [*names[:2], f"{len(names) - 2} more"])


def _as_computed(plan: Plan, rows: Rows, windows: Windows) -> Iterator[Rows]:
    """The rows of a long channel, bit by bit, so that they can be saved on the way."""
    given, done, since = 0, 0, time.monotonic()
    for more in computing(plan, blocks_of(windows)):
        done += more
        # Stretches that are measured whole are done by their lengths, and not in order.
        if done == len(rows) or (rows.window and time.monotonic() > since + _SECONDS):
            yield rows[given:done]
            given, since = done, time.monotonic()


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


def _warnings(made: list[tuple[Rows, list[str]]]) -> tuple[str, ...]:
    """Each once, with the channels that it concerns."""
    names = collections.defaultdict(list)
    for rows, remarks in made:
        if spoiled := np.isnan(rows.values).any(axis=1).sum():
            share = f"{spoiled:,} of {count(len(rows), 'row')}"
            remarks = [*remarks, f"NaN in {share}, where samples are missing or infinite."]
        for remark in remarks:
            names[remark].append(rows.channel)
    return tuple(f"{listing(group, most=4)}: {remark}" for remark, group in names.items())
