"""Go through a file of text once: find its layout, then read its rows."""

import itertools
from collections.abc import Iterator
from typing import IO, TextIO

from jaxlz.io._open_file import OpenFile
from jaxlz.io._text.attached import detached
from jaxlz.io._text.body import Body
from jaxlz.io._text.bulk import read_rest
from jaxlz.io._text.cells import MAX_LINES_PER_ROW
from jaxlz.io._text.decoding import open_text
from jaxlz.io._text.layout import Kind, Layout, NoTable, find_layout

_BLOCK_CHARACTERS = 2**17
_BLOCK_LINES = 2**11
_FEWEST_LINES = 8
_SETTINGS_BESIDE = 20  # lines


def read_rows(open_file: OpenFile, contents: IO[bytes]) -> tuple[Layout, Body, list[str]]:
    """With the first few lines of data."""
    skipped = open_file.options.skip_rows
    with open_text(open_file, contents) as file:
        for _ in itertools.islice(file, skipped):
            pass
        blocks = _blocks(file)
        lines = next(blocks, [])
        while len(lines) < _FEWEST_LINES and (more := next(blocks, None)):
            lines += more
        is_as_saved = getattr(contents, "name", None) == str(open_file.path)
        try:
            layout = find_layout(lines, open_file.options)
        except NoTable:
            layout = None
        has_text = layout is None or Kind.TEXT in layout.kinds
        if has_text and (table := detached(open_file, layout, lines, itertools.chain(lines, file))):
            blocks = iter(lambda: list(itertools.islice(table, _BLOCK_LINES)), [])
            lines, is_as_saved = next(blocks), False
            layout = find_layout(lines, open_file.options)
        if layout is None:
            raise NoTable
        start = layout.header.data_start
        body = Body(open_file, layout, first_line=skipped + start + 1)
        body.extend(lines[start:])
        decimal = body.plain_decimal if is_as_saved else None
        if decimal and (
            rest := read_rest(open_file, file.encoding, skipped + len(lines), layout, decimal)
        ):
            body.extend_in_bulk(rest)
        else:
            for block in blocks:
                body.extend(block)
    _note_findings(open_file, layout, body)
    return layout, body, lines[start:][:_SETTINGS_BESIDE]


def _note_findings(open_file: OpenFile, layout: Layout, body: Body) -> None:
    header, skipped = layout.header, open_file.options.skip_rows
    if header.preamble > 0:
        open_file.notes.append(f"the data start on line {skipped + header.data_start + 1}.")
    if header.doubt and not skipped:
        open_file.notes.append(header.doubt)
    elif header.doubt:
        open_file.notes.append(f"after the skipped lines, {header.doubt}")
    if body.footer:
        open_file.notes.append(f"line {body.footer[0]} and those below it are not data.")
    if body.headers:
        open_file.notes.append(
            f"the header comes again before {len(body.headers):,} more of its blocks."
        )
    if body.odd:
        open_file.notes.append(
            f"cells that are no numbers in a column of events ({len(body.odd):,}, from line "
            f"{body.odd[0]}) were read as missing."
        )
    if body.overlong:
        open_file.notes.append(
            f"cells past the last column were left out, on {len(body.overlong):,} of its lines "
            f"from line {body.overlong[0]}."
        )


def _blocks(file: TextIO) -> Iterator[list[str]]:
    while lines := file.readlines(_BLOCK_CHARACTERS):
        # Do not stop inside a quoted cell.
        quotes = "".join(lines).count('"')
        for _ in range(MAX_LINES_PER_ROW):
            if quotes % 2 == 0 or not (line := file.readline()):
                break
            lines.append(line)
            quotes += line.count('"')
        yield lines
