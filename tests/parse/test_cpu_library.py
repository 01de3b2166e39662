"""Test that the C++ library is used, that it is safe, and what happens without it."""

import shutil
import subprocess
import sys

import jax
import numpy as np
import pytest

import jaxlz
from jaxlz._parse import LinkOptions, Spelling, Symbols, dispatch
from jaxlz._parse.cpu import build, library
from jaxlz._parse.cpu import implementation as cpu_implementation
from tests import reference
from tests.support import MEASURES, noise


@pytest.mark.usefixtures("cpu_kernels")
@pytest.mark.parametrize("name", [*MEASURES, "lz76", "phrase_starts", "lz_distance"])
def test_the_library_is_the_default(name):
    x = np.zeros((2, 50), "f4" if name in MEASURES else "i4")
    assert "custom_call @jaxlz_" in jax.jit(getattr(jaxlz, name)).lower(x).as_text()


@pytest.mark.usefixtures("cpu_kernels")
def test_show_config_names_the_implementation(capsys, monkeypatch):
    jaxlz.show_config()
    assert f"parse: cpu ({library.instruction_set()})\n" in capsys.readouterr().out
    monkeypatch.setenv("JAXLZ_PARSE", "portable")
    jaxlz.show_config()
    assert "parse: portable, as JAXLZ_PARSE asks\n" in capsys.readouterr().out
    monkeypatch.setenv("JAXLZ_PARSE", "portible")
    with pytest.raises(ValueError, match="'auto' or 'portable'; got 'portible'"):
        jaxlz.show_config()


@pytest.mark.slow
def test_without_jit():
    with jax.disable_jit():
        assert jaxlz.lz76("0001101001000101") == 6
        assert jaxlz.bt_delzc(noise(50)) == pytest.approx(reference.bt_delzc(noise(50)), abs=1e-6)


@pytest.mark.usefixtures("cpu_kernels")
@pytest.mark.parametrize("dtype", ["u1", "i4"])
def test_symbols_and_lengths_out_of_range(dtype):
    codes = np.random.default_rng(0).integers(-(2**31), 2**31, (4, 900)).astype(dtype)
    length = np.int32([2**31 - 1, 900, -(2**31), -1])
    codes[1] = codes[0]
    symbols = Symbols(codes, length, 3, Spelling(codes.astype("u1"), 2, 1))
    counts = np.asarray(cpu_implementation.phrase_counts(symbols))
    assert 0 < counts[0] == counts[1] <= 900
    assert counts[2:].tolist() == [0, 0]
    links = cpu_implementation.parse_links(symbols, LinkOptions(("in", "out"), self_loops=False))
    assert np.sum(links.visits, axis=1).tolist() == [898, 898, 0, 0]


@pytest.mark.usefixtures("cpu_kernels")
def test_arrays_that_do_not_fit_are_an_error():
    three_rows_one_length = Symbols(np.zeros((3, 9), "u1"), np.int32([9]), 2)
    with pytest.raises(Exception, match="arrays that do not fit"):
        np.asarray(cpu_implementation.phrase_counts(three_rows_one_length))


# This script parses a long row with too little memory, and then again with enough.
OUT_OF_MEMORY = """
import resource, jax, numpy as np, jaxlz

count = jax.jit(jaxlz.lz76)
rows = jax.device_put(np.random.default_rng(0).integers(0, 2**30, 2**23, np.int32))
expected = int(count(rows))
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
soft, hard = resource.getrlimit(resource.RLIMIT_AS)
resource.setrlimit(resource.RLIMIT_AS, (used + 60 * 2**20, hard))
try:
    int(count(rows))
except (RuntimeError, ValueError) as error:
    print(error)
resource.setrlimit(resource.RLIMIT_AS, (soft, hard))
assert int(count(rows)) == expected
"""


@pytest.mark.usefixtures("cpu_kernels")
@pytest.mark.skipif(sys.platform != "linux", reason="it limits the address space as Linux does")
@pytest.mark.slow
def test_a_failed_allocation_is_an_error():
    printed = subprocess.check_output([sys.executable, "-c", OUT_OF_MEMORY], text=True)
    assert "jaxlz: out of memory in the parse" in printed


@pytest.fixture
def loaded_anew():
    """Make jaxlz load its library again, and warn again, during the test and after it."""

    def forget():
        library.load.cache_clear()
        dispatch._warn_once.cache_clear()
        jax.clear_caches()

    forget()
    yield
    forget()


@pytest.mark.usefixtures("cpu_kernels", "loaded_anew", "quick_compile")
@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ("missing", "are not built"),
        ("edited", "are not built"),
        ("damaged", "do not load"),
        ("older jaxlib", "built for another jaxlib"),
    ],
)
def test_the_fallback_says_why_once(fault, reason, tmp_path, monkeypatch, capsys):
    if fault == "older jaxlib":
        assert library._installed_ffi_version() >= (0, 3)
        monkeypatch.setattr(library, "_installed_ffi_version", lambda: (0, 2))
    elif fault == "edited":
        monkeypatch.setattr(build, "SOURCES", shutil.copytree(build.SOURCES, tmp_path / "src"))
        (build.SOURCES / "parse.h").write_text("")
    else:
        monkeypatch.setattr(build, "HERE", tmp_path)
        if fault == "damaged":
            (tmp_path / build.library_name()).write_bytes(b"not a library")
    with pytest.warns(RuntimeWarning, match=reason) as warned:
        assert jaxlz.lzc([0, 1] * 9, normalize=False) == 3
        assert jaxlz.plzc(np.arange(30), normalize=False) == 2
        jaxlz.show_config()
    assert len(warned) == 1
    assert reason in capsys.readouterr().out
