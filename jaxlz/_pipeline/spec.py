"""The specification of a job: every option of the pipeline, checked in one place.

`docs/contributing.md` has the steps for adding an option.
"""

import dataclasses
import functools
import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from jaxlz._measures.catalog import MEASURES
from jaxlz._pipeline.feature_set import FeatureSet, Measure, draws_surrogates
from jaxlz._pipeline.filters import Filters
from jaxlz._rows import checks
from jaxlz._scales.across import Decomposition
from jaxlz._scales.block_means import Multiscale
from jaxlz._scales.hierarchy import Hierarchy
from jaxlz._support.extent import Extent
from jaxlz._support.hertz import check_hertz
from jaxlz._support.options import option
from jaxlz.io import read
from jaxlz.io._open_file import ReadOptions

Measures: TypeAlias = str | Iterable[str] | Mapping[str, Measure]

# A larger seed would give another key with `jax_enable_x64` than without it.
_MAX_SEED = 2**31 - 1

# The named measures that each of the threshold options applies to.
_MEASURES_WITH_OPTION = {
    "threshold": ("lzc", "lzc_strict"),
    "threshold_window": ("lzc_median", "lzc_median_strict"),
}

# A table always records these keywords of `io.read`. It records any other keyword only where it
# is used, so that a new keyword does not keep an existing folder from being resumed.
_ALWAYS_RECORDED_READING = (
    "rate",
    "axis",
    "time_column",
    "max_bytes",
    "delimiter",
    "decimal",
    "encoding",
    "header",
    "skip_rows",
    "missing",
    "skip_blank_rows",
)


@dataclasses.dataclass(kw_only=True, eq=False)
class Spec:
    """The options of one job. Making a `Spec` checks all that can be checked without samples.

    The fields are the keywords of `featurize` and `featurize_files`, which document them. `reading`
    holds the keywords that `featurize_files` passes on to `io.read`. For files, `rate` and `axis`
    are among those keywords, and the fields of the same names keep their defaults.

    A stream that was pickled by jaxlz 0.3 or earlier has only its finished `FeatureSet`, and gives
    that as `measures`.

    Attributes:
        features: The computations that give each window's features, and the features' names.
        filters: The filters that are applied before windows are cut.
        window_extent: `window` as a number of samples or a duration, or None without a window.
        step_extent: `step` in the same form, or None if it was not given.
        channels: The names or positions that were given, as a list. An empty list means all.
        read_keywords: The keywords for `io.read` as plain data, which a table records.
    """

    # These options choose the features of each window.
    measures: Measures | FeatureSet = ("bt_delzc",)
    m: int = 4
    c: int = 4
    tau: int = 2
    threshold: float | None = None
    threshold_window: int | None = None
    levels: int = 3
    scales: int | None = None
    composite: bool = False
    surrogate: str | None = None
    copies: int | None = None
    seed: int = 0

    # These options place the windows.
    axis: int = -1
    rate: float | None = None
    window: int | str | None = None
    step: int | str | None = None
    ignore_gaps: bool = False

    # These options filter the samples first.
    band: tuple[float | None, float | None] | None = None
    notch: float | None = None
    resample: float | None = None

    # These options say how files are read.
    channels: Any = None
    events: bool | str | os.PathLike[str] | None = None
    reading: Mapping[str, Any] = dataclasses.field(default_factory=dict)

    def __post_init__(self) -> None:
        # Collections are copied, because the caller may change one later or pass an iterator.
        self.measures = _copy_of_measures(self.measures)
        self.channels = _list_of_channels(self.channels)

        self.features = self._build_features()
        self.filters = Filters.checked(band=self.band, notch=self.notch, resample=self.resample)
        self.window_extent = _parse_extent("window", self.window)
        self.step_extent = _parse_extent("step", self.step)
        self._check_window()
        self.rate = check_hertz(option("rate", quoted=False), self.rate)
        self.read_keywords = _check_reading(self.reading)

    @property
    def events_file(self) -> Path | None:
        """The file of events that the user named, if any."""
        if self.events is True or not self.events:
            return None
        return Path(self.events)

    def options(self) -> dict[str, Any]:
        """Return the keywords that make this spec again."""
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def parameters(self) -> dict[str, Any]:
        """Return the options that decide a table's values, as the table's metadata records them.

        A folder is resumed only if these are equal. An option is therefore left out while it is not
        used, so that folders from before the option existed can still be resumed.
        """
        named = self._named_measures()
        recorded: dict[str, Any] = {"measures": list(named)}
        recorded.update(m=self.m, c=self.c, tau=self.tau)
        if self.surrogate or any(map(draws_surrogates, named.values())):
            recorded.update(surrogate=self.surrogate, copies=self.copies, seed=self.seed)
        if self.scales:
            recorded.update(scales=self.scales, composite=self.composite)
        else:
            recorded.update(levels=self.levels)
        if isinstance(self.measures, Mapping):
            recorded["definitions"] = {
                name: _definition_of(measure) for name, measure in self.measures.items()
            }
        recorded.update(self._thresholds())
        recorded.update(self.filters.options_in_use())
        if self.events:
            recorded["events"] = True if self.events is True else os.fspath(self.events)
        recorded["window"] = str(self.window_extent) if self.window_extent else None
        recorded["step"] = str(self.step_extent) if self.step_extent else None
        recorded["ignore_gaps"] = bool(self.ignore_gaps)
        return _as_json_data(recorded)

    def _build_features(self) -> FeatureSet:
        """Check the options of the measures, and build the computation that they describe."""
        if isinstance(self.measures, FeatureSet):
            return self.measures
        named = self._named_measures()
        decomposition = self._decomposition()
        shared_options: dict[str, Any] = {
            "m": checks.integer("m", self.m),
            "c": checks.integer("c", self.c),
            "tau": checks.integer("tau", self.tau),
        }
        seed = checks.integer("seed", self.seed, least=0, most=_MAX_SEED)
        if self.surrogate is not None:
            shared_options["surrogate"] = self.surrogate
        if self.copies is not None:
            shared_options["copies"] = self.copies
        features = FeatureSet.build(named, decomposition, shared_options, seed)

        has_copies_alone = self.copies is not None and self.surrogate is None
        if has_copies_alone and not any(map(draws_surrogates, named.values())):
            raise ValueError(
                f"{option('copies', quoted=False)} needs a surrogate. "
                f"Give {option('surrogate', 'shuffle')} or {option('surrogate', 'phase')}."
            )
        return features

    def _named_measures(self) -> dict[str, Measure]:
        """Return the function behind each measure's name, with any threshold option applied."""
        assert not isinstance(self.measures, FeatureSet)
        if isinstance(self.measures, Mapping):
            named = dict(self.measures)
        else:
            named = _look_up_measures(list(self.measures))
        if not named:
            raise ValueError("measures is empty; name at least one, such as 'bt_delzc'.")

        for keyword, value in self._thresholds().items():
            first, second = _MEASURES_WITH_OPTION[keyword]
            affected = named.keys() & {first, second}
            if not affected:
                raise ValueError(
                    f"{option(keyword)} needs {option('measures', first)} or "
                    f"{option('measures', second)}."
                )
            for name in affected:
                named[name] = functools.partial(named[name], **{keyword: value})
        return named

    def _thresholds(self) -> dict[str, Any]:
        """Return the threshold options that were given."""
        values = {keyword: getattr(self, keyword) for keyword in _MEASURES_WITH_OPTION}
        return {keyword: value for keyword, value in values.items() if value is not None}

    def _decomposition(self) -> Decomposition:
        """Return the time scales if `scales` was given, and otherwise the hierarchy."""
        if self.scales is not None:
            return Multiscale.checked(self.scales, self.composite)
        if self.composite:
            raise ValueError(f"{option('composite', True, quoted=False)} needs {option('scales')}.")
        return Hierarchy.checked(self.levels)

    def _check_window(self) -> None:
        """Check the window as far as that is possible without knowing a sampling rate."""
        if self.window_extent is None:
            if self.step_extent is not None:
                raise ValueError(
                    f"{option('step')} needs {option('window')}. A step is the distance from one "
                    "window to the next, so it needs a window."
                )
        elif not self.window_extent.unit:
            samples = int(self.window_extent.amount)
            checks.integer("window", samples, most=checks.MAX_LENGTH)
            purpose = f"A window for {self.features.most_demanding.purpose}"
            checks.require_min_length(samples, self.features.min_length, purpose)


