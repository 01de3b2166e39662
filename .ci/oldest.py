"""Print pip constraints that hold every dependency at its stated minimum."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
for requirements in (project["dependencies"], *project["optional-dependencies"].values()):
    for requirement in requirements:
        if found := re.match(r"([\w-]+)>=([\d.]+)", requirement):
            print(f"{found[1]}=={found[2]}")
