"""Lempel-Ziv features as a scikit-learn transformer. It needs the `diagnosis` extra."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from jaxlz._measures.surrogates import Surrogate
from jaxlz._pipeline.in_memory import compute_values
from jaxlz._pipeline.sources import Source, committed_devices, refuse_tracers
from jaxlz._pipeline.spec import Measures, Spec
from jaxlz._pipeline.windows import place_windows
from jaxlz._rows.inputs import as_samples, unwrap_foreign_array
from jaxlz._support.extras import require

if not TYPE_CHECKING:
    require("sklearn", "diagnosis")

from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted, validate_data

__all__ = ["LempelZivFeatures"]


class LempelZivFeatures(TransformerMixin, BaseEstimator):
    """Turn each window of samples into its features. The parameters are those of `featurize`.

    `X` is `(windows, samples)` or `(windows, channels, samples)`. With channels, the features come
    channel by channel, with names like `ch0_bt_delzc_0_0`, unless the measures take all channels
    together. Nothing is learnt: `fit` only fixes the shape, because values from windows of
    different lengths are not comparable. Each window is filtered on its own, so it must be longer
    than the filter; if the windows are shorter, filter the recording before cutting it.

    Examples:
        >>> from jaxlz.sklearn import LempelZivFeatures
        >>> transformer = LempelZivFeatures(measures="lzc", levels=1).fit(np.ones((3, 40)))
        >>> transformer.get_feature_names_out().tolist()
        ['lzc_0_0', 'lzc_1_0', 'lzc_1_1']
    """

    def __init__(
        self,
        *,
        measures: Measures = ("bt_delzc",),
        levels: int = 3,
        m: int = 4,
        c: int = 4,
        tau: int = 2,
        scales: int | None = None,
        composite: bool = False,
        surrogate: Surrogate | None = None,
        copies: int | None = None,
        seed: int = 0,
        rate: float | None = None,
        band: tuple[float | None, float | None] | None = None,
        notch: float | None = None,
        resample: float | None = None,
    ) -> None:
        self.measures = measures
        self.levels = levels
        self.m = m
        self.c = c
        self.tau = tau
        self.scales = scales
        self.composite = composite
        self.surrogate = surrogate
        self.copies = copies
        self.seed = seed
        self.rate = rate
        self.band = band
        self.notch = notch
        self.resample = resample

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Unpickle. Parameters that an earlier release did not have get their defaults."""
        super().__setstate__(vars(LempelZivFeatures()) | state)

    def fit(self, X: ArrayLike, y: ArrayLike | None = None) -> Self:
        """Check the parameters against windows like `X`, and remember the shape of a window."""
        refuse_tracers(X)
        X = self._validate_windows(X, reset=True)
        spec = Spec(**self.get_params())
        if X.ndim == 2:
            _check_single_channel_windows(spec, X.shape)
        place_windows(spec, Source.of_array(X))  # This raises if such windows cannot be measured.
        self.window_shape_ = X.shape[1:]
        return self

    def transform(self, X: ArrayLike) -> np.ndarray:
        """Return the features `(windows, features)`. A window with NaN or infinity gives NaN."""
        check_is_fitted(self)
        devices = committed_devices(X)
        X = self._validate_windows(X, reset=False)
        if X.shape[1:] != self.window_shape_:
            raise ValueError(
                f"Windows must have the shape seen in fit, {self.window_shape_}; got {X.shape[1:]}."
            )
        spec = Spec(**self.get_params())
        values = compute_values(spec, place_windows(spec, Source.of_array(X, devices=devices)))
        return values.reshape(len(X), -1).astype(X.dtype)

    def get_feature_names_out(
        self, input_features: Sequence[str] | np.ndarray | None = None
    ) -> np.ndarray:
        """Return the name of each output column. The names do not depend on `input_features`."""
        check_is_fitted(self)
        if input_features is not None:
            self._check_input_features(input_features)
        features = Spec(**self.get_params()).features
        names = features.names
        has_channels = len(self.window_shape_) == 2
        if has_channels and not features.across_channels:
            channels = range(self.window_shape_[0])
            names = [f"ch{channel}_{name}" for channel in channels for name in names]
        return np.array(names, dtype=object)

    def _check_input_features(self, input_features: Sequence[str] | np.ndarray) -> None:
        """Refuse other names than those seen in `fit`, with the errors scikit-learn expects."""
        seen_in_fit = getattr(self, "feature_names_in_", input_features)
        if not np.array_equal(input_features, seen_in_fit):
            raise ValueError("input_features is not equal to feature_names_in_")
        if len(input_features) != self.n_features_in_:
            raise ValueError(f"input_features should have length equal to {self.n_features_in_}")

    def _validate_windows(self, X: Any, *, reset: bool) -> np.ndarray:
        """Return `X` as floats with two or three axes, after scikit-learn's own checks."""
        if np.ma.isMaskedArray(X):  # scikit-learn would drop the mask, so it becomes NaN first.
            X = as_samples(X)
        dtypes = [np.float64, np.float32]
        X = validate_data(
            self,
            unwrap_foreign_array(X),
            reset=reset,
            dtype=dtypes,
            allow_nd=True,
            ensure_all_finite=False,
        )
        if X.ndim > 3:
            raise ValueError(
                f"X must be (windows, samples) or (windows, channels, samples); got {X.shape}."
            )
        return X

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.input_tags.three_d_array = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def _check_single_channel_windows(spec: Spec, shape: tuple[int, ...]) -> None:
    """Refuse windows `(windows, samples)` that are unfit for the measures, in sklearn's terms."""
    if spec.features.across_channels:
        raise ValueError(
            f"A measure across channels needs X (windows, channels, samples); got {shape}."
        )
    # A single column is more likely a signal the wrong way round than windows of one sample.
    min_length = max(spec.features.min_length, 2)
    if shape[1] < min_length:
        raise ValueError(
            f"Each row of X is a window, and {spec.features.most_demanding.purpose} needs at least "
            f"{min_length} samples; got n_features = {shape[1]}."
        )
