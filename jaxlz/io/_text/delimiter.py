"""Work out the delimiter of a table from some of its lines.

The right delimiter cuts a line into values, and a wrong one leaves lumps that are not values. Each
candidate therefore scores the number of digits that end up in values.
"""

from __future__ import annotations

import re
from collections.abc import Sequence

from jaxlz._support.options import option
from jaxlz._support.text import parse_number
from jaxlz.io._errors import Refusal
from jaxlz.io._text.cells import BLANKS, MISSING, count_filled, split_cells
from jaxlz.io._text.values import is_number, is_value

# If scores are equal, the earlier delimiter wins. The comma is last, as it may be a decimal mark.
_DELIMITERS = "\t;|,"

# Only the start of each line is scored, so that very long lines cost no more than others.
_SCORED_CHARACTERS = 1000

_COMMA_BESIDE_DIGIT = re.compile(r"\d,|,\d")

# This pattern matches a line such as `007,012`. If whole numbers are padded with zeros, a zero
# after the comma is no evidence of a decimal comma.
_ZERO_PADDED = re.compile(r"^-?0\d", re.MULTILINE)

# Something that two columns of whole numbers would not hold.
_SIGN_OF_DECIMAL_COMMA = re.compile(
    r"^-0,"  # a negative zero, as in `-0,5`
    r"|,0\d"  # a leading zero, as in `1,05`
    r"|,\d\d+[eE]"  # an exponent, as in `1,25e-3`
    r"|^-?[\d.]+$",  # a number without a comma, as in `8`
    re.MULTILINE,
)

# Read with a decimal comma, `12,57` has the whole part 12 and the fraction 57. If the numbers have
# several distinct whole parts, about one fraction in ten should start with a zero, as in `12,05`.
# The chance that no fraction does is 0.02% for 80 distinct fractions, which rules decimal commas
# out. The chance is 4% for 30, which is enough to cast doubt on a header that has a single name.
_SEVERAL_WHOLE_PARTS = 5
_FRACTIONS_FOR_PROOF = 80
_FRACTIONS_FOR_DOUBT = 30

# A line could hold names between commas if it is not a comment and has no semicolon or tab.
_COMMA_HEADER = re.compile(r'[\w",][^;\t]*')


def find_delimiter(lines: Sequence[str], data_lines: Sequence[str], decimal: str | None) -> str:
    """Return the delimiter that leaves most of the digits of `data_lines` in values.

    Args:
        lines: The first lines of the file.
        data_lines: The last few of those lines, which are the surest to be data.
        decimal: The decimal mark, if the user gave one.

    Returns:
        The delimiter. A table of a single column gets `BLANKS`.

    Examples:
        >>> lines = ["1,5;2,5", "3,5;4,5"]
        >>> find_delimiter(lines, lines, decimal=None)
        ';'
    """
    data_lines = [line[:_SCORED_CHARACTERS] for line in data_lines]
    tables = {}
    scores = {}
    for delimiter in _DELIMITERS + BLANKS:
        tables[delimiter] = [split_cells(line, delimiter) for line in data_lines]
        scores[delimiter] = _count_digits_in_values(tables[delimiter])

    candidates = []
    for delimiter in _DELIMITERS:
        # The decimal mark can be the delimiter too only if numbers are quoted: `"1,5","2,5"`.
        if delimiter == decimal and not any('"' in line for line in data_lines):
            continue
        lines_split = sum(len(cells) > 1 for cells in tables[delimiter])
        if scores[delimiter] and lines_split > len(data_lines) / 2:
            candidates.append(delimiter)
    if not candidates:
        return BLANKS

    # A tab or a comma may be in the lines although blanks delimit them.
    best = max(candidates, key=lambda delimiter: scores[delimiter])
    blanks_score_higher = scores[BLANKS] > scores[best]
    if best == "\t":
        # Tabs that only align the columns come in runs of varying length, or mixed with spaces.
        if _count_widths(tables[BLANKS]) == 1 and _count_widths(tables[best]) > 1:
            return BLANKS
        if blanks_score_higher and not _words_in(tables[BLANKS]):
            return BLANKS
    elif best == ",":
        # In `1,5 2,5` every comma lies within a number.
        if blanks_score_higher and not any("," in word for word in _words_in(tables[BLANKS])):
            return BLANKS
        if decimal is None and _could_be_one_column(tables[BLANKS]):
            return _choose_comma_or_one_column(lines)
    return best


