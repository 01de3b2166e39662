"""Apply the options of `jaxlz featurize` to the channels of a recording."""

import argparse
import collections
import dataclasses
import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from tqdm import tqdm

import jaxlz
from jaxlz._featurize import Plan, by_name
from jaxlz._rows.checks import MAX_LENGTH
from jaxlz._rows.inputs import has_x64
from jaxlz._support.wording import listing
from jaxlz.cli._backlog import SHORT, Backlog, Stretch
from jaxlz.cli._extent import Extent
from jaxlz.cli._messages import count, say
from jaxlz.cli._reading import FileLoop, left_out_note
from jaxlz.cli._tables import Rows
from jaxlz.io import Channel, Recording
from jaxlz.io._samples import Deferred


class _TooShort(ValueError):
    """A channel yields no row."""


@dataclasses.dataclass(frozen=True)
class Job:
    """What to compute.

    Attributes:
        keys: The channels that the user chose, if any.
        window: The length of a window, or None for one row per channel.
        step: The distance between windows.
        ignore_gaps: Whether windows may run across gaps in time.
        options: The other keywords of `jaxlz.featurize`.
        threshold: The level that has been set in its measures, if any.
        plan: The options, checked.
        quiet: Whether to hide progress.
    """

    keys: Sequence[str]
    window: Extent | None
    step: Extent | None
    ignore_gaps: bool
    options: Mapping[str, Any]
    threshold: float | None
    plan: Plan
    quiet: bool

    @classmethod
    def from_arguments(cls, args: argparse.Namespace) -> Self:
        """The job that the command line describes. A mistake shows now, not once for each file."""
        if args.step and not args.window:
            raise ValueError("--step needs --window.")
        if args.composite and args.scales is None:
            raise ValueError("--composite needs --scales.")
        measures = dict(by_name(list(dict.fromkeys(args.measure or ["bt_delzc"]))))
        if args.threshold is not None:
            if not (cut := measures.keys() & {"lzc", "lzc_strict"}):
                raise ValueError("--threshold needs --measure lzc or --measure lzc_strict.")
            for name in cut:
                measures[name] = functools.partial(measures[name], threshold=args.threshold)
        levels = 3 if args.levels is None else args.levels
        shared = {"m": args.m, "c": args.c, "tau": args.tau}
        plan = Plan.checked(measures, levels, args.scales, args.composite, **shared)
        if args.window and not args.window.unit:
            plan.checked_window(int(args.window.amount), None)
        family = {"scales": args.scales, "composite": args.composite}
        options = {
            "measures": measures,
            **shared,
            **(family if args.scales else {"levels": levels}),
        }
        return cls(
            args.channel,
            args.window,
            args.step,
            args.ignore_gaps,
            options,
            args.threshold,
            plan,
            args.quiet,
        )

    def provenance(self, reading: Mapping[str, Any]) -> dict[str, Any]:
        """Everything needed to compute the table again."""
        parameters = {
            **self.options,
            "measures": list(self.options["measures"]),
            **({} if self.threshold is None else {"threshold": self.threshold}),
            "window": self.window and str(self.window),
            "step": self.step and str(self.step),
            "ignore_gaps": self.ignore_gaps,
        }
        return {"jaxlz_version": jaxlz.__version__, "parameters": parameters, "reading": reading}

    def run(self, recording: Recording, loop: FileLoop, backlog: Backlog) -> list[Rows]:
        """The rows of each chosen channel. One that was not asked for may be too short."""
        channels = recording.select(*self.keys)
        parts, short = [], []
        remarked = collections.defaultdict(list)
        hide = True if self.quiet or len(channels) < 2 else None
        for channel in tqdm(channels, unit="channel", leave=False, disable=hide):
            try:
                rows, remarks = self._rows(str(recording.path), channel, backlog)
            except _TooShort as error:
                if self.keys:
                    raise ValueError(f"{channel.name}: {error}") from error
                short.append((channel, error))
                continue
            parts.append(rows)
            for remark in remarks:
                remarked[remark].append(channel.name)
        if not parts:
            channel, cause = max(short, key=lambda pair: len(pair[0]))
            raise ValueError(f"{channel.name}: {cause}")

        left_out = recording.left_out | {channel.name: "too short" for channel, _ in short}
        loop.note(
            recording.path, [*([] if self.keys else left_out_note(left_out)), *recording.notes]
        )
        for remark, names in remarked.items():
            say(f"{recording.path}: {listing(names, most=4)}: {remark}")
        return parts

    def _rows(self, file: str, channel: Channel, backlog: Backlog) -> tuple[Rows, list[str]]:
        """The features of `channel`, and what the user should know about them."""
        window, step = (_samples(e, channel) for e in (self.window, self.step or self.window))
        segments = [slice(0, len(channel))] if self.ignore_gaps else list(channel.segments)
        usable = self._usable(segments, window)
        starts: list[Any] = [
            np.arange(segment.start, segment.stop - window + 1, step) if window else [segment.start]
            for segment in usable
        ]
        start = np.concatenate(starts)
        values = np.empty((len(start), len(self.plan.names)), "f8" if has_x64() else "f4")
        rows = Rows(
            file,
            channel.name,
            start,
            _rounded(channel.times(start), channel.rate),
            values,
            channel.rate,
            window,
            step,
        )
        put_by = []
        for segment, own in zip(
            usable, np.split(values, np.cumsum(list(map(len, starts)))), strict=False
        ):
            if segment.stop - segment.start <= SHORT:
                put_by.append(Stretch(channel[segment], own))
            else:
                progress = False if self.quiet else None
                samples = _part_of(channel, segment)
                own[:] = jaxlz.featurize(
                    samples, window=window, step=step, progress=progress, **self.options
                ).values
        backlog.add(rows, put_by)

        remarks = []
        if len(segments) > 1:
            skipped = len(segments) - len(usable)
            short = f" ({skipped:,} too short)" if skipped else ""
            remarks.append(
                f"{count(len(segments) - 1, 'gap')} in time, the first before sample "
                f"{segments[1].start:,}. Each stretch is taken on its own{short}; "
                "--ignore-gaps joins them."
            )
        return rows, remarks

    def _usable(self, segments: Sequence[slice], window: int | None) -> list[slice]:
        """The segments that are long enough for a row."""
        longest = max(segment.stop - segment.start for segment in segments)
        least = self.plan.most_demanding.min_length
        if window and window < least:
            raise _TooShort(
                f"{self.window} is {count(window, 'sample')}, and the features need {least:,}."
            )
        if longest < (window or least):
            need = f"the window needs {window:,}" if window else f"the features need {least:,}"
            hint = " between gaps in time. --ignore-gaps joins the stretches" * (len(segments) > 1)
            raise _TooShort(f"{need} samples, and there are {longest:,}{hint}.")
        if (window or longest) > MAX_LENGTH:
            raise ValueError(
                f"{window or longest:,} samples are too many for one row, whose limit is "
                f"{MAX_LENGTH:,}. Give a shorter --window."
            )
        return [
            segment for segment in segments if segment.stop - segment.start >= (window or least)
        ]


def _samples(extent: Extent | None, channel: Channel) -> int | None:
    """`extent` in whole samples of `channel`."""
    if extent is None:
        return None
    samples = math.floor(extent.samples(channel.rate) + 0.5)
    if samples < 1:
        raise _TooShort(f"{extent} is less than one sample at {channel.rate:g} Hz.")
    return samples


def _rounded(seconds: np.ndarray, rate: float | None) -> np.ndarray:
    """To nanoseconds, or finer where a sample takes less than a microsecond."""
    return seconds.round(max(9, 3 + math.ceil(math.log10(rate or 1))))


def _part_of(channel: Channel, segment: slice) -> Deferred:
    def fetch(span: slice) -> np.ndarray:
        return channel[segment.start + span.start : segment.start + span.stop]

    return Deferred((segment.stop - segment.start,), channel.dtype, fetch)
