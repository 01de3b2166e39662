"""The README and the docs say what the library does."""

import pkgutil
import re
from fnmatch import fnmatch
from pathlib import Path

import jax
import pytest

import jaxlz

pytestmark = pytest.mark.usefixtures("one_device", "quick_compile")

ROOT = Path(__file__).parent.parent
DOCS = ROOT / "docs"


def run_examples(page):
    """The variables that the page's code leaves."""
    blocks = re.findall(r"```python\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL)
    assert blocks
    with jax.numpy_dtype_promotion("standard"), jax.numpy_rank_promotion("allow"):
        exec(compile("\n".join(blocks), page, "exec"), variables := {})
    return variables


@pytest.mark.parametrize(
    "page",
    [
        "../README.md",
        "guide.md",
        "api.md",
        "recordings.md",
        "eeg.md",
        "gpu.md",
        "models.md",
        "corpus.md",
        "coming-from.md",
        "diagnosis.md",
    ],
)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_examples(page)


@pytest.mark.usefixtures("cpu_kernels")
@pytest.mark.slow
def test_the_training_recipe_learns_and_parses_its_draws_as_one_batch():
    jax.config.update("jax_disable_most_optimizations", False)  # 150 steps repay them
    with jax.numpy_dtype_promotion("standard"):
        recipe = run_examples("training.md")
        step = recipe["step"].lower(recipe["weights"], recipe["state"], recipe["key"]).as_text()
    parsed = re.findall(r"custom_call @jaxlz_phrases.* : \(tensor<(\d+)x", step)
    assert sorted(parsed) == ["1", "64"]  # the baseline, and the draws


def test_links_lead_somewhere():
    for page in [*ROOT.glob("*.md"), *DOCS.rglob("*.md")]:
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"


def test_the_path_of_a_sample_names_code_that_exists():
    page = (DOCS / "path-of-a-sample.md").read_text("utf-8")
    names = re.findall(r"`((?:_[a-z]+|io|cli|sklearn)\.[\w.]+)`", page)
    assert len(names) > 40
    for name in names:
        assert pkgutil.resolve_name(f"jaxlz.{name}"), name


def test_the_reference_has_a_place_for_every_public_name():
    pages = "".join(page.read_text("utf-8") for page in DOCS.glob("reference/*.md"))
    places = re.findall(r"^::: (\S+)", pages, re.MULTILINE)
    for name, home in jaxlz._HOMES.items():
        assert any(p == f"jaxlz.{name}" or fnmatch(f"{home}.{name}", p) for p in places), name
    for module in jaxlz._SUBMODULES:
        assert any(place.startswith(f"jaxlz.{module}") for place in places), module


def test_the_version_is_the_same_everywhere():
    assert f"\nversion: {jaxlz.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
    assert f"\n## {jaxlz.__version__}\n" in (ROOT / "CHANGELOG.md").read_text("utf-8")
