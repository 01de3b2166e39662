"""Test a wheel or an sdist once it is installed. These tests need only pytest and this file."""

import os
from importlib import resources

import numpy as np
import pytest

import jaxlz
from jaxlz._parse.cpu import library
from jaxlz._parse.cuda.build import KERNELS
from jaxlz._parse.cuda.launch import ptx
from jaxlz.cli import main

only_when_installed = pytest.mark.skipif(
    "site-packages" not in jaxlz.__file__, reason="the other tests do this for a checkout"
)


def test_the_data_files_are_there():
    assert all(".entry" in ptx(name) for name in KERNELS)
    assert resources.files("jaxlz").joinpath("py.typed").is_file()
    assert "278" in resources.files("jaxlz.datasets").joinpath("cwru_files.csv").read_text()


@only_when_installed
@pytest.mark.parametrize("options", [["--quick"], []], ids=["few shapes", "every shape"])
def test_the_kernels_load_and_equal_the_definition(options, capsys):
    assert "JAXLZ_PARSE" not in os.environ
    library.load()
    assert main(["check", *options]) == 0
    assert "parse: cpu" in capsys.readouterr().out
    assert jaxlz.dictionary_size("010101") == 3
    entropy = jaxlz.permutation_entropy([4, 7, 9, 10, 6, 11, 3], m=3, tau=1)
    assert entropy == pytest.approx(0.5888, abs=1e-4)


@only_when_installed
def test_from_a_file_to_a_table_on_all_cores(tmp_path):
    x = np.random.default_rng(0).standard_normal(200_000)
    np.save(tmp_path / "x.npy", x)
    arguments = [tmp_path / "x.npy", "--window", 2000, "-o", tmp_path / "table.npz"]
    assert main(["featurize", *map(str, arguments)]) == 0
    with np.load(tmp_path / "table.npz") as table:
        expected = jaxlz.hierarchical(x.reshape(-1, 2000))
        np.testing.assert_allclose(table["values"], expected, rtol=1e-6)
