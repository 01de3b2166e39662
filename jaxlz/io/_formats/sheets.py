"""XLSX, XLS and ODS, through python-calamine. Each sheet is read as a table of text."""

import dataclasses
import io
import json
import re
import subprocess
import sys
import zipfile
from pathlib import Path

from jaxlz._support.extras import require
from jaxlz.io._errors import Damage, Refusal
from jaxlz.io._layout.nodes import SHORTEST_SIGNAL
from jaxlz.io._open_file import OpenFile
from jaxlz.io._text import NoTable, scan_table

require("python_calamine", "io")

_EXPORTER = Path(__file__).with_name("sheets_export.py")


def scan(open_file: OpenFile) -> None:
    tables: dict[str, OpenFile] = {}
    refusals: dict[str, str] = {}
    for title, text, columns in export(open_file):
        delimiter = open_file.options.delimiter if columns == 1 else "\t"
        options = dataclasses.replace(open_file.options, delimiter=delimiter, encoding=None)
        table = OpenFile(open_file.path, open_file.format, options)
        try:
            scan_table(table, io.BytesIO(text))
            tables[title] = table
        except NoTable:
            open_file.left_out[title] = "a sheet without numbers"
        except Refusal as error:
            refusals[title] = str(error)
    if long := {title: t for title, t in tables.items() if _length(t) >= SHORTEST_SIGNAL}:
        open_file.left_out |= dict.fromkeys(sorted(tables.keys() - long.keys()), "a few numbers")
        tables = long
    for title, refusal in refusals.items():
        if not long:
            raise Refusal(f"sheet {title!r}: {refusal}")
        open_file.notes.append(f"sheet {title!r} was left out: {refusal}")
    for title, table in tables.items():
        prefix, about = (f"{title}/", f"sheet {title!r}: ") if len(tables) > 1 else ("", "")
        for vector in table.vectors:
            open_file.add(
                dataclasses.replace(vector, name=prefix + vector.name, scope=(title, *vector.scope))
            )
        open_file.left_out |= {prefix + name: reason for name, reason in table.left_out.items()}
        open_file.notes += [about + note for note in table.notes]


def _length(table: OpenFile) -> int:
    return max((vector.samples.shape[0] for vector in table.vectors), default=0)


def export(open_file: OpenFile) -> list[tuple[str, bytes, int]]:
    """The title, the text and the number of columns of each sheet.

    calamine makes room for every cell between the first and the last, and ends the process if it
    gets none. So it runs in a process of its own, whose memory is capped.
    """
    if zipfile.is_zipfile(open_file.path):
        with zipfile.ZipFile(open_file.path) as archive:
            open_file.check_size(sum(member.file_size for member in archive.infolist()))
    command = [sys.executable, "-P", str(_EXPORTER), str(open_file.limit), *map(str, sys.path)]
    with open_file.path.open("rb") as file:
        run = subprocess.run(command, stdin=file, capture_output=True, check=False)
    cause = run.stderr.decode(errors="replace").strip()
    if re.search("memory allocation|MemoryError|capacity overflow|Cell limit", cause):
        open_file.check_size(open_file.limit + 1)
    if "PasswordError" in cause:
        raise Refusal("it is protected by a password. Save it without one.")
    if run.returncode:
        raise Damage(cause.rpartition("\n")[2])
    sheets = []
    for sheet in run.stdout.split(b"\0")[1:]:
        head, _, text = sheet.partition(b"\n")
        title, columns = json.loads(head)
        open_file.claim(len(text))
        sheets.append((title, text, columns))
    return sheets
