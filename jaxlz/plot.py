"""Draw features and the results of a diagnosis with Matplotlib, from the `diagnosis` extra.

Each function draws on the axes `ax`, or on a new figure if none are given, and returns the axes.
Names are drawn exactly as they are given, and are never read as Matplotlib's math text.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jaxlz._support.extras import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.container import BarContainer
    from mpl_toolkits.mplot3d import Axes3D

__all__ = ["accuracy_bars", "confusion_matrix", "heat_map", "needle_chart", "transition_network"]

_MAX_FEATURE_LABELS = 32  # A heat map with more features than this labels only some of its rows.
_MAX_NODES = 100  # A network may have an arrow for each pair of nodes, and each is drawn singly.

_COLOUR_COUNT = 10  # Matplotlib's default colours are named "C0" to "C9".
_MARKERS = ("o", "^", "s", "D", "v")
_SLANTED_LABELS: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}

# Groups of bars are 1 apart. The bars of a group together are this wide, which leaves a gap.
_GROUP_WIDTH = 0.8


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
        values: The value of each feature in each window, `(windows, features)`.
        names: A name for each feature.
        times: The time of each window, `(windows,)`, in even steps. By default the windows are
            numbered.
        relative: Whether to colour each value by its distance from its feature's median, so that
            differences between features do not hide change over time. The furthest 1% of the
            values are then off the scale.
        ax: The axes to draw on.
    """
    values = _as_matrix("values", values, shape="(windows, features)")
    window_count, feature_count = values.shape
    left, right = _time_limits(times, window_count)
    if names is not None:
        _check_length("names", names, expected=feature_count, unit="features")

    ax = _axes_or_new(ax)
    layout: dict[str, Any] = {
        "aspect": "auto",
        "interpolation": "nearest",
        "extent": (left, right, feature_count - 0.5, -0.5),
    }
    if relative:
        changes, limit = _changes_from_median(values)
        image = ax.imshow(changes.T, cmap="RdBu_r", vmin=-limit, vmax=limit, **layout)
        # White is the colour of the median on this scale, so missing values show as grey.
        ax.set_facecolor("0.6")
        ax.figure.colorbar(image, ax=ax, label="change from the median", extend="both")
    else:
        image = ax.imshow(values.T, **layout)
        ax.figure.colorbar(image, ax=ax, label="complexity")

    ax.set_xlabel("window" if times is None else "time")
    rows = range(feature_count)
    labels = _plain_labels(rows if names is None else names)
    stride = math.ceil(feature_count / _MAX_FEATURE_LABELS)
    ax.set_yticks(rows[::stride], labels[::stride], size=8)
    return ax


def _time_limits(times: ArrayLike | None, window_count: int) -> tuple[float, float]:
    """Check `times`, and return the left and right edges of cells that are centred on them."""
    centres = np.arange(window_count) if times is None else np.asarray(times, float)
    _check_length("times", centres, expected=window_count, unit="windows")
    step = (centres[-1] - centres[0]) / (window_count - 1) if window_count > 1 else 1
    rises_evenly = step > 0 and np.allclose(np.diff(centres), step, rtol=0.01, atol=0)
    if not rises_evenly:
        raise ValueError("times must rise in even steps. Leave it out to number the windows.")
    return centres[0] - step / 2, centres[-1] + step / 2


def _changes_from_median(values: np.ndarray) -> tuple[np.ndarray, float]:
    """Return each column minus its median, and the size of change at which the colour scale ends.

    The scale covers 99% of the changes that are not zero, so a few outliers cannot take it over.
    """
    finite_values = np.ma.masked_invalid(values)
    changes = finite_values - np.ma.median(finite_values, axis=0)
    sizes = np.abs(changes.compressed())
    limit = np.quantile(sizes[sizes > 0], 0.99) if sizes.any() else 1
    return changes.filled(np.nan), limit


