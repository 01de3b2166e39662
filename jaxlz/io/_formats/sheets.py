"""Read XLSX, XLS and ODS workbooks through python-calamine.

The program `sheets_export` turns each sheet into text, which the text reader then reads as a table.
"""

from __future__ import annotations

import dataclasses
import io
import json
import re
import subprocess
import sys
import zipfile
from pathlib import Path
from typing import NamedTuple

from jaxlz._support.extras import require
from jaxlz.io._errors import Damage, Refusal
from jaxlz.io._layout.nodes import SHORTEST_SIGNAL
from jaxlz.io._open_file import OpenFile
from jaxlz.io._text import NoTable, scan_table

# Only the exporter uses the library, but an error raised here can name the missing extra.
require("python_calamine", "io")

_EXPORTER = Path(__file__).with_name("sheets_export.py")
# Rust, Python and calamine report in these words that a workbook needs too much memory.
_OUT_OF_MEMORY = re.compile("memory allocation|MemoryError|capacity overflow|Cell limit")


class Sheet(NamedTuple):
    """One sheet of a workbook, as UTF-8 text with a line for each row and tabs between cells."""

    title: str
    text: bytes
    column_count: int


def scan(open_file: OpenFile) -> None:
    """Add the vectors in all sheets of a workbook to `open_file`.

    If any sheet is long enough to hold a signal, the sheets that are shorter or cannot be read are
    left out. Otherwise a sheet that cannot be read is an error.
    """
    tables: dict[str, OpenFile] = {}
    refusals: dict[str, str] = {}
    for sheet in export_sheets(open_file):
        try:
            tables[sheet.title] = _scan_sheet(open_file, sheet)
        except NoTable:
            open_file.left_out[sheet.title] = "a sheet without numbers"
        except Refusal as error:
            refusals[sheet.title] = str(error)

    long_tables = {title: table for title, table in tables.items() if _holds_signal(table)}
    if long_tables:
        for title in sorted(tables.keys() - long_tables.keys()):
            open_file.left_out[title] = "a few numbers"
        tables = long_tables
    for title, refusal in refusals.items():
        if not long_tables:
            raise Refusal(f"sheet {title!r}: {refusal}")
        open_file.notes.append(f"sheet {title!r} was left out: {refusal}")
    for title, table in tables.items():
        _add_table(open_file, title, table, show_title=len(tables) > 1)


def _scan_sheet(open_file: OpenFile, sheet: Sheet) -> OpenFile:
    """Read one sheet as a table of text, and return a new `OpenFile` with its vectors and notes."""
    # A single column may hold whole lines of text that were pasted in, with any delimiter.
    delimiter = open_file.options.delimiter if sheet.column_count == 1 else "\t"
    options = dataclasses.replace(open_file.options, delimiter=delimiter, encoding=None)
    table = OpenFile(open_file.path, open_file.format, options)
    scan_table(table, io.BytesIO(sheet.text))
    return table


def _holds_signal(table: OpenFile) -> bool:
    """Return whether any vector of a table is long enough to be a signal."""
    return any(vector.samples.shape[0] >= SHORTEST_SIGNAL for vector in table.vectors)


def _add_table(open_file: OpenFile, title: str, table: OpenFile, *, show_title: bool) -> None:
    """Copy the vectors, the left-out names and the notes of one sheet to `open_file`.

    With `show_title`, each name and each note starts with the sheet's title.
    """
    name_prefix = f"{title}/" if show_title else ""
    note_prefix = f"sheet {title!r}: " if show_title else ""
    for vector in table.vectors:
        scope = (title, *vector.scope)
        open_file.add(dataclasses.replace(vector, name=name_prefix + vector.name, scope=scope))
    for name, reason in table.left_out.items():
        open_file.left_out[name_prefix + name] = reason
    open_file.notes += [note_prefix + note for note in table.notes]


def export_sheets(open_file: OpenFile) -> list[Sheet]:
    """Return the sheets of a workbook that are not empty, as text."""
    if zipfile.is_zipfile(open_file.path):
        with zipfile.ZipFile(open_file.path) as archive:
            open_file.check_size(sum(member.file_size for member in archive.infolist()))
    sheets = []
    # The output of each sheet starts with a null byte, and then has a line of JSON.
    for output in _run_exporter(open_file).split(b"\0")[1:]:
        description, _, text = output.partition(b"\n")
        title, column_count = json.loads(description)
        open_file.claim(len(text))
        sheets.append(Sheet(title, text, column_count))
    return sheets


def _run_exporter(open_file: OpenFile) -> bytes:
    """Run `sheets_export` on a workbook, and return its output.

    calamine allocates room for every cell between the first and the last, and aborts the process
    if that fails. It therefore runs in a process of its own, whose memory is capped.
    """
    # `-P` keeps this folder off the module search path, where its files could hide real modules.
    command = [sys.executable, "-P", str(_EXPORTER), str(open_file.limit), *map(str, sys.path)]
    with open_file.path.open("rb") as file:
        process = subprocess.run(command, stdin=file, capture_output=True, check=False)
    errors = process.stderr.decode(errors="replace").strip()
    if _OUT_OF_MEMORY.search(errors):
        # The true size is unknown. This call raises the usual error about the size limit.
        open_file.check_size(open_file.limit + 1)
    if "PasswordError" in errors:
        raise Refusal("it is protected by a password. Save it without one.")
    if process.returncode:
        last_line = errors.rpartition("\n")[2]
        raise Damage(last_line)
    return process.stdout
