"""Name the built-in feature functions, called methods, and choose one for a set of recordings."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jaxlz import featurize
from jaxlz.diagnosis._bands import band_features
from jaxlz.diagnosis._orders import (
    ENVELOPE_POINTS,
    POINTS_PER_REVOLUTION,
    WINDOW_REVOLUTIONS,
    order_features,
)
from jaxlz.diagnosis._runs import LabelledRun

# A feature function maps windows `(windows, time)` to features `(windows, features)`.
FeatureFunction = Callable[[np.ndarray], ArrayLike]

# Saved models hold these names, so what each method computes must not change.
METHODS: dict[str, FeatureFunction] = {
    "bands": band_features,
    "orders": order_features,
    "paper": featurize,
}


class MethodChoice(NamedTuple):
    """The method that `default_method` chose.

    Attributes:
        method: A name in `METHODS`.
        obstacle: Why "orders" cannot be used although the runs have speeds, or else None.
    """

    method: str
    obstacle: str | None = None


def method_name(features: FeatureFunction) -> str | None:
    """Return the name of a built-in feature function, or None for any other function."""
    for name, function in METHODS.items():
        if function is features:
            return name
    return None


def is_weighted(features: FeatureFunction) -> bool:
    """Return whether a function's features are weighted already, and must not be standardised.

    Standardising would give the features of little weight as much influence as the others.
    """
    return features is order_features


def default_method(runs: Sequence[LabelledRun]) -> MethodChoice:
    """Choose "orders" for several classes with speeds, if all runs allow it, and else "bands"."""
    # One class means that a machine is watched for any change, which "bands" notices best.
    has_one_class = len({run.label for run in runs}) == 1
    if has_one_class or all(run.rpm is None for run in runs):
        return MethodChoice("bands")
    # `obstacle_to_orders` raises for a run without a speed or a rate. It is called on all the runs
    # first, so that an earlier run's obstacle cannot hide that error.
    obstacles = [obstacle_to_orders(run) for run in runs]
    for obstacle in obstacles:
        if obstacle:
            return MethodChoice("bands", obstacle)
    return MethodChoice("orders")


def obstacle_to_orders(run: LabelledRun) -> str | None:
    """Return a sentence on why `order_features` cannot take a run, or None if it can.

    Raises:
        ValueError: The run has no speed or no sampling rate.
    """
    window = run.samples_in(WINDOW_REVOLUTIONS)
    if window < ENVELOPE_POINTS:
        return (
            f"{run.name} has {window / WINDOW_REVOLUTIONS:.3g} samples a revolution, and the "
            f"method 'orders' needs {POINTS_PER_REVOLUTION}."
        )
    if run.longest_segment < window:
        # Rounding down keeps a run that is just too short from seeming long enough.
        revolutions = np.floor(10 * WINDOW_REVOLUTIONS * run.longest_segment / window) / 10
        return (
            f"{run.name} lasts {revolutions:g} revolutions, and the method 'orders' needs "
            f"{WINDOW_REVOLUTIONS}."
        )
    return None
