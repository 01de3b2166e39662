"""Work out whether the numbers of a table have a decimal point or a decimal comma.

Most cells with a mark settle the question: `1.5` and `1,234.5` are numbers only with a decimal
point. Only cells such as `1,234` and `1.234` are ambiguous. They are numbers under both marks, with
different values, because the mark could also separate thousands.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from jaxlz._support.options import option
from jaxlz._support.text import parse_number
from jaxlz.io._errors import Refusal
from jaxlz.io._text.values import is_number

# At most this many cells of each column are parsed, which bounds the time that the vote takes.
_MAX_VOTES_PER_COLUMN = 2000

# A whole number is short if it has no more characters than `-987`, the longest whole number that is
# too small for a thousands separator.
_SHORT_NUMBER_CHARACTERS = 4


class _AmbiguousCell(NamedTuple):
    """A cell such as `1,234`, and whether its column also has whole numbers such as `987`."""

    text: str
    beside_whole_numbers: bool


def evident_decimal_mark(columns: Sequence[Sequence[str]]) -> str | None:
    """Return the decimal mark under which all marked cells are numbers, if there is just one.

    This is the quick test, which is meant for the cells of a few rows.
    """
    cells = [cell for cell in itertools.chain.from_iterable(columns) if "." in cell or "," in cell]
    fitting = [mark for mark in ".," if all(parse_number(cell, mark) is not None for cell in cells)]
    return fitting[0] if len(fitting) == 1 else None


def vote_on_decimal_mark(
    columns: Sequence[Sequence[str]], delimiter: str, notes: list[str]
) -> str | None:
    """Return the decimal mark under which most cells are numbers, or None if no number has one.

    A choice that rests on ambiguous cells alone may add a note to `notes`, or be refused.
    """
    votes = {".": 0, ",": 0}
    ambiguous: dict[str, _AmbiguousCell] = {}
    for column in columns:
        has_whole_numbers = any(map(_is_short_whole_number, column))
        marked = (cell for cell in column if "." in cell or "," in cell)
        for cell in itertools.islice(marked, _MAX_VOTES_PER_COLUMN):
            with_point = parse_number(cell, ".")
            with_comma = parse_number(cell, ",")
            if with_point is not None and with_comma is None:
                votes["."] += 1
            elif with_point is None and with_comma is not None:
                votes[","] += 1
            elif with_point != with_comma and is_number(cell):
                mark = "," if "," in cell else "."
                if has_whole_numbers or mark not in ambiguous:
                    ambiguous[mark] = _AmbiguousCell(cell, has_whole_numbers)
    if any(votes.values()):
        return "," if votes[","] > votes["."] else "."
    if not ambiguous:
        return None
    return _choose_from_ambiguous_cells(ambiguous, delimiter, notes)


def _is_short_whole_number(cell: str) -> bool:
    """Return whether `cell` is a whole number of up to four characters, such as `-987`."""
    return len(cell) <= _SHORT_NUMBER_CHARACTERS and cell.lstrip("+-").isdecimal()


def _choose_from_ambiguous_cells(
    ambiguous: dict[str, _AmbiguousCell], delimiter: str, notes: list[str]
) -> str:
    """Return the decimal mark, given an ambiguous cell for each mark that occurs, or refuse."""
    mark, cell = next(iter(ambiguous.items()))
    if len(ambiguous) == 1:
        # A point is the decimal mark, except with semicolons, which go with decimal commas.
        if mark == "." and delimiter != ";":
            return mark
        # If every number has the mark, a wrong choice only scales the column by 1,000, which does
        # not change a complexity measure.
        if not cell.beside_whole_numbers:
            notes.append(
                f"{mark!r} was read as the decimal mark; {option('decimal')} overrides that."
            )
            return mark
    raise Refusal(
        f"{cell.text!r} could have a decimal mark or a thousands separator. "
        f"Give the decimal mark with {option('decimal', '.')} or {option('decimal', ',')}"
    )
