"""Numbers that would pass for text, as something is attached to them: `x:1.5`, `3.3V`.

Their lines are rewritten as a plain table before they are read.
"""

import collections
import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from jaxlz._support.wording import listing
from jaxlz.io._layout.trends import wanders
from jaxlz.io._open_file import OpenFile
from jaxlz.io._text.cells import split
from jaxlz.io._text.header import is_unit
from jaxlz.io._text.layout import Kind, Layout
from jaxlz.io._text.log import DIGITS, STAMP, Log

_SAMPLE_LINES = 200
_LONGEST_LINE = 4096
_ARROW = re.compile(r"[-=]>")

_Affix = tuple[str, str]  # before a number, and after it


def detached(
    open_file: OpenFile, layout: Layout | None, lines: Sequence[str], everything: Iterable[str]
) -> Iterator[str] | None:
    """`everything`, which opens with `lines`, rewritten; None if `layout` loses no numbers."""
    body = lines[layout.header.data_start if layout else 0 :]
    sample = [line[:_LONGEST_LINE] for line in body[len(body) // 2 :][-_SAMPLE_LINES:]]
    glance = _text_columns(sample[:: len(sample) // 8 + 1], layout) if layout else [sample]
    if not any(re.search(r"[\d>]", cell) for column in glance for cell in column):
        return None
    sample = [line for line in sample if re.search(r"\d", line)]
    has_comma = layout is not None and layout.delimiter != "," and open_file.options.decimal != "."
    digits = DIGITS.replace(r"\.", "[.,]") if has_comma else DIGITS
    columns = _text_columns(sample, layout) if layout else [sample]
    found = [affix for column in columns for affix in _affixes(column, digits)]

    is_named = layout is not None and any(layout.header.names)
    last = " ".join(column[-1] for column in columns if column)
    # After an arrow, `512,300` is two numbers.
    has_arrow = bool(_ARROW.search(last))
    is_log = has_arrow and bool(found or "," in sample[-1]) and not (is_named and all(found))
    if not is_named and found:
        is_log |= not layout or not all(found) or bool(re.search(r"\w.?[:=]", last))
    top = [line[:_LONGEST_LINE] for line in lines[:_SAMPLE_LINES]]
    if is_log and (log := Log(open_file, top, sample)).columns:
        return log.table(everything)
    if not (affixes := list(dict.fromkeys(filter(None, found)))):
        return None
    texts = listing(repr(text) for affix in affixes for text in affix if text)
    open_file.notes.append(f"took {texts} off the numbers.")
    cells = (f"{re.escape(before)}({digits}){re.escape(after)}" for before, after in affixes)
    cell = re.compile(rf"""(?<![^\s,;|"])(?:{"|".join(cells)})(?![^\s,;|"])""")
    return (cell.sub(lambda match: match[match.lastindex or 0], line) for line in everything)


def _text_columns(lines: Sequence[str], layout: Layout) -> list[list[str]]:
    table = [split(line, layout.delimiter) for line in lines]
    return [
        [cells[i] for cells in table if i < len(cells) and cells[i]]
        for i, kind in enumerate(layout.kinds)
        if kind is Kind.TEXT
    ]


def _affixes(cells: Sequence[str], digits: str) -> list[_Affix | None]:
    """What is attached to the samples in a column; `[None]` if it varies, `[]` if it has none."""
    templates = collections.defaultdict(list)
    for cell in cells:
        pieces = re.split(f"({digits})", STAMP.sub("\0", cell.strip()))
        templates[tuple(pieces[::2])].append(pieces[1::2])
    usual = [(texts, rows) for texts, rows in templates.items() if len(rows) > len(cells) / 20]
    if 2 * sum(len(rows) for _, rows in usual) <= len(cells):
        return []
    for texts, rows in usual:
        slots = list(zip(*rows, strict=True))
        varying = [k for k, numbers in enumerate(slots) if len(set(numbers)) > 1]
        if not any(_are_samples(slots[k], texts[k], texts[k + 1]) for k in varying):
            continue
        if len(usual) > 1 or len(varying) > 1 or any("\0" in text for text in texts):
            return [None]
        pieces = [piece for pair in zip(texts, [*rows[0], ""], strict=True) for piece in pair]
        place = 2 * varying[0] + 1
        return [("".join(pieces[:place]), "".join(pieces[place + 1 :]))]
    return []


def _are_samples(numbers: Sequence[str], before: str, after: str) -> bool:
    """As against dates, and the names of people, trials and conditions: `S01`, `run=2`, `10Hz`."""
    has_fractions = any("." in number or "," in number for number in numbers)
    if re.search(r"\0\W*$", before):
        return True
    if not has_fractions and len(set(numbers)) <= 8:
        return False
    unit = re.split(r"[\s,;]+", after.strip())[0]
    if re.search(r"[:=>]\s*$", before) or (unit.strip("-") and is_unit(unit)):
        return True
    if len(set(numbers)) <= 8 or any(re.match(r"[-+]?0\d", number) for number in numbers):
        return False
    values = np.array([number.replace(",", ".") for number in numbers], float)
    return (has_fractions or len(before + after) <= 5) and wanders(values)
