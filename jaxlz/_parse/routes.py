"""Which route the parse takes on each platform."""

import functools
import os
import warnings
from typing import NamedTuple

from jaxlz._parse.cpu import library
from jaxlz._parse.cpu import route as cpu_route
from jaxlz._parse.interface import Route, Unavailable
from jaxlz._parse.portable.route import Portable
from jaxlz._rows.backend import Backend


class Choice(NamedTuple):
    route: Route
    description: str


def choose(platform: str, *, exporting: bool = False) -> Choice:
    """The route for a program that is lowered for `platform`."""
    portable = Portable(Backend.CPU if platform == "cpu" else Backend.ACCELERATOR)
    setting = os.environ.get("JAXLZ_PARSE") or "auto"
    if setting not in ("auto", "portable"):
        raise ValueError(f"JAXLZ_PARSE must be 'auto' or 'portable'; got {setting!r}.")
    if setting == "portable":
        return Choice(portable, "portable, as JAXLZ_PARSE asks")
    if exporting:
        return Choice(portable, "portable, as jax.export takes no compiled kernel")
    if platform != "cpu":
        return Choice(portable, f"portable, as there is no kernel for {platform}")
    try:
        return Choice(cpu_route, f"cpu ({library.instruction_set()})")
    except Unavailable as reason:
        _warn_once(f"jaxlz uses its slower, portable parse, as {reason}")
        return Choice(portable, f"portable, as {reason}")


@functools.cache
def _warn_once(message: str) -> None:
    warnings.warn(f"{message} JAXLZ_PARSE=portable silences this.", RuntimeWarning, stacklevel=1)
