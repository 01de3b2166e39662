"""Judge from the first values of a vector whether it is a clock, a counter or a signal.

In this module a clock is a vector of timestamps, and not a `Clock`. A counter is a vector of row or
packet numbers. Each function takes values of shape `(samples,)`. Callers usually pass the first
`PREVIEW_LENGTH` values.
"""

from __future__ import annotations

import numpy as np

PREVIEW_LENGTH = 4096
"""How many values at the start of a vector are read in order to guess what the vector is."""

# A clock may start again now and then, but has over this many steps up for each step down.
_RISES_PER_FALL = 20
# A counter goes up by one in over this share of its steps. In the other steps it starts again.
_COUNTING_SHARE = 0.7
# Fewer values than these could look like a counter or a ramp by chance.
_SHORTEST_COUNTER = 9
_SHORTEST_RAMP = 10
# `wanders` also tests a vector thinned out to at most this many evenly spaced values. Between such
# distant values, a clock's rise outweighs its jitter.
_THINNED_LENGTH = 64
# A short clock with restarts goes up in over this share of its steps, and its longest step up is
# under this many times its shortest. A signal that mostly rises does so less evenly.
_SHORT_CLOCK_RISING_SHARE = 0.75
_SHORT_CLOCK_STEP_RATIO = 1.01
# A counter is a ramp only if it starts again at under this share of its values.
_RAMP_RESTART_SHARE = 0.25


def rises(samples: np.ndarray) -> bool:
    """Return whether `samples` go up like a clock, which may stall and now and then start again."""
    known = samples[np.isfinite(samples)]
    steps_up = np.sum(known[1:] > known[:-1])
    steps_down = np.sum(known[1:] < known[:-1])
    return bool(steps_up > _RISES_PER_FALL * steps_down)


def is_counter(samples: np.ndarray) -> bool:
    """Return whether `samples` go up by one, and only ever start again from their lowest value."""
    if len(samples) < _SHORTEST_COUNTER:
        return False
    values = samples.astype(float)
    up_by_one = np.diff(values) == 1
    restarts = values[1:][~up_by_one]
    return bool(up_by_one.mean() > _COUNTING_SHARE and (restarts == values.min()).all())


def wanders(samples: np.ndarray) -> bool:
    """Return whether `samples` go up and down as no clock does, even one that jitters."""
    known = samples[np.isfinite(samples)].astype(float)
    is_constant = (known == known[:1]).all()
    if is_constant:
        return False
    thinned = known[:: len(known) // _THINNED_LENGTH + 1]
    for values in (known, thinned):
        # A file may list its newest sample first, so a clock can also run backwards.
        if rises(values) or rises(values[::-1]):
            return False
    return not is_counter(known) and not _is_short_clock_with_restarts(known)


def _is_short_clock_with_restarts(samples: np.ndarray) -> bool:
    """Return whether most of the steps go up, all by nearly the same amount.

    A short clock that starts again once or twice has too few steps up to satisfy `rises`.
    """
    steps = np.diff(samples)
    forward = steps[steps > 0]
    mostly_rises = len(forward) > _SHORT_CLOCK_RISING_SHARE * len(steps)
    return mostly_rises and bool(forward.max() < _SHORT_CLOCK_STEP_RATIO * forward.min())


def is_ramp(samples: np.ndarray) -> bool:
    """Return whether `samples` rise and never fall, or fall only where a counter starts again."""
    if len(samples) < _SHORTEST_RAMP or samples.dtype.kind == "b":
        return False
    falls = int(np.count_nonzero(samples[1:] < samples[:-1]))
    if falls == 0:
        return bool(samples[0] < samples[-1])
    return falls < _RAMP_RESTART_SHARE * len(samples) and is_counter(samples)
