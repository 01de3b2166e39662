"""LZC, PLZC, DELZC and BT-DELZC, with their symbols, against published values and the reference."""

import itertools
import json
from pathlib import Path

import jax
import numpy as np
import pytest
import scipy.io

import jaxlz
from jaxlz._measures.lookup import row_function_of
from jaxlz._rows.backend import Backend
from jaxlz._scales.across import Across
from jaxlz._scales.hierarchy import Hierarchy
from tests import reference
from tests.support import MEASURES, assert_close, each_row, hard_signals, noise

pytestmark = pytest.mark.usefixtures("one_device")

EXPECTED = Path(__file__).parents[1] / "expected"
WORKED_EXAMPLE = [1, 5, 9, 1, 9, 5, 1, 1, 5, 9, 5, 1, 9, 1, 5, 5, 9, 1]
# The numbers of the CWRU recordings that the paper uses, all with a motor load of 0 hp.
CWRU_0HP = [278, 274, 270, 282, 286, 290, 294, 313, 315, 298, 310, 302]


def many_hard_signals(n):
    """Return enough signals for the bit-parallel parse, and for a last tile that is not full."""
    return np.concatenate([hard_signals(n, seed) for seed in range(5)])


def fan_end(data_dir, number):
    """Return the vibration at the fan end of the motor, from a numbered CWRU recording."""
    return scipy.io.loadmat(data_dir / "cwru" / f"{number}.mat")[f"X{number}_FE_time"][:, 0]


def test_published_counts():
    for text, count in json.loads((EXPECTED / "lz76.json").read_text())["counts"].items():
        assert jaxlz.lz76(text) == jaxlz.lz76(text.encode()) == reference.lz76(text) == count


def test_worked_example():
    terms = jaxlz.link_complexities(WORKED_EXAMPLE, m=1, c=3, tau=1)
    per_phrase = np.log2([4, 5, 5]) / [4, 5, 5]
    assert_close(terms.weights, np.array([5, 6, 5]) / 16)
    assert_close(terms.incoming, per_phrase * [3, 3, 3])
    assert_close(terms.outgoing, per_phrase * [3, 3, 4])
    assert_close(jaxlz.bt_delzc(WORKED_EXAMPLE, m=1, c=3, tau=1), 1.4991055921)
    assert_close(reference.bt_delzc(WORKED_EXAMPLE, m=1, c=3, tau=1), 1.4991055921, 1e-10)


@pytest.mark.parametrize("name", MEASURES)
def test_x64_equals_the_reference(name):
    x = many_hard_signals(600)
    with jax.enable_x64(True):
        values = getattr(jaxlz, name)(x)
    assert values.dtype == np.float64
    assert_close(values, each_row(getattr(reference, name), x), 1e-9)


@pytest.mark.parametrize("name", MEASURES)
def test_float32_with_lengths_along_any_axis(name):
    x = many_hard_signals(600).astype(np.float32)
    length = np.random.default_rng(0).integers(9, 601, len(x))
    expected = [getattr(reference, name)(signal[:n]) for signal, n in zip(x, length, strict=True)]
    arranged = x.reshape(5, 8, 600).transpose(0, 2, 1)
    values = jax.jit(lambda x, n: getattr(jaxlz, name)(x, length=n, axis=1))(
        arranged, length.reshape(5, 8)
    )
    assert values.dtype == np.float32
    assert_close(values, np.reshape(expected, (5, 8)))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("lzc", {"normalize": False, "strict": True}),
        ("lzc", {"threshold": "median"}),
        ("lzc", {"threshold": "median", "strict": True}),
        ("lzc", {"threshold": 1}),
        ("plzc", {"m": 8, "tau": 1}),
        ("plzc", {"m": 12, "tau": 3, "normalize": False}),
        ("delzc", {"m": 6, "c": 6, "tau": 1}),
        ("delzc", {"m": 1, "c": 1000}),
        ("delzc", {"m": 2, "c": 17}),
        ("delzc", {"m": 1, "c": 6, "binning": "width"}),
        ("delzc", {"m": 2, "c": 4, "binning": "quantile"}),
        ("delzc", {"m": 1, "c": 32, "binning": "quantile"}),
        ("bt_delzc", {"m": 6, "c": 6, "tau": 1}),
        ("bt_delzc", {"m": 1, "c": 3, "direction": "in"}),
        ("bt_delzc", {"m": 1, "c": 2, "direction": "out", "self_loops": True}),
        ("bt_delzc", {"patterns": "ordinal"}),
    ],
    ids=str,
)
def test_options_against_the_reference(name, options):
    x = many_hard_signals(250)
    expected = each_row(getattr(reference, name), x, **options)
    assert_close(getattr(jaxlz, name)(x, **options), expected)


