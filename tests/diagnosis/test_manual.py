"""Test that the example in docs/diagnosis.md prints what the page shows."""

import re
from pathlib import Path

import jax
import pytest

PAGE = Path(__file__).parents[2] / "docs" / "diagnosis.md"
# Matches a block of Python, and the block of text that follows it.
CODE_AND_OUTPUT = re.compile(r"```python\n(.*?)```\s*```text\n(.*?)```", re.DOTALL)


@pytest.mark.usefixtures("one_device", "quick_compile")
def test_the_example_prints_what_the_page_shows(capsys):
    [(code, output)] = CODE_AND_OUTPUT.findall(PAGE.read_text("utf-8"))
    with jax.numpy_dtype_promotion("standard"), jax.numpy_rank_promotion("allow"):
        exec(code, {})
    assert capsys.readouterr().out == output
