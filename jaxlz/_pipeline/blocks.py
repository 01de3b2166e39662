"""`Block`: windows whose samples have been read, and which are ready to be computed."""

import dataclasses
from typing import Any, NamedTuple

import jax
import numpy as np


class BlockKind(NamedTuple):
    """The properties that several blocks must share to have their windows in one batch.

    Attributes:
        window_shape: The shape `(width,)` or `(channels, width)` of a window in a batch. Windows
            are padded to a few widths, so that windows of similar length share a compiled program.
        dtype: The floating-point type that the windows are measured in.
        overlap: How many later windows start within a window.
        devices: The devices that must compute the windows, or () if jaxlz may choose.
        resident_array: The `id` of the array on an accelerator that holds the samples, or None if
            the samples are on the host.
    """

    window_shape: tuple[int, ...]
    dtype: type[np.floating]
    overlap: int
    devices: tuple[jax.Device, ...]
    resident_array: int | None

    @property
    def is_resident(self) -> bool:
        """Whether the samples lie on the accelerator that computes them."""
        return self.resident_array is not None


@dataclasses.dataclass(frozen=True)
class Block:
    """Evenly spaced windows of one length, in one or more signals, with their samples.

    The windows count signal by signal, and within a signal in the order of time. Their values
    come in that order.

    Attributes:
        kind: Which other blocks this block can share a batch with.
        samples: A NumPy array `(signals, n)`, or `(signals, channels, n)` if a window spans all
            channels. For a resident block it is instead the user's whole array on an accelerator,
            whose signals are numbered in C order.
        signals: The signals of `samples` that the windows lie in.
        starts: The first sample of each window, as an index into `samples`.
        window: The number of samples in a window.
        axis: The time axis of `samples`, counted from the end. Only a resident block has another
            axis than the last.
    """

    kind: BlockKind
    samples: Any
    signals: range
    starts: range
    window: int
    axis: int = -1

    @property
    def window_count(self) -> int:
        """The number of windows in all signals."""
        return len(self.signals) * len(self.starts)

    def covered_samples(self) -> np.ndarray:
        """Return a view of the host samples from each signal's first window to its last."""
        signals = slice(self.signals.start, self.signals.stop)
        span = slice(self.starts[0], self.starts[-1] + self.window)
        return self.samples[signals, ..., span]

    def with_own_samples(self) -> "Block":
        """Return this host block with a copy of its samples, so that their file can be closed."""
        return dataclasses.replace(self, samples=self.samples.copy())

    def split(self, max_windows: int) -> tuple["Block", list["Block"]]:
        """Split off up to `max_windows` windows from the start, without copying samples.

        The first part is whole signals if one fits, and otherwise the start of the first signal.

        Returns:
            The first part, and the blocks that hold the remaining windows, in order.
        """
        if self.window_count <= max_windows:
            return self, []
        whole_signals = max_windows // len(self.starts)
        if whole_signals:
            first = dataclasses.replace(self, signals=self.signals[:whole_signals])
            return first, [dataclasses.replace(self, signals=self.signals[whole_signals:])]

        first_signal = self.signals[:1]
        first = dataclasses.replace(self, signals=first_signal, starts=self.starts[:max_windows])
        rest = [dataclasses.replace(self, signals=first_signal, starts=self.starts[max_windows:])]
        if len(self.signals) > 1:
            rest.append(dataclasses.replace(self, signals=self.signals[1:]))
        return first, rest
