"""A program that turns the workbook on its standard input into text with tabs.

Its arguments are a limit in bytes, and where to look for modules. It imports nothing of jaxlz, so
as to start at once. Each sheet opens with a null character and a line of JSON.
"""

import contextlib
import datetime
import json
import sys

_INTERPRETER_BYTES = 2**26
_CELL_BYTES = 32  # in calamine
_LONGEST_CELL = 1000


def main(limit: int) -> None:
    import python_calamine

    with contextlib.suppress(ImportError, ValueError, OSError):  # not every system has it
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_DATA, (limit + _INTERPRETER_BYTES,) * 2)
    book, write = python_calamine.load_workbook(sys.stdin.buffer), sys.stdout.buffer.write
    for title in book.sheet_names:
        sheet = book.get_sheet_by_name(title)
        if not sheet.height or not sheet.end:
            continue
        limit -= _CELL_BYTES * (sheet.end[0] + 1) * sheet.width
        write(f"\0{json.dumps([title, sheet.width])}\n".encode())
        if limit < 0:
            raise MemoryError
        for row in sheet.iter_rows():
            # A single column may hold whole lines of text, pasted in.
            cells = map(_text, row) if len(row) == 1 else (_quoted(_text(cell)) for cell in row)
            limit -= write(("\t".join(cells) + "\n").encode(errors="replace"))
            if limit < 0:
                raise MemoryError


def _text(cell: object) -> str:
    if isinstance(cell, float | bool):
        return repr(float(cell)).removesuffix(".0")
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return " ".join(str(cell)[:_LONGEST_CELL].replace("\0", "").splitlines())


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if '"' in text or "\t" in text else text


if __name__ == "__main__":
    sys.path[:] = sys.argv[2:]
    main(int(sys.argv[1]))
