"""Find the faulty part of a rolling bearing from its geometry and speed alone.

This module checks the geometry and reads the recording. `_harmonics` computes the envelope spectra,
and `_fault_rule` decides what they show. `_envelope` defines the terms envelope spectrum, line and
order.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator
from numbers import Real
from typing import Any, Literal

import numpy as np
from scipy import fft

from jaxlz._pipeline.windows import window_starts
from jaxlz._rows import checks
from jaxlz._rows.inputs import as_samples
from jaxlz.diagnosis._fault_rule import Place, decide_fault
from jaxlz.diagnosis._harmonics import HARMONICS, EnvelopeSpectra, band_envelope_spectra
from jaxlz.diagnosis._limits import MOST_CLIPPED_SHARE, clipped_share
from jaxlz.diagnosis._runs import LabelledRun, is_positive_number, label_run
from jaxlz.diagnosis._windows import centre_windows

# The balls must fill between these shares of the pitch circle. The upper bound is a little above 1
# because data sheets round their figures.
_LEAST_FILL = 0.1
_MOST_FILL = 1.02

_FEWEST_REVOLUTIONS = 10
# A window lasts at most this many revolutions, because a drifting speed would smear the lines.
_MOST_REVOLUTIONS = 128
_MOST_WINDOWS = 16
# A window is used if more than this share of its samples is finite. The others are replaced by the
# mean, and so few replacements do not show in the envelope spectrum.
_LEAST_FINITE_SHARE = 0.99


@dataclasses.dataclass(frozen=True, eq=False)
class Finding:
    """The result of `Bearing.inspect`.

    Attributes:
        fault: The faulty part, which is `"inner"`, `"outer"` or `"ball"`; or `"unsure"`; or
            `"none"` if no race fault was seen. `"none"` is no proof of health, and ball faults are
            rarely visible.
        reason: Why `fault` is `"unsure"`, or else None.
        orders: The frequencies of `heights`, as multiples of the stated speed, `(points,)`.
        heights: The envelope spectrum divided by its running median, `(points,)`, in the frequency
            band where the likeliest fault shows best.
        lines: For `"inner"`, `"outer"` and `"ball"`, the order at which that fault's harmonics fit
            the spectrum best.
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
        balls: The number of balls or rollers in one row.
        ball_diameter: The diameter of a ball, in any unit.
        pitch_diameter: The diameter of the circle through the balls' centres, in the same unit.
        degrees: The contact angle.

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
        ball = self.ball_diameter
        pitch = self.pitch_diameter
        if not (is_positive_number(ball) and is_positive_number(pitch)):
            raise ValueError(f"The diameters must be positive; got {ball!r} and {pitch!r}.")
        # The centres of neighbouring balls lie pitch * sin(pi / balls) apart. `fill` is a ball's
        # diameter divided by that distance, so the balls touch when `fill` is 1.
        fill = ball / pitch / math.sin(math.pi / balls)
        if not _LEAST_FILL < fill < _MOST_FILL:
            trouble = "do not fit on" if fill > 1 else f"fill only {fill:.0%} of"
            raise ValueError(
                f"{balls} balls of diameter {ball:g} {trouble} a pitch diameter of {pitch:g}. Give "
                "the balls of one row, their diameter, and the pitch diameter in the same unit."
            )
        if not (isinstance(self.degrees, Real) and 0 <= self.degrees <= 90):
            raise ValueError(f"The contact angle must be 0 to 90 degrees; got {self.degrees!r}.")

    @property
    def orders(self) -> dict[str, float]:
        """The bearing's fault frequencies in orders, that is, as multiples of the shaft's speed.

        `"outer"` and `"inner"` are the ball pass frequencies of the two races, BPFO and BPFI.
        `"ball"` is twice the ball spin frequency (BSF), because a fault on a ball strikes both
        races in each of the ball's turns. `"cage"` is the fundamental train frequency (FTF).

        Examples:
            >>> {name: round(order, 2) for name, order in Bearing(9, 7.94, 39.04).orders.items()}
            {'outer': 3.58, 'inner': 5.42, 'ball': 4.71, 'cage': 0.4}
        """
        diameter_ratio = self.ball_diameter / self.pitch_diameter
        ftf = (1 - diameter_ratio * math.cos(math.radians(self.degrees))) / 2
        bpfo = self.balls * ftf
        bpfi = self.balls - bpfo
        bsf = 2 * ftf * (1 - ftf) / diameter_ratio
        return {"outer": bpfo, "inner": bpfi, "ball": 2 * bsf, "cage": ftf}

    def inspect(
        self, recording: Any, *, rate: float | None = None, rpm: float | None = None
    ) -> Finding:
        """Look for the harmonics of each fault frequency in a recording's envelope spectrum.

        No training is needed.

        Args:
            recording: An array `(time,)`, a channel from `jaxlz.io` or a `Run`. It must last at
                least 10 revolutions at a steady speed, and 100 are better.
            rate: The sampling rate in Hz, unless the recording states it.
            rpm: The speed of the shaft to within 3%, unless the recording states it.
        """
        run = label_run("the bearing", recording, rate=rate, rpm=rpm)
        fastest_order = max(self.orders.values())
        length, revolutions = _choose_window(run, fastest_order)
        # The spectra must reach beyond the third harmonic of the fastest fault and its sidebands.
        top_order = max(3.3 * fastest_order + 3, 20)

        window_spectra = []
        clipped_shares = []
        for window in _read_windows(run, length):
            window_spectra.append(band_envelope_spectra(window, revolutions, top_order))
            clipped_shares.append(clipped_share(window))
        if not window_spectra:
            raise ValueError(f"{run.name} has too many missing samples. Fill the gaps.")
        # The windows' spectra are averaged as powers, and then turned back into amplitudes.
        mean_power = np.mean(np.square(window_spectra), axis=0)
        spectra = EnvelopeSpectra(np.sqrt(mean_power), revolutions)

        is_clipped = np.mean(clipped_shares) > MOST_CLIPPED_SHARE
        decision = decide_fault(spectra, self.orders, is_clipped=is_clipped)
        return Finding(
            fault=decision.fault,
            reason=decision.reason,
            orders=spectra.orders,
            # A view would keep the spectra of all the other bands in memory.
            heights=spectra.heights[decision.band].copy(),
            lines=decision.fitted_orders,
        )


