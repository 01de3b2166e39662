"""Apply zero-phase FIR filters to a long signal, and read only the part of it that is needed.

`filter_span` returns any range of the filtered signal. It uses these terms:

- A *step* is one filter in a chain: a `Convolution` or a `Resampling`.
- A step's *reach* is how many input samples on each side of an output contribute to that output.
- A *frame* is the piece of input that a step filters at a time. Frames start `hop` samples apart,
  and each also holds `reach` samples of its neighbours on both sides:

      |  reach  |        hop        |  reach  |
                          |  reach  |        hop        |  reach  |

Frames lie on a fixed grid that starts at the signal's first sample. An output therefore always
comes from the same frame, and is the same to the last bit whichever range was asked for. SciPy's
`oaconvolve` lays out its blocks from the start of the array that it is given, so its rounding
errors would depend on how a recording is read.

Beyond its ends, the signal is reflected through its end points (an odd reflection). That continues
an offset or a slope smoothly, where zeros would make the filter ring.
"""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

Reader: TypeAlias = Callable[[int, int], np.ndarray]
"""A function from `start` and `stop` to those samples of a signal, `(..., stop - start)`."""

# Frames are filtered in batches of about this many samples, counted over all signals, so that the
# arrays stay in the processor's cache.
_BATCH_SAMPLES = 2**16

# In a chain, each step asks the step before it for a range of samples. That earlier step computes
# whole frames, and throws away what lies outside the range. Asking it for at least this many frames
# at a time keeps that waste small.
_MIN_EARLIER_FRAMES = 8


class Step(Protocol):
    """One filter in a chain, which turns frames of input into output.

    Attributes:
        up: The number of outputs that the step gives for every `down` inputs.
        down: The number of inputs that the step takes for every `up` outputs.
        reach: How many inputs on each side of an output's position contribute to that output.
        frame: About how many inputs the step takes at a time from a long signal.
        gain: The factor by which the step multiplies a constant signal.
    """

    up: int
    down: int
    reach: int
    frame: int
    gain: float

    def hop(self, length: int) -> int:
        """Return the distance between frames in a signal of `length`, a multiple of `down`."""

    def __call__(self, frames: np.ndarray) -> np.ndarray:
        """Filter finite frames `(..., reach + hop + reach)` into `(..., hop * up / down)`."""


class Convolution:
    """A step that convolves a signal with `taps`, by the overlap-save method.

    The spectrum of the taps is computed once and kept. `scipy.signal.fftconvolve` would compute it
    again for every batch of frames, and takes 1.3 to 2 times as long with 1,300 to 84,000 taps.

    Args:
        taps: The filter's impulse response, which is symmetric and of odd length.
        gain: The factor by which the filter is meant to multiply a constant signal.
    """

    up = 1
    down = 1

    def __init__(self, taps: np.ndarray, gain: float) -> None:
        from scipy import fft

        self.reach = len(taps) // 2
        self.gain = gain
        # The FFT is a power of two, and over four times as long as the filter, so that the overlap
        # between frames takes less than a quarter of the work.
        next_power_of_two = 2 ** len(taps).bit_length()
        self.frame = max(4 * next_power_of_two, 2048)
        # Short signals have shorter FFTs, so the spectra for the last few sizes are kept.
        self._taps_spectrum = functools.lru_cache(maxsize=4)(functools.partial(fft.rfft, taps))

    def hop(self, length: int) -> int:
        """Return the distance between frames. A short signal gets one frame that just fits it."""
        from scipy import fft

        overlap = 2 * self.reach
        fft_size = min(self.frame, fft.next_fast_len(length + overlap, real=True))
        return fft_size - overlap

    def __call__(self, frames: np.ndarray) -> np.ndarray:
        """Filter finite frames `(..., reach + hop + reach)` into `(..., hop)`."""
        from scipy import fft

        fft_size = frames.shape[-1]
        spectra = fft.rfft(frames)
        spectra *= self._taps_spectrum(fft_size)
        circular = fft.irfft(spectra, fft_size, overwrite_x=True)
        # The first outputs of a circular convolution wrap around the frame, and are not valid.
        return circular[..., 2 * self.reach :]


