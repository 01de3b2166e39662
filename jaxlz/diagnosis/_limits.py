"""Notice what the features ignore or average away: a dead, loud, clipped or knocking signal.

The vitals of a recording are a few plain statistics, such as its RMS. Training sets limits on the
vitals of each class, and a new recording that exceeds a limit of its class is unknown.

`_envelope` defines the terms envelope spectrum and line. A band here is a range of lines in the
envelope spectrum, as `order_band_heights` lays them out.

Pickled `Examples` name `Vitals`, and the pickled models of earlier releases name `Limits`. Model
files and pickles hold the field names of `Limits`. So none of those names may change.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from jaxlz.diagnosis._orders import ENVELOPE_POINTS, order_band_heights
from jaxlz.diagnosis._windows import centre_windows

DEAD_SIGNAL_REASON = "dead or far quieter"
# Clipping of up to this share of the samples is normal for every class. Gaussian noise loses this
# share when it is clipped at 2.8 standard deviations.
MOST_CLIPPED_SHARE = 0.005

# Vitals must not need the shaft's speed, so every window is passed to `order_band_heights` as if it
# lasted 16 revolutions. Its envelope spectrum then ends at order 32. A band reaches 10% beyond its
# centre, so bands with centres up to this order cover the spectrum.
_HIGHEST_ORDER = 29
# A recording is far louder or quieter than its class beyond this factor in RMS, which is 12 dB.
_RMS_FACTOR = 4
# The limit on an envelope line is never below this many times the median line. About one line of
# noise in 30 million is higher.
_LEAST_LINE_LIMIT = 5
# The limits on clipping and on lines lie this factor above what the training recordings show.
_HEADROOM = 2
# A class is taken for a fault if its highest line is this many times that of some other class.
_SURE_FAULT_FACTOR = 2
# Among several classes, a line in any band may be this many times the class's own highest line.
_OTHER_HARMONICS_FACTOR = 1.5
# The excess over a limit is reported up to this factor, since it can be infinite for a dead signal.
_LARGEST_EXCESS = 10
# This stands in for zero in a divisor.
_TINY = 1e-300


class Vitals(NamedTuple):
    """The plain statistics of a window or of a recording.

    Attributes:
        rms: The RMS about the mean of each window.
        lull: The 10th percentile of the windows' RMS, which shows a signal that is dead for part
            of the time. For one window it equals `rms`.
        clipped: The share of samples that repeat the highest or lowest value of their window.
        lines: The highest line of the envelope spectrum in each band of `order_band_heights`, over
            the median line, `(bands,)`.
    """

    rms: float
    lull: float
    clipped: float
    lines: np.ndarray


def measure_vitals(windows: np.ndarray) -> list[Vitals]:
    """Return the vitals of each of the windows `(windows, time)`."""
    x, _ = centre_windows(windows)
    # Scaling to a peak of 1 keeps the squares from overflowing or vanishing.
    peaks = np.abs(x).max(axis=1, initial=_TINY)
    rms_values = peaks * (x / peaks[:, None]).std(axis=1)
    clipped_shares = clipped_share(x)
    # A short window leaves most of the envelope spectrum empty, so its median line means nothing.
    # Such a window is replaced by zeros, which give every line a height of 1.
    if x.shape[1] < ENVELOPE_POINTS:
        x = 0 * x
    line_heights = np.exp(order_band_heights(x, _HIGHEST_ORDER))
    return [
        Vitals(rms=rms, lull=rms, clipped=clipped, lines=lines)
        for rms, clipped, lines in zip(rms_values, clipped_shares, line_heights, strict=True)
    ]


def combine_vitals(windows: Sequence[Vitals]) -> Vitals:
    """Return the vitals of a recording, given those of its windows."""
    rms_values = np.array([window.rms for window in windows])
    return Vitals(
        # `hypot` takes the root of a sum of squares without overflowing.
        rms=np.hypot.reduce(rms_values) / np.sqrt(len(windows)),
        lull=np.quantile(rms_values, 0.1),
        clipped=np.array([window.clipped for window in windows]).mean(),
        lines=np.array([window.lines for window in windows]).mean(axis=0),
    )


def clipped_share(x: np.ndarray) -> np.ndarray:
    """Return the share of samples that repeat an extreme value of their window `(..., time)`."""
    is_highest = x == x.max(axis=-1, keepdims=True)
    is_lowest = x == x.min(axis=-1, keepdims=True)
    # Every window has one highest and one lowest sample, and those two are not repeats.
    repeats = (is_highest | is_lowest).sum(axis=-1) - 2
    return repeats.clip(min=0) / x.shape[-1]


@dataclasses.dataclass(frozen=True, eq=False)
class Limits:
    """The range of `Vitals` that is normal for the recordings of one class.

    Attributes:
        level: The class's usual RMS, which is the 90th percentile over its recordings.
        quietest: The lowest `lull` that is normal.
        loudest: The highest `rms` that is normal.
        clipped: The largest share of clipped samples that is normal.
        lines: The highest envelope line that is normal in each band, `(bands,)`.
    """

    level: float
    quietest: float
    loudest: float
    clipped: float
    lines: np.ndarray

    def __post_init__(self) -> None:
        if not min(self.level, self.loudest, self.clipped, self.lines.min()) > 0:
            raise ValueError("a limit is not positive")

    def excess(self, vitals: Vitals) -> tuple[float, str | None]:
        """Return the factor, up to 10, by which `vitals` exceed a limit, and that limit in words.

        Only the first limit that is exceeded counts. Within all limits, the result is `(0, None)`.
        """
        with np.errstate(over="ignore"):
            factors = {
                DEAD_SIGNAL_REASON: self.quietest / max(vitals.lull, _TINY),
                "far louder": vitals.rms / self.loudest,
                "clipped": vitals.clipped / self.clipped,
                "a new rhythm": np.max(vitals.lines / self.lines),
            }
        for reason, factor in factors.items():
            if factor > 1:
                return min(float(factor), _LARGEST_EXCESS), reason
        return 0, None


def fit_limits(classes: Mapping[str, Sequence[Vitals]]) -> dict[str, Limits]:
    """Return the limits of each class, given the vitals of its recordings.

    The limits of a single class follow from its own recordings. With several classes, the limits
    are widened in two ways:

    - Any class may be a fault, and the same fault in another bearing has its lines in other bands.
      So a class's limit in every band is at least 1.5 times its highest line in any band.
    - A class whose highest line is over twice that of some other class is taken for a fault. Faults
      grow, so that class may be as loud as the loudest class may be, and its lines may be twice as
      high as the highest line of any class.
    """
    own_limits = {label: _fit_one_class(recordings) for label, recordings in classes.items()}
    if len(classes) == 1:
        return own_limits

    highest_lines = {}
    for label, recordings in classes.items():
        highest_lines[label] = max(recording.lines.max() for recording in recordings)
    loudest_of_all = max(limits.loudest for limits in own_limits.values())

    widened = {}
    for label, limits in own_limits.items():
        is_surely_fault = highest_lines[label] > _SURE_FAULT_FACTOR * min(highest_lines.values())
        if is_surely_fault:
            loudest = loudest_of_all
            least_line_limit = _HEADROOM * max(highest_lines.values())
        else:
            loudest = limits.loudest
            least_line_limit = _OTHER_HARMONICS_FACTOR * highest_lines[label]
        lines = np.maximum(limits.lines, least_line_limit)
        widened[label] = dataclasses.replace(limits, loudest=loudest, lines=lines)
    return widened


def _fit_one_class(recordings: Sequence[Vitals]) -> Limits:
    """Return the limits that follow from one class's own recordings."""
    rms_values = np.array([vitals.rms for vitals in recordings])
    lulls = np.array([vitals.lull for vitals in recordings])
    clipped_shares = np.array([vitals.clipped for vitals in recordings])
    # Quantiles keep one dead or clipped recording among many from becoming normal.
    high_rms = np.quantile(rms_values, 0.9, method="higher")
    low_lull = np.quantile(lulls, 0.1, method="lower")
    high_clipped = np.quantile(clipped_shares, 0.9, method="higher")
    level = max(high_rms, _TINY)

    highest_lines = np.max([vitals.lines for vitals in recordings], axis=0)
    # Lines move with the speed, so each band also allows what its two neighbours showed.
    nearby_lines = ndimage.maximum_filter1d(highest_lines, 3)
    return Limits(
        level=level,
        quietest=low_lull / _RMS_FACTOR,
        loudest=level * _RMS_FACTOR,
        clipped=max(_HEADROOM * high_clipped, MOST_CLIPPED_SHARE),
        lines=np.maximum(_HEADROOM * nearby_lines, _LEAST_LINE_LIMIT),
    )
