"""The features that have a name, and which of them suit a set of recordings."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from jaxlz import featurize
from jaxlz.diagnosis._bands import band_features
from jaxlz.diagnosis._orders import POINTS, POINTS_PER_REVOLUTION, REVOLUTIONS, order_features
from jaxlz.diagnosis._runs import Labelled

FeatureFunction = Callable[[np.ndarray], ArrayLike]

# Saved models hold these names, so what each computes must not change.
METHODS: dict[str, FeatureFunction] = {
    "bands": band_features,
    "orders": order_features,
    "paper": featurize,
}


def name_of(features: FeatureFunction) -> str | None:
    return next((name for name, function in METHODS.items() if function is features), None)


def share_one_scale(features: FeatureFunction) -> bool:
    """Whether features are weighted already. Standardising would make the slight ones count."""
    return features is order_features


def default_method(runs: Sequence[Labelled]) -> tuple[str, str | None]:
    """The method for `runs`, and the reason if their speeds go unused.

    One class is a machine watched for any change, which is what `bands` notices best.
    """
    if len({run.label for run in runs}) == 1 or all(run.rpm is None for run in runs):
        return "bands", None
    obstacles = [obstacle for run in runs if (obstacle := obstacle_to_orders(run))]
    return ("bands", obstacles[0]) if obstacles else ("orders", None)


def obstacle_to_orders(run: Labelled) -> str | None:
    """Why `order_features` cannot take a run whose speed is known."""
    window = run.samples_in(REVOLUTIONS)
    if window < POINTS:
        return (
            f"{run.name} has {window / REVOLUTIONS:.3g} samples a revolution, and the method "
            f"'orders' needs {POINTS_PER_REVOLUTION}."
        )
    if run.longest_stretch < window:
        revolutions = np.floor(10 * REVOLUTIONS * run.longest_stretch / window) / 10
        return (
            f"{run.name} lasts {revolutions:g} revolutions, and the method 'orders' needs "
            f"{REVOLUTIONS}."
        )
    return None
