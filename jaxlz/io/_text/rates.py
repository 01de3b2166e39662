"""Find the sampling rate in the text above a table.

A *stated* rate is given by a setting that calls it one, such as `Sample Rate = 250 Hz` or
`Interval= 2 ms`. A *likely* rate is only suggested, by a title such as `ECG (360 Hz)` or by a round
number alone in its row. The caller uses a likely rate only when it has no other.
"""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterable

from jaxlz._support.rates import round_rate
from jaxlz._support.text import parse_number
from jaxlz.io._layout.names import seconds_per_unit
from jaxlz.io._text.cells import split_cells

# Only the start of a line is searched, which bounds the time that a very long line takes.
_SEARCHED_CHARACTERS = 4096

# A rate and a rounded interval agree if they are within 2%, as 25600 Hz and 0.000039 s are.
_AGREEMENT_RATIO = 1.02

# A bare number is taken for a rate only if it lies in this range of hertz and is a multiple of one
# of these factors, as 360, 125 and 512 are. Other numbers could as well be counts or identifiers.
_USUAL_RATE_RANGE = (10, 1e7)
_ROUND_FACTORS = (10, 25, 16)
# A number strictly between these two is taken for a year. The two are common rates themselves.
_YEAR_RANGE = (2000, 2048)

_SAMPLING = r"(?:sample|sampling|samp|scan|acquisition|data|output|recording|logging|frame)[ _-]?"
_RATE_SETTING = re.compile(
    rf"""(?<![a-z])
    # The key. A bare `rate` or `interval` must not follow a word, as it does in `Heart rate`.
    (?: (?P<rate_key> {_SAMPLING}(?:rate|freq(?:uency)?) | samples[ _]per[ _]second
              | fs | srate | sfreq | (?<![a-z][ _])(?:rate|sampling)
              | (?:sampled|digiti[sz]ed)[ ](?:at|with) )
      | (?P<interval_key> delta[ _]?[xt] | (?:x[ _-]?|time[ _]?)?increment | dt | time[ _]?step
                    | {_SAMPLING}(?:interval|period) | (?<![a-z][ _])interval )
    )
    # A unit as part of the key, as in `Sampling Frequency (Hz)` and `dt_ms`.
    (?: [ _]? [(\[]? (?P<unit_before> [kMG]?Hz | [mµμunp]?s(?:ec)? ) [)\]]? )?
    ["' \t,;:=|]+
    # The number, which may have thousands separators, and must not start a date or a time.
    (?P<value> \d++ (?:[,'\ \xa0]\d{{3}}(?!\d))*+ (?:[.,]\d++)?+ (?:e[-+]?\d++)?+ ) (?![-:./]\d)
    # A unit after the number. A unit of frequency may stand in the next cell.
    (?: [ \t,;]+(?=[kMG]?Hz\b|samples/|sps\b) | [ \t]? ) (?P<unit_after> [a-zµμ/]* )""",
    re.VERBOSE | re.IGNORECASE,
)

_FREQUENCY_IN_TITLE = re.compile(
    r"""(?:
        (?:\bat|@|[(\[,;]|^)[\s"#]*                        # `at 60 Hz` or `ECG (360 Hz)`
        | (?<=[a-z])\ (?=\d{3}|[\d.]+\ ?k)                 # `EEG 256 Hz`, but not `alpha 10 Hz`
        | (?=[\d.]+\ ?(?:sps|samples?[/ ]|\w?Hz\ sampl))   # `50 sps` or `50 Hz sampling`, anywhere
    )
    (?<![\d.]) (?<!\d,) (?P<value> \d++ (?:\.\d++)? ) \ ?
    (?P<unit> [kMG]?Hz | sps | [kM]?Sa?/s | samples(?:/|\ per\ )s(?:ec(?:ond)?)? ) \b""",
    re.VERBOSE | re.IGNORECASE,
)

