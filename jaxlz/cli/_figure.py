"""The picture that `--plot` draws: each signal above a heat map of its features."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from jaxlz._support.extras import require
from jaxlz._support.wording import printable
from jaxlz.cli._job import Job
from jaxlz.cli._messages import say
from jaxlz.cli._tables import Rows
from jaxlz.io import Channel, Recording

_FORMATS = ("png", "pdf", "svg")
_MOST_PANELS = 4
_OUTLINE_BINS = 2000


@dataclasses.dataclass(frozen=True)
class _Panel:
    """What is drawn of one channel. Positions count samples.

    Attributes:
        rows: Its features.
        length: Its number of samples.
        positions: `(points,)` where its outline is known.
        outline: `(points,)` the outline.
        gaps: The samples that follow a gap in time.
    """

    rows: Rows
    length: int
    positions: np.ndarray
    outline: np.ndarray
    gaps: Sequence[int]


class Figure:
    """Collects the first few channels while their files are open, and draws them at the end."""

    def __init__(self, path: Path, job: Job, *, absolute: bool) -> None:
        self._format = path.suffix.lower().removeprefix(".")
        if self._format not in _FORMATS:
            raise ValueError(f"cannot draw {path}: the image must end in .png, .pdf or .svg.")
        if job.windowing.window is None:
            raise ValueError("--plot shows features over time, so it needs --window.")
        self._figure = require("matplotlib.figure", "diagnosis").Figure(layout="constrained")
        self._names, self._absolute = job.plan.names, absolute
        self._panels: list[_Panel] = []
        self._channels = 0

    def add(self, recording: Recording, parts: Sequence[Rows]) -> None:
        for rows in parts[: _MOST_PANELS - len(self._panels)]:
            channel = recording[rows.members[0] if rows.members else rows.channel]
            gaps = [segment.start for segment in channel.segments[1:]]
            self._panels.append(_Panel(rows, len(channel), *_outline(channel), gaps))
        self._channels += len(parts)

    def save(self, file: BinaryIO) -> None:
        panels = len(self._panels)
        if self._channels > panels:
            say(f"the plot shows {panels} of {self._channels:,} channels; --channel picks others.")
        self._figure.set_size_inches(10, 4.5 * panels)
        axes = self._figure.subplots(2 * panels, height_ratios=[2, 3] * panels)
        for panel, above, below in zip(self._panels, axes[::2], axes[1::2], strict=True):
            _draw(panel, self._names, self._absolute, above, below)
        self._figure.savefig(file, format=self._format, dpi=150)


def _outline(channel: Channel) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and highest sample of each short stretch: at screen size, the same picture."""
    size = -(-len(channel) // _OUTLINE_BINS)
    starts = np.arange(0, len(channel), size)
    pieces = (channel[start : start + size].astype(float) for start in starts)
    extremes = [(np.fmin.reduce(piece), np.fmax.reduce(piece)) for piece in pieces]
    return starts.repeat(2) + (size - 1) / 2, np.ravel(extremes)


def _draw(panel: _Panel, names: Sequence[str], absolute: bool, above: Any, below: Any) -> None:
    from jaxlz.plot import heat_map

    rows, rate = panel.rows, panel.rows.rate or 1
    assert rows.window and rows.step
    # After a gap the windows start afresh, so each goes to the nearest place on an even grid.
    places = np.rint(rows.starts / rows.step).astype(int)
    grid = np.full((places.max() + 1, len(names)), np.nan)
    grid[places] = rows.values
    centres = rows.step * np.arange(len(grid)) + rows.window / 2
    relative = not absolute and len(rows.values) > 1  # one window is its own median
    heat_map(grid, names=names, times=centres / rate, relative=relative, ax=below)
    half = (rows.step if len(grid) > 1 else rows.window) / 2
    extent = (centres[0] - half) / rate, (centres[-1] + half) / rate
    below.images[0].set_extent((*extent, *below.get_ylim()))

    above.plot(panel.positions / rate, panel.outline, linewidth=0.6)
    above.set_title(printable(f"{Path(rows.file).name}: {rows.channel}"), parse_math=False, size=10)
    if len(rows.members) > 1:
        above.set_ylabel(printable(rows.members[0]), parse_math=False)
    above.vlines(np.divide(panel.gaps, rate), 0, 1, "C3", transform=above.get_xaxis_transform())
    above.sharex(below)
    above.tick_params(labelbottom=False)
    below.set_xlim(0, panel.length / rate)
    label = "time (s)" if rows.rate else "sample"
    below.set_xlabel(f"{label}, with the gaps (red) closed" if panel.gaps else label)
