"""What an instrument states above its table: the rate, and the names of its channels."""

import re
from collections.abc import Collection, Iterable, Sequence

from jaxlz._support.text import number
from jaxlz.io._layout.names import seconds_per_unit, words
from jaxlz.io._text.cells import split

_SAMPLING = r"(?:sample|sampling|samp|scan|acquisition|data|output|recording|logging|frame)[ _-]?"
_SETTING = re.compile(
    rf"""(?<![a-z])
    (?: (?P<rate> {_SAMPLING}(?:rate|freq(?:uency)?) | samples[ _]per[ _]second
              | fs | srate | sfreq | (?<![a-z][ _])(?:rate|sampling)
              | (?:sampled|digiti[sz]ed)[ ](?:at|with) )
      | (?P<interval> delta[ _]?[xt] | (?:x[ _-]?|time[ _]?)?increment | dt | time[ _]?step
                    | {_SAMPLING}(?:interval|period) | (?<![a-z][ _])interval )
    )
    (?: [ _]? [(\[]? (?P<before> [kMG]?Hz | [mµμunp]?s(?:ec)? ) [)\]]? )?
    ["' \t,;:=|]+
    (?P<value> \d++ (?:[,'\ \xa0]\d{{3}}(?!\d))*+ (?:[.,]\d++)?+ (?:e[-+]?\d++)?+ ) (?![-:./]\d)
    (?: [ \t,;]+(?=[kMG]?Hz\b|samples/|sps\b) | [ \t]? ) (?P<after> [a-zµμ/]* )""",
    re.VERBOSE | re.IGNORECASE,
)
# In a title, a frequency may be the rate, unless the words before or after it say otherwise.
_IN_TITLE = re.compile(
    r"""(?: (?:\bat|@|[(\[,;]|^)[\s"#]* | (?<=[a-z])\ (?=\d{3}|[\d.]+\ ?k)
        | (?=[\d.]+\ ?(?:sps|samples?[/ ]|\w?Hz\ sampl)) )
    (?<![\d.]) (?<!\d,) (?P<value> \d++ (?:\.\d++)? ) \ ?
    (?P<unit> [kMG]?Hz | sps | [kM]?Sa?/s | samples(?:/|\ per\ )s(?:ec(?:ond)?)? ) \b""",
    re.VERBOSE | re.IGNORECASE,
)
_OTHER_FREQUENCY = re.compile(
    r"filter|pass|notch|cut|band|[lh]pf|mains|hum\b|line\b|power|stim|excit|shaft|speed|rotat|motor"
    r"|run|driv|sine|tone|wave|flicker|peak|reson|freq|calib|vibrat|shak|puls|modul|ssvep|fault",
    re.IGNORECASE,
)
_LONGEST_LINE = 4096
_HERTZ = re.compile(
    r"([kmg]?)(hz|(?:sa?)?/s|sps|samples(?:/| per )s(?:ec(?:ond)?)?)", re.IGNORECASE
)
_TITLES = re.compile(r"(channel|signal) ?(titles?|names?|labels?|data)")


def labview_names_line(lines: Sequence[str]) -> int:
    """Where a LabVIEW file has its names, after its own header and its first block's; else 0."""
    if not lines or not lines[0].startswith("LabVIEW Measurement"):
        return 0
    ends = [i for i, line in enumerate(lines) if line.startswith("***End_of_Header***")]
    return ends[1] + 1 if len(ends) > 1 else 0


def is_setting(cells: Sequence[str]) -> bool:
    """Whether a row is like `Range=,2 V,10 V`."""
    return cells[0].endswith(("=", ":")) and not all(cell.endswith(":") for cell in cells if cell)


def titles(rows: Iterable[Sequence[str]]) -> Sequence[str]:
    """The row that says it holds the channels' names, key first; or nothing."""
    found = (
        cells for cells in rows if any(cells[1:]) and _TITLES.fullmatch(" ".join(words(cells[0])))
    )
    return next(found, ())


