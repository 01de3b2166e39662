"""Compare each implementation, instruction set and algorithm with the reference."""

import functools
import itertools

import jax
import numpy as np
import pytest

import jaxlz
from jaxlz._parse import LinkOptions, Symbols, code_dtype
from jaxlz._parse.comparison import Case, Trial, symbol_rows
from jaxlz._parse.cpu import implementation as cpu_implementation
from jaxlz._parse.cpu import library
from jaxlz._parse.interface import Selection
from jaxlz._parse.portable import bit_parallel, dictionary
from jaxlz._parse.portable import implementation as portable
from jaxlz._rows.backend import Backend
from tests import reference
from tests.parse.support import assert_phrases, every_binary_row
from tests.support import MEASURES, assert_close, each_row, hard_signals

# For each portable algorithm: whether it is the bit-parallel one, and its back end.
ALGORITHMS = {
    "bit-parallel": (True, Backend.CPU),
    "bit-parallel unrolled": (True, Backend.ACCELERATOR),
    "prefix doubling": (False, Backend.ACCELERATOR),
}


@pytest.fixture(params=["plain", "avx2", "avx512", "neon", *ALGORITHMS])
def implementation(request, monkeypatch):
    """The C++ implementation with each instruction set, and the portable with each algorithm."""
    if request.param in ALGORITHMS:
        suits, backend = ALGORITHMS[request.param]
        request.getfixturevalue("quick_compile")
        monkeypatch.setattr(portable, "suits_bit_parallel", lambda *_: suits)
        yield portable.Portable(backend, stops_early=backend is Backend.CPU)
        return
    kernels = request.getfixturevalue("cpu_kernels")
    usual = library.instruction_set()
    if not kernels.jaxlz_use_variant(request.param.encode()):
        pytest.skip(f"this processor has no {request.param}")
    yield cpu_implementation
    kernels.jaxlz_use_variant(usual.encode())


def test_every_short_binary_row(implementation):
    assert_phrases(implementation, every_binary_row(longest=10))


@pytest.mark.parametrize(("n", "alphabet"), [(513, 3), (2100, 2), (300, 40320)])
def test_phrases(implementation, n, alphabet):
    assert_phrases(implementation, Case(42, n, alphabet).symbols())


@pytest.mark.parametrize(
    ("n", "alphabet", "options"),
    [
        (1312, 3, LinkOptions(("in", "out"), self_loops=False)),
        (400, 300, LinkOptions(("out",), self_loops=True)),
        (90, 2**30, LinkOptions(("in",), self_loops=False)),
    ],
)
def test_links(implementation, n, alphabet, options):
    assert Trial(implementation, Case(42, n, alphabet, task=options)).agrees()


@pytest.fixture(params=["cpu", "portable"])
def cpu_or_portable(request):
    """The C++ and the portable implementation, for work that has one algorithm in each."""
    if request.param == "cpu":
        request.getfixturevalue("cpu_kernels")
        return cpu_implementation
    request.getfixturevalue("quick_compile")
    return portable.Portable(Backend.CPU)


@pytest.mark.parametrize(("n", "alphabet"), [(1, 2), (700, 2), (300, 16), (300, 17), (300, 2**31)])
def test_words_and_symbol_counts(cpu_or_portable, n, alphabet):
    symbols = Case(42, n, alphabet).symbols()

    def everything(symbols):
        words = [cpu_or_portable.word_counts(symbols, overlap) for overlap in (False, True)]
        return *words, cpu_or_portable.symbol_counts(symbols)

    found = jax.device_get(jax.jit(everything)(symbols))
    for row, size, lz78, lzw, counts in zip(symbols.codes, symbols.length, *found, strict=True):
        assert [lz78, lzw] == [reference.dictionary_size(row[:size], p) for p in ("lz78", "lzw")]
        assert counts[counts > 0].tolist() == np.unique(row[:size], return_counts=True)[1].tolist()


