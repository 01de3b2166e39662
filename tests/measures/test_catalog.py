"""A new measure, of one channel or of several, needs only its own module and a catalog entry."""

import ast
import compileall
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import jaxlz

PACKAGE = Path(jaxlz.__file__).parent

# A module with two new measures: one of each signal, and one of all channels together.
NEW_MODULE = """
from jaxlz._measures.lookup import row_measure
from jaxlz._rows.function import RowFunction, evaluate


class Opening(RowFunction):
    def __call__(self, signals, length, backend):
        return signals[:, 0]


class Openings(RowFunction):
    row_axes = 2

    def __call__(self, signals, length, backend):
        return signals[:, :, 0].sum(axis=1)


@row_measure(lambda: Opening())
def opening(x, *, length=None, axis=-1):
    return evaluate(Opening(), x, length, axis)


@row_measure(lambda: Openings())
def openings(x, *, channel_axis=-2):
    return evaluate(Openings(), x, None, -1)
"""

NEW_ENTRIES = """
    "opening": Entry("opening.opening", "the first sample"),
    "openings": Entry("opening.openings", "all channels: their first samples"),
"""

USER_SCRIPT = """
import sys
import jaxlz.cli

jaxlz.cli.main(["featurize", "--help"])
assert {"opening", "openings"} < set(jaxlz.__all__) and "jax" not in sys.modules
assert jaxlz.__file__.endswith(".pyc")
print(jaxlz.featurize([4.0, 2.0, 0.0], measures="opening", levels=1).values.tolist())
print(jaxlz.featurize([[4.0, 2.0], [1.0, 1.0]], measures="openings", levels=1).values.tolist())
"""


@pytest.mark.slow
def test_adding_measures_and_running_from_bytecode_alone(tmp_path):
    skipped = shutil.ignore_patterns("__pycache__", "*.pyi")
    package = shutil.copytree(PACKAGE, tmp_path / "jaxlz", ignore=skipped)
    (package / "_measures/opening.py").write_text(NEW_MODULE)
    catalog = package / "_measures/catalog.py"
    start_of_table = "\nMEASURES = {"
    catalog.write_text(catalog.read_text().replace(start_of_table, start_of_table + NEW_ENTRIES))
    assert compileall.compile_dir(package, quiet=1, legacy=True)
    for source in package.rglob("*.py"):
        source.unlink()
    command = [sys.executable, "-c", USER_SCRIPT]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.endswith("[4.0, 3.0, 1.0]\n[5.0, 4.0, 1.0]\n"), done.stderr
    assert "all channels: their first samples" in done.stdout


def test_the_stub_names_what_is_loaded():
    imports = ast.parse((PACKAGE / "__init__.pyi").read_text()).body
    stub = {}
    for statement in imports:
        for alias in statement.names:
            stub[alias.asname] = statement.module
    others = dict.fromkeys(jaxlz._SUBMODULES, "jaxlz") | {"__version__": "jaxlz._version"}
    assert stub == jaxlz._HOMES | others
