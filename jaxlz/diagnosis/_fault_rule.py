"""Decide from a recording's envelope spectra which part of a bearing is faulty.

A fault of the outer race causes impacts at BPFO, one of the inner race at BPFI, and one of a ball
at twice the BSF. The rule fits a comb near each of those orders, and names a fault only if its comb
is high and well above the others. `_harmonics` defines the terms comb and height.

A *place* is the part of the bearing that has the fault: the inner race, the outer race or a ball.
Speeds in this module are factors of the speed that the user stated, so 1 is the stated speed.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np

from jaxlz.diagnosis._harmonics import HARMONICS, SPEED_STEP, EnvelopeSpectra, comb_log_height

Place = Literal["inner", "outer", "ball"]
Fault = Place | Literal["unsure", "none"]

# Slip may move a fault's lines by this share from where the geometry puts them.
_SLIP = 0.02
# The stated speed may be wrong by this share.
_STATED_SPEED_ERROR = 0.03
# Once the shaft's true speed is known, a fault frequency counts as too close to a harmonic of the
# shaft if it lies within this share plus this many lines of it.
_SHAFT_OVERLAP_SHARE = 0.005
_SHAFT_OVERLAP_LINES = 2
# The search for a comb at any order starts here, below the impact rates of usual bearings.
_LOWEST_FAULT_ORDER = 2

# The combs of noise stay below this height.
_FAINT_HEIGHT = 3
# A fault is named only from this height, because healthy bearings have faint lines too.
_CLEAR_HEIGHT = 5
# From this height, a comb that fits none of the three faults makes the result "unsure".
_STRONG_HEIGHT = 8
# The comb of a named fault is at least this many times as high as that of any other fault.
_MARGIN_OVER_RIVALS = 2
# Below this share of the highest comb in a band, a fault's lines may be that comb's sidebands.
_SHARE_OF_HIGHEST_COMB = 2 / 3


class Decision(NamedTuple):
    """The outcome of the rule.

    Attributes:
        fault: The faulty part, "unsure" or "none".
        reason: Why the rule is unsure, or else None.
        band: The index of the frequency band in which the likeliest fault shows best.
        fitted_orders: For each place, the order at which its comb fits best.
    """

    fault: Fault
    reason: str | None
    band: int
    fitted_orders: dict[Place, float]


class _CombFit(NamedTuple):
    """The best of a range of combs: its height in each band `(bands,)`, and its order."""

    band_heights: np.ndarray
    order: float

    @property
    def height(self) -> float:
        """The comb's height in the band where it is highest."""
        return self.band_heights.max()


def decide_fault(
    spectra: EnvelopeSpectra, orders: Mapping[str, float], *, is_clipped: bool
) -> Decision:
    """Name the faulty part of a bearing, or say why none can be named.

    Args:
        spectra: The envelope spectra of the recording.
        orders: The bearing's fault frequencies, as `Bearing.orders` gives them.
        is_clipped: Whether the signal is clipped or constant, so that seeing no fault means little.
    """
    peaks = spectra.log_peaks(include_shaft=False)
    fits = _fit_fault_combs(spectra, peaks, orders)
    hidden_heights = _heights_hidden_by_shaft(spectra, orders)
    any_comb = _fit_any_comb(spectra, peaks)

    likeliest, runner_up, _ = sorted(fits, key=lambda place: -fits[place].height)
    best = fits[likeliest]
    # The rivals are the two other places. A rival's height includes the peaks that it may share
    # with the shaft's harmonics, so that a fault is not named merely because those were dropped.
    rival_height = max(
        hidden_heights.get(place, fit.height) for place, fit in fits.items() if place != likeliest
    )
    needed_heights = np.maximum(_CLEAR_HEIGHT, _SHARE_OF_HIGHEST_COMB * any_comb.band_heights)
    is_clear = np.any(best.band_heights >= needed_heights)

    fault: Fault = "unsure"
    reason = None
    if is_clear and best.height >= _MARGIN_OVER_RIVALS * rival_height:
        fault = likeliest
    elif max(hidden_heights.values(), default=0) >= _CLEAR_HEIGHT:
        reason = "a race's lines are too close to the shaft's to tell"
    elif is_clear:
        reason = f"lines of both {likeliest} and {runner_up}"
    elif any_comb.height >= _STRONG_HEIGHT:
        reason = f"another rhythm, at order {any_comb.order:.2f}"
    elif best.height >= _FAINT_HEIGHT:
        reason = f"faint lines of {likeliest}"
    elif is_clipped:
        reason = "dead or clipped"
    else:
        fault = "none"

    fitted_orders = {place: fit.order for place, fit in fits.items()}
    return Decision(fault, reason, int(best.band_heights.argmax()), fitted_orders)


