"""Find the `RowFunction` behind a public measure.

Users pass a public function, such as `jaxlz.lzc`, to `hierarchical`, `featurize` and others. These
need the computation itself, so that they can run it on one tile of signals at a time inside their
own compiled program. Each measure therefore registers a *builder*: a function that checks the
measure's options and returns its `RowFunction`.
"""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias, TypeVar

from jaxlz._rows.function import RowFunction

Measure = TypeVar("Measure", bound=Callable[..., Any])
Builder: TypeAlias = Callable[..., RowFunction]

# Each public measure with its builder. This is not a dict, because a user's own measure is looked
# up here too, and may not be hashable.
_BUILDERS: list[tuple[Callable[..., Any], Builder]] = []


def row_measure(build: Builder, /) -> Callable[[Measure], Measure]:
    """Return a decorator that registers a public measure with its builder.

    The measure must give one value for each signal, or one for all channels together. Once it is
    registered, `featurize` accepts it. `hierarchical` and `multiscale` run it tile by tile, unless
    it has a `channel_axis`.

    Args:
        build: The builder. Its parameters are the measure's options under the same names, without
            `key`, `length` and the axes. In the measure, these options must be keyword-only,
            because `row_function_of` reads their defaults from `__kwdefaults__`.
    """

    def register(measure: Measure) -> Measure:
        _BUILDERS.append((measure, build))
        return measure

    return register


def row_function_of(
    measure: Callable[..., Any],
    options: dict[str, Any],
    fallback: Mapping[str, Any] = {},
    *,
    across_channels: bool = False,
) -> RowFunction | None:
    """Return the `RowFunction` that computes `measure`, or None if the measure is not registered.

    Args:
        measure: Any function. A `functools.partial` that binds only keywords is unwrapped.
        options: Keyword arguments for the measure. An unknown keyword raises a `TypeError`.
        fallback: Values that replace the measure's defaults, but not `options` or the keywords of
            a partial. An option that the measure does not take is ignored.
        across_channels: Whether the caller can handle a measure that has a `channel_axis`. The
            caller must then put that axis in place itself. If false, such a measure gives None.
    """
    if isinstance(measure, functools.partial) and not measure.args:
        options = measure.keywords | options
        return row_function_of(measure.func, options, fallback, across_channels=across_channels)

    build = _find_builder(measure)
    if build is None:
        return None
    defaults = measure.__kwdefaults__ or {}
    has_channel_axis = "channel_axis" in defaults
    if has_channel_axis and not across_channels:
        return None

    parameters = list(inspect.signature(build).parameters)
    accepted = [*parameters, "channel_axis"] if has_channel_axis else parameters
    unknown = sorted(options.keys() - accepted)
    if unknown:
        raise TypeError(
            f"{measure.__name__} takes no option {unknown[0]!r} here; "
            f"it takes {', '.join(accepted)}."
        )
    values = {**defaults, **fallback, **options}
    return build(**{name: values[name] for name in parameters})


def _find_builder(measure: Callable[..., Any]) -> Builder | None:
    """Return the builder that was registered for `measure`, or None."""
    for registered, build in _BUILDERS:
        if measure is registered:
            return build
    return None
