"""What a name says about the thing it names."""

import re

_WORD, _HUMP = re.compile(r"[^\W\d_]+|\d+"), re.compile(r"(?<=[a-z]{2})(?=[A-Z])")
_SECONDS = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds", "sek"], 1.0),
    **dict.fromkeys(["ms", "msec", "millis", "millisec", "millisecond", "milliseconds"], 1e-3),
    **dict.fromkeys(["us", "μs", "usec", "micros", "microsecond", "microseconds"], 1e-6),
    **dict.fromkeys(["ns", "nsec", "nanos", "nanosecond", "nanoseconds"], 1e-9),
    **dict.fromkeys(["ps", "psec", "picosecond", "picoseconds"], 1e-12),
    **dict.fromkeys(["min", "mins", "minute", "minutes"], 60.0),
    **dict.fromkeys(["h", "hr", "hrs", "hour", "hours"], 3600.0),
    **dict.fromkeys(["d", "day", "days"], 86400.0),
}
_TIME_ONLY = re.compile(
    r"times?|time ?stamps?|date ?time|date|zeit|zeitstempel|uhrzeit|datum|temps|tiempo|tijd"
    r"|czas|время|时间|時間|時刻|시간"
)
_TIME_MAYBE = re.compile(r"t|ts|tt|stamps?|tvec|tout|elapsed|epoch|clock|tempo|tid|utc|unix")
_INDEX_ONLY = re.compile(r"index|unnamed \d+|index level \d+|row (number|id)|sub ?frame")
_INDEX_MAYBE = re.compile(
    r"((sample|row|frame|pack(et|age)|scan|n? ?seq|sequence|record|point)s? ?)?"
    r"(index|idx|id|no|nr|num|number|count|counter|cnt)?|[nik]|year|.* (counter|index)"
)
_ANNOTATION = re.compile(
    r"(annotation|marker|trigger|event|label|comment|note|stim)s?( (id|code|channel))?|status|class"
)
_EVENT = re.compile(r"(trig|ttl|mark|tag|flag|code|stage|condition|stimulus|response|key|button)s?")
_CHANNEL = re.compile(r"(channel|ch|chan|sensor|electrode|lead|axis|signal|variable)( name| id)?")
_RATE = re.compile(
    r"(fs|sr|srate|sfreq|fsample|fsamp|(sample|sampling|samp) ?(rate|freq|frequency))( hz)?"
)
_INTERVAL = re.compile(r"isi|dt|(sample|sampling|samp) ?(interval|period)|time ?step|delta t")


def words(name: str) -> list[str]:
    """The words of `name` in lower case: `elapsedTime_ms` has `elapsed`, `time` and `ms`."""
    return _WORD.findall(_HUMP.sub(" ", name).casefold())


def seconds_per_unit(*texts: str) -> float | None:
    """The unit of time that the first of `texts` to have one ends with, in seconds."""
    return next((_SECONDS[w] for text in texts for w in words(text)[::-1] if w in _SECONDS), None)


def is_time_unit(text: str) -> bool:
    """Whether `text` is a unit of time and no more: `[ms]` is, `m/s` is not."""
    return len(words(text)) == 1 and words(text)[0] in _SECONDS


def means_time(name: str) -> bool:
    """Whether `name` can only be that of a time axis."""
    return bool(_TIME_ONLY.fullmatch(" ".join(w for w in words(name) if w not in _SECONDS)))


def suggests_time(name: str) -> bool:
    """Whether `name` fits a time axis and a signal alike, as `T` and `X097_DE_time` do."""
    matches = (_TIME_ONLY.fullmatch(word) or _TIME_MAYBE.fullmatch(word) for word in words(name))
    return is_time_unit(name) or any(matches)


def means_index(name: str) -> bool:
    """Whether `name` can only be that of a row number."""
    return bool(_INDEX_ONLY.fullmatch(" ".join(words(name))))


def suggests_index(name: str) -> bool:
    """Whether `name` fits a row number and a signal alike, as `sample`, `#` and `i` do."""
    return bool(_INDEX_MAYBE.fullmatch(" ".join(words(name))))


def suggests_abscissa(name: str) -> bool:
    """Whether `name` fits the horizontal axis of a plot, as `X` and `X_Value` do."""
    return words(name) in (["x"], ["x", "value"], ["x", "axis"])


def has_unit(name: str) -> bool:
    """Whether `name` ends in brackets, as `Time (fs)` does."""
    return bool(re.search(r"[(\[].+[)\]]\s*$", name))


def means_annotation(name: str) -> bool:
    """Whether `name` is that of event codes or class labels."""
    return bool(_ANNOTATION.fullmatch(" ".join(words(name))))


def suggests_annotation(name: str) -> bool:
    """Whether a word in `name` speaks of events, as in `Event type` and `TTL 2`."""
    return any(_ANNOTATION.fullmatch(word) or _EVENT.fullmatch(word) for word in words(name))


def means_channel(name: str) -> bool:
    """Whether `name` is that of a column which says what each row has measured."""
    return bool(_CHANNEL.fullmatch(" ".join(words(name))))


def means_rate(name: str) -> bool:
    """Whether `name` is that of a sampling rate in hertz. A bare `rate` may be a shaft's."""
    return bool(_RATE.fullmatch(" ".join(words(name))))


def means_interval(name: str) -> bool:
    """Whether `name` is that of the time between samples, with or without a unit."""
    return bool(_INTERVAL.fullmatch(" ".join(w for w in words(name) if w not in _SECONDS)))
