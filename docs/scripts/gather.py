"""Gather the site's pages in build/pages: docs/, the README, the notebooks and the API's names.

    python docs/scripts/gather.py && zensical build

Links are written for the repository, so they also work there.
"""

import posixpath
import re
import shutil
from pathlib import Path

import yaml
from nbconvert import MarkdownExporter

import jaxlz
from jaxlz._measures.catalog import MEASURES

ROOT = Path(__file__).parents[2]
TARGET = ROOT / "build/pages"
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"), key=lambda path: int(path.name.split("_")[0]))
OUTSIDE = {
    "README.md": "index.md",
    "CHANGELOG.md": "CHANGELOG.md",
    "CITATION.cff": "CITATION.cff.txt",
    "LICENSE": "LICENSE.txt",
}
PAGES = {f"notebooks/{path.name}": f"notebooks/{path.stem}.md" for path in NOTEBOOKS}
PLACES = OUTSIDE | PAGES | {"notebooks": next(iter(PAGES.values()))}


def main():
    shutil.rmtree(TARGET, ignore_errors=True)
    shutil.copytree(ROOT / "docs", TARGET, ignore=shutil.ignore_patterns("scripts"))
    for name, place in OUTSIDE.items():
        shutil.copy(ROOT / name, TARGET / place)
    _convert_notebooks()

    places = {page.relative_to(TARGET).as_posix() for page in TARGET.rglob("*.md")}
    for place in places:
        page = TARGET / place
        page.write_text(_for_the_site(page.read_text("utf-8"), place), "utf-8")
    listed = set(_leaves(yaml.safe_load((ROOT / "mkdocs.yml").read_text("utf-8"))["nav"]))
    if places != listed:
        raise SystemExit(
            f"The pages and the nav of mkdocs.yml differ in {sorted(places ^ listed)}."
        )


def _leaves(nav):
    if isinstance(nav, str):
        return [nav]
    entries = nav.values() if isinstance(nav, dict) else nav
    return [leaf for entry in entries for leaf in _leaves(entry)]


def _convert_notebooks():
    (folder := TARGET / "notebooks").mkdir()
    for path in NOTEBOOKS:
        text, resources = MarkdownExporter().from_filename(path, {"unique_key": path.stem})
        # Tables lose pandas's own look, and take the theme's.
        text = re.sub(
            r'<style scoped>.*?</style>| border="1" class="dataframe"', "", text, flags=re.S
        )
        (folder / f"{path.stem}.md").write_text(text, "utf-8")
        for name, image in resources["outputs"].items():
            (folder / name).write_bytes(image)


def _for_the_site(markdown, place):
    source = next((name for name, own in PLACES.items() if own == place), f"docs/{place}")

    def moved(link):
        target = posixpath.normpath(posixpath.join(posixpath.dirname(source), link[0]))
        target = PLACES.get(target, target.removeprefix("docs/"))
        return posixpath.relpath(target, posixpath.dirname(place) or ".")

    def the_other_names(wildcard):
        """`::: jaxlz._scales.*` stands for the public names from there that the page lacks."""
        names = [name for name, home in jaxlz._HOMES.items() if home.startswith(wildcard[1])]
        lines = [f"::: jaxlz.{name}\n" for name in names]
        return "\n".join(line for line in lines if line not in markdown)

    markdown = re.sub(r"(?<=\]\()(?!https?:)[^)#\s]+", moved, markdown)
    markdown = re.sub(r"^::: (\S+)\.\*$", the_other_names, markdown, flags=re.M)
    return markdown.replace("<!-- the names of the measures -->", _names_table())


def _names_table():
    rows = ["| name | what it measures | call |", "| --- | --- | --- |"]
    for name, entry in MEASURES.items():
        summary, function, options = entry.summary, entry.function, entry.options
        keywords = ", ".join(f"{key}={value!r}" for key, value in options.items())
        rows.append(f"| `{name}` | {summary} | [`{function}({keywords})`][jaxlz.{function}] |")
    return "\n".join(rows)


if __name__ == "__main__":
    main()