def _fit_fault_combs(
    spectra: EnvelopeSpectra, peaks: np.ndarray, orders: Mapping[str, float]
) -> dict[Place, _CombFit]:
    """Return the best comb near each fault frequency. `peaks` comes from `spectra.log_peaks`."""
    speeds = _candidate_speeds(spectra.shaft_speed)
    speed_column = speeds[:, None]

    def harmonics(place: Place, offset: float | np.ndarray = 0) -> np.ndarray:
        """Return the peaks at a fault's harmonics plus `offset`, `(bands, speeds, harmonics)`."""
        return spectra.values_at(peaks, speed_column * orders[place] * HARMONICS + offset)

    def sidebands(place: Place, spacing: float | np.ndarray) -> np.ndarray:
        """Return the weaker of the two sidebands of each harmonic, in the same shape."""
        return np.minimum(harmonics(place, -spacing), harmonics(place, spacing))

    # The load zone is the side of the bearing that carries the load. The shaft moves a fault of the
    # inner race in and out of that zone, which gives each harmonic a sideband one order to either
    # side. A pair of sidebands may stand in for any harmonic but the first.
    shaft_sidebands = sidebands("inner", spectra.shaft_speed or speed_column)
    stand_ins = np.where(HARMONICS > 1, shaft_sidebands, 0)
    inner_harmonics = np.maximum(harmonics("inner"), stand_ins)

    # The cage carries a faulty ball in and out of the load zone. So a ball's comb counts only as
    # far as the cage's frequency shows too, as a pair of sidebands or as a line of its own.
    cage_orders = speeds * orders["cage"]
    cage_sidebands = sidebands("ball", cage_orders[:, None]).max(axis=-1)
    cage_evidence = np.maximum(cage_sidebands, spectra.values_at(peaks, cage_orders))

    combs: dict[Place, np.ndarray] = {
        "outer": comb_log_height(harmonics("outer")),
        "inner": comb_log_height(inner_harmonics),
        "ball": np.minimum(comb_log_height(harmonics("ball")), cage_evidence),
    }
    return {place: _best_comb(combs[place], speeds * orders[place]) for place in combs}


def _candidate_speeds(shaft_speed: float | None) -> np.ndarray:
    """Return the speeds at which to try the fault frequencies, as factors of the stated speed."""
    if not shaft_speed:
        reach = _SLIP + _STATED_SPEED_ERROR
        return 1 + np.arange(-reach, reach, SPEED_STEP)
    around_stated = 1 + np.arange(-_SLIP, _SLIP, SPEED_STEP)
    around_measured = shaft_speed * around_stated
    # A measured speed far from the stated one may really be a sideband, so both are tried.
    if abs(shaft_speed - 1) > _STATED_SPEED_ERROR:
        return np.concatenate([around_measured, around_stated])
    return around_measured


def _heights_hidden_by_shaft(
    spectra: EnvelopeSpectra, orders: Mapping[str, float]
) -> dict[Place, float]:
    """Return the comb height of each race whose fault frequency lies close to a whole order.

    The rule drops the peaks at whole orders as the shaft's harmonics, and may so drop the peaks of
    such a race. Its comb is measured again here, with the peaks at whole orders included.
    """
    fits = _fit_fault_combs(spectra, spectra.log_peaks(include_shaft=True), orders)
    share = _SHAFT_OVERLAP_SHARE if spectra.shaft_speed else _SLIP + _STATED_SPEED_ERROR
    heights: dict[Place, float] = {}
    for place, fit in fits.items():
        order = orders[place]
        tolerance = share * order + _SHAFT_OVERLAP_LINES / spectra.revolutions
        if place != "ball" and abs(order - round(order)) < tolerance:
            heights[place] = fit.height
    return heights


def _fit_any_comb(spectra: EnvelopeSpectra, peaks: np.ndarray) -> _CombFit:
    """Return the best comb at any order that a fault could have in some bearing."""
    # Each candidate has its highest harmonic on one of the spectrum's points.
    is_high_enough = spectra.orders >= _LOWEST_FAULT_ORDER * HARMONICS[-1]
    candidates = spectra.orders[is_high_enough] / HARMONICS[-1]
    harmonics = spectra.values_at(peaks, candidates[:, None] * HARMONICS)
    return _best_comb(comb_log_height(harmonics), candidates)


def _best_comb(log_heights: np.ndarray, orders: np.ndarray) -> _CombFit:
    """Return the best of the combs at `orders`, given their log heights `(bands, orders)`."""
    # Neighbouring orders meet the same peaks and tie, so the middle one is taken.
    best_orders = orders[log_heights.max(axis=0) == log_heights.max()]
    return _CombFit(np.exp(log_heights.max(axis=1)), float(np.median(best_orders)))
