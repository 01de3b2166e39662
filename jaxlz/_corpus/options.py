"""The options that decide what a table holds, checked and as its metadata records them."""

import dataclasses
import functools
import json
import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np

from jaxlz._featurize.plan import Measures, Plan, by_name, draws
from jaxlz._featurize.windows import Windowing
from jaxlz.io import read
from jaxlz.io._open_file import ReadOptions

# Any later option of `read` is recorded only where it is used.
_ALWAYS_RECORDED = (
    "rate axis time_column max_bytes delimiter decimal encoding header skip_rows missing "
    "skip_blank_rows"
)
_TAKEN_BY = {
    "threshold": ("lzc", "lzc_strict"),
    "threshold_window": ("lzc_median", "lzc_median_strict"),
}


@dataclasses.dataclass(frozen=True)
class Options:
    """`parameters` and `reading` are plain data. The latter holds keywords of `io.read`."""

    plan: Plan
    windowing: Windowing
    channels: list[str | int]
    parameters: dict[str, Any]
    reading: dict[str, Any]

    @classmethod
    def checked(
        cls,
        measures: Measures,
        thresholds: dict[str, Any],
        features: dict[str, Any],
        windows: dict[str, Any],
        channels: str | int | Iterable[str | int] | None,
        events: bool | str | os.PathLike[str] | None,
        reading: dict[str, Any],
    ) -> Self:
        """`features` are the other arguments of `Plan`, and `windows` those of `Windowing`."""
        named = dict(by_name(measures))
        thresholds = {option: value for option, value in thresholds.items() if value is not None}
        for option, value in thresholds.items():
            if not (cut := named.keys() & set(names := _TAKEN_BY[option])):
                flag = option.replace("_", "-")
                raise ValueError(f"--{flag} needs --measure {names[0]} or --measure {names[1]}.")
            named |= {name: functools.partial(named[name], **{option: value}) for name in cut}
        plan = Plan.checked(named, **features)
        windowing = Windowing.checked(plan, **windows)

        used = ["m", "c", "tau"]
        if features["surrogate"] or any(map(draws, named.values())):
            used += ["surrogate", "copies", "seed"]
        used += ["scales", "composite"] if features["scales"] else ["levels"]
        parameters = {"measures": list(named)} | {name: features[name] for name in used}
        if isinstance(measures, Mapping):
            parameters["definitions"] = {name: _definition(f) for name, f in measures.items()}
        parameters |= thresholds | windowing.filters.used
        if events:
            parameters["events"] = events is True or os.fspath(events)
        parameters["window"] = windowing.window and str(windowing.window)
        parameters["step"] = windowing.step and str(windowing.step)
        parameters["ignore_gaps"] = bool(windowing.ignore_gaps)

        keys: Any = [] if channels is None else channels
        keys = list(keys) if isinstance(keys, Iterable) and not isinstance(keys, str) else [keys]
        return cls(plan, windowing, _plain(keys), _plain(parameters), _checked_reading(reading))

    @property
    def has_events(self) -> bool:
        return "events" in self.parameters

    @property
    def events_file(self) -> Path | None:
        """The one that the user named, if any."""
        name = self.parameters.get("events")
        return Path(name) if isinstance(name, str) else None


def _checked_reading(given: dict[str, Any]) -> dict[str, Any]:
    defaults = _plain(read.__kwdefaults__)
    if unknown := given.keys() - defaults.keys():
        raise TypeError(f"Neither featurize_files nor io.read has the option {min(unknown)!r}.")
    reading = defaults | _plain(given)
    ReadOptions(**reading)
    always = _ALWAYS_RECORDED.split()
    return {k: value for k, value in reading.items() if k in always or value != defaults[k]}


def _definition(measure: Callable[..., Any]) -> dict[str, Any]:
    if isinstance(measure, functools.partial):
        return _definition(measure.func) | measure.keywords
    return {"function": measure.__name__}


def _plain(value: Any) -> Any:
    """As it comes back from JSON."""

    def simpler(other: Any) -> Any:
        return sorted(other) if isinstance(other, set | frozenset) else np.asarray(other).tolist()

    return json.loads(json.dumps(value, default=simpler))
