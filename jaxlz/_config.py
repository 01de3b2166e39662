"""What a bug report needs to know about this installation."""

import platform

import jax
import jaxlib
import numpy as np

from jaxlz._parse import describe
from jaxlz._rows.inputs import default_device
from jaxlz._version import __version__


def config_lines() -> list[str]:
    device = default_device() or jax.local_devices()[0]
    return [
        f"jaxlz {__version__}",
        f"parse: {describe(device)}",
        f"devices: {jax.local_device_count(device.platform)} x {device.device_kind}",
        f"jax {jax.__version__}, jaxlib {jaxlib.__version__}, numpy {np.__version__}",
        f"Python {platform.python_version()} on {platform.system()} {platform.machine()}",
    ]


def show_config() -> None:
    """Print the versions, the devices, and how rows are parsed on them.

    The line `parse:` names the route and its instruction set, or why it is the portable one.

    Examples:
        >>> jaxlz.show_config()  # doctest: +ELLIPSIS
        jaxlz ...
        parse: ...
    """
    print(*config_lines(), sep="\n")
