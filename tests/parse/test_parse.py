"""Every kernel, shaped for CPU and for an accelerator, against the reference."""

import functools
import itertools
import re

import jax
import numpy as np
import pytest

import jaxlz
from jaxlz import _parse
from jaxlz._parse import Route, Symbols, choose_route
from jaxlz._parse.portable import bit_parallel, bitsets, hash_chains
from jaxlz._rows.backend import Backend
from tests import reference

CPU = Backend.CPU
KERNELS = [
    (Route.BIT_PARALLEL, Backend.CPU),
    (Route.BIT_PARALLEL, Backend.ACCELERATOR),
    (Route.SUFFIX_TREE, Backend.CPU),
    (Route.PREFIX_DOUBLING, Backend.ACCELERATOR),
]


@pytest.fixture(params=KERNELS, ids=lambda kernel: f"{kernel[0].name}-{kernel[1].name}")
def backend(request, monkeypatch):
    route, backend = request.param
    monkeypatch.setattr(_parse, "choose_route", lambda *_: route)
    monkeypatch.setattr(_parse, "shortcut_budget", lambda *_: 0)
    return backend


def symbol_rows(lanes, n, alphabet, seed=0):
    """Random, skewed, periodic, nearly periodic, run-length and self-similar rows."""
    rng = np.random.default_rng(seed)

    def row(kind):
        random = rng.integers(0, alphabet, n)
        periodic = np.resize(random[: rng.integers(1, 70)], n)
        return [
            random,
            np.where(rng.random(n) < 0.9, 0, random),
            periodic,
            np.where(rng.random(n) < 0.01, random, periodic),
            random[np.cumsum(rng.random(n) < 0.05) % n],
            np.bitwise_count(np.arange(n)).astype(int) % alphabet,
            np.resize(random[: n - 40], n),
        ][kind % 7]

    return np.array([row(kind) for kind in range(lanes)], np.int32)


def assert_phrases(codes, length, alphabet, backend):
    mask = jax.jit(lambda *a: _parse.phrase_mask(Symbols(*a, alphabet), backend))(codes, length)
    for row, size, starts in zip(codes, length, np.asarray(mask), strict=True):
        assert np.flatnonzero(starts).tolist() == reference.phrase_starts(row[:size])


def test_every_short_binary_row(backend):
    rows = [row for n in range(11) for row in itertools.product((0, 1), repeat=n)]
    codes = np.array([row + (1,) * (10 - len(row)) for row in rows], np.int32)
    assert_phrases(codes, np.array(list(map(len, rows)), np.int32), 2, backend)


@pytest.mark.parametrize(("n", "alphabet"), [(512, 3), (2100, 2), (300, 40320)])
def test_phrases(backend, n, alphabet):
    length = np.random.default_rng(1).integers(0, n, 42, np.int32)
    length[:14] = n
    assert_phrases(symbol_rows(42, n, alphabet), length, alphabet, backend)


@pytest.mark.parametrize("bits", [1, 2, 5, 8, 16])
def test_hash_chains(bits):
    codes = symbol_rows(28, 1100, 2**bits)
    length = np.random.default_rng(1).integers(0, 1100, 28, np.int32)
    length[:14] = 1100
    parse = jax.jit(functools.partial(hash_chains.parse, bits=bits, budget=10_000))
    starts, finished = parse(codes, length)
    assert finished
    for row, size, mask in zip(
        codes, length, np.asarray(bitsets.unpack(starts, 1100)), strict=True
    ):
        assert np.flatnonzero(mask).tolist() == reference.phrase_starts(row[:size])


@pytest.mark.parametrize("lanes", [2, 32])
def test_hash_chains_give_up_on_repetitive_rows(lanes):
    rng, length = np.random.default_rng(0), np.full(lanes, 4000, np.int32)
    varied = rng.integers(0, 256, (lanes, 4000), np.int32)
    repetitive = np.where(rng.random(varied.shape) < 0.01, varied, 0)
    budget = _parse.shortcut_budget(choose_route(lanes, 4000, 8, False, CPU), 4000, 8, CPU)
    attempt = jax.jit(functools.partial(hash_chains.parse, bits=8, budget=budget))
    counts = jax.jit(lambda codes: _parse.phrase_counts(Symbols(codes, length, 256), CPU))
    for codes, finishes in [(varied, True), (repetitive, False)]:
        assert attempt(codes, length)[1] == finishes
        assert counts(codes).tolist() == [reference.lz76(row) for row in codes]