def needle_chart(points: ArrayLike, labels: ArrayLike, *, ax: Axes3D | None = None) -> Axes3D:
    """Draw points in three dimensions, each on a needle from the plane z = 0, coloured by class.

    Args:
        points: The coordinates, `(samples, 3)`. Usually these are three principal components.
        labels: The class of each point, `(samples,)`.
        ax: The axes to draw on, which must have been made with `projection="3d"`.
    """
    points = _as_matrix("points", points, shape="(samples, 3)", columns=3)
    labels = np.asarray(labels)
    _check_length("labels", labels, expected=len(points), unit="points")
    if ax is not None and ax.name != "3d":
        raise ValueError('A needle chart needs 3-D axes. Make ax with projection="3d".')

    ax = _axes_or_new(ax, projection="3d")
    classes = list(dict.fromkeys(labels.tolist()))
    legend_handles = []
    for index, label in enumerate(classes):
        x, y, z = points[labels == label].T
        colour = _colour(index)
        # The marker changes each time that the colours start to repeat.
        marker = _MARKERS[index // _COLOUR_COUNT % len(_MARKERS)]
        # All needles of a class are one line. Each has three vertices: its foot, its tip, and a NaN
        # that breaks the line before the next needle.
        heights = np.column_stack([np.zeros_like(z), z, np.full_like(z, np.nan)]).ravel()
        ax.plot(x.repeat(3), y.repeat(3), heights, color=colour, linewidth=0.4, alpha=0.4)
        [tips] = ax.plot(x, y, z, marker, color=colour, markersize=2.5)
        legend_handles.append(tips)

    ax.set(xlabel="PC 1", ylabel="PC 2", zlabel="PC 3")
    ax.locator_params(nbins=4)
    ax.tick_params(labelsize=7, pad=0)
    ax.set_box_aspect(aspect=None, zoom=0.85)
    _add_legend(ax, legend_handles, classes, markerscale=2, borderaxespad=3)
    return ax


def confusion_matrix(
    counts: ArrayLike, *, classes: Sequence[object] | None = None, ax: Axes | None = None
) -> Axes:
    """Draw how often each true class (row) was predicted as each class (column).

    A cell shows its count, and is shaded by its share of the row.

    Args:
        counts: The number of examples for each true and predicted class, `(classes, classes)`.
        classes: A name for each class.
        ax: The axes to draw on.
    """
    counts = _as_matrix("counts", counts, shape="(classes, classes)")
    class_count = len(counts)
    _check_length("each row of counts", counts[0], expected=class_count, unit="rows")
    names = _plain_labels(range(class_count) if classes is None else classes)
    _check_length("classes", names, expected=class_count, unit="rows")

    ax = _axes_or_new(ax)
    row_totals = counts.sum(axis=1, keepdims=True)
    shares = counts / np.where(row_totals > 0, row_totals, 1)
    ax.imshow(shares, cmap="Blues", vmin=0, vmax=1)
    for row, column in np.argwhere(counts):
        is_dark = shares[row, column] > 0.6
        colour = "white" if is_dark else "black"
        text = np.format_float_positional(counts[row, column], precision=2, trim="-")
        ax.text(column, row, text, color=colour, size=8, ha="center", va="center")
    ax.set_xticks(range(class_count), names, **_SLANTED_LABELS)
    ax.set_yticks(range(class_count), names)
    ax.set(xlabel="predicted", ylabel="true")
    return ax


def accuracy_bars(
    accuracies: Mapping[Any, Mapping[Any, ArrayLike]], *, ax: Axes | None = None
) -> Axes:
    """Draw accuracies as groups of bars, in percent. Each series has its own colour.

    Args:
        accuracies: A mapping `{group: {series: accuracy}}`, such as `{"KNN": {"LZC": 0.98}}`. An
            accuracy runs from 0 to 1. An array of accuracies, one per split, is drawn as its
            mean ± standard deviation.
        ax: The axes to draw on.
    """
    percentages = _as_percentages(accuracies)
    series_names = list(dict.fromkeys(name for _, name in percentages))

    ax = _axes_or_new(ax)
    bar_width = _GROUP_WIDTH / len(series_names)
    legend_handles = {}
    for (group_index, name), values in percentages.items():
        series_index = series_names.index(name)
        x = group_index - _GROUP_WIDTH / 2 + (series_index + 0.5) * bar_width
        colour = _colour(series_index)
        legend_handles[name] = _draw_bar(ax, values, x=x, width=bar_width, colour=colour)

    label_style = _SLANTED_LABELS if len(accuracies) > 4 else {}
    ax.set_xticks(range(len(accuracies)), _plain_labels(accuracies), **label_style)
    ax.set(ylabel="accuracy (%)", ylim=(0, 102))
    if len(series_names) > 1:
        _add_legend(ax, list(legend_handles.values()), legend_handles.keys())
    return ax


def _as_percentages(
    accuracies: Mapping[Any, Mapping[Any, ArrayLike]],
) -> dict[tuple[int, Any], np.ndarray]:
    """Check `accuracies`, and return them in percent, by the group's index and the series' name."""
    percentages = {}
    for group_index, group in enumerate(accuracies.values()):
        for name, accuracy in group.items():
            percentages[group_index, name] = 100 * np.asarray(accuracy, float)
    if not percentages:
        raise ValueError('accuracies is empty. Pass, for example, {"KNN": {"LZC": 0.98}}.')
    for values in percentages.values():
        if not values.size or not np.all((values >= 0) & (values <= 100)):
            raise ValueError("Each accuracy must lie between 0 and 1. Divide percentages by 100.")
    return percentages


def _draw_bar(
    ax: Axes, percentages: np.ndarray, *, x: float, width: float, colour: str
) -> BarContainer:
    """Draw the mean of `percentages` as a labelled bar, with an error bar if there are several."""
    mean = percentages.mean()
    deviation = percentages.std(ddof=1) if percentages.size > 1 else None
    bar = ax.bar(x, mean, width, yerr=deviation, color=colour)

    label_fits_inside = mean > 25
    if label_fits_inside:
        label_y = 2
        label_colour = "white"
    else:
        label_y = percentages.max() + 2
        label_colour = "black"
    ax.text(x, label_y, f"{mean:.1f}", color=label_colour, size=8, ha="center", rotation=90)
    return bar


def transition_network(symbols: ArrayLike, *, most: int = 16, ax: Axes | None = None) -> Axes:
    """Draw which pattern follows which: the network whose links BT-DELZC parses.

    A node's area shows how often its pattern occurs, and an arrow's width shows how often that
    transition occurs. Transitions from a pattern to itself are left out, as they are in BT-DELZC.

    Args:
        symbols: Integer codes, `(time,)`, such as those from `jaxlz.dispersion_patterns`.
        most: How many of the commonest patterns to draw, up to 100.
        ax: The axes to draw on.
    """
    symbols = np.asarray(symbols)
    if symbols.dtype.kind not in "biu":  # The kinds are boolean, signed and unsigned.
        raise TypeError(
            f"symbols must be integers; got {symbols.dtype}. "
            "Turn a signal into symbols with jaxlz.dispersion_patterns."
        )
    if symbols.ndim != 1 or not symbols.size:
        raise ValueError(f"symbols must be one sequence, (time,); got shape {symbols.shape}.")
    if not 1 <= most <= _MAX_NODES:
        raise ValueError(f"most must lie between 1 and {_MAX_NODES}; got {most}.")
    network = _build_network(symbols, max_nodes=most)

    ax = _axes_or_new(ax)
    # The nodes lie on the unit circle, clockwise from the top, with their labels just outside.
    node_count = len(network.patterns)
    angles = 2 * np.pi * np.arange(node_count) / node_count
    positions = np.column_stack([np.sin(angles), np.cos(angles)])
    areas = 400 * network.pattern_counts / network.pattern_counts.max()  # In square points.
    radii = np.sqrt(areas) / 2

    strengths = network.link_counts / network.link_counts.max(initial=1)
    for (source, target), strength in zip(network.links, strengths, strict=True):
        arrow = {
            "arrowstyle": "-|>",
            "connectionstyle": "arc3,rad=0.15",  # The curve keeps opposite arrows apart.
            "color": "0.25",
            "alpha": 0.25 + 0.6 * strength,
            "linewidth": 0.3 + 2 * strength,
            "shrinkA": radii[source] + 1,  # Each end stops one point short of its node.
            "shrinkB": radii[target] + 1,
        }
        ax.annotate("", xy=positions[target], xytext=positions[source], arrowprops=arrow)
    ax.scatter(positions[:, 0], positions[:, 1], s=areas, zorder=4)
    for (x, y), pattern in zip(1.2 * positions, network.patterns, strict=True):
        ax.text(x, y, str(pattern), size=8, ha="center", va="center")
    ax.set(xlim=(-1.35, 1.35), ylim=(-1.35, 1.35), aspect="equal")
    ax.set_axis_off()
    return ax


class _Network(NamedTuple):
    """The commonest patterns of a sequence, as nodes, and the transitions between them."""

    patterns: np.ndarray  # The pattern of each node, in ascending order, `(nodes,)`.
    pattern_counts: np.ndarray  # How often each pattern occurs, `(nodes,)`.
    links: np.ndarray  # The indices of each link's source and target node, `(links, 2)`.
    link_counts: np.ndarray  # How often each link occurs, `(links,)`.


def _build_network(symbols: np.ndarray, *, max_nodes: int) -> _Network:
    """Count the commonest patterns in `symbols`, and the transitions from one to another."""
    patterns, sequence, counts = np.unique(symbols, return_inverse=True, return_counts=True)
    commonest_first = np.argsort(-counts, kind="stable")
    kept = np.sort(commonest_first[:max_nodes])

    # `sequence`, `kept` and `transitions` all hold indices into `patterns`.
    transitions = np.column_stack([sequence[:-1], sequence[1:]])
    joins_kept_patterns = np.isin(transitions, kept).all(axis=1)
    is_self_loop = transitions[:, 0] == transitions[:, 1]
    node_pairs = np.searchsorted(kept, transitions[joins_kept_patterns & ~is_self_loop])
    links, link_counts = np.unique(node_pairs, axis=0, return_counts=True)
    return _Network(patterns[kept], counts[kept], links, link_counts)


def _axes_or_new(ax: Any, *, projection: str | None = None) -> Any:
    """Return `ax`, or the axes of a new figure if `ax` is None."""
    if ax is not None:
        return ax
    pyplot = require("matplotlib.pyplot", "diagnosis")
    return pyplot.figure(layout="constrained").add_subplot(projection=projection)


def _colour(index: int) -> str:
    """Return the name of the default colour for the class or series with this index."""
    return f"C{index % _COLOUR_COUNT}"


def _plain_labels(names: Iterable[object]) -> list[str]:
    """Return `names` as strings with their dollar signs escaped, so that none is math text."""
    return [str(name).replace("$", r"\$") for name in names]


def _add_legend(ax: Axes, handles: Sequence[Any], names: Iterable[object], **style: Any) -> None:
    """Add a legend to the right of `ax`, with one of `names` for each of `handles`."""
    # The names go in afterwards, because `legend` may drop those that start with an underscore.
    blanks = [" "] * len(handles)
    legend = ax.legend(
        handles, blanks, loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, **style
    )
    for text, name in zip(legend.get_texts(), _plain_labels(names), strict=True):
        text.set(text=name, size=8)


def _as_matrix(
    name: str, values: ArrayLike, *, shape: str, columns: int | None = None
) -> np.ndarray:
    """Check that `values` is a matrix that is not empty, and return it as floats.

    Args:
        name: The argument's name, for the error message.
        values: The argument. Its masked values become NaN.
        shape: The expected shape in words, for the error message.
        columns: The required number of columns, or None if any number will do.
    """
    matrix: np.ndarray = np.ma.filled(np.ma.asarray(values, float), np.nan)
    if matrix.ndim != 2 or not matrix.size or (columns is not None and matrix.shape[1] != columns):
        raise ValueError(f"{name} must have shape {shape} and not be empty; got {matrix.shape}.")
    return matrix


def _check_length(name: str, items: Any, *, expected: int, unit: str) -> None:
    """Raise a `ValueError` unless `items`, the argument called `name`, has shape `(expected,)`."""
    if np.shape(items) != (expected,):
        raise ValueError(
            f"{name} must have one entry for each of the {expected} {unit}; "
            f"got shape {np.shape(items)}."
        )
