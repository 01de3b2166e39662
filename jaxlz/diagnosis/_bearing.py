"""The place of a bearing's fault, from its geometry and speed alone."""

import dataclasses
import math
import numbers
from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import fft

from jaxlz._pipeline.windows import window_starts
from jaxlz._rows import checks
from jaxlz._rows.inputs import as_samples
from jaxlz.diagnosis._limits import MOST_CLIPPED, clipped_share
from jaxlz.diagnosis._rhythms import HARMONICS, STEP, Rhythms, comb, lines_by_band
from jaxlz.diagnosis._runs import Labelled
from jaxlz.diagnosis._windows import centred

Place = Literal["inner", "outer", "ball"]

_FEWEST_REVOLUTIONS = 10
_MOST_REVOLUTIONS = 128  # in a window, since speeds drift
_MOST_WINDOWS = 16
_SLIP = 0.02  # how far a fault's lines may lie from where the geometry puts them
_SPEED_ERROR = 0.03
_LOWEST_ORDER = 2  # of a fault in any bearing

# Heights of a comb, over the median line.
_QUIET = 3  # Noise stays below it.
_CLEAR = 5  # Healthy bearings have faint lines too.
_STRONG = 8
_MARGIN = 2  # of the named fault over the next
_SHARE_OF_BEST = 2 / 3  # Below it, the fault's lines may be the sidebands of another rhythm.


@dataclasses.dataclass(frozen=True, eq=False)
class Finding:
    """What `Bearing.inspect` saw.

    Attributes:
        fault: `"inner"`, `"outer"` or `"ball"`; `"unsure"`; or `"none"` if no race fault was
            seen. That is no proof of health, and ball faults are rarely visible.
        reason: why it is unsure, or else None.
        orders: multiples of the stated speed, `(points,)`.
        heights: the envelope spectrum at `orders` over its running median, in the frequency band
            where a fault shows best.
        lines: for each place, the order at which its harmonics fit best.
    """

    fault: Place | Literal["unsure", "none"]
    reason: str | None
    orders: np.ndarray = dataclasses.field(repr=False)
    heights: np.ndarray = dataclasses.field(repr=False)
    lines: dict[Place, float] = dataclasses.field(repr=False)


@dataclasses.dataclass(frozen=True)
class Bearing:
    """A rolling bearing whose outer ring stands still, as its data sheet describes it.

    Attributes:
        balls: the number of balls or rollers in one row.
        ball_diameter: in any unit.
        pitch_diameter: that of the circle through their centres, in the same unit.
        degrees: the contact angle.

    Examples:
        >>> import jax
        >>> from jaxlz import signals
        >>> x = signals.bearing(jax.random.key(0), 60_000, fault="inner", rpm=1750)
        >>> Bearing(9, 7.94, 39.04).inspect(x, rate=12_000, rpm=1750)
        Finding(fault='inner', reason=None)
    """

    balls: int
    ball_diameter: float
    pitch_diameter: float
    degrees: float = 0.0

    def __post_init__(self) -> None:
        balls = checks.integer("The number of balls", self.balls, least=3, most=500)
        ball, pitch = self.ball_diameter, self.pitch_diameter
        if not all(isinstance(d, numbers.Real) and 0 < d < math.inf for d in (ball, pitch)):
            raise ValueError(f"The diameters must be positive; got {ball!r} and {pitch!r}.")
        filled = ball / pitch / math.sin(math.pi / balls)
        if not 0.1 < filled < 1.02:  # Data sheets round.
            trouble = "do not fit on" if filled > 1 else f"fill only {filled:.0%} of"
            raise ValueError(
                f"{balls} balls of diameter {ball:g} {trouble} a pitch diameter of {pitch:g}. Give "
                "the balls of one row, their diameter, and the pitch diameter in the same unit."
            )
        if not (isinstance(self.degrees, numbers.Real) and 0 <= self.degrees <= 90):
            raise ValueError(f"The contact angle must be 0 to 90 degrees; got {self.degrees!r}.")

    @property
    def orders(self) -> dict[str, float]:
        """The strikes of a fault of `outer`, `inner` and `ball`, and the turns of the `cage`.

        All are per turn of the shaft. A ball strikes twice in each of its own turns.
        """
        size = self.ball_diameter / self.pitch_diameter
        cage = (1 - size * math.cos(math.radians(self.degrees))) / 2
        outer, ball = self.balls * cage, 4 * cage * (1 - cage) / size
        return {"outer": outer, "inner": self.balls - outer, "ball": ball, "cage": cage}

    def inspect(
        self, recording: Any, *, rate: float | None = None, rpm: float | None = None
    ) -> Finding:
        """Look for the lines of each fault in the envelope spectrum. It needs no training.

        Args:
            recording: an array `(time,)`, a channel from `jaxlz.io` or a `Run`, of at least 10
                revolutions at a steady speed. A hundred are better.
            rate: samples per second, unless the recording states it.
            rpm: the speed of the shaft to within 3%, unless the recording states it.
        """
        run = Labelled.of("the bearing", recording, rate=rate, rpm=rpm)
        fastest = max(self.orders.values())
        per_revolution = run.samples_in(_MOST_REVOLUTIONS) / _MOST_REVOLUTIONS
        if per_revolution < (needed := math.ceil(2 * HARMONICS[-1] * fastest)):
            raise ValueError(
                f"{run.name} has {per_revolution:.3g} samples a revolution, and this bearing's "
                f"lines need {needed}. Check its rpm and rate, or sample faster."
            )
        length = min(run.longest_stretch, run.samples_in(_MOST_REVOLUTIONS))
        if length < run.samples_in(_FEWEST_REVOLUTIONS):
            raise ValueError(
                f"{run.name} lasts {math.floor(10 * length / per_revolution) / 10:g} revolutions, "
                f"and finding a fault needs {_FEWEST_REVOLUTIONS}. Check its rpm and rate, or "
                "record for longer."
            )
        length = fft.prev_fast_len(length)
        revolutions, top = length / per_revolution, max(3.3 * fastest + 3, 20)
        lines, clipped = [], []
        for x in _windows(run, length):
            lines.append(lines_by_band(x, revolutions, top))
            clipped.append(clipped_share(x))
        if not lines:
            raise ValueError(f"{run.name} has too many missing samples. Fill the gaps.")
        rhythms = Rhythms(np.sqrt(np.mean(np.square(lines), axis=0)), revolutions)
        return _finding(rhythms, self.orders, is_clipped=np.mean(clipped) > MOST_CLIPPED)


