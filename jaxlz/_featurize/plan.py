"""Which features to compute: the checked options of `featurize`."""

import dataclasses
import inspect
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np

from jaxlz._featurize.across_channels import ChannelsAcross, ChannelsNormalized, EachChannel
from jaxlz._measures.catalog import MEASURES
from jaxlz._measures.lookup import row_function_of
from jaxlz._measures.shuffle import SurrogateNormalized
from jaxlz._measures.surrogates import Surrogates
from jaxlz._rows import checks, inputs
from jaxlz._rows.function import Randomized, RowFunction
from jaxlz._scales.across import Across, Decomposition
from jaxlz._scales.block_means import Multiscale
from jaxlz._scales.hierarchy import Hierarchy

Measures: TypeAlias = str | Iterable[str] | Mapping[str, Callable[..., Any]]

_MOST_SEED = 2**31 - 1  # a larger one would give another key with x64 than without
_COPIES = 10  # as in `shuffle_normalized`


@dataclasses.dataclass(frozen=True)
class Plan:
    functions: list[RowFunction]
    names: list[str]

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A stream pickled by 0.1.0 calls the functions `kernels`."""
        vars(self).update(
            functions=state.get("functions") or state["kernels"], names=state["names"]
        )

    @classmethod
    def checked(
        cls,
        measures: Measures,
        levels: int,
        scales: int | None,
        composite: bool,
        surrogate: str | None = None,
        copies: int | None = None,
        seed: int = 0,
        **shared: int,
    ) -> "Plan":
        """`shared` holds m, c and tau, for the measures that take them and do not set them."""
        if composite and scales is None:
            raise ValueError("composite=True needs `scales`.")
        family: Decomposition = (
            Hierarchy.checked(levels) if scales is None else Multiscale.checked(scales, composite)
        )
        options: dict[str, Any] = {k: checks.integer(k, value) for k, value in shared.items()}
        named, seed = by_name(measures), checks.integer("seed", seed, least=0, most=_MOST_SEED)
        options |= {
            k: v for k, v in (("surrogate", surrogate), ("copies", copies)) if v is not None
        }
        functions = [_function_of(*item, family, options, seed) for item in named.items()]
        if copies is not None and surrogate is None and not any(map(draws, named.values())):
            raise ValueError("copies needs a surrogate: 'shuffle' or 'phase'.")
        together = [name for name, f in zip(named, functions, strict=True) if f.row_axes == 2]
        if 0 < len(together) < len(named):
            alone = next(name for name in named if name not in together)
            raise ValueError(
                f"{together[0]} gives one value for all channels, and {alone} one for each, so "
                "they do not fit in one table. Compute them one after the other."
            )
        return cls(functions, [f"{name}_{label}" for name in named for label in family.labels()])

    @property
    def most_demanding(self) -> RowFunction:
        return max(self.functions, key=lambda function: function.min_length)

    @property
    def across_channels(self) -> bool:
        """Whether a row is all channels together."""
        return self.functions[0].row_axes == 2

    def empty(self, *shape: int) -> np.ndarray:
        """Room for values `(*shape, features)`, in the precision that JAX is set to."""
        return np.empty((*shape, len(self.names)), np.float64 if inputs.has_x64() else np.float32)

    def check_rows(self, shape: tuple[int, ...], axis: int, window: int | None) -> None:
        """Refuse samples of `shape` whose rows, or windows, cannot be measured."""
        others = inputs.batch_shape(shape, axis)
        if self.across_channels and not (others and others[-1]):
            raise ValueError(
                "A measure across channels needs samples (..., channels, n), with at least one "
                f"channel; got shape {shape}. Join channels with `np.stack`."
            )
        if window is None:
            self.most_demanding.check_width(shape, axis)
        if self.across_channels:
            checks.short_enough_joined(others[-1], window or shape[axis])

    def checked_window(self, window: Any, step: Any) -> tuple[int, int]:
        window = checks.integer("window", window, most=checks.MAX_LENGTH)
        function = self.most_demanding
        checks.long_enough(window, function.min_length, f"A window for {function.purpose}")
        return window, window if step is None else checks.integer("step", step)


def by_name(measures: Measures) -> Mapping[str, Callable[..., Any]]:
    """The function behind each name."""
    if not isinstance(measures, Mapping):
        several = isinstance(measures, Iterable) and not isinstance(measures, str)
        names: list[Any] = list(measures) if several else [measures]
        entries = {name: MEASURES[checks.choice("A measure", name, MEASURES)] for name in names}
        if len(entries) < len(names):
            raise ValueError(f"Name each measure once; got {names}.")
        measures = {name: entry.load() for name, entry in entries.items()}
    if not measures:
        raise ValueError("measures is empty; name at least one, such as 'bt_delzc'.")
    return measures


def draws(measure: Callable[..., Any]) -> bool:
    """Whether it is a ratio to surrogates of its own."""
    return "surrogate" in inspect.signature(measure).parameters


def _function_of(
    name: str,
    measure: Callable[..., Any],
    family: Decomposition,
    options: Mapping[str, Any],
    seed: int,
) -> RowFunction:
    """`measure` of each member of `family`, divided by that of surrogates if they are asked for."""
    function = row_function_of(measure, {}, options, across_channels=True)
    if function is None:
        raise TypeError(
            f"The measure {name!r} must be one of jaxlz's measures of samples, such as lzc, or a "
            f"functools.partial of one; got {measure!r}. `sliding` takes any function, and "
            "`surrogate` does the work of shuffle_normalized."
        )
    if isinstance(function, Randomized):
        function = dataclasses.replace(function, seed=seed)
    if function.row_axes == 2:
        channel_axis = inspect.signature(measure).parameters["channel_axis"].default
        if channel_axis not in (-2, None):
            raise TypeError("In featurize, channels lie along the last axis besides time.")
        function = EachChannel(function) if channel_axis is None else function
    together = function.row_axes == 2
    function = (ChannelsAcross if together else Across)(family, function)
    if "surrogate" not in options or draws(measure):
        return function
    wanted = Surrogates.checked(options["surrogate"], options.get("copies", _COPIES))
    return (ChannelsNormalized if together else SurrogateNormalized)(function, wanted, seed=seed)
