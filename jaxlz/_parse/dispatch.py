"""Which route the parse takes on each platform."""

import functools
import os
import warnings
from typing import NamedTuple

import jax

from jaxlz._parse.cpu import implementation as cpu_implementation
from jaxlz._parse.cpu import library
from jaxlz._parse.cuda import implementation as cuda_route
from jaxlz._parse.cuda import trial
from jaxlz._parse.interface import Route, Unavailable
from jaxlz._parse.portable.implementation import Portable
from jaxlz._rows.backend import Backend


class Choice(NamedTuple):
    implementation: Route
    description: str


def _cpu() -> Choice:
    return Choice(cpu_implementation, f"cpu ({library.instruction_set()})")


def _cuda() -> Choice:
    trial.require_success()
    return Choice(cuda_route, "cuda")


COMPILED = {"cpu": _cpu, "cuda": _cuda}
PLATFORMS = (*COMPILED, "tpu")  # that are told apart


def platform_of(device: jax.Device) -> str:
    """Its name in a lowering. A device's own says "gpu" for every make."""
    return "cuda" if device in trial.cuda_devices() else str(device.platform)


def portable_for(platform: str) -> Portable:
    return Portable(Backend.of(platform), stops_early=platform in ("cpu", "tpu"))


def choose(platform: str, *, exporting: bool = False) -> Choice:
    """The route for a program that is lowered for `platform`."""
    portable, setting = portable_for(platform), os.environ.get("JAXLZ_PARSE") or "auto"
    if setting not in ("auto", "portable"):
        raise ValueError(f"JAXLZ_PARSE must be 'auto' or 'portable'; got {setting!r}.")
    if setting == "portable":
        return Choice(portable, "portable, as JAXLZ_PARSE asks")
    if exporting:
        return Choice(portable, "portable, as jax.export takes no compiled kernel")
    if platform not in COMPILED:
        return Choice(portable, "portable, as there is no kernel for this kind of device")
    try:
        return COMPILED[platform]()
    except Unavailable as reason:
        _warn_once(f"jaxlz uses its slower, portable parse, as {reason}")
        return Choice(portable, f"portable, as {reason}")


@functools.cache
def _warn_once(message: str) -> None:
    warnings.warn(f"{message} JAXLZ_PARSE=portable silences this.", RuntimeWarning, stacklevel=1)
