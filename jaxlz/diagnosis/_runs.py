"""Describe a recording together with its sampling rate, shaft speed and unit, and check it."""

from __future__ import annotations

import dataclasses
import math
import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import jax
import numpy as np

from jaxlz._rows.inputs import as_samples
from jaxlz._support.options import option
from jaxlz._support.rates import rates_differ


@dataclasses.dataclass(frozen=True, eq=False)
class Run:
    """A recording with what is known about how it was made.

    Every function in `jaxlz.diagnosis` that takes a recording also takes a `Run`.

    Attributes:
        samples: An array `(time,)`, or a channel from `jaxlz.io`.
        rate: The sampling rate in Hz. The default is the channel's rate, if it has one.
        rpm: The speed of the shaft, which may be off by a few percent.
        unit: The name of the physical bearing or subject.
    """

    samples: Any = dataclasses.field(repr=False)
    _: dataclasses.KW_ONLY
    rate: float | None = None
    rpm: float | None = None
    unit: str | None = None

    def __post_init__(self) -> None:
        check_optional_positive("rate", self.rate)
        check_optional_positive("rpm", self.rpm)


@dataclasses.dataclass(frozen=True, eq=False)
class LabelledRun:
    """A `Run` that has been checked, with its class and a name for messages.

    `samples` has the shape `(time,)` and can be sliced by position.
    """

    label: str
    name: str
    samples: Any
    rate: float | None
    rpm: float | None
    unit: str | None

    @property
    def segments(self) -> Iterable[slice]:
        """The ranges of samples that were recorded without a gap in time."""
        return getattr(self.samples, "segments", [slice(0, self.samples.shape[0])])

    @property
    def longest_segment(self) -> int:
        """The number of samples in the longest of `segments`."""
        return max((segment.stop - segment.start for segment in self.segments), default=0)

    def samples_in(self, revolutions: int) -> int:
        """Return the length of `revolutions` turns of the shaft in whole samples, at least 1."""
        if self.rpm is None:
            raise ValueError(
                f"{self.name} has no shaft speed. Give it with {option('rpm')}, a list or a Run."
            )
        if self.rate is None:
            raise ValueError(
                f"{self.name} states no sampling rate. "
                f"Give it with {option('rate')}, a list or a Run."
            )
        return max(round(revolutions * 60 * self.rate / float(self.rpm)), 1)


def label_run(
    label: str, recording: Any, *, rate: float | None = None, rpm: float | None = None
) -> LabelledRun:
    """Check a recording or a `Run`, and attach its class.

    `rate` and `rpm` are used only where a `Run` does not have its own.
    """
    run = recording if isinstance(recording, Run) else Run(recording)
    run = dataclasses.replace(run, rate=run.rate or rate, rpm=run.rpm or rpm)
    samples = run.samples
    if not _can_slice_in_place(samples):
        samples = np.asarray(as_samples(samples))
    name = str(getattr(samples, "name", None) or f"A recording of {label!r}")
    if len(samples.shape) != 1:
        raise ValueError(
            f"A recording of {label!r} has shape {samples.shape}, not (time,). Give each "
            "class a list of recordings, even of one, with one channel each."
        )

    stated_rate = getattr(samples, "rate", None)
    if rates_differ(stated_rate, run.rate):
        raise ValueError(
            f"{name} states a rate of {stated_rate:g} Hz, but was given {run.rate:g} Hz. "
            "Leave the rate out, or correct it."
        )
    known_rate = stated_rate or run.rate
    return LabelledRun(
        label=label,
        name=name,
        samples=samples,
        rate=float(known_rate) if known_rate else None,
        rpm=run.rpm,
        unit=None if run.unit is None else str(run.unit),
    )


def label_runs(recordings: Mapping[str, Iterable[Any]]) -> list[LabelledRun]:
    """Check `{class: [recording, ...]}`, and return all its recordings, class after class."""
    if not isinstance(recordings, Mapping) or not recordings:
        raise ValueError("recordings must be a dict {class: [recording, ...]} that is not empty.")
    runs = []
    for label, members in recordings.items():
        if not isinstance(members, Iterable):
            members = [members]
        class_runs = [label_run(label, member) for member in members]
        if not class_runs:
            raise ValueError(f"{label!r} has no recordings. Add some, or leave the class out.")
        runs += class_runs
    # The labels go into one array, where NumPy would turn numbers beside strings into strings.
    is_string = [type(label) is str for label in recordings]
    if any(is_string) and not all(is_string):
        raise TypeError(f"Name all classes with strings; got {list(recordings)}.")
    return runs


def is_positive_number(value: Any) -> bool:
    """Return whether `value` is a real number that is above 0 and finite."""
    return isinstance(value, numbers.Real) and 0 < value < math.inf  # type: ignore[operator]


def check_optional_positive(name: str, value: Any) -> None:
    """Refuse a `value` that is neither None nor a positive, finite number."""
    if value is not None and not is_positive_number(value):
        raise ValueError(f"{name} must be a positive number; got {value!r}.")


def _can_slice_in_place(recording: Any) -> bool:
    """Return whether windows can be sliced from a recording without converting all of it first.

    That lets a channel stay in its file. JAX arrays are converted, and so are pandas objects, which
    may take the bounds of a slice for index labels.
    """
    must_convert = isinstance(recording, jax.Array) or hasattr(recording, "iloc")
    return hasattr(recording, "shape") and not must_convert