# A frequency near one of these words is not the sampling rate, as in `Notch at 50 Hz`. The words
# are looked for in a few characters before the frequency, and in the one word after it.
_OTHER_FREQUENCY = re.compile(
    r"filter|pass|notch|cut|band|[lh]pf|mains|hum\b|line\b|power|stim|excit|shaft|speed|rotat|motor"
    r"|run|driv|sine|tone|wave|flicker|peak|reson|freq|calib|vibrat|shak|puls|modul|ssvep|fault",
    re.IGNORECASE,
)
_CONTEXT_CHARACTERS = 40
_NEXT_WORD = re.compile(r"[)\] ]?[\w-]*")

# A unit of frequency, such as `kHz`, `MSa/s` or `samples per second`.
_FREQUENCY_UNIT = re.compile(
    r"(?P<prefix>[kmg]?)(hz|(?:sa?)?/s|sps|samples(?:/| per )s(?:ec(?:ond)?)?)", re.IGNORECASE
)
_PREFIX_FACTORS = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9}

_ENDS_WITH_THOUSANDS = re.compile(r"\D\d{3}$")


def find_stated_rates(
    lines: Iterable[str], delimiter: str, decimal: str, width: int, notes: list[str]
) -> list[float | None]:
    """Return the rate in hertz that `lines` state for each of `width` columns, or None.

    A column whose settings disagree gets None, and a note about that is added to `notes`.

    Examples:
        A setting has one value for all columns, or a value in each column:

        >>> find_stated_rates(["Sample Rate: 250 Hz"], ",", ".", width=3, notes=[])
        [250.0, 250.0, 250.0]
        >>> find_stated_rates(["Delta_X,0.001,0.004"], ",", ".", width=3, notes=[])
        [None, 1000.0, 250.0]
    """
    stated: list[set[float]] = [set() for _ in range(width)]
    for line in lines:
        rates_by_column = _rates_by_column(line[:_SEARCHED_CHARACTERS], delimiter, decimal, width)
        for column, rates in enumerate(rates_by_column):
            stated[column] |= rates

    chosen: list[float | None] = []
    has_conflict = False
    for rates in stated:
        if not rates:
            chosen.append(None)
        elif max(rates) < _AGREEMENT_RATIO * min(rates):
            # The rate with the fewest digits is the one that was set, and the others are rounded.
            chosen.append(min(rates, key=lambda rate: len(repr(rate))))
        else:
            chosen.append(None)
            has_conflict = True
    if has_conflict:
        notes.append("its header states more than one rate, so none of them is used.")
    return chosen


def _rates_by_column(line: str, delimiter: str, decimal: str, width: int) -> list[set[float]]:
    """Return the set of rates that one line states for each column, up to `width` columns.

    The list is empty if the line states no rate, and may be shorter if the line has few cells.
    """
    shared = _rates_in_text(line, delimiter, decimal)
    if not shared:
        return []
    cells = split_cells(line, delimiter)
    # Each cell is read as a setting of its own, with the line's first cell as the key.
    own = [_rates_in_text(f"{cells[0]}={cell}", delimiter, decimal) for cell in cells[:width]]
    columns_differ = len(set().union(*own)) > 1
    return own if columns_differ else [shared] * width


def _rates_in_text(text: str, delimiter: str, decimal: str) -> set[float]:
    """Return the rates, in hertz, of all the settings in `text`."""
    rates = set()
    for match in _RATE_SETTING.finditer(text):
        if rate := _rate_of_setting(match, delimiter, decimal):
            rates.add(round_rate(rate))
    return rates


