"""What the functions of `jaxlz.plot` draw, and which arguments they refuse."""

import io

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib import pyplot as plt
from matplotlib.figure import Figure

from jaxlz import plot

# Broken math text, working math text, and a name that legends hide.
NAMES = [r"$\nope{$", "$1 to $2", "_spare"]
DRAW = {
    "heat_map": lambda ax: plot.heat_map(np.eye(3), names=NAMES, ax=ax),
    "needle_chart": lambda ax: plot.needle_chart(np.eye(3), NAMES, ax=ax),
    "confusion_matrix": lambda ax: plot.confusion_matrix(np.eye(3), classes=NAMES, ax=ax),
    "bar groups": lambda ax: plot.accuracy_bars({name: {"a": 1} for name in NAMES}, ax=ax),
    "bar series": lambda ax: plot.accuracy_bars({"a": dict.fromkeys(NAMES, 1)}, ax=ax),
}


@pytest.fixture
def ax():
    return Figure().add_subplot()


@pytest.mark.parametrize("name", DRAW)
def test_plots_return_their_axes_and_keep_names_as_text(name):
    ax = Figure().add_subplot(projection="3d" if name == "needle_chart" else None)
    assert DRAW[name](ax) is ax
    svg = io.StringIO()
    with mpl.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(svg, format="svg")
    assert all(f">{text}<" in svg.getvalue() for text in NAMES)


def test_axes_are_made_when_none_are_given():
    mpl.use("agg")
    assert [DRAW[name](None).name for name in ("heat_map", "needle_chart")] == ["rectilinear", "3d"]
    plt.close("all")


def test_heat_map_has_time_across_and_leaves_nan_blank(ax):
    values = np.array([[1, 2], [3, np.nan], [5, 6]])
    [image] = plot.heat_map(values, times=[10, 12, 14], ax=ax).images
    np.testing.assert_array_equal(image.get_array().filled(-1), [[1, 3, 5], [2, -1, 6]])
    assert ax.get_xlim() == (9, 15)


def test_a_relative_heat_map_shows_change_and_not_level(ax):
    values = np.array([[1, 50, np.nan], [2, 48, np.nan], [4, np.nan, np.nan]])
    [image] = plot.heat_map(values, relative=True, ax=ax).images
    np.testing.assert_array_equal(image.get_array().filled(9), [[-1, 0, 2], [1, -1, 9], [9, 9, 9]])
    assert image.norm(0) == 0.5

    spiked = np.append(np.tile([-1, 0, 1], 100), 1000)[:, None]
    assert plot.heat_map(spiked, relative=True, ax=ax).images[-1].get_clim() == (-1, 1)
    assert plot.heat_map(np.ones((3, 2)), relative=True, ax=ax).images[-1].norm(0) == 0.5


def test_needles_run_from_the_plane_to_their_points():
    ax = Figure().add_subplot(projection="3d")
    needles, tips, *_ = plot.needle_chart([[1, 2, -3], [4, 5, 6]], ["a", "b"], ax=ax).lines
    np.testing.assert_array_equal(np.transpose(needles.get_data_3d())[:2], [[1, 2, 0], [1, 2, -3]])
    np.testing.assert_array_equal(np.ravel(tips.get_data_3d()), [1, 2, -3])


def test_confusion_matrix_has_true_classes_in_rows(ax):
    plot.confusion_matrix([[300, 100], [0, 0]], ax=ax)
    assert {t.get_position(): t.get_text() for t in ax.texts} == {(0, 0): "300", (1, 0): "100"}
    np.testing.assert_array_equal(ax.images[0].get_array(), [[0.75, 0.25], [0, 0]])


def test_bars_show_mean_and_spread_in_percent(ax):
    plot.accuracy_bars({"KNN": {"a": [0.4, 0.5, 0.6], "b": 0.9}, "tree": {"b": 0.7}}, ax=ax)
    assert [bar.get_height() for bar in ax.patches] == pytest.approx([50, 90, 70])
    assert ax.patches[1].get_facecolor() == ax.patches[2].get_facecolor()
    [[whisker]] = [lines.get_segments() for lines in ax.collections]
    assert whisker[:, 1] == pytest.approx([40, 60])


@pytest.mark.parametrize(
    "most, expected", [(16, {("7", "9"), ("9", "7"), ("9", "3")}), (2, {("7", "9"), ("9", "7")})]
)
def test_network_links_the_commonest_patterns_without_self_loops(ax, most, expected):
    plot.transition_network([7, 7, 9, 7, 9, 3], most=most, ax=ax)
    labels = [text for text in ax.texts if text.get_text()]

    def node_at(place):
        return max(labels, key=lambda text: np.dot(text.get_position(), place)).get_text()

    arrows = [text for text in ax.texts if not text.get_text()]
    assert {(node_at(arrow.xyann), node_at(arrow.xy)) for arrow in arrows} == expected


def test_network_of_one_pattern_has_no_links(ax):
    assert [text.get_text() for text in plot.transition_network([5, 5], ax=ax).texts] == ["5"]


@pytest.mark.parametrize(
    "function, arguments, options, message",
    [
        (plot.heat_map, [np.ones(3)], {}, r"\(windows, features\)"),
        (plot.heat_map, [np.eye(3)], {"names": ["a"]}, "each of the 3 features"),
        (plot.heat_map, [np.eye(3)], {"times": [0, 1, 5]}, "even steps"),
        (plot.needle_chart, [np.eye(2), [0, 1]], {}, r"\(samples, 3\)"),
        (plot.needle_chart, [np.eye(3), [0, 1, 2]], {}, 'projection="3d"'),
        (plot.confusion_matrix, [np.ones((2, 3))], {}, "each of the 2 rows"),
        (plot.accuracy_bars, [{"a": {"b": 98}}], {}, "Divide percentages by 100"),
        (plot.accuracy_bars, [{}], {}, "empty"),
        (plot.transition_network, [[0.5, 1.5]], {}, "dispersion_patterns"),
        (plot.transition_network, [[0, 1]], {"most": 1000}, "between 1 and 100"),
    ],
)
def test_bad_arguments_are_named(ax, function, arguments, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        function(*arguments, **options, ax=ax)
