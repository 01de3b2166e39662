"""From a public measure and its options to the computation behind it."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any

from jaxlz._measures.complexity import _delzc, _lzc, _plzc, delzc, lzc, plzc
from jaxlz._measures.links import _bt_delzc, bt_delzc
from jaxlz._rows.function import RowFunction

_BUILDERS: list[tuple[Any, Callable[..., RowFunction]]] = [
    (lzc, _lzc),
    (plzc, _plzc),
    (delzc, _delzc),
    (bt_delzc, _bt_delzc),
]


def row_function_of(
    measure: Callable[..., Any], options: dict[str, Any], fallback: Mapping[str, Any] = {}
) -> RowFunction | None:
    """The row function behind one of the four measures or a `partial` of one; otherwise None.

    `fallback` replaces the defaults of the options that the measure has.
    """
    if isinstance(measure, functools.partial) and not measure.args:
        return row_function_of(measure.func, measure.keywords | options, fallback)
    for public, build in _BUILDERS:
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
