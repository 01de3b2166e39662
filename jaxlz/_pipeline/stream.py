"""`FeatureStream`: the features of live data, block by block.

In this module a "block" is the plain array that a user pushes, and not the pipeline's `Block`.
"""

from __future__ import annotations

import copy
from typing import Any

import jax
import numpy as np
from numpy.typing import ArrayLike

from jaxlz._measures.surrogates import Surrogate
from jaxlz._pipeline.features import Features
from jaxlz._pipeline.in_memory import compute_values
from jaxlz._pipeline.sources import Source, committed_devices
from jaxlz._pipeline.spec import Measures, Spec
from jaxlz._pipeline.windows import place_windows
from jaxlz._rows import checks, inputs


class FeatureStream:
    """A stream that computes features of live data, with the options and values of `featurize`.

    The stream keeps only the samples that an unfinished window needs. Blocks are plain arrays, so
    `window` and `step` count samples. There is no `band`, `notch` or `resample`, because those
    filters look seconds ahead. Filter the blocks causally first, as with `scipy.signal.sosfilt` and
    its `zi`.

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
        self._window = checks.integer("window", window)
        self._step = self._window if step is None else checks.integer("step", step)
        self._spec = Spec(
            measures=measures,
            m=m,
            c=c,
            tau=tau,
            levels=levels,
            scales=scales,
            composite=composite,
            surrogate=surrogate,
            copies=copies,
            seed=seed,
            axis=axis,
            window=self._window,
            step=self._step,
        )
        # A pickle holds this copy of the options, which the caller can no longer change.
        self._options = copy.deepcopy(self._spec.options())
        # The shape of every block apart from time, which the first block sets.
        self._batch_shape: tuple[int, ...] | None = None
        # The number of samples pushed so far, and the first sample of the next window.
        self._received = 0
        self._next_start = 0
        # The samples from `_next_start` on, in pieces with time last.
        self._pending: list[np.ndarray] = []

    @property
    def names(self) -> list[str]:
        """The name of each feature."""
        return list(self._spec.features.names)

    def push(self, block: ArrayLike) -> Features:
        """Take the next samples `(..., any number)` and return the windows that they complete.

        `starts` count from the first sample ever pushed. If this raises, the stream is unchanged.
        """
        devices = committed_devices(block)
        samples = self._check_block(block)
        received = self._received + samples.shape[-1]
        new_pieces = self._copy_needed_samples(samples)

        features = self._spec.features
        if received < self._next_start + self._window:
            values = features.allocate((*samples.shape[: -features.window_axes], 0))
            self._pending += new_pieces
        else:
            joined = np.concatenate(self._pending + new_pieces, axis=-1)
            windows = place_windows(self._spec, Source.of_array(joined, devices=devices))
            values = compute_values(self._spec, windows)
            self._pending = [joined[..., windows.per_signal * self._step :].copy()]

        starts = self._next_start + self._step * np.arange(values.shape[-2])
        self._next_start += self._step * len(starts)
        self._received = received
        self._batch_shape = samples.shape[:-1]
        return Features(values, self.names, starts)

    def _check_block(self, block: ArrayLike) -> np.ndarray:
        """Return a block as a NumPy array with time last, and refuse one of the wrong shape."""
        if isinstance(block, jax.Array):
            block = np.asarray(block)
        samples = np.asarray(inputs.as_samples(block))
        samples = np.moveaxis(samples, inputs.time_axis(samples.shape, self._spec.axis), -1)
        if self._batch_shape not in (None, samples.shape[:-1]):
            raise ValueError(
                f"Apart from time, every block must have the shape {self._batch_shape}; "
                f"got {samples.shape[:-1]}."
            )
        self._spec.features.check_shape(samples.shape, samples.ndim - 1, self._window)
        return samples

    def _copy_needed_samples(self, samples: np.ndarray) -> list[np.ndarray]:
        """Return the part of a block from the next window on, as one piece or as none.

        The piece is a copy, because the drivers of instruments hand over the same buffer again.
        """
        skipped = max(self._next_start - self._received, 0)
        needed = samples[..., skipped:]
        return [needed.astype(inputs.float_dtype(samples.dtype))] if needed.shape[-1] else []

    def __getstate__(self) -> dict[str, Any]:
        """Return the state without the spec, whose private classes a later release may change."""
        return {name: value for name, value in vars(self).items() if name != "_spec"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Unpickle, and build the spec again from the options."""
        vars(self).update(_upgrade_state(state) if "_plan" in state else state)
        self._spec = Spec(**self._options)


def _upgrade_state(old: dict[str, Any]) -> dict[str, Any]:
    """Convert the state of a stream that jaxlz 0.3 or earlier pickled.

    Those releases stored the finished `FeatureSet`, as `_plan`, and not the options behind it.
    """
    state = dict(old)
    state["_batch_shape"] = state.pop("_batch")
    state["_options"] = {
        "measures": state.pop("_plan"),
        "axis": state.pop("_axis"),
        "window": state["_window"],
        "step": state["_step"],
    }
    return state
