"""Whatever `featurize` is given, as cuts."""

import dataclasses
import warnings
from typing import Any

import numpy as np

from jaxlz._featurize import from_mne
from jaxlz._featurize.cuts import Cut, TooBroken, TooShort, Windowing
from jaxlz._featurize.plan import Plan
from jaxlz._featurize.recordings import is_list_of_recordings
from jaxlz._featurize.sources import Source
from jaxlz._support.wording import listing
from jaxlz.io import Channel, Recording


@dataclasses.dataclass(frozen=True)
class Intake:
    """The options of `featurize` that say how its input is cut."""

    plan: Plan
    windowing: Windowing
    axis: int
    ignore_gaps: bool

    def is_list(self, x: Any) -> bool:
        """Whether `x` is a list of recordings, each to be measured on its own."""
        if _is_channels(x):
            return not self.plan.across_channels
        is_nested = isinstance(x, list | tuple) and bool(x) and not np.isscalar(x[0])
        return (is_nested and any(map(_is_labelled, x))) or is_list_of_recordings(x)

    def cut(self, x: Any) -> Cut:
        source = self._source(x)
        if source is None:
            return Cut.of_array(x, self.axis, self.plan, self.windowing)
        if self.axis not in (-1, len(source.samples.shape) - 1):
            raise ValueError(
                f"Time is the last axis of a {type(x).__name__}; got axis={self.axis}. "
                "Leave `axis` out."
            )
        source = source.without_gaps() if self.ignore_gaps else source
        try:
            return Cut.of_source(source, self.plan, self.windowing)
        except TooBroken as error:
            hint = "ignore_gaps=True measures across gaps and spans marked bad."
            raise TooBroken(f"{error} {hint}") from None

    def cut_each(self, recordings: Any) -> list[Cut]:
        cuts: list[Cut] = []
        for index, item in enumerate(recordings):
            try:
                cuts.append(cut := self.cut(item))
                if cut.batch != cuts[0].batch:
                    raise ValueError(
                        f"Recordings may differ only in length; got shapes "
                        f"{cuts[0].pieces[0].shape} and {cut.pieces[0].shape} with "
                        f"axis={self.axis}."
                    )
            except ValueError as error:
                raise ValueError(f"Recording {index}: {error}") from None
        return cuts

    def cut_channels(self, recording: Recording) -> list[Cut]:
        """Each channel at its own rate. Files hold slow ones too, so some may be too short."""
        cuts, short = [], {}
        for channel in recording.select():
            try:
                cuts.append(self.cut(channel))
            except TooShort as error:
                short[channel] = error
        if short and not cuts:
            longest = max(short, key=len)
            raise ValueError(f"{longest.name}: {short[longest]}")
        if short:
            names = listing(channel.name for channel in short)
            warnings.warn(f"Left out as too short for a window: {names}.", stacklevel=3)
        return cuts

    def _source(self, x: Any) -> Source | None:
        if isinstance(x, Channel):
            return Source.of_channels([x]) if self.plan.across_channels else Source.of_channel(x)
        if isinstance(x, Recording):
            return Source.of_channels(x.select())
        if _is_channels(x):
            return Source.of_channels(x)
        return from_mne.source_of(x) if from_mne.is_mne(x) else None


def _is_labelled(x: Any) -> bool:
    return isinstance(x, Recording) or from_mne.is_mne(x) or _is_channels(x)


def _is_channels(x: Any) -> bool:
    return isinstance(x, list | tuple) and bool(x) and all(isinstance(item, Channel) for item in x)