@pytest.mark.parametrize(("dtype", "count"), [("f4", 1), ("f8", 1), ("f4", 3), ("f8", 1500)])
def test_order_statistics(cpu_or_portable, dtype, count):
    rise = np.arange(700.0)
    extremes = np.resize([-np.inf, -1e38, -1e-37, -0.0, 0.0, 1e-37, 1e38, np.inf], 700)
    others = [rise, -rise, np.minimum(rise, rise[::-1]), extremes]
    rows = np.tile(np.concatenate([hard_signals(700), others]).astype(dtype), (2, 1))
    # Each row occurs twice: once whole, and once with a tiny length from -1 upwards.
    half = len(rows) // 2
    length = np.int32([700] * half + list(range(-1, half - 1)))
    ranks = np.int32(np.arange(1, count + 1) * length[:, None] // (count + 1))
    with jax.enable_x64(True):
        found = np.asarray(
            jax.jit(cpu_or_portable.order_statistics)(Selection(rows, length, ranks))
        )
    for row, size, wanted, values in zip(rows, length, ranks, found, strict=True):
        np.testing.assert_array_equal(values, np.sort(row[:size])[wanted] if size > 0 else 0)


@pytest.mark.parametrize("overlap", [False, True])
def test_the_largest_dictionaries(cpu_or_portable, overlap):
    """All binary rows of 12 symbols include the one whose tree needs the most room."""
    codes = np.array(list(itertools.product((0, 1), repeat=12)), np.uint8)
    symbols = Symbols(codes, np.full(len(codes), 12, np.int32), 2)
    found = jax.jit(cpu_or_portable.word_counts, static_argnums=1)(symbols, overlap)
    expected = each_row(reference.dictionary_size, codes, parse="lzw" if overlap else "lz78")
    np.testing.assert_array_equal(found, expected)
    assert expected.max() <= dictionary.most_nodes(12, 2, overlap=overlap) <= expected.max() + 3


@pytest.mark.parametrize(
    ("backend", "rows", "n", "bits"),
    [(Backend.CPU, 3, 2**15, 16), (Backend.ACCELERATOR, 64, 2**14, 1)],
)
@pytest.mark.slow
def test_both_sides_of_the_portable_switch(backend, rows, n, bits):
    for width, suits in [(n, True), (n + 1, False)]:
        assert portable.suits_bit_parallel(rows, width, bits, backend) == suits
        length = np.where(np.arange(rows) < 7, width, 0).astype(np.int32)
        codes = symbol_rows(rows, width, 2**bits).astype(code_dtype(2**bits))
        assert_phrases(portable.Portable(backend), Symbols(codes, length, 2**bits))


@pytest.mark.parametrize("name", MEASURES)
@pytest.mark.slow
def test_the_implementations_agree_through_a_measure(name, use_portable_implementation):
    x = np.concatenate([hard_signals(700, seed) for seed in range(2)])
    measure = functools.partial(jaxlz.hierarchical, measure=getattr(jaxlz, name), levels=1)
    default = np.asarray(measure(x))
    use_portable_implementation()
    assert "custom_call @jaxlz" not in jax.jit(measure).lower(x).as_text()
    np.testing.assert_array_equal(measure(x), default)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("plzc", {"m": 2, "tau": 32}),
        ("plzc", {"m": 3, "tau": 1}),
        ("plzc", {"m": 7, "tau": 2}),
        ("delzc", {"m": 2, "c": 16, "tau": 4}),
        ("delzc", {"m": 2, "c": 256, "tau": 1}),
        ("delzc", {"m": 3, "c": 3, "tau": 7}),
        ("delzc", {"m": 6, "c": 6, "tau": 2}),
    ],
)
def test_spellings_of_every_width(name, options):
    x = hard_signals(1500)
    expected = each_row(getattr(reference, name), x, normalize=False, **options)
    assert_close(getattr(jaxlz, name)(x, normalize=False, **options), expected)


def test_outside_references_agree():
    antropy = pytest.importorskip("antropy")
    divsufsort = pytest.importorskip("pydivsufsort")
    for alphabet in (2, 200, 5000):
        codes = symbol_rows(35, 700, alphabet, seed=alphabet)
        counts = jaxlz.lz76(codes).tolist()
        assert counts == [reference.lz76(row) for row in codes]
        assert counts == [divsufsort.lempel_ziv_complexity(row) for row in codes]
        assert counts == [antropy.lziv_complexity(row) for row in codes]


@pytest.mark.parametrize("name", MEASURES)
def test_lowering_with_no_gpu_takes_the_cuda_kernels(name):
    measure = jax.jit(functools.partial(jaxlz.hierarchical, measure=getattr(jaxlz, name)))
    traced = measure.trace(jax.ShapeDtypeStruct((64, 5000), np.float32))
    text = traced.lower(lowering_platforms=("cuda",)).as_text()
    assert text.count("__gpu$xla.gpu.ptx") == (2 if name == "bt_delzc" else 1)
    assert "stablehlo.while" not in text
    for platform in ("rocm", "tpu"):
        assert "custom_call" not in traced.lower(lowering_platforms=(platform,)).as_text()


@pytest.mark.parametrize(("stops_early", "steps"), [(True, 40), (False, 640)])
def test_the_bit_parallel_parse_stops_at_the_longest_row(monkeypatch, stops_early, steps):
    # Each step calls `union` once, so a callback in it counts the steps.
    taken = []
    union = bit_parallel.union

    def counting(words, axis):
        jax.debug.callback(lambda: taken.append(1))
        return union(words, axis)

    monkeypatch.setattr(bit_parallel, "union", counting)
    symbols = Symbols(symbol_rows(3, 640, 2).astype("u1"), np.int32([7, 40, -1]), 2)
    counts = jax.jit(portable.Portable(Backend.CPU, stops_early).phrase_counts)(symbols)
    expected = [reference.lz76(symbols.codes[0, :7]), reference.lz76(symbols.codes[1, :40]), 0]
    assert counts.tolist() == expected
    jax.effects_barrier()
    assert len(taken) == steps
