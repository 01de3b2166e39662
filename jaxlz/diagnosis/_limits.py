"""What the features ignore or average away: a signal that is dead, loud, clipped or knocking."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from jaxlz.diagnosis._orders import POINTS, envelope_spectrum
from jaxlz.diagnosis._windows import centred

DEAD = "dead or far quieter"
MOST_CLIPPED = 0.005  # of the samples; normal noise has as many beyond 2.8 standard deviations

_HIGHEST_ORDER = 29  # if a window is 16 revolutions; its band ends where the spectrum does
_FAR = 4  # times the RMS, or 12 dB
_STRONG_LINE = 5  # times the median line; about one line of noise in 30 million is higher
_HEADROOM = 2  # over the clipping and the lines of the training recordings
_OTHER_HARMONICS = 1.5  # times the highest line of a class
_TINY = 1e-300


class Vitals(NamedTuple):
    """Of a window, or of a recording.

    Attributes:
        rms: about the mean of each window.
        lull: the RMS that a tenth of the windows stay below.
        clipped: the share of samples that repeat the highest or lowest of their window.
        lines: the height of the envelope's highest line in each band of `envelope_spectrum`.
    """

    rms: float
    lull: float
    clipped: float
    lines: np.ndarray

    @classmethod
    def of_windows(cls, windows: np.ndarray) -> list["Vitals"]:
        x, _ = centred(windows, 1)
        peak = np.abs(x).max(axis=1, initial=_TINY)  # Squares could overflow or vanish.
        rms = peak * (x / peak[:, None]).std(axis=1)
        # A shorter window is taken to have no rhythm, as it leaves most of the spectrum empty.
        lines = np.exp(envelope_spectrum(x if x.shape[1] >= POINTS else 0 * x, _HIGHEST_ORDER))
        return list(map(cls, rms, rms, clipped_share(x), lines))

    @classmethod
    def joined(cls, windows: Sequence["Vitals"]) -> "Vitals":
        rms, _, clipped, lines = map(np.array, zip(*windows, strict=True))
        overall = np.hypot.reduce(rms) / np.sqrt(len(rms))
        return cls(overall, np.quantile(rms, 0.1), clipped.mean(), lines.mean(axis=0))


def clipped_share(x: np.ndarray) -> np.ndarray:
    on_rails = (x == x.max(axis=-1, keepdims=True)) | (x == x.min(axis=-1, keepdims=True))
    return (on_rails.sum(axis=-1) - 2).clip(0) / x.shape[-1]


@dataclasses.dataclass(frozen=True, eq=False)
class Limits:
    """The `Vitals` that a recording of one class may have.

    Attributes:
        level: the RMS that nine in ten of the class's recordings stay below.
        quietest, loudest, clipped, lines: the bounds.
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
        """The first limit that is passed: by what factor, up to 10, and in words. Or 0 and None."""
        with np.errstate(over="ignore"):
            factors = {
                DEAD: self.quietest / max(vitals.lull, _TINY),
                "far louder": vitals.rms / self.loudest,
                "clipped": vitals.clipped / self.clipped,
                "a new rhythm": np.max(vitals.lines / self.lines),
            }
        passed = ((min(float(factor), 10), why) for why, factor in factors.items() if factor > 1)
        return next(passed, (0, None))


def fit_limits(classes: Mapping[str, Sequence[Vitals]]) -> dict[str, Limits]:
    """The limits of each class, from the vitals of its recordings.

    Of several classes any may be a fault, which in another bearing has other harmonics. One that
    knocks far harder than the calmest surely is, and faults grow: it gets the widest limits of all.
    """
    limits = {label: _own_limits(recordings) for label, recordings in classes.items()}
    if len(limits) == 1:
        return limits
    knocks = {label: max(v.lines.max() for v in own) for label, own in classes.items()}
    loudest = max(own.loudest for own in limits.values())
    for label, own in limits.items():
        if knocks[label] > _HEADROOM * min(knocks.values()):
            own, floor = dataclasses.replace(own, loudest=loudest), _HEADROOM * max(knocks.values())
        else:
            floor = _OTHER_HARMONICS * knocks[label]
        limits[label] = dataclasses.replace(own, lines=np.maximum(own.lines, floor))
    return limits


def _own_limits(recordings: Sequence[Vitals]) -> Limits:
    rms, lull, clipped, lines = map(np.array, zip(*recordings, strict=True))
    # Quantiles, so that one dead or clipped recording among many does not become normal.
    level = max(np.quantile(rms, 0.9, method="higher"), _TINY)
    nearby = ndimage.maximum_filter1d(lines.max(axis=0), 3)  # Lines move with the speed.
    return Limits(
        level=level,
        quietest=np.quantile(lull, 0.1, method="lower") / _FAR,
        loudest=level * _FAR,
        clipped=max(_HEADROOM * np.quantile(clipped, 0.9, method="higher"), MOST_CLIPPED),
        lines=np.maximum(_HEADROOM * nearby, _STRONG_LINE),
    )
