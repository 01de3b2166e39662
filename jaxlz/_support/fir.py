"""Zero-phase FIR filters of a signal that is read in pieces.

A signal is cut into frames on a grid that starts at its first sample. So a value is the same to the
last bit, whichever others are asked for with it. Past its ends, the signal is reflected through the
end points, which keeps an offset or a slope from ringing.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Protocol, TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

Reader: TypeAlias = Callable[[int, int], np.ndarray]  # from a first and a stop to `(..., samples)`

_AT_ONCE = 2**16  # samples, which stay in cache


class Step(Protocol):
    """It gives `up` samples for every `down`, each from those within `reach` of its place."""

    up: int
    down: int
    reach: int
    frame: int  # the samples that it takes at a time, of a long signal
    gain: float  # of a constant

    def hop(self, n: int) -> int:
        """From frame to frame in a signal of `n` samples; a multiple of `down`."""

    def __call__(self, frames: np.ndarray) -> np.ndarray:
        """From finite `(..., reach + hop + reach)` to `(..., hop * up / down)`."""


class Convolution:
    """With an odd number of symmetric `taps`, through FFTs."""

    up = down = 1

    def __init__(self, taps: np.ndarray, gain: float) -> None:
        from scipy import fft

        self.reach, self.gain = len(taps) // 2, gain
        self.frame = max(4 << len(taps).bit_length(), 2048)
        self._spectrum = functools.lru_cache(4)(functools.partial(fft.rfft, taps))

    def hop(self, n: int) -> int:
        from scipy import fft

        return min(self.frame, fft.next_fast_len(n + 2 * self.reach, real=True)) - 2 * self.reach

    def __call__(self, frames: np.ndarray) -> np.ndarray:
        from scipy import fft

        spectra = fft.rfft(frames)
        spectra *= self._spectrum(frames.shape[-1])
        return fft.irfft(spectra, frames.shape[-1], overwrite_x=True)[..., 2 * self.reach :]


class Resampling:
    """As `scipy.signal.resample_poly`, for `up` and `down` without a common factor.

    The weights repeat after a period. Within it, each few outputs are one small matrix product for
    all periods of a frame, which is several times as fast as SciPy's loop.
    """

    gain = 1.0

    def __init__(self, up: int, down: int) -> None:
        from scipy.signal import firwin

        half = 10 * max(up, down)
        self.up, self.down, self.reach = up, down, half // up + 1
        taps = np.pad(up * firwin(2 * half + 1, 1 / max(up, down), window=("kaiser", 5.0)), 1)
        few = max(min(32, 2**12 // self.reach), 1)
        # No shorter than what a product reads, so that BLAS takes the periods as they lie.
        self._period = down * math.ceil((few * down / up + 2 * self.reach + 1) / down)
        self.frame = self._period * max(2**13 // self._period, 16 if up > 32 else 2)
        self._products = []
        every = np.arange(self._period // down * up)
        for outputs in np.split(every, every[few::few]):
            inputs = np.arange(
                outputs[0] * down // up, outputs[-1] * down // up + 2 * self.reach + 1
            )
            lags = outputs * down - (inputs[:, None] - self.reach) * up
            weights = taps.take(1 + half + lags, mode="clip")
            taken, given = slice(inputs[0], inputs[-1] + 1), slice(outputs[0], outputs[-1] + 1)
            self._products.append((taken, given, weights))

    def hop(self, n: int) -> int:
        return min(self.frame, self._period * -(-n // self._period))

    def __call__(self, frames: np.ndarray) -> np.ndarray:
        offset = None
        if self.up > 1:  # the phases differ in gain by 0.1%, which turns an offset into a tone
            some = frames[..., ::16]
            mean = some.mean(axis=-1, keepdims=True)
            if (is_large := abs(mean) > 3 * some.std(axis=-1, keepdims=True)).any():
                frames = frames - (offset := np.where(is_large, mean, 0))
        periods = _frames(frames, self._period, self.reach)
        values = np.empty((*periods.shape[:-1], self._period // self.down * self.up))
        for inputs, outputs, weights in self._products:
            np.matmul(periods[..., inputs], weights, out=values[..., outputs])
        values = values.reshape(*frames.shape[:-1], -1)
        return values if offset is None else values + offset


def outputs_of(steps: Sequence[Step], read: Reader, n: int, first: int, out: np.ndarray) -> None:
    """Fill `out` `(..., samples)` with what `steps` make of a signal of `n`, from `first` on."""
    if not steps:
        out[...] = read(first, first + out.shape[-1])
        return
    *earlier, step = steps  # those keep the length

    def given(first: int, stop: int) -> np.ndarray:
        if not earlier:
            return np.ascontiguousarray(read(first, stop), float)
        outputs_of(earlier, read, n, first, values := np.empty((*out.shape[:-1], stop - first)))
        return values

    hop, stop = step.hop(n), first + out.shape[-1]
    each = hop * step.up // step.down
    # An earlier step works in whole frames too, so it is asked for many at once.
    room = max(_AT_ONCE // math.prod(out.shape[:-1]), *(8 * s.frame for s in earlier), hop)
    frames = range(first // each, -(-stop // each))
    for low in frames[:: room // hop]:
        high = min(low + room // hop, frames.stop)
        samples = _extended(given, n, range(low * hop, high * hop, hop), step.reach)
        values = _of_frames(step, samples, hop)
        start, end = max(first, low * each), min(stop, high * each)
        out[..., start - first : end - first] = values[..., start - low * each : end - low * each]


def _extended(read: Reader, n: int, frames: range, reach: int) -> np.ndarray:
    """The samples of the frames that start at `frames`, and those within reach of them."""
    first, stop = frames.start - reach, frames.stop + reach
    x = read(max(first, 0), min(stop, n))
    before, after, others = max(-first, 0), max(stop - n, 0), [(0, 0)] * (x.ndim - 1)
    if before or after:
        with np.errstate(invalid="ignore"):
            x = np.pad(x, [*others, (before, min(after, reach))], "reflect", reflect_type="odd")
    if after > reach:  # the last frame is filled up with more of its own
        own = x[..., frames[-1] - frames.start :]
        filler = own[..., np.arange(after - reach) % own.shape[-1]]
        x = np.concatenate([x, filler], axis=-1)
    return x


def _frames(x: np.ndarray, hop: int, reach: int) -> np.ndarray:
    return sliding_window_view(x, hop + 2 * reach, -1)[..., ::hop, :]


def _of_frames(step: Step, x: np.ndarray, hop: int) -> np.ndarray:
    """A missing sample spoils only what is within reach, and a flat line stays exactly flat."""
    reach, finite = step.reach, np.isfinite(x)
    whole = finite.all()
    filled = x if whole else np.where(finite, x, 0)
    values = step(_frames(filled, hop, reach)).reshape(*x.shape[:-1], -1)

    same = x[..., 1:] == x[..., :-1]
    runs = same[..., : same.shape[-1] // reach * reach].reshape(*x.shape[:-1], -1, reach)
    if (has_flats := runs.all(axis=-1).any()) or not whole:
        places = np.arange(values.shape[-1]) * step.down // step.up
        if has_flats:  # rounding errors there would pass for the most complex of signals
            level = filled[..., reach + places] * step.gain
            values = np.where(_all_of(same, 2 * reach)[..., places], level, values)
        if not whole:
            values = np.where(_all_of(finite, 2 * reach + 1)[..., places], values, np.nan)
    return values


def _all_of(flags: np.ndarray, size: int) -> np.ndarray:
    """Whether `size` flags in a row hold, from each place on."""
    counts = np.pad(~flags, [(0, 0)] * (flags.ndim - 1) + [(1, 0)]).cumsum(axis=-1, dtype=np.int32)
    return counts[..., size:] == counts[..., :-size]
