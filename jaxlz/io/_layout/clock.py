"""When each sample was taken: the rate, and the gaps."""

import dataclasses

import numpy as np

_GAP = 1.5 + 1e-6  # Steps of 2 and 3 are rounding, however the last bit falls.
_CATCHING_UP = 16  # stamps
_SLOWEST_TIMER = 0.06  # seconds in a tick
_LONGEST_PAUSE = 1.5  # seconds between two packets


def _first_sample() -> np.ndarray:
    return np.zeros(1, int)


@dataclasses.dataclass(frozen=True)
class Clock:
    """Maps sample numbers to time.

    Attributes:
        rate: Samples per second, if known.
        marks: `(marks,)` the samples whose time is known, in order, from 0.
        ticks: `(marks,)` their times since the first sample, in sampling periods.
        gaps: `(gaps,)` the samples that do not follow on from the one before.
        uneven: Whether the steps between samples differ widely even outside the gaps.
        coarse: Whether many samples share a time stamp.
        bursts: Whether the stamps are those of samples that arrived in packets.
    """

    rate: float | None = None
    marks: np.ndarray = dataclasses.field(default_factory=_first_sample)
    ticks: np.ndarray = dataclasses.field(default_factory=_first_sample)
    gaps: np.ndarray = dataclasses.field(default_factory=lambda: np.zeros(0, int))
    uneven: bool = False
    coarse: bool = False
    bursts: bool = False

    def periods(self, samples: np.ndarray) -> np.ndarray:
        """The time of each of `samples` since the first, in sampling periods."""
        mark = np.searchsorted(self.marks, samples, side="right") - 1
        return self.ticks[mark] + (samples - self.marks[mark])

    def samples(self, periods: np.ndarray) -> np.ndarray:
        """The first sample at or after each time in `periods`: the inverse of `periods`."""
        mark = np.maximum(np.searchsorted(self.ticks, periods, side="right") - 1, 0)
        ends = np.append(self.marks[1:], 2**62)[mark]
        return np.clip(np.rint(self.marks[mark] + periods - self.ticks[mark]), 0, ends).astype(int)

    def at(self, rate: float) -> "Clock":
        """With the same gaps, and one period of `rate` from each sample to the next elsewhere."""
        lost = self.periods(self.gaps) - self.periods(self.gaps - 1) - 1
        marks = np.append(0, self.gaps)
        return Clock(rate, marks, marks + np.append(0, lost.cumsum()), self.gaps)


def clock_of(
    stamps: np.ndarray, unit: float | None, *, expected: float | None = None, dated: bool = False
) -> Clock:
    """Work out a clock from `(samples,)` time stamps that count in `unit` seconds.

    Stamps may be missing (NaN), rounded, or so coarse that they repeat. A gap is a step backwards,
    or one that is half as long again as nine steps in ten. `expected` is a rate known from
    elsewhere, and `dated` whether the stamps are a computer's time of day.
    """
    marks, coarse = _informative(stamps)
    if (
        unit is not None
        and (starts := _burst_starts(stamps[marks] * unit, marks, expected, dated)) is not None
    ):
        clock = _clock_at(marks[starts], stamps, unit, coarse=False)
        return dataclasses.replace(clock, uneven=False, bursts=True)
    return _clock_at(marks, stamps, unit, coarse)


