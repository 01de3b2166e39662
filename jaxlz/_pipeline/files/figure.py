"""The picture of a run: for each of the first channels, its signal, its events and its features."""

import collections
import itertools
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jaxlz._pipeline.sources import Source
from jaxlz._pipeline.spec import Spec
from jaxlz._pipeline.windows import prepare_source
from jaxlz._support.atomic import atomic_write, open_scratch_file
from jaxlz._support.extras import require
from jaxlz._support.options import option
from jaxlz._support.text import natural_sort_key
from jaxlz._support.wording import printable
from jaxlz._tables.rows import Rows, storable_name
from jaxlz.io import read

_IMAGE_FORMATS = ("png", "pdf", "svg")
_MAX_CHANNELS = 4
_MAX_EVENT_LABELS = 10
_MAX_LABEL_LENGTH = 24

# Sizes in inches.
_WIDTH = 10
_SIGNAL_HEIGHT = 1.8
_EVENTS_HEIGHT = 1.3
_FEATURES_HEIGHT = 2.7

# A signal is drawn as its extremes in this many bins, which is more than the picture has pixels.
_OUTLINE_BINS = 2000
_OUTLINE_SAMPLES_AT_ONCE = 2**20


class Figure:
    """A picture that is checked before the work starts, and drawn from the finished table."""

    def __init__(self, path: Path, spec: Spec, inputs: list[Path], *, absolute: bool) -> None:
        """Refuse a picture that could not be drawn or saved, or would replace one of `inputs`.

        With `absolute`, features are coloured by their value and not by their change over time.
        """
        self._format = path.suffix.lower().removeprefix(".")
        if self._format not in _IMAGE_FORMATS:
            raise ValueError(f"cannot draw {path}: the image must end in .png, .pdf or .svg.")
        if spec.window is None:
            raise ValueError(
                f"{option('plot')} shows features over time, so it needs {option('window')}."
            )
        self._figure = require("matplotlib.figure", "diagnosis").Figure(layout="constrained")
        open_scratch_file(path, inputs=inputs).close()
        self._path = path
        self._spec = spec
        self._absolute = absolute

    def save(self, table: Iterable[Rows], files: Iterable[Path]) -> list[str]:
        """Draw and save the first few channels of `files`, and return notes for the user."""
        paths = {storable_name(path): path for path in files}
        shown, channel_count = _first_channels(table, paths)
        if not shown:
            return ["no plot was drawn, as the table has these files under other names."]

        panels = zip(shown, self._create_axes(len(shown)), strict=True)
        for file, own_panels in itertools.groupby(panels, key=lambda panel: panel[0][0].file):
            with read(paths[storable_name(file)], **self._spec.read_keywords) as recording:
                for pieces, axes in own_panels:
                    # If several channels were taken together, only the first one's signal is drawn.
                    name = pieces[0].members[0] if pieces[0].members else pieces[0].channel
                    source = prepare_source(self._spec, Source.of_channel(recording[name]))
                    self._draw_channel(pieces, source, axes)
        with atomic_write(self._path) as image:
            self._figure.savefig(image, format=self._format, dpi=150)

        if channel_count == len(shown):
            return []
        return [
            f"the plot shows {len(shown)} of {channel_count:,} channels; "
            f"{option('channels')} picks others."
        ]

    def _create_axes(self, channel_count: int) -> Any:
        """Return the axes of each channel: for its signal, its events if any, and its features."""
        heights = [_SIGNAL_HEIGHT, _FEATURES_HEIGHT]
        if self._spec.events:
            heights.insert(1, _EVENTS_HEIGHT)
        self._figure.set_size_inches(_WIDTH, sum(heights) * channel_count)
        all_heights = heights * channel_count
        axes = self._figure.subplots(len(all_heights), height_ratios=all_heights)
        return axes.reshape(channel_count, len(heights))

    def _draw_channel(self, pieces: list[Rows], source: Source, axes: Sequence[Any]) -> None:
        """Draw one channel on axes that share their time. Without a rate, time is in samples."""
        signal_axes, features_axes = axes[0], axes[-1]
        rate = pieces[0].rate or 1
        grid = _place_on_grid(pieces)
        _draw_features(
            features_axes, grid, self._spec.features.names, rate, absolute=self._absolute
        )
        if self._spec.events:
            events = np.concatenate([np.asarray(piece.events) for piece in pieces])
            lefts = (grid.centres[grid.cells] - grid.cell_width / 2) / rate
            _draw_events(axes[1], events, lefts, grid.cell_width / rate)
        _draw_signal(signal_axes, source, pieces[0], rate)

        for upper_axes in axes[:-1]:
            upper_axes.sharex(features_axes)
            upper_axes.tick_params(labelbottom=False)
        features_axes.set_xlim(0, source.shape[-1] / rate)
        label = "time (s)" if pieces[0].rate else "sample"
        has_gaps = len(source.segments) > 1
        features_axes.set_xlabel(f"{label}, with the gaps (red) closed" if has_gaps else label)


