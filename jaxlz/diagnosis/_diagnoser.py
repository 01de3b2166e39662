"""Train a model on examples, and use it to label whole recordings."""

from __future__ import annotations

import collections
import dataclasses
import math
import os
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Self

from jaxlz._support.atomic import atomic_write
from jaxlz._support.rates import common_rate
from jaxlz._support.wording import list_names
from jaxlz.diagnosis._classifiers import fit_classifier
from jaxlz.diagnosis._examples import Examples, compute_examples, shorter_window_advice
from jaxlz.diagnosis._frozen import constant_classifier
from jaxlz.diagnosis._limits import Limits, fit_limits
from jaxlz.diagnosis._methods import FeatureFunction
from jaxlz.diagnosis._model_file import encode_models, read_model_fields
from jaxlz.diagnosis._novelty import Novelty, fit_novelty
from jaxlz.diagnosis._pickling import from_plain_state, to_plain_state
from jaxlz.diagnosis._runs import label_run
from jaxlz.diagnosis._verdict import Verdict, alarm_states

if TYPE_CHECKING:
    from sklearn.base import BaseEstimator

# A model of one class sets its threshold on the distance from the variation between its windows
# alone, and needs this many windows to estimate that variation.
_FEWEST_WINDOWS_OF_ONE_CLASS = 8


