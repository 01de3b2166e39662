"""Rewrite what a serial monitor saves as a plain table.

Such a log has lines like `12:00:01.5 -> 512,300` or `x:1.5 y:2`, often with messages and broken
lines in between. The *label* of a number is the name that stands before it, such as `x`. The
*shape* of a line is the sequence of its numbers' labels and units. Lines with a common shape are
data, and the others are left out.
"""

from __future__ import annotations

import collections
import functools
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

from jaxlz._support.options import option
from jaxlz.io._errors import Refusal
from jaxlz.io._open_file import OpenFile
from jaxlz.io._text.values import is_unit

LOG_TIMESTAMP = re.compile(
    r"""(?<![\d:])
    (?: \d{1,4}[-/.]\d\d?[-/.]\d{1,4}[T\ ] )?   # a date
    \d\d?:\d\d:\d\d
    (?: [.:]\d+ | ,\d{3}(?=[]\ ]) )?            # a fraction: after a comma, only as in `,250 `
    (?: \ ?[AP]M )? (?: Z | [-+]\d\d:\d\d )?""",
    re.VERBOSE,
)
"""A time of day, with or without a date, anywhere in a line."""

# A shape is common if more than one line in this many has it. Rarer shapes are taken for messages
# or damaged lines, and not for samples.
_COMMON_SHAPE_ONE_IN = 50

_LETTER = re.compile(r"[^\W\d]")

# The word that follows a number, unless a `:` or `=` makes it the label of the next number.
_WORD_AFTER_NUMBER = re.compile(r" ?([^\s,;|:=()\[\]]++)(?!\s*[:=])")

# A label reaches back as far as a delimiter, a brace, an arrow or a wide gap.
_LABEL_BOUNDARY = re.compile(r"[,;|{>]|\s\s|\t")

_DIGITS_AROUND_COMMA = re.compile(r"-?\d+,\d+")
# Any of `1.5`, `1,2,3` and `1,-2` shows that commas are delimiters.
_COMMA_IS_DELIMITER = re.compile(r"\d\.\d|\d,\d+,\d|\d,-")
# With labels, or another delimiter as in `1,5;2,5`, the commas are not needed as delimiters.
_COMMA_MAY_BE_DECIMAL = re.compile(r"[^\W\d]|\d[;\t ]+-?\d+,")


def number_pattern(decimal_pattern: str) -> str:
    """Return a regular expression for a number, given one for its decimal mark."""
    return rf"[-+]?(?:\d++(?:{decimal_pattern}\d++)?+|{decimal_pattern}\d++)(?:[eE][-+]?\d++)?+"


class _Field(NamedTuple):
    """The identity of a number within its line, which decides the column that it goes to.

    Attributes:
        label: The number's label, or else that of the number before it. It may be empty.
        occurrence: How many earlier numbers in the line have the same label.
        unit: The unit after the number, or an empty string.
    """

    label: str
    occurrence: int
    unit: str


_Shape: TypeAlias = tuple[_Field, ...]


