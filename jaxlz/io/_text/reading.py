"""Go through a file of text once: find its layout, and then read its rows.

The file is read in blocks of lines, so that its text is never in memory all at once.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import IO, NamedTuple, TextIO

from jaxlz.io._open_file import OpenFile
from jaxlz.io._text.affixes import rewrite_as_plain_table
from jaxlz.io._text.arrow_reader import read_rest_with_arrow
from jaxlz.io._text.body import Body
from jaxlz.io._text.cells import MAX_LINES_PER_ROW
from jaxlz.io._text.columns import ColumnKind
from jaxlz.io._text.decoding import open_text
from jaxlz.io._text.layout import Layout, NoTable, find_layout

# A block of a file is measured in characters, and a block of rewritten text in lines.
_BLOCK_CHARACTERS = 2**17
_BLOCK_LINES = 2**11

# The layout is found from at least this many lines, even if each is longer than a block.
_MIN_LAYOUT_LINES = 8

# Oscilloscopes write settings beside the first rows of data, so this many lines are kept as text.
_FIRST_DATA_LINES = 20


class TextTable(NamedTuple):
    """A table of text that has been read.

    Attributes:
        layout: How the table is laid out.
        body: The rows of data.
        first_data_lines: The text of the first few lines of data.
    """

    layout: Layout
    body: Body
    first_data_lines: list[str]


def read_table(open_file: OpenFile, contents: IO[bytes]) -> TextTable:
    """Read the table in `contents`, and add notes to `open_file` on what was passed over."""
    skip_rows = open_file.options.skip_rows
    with open_text(open_file, contents) as file:
        for _ in itertools.islice(file, skip_rows):
            pass
        blocks = _read_blocks(file)
        lines = _first_lines(blocks)
        try:
            layout = find_layout(lines, open_file.options)
        except NoTable:
            layout = None

        # PyArrow opens the file by its path, so it cannot read unpacked or rewritten text.
        is_on_disk = getattr(contents, "name", None) == str(open_file.path)

        # A column that looks like text may hold numbers with something attached, such as `3.3V`.
        if layout is None or ColumnKind.TEXT in layout.kinds:
            all_lines = itertools.chain(lines, file)
            rewritten = rewrite_as_plain_table(open_file, layout, lines, all_lines)
            if rewritten is not None:
                blocks = _group_into_blocks(rewritten)
                lines = next(blocks)
                layout = find_layout(lines, open_file.options)
                is_on_disk = False
        if layout is None:
            raise NoTable

        data_start = layout.header.data_start
        body = Body(open_file, layout, first_line_number=skip_rows + data_start + 1)
        body.read_lines(lines[data_start:])

        rest = None
        if is_on_disk and body.has_only_numbers:
            lines_read = skip_rows + len(lines)
            rest = read_rest_with_arrow(open_file, file.encoding, lines_read, layout, body.decimal)
        if rest:
            body.add_parsed_blocks(rest)
        else:
            for block in blocks:
                body.read_lines(block)

    open_file.notes += _notes_on_reading(layout, body, skip_rows)
    return TextTable(layout, body, lines[data_start : data_start + _FIRST_DATA_LINES])


def _read_blocks(file: TextIO) -> Iterator[list[str]]:
    """Yield the lines of `file` in blocks that do not end inside a quoted cell."""
    while lines := file.readlines(_BLOCK_CHARACTERS):
        quotes = "".join(lines).count('"')
        for _ in range(MAX_LINES_PER_ROW):
            if quotes % 2 == 0:
                break
            line = file.readline()
            if not line:
                break
            lines.append(line)
            quotes += line.count('"')
        yield lines


def _first_lines(blocks: Iterator[list[str]]) -> list[str]:
    """Take blocks from `blocks` until there are enough lines to find the layout."""
    lines = []
    for block in blocks:
        lines += block
        if len(lines) >= _MIN_LAYOUT_LINES:
            break
    return lines


def _group_into_blocks(lines: Iterator[str]) -> Iterator[list[str]]:
    while block := list(itertools.islice(lines, _BLOCK_LINES)):
        yield block


def _notes_on_reading(layout: Layout, body: Body, skip_rows: int) -> list[str]:
    """Return notes on the lines and cells that were not read as samples."""
    header = layout.header
    notes = []
    if header.preamble_rows > 0:
        notes.append(f"the data start on line {skip_rows + header.data_start + 1}.")
    if header.note:
        # The header's note counts lines from the first that was not skipped.
        notes.append(f"after the skipped lines, {header.note}" if skip_rows else header.note)
    if body.footer:
        notes.append(f"line {body.footer.line_number} and those below it are not data.")
    if body.rows_after_headers:
        count = len(body.rows_after_headers)
        notes.append(f"the header comes again before {count:,} more of its blocks.")
    if body.odd_event_lines:
        notes.append(
            f"cells that are no numbers in a column of events ({len(body.odd_event_lines):,}, "
            f"from line {body.odd_event_lines[0]}) were read as missing."
        )
    if body.overlong_lines:
        notes.append(
            f"cells past the last column were left out, on {len(body.overlong_lines):,} of its "
            f"lines from line {body.overlong_lines[0]}."
        )
    return notes
