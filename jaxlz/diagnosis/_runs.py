"""A recording, with what is known about how it was made."""

import dataclasses
import math
import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import jax
import numpy as np

from jaxlz._rows.inputs import as_samples
from jaxlz._support.rates import rates_differ


@dataclasses.dataclass(frozen=True, eq=False)
class Run:
    """A recording with its circumstances. It goes wherever a bare recording does.

    Attributes:
        samples: an array `(time,)`, or a channel from `jaxlz.io`.
        rate: samples per second. By default that of the channel, if it has one.
        rpm: the speed of the shaft. It may be off by a few percent.
        unit: the name of the physical bearing or subject.
    """

    samples: Any = dataclasses.field(repr=False)
    _: dataclasses.KW_ONLY
    rate: float | None = None
    rpm: float | None = None
    unit: str | None = None

    def __post_init__(self) -> None:
        for name, value in (("rate", self.rate), ("rpm", self.rpm)):
            if value is not None and not (isinstance(value, numbers.Real) and 0 < value < math.inf):
                raise ValueError(f"{name} must be a positive number; got {value!r}.")


@dataclasses.dataclass(frozen=True, eq=False)
class Labelled:
    """A `Run` that has been checked, with its class and a name for messages."""

    label: str
    name: str
    samples: Any
    rate: float | None
    rpm: float | None
    unit: str | None

    @classmethod
    def of(cls, label: str, recording: Any, **given: Any) -> "Labelled":
        """`given` are fields of the `Run`, for where it has none."""
        run = recording if isinstance(recording, Run) else Run(recording)
        run = dataclasses.replace(run, **{k: v for k, v in given.items() if not getattr(run, k)})
        samples = run.samples if _can_stay(run.samples) else np.asarray(as_samples(run.samples))
        name = str(getattr(samples, "name", None) or f"A recording of {label!r}")
        if len(samples.shape) != 1:
            raise ValueError(
                f"A recording of {label!r} has shape {samples.shape}, not (time,). Give each "
                "class a list of recordings, even of one, with one channel each."
            )
        stated = getattr(samples, "rate", None)
        if rates_differ(stated, run.rate):
            raise ValueError(
                f"{name} states a rate of {stated:g} Hz, but was given {run.rate:g} Hz. "
                "Leave the rate out, or correct it."
            )
        rate = stated or run.rate
        unit = None if run.unit is None else str(run.unit)
        return cls(label, name, samples, float(rate) if rate else None, run.rpm, unit)

    @property
    def stretches(self) -> Iterable[slice]:
        """The parts that were recorded without a gap in time."""
        return getattr(self.samples, "segments", [slice(0, self.samples.shape[0])])

    @property
    def longest_stretch(self) -> int:
        return max((part.stop - part.start for part in self.stretches), default=0)

    def samples_in(self, revolutions: int) -> int:
        if self.rpm is None:
            raise ValueError(
                f"{self.name} has no shaft speed. Give it with --rpm, a list or a Run."
            )
        if self.rate is None:
            raise ValueError(
                f"{self.name} states no sampling rate. Give it with --rate, a list or a Run."
            )
        return max(round(revolutions * 60 * self.rate / float(self.rpm)), 1)


def by_class(recordings: Mapping[str, Iterable[Any]]) -> dict[str, list[Labelled]]:
    if not isinstance(recordings, Mapping) or not recordings:
        raise ValueError("recordings must be a dict {class: [recording, ...]} that is not empty.")
    classes = {}
    for label, members in recordings.items():
        several = members if isinstance(members, Iterable) else [members]
        classes[label] = [Labelled.of(label, member) for member in several]
        if not classes[label]:
            raise ValueError(f"{label!r} has no recordings. Add some, or leave the class out.")
    if len({type(label) is str for label in classes}) > 1:
        raise TypeError(f"Name all classes with strings; got {list(classes)}.")
    return classes


def _can_stay(recording: Any) -> bool:
    """Whether plain slices read it well, wherever it is. Pandas may take a slice for labels."""
    converted = isinstance(recording, jax.Array) or hasattr(recording, "iloc")
    return hasattr(recording, "shape") and not converted
