"""The shipped PTX through the public functions, emulated; and what happens if a GPU rejects it."""

import functools
import warnings

import jax
import numpy as np
import pytest

import jaxlz
from jaxlz._parse import LinkOptions, Symbols, routes
from jaxlz._parse.comparison import Case, Trial, symbol_rows
from jaxlz._parse.cuda import launch, route, trial
from tests import reference
from tests.support import MEASURES, assert_close, each_row, hard_signals, noise

BOTH = LinkOptions(("in", "out"), False)


def kernels_in(launches):
    return [name for name, _ in launches]


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *((name, {}) for name in MEASURES),
        ("delzc", {"m": 1, "c": 3}),
        ("delzc", {"m": 7, "c": 6}),
        ("bt_delzc", {"m": 1, "c": 3, "self_loops": True}),
        ("bt_delzc", {"m": 4, "c": 5, "direction": "out"}),
        ("bt_delzc", {"patterns": "ordinal", "direction": "in"}),
    ],
)
def test_measures_of_ragged_rows(gpu, name, options):
    x = np.concatenate([hard_signals(1200, seed) for seed in range(2)])
    length = np.where(np.arange(16) < 8, 1200, np.random.default_rng(0).integers(20, 1200, 16))
    measure = getattr(reference, name)
    expected = [measure(row[:n], **options) for row, n in zip(x, length, strict=True)]
    assert_close(getattr(jaxlz, name)(x, length=length, **options), expected)
    assert kernels_in(gpu) == ["links" if name == "bt_delzc" else "phrases"]


def test_hierarchical_is_one_launch(gpu):
    x = hard_signals(300)
    assert_close(jaxlz.hierarchical(x), each_row(reference.hierarchical, x))
    assert kernels_in(gpu) == ["links"]


@pytest.mark.parametrize("dtype", ["i1", "i4"])
def test_symbols_of_any_range(gpu, dtype):
    rng, info = np.random.default_rng(0), np.iinfo(dtype)
    values = [rng.integers(-(2**bits), 2**bits, 5) for bits in range(info.bits)]
    values[-1][:2] = info.min, info.max
    codes = np.take_along_axis(np.array(values, dtype), symbol_rows(info.bits, 130, 5), axis=1)
    length = rng.integers(0, 131, info.bits)
    length[:3] = 0, 1, 130
    expected = [reference.phrase_starts(row[:n]) for row, n in zip(codes, length, strict=True)]
    starts = np.asarray(jaxlz.phrase_starts(codes, length=length))
    assert [np.flatnonzero(row).tolist() for row in starts] == expected
    assert jaxlz.lz76(codes, length=length).tolist() == list(map(len, expected))
    assert kernels_in(gpu) == ["phrases"] * 2


def test_what_builds_on_the_parse(gpu):
    x, symbols = noise(3, 70), symbol_rows(3, 70, 4)
    assert_close(jaxlz.multichannel_lzc(x), reference.multichannel_lzc(x))
    expected = [[reference.lz_distance(a, b) for b in symbols] for a in symbols]
    assert_close(jaxlz.lz_distance(symbols), expected)
    assert jaxlz.lzc(np.zeros((0, 9))).shape == (0,)
    assert kernels_in(gpu) == ["phrases"] * 3


@pytest.mark.parametrize(
    ("case", "grid_of"),
    [
        (Case(2, 16384, 2), route.phrases_grid),
        (Case(1, 12288, 2**31), route.phrases_grid),
        (Case(1, 23552, 256, links=BOTH), route.links_grid),
        (Case(1, 9696, 1296, links=BOTH), route.links_grid),
    ],
)
def test_both_sides_of_each_gate(gpu, case, grid_of):
    for n, launches in [(case.n, 1), (case.n + 1, 0)]:
        gpu.clear()
        assert bool(grid_of(case._replace(n=n).symbols())) == bool(launches)
        assert Trial(route, case._replace(n=n)).agrees()
        assert len(gpu) == launches


