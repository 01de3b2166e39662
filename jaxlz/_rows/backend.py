"""The two kinds of hardware that work is shaped for."""

import enum
from collections.abc import Callable
from typing import Any

from jax import lax


class Backend(enum.Enum):
    """Both give the same results and run anywhere; each is fast on its own hardware only."""

    CPU = "small tiles that stay in cache"
    ACCELERATOR = "all lanes at once, and few sequential steps"

    @staticmethod
    def of(platform: str) -> "Backend":
        return Backend.CPU if platform == "cpu" else Backend.ACCELERATOR


def on_this_backend(fn: Callable[..., Any], backend: Backend | None, *arrays: Any) -> Any:
    """Call `fn(*arrays, backend)`. If that is not known yet, it is traced for both."""
    if backend:
        return fn(*arrays, backend)
    return lax.platform_dependent(
        *arrays,
        cpu=lambda *arrays: fn(*arrays, Backend.CPU),
        default=lambda *arrays: fn(*arrays, Backend.ACCELERATOR),
    )
