"""Turn labelled recordings into examples: the features of their windows, each with its class."""

from __future__ import annotations

import collections
import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from jaxlz._rows import checks
from jaxlz._support.rates import common_rate
from jaxlz.diagnosis._cutting import default_window, place_windows, read_batches
from jaxlz.diagnosis._limits import Vitals, combine_vitals, measure_vitals
from jaxlz.diagnosis._methods import METHODS, FeatureFunction, default_method, obstacle_to_orders
from jaxlz.diagnosis._orders import WINDOW_REVOLUTIONS, order_features
from jaxlz.diagnosis._runs import LabelledRun, label_runs


@dataclasses.dataclass(frozen=True, eq=False)
class Examples:
    """The features of labelled windows, as `extract` returns them.

    Attributes:
        values: The features, `(windows, features)`.
        labels: The class of each window, `(windows,)`.
        recordings: The index of each window's recording, counted through all classes, `(windows,)`.
        starts: The first sample of each window in its recording, `(windows,)`.
        window: The length of the windows in samples, or None if `revolutions` gives it.
        features: The function that computed `values`.
        skipped: The number of windows left out for NaN or infinity in their samples or features.
        revolutions: The length of the windows in turns of the shaft, or None.
        lengths: The number of samples in each window, if `revolutions` is set.
        units: The physical bearing or subject of each window, `(windows,)`, if `Run.unit` named it.
        rate: The sampling rate, if it is known.
        vitals: The RMS, clipping and envelope lines of each recording, by its index. `train` sets
            a model's limits from them. For internal use.
    """

    values: np.ndarray = dataclasses.field(repr=False)
    labels: np.ndarray = dataclasses.field(repr=False)
    recordings: np.ndarray = dataclasses.field(repr=False)
    starts: np.ndarray = dataclasses.field(repr=False)
    window: int | None
    features: FeatureFunction
    skipped: int
    revolutions: int | None = None
    lengths: np.ndarray | None = dataclasses.field(default=None, repr=False)
    units: np.ndarray | None = dataclasses.field(default=None, repr=False)
    rate: float | None = None
    vitals: Mapping[int, Vitals] | None = dataclasses.field(default=None, repr=False)

    @property
    def classes(self) -> tuple[str, ...]:
        """The classes, in the order in which they were given."""
        return tuple(dict.fromkeys(self.labels.tolist()))


def extract(
    recordings: Mapping[str, Iterable[Any]],
    features: FeatureFunction | None = None,
    *,
    window: int | None = None,
    revolutions: int | None = None,
    draws: int | None = None,
    seed: int = 0,
) -> Examples:
    """Cut labelled recordings into windows, and compute the features of each window.

    Args:
        recordings: A dict `{class: [recording, ...]}`. A recording is an array `(time,)`, a channel
            from `jaxlz.io`, or a `Run` of either, and is read a window at a time. All recordings
            must have the same sampling rate.
        features: A function from windows `(windows, time)` to features `(windows, features)`. The
            default is `order_features` if there are several classes of `Run`s with a speed, and
            each lasts at least 16 revolutions of at least 64 samples. Otherwise the default is
            `band_features`. `jaxlz.featurize` gives the features of Jiang and Shang.
        window: The length of a window in samples. The default is 5,000, or less if that is needed
            to give every recording one window and every class eight.
        revolutions: The length of a window in turns of the shaft, in place of `window`. For
            `order_features` it is 16.
        draws: The number of windows to draw at random for each class, as Jiang and Shang do. Drawn
            windows may overlap. By default, windows follow one another and share no sample.
        seed: Seeds the draws.
    """
    runs = label_runs(recordings)
    if features is None:
        features = METHODS[default_method(runs).method]
    if features is order_features:
        if window is not None or revolutions not in (None, WINDOW_REVOLUTIONS):
            raise ValueError(
                f"The windows of the method 'orders' are {WINDOW_REVOLUTIONS} revolutions long. "
                "Leave their length out, or choose the method 'bands'."
            )
        revolutions = WINDOW_REVOLUTIONS

    if window is not None and revolutions is not None:
        raise ValueError("Give the length of a window once: as `window` or as `revolutions`.")
    if revolutions is not None:
        revolutions = checks.integer("revolutions", revolutions)
    elif window is not None:
        window = checks.integer("window", window)
    else:
        window = default_window(runs)
    if draws is not None:
        draws = checks.integer("draws", draws)
    return compute_examples(
        runs, features, window=window, revolutions=revolutions, draws=draws, seed=seed
    )