@pytest.mark.parametrize("seed", range(4))
def test_random_parameters_and_lengths(seed):
    rng = np.random.default_rng(seed)
    options = {"m": rng.integers(2, 6), "c": rng.integers(2, 8), "tau": rng.integers(1, 5)}
    x = hard_signals(200, seed)
    length = rng.integers(20, 201, 8)
    for name in ("delzc", "bt_delzc"):
        expected = [
            getattr(reference, name)(signal[:n], **options)
            for signal, n in zip(x, length, strict=True)
        ]
        assert_close(getattr(jaxlz, name)(x, length=length, **options), expected)


@pytest.mark.parametrize("threshold", ["mean", "median"])
def test_envelope(threshold):
    x = 5 + noise(6, 300).cumsum(axis=1)
    length = [300, 299, 256, 101, 10, 5]
    x[1] = 0.1
    x[2] = np.sin(np.pi / 8 * np.arange(300))
    values = jaxlz.lzc(x, envelope=True, threshold=threshold, length=length)
    expected = [
        reference.lzc(signal[:n], envelope=True, threshold=threshold)
        for signal, n in zip(x, length, strict=True)
    ]
    # These two envelopes are constant, where SciPy's are rounding noise.
    expected[1:3] = [reference.normalized([1] * n, 2) for n in length[1:3]]
    assert_close(values, expected)


@pytest.mark.parametrize("name", MEASURES)
@pytest.mark.parametrize("batch", [2, 24], ids=["few", "many"])
def test_the_accelerator_path(name, batch):
    x = many_hard_signals(300)[-batch - 3 : -3]
    function = Across(Hierarchy(1), row_function_of(getattr(jaxlz, name), {}))
    with jax.enable_x64(True):
        values = jax.jit(function, static_argnums=2)(
            x, np.full(batch, 300, "i4"), Backend.ACCELERATOR
        )
    expected = each_row(reference.hierarchical, x, measure=getattr(reference, name), levels=1)
    assert_close(values, expected, 1e-9)


@pytest.mark.parametrize("kinds", [[0, 4], [0, 5]], ids=["short", "half the signal"])
def test_link_sequences_of_long_signals(kinds):
    x = np.concatenate([hard_signals(9000, seed)[kinds] for seed in range(4)])
    assert_close(jaxlz.bt_delzc(x), each_row(reference.bt_delzc, x))


def test_symbolizers():
    x = noise(3, 60)
    x[2, 5] = np.nan
    ranks = {order: code for code, order in enumerate(itertools.permutations(range(4)))}
    cases = {
        jaxlz.binary_symbols: reference.binary,
        jaxlz.ordinal_patterns: lambda x: [
            ranks[tuple(np.argsort(o))] for o in reference.ordinal(x)
        ],
        jaxlz.dispersion_patterns: lambda x: np.dot(reference.dispersion(x), [64, 16, 4, 1]),
    }
    for symbolizer, expected in cases.items():
        whole, short, spoiled = np.asarray(symbolizer(x.T, length=[60, 50, 60], axis=0)).T
        np.testing.assert_array_equal(whole, expected(x[0]))
        np.testing.assert_array_equal(short, [*expected(x[1, :50]), *[-1] * 10])
        assert (spoiled == -1).all()


@pytest.mark.parametrize("options", [{"m": 3, "c": 4}, {"m": 6, "c": 6}], ids=str)
def test_link_complexities(options):
    x = hard_signals(200)[4]
    patterns, *fields = map(np.asarray, jaxlz.link_complexities(x, **options))
    expected = reference.link_terms(x, **options)
    occurring = np.unique(np.asarray(jaxlz.dispersion_patterns(x, **options))[1:-1])
    unused = len(patterns) - len(expected)
    np.testing.assert_array_equal(patterns, [*occurring, *[-1] * unused])
    assert_close(np.transpose(fields), np.pad(expected, ((0, unused), (0, 0))))


@pytest.mark.parametrize("name", MEASURES)
def test_independent_values_on_a_bearing(data_dir, name):
    x = fan_end(data_dir, 278)[:5000]
    for case in json.loads((EXPECTED / "cwru_278.json").read_text())["cases"]:
        options = {"measures": name, "m": case["m"], "c": case["c"], "tau": case["tau"]}
        with jax.enable_x64(True):
            assert_close(jaxlz.featurize(x, **options).values, case[name], 1e-9)
    assert_close(jaxlz.featurize(x.astype("f4"), **options).values, case[name], 0.003)


def test_the_papers_whole_job(data_dir):
    starts = np.random.default_rng(0).integers(0, 115_000, 100)
    x = np.array([fan_end(data_dir, n)[starts[:, None] + np.arange(5000)] for n in CWRU_0HP])
    values = jaxlz.featurize(x).values
    assert values.shape == (12, 100, 15)
    for recording, window in enumerate(range(0, 100, 9)):
        assert_close(values[recording, window], reference.hierarchical(x[recording, window]))
