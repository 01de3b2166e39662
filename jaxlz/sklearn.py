"""Lempel-Ziv features as a scikit-learn transformer. It needs the `diagnosis` extra."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from jaxlz._featurize import featurize
from jaxlz._featurize.filters import hertz
from jaxlz._featurize.plan import Measures, Plan
from jaxlz._featurize.sources import Source, committed_devices
from jaxlz._featurize.windows import Windowing
from jaxlz._measures.surrogates import Surrogate
from jaxlz._rows.inputs import as_samples, unwrapped
from jaxlz._support.extras import require

if not TYPE_CHECKING:
    require("sklearn", "diagnosis")

from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted, validate_data

__all__ = ["LempelZivFeatures"]

_FILTERS = ("band", "notch", "resample")


class LempelZivFeatures(TransformerMixin, BaseEstimator):
    """Turn each window of samples into its features. The parameters are those of `featurize`.

    `X` is `(windows, samples)` or `(windows, channels, samples)`. With channels, the features come
    channel by channel, with names like `ch0_bt_delzc_0_0`, unless the measures take all channels
    together. Nothing is learnt: `fit` only fixes the shape, because values from windows of
    different lengths are not comparable. Each window is filtered on its own, so it must be longer
    than the filter; where it is not, filter the recording before cutting it.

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
        """One pickled by an earlier release lacks the later parameters."""
        super().__setstate__(vars(LempelZivFeatures()) | state)

    def fit(self, X: ArrayLike, y: ArrayLike | None = None) -> Self:
        """Check the parameters against windows like `X`."""
        committed_devices(X)  # refuses a tracer
        X = self._validated(X, reset=True)
        plan = self._plan()
        function = plan.most_demanding
        if X.ndim == 2 and plan.across_channels:
            raise ValueError(
                f"A measure across channels needs X (windows, channels, samples); got {X.shape}."
            )
        if X.ndim == 2 and X.shape[1] < max(function.min_length, 2):
            raise ValueError(
                f"Each row of X is a window, and {function.purpose} needs at least "
                f"{max(function.min_length, 2)} samples; got n_features = {X.shape[1]}."
            )
        filters = {name: getattr(self, name) for name in _FILTERS}
        source = Source.of_array(X).at_rate(hertz("rate", self.rate))
        Windowing.checked(plan, None, None, **filters).place(source, plan)
        self.window_shape_ = X.shape[1:]
        return self

    def transform(self, X: ArrayLike) -> np.ndarray:
        """The features `(windows, features)`; NaN for a window that holds NaN or infinity."""
        check_is_fitted(self)
        devices, X = committed_devices(X), self._validated(X, reset=False)
        if X.shape[1:] != self.window_shape_:
            raise ValueError(
                f"Windows must have the shape seen in fit, {self.window_shape_}; got {X.shape[1:]}."
            )
        source: Any = Source.of_array(X, devices=devices)
        features = featurize(source, **self.get_params(), progress=False, distributed=False)
        return features.values.reshape(len(X), -1).astype(X.dtype)

    def get_feature_names_out(
        self, input_features: Sequence[str] | np.ndarray | None = None
    ) -> np.ndarray:
        """The name of each output column. They do not depend on `input_features`."""
        check_is_fitted(self)
        if input_features is not None:
            if not np.array_equal(
                input_features, getattr(self, "feature_names_in_", input_features)
            ):
                raise ValueError("input_features is not equal to feature_names_in_")
            if len(input_features) != self.n_features_in_:
                raise ValueError(
                    f"input_features should have length equal to {self.n_features_in_}"
                )
        plan = self._plan()
        names = plan.names
        if len(self.window_shape_) == 2 and not plan.across_channels:
            names = [f"ch{k}_{name}" for k in range(self.window_shape_[0]) for name in names]
        return np.array(names, dtype=object)

    def _plan(self) -> Plan:
        options = self.get_params()
        return Plan.checked(**{k: options[k] for k in options.keys() - {"rate", *_FILTERS}})

    def _validated(self, X: Any, *, reset: bool) -> np.ndarray:
        if np.ma.isMaskedArray(X):  # scikit-learn would drop the mask
            X = as_samples(X)
        dtypes = [np.float64, np.float32]
        X = validate_data(
            self, unwrapped(X), reset=reset, dtype=dtypes, allow_nd=True, ensure_all_finite=False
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
