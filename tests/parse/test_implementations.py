"""Every route, instruction set and algorithm against the reference."""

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
from tests.support import MEASURES, assert_close, each_row, hard_signals

ALGORITHMS = {
    "bit-parallel": (True, Backend.CPU),
    "bit-parallel unrolled": (True, Backend.ACCELERATOR),
    "prefix doubling": (False, Backend.ACCELERATOR),
}


@pytest.fixture(params=["plain", "avx2", "avx512", "neon", *ALGORITHMS])
def implementation(request, monkeypatch):
    if request.param in ALGORITHMS:
        suits, backend = ALGORITHMS[request.param]
        request.getfixturevalue("quick_compile")
        monkeypatch.setattr(portable, "suits_bit_parallel", lambda *_: suits)
        yield portable.Portable(backend, stops_early=backend is Backend.CPU)
        return
    kernels, usual = request.getfixturevalue("cpu_kernels"), library.instruction_set()
    if not kernels.jaxlz_use_variant(request.param.encode()):
        pytest.skip(f"this processor has no {request.param}")
    yield cpu_implementation
    kernels.jaxlz_use_variant(usual.encode())


def assert_phrases(implementation, symbols):
    both = jax.jit(
        lambda symbols: (implementation.phrase_mask(symbols), implementation.phrase_counts(symbols))
    )
    masks, counts = jax.device_get(both(symbols))
    for row, size, mask, count in zip(symbols.codes, symbols.length, masks, counts, strict=True):
        expected = reference.phrase_starts(row[:size])
        assert (np.flatnonzero(mask).tolist(), count) == (expected, len(expected))


def test_every_short_binary_row(implementation):
    rows = [row for n in range(11) for row in itertools.product((0, 1), repeat=n)]
    codes = np.array([row + (1,) * (10 - len(row)) for row in rows], np.uint8)
    assert_phrases(implementation, Symbols(codes, np.array(list(map(len, rows)), np.int32), 2))


@pytest.mark.parametrize(("n", "alphabet"), [(513, 3), (2100, 2), (300, 40320)])
def test_phrases(implementation, n, alphabet):
    assert_phrases(implementation, Case(42, n, alphabet).symbols())


@pytest.mark.parametrize(
    ("n", "alphabet", "options"),
    [
        (1312, 3, LinkOptions(("in", "out"), False)),
        (400, 300, LinkOptions(("out",), True)),
        (90, 2**30, LinkOptions(("in",), False)),
    ],
)
def test_links(implementation, n, alphabet, options):
    assert Trial(implementation, Case(42, n, alphabet, links=options)).agrees()


@pytest.fixture(params=["cpu", "portable"])
def plain_route(request):
    """For the work that has one algorithm on each route."""
    request.getfixturevalue("cpu_kernels" if request.param == "cpu" else "quick_compile")
    return cpu_implementation if request.param == "cpu" else portable.Portable(Backend.CPU)


@pytest.mark.parametrize(("n", "alphabet"), [(1, 2), (700, 2), (300, 16), (300, 17), (300, 2**31)])
def test_words_and_symbol_counts(plain_route, n, alphabet):
    symbols = Case(42, n, alphabet).symbols()

    def everything(symbols):
        words = [plain_route.word_counts(symbols, overlap) for overlap in (False, True)]
        return *words, plain_route.symbol_counts(symbols)

    found = jax.device_get(jax.jit(everything)(symbols))
    for row, size, lz78, lzw, counts in zip(symbols.codes, symbols.length, *found, strict=True):
        assert [lz78, lzw] == [reference.dictionary_size(row[:size], p) for p in ("lz78", "lzw")]
        assert counts[counts > 0].tolist() == np.unique(row[:size], return_counts=True)[1].tolist()


@pytest.mark.parametrize(("dtype", "count"), [("f4", 1), ("f8", 1), ("f4", 3), ("f8", 1500)])
def test_order_statistics(plain_route, dtype, count):
    rise = np.arange(700.0)
    extremes = np.resize([-np.inf, -1e38, -1e-37, -0.0, 0.0, 1e-37, 1e38, np.inf], 700)
    others = [rise, -rise, np.minimum(rise, rise[::-1]), extremes]
    rows = np.tile(np.concatenate([hard_signals(700), others]).astype(dtype), (2, 1))
    length = np.int32([700] * (len(rows) // 2) + [*range(-1, len(rows) // 2 - 1)])
    ranks = np.int32(np.arange(1, count + 1) * length[:, None] // (count + 1))
    with jax.enable_x64(True):
        found = np.asarray(jax.jit(plain_route.order_statistics)(Selection(rows, length, ranks)))
    for row, size, wanted, values in zip(rows, length, ranks, found, strict=True):
        np.testing.assert_array_equal(values, np.sort(row[:size])[wanted] if size > 0 else 0)


@pytest.mark.parametrize("overlap", [False, True])
def test_the_largest_dictionaries(plain_route, overlap):
    """Every binary row of 12, and so the one that needs the most room."""
    codes = np.array(list(itertools.product((0, 1), repeat=12)), np.uint8)
    symbols = Symbols(codes, np.full(len(codes), 12, np.int32), 2)
    found = jax.jit(plain_route.word_counts, static_argnums=1)(symbols, overlap)
    expected = each_row(reference.dictionary_size, codes, parse="lzw" if overlap else "lz78")
    np.testing.assert_array_equal(found, expected)
    assert expected.max() <= dictionary.most_nodes(12, 2, overlap) <= expected.max() + 3


@pytest.mark.parametrize(
    ("backend", "lanes", "n", "bits"),
    [(Backend.CPU, 3, 2**15, 16), (Backend.ACCELERATOR, 64, 2**14, 1)],
)
@pytest.mark.slow
def test_both_sides_of_the_portable_switch(backend, lanes, n, bits):
    for width, suits in [(n, True), (n + 1, False)]:
        assert portable.suits_bit_parallel(lanes, width, bits, backend) == suits
        length = np.where(np.arange(lanes) < 7, width, 0).astype(np.int32)
        codes = symbol_rows(lanes, width, 2**bits).astype(code_dtype(2**bits))
        assert_phrases(portable.Portable(backend), Symbols(codes, length, 2**bits))


@pytest.mark.parametrize("name", MEASURES)
@pytest.mark.slow
def test_the_routes_agree_through_a_measure(name, use_portable_implementation):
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
    antropy, divsufsort = pytest.importorskip("antropy"), pytest.importorskip("pydivsufsort")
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
    taken, union = [], bit_parallel.union

    def counting(words, axis):
        jax.debug.callback(lambda: taken.append(1))
        return union(words, axis)

    monkeypatch.setattr(bit_parallel, "union", counting)
    symbols = Symbols(symbol_rows(3, 640, 2).astype("u1"), np.int32([7, 40, -1]), 2)
    counts = jax.jit(portable.Portable(Backend.CPU, stops_early).phrase_counts)(symbols)
    assert counts.tolist() == [
        *map(reference.lz76, [symbols.codes[0, :7], symbols.codes[1, :40]]),
        0,
    ]
    jax.effects_barrier()
    assert len(taken) == steps
