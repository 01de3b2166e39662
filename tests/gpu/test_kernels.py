"""Compare the CUDA kernels with the reference. The mock also checks each memory access."""

import functools

import jax
import numpy as np
import pytest

import jaxlz
from jaxlz._parse import LinkOptions, Symbols
from jaxlz._parse.comparison import Case, Trial, symbol_rows
from jaxlz._parse.cuda import implementation
from jaxlz._parse.interface import Selection
from tests.gpu.journal import recorded
from tests.parse.support import assert_phrases, every_binary_row

BOTH = LinkOptions(("in", "out"), self_loops=False)
LOOPS = LinkOptions(("in", "out"), self_loops=True)


@pytest.fixture(params=["by_warps", "by_blocks"])
def check_phrases(request, monkeypatch):
    """A function that checks phrase starts and counts, with each of the two kernels preferred."""
    monkeypatch.setattr(implementation, "suits_a_warp", lambda *_: request.param == "by_warps")
    return functools.partial(assert_phrases, implementation)


def test_every_short_binary_row(check_phrases):
    check_phrases(every_binary_row(longest=9))


@pytest.mark.parametrize(("n", "alphabet"), [(513, 3), (2100, 2), (1025, 24), (1100, 256)])
def test_phrases(check_phrases, n, alphabet):
    check_phrases(Case(21, n, alphabet).symbols())


def test_rows_that_are_their_own_rotations(check_phrases):
    """Such rows have equal rotations, which no round of sorting can tell apart."""
    rng = np.random.default_rng(0)
    periods = [period for period in range(1, 721) if 720 % period == 0]
    codes = np.array([np.resize(rng.integers(0, 3, period), 720) for period in periods], np.uint8)
    check_phrases(Symbols(codes, np.full(len(codes), 720, np.int32), 3))


@pytest.mark.parametrize("dtype", ["u1", "i4"])
def test_symbols_of_any_range(check_phrases, dtype):
    rng = np.random.default_rng(0)
    info = np.iinfo(dtype)
    values = [rng.integers(-(2**bits), 2**bits, 5) for bits in range(info.bits)]
    values[-1][:2] = info.min, info.max
    codes = np.take_along_axis(np.array(values), symbol_rows(info.bits, 130, 5), axis=1)
    length = rng.integers(0, 131, info.bits, np.int32)
    length[:3] = 0, 1, 130
    check_phrases(Symbols(codes.astype(dtype), length, None))


@pytest.mark.parametrize(
    "cases",
    [
        [
            Case(21, 1312, 3, task=BOTH),
            Case(14, 400, 300, task=LinkOptions(("out",), self_loops=True)),
        ],
        [
            Case(14, 90, 2**30, task=LinkOptions(("in",), self_loops=False)),
            Case(7, 3, 4, task=BOTH),
        ],
        [
            Case(7, 3000, 5, task=LOOPS),
            Case(7, 2500, 1296, task=LinkOptions(("out",), self_loops=True)),
        ],
        [Case(2, 4200, 2**20, task=LOOPS), Case(2, 7000, 6000, task=BOTH)],
        [Case(14, n, a, task="lz78") for n, a in [(1, 2), (700, 2), (300, 17), (300, 2**31)]],
        [Case(14, n, a, task="lzw") for n, a in [(1, 2), (700, 2), (300, 17), (300, 2**31)]],
        [Case(14, 300, 2**31, task="histogram"), Case(14, 1100, 1296, task="median")],
    ],
)
def test_links_words_and_sorting(cases):
    assert Trial(implementation, *cases).agrees()


def test_links_of_more_patterns_than_16_bits_hold():
    rng = np.random.default_rng(0)
    common = rng.choice([5, 5 + 2**16], 200)  # These two patterns have the same low 16 bits.
    row = np.concatenate([common, rng.integers(0, 66000, 65800)]).astype(np.int32)
    links = jax.jit(implementation.parse_links, static_argnums=1)(
        Symbols(row[None], np.int32([len(row)]), 66000), LOOPS
    )
    case = Case(1, len(row), 66000, task=LOOPS)
    assert case.found_answer(jax.device_get(links), 0) == case.expected_answer(row)


def test_order_statistics_in_float64():
    rng = np.random.default_rng(0)
    rows = rng.choice([-1, 1], (3, 600)) * (1 + 1e-12 * rng.integers(0, 2**20, (3, 600)))
    length = np.int32([600, 333, 3])
    ranks = np.int32([[0, 299, 599], [1, 1, 332], [0, 1, 2]])
    with jax.enable_x64(True):
        found = jax.jit(implementation.order_statistics)(Selection(rows, length, ranks))
    expected = [np.sort(row[:n])[k] for row, n, k in zip(rows, length, ranks, strict=True)]
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize(
    ("below", "above", "expected"),
    [
        (Case(2, 256, 2), Case(2, 257, 2), ["phrases", "sorted_phrases"]),
        (
            Case(512, 8192, 2, filled_rows=1),
            Case(512, 8193, 2, filled_rows=1),
            ["phrases", "sorted_phrases"],
        ),
        (Case(1, 23552, 256, task=BOTH), Case(1, 23553, 256, task=BOTH), [True, False]),
        (Case(1, 9696, 1296, task=BOTH), Case(1, 9697, 1296, task=BOTH), [True, False]),
    ],
)
def test_both_sides_of_each_limit(mock, below, above, expected):
    with recorded() as journal:
        assert Trial(implementation, below).agrees() and Trial(implementation, above).agrees()
    if isinstance(below.task, LinkOptions):
        # For links, the limit decides whether the groups are in shared memory.
        assert [p.shared_bytes > 0 for p in journal.parses if p.name == "links"] == expected
    else:
        assert [parse.name for parse in journal.parses] == expected


@pytest.mark.parametrize("n", [1023, 1024, 1025])
def test_both_sides_of_the_longest_sequence_of_a_warp(n):
    row = np.zeros(2 * n + 2, np.uint8)
    row[::2] = np.random.default_rng(0).integers(1, 4, n + 1)
    links = implementation.parse_links(Symbols(row[None], np.int32([len(row)]), 4), BOTH)
    assert links.lengths[0, 0, 0] == n
    case = Case(1, len(row), 4, task=BOTH)
    assert case.found_answer(jax.device_get(links), 0) == case.expected_answer(row)


@pytest.mark.parametrize("n", [100, 2500])
@pytest.mark.parametrize("dtype", ["u1", "i4"])
def test_symbols_and_lengths_out_of_range_stay_in_bounds(dtype, n):
    codes = np.random.default_rng(0).integers(-(2**31), 2**31, (3, n)).astype(dtype)
    symbols = Symbols(codes, np.int32([2**31 - 1, -(2**31), 2]), 3)

    @jax.jit
    def everything(symbols):
        words = implementation.word_counts(symbols, overlap=True)
        visits = implementation.parse_links(symbols, LOOPS).visits
        return implementation.phrase_counts(symbols), words, visits.sum(axis=1)

    counts, words, visits = jax.device_get(everything(symbols))
    assert (counts[1], words[1], visits.tolist()) == (0, 0, [n - 2, 0, 0])
    assert counts[0] <= n and words[0] <= n


def test_a_long_row():
    row = symbol_rows(4, 70000, 4)[3]  # The fourth kind of row is nearly periodic.
    with jax.default_device("cpu"):
        expected = np.asarray(jaxlz.phrase_starts(row))
    np.testing.assert_array_equal(jaxlz.phrase_starts(jax.device_put(row)), expected)