class SerialLog:
    """The format of a log, as learnt from some of its lines.

    Args:
        open_file: The file, for its options and notes.
        top: The first lines of the log, which give the order of the columns.
        excerpt: Lines from further down, which show what a line of data looks like.

    Attributes:
        columns: The field that each column holds. The list is empty if no more than half of the
            lines of `excerpt` have a common shape, and the text is then not a log.
    """

    def __init__(self, open_file: OpenFile, top: Sequence[str], excerpt: Sequence[str]) -> None:
        self._open_file = open_file
        self._number = _compile_number(open_file.options.decimal or ".")

        counts = collections.Counter(tuple(self._parse_line(line)) for line in excerpt)
        shapes = _common_shapes(counts, len(excerpt))
        self._has_labels = any(field.label for field in itertools.chain.from_iterable(shapes))
        # Without labels, nothing says which number a short line lacks, so only one shape is data.
        self._shapes = shapes if self._has_labels else shapes[:1]
        lines_with_timestamp = sum(1 for line in excerpt if LOG_TIMESTAMP.search(line))
        self._has_timestamps = 2 * lines_with_timestamp > len(excerpt)

        self.columns: list[_Field] = []
        data_line_count = sum(counts[shape] for shape in self._shapes)
        if 2 * data_line_count > len(excerpt):
            self._refuse_ambiguous_commas(excerpt)
            self.columns = self._order_columns(top)

    def rewrite(self, lines: Iterable[str]) -> Iterator[str]:
        """Yield the lines of a plain table, under a header if the columns have names.

        A row may be spread over several lines, as `x:1.5` and `y:2` in turns are. It ends when
        one of its fields comes again, and it has the timestamp of its first line.
        """
        row: dict[_Field, str] = {}
        time = ""
        last_words = ""
        left_out = []
        for line_number, line in enumerate(lines, start=self._open_file.options.skip_rows + 1):
            values = self._parse_line(line)
            if tuple(values) not in self._shapes:
                if values:
                    left_out.append(line_number)
                elif line.strip():
                    last_words = line
                continue
            is_first_data_line = not row
            if is_first_data_line:
                if names := self._column_names(last_words):
                    yield self._format_line("time", names)
            elif not row.keys().isdisjoint(values):
                yield self._format_row(time, row)
                row = {}
            if not row:
                timestamp = LOG_TIMESTAMP.search(line)
                time = timestamp[0] if timestamp else "nan"
            row |= values
        yield self._format_row(time, row)
        if left_out:
            self._open_file.notes.append(
                f"lines whose numbers do not fit the others' ({len(left_out):,}, from line "
                f"{left_out[0]}) were left out."
            )

    def _parse_line(self, line: str) -> dict[_Field, str]:
        """Return the text of each number in `line`, by its field and in its order."""
        # The numbers are at the odd positions, with the text between them at the even ones.
        pieces = self._number.split(LOG_TIMESTAMP.sub(" ", line))
        values: dict[_Field, str] = {}
        occurrences: collections.Counter[str] = collections.Counter()
        label = ""
        for k in range(1, len(pieces), 2):
            label = _label_at_end(pieces[k - 1], follows_number=k > 1) or label
            field = _Field(label, occurrences[label], _unit_at_start(pieces[k + 1]))
            # Arduino prints `ovf` for a number that is too large to print.
            values[field] = "nan" if pieces[k].lower().endswith("ovf") else pieces[k]
            occurrences[label] += 1
        return values

    def _refuse_ambiguous_commas(self, excerpt: Sequence[str]) -> None:
        """Refuse lines such as `x:1,5 y:2,5`, where a comma could be a decimal mark or not."""
        text = LOG_TIMESTAMP.sub(" ", "".join(excerpt))
        if self._open_file.options.decimal or _COMMA_IS_DELIMITER.search(text):
            return
        pair = _DIGITS_AROUND_COMMA.search(text)
        if pair and _COMMA_MAY_BE_DECIMAL.search(text):
            raise Refusal(
                f"{pair[0]!r} could be two numbers or one. Give {option('decimal', '.')} for two "
                f"or {option('decimal', ',')} for a decimal comma."
            )

    def _order_columns(self, top: Sequence[str]) -> list[_Field]:
        """Return the fields of the lines of data, in the order in which they first come."""
        top_shapes = [tuple(self._parse_line(line)) for line in top]
        shapes = [shape for shape in top_shapes if shape in self._shapes] + self._shapes
        return list(dict.fromkeys(itertools.chain.from_iterable(shapes)))

    def _column_names(self, last_words: str) -> list[str]:
        """Return the names of the columns, or an empty list if they have none.

        The names are the labels. A log without labels may have them in `last_words`, which is the
        last line of words above its numbers, such as `11:59:59.000 -> ax,ay`.
        """
        if self._has_labels:
            names = [field.label for field in self.columns]
        else:
            text = re.sub(r"^[\W\s]+", "", LOG_TIMESTAMP.sub("", last_words)).strip()
            separator = r" *[,;\t] *" if re.search(r"[,;\t]", text) else " +"
            names = re.split(separator, text)
        if len(names) != len(self.columns) or not any(names):
            return []
        first_column = 1 if self._has_timestamps else 0
        return [name or f"column{k}" for k, name in enumerate(names, start=first_column)]

    def _format_row(self, time: str, row: dict[_Field, str]) -> str:
        return self._format_line(time, [row.get(field, "nan") for field in self.columns])

    def _format_line(self, time: str, cells: list[str]) -> str:
        """Return one line of the plain table. `time` is left out if the log has no timestamps."""
        if self._has_timestamps:
            cells = [time, *cells]
        delimiter = self._open_file.options.delimiter or "\t"
        return delimiter.join(cells) + "\n"


def _compile_number(decimal: str) -> re.Pattern[str]:
    """Return a pattern whose one group matches a sample in a line of a log."""
    digits = number_pattern(re.escape(decimal))
    return re.compile(
        r"(?<![\w.^])"  # not the 1 of `ch1`, nor the 2 of `m/s^2`
        rf"((?<![a-z] ){digits}|{digits}(?!\s*[:=])"  # not the 1 of the label in `Sensor 1: 5`
        r"|-?(?:nan|inf|ovf|null)\b)"
        r"(?!x[\da-f])",  # not the 0 of `0x1F`
        re.IGNORECASE,
    )


def _common_shapes(counts: collections.Counter[_Shape], line_count: int) -> list[_Shape]:
    """Return the common shapes, the most common first. A shape of a single line is never common.

    Raises:
        Refusal: Two of the shapes differ only in their units, as `1.5V` and `900mV` do.
    """
    threshold = max(1, line_count / _COMMON_SHAPE_ONE_IN)
    shapes = [shape for shape, count in counts.most_common() if shape and count > threshold]
    without_units = set()
    for shape in shapes:
        without_units.add(tuple((field.label, field.occurrence) for field in shape))
    if len(without_units) < len(shapes):
        raise Refusal("its numbers change their unit from line to line. Give them one unit.")
    return shapes


@functools.lru_cache(maxsize=256)
def _unit_at_start(text: str) -> str:
    """Return the unit that the text after a number starts with, or an empty string."""
    match = _WORD_AFTER_NUMBER.match(text)
    if match and match[1] != "-" and is_unit(match[1]):
        return match[1]
    return ""


@functools.lru_cache(maxsize=256)
def _label_at_end(text: str, *, follows_number: bool) -> str:
    """Return the label that the text before a number ends with, or an empty string.

    If the text follows another number, it may start with that number's unit, as ` mV y=` does.
    """
    unit = _unit_at_start(text) if follows_number else ""
    text = text.lstrip().removeprefix(unit)
    text = text.rstrip(" \t:=\"'[(,")
    label = _LABEL_BOUNDARY.split(text)[-1]
    return label.strip(' "-:=[]') if _LETTER.search(label) else ""
