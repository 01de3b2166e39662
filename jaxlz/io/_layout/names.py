"""Guess from the name of a column or a variable what it holds.

There are two strengths of evidence. A function `means_*` accepts names with one plausible meaning,
such as `timestamp`. A function `suggests_*` accepts names that a signal could also have, such as
`t`, so its caller must check the values too.

Names are first split by `words`. The patterns here are therefore written in lower case, with one
space between words, and they match `sampleRate`, `sample_rate` and `Sample Rate` alike.
"""

from __future__ import annotations

import re

# A word is a run of letters or a run of digits.
_WORD = re.compile(r"[^\W\d_]+|\d+")
# In camel case, a capital starts a word. Two small letters must precede it, so `mV` stays whole.
_CAMEL_CASE_BREAK = re.compile(r"(?<=[a-z]{2})(?=[A-Z])")
_ENDS_IN_BRACKETS = re.compile(r"[(\[].+[)\]]\s*$")

_SECONDS_PER_UNIT = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds", "sek"], 1.0),
    **dict.fromkeys(["ms", "msec", "millis", "millisec", "millisecond", "milliseconds"], 1e-3),
    **dict.fromkeys(["us", "μs", "usec", "micros", "microsecond", "microseconds"], 1e-6),
    **dict.fromkeys(["ns", "nsec", "nanos", "nanosecond", "nanoseconds"], 1e-9),
    **dict.fromkeys(["ps", "psec", "picosecond", "picoseconds"], 1e-12),
    **dict.fromkeys(["min", "mins", "minute", "minutes"], 60.0),
    **dict.fromkeys(["h", "hr", "hrs", "hour", "hours"], 3600.0),
    **dict.fromkeys(["d", "day", "days"], 86400.0),
}

# "Time", "timestamp" and "date", in several languages.
_TIME_NAME = re.compile(
    r"times?|time ?stamps?|date ?time|date|zeit|zeitstempel|uhrzeit|datum|temps|tiempo|tijd"
    r"|czas|время|时间|時間|時刻|시간"
)
# Words that often stand for time, but have other meanings too.
_POSSIBLE_TIME_WORD = re.compile(
    r"t|ts|tt|stamps?|tvec|tout|elapsed|epoch|clock|tempo|tid|utc|unix"
)
# The names that programs give to row numbers, such as pandas' "Unnamed: 0".
_INDEX_NAME = re.compile(r"index|unnamed \d+|index level \d+|row (number|id)|sub ?frame")
# A thing that is counted, a word for "number", or both, as in "sample no". Both are optional, so
# a name without any word, such as "#", matches too.
_POSSIBLE_INDEX_NAME = re.compile(
    r"((sample|row|frame|pack(et|age)|scan|n? ?seq|sequence|record|point)s? ?)?"
    r"(index|idx|id|no|nr|num|number|count|counter|cnt)?|[nik]|year|.* (counter|index)"
)
# Names such as "marker", "event id" and "stim channel".
_ANNOTATION_NAME = re.compile(
    r"(annotation|marker|trigger|event|label|comment|note|stim)s?( (id|code|channel))?|status|class"
)
_POSSIBLE_ANNOTATION_WORD = re.compile(
    r"(trig|ttl|mark|tag|flag|code|stage|condition|stimulus|response|key|button)s?"
)
# Names such as "sensor" and "channel id".
_CHANNEL_COLUMN_NAME = re.compile(
    r"(channel|ch|chan|sensor|electrode|lead|axis|signal|variable)( name| id)?"
)
# Names such as "fs" and "sampling rate hz".
_RATE_NAME = re.compile(
    r"(fs|sr|srate|sfreq|fsample|fsamp|(sample|sampling|samp) ?(rate|freq|frequency))( hz)?"
)
# Names such as "dt" and "sample period".
_INTERVAL_NAME = re.compile(r"isi|dt|(sample|sampling|samp) ?(interval|period)|time ?step|delta t")


def words(name: str) -> list[str]:
    """Split `name` into words, in lower case.

    Examples:
        >>> words("elapsedTime_ms")
        ['elapsed', 'time', 'ms']
    """
    return _WORD.findall(_CAMEL_CASE_BREAK.sub(" ", name).casefold())


def normalize(name: str) -> str:
    """Return the words of `name` in lower case, with one space between them."""
    return " ".join(words(name))


def _normalize_without_unit(name: str) -> str:
    """Return the normalized name without any word that is a unit of time."""
    return " ".join(word for word in words(name) if word not in _SECONDS_PER_UNIT)


def seconds_per_unit(*texts: str) -> float | None:
    """Return the length in seconds of the unit of time that `texts` mention, or else None.

    The first text that mentions a unit counts, and within that text the last unit.

    Examples:
        >>> seconds_per_unit("", "time_ms")
        0.001
    """
    for text in texts:
        for word in reversed(words(text)):
            if word in _SECONDS_PER_UNIT:
                return _SECONDS_PER_UNIT[word]
    return None


def is_unit_of_time(text: str) -> bool:
    """Return whether `text` is only a unit of time, as `[ms]` is and `m/s` is not."""
    return normalize(text) in _SECONDS_PER_UNIT


def means_time(name: str) -> bool:
    """Return whether `name` is a word for time, with or without a unit."""
    return bool(_TIME_NAME.fullmatch(_normalize_without_unit(name)))


def suggests_time(name: str) -> bool:
    """Return whether `name` fits a time axis and a signal alike, as `T` and `X097_DE_time` do."""
    if is_unit_of_time(name):
        return True
    return any(
        _TIME_NAME.fullmatch(word) or _POSSIBLE_TIME_WORD.fullmatch(word) for word in words(name)
    )


def means_index(name: str) -> bool:
    """Return whether `name` can only stand for row numbers."""
    return bool(_INDEX_NAME.fullmatch(normalize(name)))


def suggests_index(name: str) -> bool:
    """Return whether `name` fits row numbers and a signal alike, as `sample`, `#` and `i` do."""
    return bool(_POSSIBLE_INDEX_NAME.fullmatch(normalize(name)))


def suggests_abscissa(name: str) -> bool:
    """Return whether `name` fits the horizontal axis of a plot, as `X` and `X_Value` do."""
    return normalize(name) in ("x", "x value", "x axis")


def has_unit(name: str) -> bool:
    """Return whether `name` ends with something in brackets, as `Time (fs)` does."""
    return bool(_ENDS_IN_BRACKETS.search(name))


def means_annotation(name: str) -> bool:
    """Return whether `name` stands for event codes or class labels."""
    return bool(_ANNOTATION_NAME.fullmatch(normalize(name)))


def suggests_annotation(name: str) -> bool:
    """Return whether a word in `name` has to do with events, as in `Event type` and `TTL 2`."""
    return any(
        _ANNOTATION_NAME.fullmatch(word) or _POSSIBLE_ANNOTATION_WORD.fullmatch(word)
        for word in words(name)
    )


def means_channel(name: str) -> bool:
    """Return whether `name` stands for a column that says which channel each row belongs to."""
    return bool(_CHANNEL_COLUMN_NAME.fullmatch(normalize(name)))


def means_rate(name: str) -> bool:
    """Return whether `name` stands for a sampling rate in hertz.

    A bare `rate` does not count, because it may be the rate at which a shaft turns.
    """
    return bool(_RATE_NAME.fullmatch(normalize(name)))


def means_interval(name: str) -> bool:
    """Return whether `name` stands for the time between samples, with or without a unit."""
    return bool(_INTERVAL_NAME.fullmatch(_normalize_without_unit(name)))