@pytest.mark.parametrize(("alphabet", "launches"), [(300, 1), (301, 0)])
def test_more_patterns_than_positions_take_the_portable_route(gpu, alphabet, launches):
    assert Trial(route, Case(7, 300, alphabet, links=BOTH)).agrees()
    assert len(gpu) == launches


@pytest.mark.parametrize("dtype", ["u1", "i4"])
def test_symbols_and_lengths_out_of_range_stay_in_bounds(gpu, dtype):
    codes = np.random.default_rng(0).integers(-(2**31), 2**31, (3, 100)).astype(dtype)
    symbols = Symbols(codes, np.int32([2**31 - 1, -(2**31), 2]), 3)
    assert 0 < route.phrase_counts(symbols)[0] <= 100
    assert np.sum(route.parse_links(symbols, BOTH).visits, axis=1).tolist() == [98, 0, 0]


def plant(monkeypatch, kernel, old, new):
    shipped = launch.ptx
    assert old in shipped(kernel)
    monkeypatch.setattr(
        launch,
        "ptx",
        lambda name: shipped(name).replace(old, new) if name == kernel else shipped(name),
    )


@pytest.mark.parametrize("barrier", ["bar.warp.sync -1;\n", "barrier.sync 0;\n"])
def test_the_emulation_notices_a_missing_barrier(gpu, monkeypatch, barrier):
    plant(monkeypatch, "links", barrier, "")
    with pytest.raises(Exception, match=r"a race|read before any write"):
        Trial(route, Case(2, 200, 16, links=BOTH)).agrees()


@pytest.fixture
def present(monkeypatch):
    """Have the CPU pass for a real GPU that has not been tried yet."""
    monkeypatch.setattr(trial, "cuda_devices", lambda: jax.local_devices()[:1])
    monkeypatch.setitem(routes.COMPILED, "cpu", routes.COMPILED["cuda"])
    jax.clear_caches()
    yield
    for cached in (trial._fault_on, routes._warn_once):
        cached.cache_clear()
    jax.clear_caches()


def test_a_sound_kernel_is_tried_once(gpu, present):
    x = noise(2, 60).astype("f4")
    with warnings.catch_warnings(action="error"):
        assert_close(jax.jit(jax.vmap(jaxlz.bt_delzc))(x), each_row(reference.bt_delzc, x))
        assert_close(jaxlz.lzc(x), each_row(reference.lzc, x))
    assert len(gpu) == len(trial._CASES) + 2


def assert_falls_back(reason):
    x = hard_signals(60)
    with pytest.warns(RuntimeWarning, match=reason) as warned:
        for name in ("lzc", "bt_delzc"):
            assert_close(getattr(jaxlz, name)(x), each_row(getattr(reference, name), x))
    assert len(warned) == 1


@pytest.mark.parametrize(
    ("kernel", "old", "new", "reason"),
    [
        ("phrases", ", 0x60;", ", 0x90;", "gives wrong counts"),
        ("links", "popc.b32", "clz.b32", "gives wrong counts|does not run"),
        ("phrases", "popc.b32", "no_such_instruction.b32", "does not run"),
    ],
)
def test_broken_ptx_falls_back(gpu, present, monkeypatch, kernel, old, new, reason):
    plant(monkeypatch, kernel, old, new)
    assert_falls_back(reason)


@pytest.mark.usefixtures("quick_compile")
def test_an_xla_without_the_call_falls_back(present):
    assert_falls_back("does not run .*xla.gpu.ptx")


@pytest.mark.parametrize("name", MEASURES)
def test_lowering_with_no_gpu_takes_the_kernel(name):
    measure = jax.jit(functools.partial(jaxlz.hierarchical, measure=getattr(jaxlz, name)))
    traced = measure.trace(jax.ShapeDtypeStruct((64, 5000), np.float32))
    text = traced.lower(lowering_platforms=("cuda",)).as_text()
    assert text.count("__gpu$xla.gpu.ptx") == 1
    assert "stablehlo.while" not in text
    for platform in ("rocm", "tpu"):
        assert "custom_call" not in traced.lower(lowering_platforms=(platform,)).as_text()
