"""Running a small program in the thread that calls it.

JAX hands all but trivial programs to another thread, which takes longer than measuring a short
row. It makes an exception for those that hold a Python callback, even a dead one. That is not
documented. Without it, the results are the same and only come later.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np
from jax import Array, lax
from jax.extend.core import get_opaque_trace_state

from jaxlz._rows.inputs import default_platform

with ThreadPoolExecutor(1) as _fresh:  # since this import may itself happen under `jit`
    _UNTRACED = _fresh.submit(get_opaque_trace_state).result()


def is_possible() -> bool:
    """Only on a CPU, and not while tracing, where the callback would join the caller's program."""
    return get_opaque_trace_state() == _UNTRACED and default_platform() == "cpu"


def jit(fn: Callable[..., Any]) -> Callable[..., Any]:
    """`jax.jit(fn)`, for a function whose first argument is an array."""

    def run(first: Array, *others: Any) -> Any:
        first = lax.cond(False, lambda: jax.pure_callback(np.copy, first, first), lambda: first)
        return fn(first, *others)

    return jax.jit(run)
