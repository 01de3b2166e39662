"""One signal of a recording."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np
from numpy.typing import ArrayLike as Indices
from numpy.typing import DTypeLike

from jaxlz.io._events.annotations import Span, stretches
from jaxlz.io._layout.clock import Clock
from jaxlz.io._samples import Sliceable


class Channel:
    """One signal of a `Recording`: a vector that is read from the file as it is sliced.

    `channel[a:b]` and `np.asarray(channel)` give NumPy arrays, and `jaxlz.featurize` takes the
    channel itself. Missing samples are NaN.

    Attributes:
        name: Its name, unique in the recording.
        rate: Samples per second, or None if unknown.
        shape: `(samples,)`.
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
        self._reading = reading
        self._cuts = cuts

    @property
    def segments(self) -> tuple[slice, ...]:
        """The stretches that were recorded without a gap in time. Most channels have one.

        Samples that the file marks as bad lie in none of them.
        """
        gaps = self._clock.gaps.tolist()
        return tuple(stretches([*zip(gaps, gaps, strict=True), *self._cuts], len(self)))

    def times(self, samples: Indices) -> np.ndarray:
        """Seconds from the first sample to each of the sample numbers `samples`, gaps included.

        They are NaN if the rate is unknown.
        """
        return self._clock.periods(np.asarray(samples)) / (self.rate or np.nan)

    def _with_samples(self, samples: Sliceable) -> "Channel":
        return Channel(self.name, samples, self._clock, nullcontext, self._cuts)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, key: Any) -> np.ndarray:
        if isinstance(key, tuple):
            (key,) = [part for part in key if part is not Ellipsis] or [slice(None)]
        if isinstance(key, int | np.integer):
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
