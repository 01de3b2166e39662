"""What a model says of a recording, and when a series of those is an alarm."""

import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, Self

from jaxlz.diagnosis._limits import DEAD

IN_A_ROW = 3  # recordings, which a knock or a passing load does not outlast

_SUSPECT = 1.8  # A machine that has become twice as loud is past it.
_CALM = math.sqrt(_SUSPECT)  # halfway back, in decibels
_AT_ONCE = 3  # times the healthy level; the end of a bearing may come within one recording


class _Vote(NamedTuple):
    label: str
    agreement: float
    windows: int


class Verdict(_Vote):
    """The class of a recording. As a tuple it is `(label, agreement, windows)`.

    Attributes:
        label: the class that most of its windows got; in a tie, the one that came first.
        agreement: the share of its windows that got that class. It is not a probability.
        windows: how many windows voted.
        distance: how far it lies from the training data, where 1 is the threshold. It is NaN for
            a model that was pickled by jaxlz 0.1, which kept nothing to measure it by.
        known: false if `distance` is above 1. The recording then resembles no class, and `label`
            is only the best of bad choices.
        level: its RMS over that of its class. It is NaN for a model of jaxlz 0.2 or earlier.
        reason: if it is unknown for being dead, far louder, clipped or of a new rhythm, which.
    """

    distance: float = math.nan
    level: float = math.nan
    reason: str | None = None

    def __new__(
        cls,
        label: str,
        agreement: float,
        windows: int,
        distance: float = math.nan,
        level: float = math.nan,
        reason: str | None = None,
    ) -> Self:
        verdict = super().__new__(cls, label, agreement, windows)
        verdict.distance, verdict.level, verdict.reason = distance, level, reason
        return verdict

    @property
    def known(self) -> bool:
        return not self.distance > 1

    def _replace(self, **changes: Any) -> Self:  # type: ignore[override]
        return type(self)(**{**self._asdict(), **vars(self), **changes})

    def __repr__(self) -> str:
        reason = f", reason={self.reason!r}" if self.reason else ""
        return (
            f"{super().__repr__()[:-1]}, distance={self.distance:.2f}, known={self.known}{reason})"
        )


def alarms(verdicts: Iterable[Verdict]) -> Iterator[bool]:
    """Load changes the level alone, and running in the distance alone. Damage changes both."""
    alarm, suspect, calm = False, 0, 0
    for verdict in verdicts:
        change = math.prod(factor for factor in (verdict.distance, verdict.level) if factor > 1)
        suspect = suspect + 1 if change > _SUSPECT or verdict.reason else 0
        calm = calm + 1 if change < _CALM and verdict.known else 0
        at_once = verdict.level > _AT_ONCE or verdict.reason == DEAD
        alarm = at_once or suspect >= IN_A_ROW or (alarm and calm < IN_A_ROW)
        yield alarm