def _windows(run: Labelled, length: int) -> Iterator[np.ndarray]:
    """Centred windows that overlap by half, or a few spread over a long recording."""
    starts = np.concatenate(window_starts(run.stretches, length, step=length // 2))
    for start in starts[:: math.ceil(len(starts) / _MOST_WINDOWS)].tolist():
        x = np.asarray(as_samples(run.samples[start : start + length]), float)
        # A few missing samples add no rhythm.
        if (finite := np.isfinite(x)).mean() > 0.99:
            yield centred(np.where(finite, x, x[finite].mean()), 1)[0]


class _Fit(NamedTuple):
    """The best comb of one fault: its height in each band, and its order in the best band."""

    heights: np.ndarray
    order: float

    @classmethod
    def best(cls, logs: np.ndarray, orders: np.ndarray) -> "_Fit":
        """Of the combs `(bands, orders)`."""
        best_orders = orders[logs.max(axis=0) == logs.max()]
        return cls(np.exp(logs.max(axis=1)), float(np.median(best_orders)))


def _fits(rhythms: Rhythms, peaks: np.ndarray, orders: dict[str, float]) -> dict[Place, _Fit]:
    shaft = rhythms.shaft
    reach = _SLIP if shaft else _SLIP + _SPEED_ERROR
    speeds = 1 + np.arange(-reach, reach, STEP)
    if shaft:  # One that is far off may be a sideband in truth, so the stated speed stays in.
        speeds = np.r_[shaft * speeds, speeds if abs(shaft - 1) > _SPEED_ERROR else []]

    def lines(place: str, offset: Any = 0) -> np.ndarray:
        return rhythms.at(peaks, speeds[:, None] * orders[place] * HARMONICS + offset)

    def sidebands(place: str, spacing: Any) -> np.ndarray:
        return np.minimum(lines(place, -spacing), lines(place, spacing))

    # The shaft carries an inner fault in and out of the load, and the cage a ball. So a pair of
    # sidebands may stand in for a higher harmonic, and a ball must show the cage.
    stand_ins = sidebands("inner", shaft or speeds[:, None]) * (HARMONICS > 1)
    cage = speeds[:, None] * orders["cage"]
    ball_seen = np.maximum(sidebands("ball", cage).max(axis=-1), rhythms.at(peaks, cage[:, 0]))
    combs: dict[Place, np.ndarray] = {
        "outer": comb(lines("outer")),
        "inner": comb(np.maximum(lines("inner"), stand_ins)),
        "ball": np.minimum(comb(lines("ball")), ball_seen),
    }
    return {place: _Fit.best(logs, speeds * orders[place]) for place, logs in combs.items()}


def _covered(rhythms: Rhythms, orders: dict[str, float]) -> dict[Place, float]:
    """For races whose lines may have been taken for the shaft's, the height with those."""
    fits = _fits(rhythms, rhythms.peaks(of_shaft=True), orders)

    def is_close(order: float) -> bool:
        doubt = 0.005 if rhythms.shaft else _SLIP + _SPEED_ERROR
        return abs(order - round(order)) < doubt * order + 2 / rhythms.revolutions

    close = [place for place in fits if place != "ball" and is_close(orders[place])]
    return {place: fits[place].heights.max() for place in close}


def _finding(rhythms: Rhythms, orders: dict[str, float], *, is_clipped: bool) -> Finding:
    peaks = rhythms.peaks(of_shaft=False)
    fits, covered = _fits(rhythms, peaks, orders), _covered(rhythms, orders)
    heights = {place: fit.heights.max() for place, fit in fits.items()}
    first, second, _ = sorted(heights, key=lambda place: -heights[place])
    rival = max(height for place, height in (heights | covered).items() if place != first)
    anywhere = rhythms.orders[rhythms.orders >= _LOWEST_ORDER * HARMONICS[-1]] / HARMONICS[-1]
    other = _Fit.best(comb(rhythms.at(peaks, anywhere[:, None] * HARMONICS)), anywhere)
    is_clear = np.any(fits[first].heights >= np.maximum(_CLEAR, _SHARE_OF_BEST * other.heights))

    def finding(fault: Any, reason: str | None = None) -> Finding:
        shown = rhythms.heights[fits[first].heights.argmax()].copy()  # A view would keep all.
        return Finding(fault, reason, rhythms.orders, shown, {p: f.order for p, f in fits.items()})

    if is_clear and heights[first] >= _MARGIN * rival:
        return finding(first)
    if max(covered.values(), default=0) >= _CLEAR:
        return finding("unsure", "a race's lines are too close to the shaft's to tell")
    if is_clear:
        return finding("unsure", f"lines of both {first} and {second}")
    if other.heights.max() >= _STRONG:
        return finding("unsure", f"another rhythm, at order {other.order:.2f}")
    if heights[first] >= _QUIET:
        return finding("unsure", f"faint lines of {first}")
    return finding("unsure", "dead or clipped") if is_clipped else finding("none")
