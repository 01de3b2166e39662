"""Choose the implementation of the parse for a platform.

A *platform* is JAX's name for a kind of device, such as "cpu", "cuda" or "tpu". The CPU and NVIDIA
GPUs have compiled implementations. The portable one, in pure JAX, serves all other platforms, and
stands in where a compiled one cannot be used.
"""

from __future__ import annotations

import functools
import os
import warnings
from typing import NamedTuple

import jax

from jaxlz._parse.cpu import implementation as cpu_implementation
from jaxlz._parse.cpu import library
from jaxlz._parse.cuda import implementation as cuda_implementation
from jaxlz._parse.cuda import trial
from jaxlz._parse.interface import Implementation, Unavailable
from jaxlz._parse.portable.implementation import Portable
from jaxlz._rows.backend import Backend


class Choice(NamedTuple):
    """An implementation, with the words that `show_config` prints for it."""

    implementation: Implementation
    description: str


def _choose_cpu() -> Choice:
    """Return the C++ implementation, or raise `Unavailable` if its library does not load."""
    return Choice(cpu_implementation, f"cpu ({library.instruction_set()})")


def _choose_cuda() -> Choice:
    """Return the CUDA implementation, or raise `Unavailable` if it fails its trial on a GPU."""
    trial.require_success()
    return Choice(cuda_implementation, "cuda")


_COMPILED = {"cpu": _choose_cpu, "cuda": _choose_cuda}

# The platforms that get a choice of their own. All other platforms are treated alike.
PLATFORMS = (*_COMPILED, "tpu")


def platform_of(device: jax.Device) -> str:
    """Return the name that JAX gives to the platform of `device` when it lowers a program.

    `device.platform` does not serve, because it is "gpu" for every make of GPU.
    """
    if device in trial.cuda_devices():
        return "cuda"
    return str(device.platform)


def portable_for(platform: str) -> Portable:
    """Return the portable implementation, with the settings that suit `platform`."""
    return Portable(Backend.of(platform), stops_early=platform in ("cpu", "tpu"))


def choose(platform: str, *, exporting: bool = False) -> Choice:
    """Return the implementation for a program that is being lowered for `platform`.

    If the platform has a compiled implementation that cannot be used, this warns once and returns
    the portable one. The portable one is also chosen, without a warning, if the environment sets
    `JAXLZ_PARSE=portable`, or if `exporting` says that the program is lowered for `jax.export`.
    """
    setting = os.environ.get("JAXLZ_PARSE") or "auto"
    if setting not in ("auto", "portable"):
        raise ValueError(f"JAXLZ_PARSE must be 'auto' or 'portable'; got {setting!r}.")

    portable = portable_for(platform)
    if setting == "portable":
        return Choice(portable, "portable, as JAXLZ_PARSE asks")
    if exporting:
        return Choice(portable, "portable, as jax.export takes no compiled kernel")
    if platform not in _COMPILED:
        return Choice(portable, "portable, as there is no kernel for this kind of device")
    try:
        return _COMPILED[platform]()
    except Unavailable as reason:
        _warn_once(f"jaxlz uses its slower, portable parse, as {reason}")
        return Choice(portable, f"portable, as {reason}")


@functools.cache
def _warn_once(message: str) -> None:
    """Warn that a compiled implementation is not used. The cache suppresses every repeat."""
    warnings.warn(f"{message} JAXLZ_PARSE=portable silences this.", RuntimeWarning, stacklevel=1)
