"""The picture that `--plot` draws: each signal above its events and a heat map of its features."""

import collections
import itertools
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jaxlz._corpus.options import Options
from jaxlz._corpus.rows import Rows
from jaxlz._corpus.tables import encodable
from jaxlz._featurize.sources import Source
from jaxlz._support.atomic import atomic_write, scratch_beside
from jaxlz._support.extras import require
from jaxlz._support.text import natural_order
from jaxlz._support.wording import printable
from jaxlz.io import read

_FORMATS = ("png", "pdf", "svg")
_MOST_PANELS = 4
_MOST_LABELS = 10
_OUTLINE_BINS, _OUTLINE_SAMPLES = 2000, 2**20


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
        heights = [1.8, 1.3, 2.7] if self._options.has_events else [1.8, 2.7]  # in inches
        self._figure.set_size_inches(10, sum(heights) * len(panels))
        axes = iter(
            self._figure.subplots(len(heights * len(panels)), height_ratios=heights * len(panels))
        )
        for file, keys in itertools.groupby(panels, lambda key: key[0]):
            with read(paths[file], **self._options.reading) as recording:
                for key in keys:
                    rows = panels[key][0]
                    channel = recording[rows.members[0] if rows.members else rows.channel]
                    source = self._options.windowing.prepared(Source.of_channel(channel))
                    names, own = self._options.plan.names, itertools.islice(axes, len(heights))
                    _draw(panels[key], source, names, self._absolute, *own)
        with atomic_write(self._path) as image:
            self._figure.savefig(image, format=self._format, dpi=150)
        shown = f"the plot shows {len(panels)} of {len(channels):,} channels"
        return [f"{shown}; --channel picks others."] * (len(channels) > len(panels))


def _outline(source: Source) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and highest sample of each short stretch: at screen size, the same picture."""
    (n,), extremes = source.shape, []
    size = -(-n // _OUTLINE_BINS)
    at_once = size * max(_OUTLINE_SAMPLES // size, 1)
    for first in range(0, n, at_once):
        piece = source.read([], slice(first, min(first + at_once, n))).astype(float)
        edges = np.arange(0, len(piece), size)
        extremes.append(np.ravel([f.reduceat(piece, edges) for f in (np.fmin, np.fmax)], "F"))
    return np.arange(0, n, size).repeat(2) + (size - 1) / 2, np.concatenate(extremes)


def _draw_events(events: np.ndarray, lefts: np.ndarray, width: float, ax: Any) -> None:
    """A line of bars for each label, like a hypnogram. The rarest labels share one."""
    counts = collections.Counter(events[events != ""].tolist())
    common = [label for label, _ in counts.most_common(_MOST_LABELS - (len(counts) > _MOST_LABELS))]
    lines = {label: events == label for label in sorted(common, key=natural_order)}
    if len(counts) > len(common):
        lines[f"{len(counts) - len(common):,} others"] = (events != "") & ~np.isin(events, common)
    for k, chosen in enumerate(lines.values()):
        bars = np.column_stack([lefts[chosen], np.full(chosen.sum(), width)])
        ax.broken_barh(bars, (k - 0.4, 0.8), facecolor="0.3", antialiased=False)
    ax.set_yticks(
        range(len(lines)), [printable(text)[:24] for text in lines], parse_math=False, size=7
    )
    ax.set(ylim=(max(len(lines), 1) - 0.5, -0.5), ylabel="event")


def _draw(
    pieces: list[Rows], source: Source, names: Sequence[str], absolute: bool, *axes: Any
) -> None:
    """The axes are those of the signal, of the events if there are any, and of the features."""
    from jaxlz.plot import heat_map

    above, *between, below = axes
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

    for ax in between:
        events = np.concatenate([np.asarray(piece.events) for piece in pieces])
        _draw_events(events, (centres[places] - half) / rate, 2 * half / rate, ax)

    positions, outline = _outline(source)
    gaps = [stretch.start for stretch in source.stretches[1:]]
    above.plot(positions / rate, outline, linewidth=0.6)
    above.set_title(printable(f"{Path(rows.file).name}: {rows.channel}"), parse_math=False, size=10)
    if len(rows.members) > 1:
        above.set_ylabel(printable(rows.members[0]), parse_math=False)
    above.vlines(np.divide(gaps, rate), 0, 1, "C3", transform=above.get_xaxis_transform())
    for ax in (above, *between):
        ax.sharex(below)
        ax.tick_params(labelbottom=False)
    below.set_xlim(0, source.shape[-1] / rate)
    label = "time (s)" if rows.rate else "sample"
    below.set_xlabel(f"{label}, with the gaps (red) closed" if gaps else label)
