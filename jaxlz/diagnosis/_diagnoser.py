"""A trained model that labels whole recordings."""

from __future__ import annotations

import collections
import dataclasses
import math
import os
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Self

from jaxlz._support.atomic import atomic_write
from jaxlz._support.rates import common_rate
from jaxlz._support.wording import listing
from jaxlz.diagnosis import _model_file
from jaxlz.diagnosis._classifiers import fit
from jaxlz.diagnosis._examples import Examples, examples_of, shorter_window
from jaxlz.diagnosis._frozen import FrozenClassifier
from jaxlz.diagnosis._limits import Limits, fit_limits
from jaxlz.diagnosis._methods import FeatureFunction
from jaxlz.diagnosis._novelty import Novelty
from jaxlz.diagnosis._runs import Labelled
from jaxlz.diagnosis._verdict import Verdict, alarms

if TYPE_CHECKING:
    from sklearn.base import BaseEstimator

_FEWEST_WINDOWS_OF_ONE_CLASS = 8


@dataclasses.dataclass(frozen=True)
class Diagnoser:
    """A trained model, as `train` and `Diagnoser.load` return it.

    Attributes:
        classifier: gives each window a class.
        features: the function from windows to what the classifier takes.
        window: the length of a window in samples, or None if it is in `revolutions`.
        revolutions: the length of a window in turns of the shaft, or None.
        rate: the sampling rate of the training recordings, if it was known.
        channel: the sensor that it was trained on, if that was named.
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
        """The classes that it was trained on, sorted."""
        return tuple(self.classifier.classes_.tolist())

    def predict(self, recording: Any) -> Verdict:
        """Give a recording the class of most of its windows, and its distance from them all.

        Args:
            recording: an array `(time,)`, a channel from `jaxlz.io`, or a `Run`, which a model
                with `revolutions` needs for the speed. It is at least one window long; windows
                that hold NaN or infinity do not vote. Another rate than the model's is refused,
                and an unknown one is taken to be the same.
        """
        run = Labelled.of("unknown class", recording)
        common_rate([("the training recordings", self.rate), (run.name, run.rate)])
        run = dataclasses.replace(run, rate=run.rate or self.rate)
        new = examples_of([run], self.features, self.window, self.revolutions, is_trained=True)
        votes = self.classifier.predict(new.values).tolist()
        [(label, count)] = collections.Counter(votes).most_common(1)
        distance = self.novelty.distance(new.values) if self.novelty else math.nan
        if not self.limits or not new.vitals:
            return Verdict(label, count / len(votes), len(votes), distance)
        limits, vitals = self.limits[label], new.vitals[0]
        excess, reason = limits.excess(vitals)
        level = float(vitals.rms) / float(limits.level)
        return Verdict(label, count / len(votes), len(votes), max(distance, excess), level, reason)

    def alarms(self, verdicts: Iterable[Verdict]) -> list[bool]:
        """For a model of one class, whether the machine is in alarm at each of its `verdicts`.

        Give those of one sensor, oldest first. The alarm comes on with a change that lasts three
        recordings, and at once for a dead signal or three times the healthy level. Three known
        recordings near that level end it.
        """
        if len(self.classes) > 1:
            raise ValueError(
                f"Alarms need a model of one class; this has {listing(map(str, self.classes))}. "
                "Train one on the healthy recordings alone."
            )
        return list(alarms(verdicts))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it to a JSON file, which appears whole or not at all.

        The file holds no code. So the features must be `band_features`, `order_features` or
        `jaxlz.featurize`, and the classifier one of the kinds of `classifier`.
        """
        with atomic_write(path) as file:
            file.write(_model_file.encode_models([self]))

    @classmethod
    def load(cls, path: str | os.PathLike[str], *, channel: str | None = None) -> Self:
        """Read what `save` wrote. The model gives the same verdicts, and needs no scikit-learn.

        The command writes a model for each `--channel` into one file. `channel` chooses one.
        """
        models = [cls(**fields) for fields in _model_file.decode(path)]
        chosen = [model for model in models if channel in (None, model.channel)]
        if len(chosen) != 1:
            names = listing(repr(model.channel) for model in models)
            raise ValueError(f"The channels of {path} are {names}. Give one as `channel`.")
        return chosen[0]


def load_models(path: str | os.PathLike[str]) -> list[Diagnoser]:
    """Read the model of every sensor in a model file."""
    return [Diagnoser(**fields) for fields in _model_file.decode(path)]


def train(
    examples: Examples, model: BaseEstimator | None = None, *, channel: str | None = None
) -> Diagnoser:
    """Fit a copy of any scikit-learn classifier, by default `classifier()`, on all `examples`.

    One class is enough, such as a healthy machine. Verdicts then differ in their `distance` and
    `level`, from which come `Diagnoser.alarms`. The model remembers the name of its `channel`.
    """
    if len(examples.classes) > 1:
        fitted = fit(model, examples)
    elif len(examples.labels) >= _FEWEST_WINDOWS_OF_ONE_CLASS:
        fitted = FrozenClassifier.always(*examples.classes)
    else:
        raise ValueError(
            f"There is one class, and its {len(examples.labels)} windows do not show how much it "
            f"varies. Give at least {_FEWEST_WINDOWS_OF_ONE_CLASS}{shorter_window(examples)}."
        )
    window, revolutions, rate = examples.window, examples.revolutions, examples.rate
    novelty, limits = Novelty.fit(examples), _limits(examples)
    return Diagnoser(fitted, examples.features, window, revolutions, rate, novelty, limits, channel)


def _limits(examples: Examples) -> dict[str, Limits] | None:
    members = collections.defaultdict(list)
    vitals = examples.vitals or {}  # Examples that were made by hand have none.
    owners = zip(examples.labels.tolist(), examples.recordings.tolist(), strict=True)
    for label, recording in dict.fromkeys(owners):
        if recording not in vitals:
            return None
        members[label].append(vitals[recording])
    return fit_limits(members)
