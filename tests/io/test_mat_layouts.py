"""Variables in MAT and HDF5 files that must not be taken at face value."""

import h5py
import numpy as np
import pytest
import scipy.io

from jaxlz.io import read

X = np.random.default_rng(0).normal(0, 5, (300, 3)).round(2)


def test_channels_end_to_end(tmp_path):
    a, b, c = X.T
    fields = {"data": np.r_[a[:100], b, a[100:]], "titles": np.array(["Flow", "Temp"])}
    fields |= {"datastart": [[1, 401], [101, -1]], "dataend": [[100, 600], [400, -1]]}
    scipy.io.savemat(tmp_path / "x.mat", fields | {"samplerate": [[10, 10], [30, 0]]})
    flow, temperature = read(tmp_path / "x.mat")
    np.testing.assert_array_equal([flow, temperature], [a, b])
    np.testing.assert_array_equal(flow[90:110], a[90:110])
    assert (flow.name, flow.rate, temperature.rate) == ("Flow", 10, 30)
    assert flow.segments == (slice(0, 100), slice(100, 300))

    with h5py.File(tmp_path / "x.h5", "w") as file:
        file["samples"] = np.r_[a, b, c]
        file["n_channels"] = 3
    with pytest.raises(ValueError, match="`keep_all=True`"):
        read(tmp_path / "x.h5")
    assert len(read(tmp_path / "x.h5", keep_all=True)[0]) == 900


def test_interval_with_a_unit(tmp_path):
    for fields, rate in [
        ({"isi": 0.5, "isi_units": "ms"}, 2000),
        ({"dt_s": 0.1}, 10),
        ({"dt": 2}, None),
    ]:
        scipy.io.savemat(tmp_path / "x.mat", {"data": X} | fields)
        assert read(tmp_path / "x.mat")[0].rate == rate


def test_cell_of_timestamps_is_one_variable(tmp_path, monkeypatch):
    # The 300 strings would exceed this limit if each of them counted as a variable.
    for module in ("_formats.mat", "_open_file"):
        monkeypatch.setattr(f"jaxlz.io.{module}.MAX_ENTRIES", 100)
    timestamps = np.array([f"12:00:{i / 100:06.3f}" for i in range(300)], object)
    scipy.io.savemat(tmp_path / "x.mat", {"stamps": timestamps, "x": X[:, 0]})
    assert read(tmp_path / "x.mat").left_out == {"stamps": "text"}
