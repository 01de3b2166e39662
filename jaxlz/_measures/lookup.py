"""From a public measure and its options to the computation behind it."""

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from jaxlz._rows.function import RowFunction

Public = TypeVar("Public", bound=Callable[..., Any])

_BUILDERS: list[tuple[Any, Callable[..., RowFunction]]] = []


def row_measure(build: Callable[..., RowFunction], summary: str, /) -> Callable[[Public], Public]:
    """Mark a function that gives one value for each row of samples.

    Once `jaxlz/__init__.py` lists it, `hierarchical` and `multiscale` work on it tile by tile, and
    `featurize` and `--measure` know it by its name.

    Args:
        build: Checks the function's options, other than `length` and `axis`, which it takes under
            the same names. It returns the computation.
        summary: A few words for `--help`, as a literal: `catalog` reads them from the source.
    """

    def register(public: Public) -> Public:
        _BUILDERS.append((public, build))
        return public

    return register


def row_function_of(
    measure: Callable[..., Any],
    options: dict[str, Any],
    fallback: Mapping[str, Any] = {},
    also: Sequence[tuple[Any, Callable[..., RowFunction]]] = (),
) -> RowFunction | None:
    """The row function behind a `row_measure` or a `partial` of one; otherwise None.

    `fallback` replaces the defaults of the options that the measure has. `also` holds further
    measures, each with its builder.
    """
    if isinstance(measure, functools.partial) and not measure.args:
        return row_function_of(measure.func, measure.keywords | options, fallback, also)
    for public, build in (*_BUILDERS, *also):
        if measure is public:
            known = inspect.signature(build).parameters
            if unknown := sorted(options.keys() - known.keys()):
                raise TypeError(
                    f"{public.__name__} takes no option {unknown[0]!r} here; "
                    f"it takes {', '.join(known)}."
                )
            values = {**(public.__kwdefaults__ or {}), **fallback, **options}
            return build(**{name: values[name] for name in known})
    return None
