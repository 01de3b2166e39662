import re
from pathlib import Path

import jax
import matplotlib as mpl
import nbformat
import numpy as np
import pytest
from matplotlib import pyplot as plt

from tests.datasets.test_datasets import paderborn_file
from tests.diagnosis.support import resonant_noise

pytestmark = pytest.mark.usefixtures("one_device", "quick_compile")

FOLDER = Path(__file__).parents[1] / "notebooks"
NOTEBOOKS = sorted(path.stem for path in FOLDER.glob("*.ipynb"))


def code_cells(name):
    notebook = nbformat.read(FOLDER / f"{name}.ipynb", as_version=4)
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


@pytest.fixture
def run(monkeypatch, tmp_path):
    """Run a notebook at its small size, in this process so that all share compiled kernels."""
    monkeypatch.setenv("JAXLZ_SMALL", "1")
    monkeypatch.setenv("JAXLZ_DATA", str(tmp_path))
    mpl.use("agg")

    def run(name, cells=None):
        variables = {"__name__": "__main__"}
        for cell in code_cells(name)[:cells]:
            exec(compile(cell.source, f"{name}, cell {cell.execution_count}", "exec"), variables)
        return variables

    # Optax does not run under strict promotion.
    with mpl.rc_context(), jax.numpy_dtype_promotion("standard"):
        yield run
    plt.close("all")


@pytest.mark.parametrize("name", NOTEBOOKS)
@pytest.mark.slow
def test_it_runs_and_draws_as_many_pictures_as_it_stores(run, name):
    run(name)
    outputs = [output for cell in code_cells(name) for output in cell.outputs]
    assert len(plt.get_fignums()) == sum("image/png" in o.get("data", {}) for o in outputs) > 0


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_its_stored_output_is_from_one_clean_run(name):
    cells = code_cells(name)
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    for output in (output for cell in cells for output in cell.outputs):
        assert output.output_type != "error"
        assert output.get("name") != "stderr"
        text = output.get("text") or output.data["text/plain"]
        assert not re.search(r"(?<!\S)/\w+/", text), "a local path"


def test_the_eeg_notebook_says_where_to_get_its_files(run, capsys):
    run("10_eeg", cells=1)
    assert re.findall(r"No (\w+)/ folder.* https://", capsys.readouterr().out) == ["sleep", "bonn"]


@pytest.mark.slow
def test_the_paderborn_notebook_uses_files_when_they_are_there(run, tmp_path):
    (tmp_path / "paderborn").mkdir()
    codes = ["KA04", "KA16", "KA30", "KB23", "KB24", "KB27", "KI04", "KI14", "KI17"]
    for index, code in enumerate(codes):
        x = resonant_noise(0.03 + 0.025 * index, seed=index, windows=1).astype(np.float32)
        for name in (f"N15_M07_F10_{code}_{number}" for number in range(1, 21)):
            (tmp_path / "paderborn" / f"{name}.mat").write_bytes(paderborn_file(name, x))
    # Only the cells up to the features depend on where the recordings come from.
    variables = run("8_paderborn", cells=3)
    assert variables["source"] == "Paderborn"
    assert [len(runs) for runs in variables["recordings"].values()] == [20] * 9
    assert variables["examples"]["BT-DELZC"].classes == tuple(codes)
