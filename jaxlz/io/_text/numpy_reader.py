"""Parse a block of well-formed rows with `np.loadtxt`."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from jaxlz.io._text.cells import BLANKS
from jaxlz.io._text.columns import ColumnKind
from jaxlz.io._text.layout import Layout

# The `converters` of `np.loadtxt`: for each column, a function from a cell to its number.
_Converters: TypeAlias = dict[Any, Callable[[str], float]] | None


class ParsedBlock(NamedTuple):
    """A block of rows, parsed as far as NumPy can.

    Attributes:
        numbers: `(rows, columns)` floats. Columns of any kind but `NUMBERS` are NaN.
        other_cells: The cells of those other columns, by the column's index.
    """

    numbers: np.ndarray
    other_cells: dict[int, list[str]]


def parse_with_numpy(
    lines: Sequence[str],
    layout: Layout,
    kinds: Sequence[ColumnKind],
    converter: Callable[[str], float] | None = None,
) -> ParsedBlock | None:
    """Parse `lines`, or return None unless each is a full row with numbers where they belong.

    Args:
        lines: The lines to parse.
        layout: The layout of the table.
        kinds: The kind of each column, as far as the rows read so far show.
        converter: A function that parses a number or raises `ValueError`. By default NumPy's own
            parser is used, which is faster, but takes only plain numbers with a decimal point.
    """
    # NumPy would warn about a block without data.
    if not any(line.strip() for line in lines):
        return None
    numeric = [i for i in range(layout.width) if kinds[i] is ColumnKind.NUMBERS]
    converters = None if converter is None else dict.fromkeys(numeric, converter)
    if len(numeric) == layout.width:
        return _parse_numbers(lines, layout, len(kinds), converters)
    return _parse_mixed_columns(lines, layout, kinds, converters)


def _parse_numbers(
    lines: Sequence[str],
    layout: Layout,
    column_count: int,
    converters: _Converters,
) -> ParsedBlock | None:
    """Parse rows that hold only numbers, and pad them with NaN to `column_count` columns."""
    table = _loadtxt(lines, layout.delimiter, float, converters, ndmin=2)
    if table is None or table.shape != (len(lines), layout.width):
        return None
    if layout.width == column_count:
        return ParsedBlock(table, other_cells={})
    numbers = np.full((len(lines), column_count), math.nan)
    numbers[:, : layout.width] = table
    return ParsedBlock(numbers, other_cells={})


def _parse_mixed_columns(
    lines: Sequence[str],
    layout: Layout,
    kinds: Sequence[ColumnKind],
    converters: _Converters,
) -> ParsedBlock | None:
    """Parse rows that also hold text or timestamps, as records with a field for each column."""
    fields = [
        (str(i), float if kinds[i] is ColumnKind.NUMBERS else object) for i in range(layout.width)
    ]
    records = _loadtxt(lines, layout.delimiter, fields, converters, ndmin=1)
    if records is None or records.shape != (len(lines),):
        return None
    numbers = np.full((len(lines), len(kinds)), math.nan)
    other_cells = {}
    for i in range(layout.width):
        if kinds[i] is ColumnKind.NUMBERS:
            numbers[:, i] = records[str(i)]
        else:
            other_cells[i] = records[str(i)].tolist()
    return ParsedBlock(numbers, other_cells)


def _loadtxt(
    lines: Sequence[str],
    delimiter: str,
    dtype: DTypeLike,
    converters: _Converters,
    ndmin: Literal[1, 2],
) -> np.ndarray | None:
    """Return what `np.loadtxt` makes of `lines`, or None if it rejects them."""
    try:
        return np.loadtxt(
            lines,
            dtype=dtype,
            converters=converters,
            delimiter=None if delimiter == BLANKS else delimiter,
            comments=None,
            quotechar='"',
            ndmin=ndmin,
        )
    except ValueError:
        return None
