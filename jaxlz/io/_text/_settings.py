"""What an instrument states above its table: the rate, and the names of its channels."""

import re
from collections.abc import Iterable, Sequence

from jaxlz.io._names import seconds_per_unit, words
from jaxlz.io._text._cells import number, split

_SAMPLING = r"(?:sample|sampling|samp|scan|acquisition|data)[ _-]?"
_SETTING = re.compile(
    rf"""(?<![a-z])
    (?: (?P<rate> {_SAMPLING}(?:rate|freq(?:uency)?) | fs | srate | sfreq | (?<![a-z][ _])rate )
      | (?P<interval> delta[ _]?[xt] | (?:x[ _-]?|time[ _]?)?increment | dt | time[ _]?step
                    | {_SAMPLING}(?:interval|period) | (?<![a-z][ _])interval )
    )
    (?: [ _]? [(\[]? (?P<before> [kMG]?Hz | [mµμunp]?s(?:ec)? ) [)\]]? )?
    ["' \t,;:=|]+ (?P<value> \d+(?:[.,]\d+)?(?:e[-+]?\d+)? ) (?![\d:/-])
    [ \t]? (?P<after> [a-zµμ/]* )""",
    re.VERBOSE | re.IGNORECASE,
)
_HERTZ = re.compile(r"([kmg]?)(hz|sa?/s|sps|samples/s(?:ec(?:ond)?)?)", re.IGNORECASE)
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
    lines: Iterable[str], delimiter: str, columns: int, notes: list[str]
) -> list[float | None]:
    """The rate that `lines` state for each column. A setting has one value, or one for each."""
    found: list[set[float]] = [set() for _ in range(columns)]
    for line in lines:
        cells = split(line[:4096], delimiter)
        if (
            len(cells) > 2
            and sum(number(c, ".") is not None or number(c, ",") is not None for c in cells[1:]) > 1
        ):
            own = [_rates(f"{cells[0]}={cell}", True) for cell in cells[:columns]]
            if len(set().union(*own)) > 1:
                for rates, one in zip(found, own, strict=False):
                    rates |= one
                continue
        for rates in found if (shared := _rates(line[:4096], delimiter != ",")) else ():
            rates |= shared
    if any(len(rates) > 1 for rates in found):
        notes.append("its header states more than one rate, so none of them is used.")
    return [rates.pop() if len(rates) == 1 else None for rates in found]


def _rates(line: str, comma_is_decimal: bool) -> set[float]:
    rates = (_rate(match, comma_is_decimal) for match in _SETTING.finditer(line))
    return {float(f"{rate:.12g}") for rate in rates if rate}


def _rate(match: re.Match[str], comma_is_decimal: bool) -> float | None:
    text, unit = match["value"], match["before"] or match["after"]
    if re.fullmatch(r"[1-9]\d{0,2},000", text):
        text = text.replace(",", "")
    elif not comma_is_decimal and "," in text:
        text, unit = text.partition(",")[0], match["before"] or ""
    value = float(text.replace(",", "."))
    if not 0 < value < float("inf"):
        return None
    if match["rate"]:
        if hertz := _HERTZ.fullmatch(unit):
            return value * {"": 1, "k": 1e3, "m": 1e6, "g": 1e9}[hertz[1].lower()]
        # A bare rate may be a shaft's, and loggers call an interval their "sample rate".
        if seconds := seconds_per_unit(unit):
            return None if match["rate"].lower() == "rate" else 1 / (value * seconds)
        return None if unit or match["rate"].lower() == "rate" else value
    # Without a unit, only LabVIEW's setting or a fraction is sure to be in seconds.
    sure = not unit and (value < 1 or match["interval"].lower() == "delta_x")
    seconds = seconds_per_unit(unit) or (1.0 if sure else None)
    return seconds and 1 / (value * seconds)
