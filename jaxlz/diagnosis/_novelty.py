"""Measure how far a recording's features lie from everything that a model was trained on.

The training windows are put into groups, and the mean features of each group are a reference. A
recording's distance is that from its own mean features to the nearest reference.

The threshold on that distance comes from a cross-validation. A *held-out* window is a training
window that is measured against references which were computed without it.

The pickles of earlier releases name `Novelty`, and model files and pickles hold the names of its
fields. So none of those names may change.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist
from scipy.stats import median_abs_deviation

from jaxlz.diagnosis._examples import Examples
from jaxlz.diagnosis._methods import is_weighted

# A recording of this many windows has a mean that is steady enough to be a reference of its own.
_WINDOWS_FOR_OWN_REFERENCE = 8
_FOLDS = 5
# This many distances are enough for a median. All windows against all references would take
# quadratic time.
_MOST_ROWS_FOR_MEDIAN = 500

# The limit for one window lies this many robust standard deviations above the typical distance,
# which is the median distance of held-out windows.
_WINDOW_LIMIT_SIGMAS = 4
# With several classes, `Novelty.tolerance` is this share of the median distance to another class.
# It is kept between `_LEAST_TOLERANCE` and `_MOST_TOLERANCE` times the typical distance.
_SHARE_OF_SEPARATION = 5 / 6
_LEAST_TOLERANCE = 2 / 3
_MOST_TOLERANCE = 2
# This keeps distances finite when the training windows do not vary at all.
_TINY = 1e-6


@dataclasses.dataclass(frozen=True, eq=False)
class Novelty:
    """A Mahalanobis distance to the nearest reference, scaled so that the threshold is 1.

    The covariance is diagonal, because a full one would need many times more windows than features.

    The threshold for a recording of `n` windows is `tolerance` or `window_limit / sqrt(n)`,
    whichever is larger, because the mean of few windows is noisy.

    Attributes:
        scale: The spread of each feature, `(features,)`.
        references: The means of groups of training windows, `(references, features)`.
        tolerance: How far a long recording may lie from a reference. With one class it equals
            `window_limit`. With several it is 5/6 of the usual distance between two classes, kept
            between 2/3 and 2 times the median distance of held-out windows.
        window_limit: How far a single window may lie from a reference: the median distance of
            held-out windows plus four robust standard deviations.
    """

    scale: np.ndarray
    references: np.ndarray
    tolerance: float
    window_limit: float

    def distance(self, values: np.ndarray) -> float:
        """Return the distance of a recording whose windows have features `(windows, features)`."""
        mean = values.mean(axis=0, keepdims=True)
        [distance] = _distances_to_nearest(mean, self.references, self.scale)
        threshold = max(self.tolerance, self.window_limit / math.sqrt(len(values)))
        return float(distance / threshold)


def fit_novelty(examples: Examples) -> Novelty:
    """Return the references and the threshold that follow from the training examples."""
    values = examples.values
    groups = _reference_groups(examples)
    measure_spread = _common_spread if is_weighted(examples.features) else _spread_by_feature
    scale = measure_spread(values)
    references = _group_means(values, groups)

    held_out = _held_out_distances(values, groups, measure_spread)
    typical = max(np.median(held_out), _TINY)
    window_limit = typical + _WINDOW_LIMIT_SIGMAS * median_abs_deviation(held_out, scale="normal")
    if len(examples.classes) == 1:
        tolerance = window_limit
    else:
        # Training cannot show how far a new load moves a class. It does show how far each class
        # lies from the others, and a new class can be expected to lie about as far.
        _, first_windows = np.unique(groups, return_index=True)
        separation = _class_separation(references, examples.labels[first_windows], scale)
        tolerance = np.clip(
            _SHARE_OF_SEPARATION * separation, _LEAST_TOLERANCE * typical, _MOST_TOLERANCE * typical
        )
    return Novelty(scale, references, float(tolerance), float(window_limit))


def _reference_groups(examples: Examples) -> np.ndarray:
    """Return the index of each window's group, `(windows,)`.

    A long recording is a group of its own. Short recordings of one class and unit share a group.
    """
    recording_sizes = np.bincount(examples.recordings)[examples.recordings]
    is_long = recording_sizes >= _WINDOWS_FOR_OWN_REFERENCE
    # Windows share a group if all their keys are equal. All short recordings get the index -1.
    keys = [examples.labels, np.where(is_long, examples.recordings, -1)]
    if examples.units is not None:
        keys.append(examples.units)
    key_codes = [np.unique(key, return_inverse=True)[1] for key in keys]
    _, groups = np.unique(np.stack(key_codes, axis=1), axis=0, return_inverse=True)
    return groups


def _class_separation(references: np.ndarray, labels: np.ndarray, scale: np.ndarray) -> float:
    """Return the median distance from a reference to the nearest reference of another class."""
    distances = []
    for label in np.unique(labels):
        own = _thin_out(references[labels == label])
        distances.append(_distances_to_nearest(own, references[labels != label], scale))
    return np.median(np.concatenate(distances))


def _held_out_distances(
    values: np.ndarray, groups: np.ndarray, measure_spread: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """Return the distances of training windows from references that were fitted without them.

    Every group is cut into up to five consecutive parts, and each fold holds out one part of each
    group. A window's neighbours in time, which resemble it most, are thus held out with it.
    """
    folds = np.empty(len(values), int)
    for group, members in enumerate(_group_members(groups)):
        size = len(members)
        parts = np.arange(size) * min(size, _FOLDS) // size
        # Each group starts at another fold, so that small groups do not all fall into the first.
        folds[members] = (group + parts) % _FOLDS

    distances = []
    for fold in np.unique(folds):
        is_kept = folds != fold
        references = _group_means(values[is_kept], groups[is_kept])
        scale = measure_spread(values[is_kept])
        distances.append(_distances_to_nearest(_thin_out(values[~is_kept]), references, scale))
    return np.concatenate(distances)


def _group_members(groups: np.ndarray) -> list[np.ndarray]:
    """Return the indices of the windows in each group that has any, in ascending order."""
    order = np.argsort(groups, kind="stable")
    boundaries = np.flatnonzero(np.diff(groups[order])) + 1
    return np.split(order, boundaries)


def _group_means(values: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Return the mean features of each group, `(groups, features)`."""
    return np.stack([values[members].mean(axis=0) for members in _group_members(groups)])


def _thin_out(rows: np.ndarray) -> np.ndarray:
    """Return at most 500 evenly spaced rows, which are enough to estimate a median."""
    return rows[:: math.ceil(len(rows) / _MOST_ROWS_FOR_MEDIAN)]


def _spread_by_feature(values: np.ndarray) -> np.ndarray:
    """Return the standard deviation of each feature, raised to at least a tenth of the median one.

    A complexity is a scaled count of phrases and takes few values, so a feature may be constant by
    chance. Without the floor, that feature would outweigh all the others.
    """
    spread = values.std(axis=0)
    magnitude = np.abs(values).max() or 1
    floor = max(np.median(spread) / 10, _TINY * magnitude)
    return np.maximum(spread, floor)


def _common_spread(values: np.ndarray) -> np.ndarray:
    """Return the same spread for every feature, which keeps the weights that the features have."""
    return np.full(values.shape[1], _spread_by_feature(values).mean())


def _distances_to_nearest(
    points: np.ndarray, references: np.ndarray, scale: np.ndarray
) -> np.ndarray:
    """Return the RMS of each point's scaled differences from its nearest reference, `(points,)`."""
    distances = cdist(points / scale, references / scale)
    return distances.min(axis=1) / math.sqrt(len(scale))
