"""Recover numbers that would pass for text because something is attached to them.

An *affix* is the constant text before and after the numbers of a column, as in `3.3V`, `U=3.3` and
`(3.3`. It is taken off, and the table keeps its shape. Lines that are not a table at all, such as
`x:1.5 y:2`, are handed to `serial_log`. Either way, the lines are rewritten as a plain table, which
is then read like any other.
"""

from __future__ import annotations

import collections
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from jaxlz._support.wording import list_names
from jaxlz.io._layout.trends import wanders
from jaxlz.io._open_file import OpenFile
from jaxlz.io._text.cells import split_cells
from jaxlz.io._text.columns import ColumnKind
from jaxlz.io._text.layout import Layout
from jaxlz.io._text.serial_log import LOG_TIMESTAMP, SerialLog, number_pattern
from jaxlz.io._text.values import is_unit

# The decision rests on this many lines, each cut to this many characters.
_SAMPLED_LINES = 200
_SAMPLED_CHARACTERS = 4096
# The quick test for numbers in the text of a table looks at no more than this many lines.
_QUICK_TEST_LINES = 8

# A template is common if more than one cell in this many has it. Rarer ones, such as that of an
# occasional message, do not make a column irregular.
_COMMON_TEMPLATE_ONE_IN = 20

# Whole numbers with no more distinct values than this are taken for names, as in `run=2`.
_MAX_CATEGORIES = 8

# Whole numbers with more text than this around them are taken for names, as in `Subject 17`.
_MAX_AFFIX_CHARACTERS = 5

# This character replaces each timestamp in a cell, so that its digits are not taken for numbers.
_TIMESTAMP_MARK = "\0"

_ARROW = re.compile(r"[-=]>")
_LABEL = re.compile(r"\w.?[:=]")  # `x:`, `ch1=` or `"x":`
_ENDS_WITH_TIMESTAMP = re.compile(rf"{_TIMESTAMP_MARK}\W*$")
_ENDS_WITH_LABEL_OR_ARROW = re.compile(r"[:=>]\s*$")
_ZERO_PADDED = re.compile(r"[-+]?0\d")

# A cell starts and ends at a blank, a delimiter, a quote, or an end of its line.
_CELL_START = r'(?<![^\s,;|"])'
_CELL_END = r'(?![^\s,;|"])'


class _Affix(NamedTuple):
    """The text before and after each number of a column. Either may be empty."""

    before: str
    after: str


