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
from jaxlz._featurize.cuts import Cut, TooBroken, TooShort, Windowing
from jaxlz._featurize.functions import has_own_surrogates
from jaxlz._featurize.sources import Source
from jaxlz._support.wording import listing
from jaxlz.cli._backlog import SHORT, Backlog
from jaxlz.cli._messages import count, say
from jaxlz.cli._reading import FileLoop, left_out_note
from jaxlz.cli._tables import Rows
from jaxlz.io import Channel, Recording

_MOST_NAMES = 4


@dataclasses.dataclass(frozen=True)
class Job:
    """What to compute.

    Attributes:
        keys: The channels that the user chose, if any.
        windowing: The window and the step.
        ignore_gaps: Whether windows may run across gaps in time.
        options: The other keywords of `jaxlz.featurize`.
        threshold: The level that has been set in its measures, if any.
        plan: The options, checked.
        quiet: Whether to hide progress.
    """

    keys: Sequence[str]
    windowing: Windowing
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
        if args.plot_absolute and not args.plot:
            raise ValueError("--plot-absolute needs --plot.")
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
        if args.surrogate or any(map(has_own_surrogates, measures.values())):
            shared |= {"surrogate": args.surrogate, "copies": args.copies, "seed": args.seed or 0}
        elif args.copies is not None or args.seed is not None:
            raise ValueError("--copies and --seed need --surrogate.")
        plan = Plan.checked(measures, levels, args.scales, args.composite, **shared)
        family = {"scales": args.scales, "composite": args.composite}
        options = {
            "measures": measures,
            **shared,
            **(family if args.scales else {"levels": levels}),
        }
        return cls(
            args.channel,
            Windowing.checked(plan, args.window, args.step),
            args.ignore_gaps,
            options,
            args.threshold,
            plan,
            args.quiet,
        )

    def provenance(self, reading: Mapping[str, Any]) -> dict[str, Any]:
        """Everything needed to compute the table again."""
        window, step = self.windowing.window, self.windowing.step
        parameters = {
            **self.options,
            "measures": list(self.options["measures"]),
            **({} if self.threshold is None else {"threshold": self.threshold}),
            "window": window and str(window),
            "step": step and str(step),
            "ignore_gaps": self.ignore_gaps,
        }
        return {"jaxlz_version": jaxlz.__version__, "parameters": parameters, "reading": reading}

    def run(self, recording: Recording, loop: FileLoop, backlog: Backlog) -> list[Rows]:
        """The rows of the chosen channels. One that was not asked for may be too short."""
        channels = recording.select(*self.keys)
        groups = [channels] if self.plan.across_channels else [(c,) for c in channels]
        parts, short = [], []
        remarked = collections.defaultdict(list)
        hide = True if self.quiet or len(groups) < 2 else None
        for group in tqdm(groups, unit="channel", leave=False, disable=hide):
            try:
                rows, remarks = self._rows(str(recording.path), group, backlog)
            except TooShort as error:
                if self.keys or len(groups) == 1:
                    raise ValueError(f"{_name(group)}: {error}") from error
                short.append((group[0], error))
                continue
            parts.append(rows)
            for remark in remarks:
                remarked[remark].append(rows.channel)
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

    def _rows(
        self, file: str, group: Sequence[Channel], backlog: Backlog
    ) -> tuple[Rows, list[str]]:
        """The features of one channel or of all, and what the user should know about them."""
        together = self.plan.across_channels
        source = Source.of_channels(group) if together else Source.of_channel(*group)
        source = source.without_gaps() if self.ignore_gaps else source
        size = math.prod(source.samples.shape)
        held = size if size <= SHORT else 0
        try:
            cut = Cut.of_source(source.in_memory() if held else source, self.plan, self.windowing)
        except TooBroken as error:
            raise TooShort(f"{error} --ignore-gaps joins the stretches.") from None
        rows = Rows(
            file,
            _name(group),
            cut.starts,
            _rounded(source.times(cut.starts), source.rate),
            self.plan.empty(len(cut.starts)),
            source.rate,
            *self.windowing.in_samples(source.rate),
            [channel.name for channel in group] if together else [],
        )
        backlog.add(rows, cut, held)
        return rows, _gap_remarks(source, cut)


def _name(group: Sequence[Channel]) -> str:
    """What a row's channels are called in the table. The metadata has all their names."""
    names = [channel.name for channel in group]
    return "+".join(names if len(names) <= _MOST_NAMES else [*names[:2], f"{len(names) - 2} more"])


def _gap_remarks(source: Source, cut: Cut) -> list[str]:
    if not source.has_gaps:
        return []
    edges = [stretch.start for stretch in source.stretches]
    skipped = len(np.setdiff1d(edges, cut.starts))
    short = f" ({skipped:,} too short)" if skipped else ""
    return [
        f"{count(len(edges) - 1, 'gap')} in time, the first before sample {edges[1]:,}. "
        f"Each stretch is taken on its own{short}; --ignore-gaps joins them."
    ]


def _rounded(seconds: np.ndarray, rate: float | None) -> np.ndarray:
    """To nanoseconds, or finer where a sample takes less than a microsecond."""
    return seconds.round(max(9, 3 + math.ceil(math.log10(rate or 1))))