def _first_channels(table: Iterable[Rows], paths: dict[str, Path]) -> tuple[list[list[Rows]], int]:
    """Return the rows of each channel to draw, and how many channels the files have in all."""
    shown: dict[tuple[str, str], list[Rows]] = {}
    channels = set()
    for rows in table:
        file = storable_name(rows.file)
        if file not in paths:
            continue
        channel = (file, rows.channel)
        channels.add(channel)
        if channel in shown or len(shown) < _MAX_CHANNELS:
            shown.setdefault(channel, []).append(rows)
    return list(shown.values()), len(channels)


class _Grid(NamedTuple):
    """The windows of a channel on the even grid that a heat map needs.

    Attributes:
        values: The features `(cells, features)`, which are NaN in a cell without a window.
        centres: The middle of each cell `(cells,)`, in samples.
        cell_width: The width of a cell, in samples.
        cells: The cell of each window `(windows,)`.
    """

    values: np.ndarray
    centres: np.ndarray
    cell_width: int
    cells: np.ndarray


def _place_on_grid(pieces: list[Rows]) -> _Grid:
    """Put each window in the nearest cell. After a gap, windows do not start on the grid."""
    window, step = pieces[0].window, pieces[0].step
    assert window and step
    starts = np.concatenate([piece.starts for piece in pieces])
    values = np.concatenate([piece.values for piece in pieces])
    cells = np.rint(starts / step).astype(int)
    cell_values = np.full((cells.max() + 1, values.shape[1]), np.nan)
    cell_values[cells] = values
    centres = step * np.arange(len(cell_values)) + window / 2
    return _Grid(cell_values, centres, step if len(cell_values) > 1 else window, cells)


def _draw_features(ax: Any, grid: _Grid, names: list[str], rate: float, *, absolute: bool) -> None:
    from jaxlz.plot import heat_map

    # Change is measured from the median over time, and a single window is its own median.
    relative = not absolute and len(grid.cells) > 1
    heat_map(grid.values, names=names, times=grid.centres / rate, relative=relative, ax=ax)
    left = (grid.centres[0] - grid.cell_width / 2) / rate
    right = (grid.centres[-1] + grid.cell_width / 2) / rate
    ax.images[0].set_extent((left, right, *ax.get_ylim()))


def _draw_events(ax: Any, events: np.ndarray, lefts: np.ndarray, width: float) -> None:
    """Draw a line of bars for each label, as in a hypnogram. The rarest labels share one line."""
    counts = collections.Counter(events[events != ""].tolist())
    own_lines = _MAX_EVENT_LABELS if len(counts) <= _MAX_EVENT_LABELS else _MAX_EVENT_LABELS - 1
    common = [label for label, _ in counts.most_common(own_lines)]
    masks = {label: events == label for label in sorted(common, key=natural_sort_key)}
    if len(counts) > len(common):
        masks[f"{len(counts) - len(common):,} others"] = (events != "") & ~np.isin(events, common)

    for line, mask in enumerate(masks.values()):
        bars = np.column_stack([lefts[mask], np.full(mask.sum(), width)])
        ax.broken_barh(bars, (line - 0.4, 0.8), facecolor="0.3", antialiased=False)
    tick_labels = [printable(label)[:_MAX_LABEL_LENGTH] for label in masks]
    ax.set_yticks(range(len(masks)), tick_labels, parse_math=False, size=7)
    ax.set(ylim=(max(len(masks), 1) - 0.5, -0.5), ylabel="event")


def _draw_signal(ax: Any, source: Source, rows: Rows, rate: float) -> None:
    """Draw a signal under the name of its file and channel, with a red line at each gap."""
    positions, outline = _outline_of(source)
    ax.plot(positions / rate, outline, linewidth=0.6)
    ax.set_title(printable(f"{Path(rows.file).name}: {rows.channel}"), parse_math=False, size=10)
    if len(rows.members) > 1:
        ax.set_ylabel(printable(rows.members[0]), parse_math=False)
    gaps = [segment.start for segment in source.segments[1:]]
    ax.vlines(np.divide(gaps, rate), 0, 1, "C3", transform=ax.get_xaxis_transform())


def _outline_of(source: Source) -> tuple[np.ndarray, np.ndarray]:
    """Return the positions and values of a line through the lowest and highest sample of each bin.

    At the size of a picture this line looks like the signal, however long the signal is.
    """
    (n,) = source.shape
    bin_size = math.ceil(n / _OUTLINE_BINS)
    at_once = bin_size * max(_OUTLINE_SAMPLES_AT_ONCE // bin_size, 1)
    extremes = []
    for start in range(0, n, at_once):
        samples = source.read([], slice(start, min(start + at_once, n))).astype(float)
        edges = np.arange(0, len(samples), bin_size)
        lowest = np.fmin.reduceat(samples, edges)
        highest = np.fmax.reduceat(samples, edges)
        extremes.append(np.column_stack([lowest, highest]).ravel())
    bin_centres = np.arange(0, n, bin_size) + (bin_size - 1) / 2
    return bin_centres.repeat(2), np.concatenate(extremes)
