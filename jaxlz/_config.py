"""Describe this installation for a bug report: its versions, devices and parse implementation."""

from __future__ import annotations

import platform

import jax
import jaxlib
import numpy as np

from jaxlz._parse import describe_implementation
from jaxlz._rows.placement import default_device
from jaxlz._version import __version__


def config_lines() -> list[str]:
    """Return the lines that `show_config` prints."""
    device = default_device() or jax.local_devices()[0]
    return [
        f"jaxlz {__version__}",
        f"parse: {describe_implementation(device)}",
        f"devices: {jax.local_device_count(device.platform)} x {device.device_kind}",
        f"jax {jax.__version__}, jaxlib {jaxlib.__version__}, numpy {np.__version__}",
        f"Python {platform.python_version()} on {platform.system()} {platform.machine()}",
    ]


def show_config() -> None:
    """Print the versions, the devices, and which implementation of the parse runs on them.

    The line `parse:` says `cpu` for the C++ implementation, with its instruction set, and `cuda`
    for the CUDA one. For the slower implementation in pure JAX it says `portable`, and gives the
    reason why no compiled one is used.

    Examples:
        >>> jaxlz.show_config()  # doctest: +ELLIPSIS
        jaxlz ...
        parse: ...
    """
    print(*config_lines(), sep="\n")
