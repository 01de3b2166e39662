"""`featurize` of arrays, and its result, `Features`."""

import functools
import subprocess
import sys

import h5py
import jax
import numpy as np
import pytest

import jaxlz
from jaxlz._measures.catalog import MEASURES as CATALOG
from tests import reference
from tests.support import assert_close, each_row, noise

pytestmark = pytest.mark.usefixtures("one_device", "quick_compile")

QUICK = {"measures": "lzc", "levels": 1}


def expected(rows):
    return each_row(reference.hierarchical, rows, measure=reference.lzc, levels=1)


class Sliceable:
    def __init__(self, array, fail_after=None):
        self.array, self.shape, self.reads, self.fail_after = array, array.shape, [], fail_after

    def __getitem__(self, index):
        if len(self.reads) == self.fail_after:
            raise KeyboardInterrupt
        self.reads.append(self.array[index].size)
        return self.array[index]


def test_names_starts_and_values():
    x = noise(2, 350)
    features = jaxlz.featurize(x, measures=("plzc", "lzc"), levels=1, window=100, step=60, m=3)
    assert features.names == [f"{m}_{c}" for m in ("plzc", "lzc") for c in ("0_0", "1_0", "1_1")]
    assert features.starts.tolist() == [0, 60, 120, 180, 240]
    assert np.asarray(features).shape == (2, 5, 6)
    windows = reference.windows(x[1], 100, 60)
    ordinal = each_row(reference.hierarchical, windows, measure=reference.plzc, levels=1, m=3)
    assert_close(features.values[1], np.hstack([ordinal, expected(windows)]))


def test_every_named_measure():
    x = np.round(2 * noise(90)) + 1
    named = {k: e for k, e in CATALOG.items() if "channel_axis" not in e.load().func.__kwdefaults__}
    features = jaxlz.featurize(x, measures=named.keys(), levels=0, c=4)
    values = [getattr(reference, entry.function)(x, **entry.options) for entry in named.values()]
    assert_close(features.values, values)


def test_the_signal_alone_in_one_window_per_task():
    x = noise(500)
    values = jaxlz.featurize(x, measures="lzc", levels=0, window=400, step=4000).values
    assert_close(values, [[reference.lzc(x[:400])]])


def test_own_measures_across_scales():
    x, measures = noise(90), {"p3": functools.partial(jaxlz.plzc, m=3)}
    features = jaxlz.featurize(x, measures=measures, scales=2, composite=True, tau=1)
    assert features.names == ["p3_scale_1", "p3_scale_2"]
    assert_close(features.values, reference.multiscale(x, reference.plzc, 2, True, m=3, tau=1))
    with pytest.raises(TypeError, match="sliding"):
        jaxlz.featurize(x, measures={"std": np.std})


@pytest.mark.parametrize(("window", "step"), [(100, 30), (20, 400), (None, None)])
def test_sources_that_are_read_in_pieces(tmp_path, window, step):
    x = noise(2, 900, 3)
    options = {"window": window, "step": step, "axis": 1, **QUICK}
    rows = x.transpose(0, 2, 1).reshape(6, 900)
    values = np.array([expected(reference.windows(r, window or 900, step or 1)) for r in rows])
    values = values.reshape(2, 3, -1, 3) if window else values.reshape(2, 3, 3)
    np.save(tmp_path / "x.npy", x)
    with h5py.File(tmp_path / "x.h5", "w") as file:
        mapped = np.load(tmp_path / "x.npy", mmap_mode="r")
        for source in (x, mapped, file.create_dataset("x", data=x), Sliceable(x)):
            assert_close(jaxlz.featurize(source, **options).values, values)


@pytest.mark.parametrize("mode", ["c", "r+"])
def test_changes_to_a_memory_map_are_kept(tmp_path, mode):
    np.save(tmp_path / "x.npy", np.zeros(2000))
    x = np.load(tmp_path / "x.npy", mmap_mode=mode)
    x[:] = noise(2000)
    jaxlz.featurize(x, window=100, **QUICK)
    np.testing.assert_array_equal(x, noise(2000))


@pytest.mark.parametrize("step", [100, 100_000])
def test_reads_stay_small(step):
    source = Sliceable(np.broadcast_to(np.float32(0), 5_000_000))
    jaxlz.featurize(source, window=100, step=step, **QUICK)
    assert max(source.reads) < 1_000_000
    assert sum(source.reads) == 5_000_000 * 100 // step


def test_an_interrupt_stops_the_work():
    source = Sliceable(np.broadcast_to(np.float32(0), 10**9), fail_after=2)
    with pytest.raises(KeyboardInterrupt):
        jaxlz.featurize(source, window=100, **QUICK)


def test_recordings_of_different_lengths():
    recordings = [noise(250), noise(100, seed=1).astype("f4"), noise(310, seed=2).tolist()]
    assert_close(jaxlz.featurize(recordings, **QUICK).values, expected(recordings))

    features = jaxlz.featurize(recordings, window=100, **QUICK)
    assert features.values.shape == (3, 3, 3)
    assert features.window_counts.tolist() == [2, 1, 3]
    assert np.isnan(features.values[1, 1:]).all()
    table = features.to_pandas()
    assert table.index.names == ["recording", "start"]
    assert table.index.tolist() == [(0, 0), (0, 100), (1, 0), (2, 0), (2, 100), (2, 200)]
    assert_close(table, expected([w for r in recordings for w in reference.windows(r, 100, 100)]))

    with pytest.raises(ValueError, match=r"Recording 1: .*200 samples; got 100"):
        jaxlz.featurize(recordings, window=200)
    with pytest.raises(ValueError, match="differ only in length"):
        jaxlz.featurize([noise(2, 100), noise(3, 100)])


@pytest.mark.parametrize(
    ("shape", "window", "index"),
    [
        ((100,), None, [None]),
        ((200,), 100, ["start"]),
        ((2, 3, 100), None, ["recording", "axis_1"]),
    ],
)
def test_to_pandas(shape, window, index):
    features = jaxlz.featurize(noise(*shape), window=window, **QUICK)
    table = features.to_pandas()
    assert (table.index.names, list(table)) == (index, features.names)
    np.testing.assert_array_equal(table, features.values.reshape(-1, 3))


def test_progress_is_silent_unless_asked_or_watched(capsys):
    jaxlz.featurize(noise(300), window=100, **QUICK)
    assert capsys.readouterr() == ("", "")
    jaxlz.featurize(noise(300), window=100, progress=True, **QUICK)
    out, err = capsys.readouterr()
    assert not out
    assert "3/3" in err


def test_featurize_cannot_be_traced():
    with pytest.raises(TypeError, match="sliding"):
        jax.jit(jaxlz.featurize)(noise(100))


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, jaxlz; assert not {'jax', 'numpy'} & set(sys.modules); jaxlz.featurize; "
    code += "assert not {'sklearn', 'pandas', 'matplotlib', 'h5py'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
    assert all(callable(getattr(jaxlz, name)) for name in jaxlz.__all__)
