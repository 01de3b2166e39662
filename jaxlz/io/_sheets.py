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
from jaxlz.io._nodes import SHORTEST_SIGNAL
from jaxlz.io._source import Source
from jaxlz.io._text import NoTable, scan_table

require("python_calamine", "io")

_EXPORTER = Path(__file__).with_name("_sheets_export.py")


def scan(source: Source) -> None:
    tables: dict[str, Source] = {}
    refusals: dict[str, str] = {}
    for title, text, columns in export(source):
        delimiter = source.options.delimiter if columns == 1 else "\t"
        options = dataclasses.replace(source.options, delimiter=delimiter, encoding=None)
        table = Source(source.path, source.format, options)
        try:
            scan_table(table, io.BytesIO(text))
            tables[title] = table
        except NoTable:
            source.left_out[title] = "a sheet without numbers"
        except Refusal as error:
            refusals[title] = str(error)
    if long := {title: t for title, t in tables.items() if _length(t) >= SHORTEST_SIGNAL}:
        source.left_out |= dict.fromkeys(sorted(tables.keys() - long.keys()), "a few numbers")
        tables = long
    for title, refusal in refusals.items():
        if not long:
            raise Refusal(f"sheet {title!r}: {refusal}")
        source.notes.append(f"sheet {title!r} was left out: {refusal}")
    for title, table in tables.items():
        prefix, about = (f"{title}/", f"sheet {title!r}: ") if len(tables) > 1 else ("", "")
        for vector in table.vectors:
            source.add(
                dataclasses.replace(vector, name=prefix + vector.name, scope=(title, *vector.scope))
            )
        source.left_out |= {prefix + name: reason for name, reason in table.left_out.items()}
        source.notes += [about + note for note in table.notes]


def _length(table: Source) -> int:
    return max((vector.samples.shape[0] for vector in table.vectors), default=0)


def export(source: Source) -> list[tuple[str, bytes, int]]:
    """The title, the text and the number of columns of each sheet.

    calamine makes room for every cell between the first and the last, and ends the process if it
    gets none. So it runs in a process of its own, whose memory is capped.
    """
    if zipfile.is_zipfile(source.path):
        with zipfile.ZipFile(source.path) as archive:
            source.check_size(sum(member.file_size for member in archive.infolist()))
    command = [sys.executable, "-P", str(_EXPORTER), str(source.limit), *map(str, sys.path)]
    with source.path.open("rb") as file:
        run = subprocess.run(command, stdin=file, capture_output=True, check=False)
    cause = run.stderr.decode(errors="replace").strip()
    if re.search("memory allocation|MemoryError|capacity overflow|Cell limit", cause):
        source.check_size(source.limit + 1)
    if "PasswordError" in cause:
        raise Refusal("it is protected by a password. Save it without one.")
    if run.returncode:
        raise Damage(cause.rpartition("\n")[2])
    sheets = []
    for sheet in run.stdout.split(b"\0")[1:]:
        head, _, text = sheet.partition(b"\n")
        title, columns = json.loads(head)
        source.claim(len(text))
        sheets.append((title, text, columns))
    return sheets
