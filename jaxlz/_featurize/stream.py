"""`FeatureStream`: live data, block by block."""

import jax
import numpy as np
from numpy.typing import ArrayLike

from jaxlz._featurize.blocks import blocks_of
from jaxlz._featurize.features import Features
from jaxlz._featurize.plan import Measures, Plan
from jaxlz._featurize.sources import Source, committed_devices
from jaxlz._featurize.windows import Windowing
from jaxlz._featurize.workers import computing
from jaxlz._measures.surrogates import Surrogate
from jaxlz._rows import inputs


class FeatureStream:
    """`featurize` for data that is still arriving. Options are the same, and so are the values.

    It keeps only the samples that an unfinished window needs. Blocks are plain arrays, so `window`
    and `step` count samples. It has no `band`, `notch` or `resample`: those filters look seconds
    ahead. Filter the blocks causally first, as with `scipy.signal.sosfilt` and its `zi`.

    Examples:
        >>> stream = jaxlz.FeatureStream(measures="lzc", levels=1, window=40, step=30)
        >>> [stream.push(block).starts.tolist() for block in np.split(np.arange(100) % 7, 4)]
        [[], [0], [30], [60]]
    """

    def __init__(
        self,
        *,
        window: int,
        step: int | None = None,
        measures: Measures = ("bt_delzc",),
        levels: int = 3,
        m: int = 4,
        c: int = 4,
        tau: int = 2,
        axis: int = -1,
        scales: int | None = None,
        composite: bool = False,
        surrogate: Surrogate | None = None,
        copies: int | None = None,
        seed: int = 0,
    ) -> None:
        self._plan = Plan.checked(
            measures, levels, scales, composite, surrogate, copies, seed, m=m, c=c, tau=tau
        )
        self._window, self._step = self._plan.checked_window(window, step)
        self._axis = axis
        self._batch: tuple[int, ...] | None = None
        self._pending: list[np.ndarray] = []  # the samples from `_next_start` on
        self._next_start = 0
        self._received = 0

    @property
    def names(self) -> list[str]:
        """The name of each feature."""
        return list(self._plan.names)

    def push(self, block: ArrayLike) -> Features:
        """Take the next samples `(..., any number)` and return the windows that they complete.

        `starts` count from the first sample ever pushed. If this raises, the stream is unchanged.
        """
        devices, is_jax = committed_devices(block), isinstance(block, jax.Array)
        block = np.asarray(inputs.as_samples(np.asarray(block) if is_jax else block))
        block = np.moveaxis(block, inputs.time_axis(block.shape, self._axis), -1)
        batch = block.shape[:-1]
        if self._batch not in (None, batch):
            raise ValueError(
                f"Apart from time, every block must have the shape {self._batch}; got {batch}."
            )
        self._plan.check_rows(block.shape, block.ndim - 1, self._window)
        received = self._received + block.shape[-1]
        needed = block[..., max(self._next_start - self._received, 0) :]
        # A copy, because drivers hand over the same buffer again.
        new = [needed.astype(inputs.float_dtype(block.dtype))] if needed.shape[-1] else []

        if received < self._next_start + self._window:
            values = self._plan.empty(*(batch[:-1] if self._plan.across_channels else batch), 0)
            self._pending += new
        else:
            samples = np.concatenate(self._pending + new, axis=-1)
            windowing = Windowing.checked(self._plan, self._window, self._step)
            windows = windowing.place(Source.of_array(samples, devices=devices), self._plan)
            values = windows.values
            sum(computing(self._plan, blocks_of(windows)))
            self._pending = [samples[..., values.shape[-2] * self._step :].copy()]
        starts = self._next_start + self._step * np.arange(values.shape[-2])
        self._next_start += self._step * len(starts)
        self._batch, self._received = batch, received
        return Features(values, self.names, starts)