def _burst_starts(
    seconds: np.ndarray, marks: np.ndarray, expected: float | None, dated: bool
) -> np.ndarray | None:
    """Which of `marks` open a packet, if the stamps say when samples arrived, not were taken.

    Then most of the time passes in short pauses, which the samples after each make up for. Blocks
    from an instrument's own clock look alike, but have its rate or else its even steps.
    """
    if len(marks) < 32:
        return None
    steps, counts = np.diff(seconds), np.diff(marks)
    stride = min(len(marks) // 8, 1024)
    period = np.median(np.diff(seconds[::stride]) / np.diff(marks[::stride]))
    pauses = steps > 3 * period * counts
    short = pauses & (steps <= _LONGEST_PAUSE)
    if period <= 0 or short.sum() < 5 or steps[short].sum() < period * counts.sum() / 2:
        return None
    if expected:
        is_arrival = 0.7 < float(period) * expected < 1.5
    else:
        low, high = np.quantile((steps / counts)[~pauses], [0.1, 0.9])
        is_arrival = dated or high > _GAP * low
    return np.flatnonzero(np.append(True, pauses | (steps < 0))) if is_arrival else None


def _clock_at(marks: np.ndarray, stamps: np.ndarray, unit: float | None, coarse: bool) -> Clock:
    times = stamps[marks]
    steps, counts = np.diff(times), np.diff(marks)
    forward = steps > 0
    if not forward.any():
        return Clock()
    # A long step is no gap if enough samples share it. Where stamps lose a digit as they grow,
    # the first coarse step has only half of its samples, so the next one vouches for it.
    shares = steps / np.maximum(counts, np.append(counts[1:], 1))
    spreads = [np.quantile(v[forward], [0.1, 0.9], method="lower") for v in (steps, shares)]
    follows = forward & ((steps <= _GAP * spreads[0][1]) | (shares <= _GAP * spreads[1][1]))
    if not follows.all():
        follows |= _made_up_for(times, marks, follows, _slack(steps, follows, unit, coarse))
    gaps = marks[1:][~follows]
    uneven = all(long > _GAP * short for short, long in spreads)
    if coarse:
        # A stretch may have begun anywhere in its first tick, so that tick is not counted.
        follows &= np.append(False, follows[:-1])
    if not follows.any():
        return Clock(gaps=gaps, coarse=coarse)

    span = steps[follows].sum()
    rate = counts[follows].sum() / span
    if unit is not None:
        jitter = np.abs(steps - counts / rate)[follows].max()
        tolerance = min(jitter * (len(gaps) + 1) / span, 0.01) + 1e-9
        rate = _roundest(rate / unit, tolerance) * unit
    ticks = (times - times[0]) * rate + marks[0]
    if marks[0] > 0:
        marks, ticks = np.append(0, marks), np.append(0, ticks)
    hertz = None if unit is None else float(f"{rate / unit:.15g}")
    return Clock(hertz, marks, ticks, gaps, uneven, coarse)


def _slack(steps: np.ndarray, follows: np.ndarray, unit: float | None, coarse: bool) -> float:
    """How far a clock that ticks may fall behind without a sample being lost."""
    tick = float(np.median(steps))
    seconds = tick * (unit or np.inf)
    # Windows' timer repeats no stamp just below its own rate, but skips ticks all the time.
    if not coarse:
        return 2.5 * tick if 0.0149 < seconds < 0.0161 and follows.mean() < 0.98 else 0
    # A computer's timer also slips by a tick now and then, and takes long to make up for that.
    return tick * (1.75 if seconds < _SLOWEST_TIMER else 0.75)


def _made_up_for(
    times: np.ndarray, marks: np.ndarray, follows: np.ndarray, slack: float
) -> np.ndarray:
    """`(marks - 1,)` the long steps after which the stamps are soon no later than they were before.

    A stamp may come late but not early, so the least delay among a few shows where the clock is.
    """
    steps, counts = np.diff(times), np.diff(marks)
    long, made_up = np.flatnonzero(~follows & (steps > 0)), np.zeros(len(steps), bool)
    if not len(long) or not follows.any():
        return made_up
    for _ in range(2):  # without its long steps, a clock seems fast
        period = steps[follows | made_up].sum() / counts[follows | made_up].sum()
        delays = times - period * marks
        before, after = delays[long], delays[long + 1]
        for k in range(1, _CATCHING_UP):
            before = np.minimum(before, delays.take(long - k, mode="clip"))
            after = np.minimum(after, delays.take(long + 1 + k, mode="clip"))
        made_up[long] = np.abs(after - before) < max(period / 2, slack)
    return made_up


def is_even(stamps: np.ndarray) -> bool:
    """Whether all steps are the same, and forward."""
    if len(stamps) < 2:
        return False
    with np.errstate(invalid="ignore"):
        # In pieces that stay in cache.
        pieces = (np.diff(stamps[k : k + 2**15 + 1]) for k in range(0, len(stamps) - 1, 2**15))
        ranges = np.array([(steps.min(), steps.max()) for steps in pieces])
    return bool(0 < ranges.max() < ranges.min() * (1 + 1e-7))


def _informative(stamps: np.ndarray) -> tuple[np.ndarray, bool]:
    """The samples whose stamps say something new, and whether many stamps repeat."""
    if is_even(stamps):
        return np.array([0, len(stamps) - 1]), False
    known = np.flatnonzero(np.isfinite(stamps))
    marks = known[np.diff(stamps[known], prepend=np.nan) != 0]
    return marks, len(marks) < 0.9 * len(known)


def _roundest(value: float, tolerance: float) -> float:
    """The number with the fewest digits within a relative `tolerance` of `value`."""
    candidates = (float(f"{value:.{digits}g}") for digits in range(1, 7))
    return next((c for c in candidates if abs(c - value) <= tolerance * value), float(value))
