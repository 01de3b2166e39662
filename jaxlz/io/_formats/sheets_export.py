"""Turn a workbook into text. `sheets` runs this file as a program, with a cap on its memory.

    python -P sheets_export.py LIMIT FOLDER... < workbook

`LIMIT` is the size limit in bytes, and the folders are where to look for modules. For each sheet
that is not empty, the output has a null byte, a line of JSON with the sheet's title and number of
columns, and then a line for each row, with tabs between the cells. A workbook that exceeds the
limit ends the program with an error. The program imports nothing from jaxlz, so it starts quickly.
"""

from __future__ import annotations

import contextlib
import datetime
import json
import sys

# The interpreter may use this much memory in addition to the size limit.
_INTERPRETER_BYTES = 2**26
# calamine takes this much memory for each cell, even for an empty one.
_BYTES_PER_CELL = 32
# The text in a cell is cut off after this many characters.
_MAX_CELL_LENGTH = 1000


def main(limit: int) -> None:
    """Write the workbook on standard input to standard output, within `limit` bytes."""
    # The library can be found only after the module search path has been set.
    import python_calamine

    _cap_memory(limit + _INTERPRETER_BYTES)
    workbook = python_calamine.load_workbook(sys.stdin.buffer)
    output = sys.stdout.buffer
    bytes_left = limit
    for title in workbook.sheet_names:
        sheet = workbook.get_sheet_by_name(title)
        if not sheet.height or not sheet.end:
            continue
        last_row, _ = sheet.end
        bytes_left -= _BYTES_PER_CELL * (last_row + 1) * sheet.width
        output.write(f"\0{json.dumps([title, sheet.width])}\n".encode())
        if bytes_left < 0:
            raise MemoryError
        for row in sheet.iter_rows():
            cells = map(_format_cell, row)
            # A single column may hold whole lines that were pasted in, which must stay as they are.
            if len(row) != 1:
                cells = map(_quote_if_needed, cells)
            line = "\t".join(cells) + "\n"
            bytes_left -= output.write(line.encode(errors="replace"))
            if bytes_left < 0:
                raise MemoryError


def _cap_memory(size: int) -> None:
    """Limit this process to `size` bytes and forbid a core dump, on systems that can do so."""
    with contextlib.suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_DATA, (size, size))


def _format_cell(cell: object) -> str:
    """Return a cell as text without line breaks or null characters. A boolean becomes 0 or 1."""
    if isinstance(cell, float | bool):
        return repr(float(cell)).removesuffix(".0")
    if isinstance(cell, datetime.timedelta):
        total_minutes, seconds = divmod(cell.total_seconds(), 60)
        hours, minutes = divmod(total_minutes, 60)
        return f"{hours:.0f}:{minutes:02.0f}:{seconds:09.6f}"
    text = str(cell)[:_MAX_CELL_LENGTH].replace("\0", "")
    return " ".join(text.splitlines())


def _quote_if_needed(text: str) -> str:
    """Quote a cell as in CSV if it contains a quotation mark or a tab."""
    if '"' in text or "\t" in text:
        return '"' + text.replace('"', '""') + '"'
    return text


if __name__ == "__main__":
    sys.path[:] = sys.argv[2:]
    main(int(sys.argv[1]))
