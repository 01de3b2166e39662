"""Run a small program in the thread that calls it.

On a CPU, JAX hands all but trivial programs to another thread, and waiting for that thread can take
longer than measuring a short signal. JAX makes an exception for a program that contains a Python
callback, even in a branch that is never taken. This module adds such a dead callback.

The gain goes to users who call a measure in a Python loop, on one short window at a time. On a busy
machine with two cores and JAX 0.10, a call of `lzc` on 128 to 5,000 samples took about three times
as long without the callback. Under a light load, it took 1.5 times as long on 5,000 samples, and no
longer on 1,000 or fewer.

JAX does not document the exception. If JAX drops it, results stay the same and only arrive later,
and a test in tests/rows/test_small_host_arrays.py fails.
"""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np
from jax import Array, lax
from jax.extend.core import get_opaque_trace_state

from jaxlz._rows.placement import default_platform

# JAX's state when nothing is being traced. It is read in a new thread, because this module may
# itself be imported under `jit`.
with ThreadPoolExecutor(max_workers=1) as _new_thread:
    _UNTRACED_STATE = _new_thread.submit(get_opaque_trace_state).result()


def is_possible() -> bool:
    """Return whether this module's `jit` may be used here: on a CPU, and outside any trace.

    During a trace, the callback would become part of the caller's own program.
    """
    return get_opaque_trace_state() == _UNTRACED_STATE and default_platform() == "cpu"


def jit(fn: Callable[..., Any]) -> Callable[..., Any]:
    """Return `jax.jit(fn)` with a dead callback, so that it runs in the calling thread.

    The first argument of `fn` must be an array.
    """

    def run_inline(first: Array, *others: Any) -> Any:
        def never_called() -> Array:
            return jax.pure_callback(np.copy, first, first)

        unchanged = lax.cond(False, never_called, lambda: first)
        return fn(unchanged, *others)

    return jax.jit(run_inline)
