"""Tell where an array lies, and choose the device and the precision to compute with."""

from __future__ import annotations

import contextlib
import functools
from typing import Any

import jax
import numpy as np
from jax import Array

from jaxlz._rows.forking import refuse_forked_child
from jaxlz._rows.inputs import AnyArray, float_dtype, is_traced

# Host data goes to an accelerator if it has at least this many rows, or if its rows have at most
# this many samples. `suits_the_cpu` gives the reason.
_ENOUGH_ROWS_FOR_ACCELERATOR = 8
_SHORT_ROW_SAMPLES = 2**16

_NARROWER_DTYPES = {"float64": "float32", "int64": "int32", "complex128": "complex64"}


def on_host(x: AnyArray) -> bool:
    """Return whether `x` is a NumPy array or lies on one CPU device, where NumPy can read it."""
    if isinstance(x, np.ndarray):
        return True
    return not is_traced(x) and [device.platform for device in x.devices()] == ["cpu"]


def allow_transfers_to(x: AnyArray) -> contextlib.AbstractContextManager[Any]:
    """Return a context that allows transfers from the host if `x` is already on a device.

    A user sets `jax.transfer_guard` to catch transfers of their own data. The guard should not
    refuse the lengths and the padding that jaxlz sends to join that data.
    """
    is_on_device = isinstance(x, Array) and not is_traced(x)
    return jax.transfer_guard_host_to_device("allow") if is_on_device else contextlib.nullcontext()


def has_x64() -> bool:
    """Return whether JAX's 64-bit types are switched on in this thread."""
    return bool(jax.config.jax_enable_x64)  # type: ignore[attr-defined]


class precision_for:
    """A context that computes in float64 if `x` is host data that float32 cannot hold exactly.

    The setting applies to the current thread only. If the default platform has no float64, the
    context also makes the CPU the default device. With None for `x`, it changes nothing.

    Entering returns `widened`: whether the context has switched on 64-bit types, which the user had
    left off. If so, results must go through `narrow` before the user sees them.
    """

    def __init__(self, x: AnyArray | None) -> None:
        # The check for a fork is here because a computation starts by choosing its precision.
        refuse_forked_child()
        self._settings: list[Any] = []
        if isinstance(x, np.ndarray) and float_dtype(x.dtype) is np.float64 and not has_x64():
            self._settings.append(jax.enable_x64(True))
            if not has_float64(default_platform()):
                self._settings.append(jax.default_device("cpu"))

    def __enter__(self) -> bool:
        for setting in self._settings:
            setting.__enter__()
        return bool(self._settings)

    def __exit__(self, *error: Any) -> None:
        for setting in self._settings:
            setting.__exit__(*error)


def narrow(result: Any) -> Any:
    """Cast every 64-bit array in the pytree `result` to 32 bits, JAX's default precision."""

    def narrow_array(array: Array) -> Array:
        return array.astype(_NARROWER_DTYPES.get(array.dtype.name, array.dtype))

    return jax.tree.map(narrow_array, result)


def has_float64(platform: str) -> bool:
    """Return whether `platform` is known to have float64. TPUs and Apple's GPUs do not have it."""
    return platform in ("cpu", "gpu", "cuda", "rocm")


def default_device() -> jax.Device | None:
    """Return the device that `jax.default_device` has chosen, or None if it has chosen none."""
    chosen = jax.config.jax_default_device  # type: ignore[attr-defined]
    if isinstance(chosen, str):  # The setting may be the name of a platform.
        return jax.local_devices(backend=chosen)[0]
    return chosen


_jax_default_platform = functools.cache(jax.default_backend)


def default_platform() -> str:
    """Return the platform on which JAX computes with host data, such as "cpu" or "gpu"."""
    device = default_device()
    return device.platform if device else _jax_default_platform()


def suits_the_cpu(rows: int, size: int) -> bool:
    """Return whether host data should be computed on the CPU, although there is an accelerator.

    That is so for a few long rows, unless the user has chosen a device. A row keeps only one of a
    GPU's multiprocessors busy, and one multiprocessor is no quicker than a core of the CPU.

    Args:
        rows: The number of rows.
        size: The number of samples in each row.
    """
    if rows >= _ENOUGH_ROWS_FOR_ACCELERATOR or size <= _SHORT_ROW_SAMPLES:
        return False
    if default_device() or _jax_default_platform() == "cpu":
        return False
    try:
        return bool(jax.local_devices(backend="cpu"))
    except RuntimeError:  # JAX_PLATFORMS leaves out the CPU.
        return False
