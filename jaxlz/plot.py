"""Pictures of features and diagnoses. Each function draws on `ax`, or on a new one, and returns it.

Needs the `diagnosis` extra. Names are drawn as they are given, never read as math text.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from jaxlz._support.extras import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from mpl_toolkits.mplot3d import Axes3D

__all__ = ["accuracy_bars", "confusion_matrix", "heat_map", "needle_chart", "transition_network"]

_MOST_TICKS = 32
_MOST_NODES = 100
_SLANT: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}


def heat_map(
    values: ArrayLike,
    *,
    names: Sequence[str] | None = None,
    times: ArrayLike | None = None,
    relative: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Draw features over time, one row per feature, with a colour bar. NaN is left blank.

    Args:
        values: `(windows, features)`.
        names: a name for each feature.
        times: the evenly spaced position of each window, `(windows,)`; by default its number.
        relative: colour each value by its distance from its feature's median, so that differences
            between features do not hide change over time. The furthest 1% are off the scale.
        ax: where to draw.
    """
    values = _as_table("values", values, "(windows, features)")
    windows, features = values.shape
    x = np.arange(windows) if times is None else np.asarray(times, float)
    _check_count("times", x, windows, "windows")
    step = (x[-1] - x[0]) / (windows - 1) if windows > 1 else 1
    if not step > 0 or not np.allclose(np.diff(x), step, rtol=0.01, atol=0):
        raise ValueError("times must rise in even steps. Leave it out to number the windows.")
    if names is not None:
        _check_count("names", names, features, "features")

    ax = _axes(ax)
    extent = (x[0] - step / 2, x[-1] + step / 2, features - 0.5, -0.5)
    values, colours = _from_median(values) if relative else (values, {})
    image = ax.imshow(values.T, aspect="auto", interpolation="nearest", extent=extent, **colours)
    if relative:
        ax.set_facecolor("0.6")  # since white now means typical, not missing
        ax.figure.colorbar(image, ax=ax, label="change from the median", extend="both")
    else:
        ax.figure.colorbar(image, ax=ax, label="complexity")
    ax.set_xlabel("window" if times is None else "time")
    stride = -(-features // _MOST_TICKS)
    rows = range(features)
    ax.set_yticks(rows[::stride], _literal(rows if names is None else names)[::stride], size=8)
    return ax


def needle_chart(points: ArrayLike, labels: ArrayLike, *, ax: Axes3D | None = None) -> Axes3D:
    """Draw points in three dimensions, each on a needle from the plane z = 0, coloured by class.

    Args:
        points: `(samples, 3)`, usually the first three principal components.
        labels: the class of each point, `(samples,)`.
        ax: where to draw; made with `projection="3d"`.
    """
    points, labels = _as_table("points", points, "(samples, 3)", columns=3), np.asarray(labels)
    _check_count("labels", labels, len(points), "points")
    if ax is not None and ax.name != "3d":
        raise ValueError('A needle chart needs 3-D axes. Make ax with projection="3d".')

    ax = _axes(ax, projection="3d")
    classes = list(dict.fromkeys(labels.tolist()))
    tips = []
    for index, label in enumerate(classes):
        x, y, z = points[labels == label].T
        colour, marker = f"C{index % 10}", "o^sDv"[index // 10 % 5]
        # One line for all needles of a class, broken by NaN between them.
        heights = np.column_stack([np.zeros_like(z), z, np.full_like(z, np.nan)]).ravel()
        ax.plot(x.repeat(3), y.repeat(3), heights, color=colour, linewidth=0.4, alpha=0.4)
        tips += ax.plot(x, y, z, marker, color=colour, markersize=2.5)
    ax.set(xlabel="PC 1", ylabel="PC 2", zlabel="PC 3")
    ax.locator_params(nbins=4)
    ax.tick_params(labelsize=7, pad=0)
    ax.set_box_aspect(None, zoom=0.85)
    _legend(ax, tips, classes, markerscale=2, borderaxespad=3)
    return ax


def confusion_matrix(
    counts: ArrayLike, *, classes: Sequence[object] | None = None, ax: Axes | None = None
) -> Axes:
    """Draw how often each true class (row) was given each class (column).

    Cells show their count, and are shaded by their share of the row.

    Args:
        counts: `(classes, classes)`.
        classes: a name for each class.
        ax: where to draw.
    """
    counts = _as_table("counts", counts, "(classes, classes)")
    size = len(counts)
    _check_count("each row of counts", counts[0], size, "rows")
    names = _literal(range(size) if classes is None else classes)
    _check_count("classes", names, size, "rows")

    ax = _axes(ax)
    totals = counts.sum(axis=1, keepdims=True)
    shares = counts / np.where(totals > 0, totals, 1)
    ax.imshow(shares, cmap="Blues", vmin=0, vmax=1)
    for row, column in np.argwhere(counts):
        colour = "white" if shares[row, column] > 0.6 else "black"
        text = np.format_float_positional(counts[row, column], precision=2, trim="-")
        ax.text(column, row, text, color=colour, size=8, ha="center", va="center")
    ax.set_xticks(range(size), names, **_SLANT)
    ax.set_yticks(range(size), names)
    ax.set(xlabel="predicted", ylabel="true")
    return ax


def accuracy_bars(
    accuracies: Mapping[Any, Mapping[Any, ArrayLike]], *, ax: Axes | None = None
) -> Axes:
    """Draw groups of bars, in percent.

    Args:
        accuracies: `{group: {series: accuracy}}`, such as `{"KNN": {"LZC": 0.98}}`. An accuracy
            runs from 0 to 1. Several, one per split, are drawn as their mean ± standard deviation.
        ax: where to draw.
    """
    series = list(dict.fromkeys(name for group in accuracies.values() for name in group))
    if not series:
        raise ValueError('accuracies is empty. Pass, for example, {"KNN": {"LZC": 0.98}}.')
    percent = {
        (position, name): 100 * np.asarray(accuracy, float)
        for position, group in enumerate(accuracies.values())
        for name, accuracy in group.items()
    }
    if not all(value.size and np.all((value >= 0) & (value <= 100)) for value in percent.values()):
        raise ValueError("Each accuracy must lie between 0 and 1. Divide percentages by 100.")

    ax = _axes(ax)
    width = 0.8 / len(series)
    handles = {}
    for (position, name), value in percent.items():
        index = series.index(name)
        x = position - 0.4 + (index + 0.5) * width
        spread = value.std(ddof=1) if value.size > 1 else None
        handles[name] = ax.bar(x, value.mean(), width, yerr=spread, color=f"C{index % 10}")
        base, colour = (2, "white") if value.mean() > 25 else (value.max() + 2, "black")
        ax.text(x, base, f"{value.mean():.1f}", color=colour, size=8, ha="center", rotation=90)
    slant = _SLANT if len(accuracies) > 4 else {}
    ax.set_xticks(range(len(accuracies)), _literal(accuracies), **slant)
    ax.set(ylabel="accuracy (%)", ylim=(0, 102))
    if len(series) > 1:
        _legend(ax, list(handles.values()), handles)
    return ax


def transition_network(symbols: ArrayLike, *, most: int = 16, ax: Axes | None = None) -> Axes:
    """Draw which pattern follows which: the network whose links BT-DELZC parses.

    A node's area follows how often its pattern occurs, and an arrow's width how often that step
    is taken. Steps from a pattern to itself are left out, as they are in BT-DELZC.

    Args:
        symbols: integer codes, `(time,)`, as from `jaxlz.dispersion_patterns`.
        most: draw only this many of the commonest patterns; at most 100.
        ax: where to draw.
    """
    symbols = np.asarray(symbols)
    if symbols.dtype.kind not in "biu":
        raise TypeError(
            f"symbols must be integers; got {symbols.dtype}. "
            "Turn a signal into symbols with jaxlz.dispersion_patterns."
        )
    if symbols.ndim != 1 or not symbols.size:
        raise ValueError(f"symbols must be one sequence, (time,); got shape {symbols.shape}.")
    if not 1 <= most <= _MOST_NODES:
        raise ValueError(f"most must lie between 1 and {_MOST_NODES}; got {most}.")

    patterns, sequence, counts = np.unique(symbols, return_inverse=True, return_counts=True)
    shown = np.sort(np.argsort(-counts, kind="stable")[:most])
    steps = np.column_stack([sequence[:-1], sequence[1:]])
    steps = steps[np.isin(steps, shown).all(axis=1) & (steps[:, 0] != steps[:, 1])]
    links, uses = np.unique(np.searchsorted(shown, steps), axis=0, return_counts=True)

    ax = _axes(ax)
    angles = 2 * np.pi * np.arange(len(shown)) / len(shown)
    places = np.column_stack([np.sin(angles), np.cos(angles)])
    areas = 400 * counts[shown] / counts.max()
    for (source, target), strength in zip(links, uses / uses.max(initial=1), strict=True):
        arrow = {
            "arrowstyle": "-|>",
            "connectionstyle": "arc3,rad=0.15",
            "color": "0.25",
            "alpha": 0.25 + 0.6 * strength,
            "linewidth": 0.3 + 2 * strength,
            "shrinkA": np.sqrt(areas[source]) / 2 + 1,
            "shrinkB": np.sqrt(areas[target]) / 2 + 1,
        }
        ax.annotate("", places[target], places[source], arrowprops=arrow)
    ax.scatter(places[:, 0], places[:, 1], s=areas, zorder=4)
    for (x, y), pattern in zip(1.2 * places, patterns[shown], strict=True):
        ax.text(x, y, str(pattern), size=8, ha="center", va="center")
    ax.set(xlim=(-1.35, 1.35), ylim=(-1.35, 1.35), aspect="equal")
    ax.set_axis_off()
    return ax


def _from_median(values: np.ndarray) -> tuple[np.ndarray, dict[str, Any]]:
    """Each column less its median, and a colour scale that a few outliers do not take over."""
    known = np.ma.masked_invalid(values)
    change = known - np.ma.median(known, axis=0)
    sizes = np.abs(change.compressed())
    limit = np.quantile(sizes[sizes > 0], 0.99) if sizes.any() else 1
    return change.filled(np.nan), {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}


def _axes(ax: Any, projection: str | None = None) -> Any:
    if ax is not None:
        return ax
    figure = require("matplotlib.pyplot", "diagnosis").figure(layout="constrained")
    return figure.add_subplot(projection=projection)


def _literal(names: Iterable[object]) -> list[str]:
    """Names that Matplotlib will not read as math text."""
    return [str(name).replace("$", r"\$") for name in names]


def _legend(ax: Axes, handles: Sequence[Any], names: Iterable[object], **style: Any) -> None:
    # The names go in afterwards, because `legend` may drop those that start with an underscore.
    blanks = [" "] * len(handles)
    legend = ax.legend(
        handles, blanks, loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, **style
    )
    for text, name in zip(legend.get_texts(), _literal(names), strict=True):
        text.set(text=name, size=8)


def _as_table(name: str, values: ArrayLike, shape: str, columns: int | None = None) -> np.ndarray:
    table: np.ndarray = np.ma.filled(np.ma.asarray(values, float), np.nan)
    if table.ndim != 2 or not table.size or columns not in (None, table.shape[1]):
        raise ValueError(f"{name} must have shape {shape} and not be empty; got {table.shape}.")
    return table


def _check_count(name: str, items: Any, count: int, unit: str) -> None:
    if np.shape(items) != (count,):
        raise ValueError(
            f"{name} must have one entry for each of the {count} {unit}; "
            f"got shape {np.shape(items)}."
        )