def test_segments_are_parsed_on_their_own(backend):
    rng, n = np.random.default_rng(2), 1312
    codes = symbol_rows(42, n, 5)
    # From one long segment to many short ones; repeated bounds make empty segments.
    cuts = [rng.choice(rng.integers(0, n + 1, 1 + lane), 40) for lane in range(42)]
    bounds = np.sort(np.pad(cuts, ((0, 0), (1, 0)))).astype(np.int32)
    bounds[::3, -1] = n
    counts = jax.jit(
        lambda codes, b: _parse.segment_phrase_counts(Symbols(codes, b[:, -1], 5), b, backend)
    )(codes, bounds)
    expected = [
        [reference.lz76(row[start:stop]) for start, stop in itertools.pairwise(ends)]
        for row, ends in zip(codes, bounds, strict=True)
    ]
    np.testing.assert_array_equal(counts, expected)


@pytest.mark.parametrize(
    ("backend", "lanes", "bits"), [(Backend.CPU, 7, 1), (Backend.ACCELERATOR, 64, 1)]
)
def test_both_sides_of_the_switch(backend, lanes, bits):
    routes = {n: choose_route(lanes, n, bits, False, backend) for n in range(1, 20000)}
    last = max(n for n, route in routes.items() if route is Route.BIT_PARALLEL)
    assert routes[last + 1] is not Route.BIT_PARALLEL
    for n in (last, last + 1):
        length = np.where(np.arange(lanes) < 7, n, 0).astype(np.int32)
        assert_phrases(symbol_rows(lanes, n, 2**bits), length, 2**bits, backend)


@pytest.mark.parametrize("n", [1, 255, 256, 257, 1024, 1025, 5120, 60000])
@pytest.mark.parametrize("segmented", [False, True])
def test_a_layout_covers_each_distance_once(n, segmented):
    layout = bit_parallel.Layout.choose(n, segmented)
    distances = np.add.outer(np.concatenate(layout.distances()), layout.stride * np.arange(32))
    assert distances.size >= n
    np.testing.assert_array_equal(np.sort(distances, axis=None), 1 + np.arange(distances.size))


def test_outside_references_agree():
    antropy, divsufsort = pytest.importorskip("antropy"), pytest.importorskip("pydivsufsort")
    for alphabet in (2, 200, 5000):
        codes = symbol_rows(35, 700, alphabet, seed=alphabet)
        counts = jaxlz.lz76(codes).tolist()
        assert counts == [reference.lz76(row) for row in codes]
        assert counts == [divsufsort.lempel_ziv_complexity(row) for row in codes]
        assert counts == [antropy.lziv_complexity(row) for row in codes]


def test_a_long_row():
    divsufsort = pytest.importorskip("pydivsufsort")
    codes = symbol_rows(7, 300_000, 4)
    assert jaxlz.lz76(codes).tolist() == [divsufsort.lempel_ziv_complexity(row) for row in codes]


@pytest.mark.parametrize(("measure", "shape"), [("lzc", (1, 100_000)), ("bt_delzc", (32, 5000))])
def test_scalar_loops_stay_one_kernel_without_copies(measure, shape):
    """Either fault leaves results exact, and makes the CPU kernels about 50 times slower."""
    text = jax.jit(getattr(jaxlz, measure)).lower(np.zeros(shape, np.float32)).compile().as_text()
    assert 'xla_cpu_small_call="true"' in text
    bodies = set(re.findall(r"body=(%[\w.\-]+)", text))
    text = re.sub(r"metadata=\{.*?\}", "", text)
    loops = [c for c in text.split("\n\n") if c.split(" ")[0] in bodies]
    per_symbol = [c for c in loops if "dynamic-update-slice" in c and "closed_call" not in c]
    assert len(per_symbol) >= 4
    for computation in per_symbol:
        for dims in re.findall(r"= \w+\[([\d,]+)\]\S* copy\(", computation):
            assert np.prod([int(size) for size in dims.split(",")]) < 4096
