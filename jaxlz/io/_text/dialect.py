"""Work out the delimiter and the decimal mark from a sample of the data."""

import itertools
import re
from collections.abc import Sequence

from jaxlz._support.text import number
from jaxlz.io._errors import Refusal
from jaxlz.io._text.cells import BLANKS, MISSING, is_number, split
from jaxlz.io._text.stamps import is_stamp

_DELIMITERS = "\t;|,"
_LINE_START = 1000
_ENOUGH_CELLS = 2000


def is_value(cell: str) -> bool:
    """Whether `cell` is a number or a time stamp."""
    return is_number(cell) or is_stamp(cell)


def find_delimiter(lines: Sequence[str], data: Sequence[str], decimal: str | None) -> str:
    """The delimiter that leaves most of the digits of `data`, the last of `lines`, in values."""
    data = [line[:_LINE_START] for line in data]
    tables = {d: [split(line, d) for line in data] for d in _DELIMITERS + BLANKS}
    scores = {d: _digits_in_values(table) for d, table in tables.items()}
    present = [
        d
        for d in _DELIMITERS
        if scores[d] and sum(len(row) > 1 for row in tables[d]) > len(data) / 2
        if d != decimal or any('"' in line for line in data)
    ]
    if not present:
        return BLANKS
    best = max(present, key=scores.__getitem__)
    words = [cell for row in tables[BLANKS] for cell in row if not is_value(cell)]
    if best == "\t":
        # Tabs that only align the columns come in runs of varying length, or mixed with spaces.
        aligned = len(set(map(len, tables[BLANKS]))) == 1 < len(set(map(len, tables[best])))
        return BLANKS if aligned or (scores[BLANKS] > scores[best] and not words) else best
    if best != ",":
        return best
    if scores[BLANKS] > scores[best] and not any("," in word for word in words):
        return BLANKS
    if decimal is None and _all_single_numbers(tables[BLANKS]):
        return _comma_or_single_column(lines)
    return best


def _digits_in_values(table: list[list[str]]) -> int:
    return sum(sum(map(str.isdigit, cell)) for row in table for cell in row if is_value(cell))


def _all_single_numbers(table: list[list[str]]) -> bool:
    """Whether each row that has a comma could be one number."""
    rows = [row for row in table if any(re.search(r"\d,|,\d", cell) for cell in row)]
    return bool(rows) and any(
        all(len(row) == 1 and number(row[0], decimal) is not None for row in rows)
        for decimal in ".,"
    )


def _comma_or_single_column(lines: Sequence[str]) -> str:
    """Tell two columns of whole numbers from one with decimal commas, in lines like `12,5`."""
    stripped = [line.strip() for line in lines]
    first = next(i for i, line in enumerate(stripped) if "," in line and is_number(line))
    body = [line for line in stripped[first:] if any(map(is_number, split(line, ",")))]
    if not all(map(is_number, body)):
        return ","
    text = "\n".join(body)
    pairs = re.findall(r"(\d+),(\d+)", text)
    if not pairs:
        return ","
    is_padded = re.search(r"^-?0\d", text, re.MULTILINE)
    if not is_padded and re.search(r"^-0,|,0\d|,\d\d+[eE]|^-?[\d.]+$", text, re.MULTILINE):
        return BLANKS

    # Where values spread over several units, one fraction in ten starts with a zero.
    wholes, fractions = map(set, zip(*pairs, strict=True))
    long = [fraction for fraction in fractions if len(fraction) > 1]
    chances = len(long) if len(wholes) >= 5 else 0
    # Only fractions of a fixed length end with a zero.
    ends_with_zero = any(f.endswith("0") for f in long) and len(set(map(len, fractions))) > 1
    names = _count_names(stripped[:first])
    if names == 2 or chances >= 80 or ends_with_zero:
        return ","
    if names == 1 and chances < 30:
        return BLANKS
    raise Refusal(
        f"{body[0]!r} could be two columns or one number. "
        "Give --delimiter , for two columns or --decimal , for a decimal comma."
    )


def _count_names(above: Sequence[str]) -> int:
    """How many names, between commas, stand right above the data."""
    kept = [line for line in above if not line or not (is_number(line) or line.lower() in MISSING)]
    text = "\n".join(kept)
    line = text.rstrip("\n").rpartition("\n")[2]
    if not re.fullmatch(r'[\w",][^;\t]*', line):
        return 0
    names = sum(map(bool, split(line, ",")))
    # Set apart by a blank line, words with a comma in them are more likely a title.
    return 0 if names > 1 and text.endswith("\n") else names


def evident_decimal(columns: Sequence[Sequence[str]]) -> str | None:
    """The one decimal mark under which all of a few cells are numbers, if there is just one."""
    cells = [cell for column in columns for cell in column if "." in cell or "," in cell]
    fitting = [mark for mark in ".," if all(number(cell, mark) is not None for cell in cells)]
    return fitting[0] if len(fitting) == 1 else None


def find_decimal(columns: Sequence[Sequence[str]], delimiter: str, notes: list[str]) -> str | None:
    """The decimal mark under which most cells of `columns` are numbers, if any has a mark.

    Only cells such as `1,234` and `1.234` are numbers under both, with different values.
    """
    votes = {".": 0, ",": 0}
    doubtful: dict[str, tuple[str, bool]] = {}
    for column in columns:
        has_whole = any(len(cell) <= 4 and cell.lstrip("+-").isdecimal() for cell in column)
        for cell in itertools.islice((c for c in column if "." in c or "," in c), _ENOUGH_CELLS):
            point, comma = number(cell, "."), number(cell, ",")
            if (point is None) != (comma is None):
                votes["," if point is None else "."] += 1
            elif point != comma and is_number(cell):
                mark = "," if "," in cell else "."
                if has_whole or mark not in doubtful:
                    doubtful[mark] = cell, has_whole
    if any(votes.values()):
        return max(votes, key=votes.__getitem__)
    if not doubtful:
        return None
    mark, (cell, beside_whole_numbers) = next(iter(doubtful.items()))
    if len(doubtful) == 1 and mark == "." and delimiter != ";":
        return mark
    # If every number has the mark, a wrong choice only scales the column, which no measure sees.
    if len(doubtful) == 1 and not beside_whole_numbers:
        notes.append(f"{mark!r} was read as the decimal mark; --decimal overrides that.")
        return mark
    raise Refusal(
        f"{cell!r} could have a decimal mark or a thousands separator. "
        "Give the decimal mark with --decimal . or --decimal ,"
    )
