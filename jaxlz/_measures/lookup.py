"""From a public measure and its options to the computation behind it."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from jaxlz._rows.function import RowFunction

Public = TypeVar("Public", bound=Callable[..., Any])

_BUILDERS: list[tuple[Any, Callable[..., RowFunction]]] = []


def row_measure(build: Callable[..., RowFunction], /) -> Callable[[Public], Public]:
    """Mark a function that gives one value for each row of samples, or for all channels together.

    `featurize` then takes it, and `hierarchical` and `multiscale` work on it tile by tile.

    Args:
        build: Checks the function's options, other than `key`, `length` and the axes, which it
            takes under the same names. It returns the computation.
    """

    def register(public: Public) -> Public:
        _BUILDERS.append((public, build))
        return public

    return register


def row_function_of(
    measure: Callable[..., Any],
    options: dict[str, Any],
    fallback: Mapping[str, Any] = {},
    *,
    across_channels: bool = False,
) -> RowFunction | None:
    """The row function behind a `row_measure` or a `partial` of one; otherwise None.

    `fallback` replaces the defaults of the options that the measure has. A measure that has a
    `channel_axis` counts only with `across_channels`, and the caller then sees to that axis.
    """
    if isinstance(measure, functools.partial) and not measure.args:
        options = measure.keywords | options
        return row_function_of(measure.func, options, fallback, across_channels=across_channels)
    for public, build in _BUILDERS:
        if measure is public:
            defaults = public.__kwdefaults__ or {}
            axes = defaults.keys() & {"channel_axis"}
            if axes and not across_channels:
                return None
            known = inspect.signature(build).parameters
            if unknown := sorted(options.keys() - known.keys() - axes):
                raise TypeError(
                    f"{public.__name__} takes no option {unknown[0]!r} here; "
                    f"it takes {', '.join([*known, *axes])}."
                )
            values = {**defaults, **fallback, **options}
            return build(**{name: values[name] for name in known})
    return None