def _rate_of_setting(match: re.Match[str], delimiter: str, decimal: str) -> float | None:
    """Return the rate in hertz that a match of `_RATE_SETTING` states, or None if it is unclear."""
    text = match["value"]
    unit = match["unit_before"] or match["unit_after"]
    # In `Sample Rate,250,250` the match ran on into the next cell. In `48,000 Hz` it did not.
    has_thousands = match["unit_after"] and _ENDS_WITH_THOUSANDS.search(text)
    if delimiter in text and not has_thousands:
        text = text.partition(delimiter)[0]
        unit = match["unit_before"] or ""

    text = re.sub(r"['\s]", "", text)
    other_decimal = "," if decimal == "." else "."
    value = parse_number(text, decimal) or parse_number(text, other_decimal)
    if not value or value == math.inf:
        return None
    if match["rate_key"]:
        return _convert_rate(match["rate_key"], value, unit)
    return _convert_interval(match["interval_key"], value, unit)


def _convert_rate(key: str, value: float, unit: str) -> float | None:
    """Return the hertz that a setting such as `Sample rate: 2 kHz` stands for, or None."""
    if hertz := _hertz_per_unit(unit):
        return value * hertz
    # `Rate,25` may be the rate of a shaft, so this key counts only with a unit of frequency.
    if key.lower() == "rate":
        return None
    # Loggers call an interval their sample rate: `Sample rate: 10 ms`.
    if seconds := seconds_per_unit(unit):
        return 1 / (value * seconds)
    return None if unit else value


def _convert_interval(key: str, value: float, unit: str) -> float | None:
    """Return the hertz that a setting such as `Interval= 2 ms` stands for, or None."""
    if seconds := seconds_per_unit(unit):
        return 1 / (value * seconds)
    # Without a unit, only a fraction or LabVIEW's `Delta_X` is sure to be in seconds.
    if not unit and (value < 1 or key.lower() == "delta_x"):
        return 1 / value
    return None


def _hertz_per_unit(unit: str) -> float:
    """Return how many hertz `unit` is, or 0 if it is not a unit of frequency."""
    match = _FREQUENCY_UNIT.fullmatch(unit)
    return _PREFIX_FACTORS[match["prefix"].lower()] if match else 0


def find_likely_rate(
    lines: Iterable[str], delimiter: str, table_sizes: Collection[int]
) -> float | None:
    """Return the rate that a title or a lone number suggests, or None unless there is just one.

    Args:
        lines: The lines of the preamble.
        delimiter: The character between cells.
        table_sizes: The numbers of rows and columns. A lone number that equals one of them is
            taken for a count, and not for a rate.

    Examples:
        >>> find_likely_rate(["ECG (360 Hz)", "Notch at 50 Hz"], ",", table_sizes=())
        360.0
    """
    rates = set()
    for whole_line in lines:
        line = whole_line[:_SEARCHED_CHARACTERS]
        cells = [cell for cell in split_cells(line, delimiter) if cell]
        if len(cells) == 1:
            value = parse_number(cells[0], ".")
            if value and is_usual_rate(value) and value not in table_sizes:
                rates.add(value)
        for match in _FREQUENCY_IN_TITLE.finditer(line):
            frequency = float(match["value"])
            if frequency and not _is_other_frequency(line, match):
                rates.add(frequency * _hertz_per_unit(match["unit"]))
    return rates.pop() if len(rates) == 1 else None


def _is_other_frequency(line: str, match: re.Match[str]) -> bool:
    """Return whether the words around a frequency show that it is not the sampling rate."""
    before = line[: match.start("value")][-_CONTEXT_CHARACTERS:]
    next_word = _NEXT_WORD.match(line, match.end())
    after = next_word[0] if next_word else ""
    return bool(_OTHER_FREQUENCY.search(f"{before} {after}"))


def is_usual_rate(value: float) -> bool:
    """Return whether a bare number is round, as 250, 512 and 44,100 are, and is no recent year."""
    is_year = _YEAR_RANGE[0] < value < _YEAR_RANGE[1]
    is_round = any(value % factor == 0 for factor in _ROUND_FACTORS)
    lowest, highest = _USUAL_RATE_RANGE
    return lowest <= value <= highest and is_round and not is_year
