"""The first step of every function from windows to features."""

import numpy as np
from numpy.typing import ArrayLike

from jaxlz._rows.inputs import as_samples


def centred(windows: ArrayLike, shortest: int) -> tuple[np.ndarray, np.ndarray]:
    """Windows `(..., time)` in float64 less their means, and which are finite `(..., 1)`.

    The others come back as zeros.
    """
    x = np.asarray(as_samples(windows), float)
    if x.ndim == 0 or x.shape[-1] < shortest:
        raise ValueError(
            f"Each window needs at least {shortest} samples, along the last axis; "
            f"got shape {x.shape}."
        )
    finite = np.isfinite(x).all(axis=-1, keepdims=True)
    x = np.where(finite, x, 0)
    # Subtracting a sample first makes a constant window exactly zero.
    x = x - x[..., :1]
    return x - x.mean(axis=-1, keepdims=True), finite
