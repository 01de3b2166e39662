"""Find where the data of a table start, and the names and units above them.

The top of a file may have all of these parts, or none:

    Pump test 7          a title, which is part of the preamble
    Gain,2.5             a setting, which is part of the preamble too
    time,x,y             the names
    s,mV,mV              the units
    0.000,ERR,1.5        a flawed row of data
    0.004,0.7,2.5        the first sound row of data

A row of data is *sound* if it is wide enough and has no word where a value belongs. A *flawed* row
looks like data, but has a word there or lacks cells. The search finds the first sound row of data,
and works upwards from there.
"""

from __future__ import annotations

import dataclasses
import itertools
import re
from collections.abc import Sequence

from jaxlz._support.options import option
from jaxlz.io._layout.names import suggests_annotation
from jaxlz.io._text.cells import BLANKS, Row, cell_at, count_filled
from jaxlz.io._text.row_classifier import RowClassifier
from jaxlz.io._text.settings import find_channel_names_setting, is_setting
from jaxlz.io._text.values import is_number

DATA_ROWS_EXAMINED = 20
"""How many rows that look like data the search for the start of the data takes into account."""

# The first row that looks like data starts the data if no letter occurs in this many rows from that
# row on, because no row of names can then be among those rows.
_ROWS_WITHOUT_LETTERS = 200

# The names are looked for in this many rows above the data.
_MAX_HEADER_ROWS = 5

# Any letter but `e`, which may be that of an exponent.
_LETTER = re.compile(r"[^\W\deE]")
_FRACTION = re.compile(r"\d[.,]\d")


@dataclasses.dataclass(frozen=True)
class Header:
    """A description of what stands above the data.

    Attributes:
        data_start: The index of the line where the data start, counted from 0.
        names: A name for each column. It is empty if the columns have no names.
        units: A unit for each column. It is empty if there is no row of units.
        preamble_rows: How many rows above the data were passed over.
        note: A note for the user if this reading is in doubt, and otherwise an empty string.
    """

    data_start: int
    names: Sequence[str] = ()
    units: Sequence[str] = ()
    preamble_rows: int = 0
    note: str = ""

    def column_name(self, column: int) -> str:
        """Return the name of `column`, or a name such as `column2` if the header gives none."""
        return cell_at(self.names, column) or f"column{column}"


def find_header(classifier: RowClassifier, *, has_header: bool | None) -> Header:
    """Return the header of a table.

    Args:
        classifier: The rows at the top of the file.
        has_header: Whether the user says that the first row holds names. With None, the header
            is guessed.
    """
    if has_header is None:
        header = _guess_header(classifier)
        header = _prefer_stated_names(classifier, header)
        return _drop_misaligned_names(classifier, header)

    rows = classifier.rows
    if not has_header:
        return Header(rows[0].start)
    names = classifier.names_in(rows[0]) or rows[0].cells
    if len(rows) > 1 and classifier.is_units(rows[1]):
        return Header(rows[1].stop, names, units=classifier.names_in(rows[1]))
    return Header(rows[0].stop, names)


def _guess_header(classifier: RowClassifier) -> Header:
    """Guess the header from the first sound row of data and the rows above it."""
    first = _find_first_data_row(classifier)
    first_row = classifier.rows[first]
    above = classifier.rows[:first]

    if _counts_from_zero(first_row):
        # Below names, or below a row that may be data, `0,1,2` is an ordinary row.
        is_ordinary = above and (
            classifier.names_in(above[-1]) or classifier.may_be_data(above[-1])
        )
        if not is_ordinary:
            return _header_from_counting_row(classifier.rows, first)
    if above and _ends_with_numbered_names(classifier, above):
        row = above[-1]
        names = classifier.names_in(row)
        return Header(row.stop, names, preamble_rows=first - 1, note=_read_as_names_note(row))

    # Flawed rows are data too. When `body` reads such a row, it reports any bad cell with its line.
    flawed_start = first
    while flawed_start > 0 and classifier.may_be_data(above[flawed_start - 1]):
        flawed_start -= 1
    flawed = above[flawed_start:]
    if _are_settings(classifier, flawed, first_row):
        return Header(first_row.start, preamble_rows=first)
    return _header_above_data(classifier, above[:flawed_start], flawed, first_row)


def _header_above_data(
    classifier: RowClassifier, above: Sequence[Row], flawed: Sequence[Row], first_row: Row
) -> Header:
    """Take the names and units from `above`, and decide which of the `flawed` rows are data.

    The `flawed` rows lie between `above` and `first_row`, which is the first sound row of data.
    Under a proper header, all of them are data. The names are therefore found first, and flawed
    rows are passed over only where the names are absent or incomplete.
    """
    names, units = _find_names_and_units(classifier, above)
    if not names:
        # Without names above it, a short row is preamble, such as a count of the rows. Short rows
        # go before spacers do, because a spacer may stand below a short row.
        flawed = [row for row in flawed if len(row.cells) >= classifier.width]

    if _starts_with_spacer(classifier, names, flawed):
        flawed = list(itertools.dropwhile(lambda row: not any(row.cells), flawed))
        # Above a spacer, a row with only its first cell filled is a title, such as `Pump 3,`.
        if not any(names[1:]):
            names = ()
            units = ()

    # The preamble is counted last, because a title belongs to it and a row of names does not.
    header_rows = bool(names) + bool(units)
    preamble_rows = sum(any(row.cells) for row in above) - header_rows
    data_start = flawed[0].start if flawed else first_row.start
    return Header(data_start, names, units, preamble_rows)