class _Product(NamedTuple):
    """A matrix product that computes a few consecutive outputs of a resampler's period."""

    inputs: slice  # The inputs that it reads, counted from `reach` samples before the period.
    outputs: slice  # The outputs that it computes, counted from the start of the period.
    weights: np.ndarray  # The weight of each input in each output, `(inputs, outputs)`.


class Resampling:
    """A step that multiplies the sampling rate by `up / down`, like `scipy.signal.resample_poly`.

    Each output is a weighted sum of the inputs around it, and the weights repeat after every `down`
    inputs. A frame is therefore cut into *periods*, whose length is a multiple of `down`. A few
    consecutive outputs of every period in the frame are then one small matrix product, which BLAS
    computes. On the same frames, the loop in `resample_poly` takes about 2 to 6 times as long.

    Args:
        up: The numerator of the ratio of the rates.
        down: The denominator, which has no factor in common with `up`.
    """

    gain = 1.0

    def __init__(self, up: int, down: int) -> None:
        taps = _anti_aliasing_taps(up, down)
        self.up = up
        self.down = down
        self.reach = len(taps) // 2 // up + 1

        # A product computes 32 outputs, or fewer if a long reach would make its matrix large.
        outputs_per_product = max(min(32, 2**12 // self.reach), 1)
        inputs_per_product = outputs_per_product * down / up + 2 * self.reach + 1
        # A period is no shorter than what one product reads. The rows of a product's input then do
        # not overlap in memory, so BLAS can use them where they lie.
        self._period = down * math.ceil(inputs_per_product / down)
        self._outputs_per_period = self._period // down * up

        # A frame is a whole number of periods, of about 8,192 samples in all. A large `up` means
        # many products, and each needs enough periods to be worth the cost of its call.
        min_periods = 16 if up > 32 else 2
        self.frame = self._period * max(2**13 // self._period, min_periods)

        padded_taps = np.pad(taps, 1)
        self._products = []
        for start in range(0, self._outputs_per_period, outputs_per_product):
            stop = min(start + outputs_per_product, self._outputs_per_period)
            self._products.append(self._product_for(slice(start, stop), padded_taps))

    def _product_for(self, outputs: slice, padded_taps: np.ndarray) -> _Product:
        """Return the product that computes `outputs`, given the taps with a zero at each end."""
        first_input = outputs.start * self.down // self.up
        last_input = (outputs.stop - 1) * self.down // self.up + 2 * self.reach
        inputs = slice(first_input, last_input + 1)

        # The taps apply at `up` times the input's rate. At that rate, inputs are `up` samples apart
        # and outputs are `down` samples apart.
        input_times = (np.arange(inputs.start, inputs.stop) - self.reach) * self.up
        output_times = np.arange(outputs.start, outputs.stop) * self.down
        lags = output_times - input_times[:, None]
        # A lag beyond the filter is clipped to the zero at that end.
        centre = len(padded_taps) // 2
        weights = padded_taps.take(centre + lags, mode="clip")
        return _Product(inputs, outputs, weights)

    def hop(self, length: int) -> int:
        """Return the distance between frames. A short signal gets one frame that just fits it."""
        return min(self.frame, self._period * _ceil_div(length, self._period))

    def __call__(self, frames: np.ndarray) -> np.ndarray:
        """Resample finite frames `(..., reach + hop + reach)` into `(..., hop * up / down)`."""
        # With `up > 1`, neighbouring outputs use different taps, whose sums differ by up to about
        # 0.1%. That would turn a large offset into a tone, so the offset bypasses the filter.
        offsets = _large_offsets(frames) if self.up > 1 else None
        if offsets is None:
            return self._resample(frames)
        return self._resample(frames - offsets) + offsets

    def _resample(self, frames: np.ndarray) -> np.ndarray:
        """Cut `frames` into periods, and compute the outputs of all periods product by product."""
        periods = _cut_into_frames(frames, hop=self._period, reach=self.reach)
        resampled = np.empty((*periods.shape[:-1], self._outputs_per_period))
        for inputs, outputs, weights in self._products:
            np.matmul(periods[..., inputs], weights, out=resampled[..., outputs])
        return resampled.reshape(*frames.shape[:-1], -1)


def _anti_aliasing_taps(up: int, down: int) -> np.ndarray:
    """Return the low-pass filter that `scipy.signal.resample_poly` designs by default."""
    from scipy.signal import firwin

    larger_factor = max(up, down)
    half_length = 10 * larger_factor
    return up * firwin(2 * half_length + 1, 1 / larger_factor, window=("kaiser", 5.0))


def _large_offsets(frames: np.ndarray) -> np.ndarray | None:
    """Return the mean of each frame, `(..., 1)`, where it exceeds three standard deviations.

    The other frames get 0. The result is None if no frame has such an offset.
    """
    subsample = frames[..., ::16]  # A rough estimate is enough, and is quicker.
    means = subsample.mean(axis=-1, keepdims=True)
    is_large = abs(means) > 3 * subsample.std(axis=-1, keepdims=True)
    if not is_large.any():
        return None
    return np.where(is_large, means, 0)


def filter_span(
    steps: Sequence[Step], read: Reader, *, length: int, start: int, stop: int
) -> np.ndarray:
    """Return the outputs `start:stop` of a signal that passes through each of `steps` in turn.

    Args:
        steps: The filters. Only the last may change the sampling rate.
        read: Reads the input. It is asked only for ranges within `0:length` that are not empty.
            Leading axes hold several signals, each of which is filtered on its own.
        length: The number of samples in the whole input signal.
        start: The first output to return, counted at the output's rate.
        stop: The end of the outputs to return, which is greater than `start`.

    Returns:
        A new float64 array, `(..., stop - start)`.

    Examples:
        >>> ramp = np.arange(1000.0)
        >>> def read(start, stop):
        ...     return ramp[start:stop]
        >>> filter_span([Resampling(1, 2)], read, length=1000, start=100, stop=103).round(6)
        array([200., 202., 204.])
    """
    if not steps:
        return np.array(read(start, stop), dtype=float, order="C")

    span = None
    filled = 0
    for batch in _filter_in_batches(steps, read, length=length, start=start, stop=stop):
        if span is None:  # The first batch shows the shape of the leading axes.
            span = np.empty((*batch.shape[:-1], stop - start))
        span[..., filled : filled + batch.shape[-1]] = batch
        filled += batch.shape[-1]
    assert span is not None, "stop must be greater than start"
    return span


def _filter_in_batches(
    steps: Sequence[Step], read: Reader, *, length: int, start: int, stop: int
) -> Iterator[np.ndarray]:
    """Yield the outputs `start:stop` in order, as one array `(..., outputs)` per batch of frames.

    The frames are those of the last step. Its input is the output of the earlier steps.
    """
    *earlier_steps, step = steps

    def read_input(start: int, stop: int) -> np.ndarray:
        if earlier_steps:
            return filter_span(earlier_steps, read, length=length, start=start, stop=stop)
        return np.ascontiguousarray(read(start, stop), dtype=float)

    hop = step.hop(length)
    outputs_per_frame = hop * step.up // step.down
    first_frame = start // outputs_per_frame
    end_frame = _ceil_div(stop, outputs_per_frame)

    # The number of signals is unknown until something is read, so the first batch is the smallest.
    min_batch_samples = max([hop, *(_MIN_EARLIER_FRAMES * each.frame for each in earlier_steps)])
    batch_samples = min_batch_samples
    while first_frame < end_frame:
        frames = range(first_frame, min(first_frame + batch_samples // hop, end_frame))
        samples = _read_frames(read_input, frames, length=length, hop=hop, reach=step.reach)
        outputs = _apply_step(step, samples, hop)
        first_output = frames.start * outputs_per_frame
        yield outputs[..., max(start - first_output, 0) : stop - first_output]

        signal_count = math.prod(samples.shape[:-1])
        batch_samples = max(_BATCH_SAMPLES // signal_count, min_batch_samples)
        first_frame = frames.stop


def _read_frames(read: Reader, frames: range, *, length: int, hop: int, reach: int) -> np.ndarray:
    """Return the samples that the frames with these numbers cover, `(..., samples)`.

    The result has `reach + len(frames) * hop + reach` samples, even where the frames extend beyond
    the ends of the signal.
    """
    start = frames.start * hop - reach
    stop = frames.stop * hop + reach
    samples = read(max(start, 0), min(stop, length))

    missing_before = max(-start, 0)
    missing_after = max(stop - length, 0)
    if missing_before or missing_after:
        widths = _time_padding(samples, before=missing_before, after=min(missing_after, reach))
        with np.errstate(invalid="ignore"):  # Reflecting an infinite sample may give NaN.
            samples = np.pad(samples, widths, mode="reflect", reflect_type="odd")

    if missing_after > reach:
        # The rest of the last frame is beyond the reach of any output, but it still affects the
        # frame's rounding errors and its offset. The frame is filled with repeats of its own
        # samples, which keep its offset and do not depend on the other frames in the batch.
        last_frame = samples[..., (len(frames) - 1) * hop :]
        repeats = np.arange(missing_after - reach) % last_frame.shape[-1]
        samples = np.concatenate([samples, last_frame[..., repeats]], axis=-1)
    return samples


def _apply_step(step: Step, samples: np.ndarray, hop: int) -> np.ndarray:
    """Filter the samples of consecutive frames, and return their outputs, `(..., outputs)`.

    Two kinds of output are corrected afterwards:

    - Where all inputs within reach are equal, the output is exactly constant. Otherwise a flat line
      would come out as rounding errors, which a measure of complexity would take for noise.
    - Where an input within reach is NaN or infinite, the output is NaN. The step itself is given a
      zero in place of that input, which would otherwise spoil its whole frame.
    """
    reach = step.reach
    is_finite = np.isfinite(samples)
    has_missing = not is_finite.all()
    finite_samples = np.where(is_finite, samples, 0) if has_missing else samples

    frames = _cut_into_frames(finite_samples, hop=hop, reach=reach)
    outputs = step(frames).reshape(*samples.shape[:-1], -1)

    equals_next = samples[..., 1:] == samples[..., :-1]
    may_be_flat = _has_true_block(equals_next, reach)
    if not may_be_flat and not has_missing:
        return outputs

    # An output depends on the `2 * reach + 1` samples that start at its entry in `first_inputs`.
    first_inputs = np.arange(outputs.shape[-1]) * step.down // step.up
    if may_be_flat:
        is_flat = _sliding_all(equals_next, 2 * reach)[..., first_inputs]
        levels = finite_samples[..., first_inputs + reach] * step.gain
        outputs = np.where(is_flat, levels, outputs)
    if has_missing:
        is_complete = _sliding_all(is_finite, 2 * reach + 1)[..., first_inputs]
        outputs = np.where(is_complete, outputs, np.nan)
    return outputs


def _cut_into_frames(samples: np.ndarray, *, hop: int, reach: int) -> np.ndarray:
    """Return a view of `samples` as overlapping frames, `(..., frames, reach + hop + reach)`."""
    return sliding_window_view(samples, hop + 2 * reach, axis=-1)[..., ::hop, :]


def _has_true_block(mask: np.ndarray, size: int) -> bool:
    """Cut the last axis of `mask` into blocks of `size`, and return whether any is all true.

    Every run of `2 * size` true values covers such a block, so this quickly rules out long runs.
    """
    block_count = mask.shape[-1] // size
    blocks = mask[..., : block_count * size].reshape(*mask.shape[:-1], -1, size)
    return bool(blocks.all(axis=-1).any())


def _sliding_all(mask: np.ndarray, size: int) -> np.ndarray:
    """Return whether `mask[..., i : i + size]` is all true, for each `i` at which that fits."""
    is_false = np.pad(~mask, _time_padding(mask, before=1, after=0))
    false_before = is_false.cumsum(axis=-1, dtype=np.int32)
    return false_before[..., size:] == false_before[..., :-size]


def _time_padding(array: np.ndarray, *, before: int, after: int) -> list[tuple[int, int]]:
    """Return the widths with which `np.pad` pads only the last axis of `array`."""
    return [(0, 0)] * (array.ndim - 1) + [(before, after)]


def _ceil_div(numerator: int, denominator: int) -> int:
    """Divide two integers and round up."""
    return -(-numerator // denominator)
