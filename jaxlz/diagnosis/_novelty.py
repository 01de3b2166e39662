"""How far a recording lies from all that a model was trained on."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist
from scipy.stats import median_abs_deviation

from jaxlz.diagnosis._examples import Examples
from jaxlz.diagnosis._methods import share_one_scale

_LONG_RECORDING = 8  # windows, whose mean is steady enough to be a reference of its own
_FOLDS = 5
_ENOUGH_ROWS = 500
_SIGMAS = 4
_SHARE_OF_SEPARATION = 5 / 6
_TOLERANCES = (2 / 3, 2)  # the least and the most, in distances of a typical window
_TINY = 1e-6


@dataclasses.dataclass(frozen=True, eq=False)
class Novelty:
    """A Mahalanobis distance to the nearest reference, with the threshold as its unit.

    The covariance is diagonal. A full one would need many times more windows than features.

    The limit for one window is the median distance of held-out windows plus four robust standard
    deviations, and with one class that is the threshold. With several it is 5/6 of the usual
    distance between two of them, kept between 2/3 and 2 times that median. For `n` windows it is at
    least the limit for one over the root of `n`.

    Attributes:
        scale: the spread of each feature, `(features,)`.
        references: means of training windows, `(references, features)`.
        tolerance: how far a long recording may lie from a reference.
        window_limit: how far a single window may, as it is noisier.
    """

    scale: np.ndarray
    references: np.ndarray
    tolerance: float
    window_limit: float

    @classmethod
    def fit(cls, examples: Examples) -> "Novelty":
        values, groups = examples.values, _groups(examples)
        spread = _common_spread if share_one_scale(examples.features) else _own_spread
        scale, references = spread(values), _means(values, groups)
        held_out = _held_out_distances(values, groups, spread)
        typical = max(np.median(held_out), _TINY)
        window_limit = typical + _SIGMAS * median_abs_deviation(held_out, scale="normal")
        if len(examples.classes) == 1:
            return cls(scale, references, float(window_limit), float(window_limit))

        # Training cannot show how far a new load moves a class. It does show how far a class lies
        # from the others, which is where a new one is to be expected.
        labels = examples.labels[np.unique(groups, return_index=True)[1]]
        separations = [
            _nearest(_some(references[labels == label]), references[labels != label], scale)
            for label in examples.classes
        ]
        wanted = _SHARE_OF_SEPARATION * np.median(np.concatenate(separations))
        tolerance = np.clip(wanted, *np.multiply(_TOLERANCES, typical))
        return cls(scale, references, float(tolerance), float(window_limit))

    def distance(self, values: np.ndarray) -> float:
        """That of the recording whose windows have the features `values` `(windows, features)`."""
        [distance] = _nearest(values.mean(axis=0, keepdims=True), self.references, self.scale)
        return float(distance / max(self.tolerance, self.window_limit / math.sqrt(len(values))))


def _groups(examples: Examples) -> np.ndarray:
    """Each window's reference: its recording if that is long, or else its class and unit."""
    is_long = np.bincount(examples.recordings)[examples.recordings] >= _LONG_RECORDING
    keys = [examples.labels, np.where(is_long, examples.recordings, -1)]
    keys += [] if examples.units is None else [examples.units]
    codes = np.stack([np.unique(key, return_inverse=True)[1] for key in keys], axis=1)
    return np.unique(codes, axis=0, return_inverse=True)[1]


def _held_out_distances(
    values: np.ndarray, groups: np.ndarray, spread: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """The distances of windows, when a stretch of each group around them is not trained on."""
    folds = np.empty(len(values), int)
    for group, members in enumerate(_members(groups)):
        size = len(members)
        folds[members] = (group + np.arange(size) * min(size, _FOLDS) // size) % _FOLDS
    distances = [
        _nearest(_some(values[~kept]), _means(values[kept], groups[kept]), spread(values[kept]))
        for kept in (folds != fold for fold in np.unique(folds))
    ]
    return np.concatenate(distances)


def _members(groups: np.ndarray) -> list[np.ndarray]:
    order = np.argsort(groups, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(groups[order])) + 1)


def _some(rows: np.ndarray) -> np.ndarray:
    """Enough for a median. All windows against all references would take quadratic time."""
    return rows[:: math.ceil(len(rows) / _ENOUGH_ROWS)]


def _common_spread(values: np.ndarray) -> np.ndarray:
    return np.full(values.shape[1], _own_spread(values).mean())


def _own_spread(values: np.ndarray) -> np.ndarray:
    """Counts take few values, so a feature may be constant by chance. It must not outweigh all."""
    spread = values.std(axis=0)
    return np.maximum(spread, max(np.median(spread) / 10, _TINY * (np.abs(values).max() or 1)))


def _means(values: np.ndarray, groups: np.ndarray) -> np.ndarray:
    return np.stack([values[members].mean(axis=0) for members in _members(groups)])


def _nearest(points: np.ndarray, references: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """The root mean square of each point's scaled differences from its nearest reference."""
    return cdist(points / scale, references / scale).min(axis=1) / math.sqrt(len(scale))