def rewrite_as_plain_table(
    open_file: OpenFile, layout: Layout | None, first_lines: Sequence[str], all_lines: Iterable[str]
) -> Iterator[str] | None:
    """Return the lines of a file as a plain table, or None if no samples hide in its text.

    Args:
        open_file: The file, for its options and notes.
        layout: The layout of the lines as they are, or None if no table was found in them.
        first_lines: The first block of lines.
        all_lines: All lines, starting with `first_lines`. They are left unread if None is returned.
    """
    data_start = layout.header.data_start if layout else 0
    data_lines = first_lines[data_start:]
    second_half = data_lines[len(data_lines) // 2 :]
    excerpt = [line[:_SAMPLED_CHARACTERS] for line in second_half[-_SAMPLED_LINES:]]
    if not _text_may_hold_numbers(excerpt, layout):
        return None

    excerpt = [line for line in excerpt if re.search(r"\d", line)]
    comma_may_be_decimal = (
        layout is not None and layout.delimiter != "," and open_file.options.decimal != "."
    )
    pattern = number_pattern("[.,]" if comma_may_be_decimal else r"\.")
    columns = _text_columns(excerpt, layout)
    findings = [_find_affix(column, pattern) for column in columns]
    affixes = [finding for finding in findings if isinstance(finding, _Affix)]

    if _looks_like_log(layout, excerpt, columns, affixes, has_irregular="irregular" in findings):
        top = [line[:_SAMPLED_CHARACTERS] for line in first_lines[:_SAMPLED_LINES]]
        log = SerialLog(open_file, top, excerpt)
        if log.columns:
            return log.rewrite(all_lines)
    if not affixes:
        return None

    distinct_affixes = list(dict.fromkeys(affixes))
    texts = []
    for affix in distinct_affixes:
        texts += [repr(text) for text in affix if text]
    open_file.notes.append(f"took {list_names(texts)} off the numbers.")
    return _remove_affixes(all_lines, distinct_affixes, pattern)


def _text_may_hold_numbers(excerpt: Sequence[str], layout: Layout | None) -> bool:
    """Return whether a digit or an arrow is in the text of a few lines of `excerpt`.

    This quick test spares a table with ordinary labels the full search. Where there is no table,
    every line is tested.
    """
    if layout is not None:
        excerpt = excerpt[:: len(excerpt) // _QUICK_TEST_LINES + 1]
    return any(re.search(r"[\d>]", "".join(column)) for column in _text_columns(excerpt, layout))


def _text_columns(lines: Sequence[str], layout: Layout | None) -> list[list[str]]:
    """Return the filled cells of each column of text. With no layout, each line is one cell."""
    if layout is None:
        return [list(lines)]
    table = [split_cells(line, layout.delimiter) for line in lines]
    columns = []
    for i, kind in enumerate(layout.kinds):
        if kind is ColumnKind.TEXT:
            columns.append([cells[i] for cells in table if i < len(cells) and cells[i]])
    return columns


def _looks_like_log(
    layout: Layout | None,
    excerpt: Sequence[str],
    columns: Sequence[Sequence[str]],
    affixes: Sequence[_Affix],
    *,
    has_irregular: bool,
) -> bool:
    """Return whether the lines should be read as a serial log, and not as a table with affixes.

    A header is evidence of a table, so the header is tested first, and decides how strong the signs
    of a log must be. An arrow is the strongest sign, and the only one that can overrule a header.

    Args:
        layout: The layout of the lines as they are, if they have one.
        excerpt: Some lines of data.
        columns: The cells of the columns of text in `excerpt`.
        affixes: The affixes of those columns.
        has_irregular: Whether one of those columns has samples but no single affix.
    """
    has_names = layout is not None and any(layout.header.names)
    has_samples = bool(affixes) or has_irregular
    last_text = " ".join(column[-1] for column in columns if column)
    has_arrow = bool(_ARROW.search(last_text))

    if has_names:
        # An arrow overrules the header only if taking off affixes would not free the samples.
        return has_arrow and has_irregular
    if not has_samples:
        # The text seems to hold no samples, but a table may have split the line wrongly. After an
        # arrow, `512,300` is two numbers, although a table would read it as one.
        return has_arrow and "," in excerpt[-1]

    # The text holds samples, and no header speaks for a table. Taking off affixes works only in a
    # table whose columns are regular, and would discard labels such as `x:`, which a log keeps.
    affixes_suffice = layout is not None and not has_irregular
    return has_arrow or not affixes_suffice or bool(_LABEL.search(last_text))


def _find_affix(cells: Sequence[str], pattern: str) -> _Affix | Literal["irregular"] | None:
    """Find what is attached to the samples in a column of text.

    Cells are grouped by their *template*, which is the text that is left between their numbers.
    `U=3.3V` has the template `("U=", "V")`.

    Args:
        cells: The column's cells in some lines of data.
        pattern: A regular expression for a number.

    Returns:
        The affix, or None if the column holds no samples. The result is "irregular" if it holds
        samples that taking off one affix would not free: there are several templates, several
        varying numbers in a cell, or timestamps.
    """
    numbers_by_template = collections.defaultdict(list)
    for cell in cells:
        pieces = re.split(f"({pattern})", LOG_TIMESTAMP.sub(_TIMESTAMP_MARK, cell.strip()))
        numbers_by_template[tuple(pieces[::2])].append(pieces[1::2])

    # Only the common templates count, and together they must cover over half of the cells.
    common = {
        template: rows
        for template, rows in numbers_by_template.items()
        if len(rows) > len(cells) / _COMMON_TEMPLATE_ONE_IN
    }
    if 2 * sum(map(len, common.values())) <= len(cells):
        return None

    for template, rows in common.items():
        # Slot `k` holds the numbers that stand between `template[k]` and `template[k + 1]`.
        slots = list(zip(*rows, strict=True))
        varying = [k for k, numbers in enumerate(slots) if len(set(numbers)) > 1]
        if not any(_are_samples(slots[k], template[k], template[k + 1]) for k in varying):
            continue
        if len(common) > 1 or len(varying) > 1 or _TIMESTAMP_MARK in "".join(template):
            return "irregular"
        return _affix_around(template, rows[0], slot=varying[0])
    return None


def _affix_around(template: Sequence[str], numbers: Sequence[str], slot: int) -> _Affix:
    """Return all of a cell before and after one of its numbers. Other numbers count as text."""
    before = "".join(template[k] + numbers[k] for k in range(slot)) + template[slot]
    later_slots = range(slot + 1, len(numbers))
    after = template[slot + 1] + "".join(numbers[k] + template[k + 1] for k in later_slots)
    return _Affix(before, after)


def _are_samples(numbers: Sequence[str], before: str, after: str) -> bool:
    """Return whether `numbers`, which stand between `before` and `after`, are samples.

    They could also be parts of dates, or of the names of people, trials and conditions, such as
    `S01`, `run=2` and `10Hz`.
    """
    if _ENDS_WITH_TIMESTAMP.search(before):
        return True
    has_fractions = any("." in text or "," in text for text in numbers)
    has_few_values = len(set(numbers)) <= _MAX_CATEGORIES
    if has_few_values and not has_fractions:
        return False

    # A label before the numbers, or a unit after them, marks a measurement.
    next_word = re.split(r"[\s,;]+", after.strip())[0]
    has_unit = bool(next_word.strip("-")) and is_unit(next_word)
    if has_unit or _ENDS_WITH_LABEL_OR_ARROW.search(before):
        return True

    # Without such a sign, the numbers themselves must look like a signal.
    if has_few_values or any(map(_ZERO_PADDED.match, numbers)):
        return False
    if not has_fractions and len(before + after) > _MAX_AFFIX_CHARACTERS:
        return False
    return wanders(np.array([text.replace(",", ".") for text in numbers], float))


def _remove_affixes(lines: Iterable[str], affixes: Sequence[_Affix], pattern: str) -> Iterator[str]:
    """Return `lines` with a bare number in place of each cell that is a number in an affix."""
    alternatives = "|".join(
        f"{re.escape(affix.before)}({pattern}){re.escape(affix.after)}" for affix in affixes
    )
    cell = re.compile(f"{_CELL_START}(?:{alternatives}){_CELL_END}")
    # Each alternative has one group, so the last group that matched is the number.
    return (cell.sub(lambda match: match[match.lastindex or 0], line) for line in lines)
