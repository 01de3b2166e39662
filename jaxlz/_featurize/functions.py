"""From a measure, as `featurize` is given it, to the computation behind its features."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any, Self

from jaxlz._featurize.across_channels import ChannelsAcross, ChannelsNormalized, EachChannel
from jaxlz._measures.diversity import signal_diversity
from jaxlz._measures.lookup import row_function_of
from jaxlz._measures.shuffle import SurrogateNormalized
from jaxlz._measures.surrogates import Surrogates
from jaxlz._rows import checks
from jaxlz._rows.function import Randomized, RowFunction
from jaxlz._scales.across import Across, Family

_MOST_SEED = 2**31 - 1  # a larger one would give another key with x64 than without
_COPIES = 10  # as in `shuffle_normalized`


@dataclasses.dataclass(frozen=True)
class Draws:
    """The options of `featurize` that ask for random copies. None leaves one to the measure."""

    surrogate: str | None
    copies: int | None
    seed: int

    @classmethod
    def checked(cls, surrogate: Any, copies: Any, seed: Any) -> Self:
        return cls(surrogate, copies, checks.integer("seed", seed, least=0, most=_MOST_SEED))

    def given(self) -> dict[str, Any]:
        options = {"surrogate": self.surrogate, "copies": self.copies}
        return {name: value for name, value in options.items() if value is not None}


def function_of(
    name: str, measure: Callable[..., Any], family: Family, draws: Draws, shared: Mapping[str, int]
) -> RowFunction:
    """`measure` of each member of `family`, divided by that of surrogates if they are asked for."""
    function = row_function_of(measure, {}, {**shared, **draws.given()}, across_channels=True)
    if function is None:
        raise TypeError(
            f"The measure {name!r} must be one of jaxlz's measures of samples, such as lzc, or a "
            f"functools.partial of one; got {measure!r}. `sliding` takes any function, and "
            "`surrogate` does the work of shuffle_normalized."
        )
    if isinstance(function, Randomized):
        function = dataclasses.replace(function, seed=draws.seed)
    if function.row_axes == 2:
        channel_axis = inspect.signature(measure).parameters["channel_axis"].default
        if channel_axis not in (-2, None):
            raise TypeError("In featurize, channels lie along the last axis besides time.")
        function = EachChannel(function) if channel_axis is None else function
    together = function.row_axes == 2
    function = (ChannelsAcross if together else Across)(family, function)
    if draws.surrogate is None or has_own_surrogates(measure):
        return function
    wanted = Surrogates.checked(draws.surrogate, _COPIES if draws.copies is None else draws.copies)
    normalized = ChannelsNormalized if together else SurrogateNormalized
    return normalized(function, wanted, seed=draws.seed)


def has_own_surrogates(measure: Callable[..., Any]) -> bool:
    while isinstance(measure, functools.partial):
        measure = measure.func
    return measure is signal_diversity
