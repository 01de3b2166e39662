"""Check windows and subtract their means, before their spectra or statistics are computed."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from jaxlz._rows.inputs import as_samples


def centre_windows(windows: ArrayLike, *, shortest: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """Convert windows to float64, and subtract from each its mean.

    Args:
        windows: The samples, `(..., time)`.
        shortest: The fewest samples that a window may have.

    Returns:
        The centred windows `(..., time)`, and whether each was finite throughout, `(..., 1)`.
        A window that holds NaN or infinity is returned as zeros.
    """
    x = np.asarray(as_samples(windows), float)
    if x.ndim == 0 or x.shape[-1] < shortest:
        raise ValueError(
            f"Each window needs at least {shortest} samples, along the last axis; "
            f"got shape {x.shape}."
        )
    is_finite = np.isfinite(x).all(axis=-1, keepdims=True)
    x = np.where(is_finite, x, 0)
    # Subtracting a sample first makes a constant window exactly zero, which a rounded mean may not.
    x = x - x[..., :1]
    return x - x.mean(axis=-1, keepdims=True), is_finite
