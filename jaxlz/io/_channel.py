"""A `Channel` is one signal of a recording."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from jaxlz.io._events.annotations import Span, segments_between
from jaxlz.io._layout.clock import Clock
from jaxlz.io._samples import Sliceable


class Channel:
    """One signal of a `Recording`: a vector that is read from the file as it is sliced.

    `channel[a:b]` and `np.asarray(channel)` give NumPy arrays, and `jaxlz.featurize` takes the
    channel itself. Missing samples are NaN.

    Attributes:
        name: The channel's name, which is unique in the recording.
        rate: Samples per second, or None if the rate is unknown.
        shape: The tuple `(samples,)`.
        dtype: The type of the samples.
    """

    def __init__(
        self,
        name: str,
        samples: Sliceable,
        clock: Clock,
        reading: Callable[[], AbstractContextManager[None]],
        cuts: Sequence[Span] = (),
    ) -> None:
        self.name = name
        self.rate = clock.rate
        self.shape = (int(samples.shape[0]),)
        self.dtype = samples.dtype
        self._samples = samples
        self._clock = clock
        # Every read happens inside `reading()`, which locks the file and names it in errors.
        self._reading = reading
        # The cuts are the places where the file marks the signal as interrupted or as bad.
        self._cuts = cuts

    @property
    def segments(self) -> tuple[slice, ...]:
        """The slices of the channel that were recorded without a gap in time.

        Most channels have one segment. Samples that the file marks as bad lie in no segment.
        """
        # A gap in time is a cut that removes no sample.
        gaps = [(gap, gap) for gap in self._clock.gaps.tolist()]
        return tuple(segments_between([*gaps, *self._cuts], len(self)))

    def times(self, samples: ArrayLike) -> np.ndarray:
        """Return the seconds from the first sample to each of `samples`, gaps included.

        Args:
            samples: Sample numbers, counted from 0.

        Returns:
            An array with the shape of `samples`. The times are NaN if the rate is unknown.
        """
        return self._clock.periods(np.asarray(samples)) / (self.rate or np.nan)

    def _with_samples(self, samples: Sliceable) -> Channel:
        """Return a channel with the same name, clock and cuts that reads from `samples`."""
        return Channel(self.name, samples, self._clock, reading=nullcontext, cuts=self._cuts)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, key: Any) -> np.ndarray:
        """Read samples. Any key but an integer or a slice of step 1 reads the whole channel."""
        if isinstance(key, tuple):
            # Code for arrays of any rank indexes with tuples, as in `x[..., a:b]`.
            indices = [index for index in key if index is not Ellipsis]
            (key,) = indices or [slice(None)]
        if isinstance(key, int | np.integer):
            # Indexing a range resolves a negative position, and raises IndexError past the end.
            position = range(len(self))[key]
            return self[position : position + 1][0]
        if not isinstance(key, slice) or key.step not in (None, 1):
            return self[:][key]
        start, stop, _ = key.indices(len(self))
        if start >= stop:
            return np.empty(0, self.dtype)
        with self._reading():
            return np.asarray(self._samples[start:stop])

    def __iter__(self) -> Any:
        return iter(self[:])

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self[:], dtype=dtype, copy=copy)

    def __repr__(self) -> str:
        rate = "" if self.rate is None else f" at {self.rate:g} Hz"
        return f"<Channel {self.name!r}: {len(self):,} samples{rate}>"