@dataclasses.dataclass(frozen=True)
class Diagnoser:
    """A trained model, as `train` and `Diagnoser.load` return it.

    Attributes:
        classifier: The fitted classifier, which gives each window a class.
        features: The function that computes the classifier's input from windows.
        window: The length of a window in samples, or None if `revolutions` gives it.
        revolutions: The length of a window in turns of the shaft, or None.
        rate: The sampling rate of the training recordings, if it was known.
        novelty: The measure of a recording's distance from the training data. For internal use.
        limits: The normal loudness, clipping and envelope lines of each class. For internal use.
        channel: The sensor that the model was trained on, if it was named.
    """

    classifier: BaseEstimator
    features: FeatureFunction
    window: int | None
    revolutions: int | None = None
    rate: float | None = None
    novelty: Novelty | None = dataclasses.field(default=None, repr=False)
    limits: Mapping[str, Limits] | None = dataclasses.field(default=None, repr=False)
    channel: str | None = None

    @property
    def classes(self) -> tuple[str, ...]:
        """The classes that the model was trained on, sorted."""
        return tuple(self.classifier.classes_.tolist())

    def predict(self, recording: Any) -> Verdict:
        """Return the class of most of a recording's windows, and how unusual the recording is.

        Args:
            recording: An array `(time,)`, a channel from `jaxlz.io`, or a `Run`, at least one
                window long. A model with `revolutions` needs a `Run` with a speed. Windows that
                hold NaN or infinity do not vote. A sampling rate other than the model's is refused,
                and an unknown rate is taken to be the model's.
        """
        run = label_run("unknown class", recording)
        common_rate([("the training recordings", self.rate), (run.name, run.rate)])
        run = dataclasses.replace(run, rate=run.rate or self.rate)
        examples = compute_examples(
            [run],
            self.features,
            window=self.window,
            revolutions=self.revolutions,
            for_prediction=True,
        )
        votes = self.classifier.predict(examples.values).tolist()
        [(label, label_votes)] = collections.Counter(votes).most_common(1)
        agreement = label_votes / len(votes)

        # Models from early releases have no novelty measure, or no limits.
        distance = self.novelty.distance(examples.values) if self.novelty else math.nan
        if not self.limits or not examples.vitals:
            return Verdict(label, agreement, len(votes), distance)
        limits = self.limits[label]
        vitals = examples.vitals[0]
        excess, reason = limits.excess(vitals)
        level = float(vitals.rms) / float(limits.level)
        return Verdict(label, agreement, len(votes), max(distance, excess), level, reason)

    def alarms(self, verdicts: Iterable[Verdict]) -> list[bool]:
        """Return whether the machine is in alarm at each verdict of a model of one class.

        The alarm starts after three suspect recordings in a row. A recording is suspect if it has a
        `reason`, or if its `distance` times its `level` exceeds 1.8, where a factor below 1 counts
        as 1. The alarm starts at once for a dead signal, or for a `level` above 3. The alarm ends
        after three recordings in a row that are `known` and have a `level` below 1.34.

        Args:
            verdicts: The results of `predict` for the recordings of one sensor, oldest first.
        """
        if len(self.classes) > 1:
            raise ValueError(
                f"Alarms need a model of one class; this has {list_names(map(str, self.classes))}. "
                "Train one on the healthy recordings alone."
            )
        return alarm_states(verdicts)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model to a JSON file, which appears whole or not at all.

        The file holds no code. So the features must be `band_features`, `order_features` or
        `jaxlz.featurize`, and the classifier must be one of the kinds that `classifier` makes.
        Any other model can be pickled instead.
        """
        with atomic_write(path) as file:
            file.write(encode_models([self]))

    @classmethod
    def load(cls, path: str | os.PathLike[str], *, channel: str | None = None) -> Self:
        """Read a model that `save` wrote. It gives the same verdicts, and needs no scikit-learn.

        Args:
            path: The model file.
            channel: The sensor whose model to read. It is needed if `jaxlz diagnose` has written
                the models of several sensors into the file.
        """
        models = [cls(**fields) for fields in read_model_fields(path)]
        matches = [model for model in models if channel is None or model.channel == channel]
        if len(matches) != 1:
            names = list_names(repr(model.channel) for model in models)
            raise ValueError(f"The channels of {path} are {names}. Give one as `channel`.")
        return matches[0]

    def __getstate__(self) -> dict[str, Any]:
        return to_plain_state(vars(self))

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        # The dataclass is frozen, so its attributes cannot be assigned one by one.
        vars(self).update(from_plain_state(state))


def load_models(path: str | os.PathLike[str]) -> list[Diagnoser]:
    """Read the model of every sensor in a model file."""
    return [Diagnoser(**fields) for fields in read_model_fields(path)]


def train(
    examples: Examples, model: BaseEstimator | None = None, *, channel: str | None = None
) -> Diagnoser:
    """Train a model on all the examples.

    One class is enough, such as a healthy machine. Verdicts then differ in their `distance`,
    `level` and `reason`, from which `Diagnoser.alarms` raises alarms.

    Args:
        examples: The labelled windows, from `extract`.
        model: Any scikit-learn classifier, of which a copy is fitted. The default is
            `classifier()`, or `classifier(standardize=False)` for `order_features`. With one class
            no classifier is fitted, and `model` is ignored.
        channel: The name of the sensor, for the model to remember.
    """
    if len(examples.classes) > 1:
        fitted = fit_classifier(model, examples)
    elif len(examples.labels) >= _FEWEST_WINDOWS_OF_ONE_CLASS:
        fitted = constant_classifier(examples.classes[0])
    else:
        raise ValueError(
            f"There is one class, and its {len(examples.labels)} windows do not show how much it "
            f"varies. Give at least {_FEWEST_WINDOWS_OF_ONE_CLASS}, or "
            f"{shorter_window_advice(examples)}."
        )
    return Diagnoser(
        classifier=fitted,
        features=examples.features,
        window=examples.window,
        revolutions=examples.revolutions,
        rate=examples.rate,
        novelty=fit_novelty(examples),
        limits=_fit_class_limits(examples),
        channel=channel,
    )


def _fit_class_limits(examples: Examples) -> dict[str, Limits] | None:
    """Return the limits of each class, or None if the vitals of some recording are missing.

    `_limits` defines vitals and limits. Vitals can be missing from examples that were made or
    changed without `extract`.
    """
    vitals = examples.vitals or {}
    vitals_by_class = collections.defaultdict(list)
    pairs = zip(examples.labels.tolist(), examples.recordings.tolist(), strict=True)
    for label, recording in dict.fromkeys(pairs):
        if recording not in vitals:
            return None
        vitals_by_class[label].append(vitals[recording])
    return fit_limits(vitals_by_class)
