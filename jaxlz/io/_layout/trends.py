"""What the first values of a vector say about it."""

import numpy as np

GLANCE = 4096  # samples


def rises(samples: np.ndarray) -> bool:
    """Whether `samples` go up as a clock does, which may stall and now and then start again."""
    known = samples[np.isfinite(samples)]
    return bool(np.sum(known[1:] > known[:-1]) > 20 * np.sum(known[1:] < known[:-1]))


def counts(samples: np.ndarray) -> bool:
    """Whether `samples` go up by one, and start again from the same number."""
    values = samples.astype(float)
    by_one = np.diff(values) == 1
    return (
        len(values) > 8
        and by_one.mean() > 0.7
        and bool((values[1:][~by_one] == values.min()).all())
    )


def wanders(samples: np.ndarray) -> bool:
    """Whether `samples` go up and down as no clock does, even one whose stamps jitter."""
    known = samples[np.isfinite(samples)].astype(float)
    views = [view[::way] for view in (known, known[:: len(known) // 64 + 1]) for way in (1, -1)]
    return (
        bool((known != known[:1]).any())
        and not any(map(rises, views))
        and not counts(known)
        and not _mostly_rises(known)
    )


def _mostly_rises(samples: np.ndarray) -> bool:
    """As a short clock does that starts again once or twice."""
    steps = np.diff(samples)
    forward = steps[steps > 0]
    return len(forward) > 0.75 * len(steps) and bool(forward.max() < 1.01 * forward.min())


def is_ramp(samples: np.ndarray) -> bool:
    """Whether `samples` never fall, or only as a counter does."""
    if len(samples) < 10 or samples.dtype.kind == "b":
        return False
    if falls := int(np.count_nonzero(samples[1:] < samples[:-1])):
        return 4 * falls < len(samples) and counts(samples)
    return bool(samples[0] < samples[-1])