def _copy_of_measures(measures: Measures | FeatureSet) -> Measures | FeatureSet:
    """Return a mapping of measures as a dict, and one name or several as a list."""
    if isinstance(measures, FeatureSet):
        return measures
    if isinstance(measures, Mapping):
        return dict(measures)
    return _as_list(measures)


def _list_of_channels(channels: str | int | Iterable[str | int] | None) -> list[str | int]:
    return [] if channels is None else _as_json_data(_as_list(channels))


def _as_list(one_or_several: Any) -> list[Any]:
    """Return the items of a collection, or a list of one item. A string is one item."""
    if isinstance(one_or_several, Iterable) and not isinstance(one_or_several, str):
        return list(one_or_several)
    return [one_or_several]


def _look_up_measures(names: list[str]) -> dict[str, Measure]:
    """Return the function that the catalog has for each name."""
    for name in names:
        checks.choice("A measure", name, MEASURES)
    if len(set(names)) < len(names):
        raise ValueError(f"Name each measure once; got {names}.")
    return {name: MEASURES[name].load() for name in names}


def _parse_extent(keyword: str, value: Any) -> Extent | None:
    """Return a window or a step, given as a number of samples or as text such as "2s"."""
    if value is None:
        return None
    if isinstance(value, str):
        return Extent.parse(value)
    return Extent(checks.integer(keyword, value))


def _check_reading(given: Mapping[str, Any]) -> dict[str, Any]:
    """Check keywords for `io.read`, and return those that a table records, with their defaults."""
    defaults = _as_json_data(read.__kwdefaults__)
    if unknown := given.keys() - defaults.keys():
        raise TypeError(f"Neither featurize_files nor io.read has the option {min(unknown)!r}.")
    keywords = defaults | _as_json_data(dict(given))
    ReadOptions(**keywords)  # This raises if a value is wrong.
    return {
        keyword: value
        for keyword, value in keywords.items()
        if keyword in _ALWAYS_RECORDED_READING or value != defaults[keyword]
    }


def _definition_of(measure: Measure) -> dict[str, Any]:
    """Describe a user's measure by the name of its function and the options that it fixes."""
    if isinstance(measure, functools.partial):
        return _definition_of(measure.func) | measure.keywords
    return {"function": measure.__name__}


def _as_json_data(value: Any) -> Any:
    """Return `value` as it would come back from JSON, so that it can be compared with metadata."""

    def convert(other: Any) -> Any:
        if isinstance(other, set | frozenset):
            return sorted(other)
        return np.asarray(other).tolist()

    return json.loads(json.dumps(value, default=convert))
