"""The features of a job: every measure, applied to every component of a window."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any, Self, TypeAlias

import numpy as np

from jaxlz._measures.lookup import row_function_of
from jaxlz._measures.shuffle import SurrogateNormalized
from jaxlz._measures.surrogates import Surrogates
from jaxlz._pipeline.across_channels import ChannelsAcross, ChannelsNormalized, EachChannel
from jaxlz._rows import checks, inputs, placement
from jaxlz._rows.function import Randomized, RowFunction
from jaxlz._scales.across import Across, Decomposition

Measure: TypeAlias = Callable[..., Any]
"""A public measure such as `jaxlz.lzc`, or a `functools.partial` of one."""

# The number of surrogates if `copies` is not given, which is that of `shuffle_normalized`.
_DEFAULT_COPIES = 10


@dataclasses.dataclass(frozen=True)
class FeatureSet:
    """The computations that give the features of a window, and the names of those features.

    Attributes:
        functions: One computation for each measure. It gives a value for each component.
        names: The name of each feature, such as `lzc_1_0`, in the order of `functions`.
    """

    functions: list[RowFunction]
    names: list[str]

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Unpickle. In a stream that jaxlz 0.1.0 pickled, the functions are called `kernels`."""
        functions = state.get("functions") or state["kernels"]
        vars(self).update(functions=functions, names=state["names"])

    @classmethod
    def build(
        cls,
        measures: Mapping[str, Measure],
        decomposition: Decomposition,
        shared_options: Mapping[str, Any],
        seed: int,
    ) -> Self:
        """Build the features of named measures.

        Args:
            measures: The function behind each measure's name.
            decomposition: The components or time scales that each measure is applied to.
            shared_options: `m`, `c` and `tau`, and `surrogate` and `copies` if they were given. A
                measure gets those that it takes and does not set itself.
            seed: The seed from which surrogates are drawn.
        """
        functions = {
            name: _build_function(name, measure, decomposition, shared_options, seed)
            for name, measure in measures.items()
        }
        joint = [name for name, function in functions.items() if _joins_channels(function)]
        separate = [name for name in functions if name not in joint]
        if joint and separate:
            raise ValueError(
                f"{joint[0]} gives one value for all channels, and {separate[0]} one for each, so "
                "they do not fit in one table. Compute them one after the other."
            )
        names = [f"{name}_{label}" for name in measures for label in decomposition.labels()]
        return cls(list(functions.values()), names)

    @property
    def across_channels(self) -> bool:
        """Whether a window spans all channels, instead of each channel having its own."""
        return _joins_channels(self.functions[0])

    @property
    def window_axes(self) -> int:
        """The number of axes in a window: 2 if a window spans all channels, and otherwise 1."""
        return self.functions[0].row_axes

    @functools.cached_property
    def most_demanding(self) -> RowFunction:
        """The function that needs the longest windows."""
        return max(self.functions, key=lambda function: function.min_length)

    @functools.cached_property
    def min_length(self) -> int:
        """The number of samples in the shortest window that has all features."""
        return self.most_demanding.min_length

    @functools.cached_property
    def memory_factor(self) -> int:
        """How many arrays of a window's size are held while that window is measured."""
        return self.functions[0].memory_factor

    @property
    def uses_surrogates(self) -> bool:
        """Whether any feature is a ratio to surrogates, which makes it several times as slow."""
        return any(isinstance(function, Randomized) for function in self.functions)

    @property
    def dtype(self) -> np.dtype:
        """The type of the values, which follows JAX's current precision."""
        return np.dtype(np.float64 if placement.has_x64() else np.float32)

    def allocate(self, shape: tuple[int, ...]) -> np.ndarray:
        """Return an uninitialised array `(*shape, features)` for values."""
        return np.empty((*shape, len(self.names)), self.dtype)

    def check_shape(self, shape: tuple[int, ...], axis: int, window: int | None) -> None:
        """Refuse samples that cannot be measured, whole or in windows of `window` samples.

        `shape` is that of the samples, and `axis` their time axis, counted from the start.
        """
        other_axes = inputs.batch_shape(shape, axis)
        channels = other_axes[-1] if other_axes else 0
        if self.across_channels and not channels:
            raise ValueError(
                "A measure across channels needs samples (..., channels, n), with at least one "
                f"channel; got shape {shape}. Join channels with `np.stack`."
            )
        if window is None:
            self.most_demanding.check_width(shape, axis)
        if self.across_channels:
            checks.require_max_joined_length(channels, window or shape[axis])


def draws_surrogates(measure: Measure) -> bool:
    """Return whether a measure divides by surrogates of its own, as signal diversity does."""
    return "surrogate" in inspect.signature(measure).parameters


def _joins_channels(function: RowFunction) -> bool:
    return function.row_axes == 2


def _build_function(
    name: str,
    measure: Measure,
    decomposition: Decomposition,
    shared_options: Mapping[str, Any],
    seed: int,
) -> RowFunction:
    """Return the computation of one measure on every component, divided by surrogates if asked."""
    function = _computation_behind(name, measure, shared_options, seed)
    joins_channels = _joins_channels(function)
    on_each_component = ChannelsAcross if joins_channels else Across
    function = on_each_component(decomposition, function)
    if "surrogate" not in shared_options or draws_surrogates(measure):
        return function

    copies = shared_options.get("copies", _DEFAULT_COPIES)
    surrogates = Surrogates.checked(shared_options["surrogate"], copies)
    divided_by_surrogates = ChannelsNormalized if joins_channels else SurrogateNormalized
    return divided_by_surrogates(function, surrogates, seed=seed)


def _computation_behind(
    name: str, measure: Measure, shared_options: Mapping[str, Any], seed: int
) -> RowFunction:
    """Return the row function that a public measure would evaluate, with its options checked."""
    function = row_function_of(measure, {}, shared_options, across_channels=True)
    if function is None:
        raise TypeError(
            f"The measure {name!r} must be one of jaxlz's measures of samples, such as lzc, or a "
            f"functools.partial of one; got {measure!r}. `sliding` takes any function, and "
            "`surrogate` does the work of shuffle_normalized."
        )
    if isinstance(function, Randomized):
        function = dataclasses.replace(function, seed=seed)
    if not _joins_channels(function):
        return function
    channel_axis = inspect.signature(measure).parameters["channel_axis"].default
    if channel_axis is None:
        return EachChannel(function)
    if channel_axis != -2:
        raise TypeError("In featurize, channels lie along the last axis besides time.")
    return function
