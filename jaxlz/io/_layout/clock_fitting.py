"""Work out a signal's sampling rate and its gaps from its timestamps.

Real timestamps are imperfect. They may be missing or rounded, they may come from a timer so coarse
that they repeat, or they may say when a packet of samples arrived. None of these is a gap.

The functions here use these terms:

- A mark is a sample whose timestamp is known and differs from the timestamp before it.
- A step is the time from one mark to the next, and its count is the number of samples between them.
- A step is continuous if no samples were lost in it. Every other step is a gap.
- A tick is the smallest amount by which a timer advances.

An array with an item for each step has the shape `(marks - 1,)`.
"""

from __future__ import annotations

import dataclasses

import numpy as np

from jaxlz.io._layout.clock import Clock

# A step is long if it exceeds this many times the usual step. Rounding turns a true step of 2.5
# into steps of 2 and 3. The small margin keeps that ratio of exactly 1.5 from counting as long.
_LONG_STEP_RATIO = 1.5 + 1e-6
# The usual steps are those between these two quantiles.
_USUAL_RANGE = (0.1, 0.9)
# After a long step, the timestamps have this many marks in which to catch up.
_CATCH_UP_MARKS = 16
# Timestamps are coarse if under this share of them differ from the timestamp before.
_COARSE_BELOW_SHARE = 0.9

# A coarse timer whose tick is shorter than this many seconds is taken to be a computer's.
_LONGEST_COMPUTER_TICK = 0.06
# Windows' timer ticks every 15.6 ms. Rounded to milliseconds, its steps are 15 or 16 ms.
_WINDOWS_TICK_RANGE = (0.0149, 0.0161)
# If samples come slightly more slowly than Windows' timer ticks, no timestamp repeats, so the timer
# does not look coarse. It skips ticks instead, and leaves under this share of the steps continuous.
# With fewer long steps, the timer is taken as an exact one that has real gaps.
_WINDOWS_CONTINUOUS_SHARE = 0.98

# A lasting lag of fewer ticks than these is blamed on the timer, and a longer one on lost samples.
# Each limit lies between the whole number of ticks that is excused and the next, which is a gap.
# Any coarse timer may lag by part of a tick, but not by a whole tick.
_COARSE_LAG_TICKS = 0.75
# A computer's coarse timer also slips by one tick now and then, and takes long to make up for that.
_COMPUTER_LAG_TICKS = 1.75
# Windows' timer is excused two ticks, but not three, where it skips ticks and repeats none.
_WINDOWS_LAG_TICKS = 2.5

# Packets are recognised only with this many marks, and this many pauses between packets.
_FEWEST_MARKS_FOR_PACKETS = 32
_FEWEST_PAUSES = 5
# A pause takes over this many times as long as its samples would take at the mean rate.
_PAUSE_RATIO = 3
# Packets are at most this many seconds apart.
_LONGEST_PAUSE = 1.5
# The mean period of packets is a median over strides of many marks. A stride is short enough for
# about this many to fit, so that a gap in one does not decide, and has at most this many marks.
_FEWEST_STRIDES = 8
_LONGEST_STRIDE = 1024
# The mean period of arrival times lies between these multiples of the expected period. A longer
# period means that the pauses are real gaps, and a shorter one that the expected rate does not fit.
_ARRIVAL_PERIOD_RANGE = (0.7, 1.5)

# A measured rate is moved by at most this share to make it round, however much the steps jitter.
_MOST_RATE_ROUNDING = 0.01
# A rate may always be moved by this share, which covers floating-point error in exact timestamps.
_FLOAT_ERROR = 1e-9
# A rate that needs more significant digits than this is not round, and stays as it was measured.
_MOST_ROUND_DIGITS = 6

# `is_even` works on pieces of this many steps, which stay in the processor's cache.
_STEPS_PER_PIECE = 2**15
# Steps count as equal if they differ by less than this share.
_EVEN_TOLERANCE = 1e-7


def fit_clock(
    timestamps: np.ndarray,
    unit: float | None,
    *,
    expected_rate: float | None = None,
    are_dates: bool = False,
) -> Clock:
    """Return the clock that fits `timestamps`.

    A gap is a step backwards, or a step that is over 1.5 times as long as nine steps in ten and
    after which the timestamps do not catch up.

    Args:
        timestamps: A float for each sample, of shape `(samples,)`. Missing timestamps are NaN.
        unit: The seconds in one unit of the timestamps. With None, the clock has gaps but no rate.
        expected_rate: A rate in hertz that is known from elsewhere. It helps to recognise packets.
        are_dates: Whether the timestamps are dates or times of day, as a computer gives them.
    """
    marks, coarse = _find_marks(timestamps)
    if unit is not None:
        packet_starts = _packet_starts(
            timestamps[marks] * unit, marks, expected_rate=expected_rate, are_dates=are_dates
        )
        if packet_starts is not None:
            clock = _clock_through(marks[packet_starts], timestamps, unit, coarse=False)
            return dataclasses.replace(clock, uneven=False, bursts=True)
    return _clock_through(marks, timestamps, unit, coarse=coarse)