def _choose_window(run: LabelledRun, fastest_order: float) -> tuple[int, float]:
    """Return the length of a window, in samples and in revolutions.

    Raises:
        ValueError: The run is sampled too slowly for `fastest_order`, or is too short.
    """
    longest_window = run.samples_in(_MOST_REVOLUTIONS)
    samples_per_revolution = longest_window / _MOST_REVOLUTIONS
    # The highest harmonic must lie below the Nyquist frequency.
    needed = math.ceil(2 * HARMONICS[-1] * fastest_order)
    if samples_per_revolution < needed:
        raise ValueError(
            f"{run.name} has {samples_per_revolution:.3g} samples a revolution, and this bearing's "
            f"lines need {needed}. Check its rpm and rate, or sample faster."
        )
    length = min(run.longest_segment, longest_window)
    if length < run.samples_in(_FEWEST_REVOLUTIONS):
        # Rounding down keeps a run that is just too short from seeming long enough.
        revolutions = math.floor(10 * length / samples_per_revolution) / 10
        raise ValueError(
            f"{run.name} lasts {revolutions:g} revolutions, and finding a fault needs "
            f"{_FEWEST_REVOLUTIONS}. Check its rpm and rate, or record for longer."
        )
    length = fft.prev_fast_len(length)
    return length, length / samples_per_revolution


def _read_windows(run: LabelledRun, length: int) -> Iterator[np.ndarray]:
    """Yield up to 16 windows of `length` samples, each with its mean subtracted.

    The windows overlap by half. If that would give more than 16, they are spread further apart.
    Missing samples are replaced by the mean, and a window with too many of them is left out.
    """
    starts = np.concatenate(window_starts(run.segments, length, step=length // 2))
    stride = math.ceil(len(starts) / _MOST_WINDOWS)
    for start in starts[::stride].tolist():
        x = np.asarray(as_samples(run.samples[start : start + length]), float)
        is_finite = np.isfinite(x)
        if is_finite.mean() > _LEAST_FINITE_SHARE:
            filled = np.where(is_finite, x, x[is_finite].mean())
            window, _ = centre_windows(filled)
            yield window
