"""Small tables of text with named columns, as people and spreadsheets save them."""

import csv
import io
import itertools
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from jaxlz._support.text import find_encoding

DELIMITERS = ",;\t|"
HEAD = 2**16  # characters, in which the header must lie
MOST_BYTES = 2**26
NOT_GIVEN = {"", "-", "–", "?", "na", "n/a", "#n/a", "nan", "null", "none"}


class Table(NamedTuple):
    delimiter: str
    names: list[str]
    rows: Iterator[tuple[int, list[str]]]  # each with its line number


def read_text(path: Path, encoding: str | None, size: int | None = None) -> str:
    """The first `size` bytes, or all of them."""
    if size is None and path.stat().st_size > MOST_BYTES:
        raise ValueError(f"a list may have {MOST_BYTES >> 20} MiB. Is this a recording?")
    with path.open("rb") as file:
        data = file.read(size)
    # --encoding is meant for the recordings as well, so it yields to text that is valid UTF-8.
    if (found := find_encoding(data)) != "cp1252":
        return data.decode(found, "replace")
    mended = data.decode("utf-8", "replace")  # if it is that, but for a stray byte
    is_utf8 = 2 * mended.count("\ufffd") < len(re.findall(r"[^\0-\x7f]", mended))
    return mended if is_utf8 and not encoding else data.decode(encoding or found, "replace")


def find_table(text: str, score: Callable[[list[str]], int]) -> Table | None:
    """Below the first of the lines whose cells score highest as a header, unless none scores."""
    candidates = []
    for index, line in enumerate(io.StringIO(text[:HEAD], newline=None)):
        has_words = re.search(r"[^\W\d]{3}", line)  # a row of numbers is soon passed over
        for order, delimiter in enumerate(DELIMITERS if has_words else ""):
            cells = csv.reader([line.replace("\0", "")], delimiter=delimiter, skipinitialspace=True)
            if points := score(names := _trimmed(next(cells))):
                candidates.append((-points, index, order, names))
    if not candidates:
        return None
    _, index, order, names = min(candidates)
    rows = rows_of(text, DELIMITERS[order], index + 1)
    return Table(DELIMITERS[order], names, (row for row in rows if row[1] != names))


def rows_of(text: str, delimiter: str, skipped: int = 0) -> Iterator[tuple[int, list[str]]]:
    """Without empty rows and comments. A name such as `#3.wav` has no space after its mark."""
    lines = io.StringIO(text.rstrip("\0\x1a"), newline=None).readlines()
    reader = csv.reader(lines[skipped:], delimiter=delimiter, skipinitialspace=True)
    for cells in map(_trimmed, reader):
        if cells and not cells[0].startswith("# "):
            yield skipped + reader.line_num, cells


def filled(cells: list[str], width: int) -> list[str]:
    if len(cells) > width:
        raise ValueError(
            f"it has {len(cells)} cells and the header {width}. Put quotes around a cell that "
            "holds the delimiter."
        )
    return cells + [""] * (width - len(cells))


def _trimmed(cells: list[str]) -> list[str]:
    """Without padding, empty cells at the end, or the `="..."` that keeps a cell text in Excel."""
    cells = [re.sub(r'^="(.*)"$', r"\1", cell.strip().strip("\0\ufeff\u200b")) for cell in cells]
    return list(itertools.dropwhile(lambda cell: not cell, cells[::-1]))[::-1]
