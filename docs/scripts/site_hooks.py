"""MkDocs hooks that bring in what lies outside docs/: the README, the notebooks and the API.

Links are written for the repository, so they also work there.
"""

import posixpath
import re
from pathlib import Path

from mkdocs.structure.files import File
from nbconvert import MarkdownExporter

import jaxlz
from jaxlz._measures.catalog import MEASURES

ROOT = Path(__file__).parents[2]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"), key=lambda path: int(path.name.split("_")[0]))
OUTSIDE = {
    "README.md": "index.md",
    "CHANGELOG.md": "CHANGELOG.md",
    "CITATION.cff": "CITATION.cff.txt",
    "LICENSE": "LICENSE.txt",
}
PAGES = {f"notebooks/{path.name}": f"notebooks/{path.stem}.md" for path in NOTEBOOKS}
PLACES = OUTSIDE | PAGES | {"notebooks": next(iter(PAGES.values()))}


def on_config(config):
    [section] = [item for item in config.nav if isinstance(item, dict) and "Notebooks" in item]
    section["Notebooks"] = list(PAGES.values())


def on_files(files, config):
    contents = {place: (ROOT / name).read_text("utf-8") for name, place in OUTSIDE.items()}
    for path in NOTEBOOKS:
        text, resources = MarkdownExporter().from_filename(path, {"unique_key": path.stem})
        # Tables lose pandas's own look, and take the theme's.
        text = re.sub(
            r'<style scoped>.*?</style>| border="1" class="dataframe"', "", text, flags=re.S
        )
        contents[PAGES[f"notebooks/{path.name}"]] = text
        contents |= {f"notebooks/{name}": image for name, image in resources["outputs"].items()}
    for place, content in contents.items():
        files.append(File.generated(config, place, content=content))


def on_page_markdown(markdown, page, **_):
    place = page.file.src_uri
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