def stated_rates(
    lines: Iterable[str], delimiter: str, decimal: str, columns: int, notes: list[str]
) -> list[float | None]:
    """The rate that `lines` state for each column. A setting has one value, or one for each."""

    def rates_in(text: str) -> set[float]:
        rates = (_rate(match, delimiter, decimal) for match in _SETTING.finditer(text))
        return {float(f"{rate:.12g}") for rate in rates if rate}

    found: list[set[float]] = [set() for _ in range(columns)]
    for line in lines:
        if shared := rates_in(line[:_LONGEST_LINE]):
            cells = split(line[:_LONGEST_LINE], delimiter)
            own = [rates_in(f"{cells[0]}={cell}") for cell in cells[:columns]]
            differ = len(set().union(*own)) > 1
            for rates, more in zip(found, own if differ else [shared] * columns, strict=False):
                rates |= more
    # A rate and a rounded interval agree, and the one with fewer digits is what was set.
    agreed = [rates if rates and max(rates) < 1.02 * min(rates) else set() for rates in found]
    if agreed != found:
        notes.append("its header states more than one rate, so none of them is used.")
    return [min(rates, key=lambda rate: len(repr(rate)), default=None) for rates in agreed]


def likely_rate(lines: Iterable[str], delimiter: str, counts: Collection[int]) -> float | None:
    """The one rate that a title or a lone number suggests. `counts` are numbers that are none."""
    found = set()
    for line in (line[:_LONGEST_LINE] for line in lines):
        cells = list(filter(None, split(line, delimiter)))
        value = number(cells[0], ".") if len(cells) == 1 else None
        if value and is_usual_rate(value) and value not in counts:
            found.add(value)
        for match in _IN_TITLE.finditer(line):
            after = re.match(r"[)\] ]?[\w-]*", line[match.end() :])
            around = line[: match.start("value")][-40:] + " " + (after[0] if after else "")
            if not _OTHER_FREQUENCY.search(around) and float(match["value"]):
                found.add(float(match["value"]) * _hertz(match["unit"]))
    return found.pop() if len(found) == 1 else None


def is_usual_rate(value: float) -> bool:
    """Whether a bare number is a round one, such as 250, 512 or 44,100, and no recent year."""
    is_year = 2000 < value < 2048
    is_round = value % 10 == 0 or value % 25 == 0 or value % 16 == 0
    return 10 <= value <= 1e7 and is_round and not is_year


def _hertz(unit: str) -> float:
    """How many hertz `unit` is, or 0."""
    match = _HERTZ.fullmatch(unit)
    return {"": 1, "k": 1e3, "m": 1e6, "g": 1e9}[match[1].lower()] if match else 0


def _rate(match: re.Match[str], delimiter: str, decimal: str) -> float | None:
    text, unit = match["value"], match["before"] or match["after"]
    if delimiter in text and not (match["after"] and re.search(r"\D\d{3}$", text)):
        text, unit = text.partition(delimiter)[0], match["before"] or ""  # the next cell
    text = re.sub(r"['\s]", "", text)
    value = number(text, decimal) or number(text, "," if decimal == "." else ".")
    if not value or value == float("inf"):
        return None
    if match["rate"]:
        if hertz := _hertz(unit):
            return value * hertz
        # A bare rate may be a shaft's, and loggers call an interval their "sample rate".
        if seconds := seconds_per_unit(unit):
            return None if match["rate"].lower() == "rate" else 1 / (value * seconds)
        return None if unit or match["rate"].lower() == "rate" else value
    # Without a unit, only LabVIEW's setting or a fraction is sure to be in seconds.
    sure = not unit and (value < 1 or match["interval"].lower() == "delta_x")
    seconds = seconds_per_unit(unit) or (1.0 if sure else None)
    return seconds and 1 / (value * seconds)
