"""A trained model that labels whole recordings."""

from __future__ import annotations

import collections
import dataclasses
import math
import os
from typing import TYPE_CHECKING, Any, NamedTuple, Self

from jaxlz._support.atomic import atomic_write
from jaxlz.diagnosis import _model_file
from jaxlz.diagnosis._classifiers import fit
from jaxlz.diagnosis._examples import Examples, examples_of
from jaxlz.diagnosis._frozen import FrozenClassifier
from jaxlz.diagnosis._methods import FeatureFunction
from jaxlz.diagnosis._novelty import Novelty
from jaxlz.diagnosis._runs import Labelled, check_rate

if TYPE_CHECKING:
    from sklearn.base import BaseEstimator

_FEWEST_WINDOWS_OF_ONE_CLASS = 8


class _Vote(NamedTuple):
    label: str
    agreement: float
    windows: int


class Verdict(_Vote):
    """The class of a recording. As a tuple it is `(label, agreement, windows)`.

    Attributes:
        label: the class that most of its windows got; in a tie, the one that came first.
        agreement: the share of its windows that got that class. It is not a probability.
        windows: how many windows voted.
        distance: how far it lies from the training data, where 1 is the threshold. It is NaN for
            a model that was pickled by jaxlz 0.1, which kept nothing to measure it by.
        known: false if `distance` is above 1. The recording then resembles no class, and `label`
            is only the best of bad choices.
    """

    distance: float = math.nan

    def __new__(
        cls, label: str, agreement: float, windows: int, distance: float = math.nan
    ) -> Self:
        verdict = super().__new__(cls, label, agreement, windows)
        verdict.distance = distance
        return verdict

    @property
    def known(self) -> bool:
        return not self.distance > 1

    def _replace(self, **changes: Any) -> Self:  # type: ignore[override]
        return type(self)(**{**self._asdict(), "distance": self.distance, **changes})

    def __repr__(self) -> str:
        return f"{super().__repr__()[:-1]}, distance={self.distance:.2f}, known={self.known})"


@dataclasses.dataclass(frozen=True)
class Diagnoser:
    """A trained model, as `train` and `Diagnoser.load` return it.

    Attributes:
        classifier: gives each window a class.
        features: the function from windows to what the classifier takes.
        window: the length of a window in samples, or None if it is in `revolutions`.
        revolutions: the length of a window in turns of the shaft, or None.
        rate: the sampling rate of the training recordings, if it was known.
    """

    classifier: BaseEstimator
    features: FeatureFunction
    window: int | None
    revolutions: int | None = None
    rate: float | None = None
    novelty: Novelty | None = dataclasses.field(default=None, repr=False)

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
        check_rate(run.name, run.rate, "the training recordings", self.rate)
        run = dataclasses.replace(run, rate=run.rate or self.rate)
        new = examples_of([run], self.features, self.window, self.revolutions)
        votes = self.classifier.predict(new.values).tolist()
        [(label, count)] = collections.Counter(votes).most_common(1)
        distance = self.novelty.distance(new.values) if self.novelty else math.nan
        return Verdict(label, count / len(votes), len(votes), distance)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it to a JSON file, which appears whole or not at all.

        The file holds no code. So the features must be `band_features`, `order_features` or
        `jaxlz.featurize`, and the classifier one of the kinds of `classifier`.
        """
        with atomic_write(path) as file:
            file.write(self._as_json())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read what `save` wrote. The model gives the same verdicts, and needs no scikit-learn."""
        return cls(**_model_file.decode(path))

    def _as_json(self) -> bytes:
        # Not `vars`: an old pickle lacks the newer fields, which then have their defaults.
        return _model_file.encode({f.name: getattr(self, f.name) for f in dataclasses.fields(self)})


def train(examples: Examples, model: BaseEstimator | None = None) -> Diagnoser:
    """Fit a copy of any scikit-learn classifier, by default `classifier()`, on all `examples`.

    One class is enough, such as a healthy machine. Verdicts then differ only in their `distance`.
    """
    if len(examples.classes) > 1:
        fitted = fit(model, examples)
    elif len(examples.labels) >= _FEWEST_WINDOWS_OF_ONE_CLASS:
        fitted = FrozenClassifier.always(*examples.classes)
    else:
        raise ValueError(
            f"There is one class, and its {len(examples.labels)} windows do not show how much it "
            f"varies. Give at least {_FEWEST_WINDOWS_OF_ONE_CLASS}, or choose a shorter window."
        )
    window, revolutions, rate = examples.window, examples.revolutions, examples.rate
    return Diagnoser(fitted, examples.features, window, revolutions, rate, Novelty.fit(examples))
