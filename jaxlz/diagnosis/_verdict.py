"""Hold what a model says about a recording, and decide when a series of verdicts is an alarm."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any, NamedTuple, Self

from jaxlz.diagnosis._limits import DEAD_SIGNAL_REASON

# It takes this many recordings in a row to start or end an alarm. A single knock or a passing load
# does not last that long.
RECORDINGS_FOR_ALARM = 3

# A recording's *change* is its distance times its level, as `_change` computes it. A recording is
# suspect above this change. A machine that has become twice as loud exceeds it.
_SUSPECT_CHANGE = 1.8
# A known recording is calm below this change, which is halfway back to normal in decibels.
_CALM_CHANGE = math.sqrt(_SUSPECT_CHANGE)
# Above this `Verdict.level` the alarm starts at once, as a bearing can fail within one recording.
_IMMEDIATE_ALARM_LEVEL = 3


class _Vote(NamedTuple):
    """The part of a `Verdict` that is a tuple. Callers unpack exactly these three fields."""

    label: str
    agreement: float
    windows: int


class Verdict(_Vote):
    """The class that a model gives a recording. As a tuple it is `(label, agreement, windows)`.

    Attributes:
        label: The class that most of the recording's windows got. In a tie, the class whose first
            window comes earliest wins.
        agreement: The share of the windows that got that class. It is not a probability.
        windows: The number of windows that voted.
        distance: How far the recording lies from the training data, where 1 is the threshold. If
            there is a `reason`, the distance is at least the factor by which the recording exceeds
            that limit, counted up to 10. The distance is NaN for a model that was pickled by jaxlz
            0.1, which kept nothing to measure it by.
        known: False if `distance` is above 1. The recording then resembles no class, and `label`
            is only the best of bad choices.
        level: The recording's RMS divided by the 90th percentile of the RMS of its class's training
            recordings. It is NaN for a model from jaxlz 0.2 or earlier.
        reason: `"dead or far quieter"`, `"far louder"`, `"clipped"` or `"a new rhythm"`, if the
            recording exceeds that limit of its class, and otherwise None. A new rhythm is a peak in
            the envelope spectrum that is far higher than in training.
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
        verdict.distance = distance
        verdict.level = level
        verdict.reason = reason
        return verdict

    @property
    def known(self) -> bool:
        """Whether the recording resembles the training data. A NaN distance counts as known."""
        return not self.distance > 1

    def _replace(self, **changes: Any) -> Self:  # type: ignore[override]
        """Return a changed copy that also keeps the attributes outside the tuple."""
        fields = self._asdict() | vars(self) | changes
        return type(self)(**fields)

    def __repr__(self) -> str:
        text = super().__repr__().removesuffix(")")
        text += f", distance={self.distance:.2f}, known={self.known}"
        if self.reason:
            text += f", reason={self.reason!r}"
        return text + ")"


def alarm_states(verdicts: Iterable[Verdict]) -> list[bool]:
    """Return whether the alarm is on at each verdict of one sensor, given oldest first."""
    states = []
    is_on = False
    suspect_streak = 0
    calm_streak = 0
    for verdict in verdicts:
        change = _change(verdict)
        is_suspect = change > _SUSPECT_CHANGE or bool(verdict.reason)
        is_calm = change < _CALM_CHANGE and verdict.known
        suspect_streak = suspect_streak + 1 if is_suspect else 0
        calm_streak = calm_streak + 1 if is_calm else 0

        is_urgent = verdict.level > _IMMEDIATE_ALARM_LEVEL or verdict.reason == DEAD_SIGNAL_REASON
        if is_urgent or suspect_streak >= RECORDINGS_FOR_ALARM:
            is_on = True
        elif calm_streak >= RECORDINGS_FOR_ALARM:
            is_on = False
        states.append(is_on)
    return states


def _change(verdict: Verdict) -> float:
    """Return the distance times the level, where a factor that is below 1 or NaN counts as 1.

    A new load tends to change only the level, and the running-in of a new bearing only the
    distance. Damage changes both, so their product responds most to damage.
    """
    return math.prod(factor for factor in (verdict.distance, verdict.level) if factor > 1)
