"""The two kinds of hardware for which a computation can be arranged."""

from __future__ import annotations

import enum
from collections.abc import Callable
from typing import Any

from jax import lax


class Backend(enum.Enum):
    """The kind of hardware that a computation is arranged for.

    Each arrangement is fast only on its own kind of hardware. Both compute the same quantities, but
    may round differently: `Backend.CPU` computes Fourier transforms in float64, for example.
    """

    CPU = "small tiles that stay in cache"
    ACCELERATOR = "all rows at once, and few sequential steps"

    @staticmethod
    def of(platform: str) -> Backend:
        """Return the backend for one of JAX's platforms, such as "cpu" or "gpu"."""
        return Backend.CPU if platform == "cpu" else Backend.ACCELERATOR


def on_this_backend(fn: Callable[..., Any], backend: Backend | None, *arrays: Any) -> Any:
    """Return `fn(*arrays, backend)`. Pass None for `backend` if the hardware is not known yet."""
    if backend is None:
        return on_either_backend(fn, *arrays)
    return fn(*arrays, backend)


def on_either_backend(fn: Callable[..., Any], *arrays: Any) -> Any:
    """Return `fn(*arrays, backend)` for the backend on which the program will run.

    `fn` is traced for both backends, and JAX chooses one when it compiles the program.
    """
    return lax.platform_dependent(
        *arrays,
        cpu=lambda *arrays: fn(*arrays, Backend.CPU),
        default=lambda *arrays: fn(*arrays, Backend.ACCELERATOR),
    )
