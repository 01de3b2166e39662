"""A new measure needs its own file and one line in `jaxlz/__init__.py`."""

import shutil
import subprocess
import sys
from pathlib import Path

import jaxlz

MEASURE = """
from jaxlz._measures.lookup import row_measure
from jaxlz._rows.function import RowFunction, evaluate


class Opening(RowFunction):
    def __call__(self, rows, length, backend):
        return rows[:, 0]


@row_measure(lambda: Opening(), "the first sample")
def opening(x, *, length=None, axis=-1):
    return evaluate(Opening(), x, length, axis)
"""

USE = """
import sys
import jaxlz
from jaxlz._measures.catalog import MEASURES

assert "opening" in jaxlz.__all__ and MEASURES["opening"].summary == "the first sample"
assert "jax" not in sys.modules
print(jaxlz.featurize([4.0, 2.0, 0.0], measures="opening", levels=1).values.tolist())
"""


def test_adding_a_measure(tmp_path):
    package = shutil.copytree(Path(jaxlz.__file__).parent, tmp_path / "jaxlz")
    (package / "_measures/opening.py").write_text(MEASURE)
    start, line = "\nif TYPE_CHECKING:\n", "    from jaxlz._measures.opening import opening\n"
    table = package / "__init__.py"
    table.write_text(table.read_text().replace(start, start + line))
    done = subprocess.run([sys.executable, "-c", USE], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout == "[4.0, 3.0, 1.0]\n", done.stderr