def _starts_with_spacer(
    classifier: RowClassifier, names: Sequence[str], flawed: Sequence[Row]
) -> bool:
    """Return whether `flawed` starts with an empty row that only sets the data apart.

    An empty row, such as `,,`, could also be a row of missing samples. It is read that way in a
    table of one column, and under names that reach the last column of values.
    """
    starts_with_empty_row = bool(flawed) and not any(flawed[0].cells)
    last_column_is_named = bool(names and names[classifier.value_columns[-1]])
    return starts_with_empty_row and classifier.width > 1 and not last_column_is_named


def _find_first_data_row(classifier: RowClassifier) -> int:
    """Return the index in `classifier.rows` of the first sound row of data.

    A preamble can have a few rows that look like data, such as `6,250,2` above `time,a,b`.
    """
    rows = classifier.rows
    data_indices = (i for i, row in enumerate(rows) if classifier.is_data(row))
    first = next(data_indices, None)
    if first is None:
        return len(rows) - 1
    following = rows[first : first + _ROWS_WITHOUT_LETTERS]
    if not _LETTER.search("".join(classifier.lines[row.start] for row in following)):
        return first

    candidates = [first, *itertools.islice(data_indices, DATA_ROWS_EXAMINED - 1)]
    while len(candidates) > 1 and _is_lone_setting(classifier, candidates[0], candidates[1]):
        del candidates[0]
    first = candidates[0]
    if len(classifier.value_columns) == 1:
        return first
    if first > 0 and classifier.is_full_header(rows[first - 1]):
        return first

    # A later candidate wins if a full header of distinct names stands right above it. It must be
    # in the first half of the candidates, so that the data outnumber what is passed over.
    for i in candidates[1 : (len(candidates) + 1) // 2]:
        previous = rows[i - 1]
        is_distinct = len(set(previous.cells)) == len(previous.cells)
        if i - 1 not in candidates and classifier.is_full_header(previous) and is_distinct:
            return i
    return first


def _is_lone_setting(classifier: RowClassifier, index: int, next_data_index: int) -> bool:
    """Return whether the row at `index` is a setting that looks like data, such as `2000,,`.

    Such a row has a single filled cell, and a row of names lies between it and the next row that
    looks like data, which is at `next_data_index`.
    """
    if len(classifier.value_columns) == 1 or count_filled(classifier.rows[index].cells) != 1:
        return False
    between = classifier.rows[index + 1 : next_data_index]
    return any(
        classifier.could_be_names(row) and classifier.count_cells(row).words > 1 for row in between
    )


def _counts_from_zero(row: Row) -> bool:
    """Return whether `row` is `0,1,2` or `,0,1,2`, as pandas heads columns that have no names."""
    cells = row.cells[1:] if row.cells[0] == "" else row.cells
    return cells == [str(i) for i in range(len(cells))]


def _header_from_counting_row(rows: Sequence[Row], index: int) -> Header:
    """Decide whether `rows[index]`, which is like `0,1,2`, holds names or samples.

    It holds names if it starts with the empty cell that pandas puts above its index, or if it
    stands above three or more columns with fractions. `0,1` may well be a time and its cosine.
    """
    row = rows[index]
    below = rows[index + 1 : index + DATA_ROWS_EXAMINED]
    has_fractions = any(_FRACTION.search(" ".join(other.cells)) for other in below)
    if row.cells[0] == "" or (has_fractions and len(row.cells) > 2):
        return Header(row.stop, row.cells, preamble_rows=index, note=_read_as_names_note(row))
    note = ""
    if has_fractions:
        note = f"line {row.start + 1} was read as data; {option('header', True)} makes it names."
    return Header(row.start, preamble_rows=index, note=note)


def _read_as_names_note(row: Row) -> str:
    return f"line {row.start + 1} was read as names; {option('header', False)} makes it data."


def _ends_with_numbered_names(classifier: RowClassifier, above: Sequence[Row]) -> bool:
    """Return whether the last row has a word and rising whole numbers, as `time,1,2,3` has."""
    row = above[-1]
    numbers = [cell for cell in row.cells if is_number(cell)]
    if not numbers or not all(cell.isdecimal() for cell in numbers):
        return False
    if not classifier.count_cells(row).words:
        return False
    is_rising = all(int(a) < int(b) for a, b in itertools.pairwise(numbers))
    if not is_rising or not classifier.names_in(row):
        return False
    if len(above) == 1:
        return True
    # Under another row of names, such a row is flawed data.
    previous = above[-2]
    return not (classifier.count_cells(previous).words and classifier.names_in(previous))


def _are_settings(classifier: RowClassifier, flawed: Sequence[Row], first_row: Row) -> bool:
    """Return whether `flawed` are an instrument's `key,value` rows, and not flawed data.

    `Gain,2.5` looks just like `ERR,2.5`. Such rows are settings if a blank line parts them from
    the data, if the last key ends in `:` or `=`, or if there are several different keys.
    """
    keyed = []
    for row in flawed:
        if len(row.cells) > 1 and row.cells[0][:1].isalpha() and classifier.count_cells(row).words:
            keyed.append(row)
    if not keyed or keyed[-1] is not flawed[-1]:
        return False
    last = keyed[-1]
    keys = {row.cells[0] for row in keyed}
    return last.stop < first_row.start or last.cells[0].endswith((":", "=")) or len(keys) > 1


def _find_names_and_units(
    classifier: RowClassifier, above: Sequence[Row]
) -> tuple[Sequence[str], Sequence[str]]:
    """Return the names and the units among the rows above the data. Either may be empty.

    The names are the lowest row that tells the columns apart and is not a row of units. Of
    `time,a,b`, `s,m/s,m/s` and `,Smp,Smp`, the first has the names and the second the units.
    """
    candidates = [
        row
        for row in above[-_MAX_HEADER_ROWS:]
        if not is_setting(row.cells) and classifier.could_be_names(row)
    ]
    if not candidates:
        return (), ()
    index = len(candidates) - 1
    while index > 0 and _has_better_names(classifier, candidates[index - 1], candidates[index]):
        index -= 1
    names = classifier.names_in(candidates[index])

    below = candidates[index + 1 :]
    if not below:
        return names, ()
    units_row = next(filter(classifier.is_units, below), below[0])
    return names, classifier.names_in(units_row)


def _has_better_names(classifier: RowClassifier, upper: Row, lower: Row) -> bool:
    """Return whether `lower` holds units or repeats a name, and `upper` is about as full."""
    lower_names = [name for name in classifier.names_in(lower) if name]
    if classifier.is_units(lower):
        # One column may have a unit and no name, as in `,CH1,CH2` above `Second,Volt,Volt`.
        needed = len(lower_names) - 1
    elif len(set(lower_names)) < len(lower_names):
        needed = len(lower_names)
    else:
        return False
    return count_filled(classifier.names_in(upper)) >= min(needed, classifier.width - 1)


def _prefer_stated_names(classifier: RowClassifier, header: Header) -> Header:
    """Return `header` with the names from a setting such as `ChannelTitle=,ECG,Pulse`, if any.

    The guessed names stay if they are all distinct and differ from the stated ones.
    """
    above = (row.cells for row in classifier.rows if row.start < header.data_start)
    setting = find_channel_names_setting(above)
    if not setting:
        return header
    key, *stated = setting
    width = classifier.value_width
    guessed = list(header.names[:width])
    if len(set(guessed)) == width and guessed[1:] != stated:
        return header

    if len(stated) == width:
        return dataclasses.replace(header, names=stated)
    if len(stated) == width - 1:
        # One column stands before the channels. Unless the header names it, it is the time.
        first_name = guessed[0] if guessed and guessed[0] != key else "Time"
        return dataclasses.replace(header, names=[first_name, *stated])
    return header


def _drop_misaligned_names(classifier: RowClassifier, header: Header) -> Header:
    """Return `header`, but with a note in place of its names if they do not fit the columns.

    With `time,a,b,c` above three columns, nothing says which name is spare. A spare name is
    accepted if some row reaches its column, or if it is that of a column of events.
    """
    if not header.names:
        return _note_unused_names(classifier, header)
    spare = [i for i in range(classifier.width, len(header.names)) if header.names[i]]
    if not spare:
        return header
    below = [row.cells for row in classifier.rows if row.start >= header.data_start]
    widest = max(len(cells) for cells in [header.units, *below])
    if all(i < widest or suggests_annotation(header.names[i]) for i in spare):
        return header
    note = _misaligned_names_note(spare[-1] + 1, classifier.width)
    return Header(header.data_start, preamble_rows=header.preamble_rows + 1, note=note)


def _note_unused_names(classifier: RowClassifier, header: Header) -> Header:
    """Add a note to a header without names, if the row above the data looks like too few names."""
    above = [row for row in classifier.rows if row.start < header.data_start]
    # Between blanks, any title would look like a row of names.
    if header.note or not above or classifier.delimiter == BLANKS:
        return header
    cells = above[-1].cells
    if len(cells) < 2 or is_setting(cells) or not all(cell[:1].isalpha() for cell in cells):
        return header
    return dataclasses.replace(header, note=_misaligned_names_note(len(cells), classifier.width))


def _misaligned_names_note(name_count: int, width: int) -> str:
    return (
        f"{name_count} names stand above {width} columns, so none is used; "
        f"{option('header', True)} assigns those of the first line from the left."
    )
