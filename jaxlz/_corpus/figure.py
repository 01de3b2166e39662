"""The picture that `--plot` draws: each signal above a heat map of its features."""

import itertools
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jaxlz._corpus.options import Options
from jaxlz._corpus.rows import Rows
from jaxlz._corpus.tables import encodable
from jaxlz._support.atomic import atomic_write, scratch_beside
from jaxlz._support.extras import require
from jaxlz._support.wording import printable
from jaxlz.io import Channel, read

_FORMATS = ("png", "pdf", "svg")
_MOST_PANELS = 4
_OUTLINE_BINS = 2000


class Figure:
    """Checked before the work, and drawn from the finished table."""

    def __init__(self, path: Path, options: Options, files: list[Path], *, absolute: bool) -> None:
        self._format = path.suffix.lower().removeprefix(".")
        if self._format not in _FORMATS:
            raise ValueError(f"cannot draw {path}: the image must end in .png, .pdf or .svg.")
        if options.windowing.window is None:
            raise ValueError("--plot shows features over time, so it needs --window.")
        self._figure = require("matplotlib.figure", "diagnosis").Figure(layout="constrained")
        scratch_beside(path, inputs=files).close()
        self._path, self._options, self._absolute = path, options, absolute

    def save(self, table: Iterable[Rows], files: Iterable[Path]) -> list[str]:
        """Draw the first few channels of `files`, and return a note if there are more."""
        paths = {encodable(str(path)): path for path in files}
        panels: dict[tuple[str, str], list[Rows]] = {}
        channels = set()
        for rows in table:
            if (file := encodable(rows.file)) in paths:
                channels.add(key := (file, rows.channel))
                if key in panels or len(panels) < _MOST_PANELS:
                    panels.setdefault(key, []).append(rows)
        if not panels:
            return ["no plot was drawn, as the table has these files under other names."]
        self._figure.set_size_inches(10, 4.5 * len(panels))
        axes = iter(self._figure.subplots(2 * len(panels), height_ratios=[2, 3] * len(panels)))
        for file, keys in itertools.groupby(panels, lambda key: key[0]):
            with read(paths[file], **self._options.reading) as recording:
                for key in keys:
                    rows = panels[key][0]
                    channel = recording[rows.members[0] if rows.members else rows.channel]
                    names = self._options.plan.names
                    _draw(panels[key], channel, names, self._absolute, next(axes), next(axes))
        with atomic_write(self._path) as image:
            self._figure.savefig(image, format=self._format, dpi=150)
        shown = f"the plot shows {len(panels)} of {len(channels):,} channels"
        return [f"{shown}; --channel picks others."] * (len(channels) > len(panels))


def _outline(channel: Channel) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and highest sample of each short stretch: at screen size, the same picture."""
    size = -(-len(channel) // _OUTLINE_BINS)
    starts = np.arange(0, len(channel), size)
    pieces = (channel[start : start + size].astype(float) for start in starts)
    extremes = [(np.fmin.reduce(piece), np.fmax.reduce(piece)) for piece in pieces]
    return starts.repeat(2) + (size - 1) / 2, np.ravel(extremes)


def _draw(
    pieces: list[Rows],
    channel: Channel,
    names: Sequence[str],
    absolute: bool,
    above: Any,
    below: Any,
) -> None:
    from jaxlz.plot import heat_map

    rows, rate = pieces[0], pieces[0].rate or 1
    values = np.concatenate([piece.values for piece in pieces])
    assert rows.window and rows.step
    # After a gap the windows start afresh, so each goes to the nearest place on an even grid.
    places = np.rint(np.concatenate([piece.starts for piece in pieces]) / rows.step).astype(int)
    grid = np.full((places.max() + 1, len(names)), np.nan)
    grid[places] = values
    centres = rows.step * np.arange(len(grid)) + rows.window / 2
    relative = not absolute and len(values) > 1  # one window is its own median
    heat_map(grid, names=names, times=centres / rate, relative=relative, ax=below)
    half = (rows.step if len(grid) > 1 else rows.window) / 2
    extent = (centres[0] - half) / rate, (centres[-1] + half) / rate
    below.images[0].set_extent((*extent, *below.get_ylim()))

    positions, outline = _outline(channel)
    gaps = [segment.start for segment in channel.segments[1:]]
    above.plot(positions / rate, outline, linewidth=0.6)
    above.set_title(printable(f"{Path(rows.file).name}: {rows.channel}"), parse_math=False, size=10)
    if len(rows.members) > 1:
        above.set_ylabel(printable(rows.members[0]), parse_math=False)
    above.vlines(np.divide(gaps, rate), 0, 1, "C3", transform=above.get_xaxis_transform())
    above.sharex(below)
    above.tick_params(labelbottom=False)
    below.set_xlim(0, len(channel) / rate)
    label = "time (s)" if rows.rate else "sample"
    below.set_xlabel(f"{label}, with the gaps (red) closed" if gaps else label)