def _count_digits_in_values(table: list[list[str]]) -> int:
    """Return how many digits lie in those cells of `table` that are values."""
    digits = 0
    for cells in table:
        for cell in filter(is_value, cells):
            digits += sum(map(str.isdigit, cell))
    return digits


def _count_widths(table: list[list[str]]) -> int:
    """Return how many different lengths the rows of `table` have."""
    return len({len(cells) for cells in table})


def _words_in(table: list[list[str]]) -> list[str]:
    """Return the cells of `table` that are not values."""
    words = []
    for cells in table:
        words += [cell for cell in cells if not is_value(cell)]
    return words


def _could_be_one_column(table: list[list[str]]) -> bool:
    """Return whether each row with a comma could be one number, such as `12,5` or `1,234.5`."""
    with_commas = [cells for cells in table if any(map(_COMMA_BESIDE_DIGIT.search, cells))]
    if not with_commas or any(len(cells) != 1 for cells in with_commas):
        return False
    for decimal in ".,":
        if all(parse_number(cells[0], decimal) is not None for cells in with_commas):
            return True
    return False


def _choose_comma_or_one_column(lines: Sequence[str]) -> str:
    """Decide whether lines such as `12,5` are two whole numbers or one with a decimal comma.

    The evidence is taken in this order, and the first that applies decides:

    1. The lines cannot be read as single numbers with a comma in them: two columns.
    2. A number is spelled as whole numbers are not, such as `1,05`: one column. This comes before
       the header, because a single name can have a comma in it, as `Pressure, bar` has.
    3. The header has two names, or the digits after the commas are unlike fractions: two columns.
    4. The header has one name: one column. This is the weakest evidence, because the name could be
       a title, so it counts only if the digits leave little doubt.

    Returns:
        The comma for two columns, or `BLANKS` for one.

    Raises:
        Refusal: Neither the digits nor the header settle it.
    """
    stripped = [line.strip() for line in lines]
    first = next(i for i, line in enumerate(stripped) if "," in line and is_number(line))
    body = [line for line in stripped[first:] if any(map(is_number, split_cells(line, ",")))]
    text = "\n".join(body)
    pairs = re.findall(r"(\d+),(\d+)", text)
    if not pairs or not all(map(is_number, body)):
        return ","

    if _SIGN_OF_DECIMAL_COMMA.search(text) and not _ZERO_PADDED.search(text):
        return BLANKS

    wholes = {whole for whole, _ in pairs}
    fractions = {fraction for _, fraction in pairs}
    name_count = _count_names(stripped[:first])
    telling_count = _count_telling_fractions(wholes, fractions)
    if name_count == 2 or telling_count >= _FRACTIONS_FOR_PROOF or _has_needless_zero(fractions):
        return ","

    if name_count == 1 and telling_count < _FRACTIONS_FOR_DOUBT:
        return BLANKS
    raise Refusal(
        f"{body[0]!r} could be two columns or one number. Give {option('delimiter', ',')} for "
        f"two columns or {option('decimal', ',')} for a decimal comma."
    )


def _count_telling_fractions(wholes: set[str], fractions: set[str]) -> int:
    """Return how many of `fractions` could have started with a zero, after a decimal comma.

    `wholes` and `fractions` are the distinct digits before and after the commas. The higher the
    count, the more it speaks against a decimal comma that nothing like `12,05` was found.
    """
    if len(wholes) < _SEVERAL_WHOLE_PARTS:
        return 0
    return sum(len(fraction) > 1 for fraction in fractions)


def _has_needless_zero(fractions: set[str]) -> bool:
    """Return whether one of `fractions` ends with a zero that a program would not have written.

    A program ends a fraction of several digits with a zero only if all fractions have the same
    length. The lines `4,530` and `2,98` are therefore two columns.
    """
    lengths_vary = len({len(fraction) for fraction in fractions}) > 1
    ends_with_zero = any(len(fraction) > 1 and fraction.endswith("0") for fraction in fractions)
    return lengths_vary and ends_with_zero


def _count_names(above: Sequence[str]) -> int:
    """Return how many names, between commas, stand in the last line of words above the data."""
    kept = []
    for line in above:
        is_sample = is_number(line) or line.lower() in MISSING
        if not line or not is_sample:
            kept.append(line)
    text = "\n".join(kept)
    last_line = text.rstrip("\n").rpartition("\n")[2]
    if not _COMMA_HEADER.fullmatch(last_line):
        return 0
    count = count_filled(split_cells(last_line, ","))
    # Words with a comma and a blank line below them are more likely a title: `Run 7, May`.
    if count > 1 and text.endswith("\n"):
        return 0
    return count
