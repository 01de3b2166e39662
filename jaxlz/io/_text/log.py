"""What a serial monitor saves: `12:00:01.5 -> 512,300`, or `x:1.5 y:2`."""

import collections
import functools
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from jaxlz.io._errors import Refusal
from jaxlz.io._open_file import OpenFile
from jaxlz.io._text.header import is_unit

DIGITS = r"[-+]?(?:\d++(?:\.\d++)?+|\.\d++)(?:[eE][-+]?\d++)?+"
STAMP = re.compile(
    r"""(?<![\d:]) (?: \d{1,4}[-/.]\d\d?[-/.]\d{1,4}[T\ ] )?
    \d\d?:\d\d:\d\d (?: [.:]\d+ | ,\d{3}(?=[]\ ]) )? (?: \ ?[AP]M )? (?: Z | [-+]\d\d:\d\d )?""",
    re.VERBOSE,
)


class _Key(NamedTuple):
    """What tells a number from the others in its line. `repeat` counts those of its label."""

    label: str
    repeat: int
    unit: str


class Log:
    """The lines of a log as a table. A label names a column, and a row ends when one comes again.

    Attributes:
        columns: Those that the lines of `sample` have in common, in their order in `top`.
    """

    def __init__(self, open_file: OpenFile, top: Sequence[str], sample: Sequence[str]) -> None:
        self._source = open_file
        digits = DIGITS.replace(r"\.", re.escape(open_file.options.decimal or "."))
        # The 1 of `Sensor 1: 5` is part of a label, and `0x1F` is not 0.
        self._number = re.compile(
            rf"(?<![\w.^])((?<![a-z] ){digits}|{digits}(?!\s*[:=])|-?(?:nan|inf|ovf|null)\b)"
            r"(?!x[\da-f])",
            re.IGNORECASE,
        )
        counts = collections.Counter(tuple(self._values(line)) for line in sample)
        shapes = [keys for keys, n in counts.most_common() if keys and n > max(1, len(sample) / 50)]
        if len({tuple(key[:2] for key in keys) for keys in shapes}) < len(shapes):
            raise Refusal("its numbers change their unit from line to line. Give them one unit.")
        self._is_labelled = any(key.label for keys in shapes for key in keys)
        # Without labels, nothing says which number a short line lacks.
        self._shapes = shapes if self._is_labelled else shapes[:1]
        self._is_stamped = 2 * sum(bool(STAMP.search(line)) for line in sample) > len(sample)
        self.columns: list[_Key] = []
        if 2 * sum(counts[keys] for keys in self._shapes) > len(sample):
            self._check_commas(STAMP.sub(" ", "".join(sample)))
            opening = [keys for line in top if (keys := tuple(self._values(line))) in self._shapes]
            self.columns = list(dict.fromkeys(k for keys in opening + self._shapes for k in keys))

    def table(self, lines: Iterable[str]) -> Iterator[str]:
        """Under a header, if the columns have names."""
        row: dict[_Key, str] = {}
        heading, time, strays = "", "", []
        for position, line in enumerate(lines, self._source.options.skip_rows + 1):
            values = self._values(line)
            if tuple(values) not in self._shapes:
                if values:
                    strays.append(position)
                elif line.strip():
                    heading = line
                continue
            if not row:
                yield from self._header(heading)
            elif not row.keys().isdisjoint(values):
                yield self._line(time, [row.get(key, "nan") for key in self.columns])
                row = {}
            if not row:
                time = stamp[0] if (stamp := STAMP.search(line)) else "nan"
            row |= values
        yield self._line(time, [row.get(key, "nan") for key in self.columns])
        if strays:
            self._source.notes.append(
                f"lines whose numbers do not fit the others' ({len(strays):,}, from line "
                f"{strays[0]}) were left out."
            )

    def _check_commas(self, text: str) -> None:
        pair = re.search(r"-?\d+,\d+", text)
        is_settled = self._source.options.decimal or re.search(r"\d\.\d|\d,\d+,\d|\d,-", text)
        if pair and not is_settled and re.search(r"[^\W\d]|\d[;\t ]+-?\d+,", text):
            raise Refusal(
                f"{pair[0]!r} could be two numbers or one. "
                "Give --decimal . for two or --decimal , for a decimal comma."
            )

    def _values(self, line: str) -> dict[_Key, str]:
        pieces = self._number.split(STAMP.sub(" ", line))
        values: dict[_Key, str] = {}
        label, seen = "", collections.Counter[str]()
        for k in range(1, len(pieces), 2):
            label = _label(pieces[k - 1], follows_number=k > 1) or label
            number = "nan" if pieces[k].lower().endswith("ovf") else pieces[k]
            values[_Key(label, seen[label], _unit(pieces[k + 1]))] = number
            seen[label] += 1
        return values

    def _header(self, heading: str) -> list[str]:
        """The labels, or else the names in the last line of words above the numbers."""
        names = [key.label for key in self.columns]
        if not self._is_labelled:
            heading = re.sub(r"^[\W\s]+", "", STAMP.sub("", heading)).strip()
            names = re.split(r" *[,;\t] *" if re.search(r"[,;\t]", heading) else " +", heading)
        if len(names) != len(self.columns) or not any(names):
            return []
        names = [name or f"column{k}" for k, name in enumerate(names, self._is_stamped)]
        return [self._line("time", names)]

    def _line(self, time: str, cells: list[str]) -> str:
        delimiter = self._source.options.delimiter or "\t"
        return delimiter.join([time] * self._is_stamped + cells) + "\n"


@functools.lru_cache(256)
def _unit(text: str) -> str:
    """The unit that the text after a number starts with, if any."""
    word = re.match(r" ?([^\s,;|:=()\[\]]++)(?!\s*[:=])", text)
    return word[1] if word and word[1] != "-" and is_unit(word[1]) else ""


@functools.lru_cache(256)
def _label(text: str, follows_number: bool) -> str:
    """The name that the text before a number ends with, if any."""
    text = text.lstrip().removeprefix(_unit(text) if follows_number else "")
    text = re.split(r"[,;|{>]|\s\s|\t", text.rstrip(" \t:=\"'[(,"))[-1]
    return text.strip(' "-:=[]') if re.search(r"[^\W\d]", text) else ""