def compute_examples(
    runs: Sequence[LabelledRun],
    features: FeatureFunction,
    *,
    window: int | None,
    revolutions: int | None,
    draws: int | None = None,
    seed: int = 0,
    for_prediction: bool = False,
) -> Examples:
    """Do the work of `extract`, with options that are already chosen and checked.

    The runs must be grouped by class. `for_prediction` changes only the advice in error messages:
    a trained model fixes the window and the features, so the user must train again to change them.
    """
    rate = common_rate((run.name, run.rate) for run in runs)
    run_units = _units_of(runs)
    run_labels = np.array([run.label for run in runs])
    lengths = [
        _window_length(run, features, window, revolutions, for_prediction=for_prediction)
        for run in runs
    ]
    places = place_windows(runs, lengths, draws=draws, seed=seed)

    batch_values = []
    window_vitals = []
    for batch in read_batches(runs, places):
        window_vitals += measure_vitals(batch)
        batch_values.append(_compute_features(features, batch))
    values = np.concatenate(batch_values)

    is_usable = np.isfinite(values).all(axis=1)
    run_indices = places.run_indices[is_usable]
    examples = Examples(
        values=values[is_usable],
        labels=run_labels[run_indices],
        recordings=run_indices,
        starts=places.starts[is_usable],
        window=window,
        features=features,
        skipped=int(np.sum(~is_usable)),
        revolutions=revolutions,
        lengths=places.lengths[is_usable] if revolutions else None,
        units=None if run_units is None else run_units[run_indices],
        rate=rate,
        vitals=_vitals_by_run(window_vitals, places.run_indices, is_usable),
    )
    _check_no_class_is_lost(runs, examples, for_prediction=for_prediction)
    return examples


def describe_window(examples: Examples) -> str:
    """Return the length of the examples' windows in words, such as "5,000 samples"."""
    if examples.revolutions:
        return f"{examples.revolutions} revolutions"
    return f"{examples.window:,} samples"


def shorter_window_advice(examples: Examples) -> str:
    """Return advice on getting more windows, as a clause that can follow "or" in a message."""
    if examples.features is order_features:
        # The windows of `order_features` cannot be shortened.
        return "choose the method 'bands'"
    return f"choose a window shorter than {describe_window(examples)}"


def _units_of(runs: Sequence[LabelledRun]) -> np.ndarray | None:
    """Return the unit of each run, or None if no run has one. A mixture is refused."""
    without_unit = [run for run in runs if run.unit is None]
    if not without_unit:
        return np.array([run.unit for run in runs])
    if len(without_unit) < len(runs):
        raise ValueError(f"{without_unit[0].name} has no unit. Give every recording one, or none.")
    return None


def _window_length(
    run: LabelledRun,
    features: FeatureFunction,
    window: int | None,
    revolutions: int | None,
    *,
    for_prediction: bool,
) -> int:
    """Return the number of samples in a run's windows, and refuse a run too short for one."""
    choose = "train a model with" if for_prediction else "choose"
    if features is order_features:
        obstacle = obstacle_to_orders(run)
        if obstacle:
            raise ValueError(f"{obstacle} Check its rpm and rate, or {choose} the method 'bands'.")
    length = run.samples_in(revolutions) if revolutions else window
    assert length is not None
    if run.longest_segment < length:
        raise ValueError(
            f"{run.name} has {run.longest_segment:,} samples in a row, fewer than the "
            f"window of {length:,}. Leave it out, or {choose} a shorter window."
        )
    return length


def _compute_features(features: FeatureFunction, windows: np.ndarray) -> np.ndarray:
    """Return the features `(windows, features)`, with NaN for each window that is not finite."""
    values = np.asarray(features(windows), float)
    if values.ndim != 2 or len(values) != len(windows):
        raise ValueError(
            f"features must return (windows, features); for {len(windows)} windows it "
            f"returned shape {values.shape}."
        )
    is_finite = np.isfinite(windows).all(axis=1, keepdims=True)
    return np.where(is_finite, values, np.nan)


def _vitals_by_run(
    window_vitals: Sequence[Vitals], run_indices: np.ndarray, is_usable: np.ndarray
) -> dict[int, Vitals]:
    """Combine the vitals of each run's usable windows. A run with no such window is left out."""
    grouped = collections.defaultdict(list)
    for index in np.flatnonzero(is_usable):
        grouped[int(run_indices[index])].append(window_vitals[index])
    return {run_index: combine_vitals(vitals) for run_index, vitals in grouped.items()}


def _check_no_class_is_lost(
    runs: Sequence[LabelledRun], examples: Examples, *, for_prediction: bool
) -> None:
    """Refuse examples in which all the windows of some class had to be left out."""
    remaining = set(examples.classes)
    for run in runs:
        if run.label in remaining:
            continue
        if for_prediction:
            raise ValueError(f"Every window of {run.name} holds NaN or infinity. Fill the gaps.")
        raise ValueError(
            f"Every window of {run.label!r} holds NaN or infinity. Fill the gaps, or "
            f"{shorter_window_advice(examples)}."
        )
