"""The README and the docs say what the library does."""

import re
from pathlib import Path

import jax
import pytest

import jaxlz
from jaxlz._measures.catalog import MEASURES

pytestmark = pytest.mark.usefixtures("one_device", "quick_compile")

ROOT = Path(__file__).parent.parent
DOCS = ROOT / "docs"


@pytest.mark.parametrize(
    "page", ["../README.md", "guide.md", "api.md", "scaling.md", "coming-from.md"]
)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```python\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL)
    assert blocks
    with jax.numpy_dtype_promotion("standard"), jax.numpy_rank_promotion("allow"):
        exec(compile("\n".join(blocks), page, "exec"), {})


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *DOCS.glob("*.md")]:
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"


def test_the_api_page_is_complete():
    page = (DOCS / "api.md").read_text("utf-8")
    assert [name for name in [*jaxlz.__all__, *MEASURES] if f"`{name}" not in page] == []