def is_even(timestamps: np.ndarray) -> bool:
    """Return whether the timestamps rise by the same amount from each sample to the next."""
    if len(timestamps) < 2:
        return False
    extremes = []
    with np.errstate(invalid="ignore"):
        for start in range(0, len(timestamps) - 1, _STEPS_PER_PIECE):
            steps = np.diff(timestamps[start : start + _STEPS_PER_PIECE + 1])
            extremes += [steps.min(), steps.max()]
    return bool(0 < np.max(extremes) < np.min(extremes) * (1 + _EVEN_TOLERANCE))


def _find_marks(timestamps: np.ndarray) -> tuple[np.ndarray, bool]:
    """Return the sample numbers of the marks, and whether the timestamps are coarse."""
    if is_even(timestamps):
        # The first and the last sample describe even timestamps completely.
        return np.array([0, len(timestamps) - 1]), False
    known = np.flatnonzero(np.isfinite(timestamps))
    marks = known[np.diff(timestamps[known], prepend=np.nan) != 0]
    coarse = len(marks) < _COARSE_BELOW_SHARE * len(known)
    return marks, coarse


def _packet_starts(
    seconds: np.ndarray, marks: np.ndarray, *, expected_rate: float | None, are_dates: bool
) -> np.ndarray | None:
    """Find the marks that start a packet, if the timestamps say when the samples arrived.

    With arrival times, most of the time passes in short pauses, and the samples after each pause
    come in a quick burst that makes up for it.

    Args:
        seconds: The time of each mark, of shape `(marks,)`.
        marks: The sample numbers of the marks.
        expected_rate: A rate in hertz that is known from elsewhere, if any.
        are_dates: Whether the timestamps are dates or times of day.

    Returns:
        Indices into `marks`, or None if the timestamps are not arrival times.
    """
    if len(marks) < _FEWEST_MARKS_FOR_PACKETS:
        return None
    steps = np.diff(seconds)
    counts = np.diff(marks)
    # Over long strides, pauses and bursts average out to the true sampling period.
    stride = min(len(marks) // _FEWEST_STRIDES, _LONGEST_STRIDE)
    period = np.median(np.diff(seconds[::stride]) / np.diff(marks[::stride]))
    is_pause = steps > _PAUSE_RATIO * period * counts
    short_pauses = steps[is_pause & (steps <= _LONGEST_PAUSE)]
    duration = period * counts.sum()
    if period <= 0 or len(short_pauses) < _FEWEST_PAUSES or short_pauses.sum() < duration / 2:
        return None

    # An instrument that records in blocks, with real gaps between them, gives a similar pattern.
    # But its mean rate is then well below the expected rate, and its steps in a block are even.
    if expected_rate:
        lowest, highest = _ARRIVAL_PERIOD_RANGE
        are_arrivals = lowest < float(period) * expected_rate < highest
    else:
        shortest, longest = np.quantile((steps / counts)[~is_pause], _USUAL_RANGE)
        are_arrivals = are_dates or longest > _LONG_STEP_RATIO * shortest
    if not are_arrivals:
        return None
    starts_packet = np.append(True, is_pause | (steps < 0))
    return np.flatnonzero(starts_packet)


def _clock_through(
    marks: np.ndarray, timestamps: np.ndarray, unit: float | None, *, coarse: bool
) -> Clock:
    """Return the clock that passes through the timestamps of the samples `marks`."""
    times = timestamps[marks]
    steps = np.diff(times)
    counts = np.diff(marks)
    if not (steps > 0).any():
        return Clock()
    continuous, uneven = _classify_steps(steps, counts)
    if not continuous.all():
        allowed_lag = _allowed_lag(steps, continuous, unit, coarse=coarse)
        continuous |= _steps_that_catch_up(times, marks, continuous, allowed_lag)
    gaps = marks[1:][~continuous]

    # The rate is measured over the continuous steps. With a coarse timer, a segment may have begun
    # anywhere within its first tick, so the first step of each segment is not measured.
    measured = continuous
    if coarse:
        measured = continuous & np.append(False, continuous[:-1])
    if not measured.any():
        return Clock(gaps=gaps, coarse=coarse)
    samples_per_unit = _measure_rate(steps[measured], counts[measured], unit, len(gaps) + 1)

    mark_periods = (times - times[0]) * samples_per_unit + marks[0]
    if marks[0] > 0:
        # The first timestamps are missing, but a clock's marks must start at sample 0.
        marks = np.append(0, marks)
        mark_periods = np.append(0, mark_periods)
    # Rounding to 15 digits removes the error that the conversion between units leaves.
    rate = None if unit is None else float(f"{samples_per_unit / unit:.15g}")
    return Clock(rate, marks, mark_periods, gaps, uneven=uneven, coarse=coarse)


def _classify_steps(steps: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, bool]:
    """Return a mask of the forward steps of usual length, and whether those steps are uneven."""
    forward = steps > 0
    # A long step is not a gap if it covers enough samples, so each step is also judged by its time
    # per sample. Timestamps with a fixed number of significant digits lose a decimal as they grow,
    # as from 9.999 to 10.00. Because of rounding, the first of the coarser steps covers only half
    # as many samples as the later steps. The count of the next step is used if it is larger.
    next_counts = np.append(counts[1:], 1)
    per_sample = steps / np.maximum(counts, next_counts)

    is_usual = np.zeros(len(steps), bool)
    uneven = True
    for lengths in (steps, per_sample):
        shortest, longest = np.quantile(lengths[forward], _USUAL_RANGE, method="lower")
        is_usual |= lengths <= _LONG_STEP_RATIO * longest
        uneven = uneven and bool(longest > _LONG_STEP_RATIO * shortest)
    return forward & is_usual, uneven


def _allowed_lag(
    steps: np.ndarray, continuous: np.ndarray, unit: float | None, *, coarse: bool
) -> float:
    """Return how far a timer may fall behind without a lost sample, in the unit of `steps`."""
    tick = float(np.median(steps))
    tick_seconds = tick * (unit or np.inf)
    if coarse:
        is_computer_timer = tick_seconds < _LONGEST_COMPUTER_TICK
        return tick * (_COMPUTER_LAG_TICKS if is_computer_timer else _COARSE_LAG_TICKS)
    shortest, longest = _WINDOWS_TICK_RANGE
    if shortest < tick_seconds < longest and continuous.mean() < _WINDOWS_CONTINUOUS_SHARE:
        return tick * _WINDOWS_LAG_TICKS
    return 0


def _steps_that_catch_up(
    times: np.ndarray, marks: np.ndarray, continuous: np.ndarray, allowed_lag: float
) -> np.ndarray:
    """Return a mask of the long steps after which the timestamps are soon on time again.

    A mark's delay is how much later its timestamp is than an even clock would have it. A timestamp
    can be late but never early, so the least delay among a few marks shows the true time. A long
    step has lost no samples if that least delay is about the same before and after the step.
    """
    steps = np.diff(times)
    counts = np.diff(marks)
    long_steps = np.flatnonzero(~continuous & (steps > 0))
    caught_up = np.zeros(len(steps), bool)
    if not len(long_steps) or not continuous.any():
        return caught_up
    # Without the long steps, the period comes out too short. The second pass measures the period
    # again, and includes the long steps that the first pass accepted.
    for _ in range(2):
        accepted = continuous | caught_up
        period = steps[accepted].sum() / counts[accepted].sum()
        delays = times - period * marks
        delay_before = delays[long_steps]
        delay_after = delays[long_steps + 1]
        for distance in range(1, _CATCH_UP_MARKS):
            earlier = delays.take(long_steps - distance, mode="clip")
            later = delays.take(long_steps + 1 + distance, mode="clip")
            delay_before = np.minimum(delay_before, earlier)
            delay_after = np.minimum(delay_after, later)
        caught_up[long_steps] = np.abs(delay_after - delay_before) < max(period / 2, allowed_lag)
    return caught_up


def _measure_rate(
    steps: np.ndarray, counts: np.ndarray, unit: float | None, segment_count: int
) -> float:
    """Return the samples per unit of time over the given continuous steps.

    If the unit is known, the rate is moved to the roundest number of hertz that the timestamps
    allow. A signal at 360 Hz thus gets exactly that rate from timestamps in whole milliseconds.
    """
    duration = steps.sum()
    samples_per_unit = counts.sum() / duration
    if unit is None:
        return samples_per_unit
    # The duration of each segment is uncertain by about the jitter of one step.
    jitter = np.abs(steps - counts / samples_per_unit).max()
    tolerance = min(jitter * segment_count / duration, _MOST_RATE_ROUNDING) + _FLOAT_ERROR
    return _roundest_near(samples_per_unit / unit, tolerance) * unit


def _roundest_near(value: float, tolerance: float) -> float:
    """Round `value` to the fewest digits within a relative `tolerance`, if a few are enough."""
    for digits in range(1, _MOST_ROUND_DIGITS + 1):
        rounded = float(f"{value:.{digits}g}")
        if abs(rounded - value) <= tolerance * value:
            return rounded
    return float(value)
