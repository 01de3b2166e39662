"""Design the FIR filters for a notch and for a band, exactly as MNE does by default.

The taps are those of MNE's `notch_filter` and `filter_data`: Hamming-windowed, with zero phase.
"""

import math
from typing import NamedTuple

import numpy as np

from jaxlz._pipeline.errors import TooSlow

# A Hamming-windowed filter lasts this many seconds, divided by its transition's width in hertz.
_HAMMING_LENGTH_FACTOR = 3.3
_NOTCH_TRANSITION_HERTZ = 0.5
# A notch stops a band that is as wide as its frequency divided by this.
_NOTCH_QUALITY = 200

# These limits refuse a filter that would take very long to design and to apply.
_MAX_TAPS = 2**22
_MAX_HARMONICS = 1000


class _Transition(NamedTuple):
    """A range of frequencies, in hertz, in which a filter's gain changes between 0 and 1."""

    middle: float
    width: float


def notch_taps(notch: float, rate: float) -> np.ndarray:
    """Return the taps of a filter that stops `notch` and its harmonics below half the rate."""
    nyquist = rate / 2
    if nyquist / notch > _MAX_HARMONICS:
        raise ValueError(
            f"a notch may have {_MAX_HARMONICS:,} harmonics, and {notch:g} Hz has more at "
            f"{rate:g} Hz. Take them out with a band."
        )
    width = _NOTCH_TRANSITION_HERTZ
    transitions = []
    for harmonic in notch * np.arange(1, nyquist // notch + 1):
        # The stop band is narrowed where it would run into that of the next harmonic.
        half_stop_band = min(harmonic / (2 * _NOTCH_QUALITY), notch / 2 - width)
        distance = half_stop_band + width / 2
        if harmonic + distance + width / 2 < nyquist:
            transitions.append(_Transition(harmonic - distance, width))
            transitions.append(_Transition(harmonic + distance, width))
    if not transitions:
        raise _above_nyquist(f"the notch at {notch:g} Hz", nyquist)
    return _taps_for(transitions, rate, passes_nyquist=True)


def band_taps(low: float | None, high: float | None, rate: float) -> np.ndarray:
    """Return the taps of a filter that passes from `low` to `high`. One edge may be None."""
    nyquist = rate / 2
    if max(low or 0, high or 0) >= nyquist:
        raise _above_nyquist(f"the band's edge at {high or low:g} Hz", nyquist)
    transitions = []
    if low:
        width = _transition_width(low, room=low)
        transitions.append(_Transition(low - width / 2, width))
    if high:
        width = _transition_width(high, room=nyquist - high)
        transitions.append(_Transition(high + width / 2, width))
    return _taps_for(transitions, rate, passes_nyquist=not high)


def _transition_width(edge: float, room: float) -> float:
    """Return MNE's default width: a quarter of the edge and at least 2 Hz, if there is room."""
    return min(max(edge / 4, 2), room)


def _above_nyquist(subject: str, nyquist: float) -> TooSlow:
    return TooSlow(f"{subject} must lie below {nyquist:g} Hz, half the rate. Lower it.")


def _taps_for(transitions: list[_Transition], rate: float, *, passes_nyquist: bool) -> np.ndarray:
    """Return the taps of a filter whose gain flips between 0 and 1 at each transition.

    `transitions` ascend in frequency. The filter starts as one that passes everything or nothing.
    Going down from the top, a low-pass filter is then subtracted or added for each transition.
    """
    from scipy.signal import firwin

    narrowest = min(transition.width for transition in transitions)
    length = _odd(math.ceil(_HAMMING_LENGTH_FACTOR / narrowest * rate))
    if length > _MAX_TAPS:
        raise ValueError(
            f"a transition of {narrowest:g} Hz at {rate:g} Hz needs a filter of {length:,} "
            f"samples, and the limit is {_MAX_TAPS:,}. Move the edge away from 0 and from half "
            "the rate."
        )
    taps = np.zeros(length)
    if passes_nyquist:
        taps[length // 2] = 1
    sign = -1 if passes_nyquist else 1
    for middle, width in reversed(transitions):
        low_pass_length = _odd(round(_HAMMING_LENGTH_FACTOR / width * rate))
        low_pass = firwin(low_pass_length, middle, window="hamming", fs=rate)
        offset = (length - low_pass_length) // 2
        taps[offset : offset + low_pass_length] += sign * low_pass
        sign = -sign
    return taps


def _odd(number: int) -> int:
    """Round up to an odd number, so that a filter has a middle tap."""
    return number | 1
