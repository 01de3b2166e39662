"""Rules that hold for the whole package."""

import importlib
import inspect
import re
from pathlib import Path

import jaxlz
from tests.released import surface

PACKAGE = Path(jaxlz.__file__).parent


def test_only_the_command_line_spells_flags():
    flags = {name.split(" ")[1] for name in surface.flags() if " --" in name} - {"--help"}
    pattern = re.compile(rf"({'|'.join(flags)})\b")
    assert pattern.search((PACKAGE / "cli/featurize.py").read_text("utf-8"))
    # `options.py` explains the rule, with an example.
    allowed = [*PACKAGE.glob("cli/**/*.py"), PACKAGE / "_support/options.py"]
    for path in set(PACKAGE.rglob("*.py")) - set(allowed):
        assert not pattern.findall(path.read_text("utf-8")), path


def test_help_shows_the_signatures_as_they_are_written():
    """Without postponed annotations, `ArrayLike` alone is shown as some 300 characters."""
    for module in (importlib.import_module(f"jaxlz{name}") for name in surface.MODULES):
        for name in module.__all__:
            signature = str(inspect.signature(getattr(module, name)))
            assert "numpy._" not in signature, name
    assert len(str(inspect.signature(jaxlz.lzc))) < 300
