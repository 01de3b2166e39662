"""The two kinds of hardware that the kernels are shaped for, and scalar loops on CPU."""

import enum
import functools
from collections.abc import Callable
from typing import Any

import jax
from jax import Array, lax
from jax.experimental.xla_metadata import set_xla_metadata
from jax.typing import ArrayLike

_LONGEST_IN_ONE_KERNEL = 2**15


class Backend(enum.Enum):
    """Both give the same results and run anywhere; each is fast on its own hardware only."""

    CPU = "small tiles that stay in cache, and scalar loops"
    ACCELERATOR = "all lanes at once, and few sequential steps"


def on_this_backend(fn: Callable[..., Any], *arrays: Array) -> Any:
    """Call `fn(*arrays, backend)` for the platform that the program is lowered for."""
    return lax.platform_dependent(
        *arrays,
        cpu=lambda *arrays: fn(*arrays, Backend.CPU),
        default=lambda *arrays: fn(*arrays, Backend.ACCELERATOR),
    )


def as_one_cpu_kernel(fn: Callable[..., Array]) -> Callable[..., Array]:
    """Have XLA compile `fn`, loops and all, to a single machine-code function.

    XLA's CPU runtime otherwise dispatches each operation of a loop body on its own, which costs
    more than the body. It does this by itself for tiny loops; the attributes ask for it by name.
    They never change a result. `fn` must return one array and must not sort or scatter. It must
    read every argument even after XLA has simplified it, or the compiler of JAX 0.10 aborts.
    """

    @functools.wraps(fn)
    def kernel(*arrays: Any) -> Array:
        # With several cores XLA splits operations on long arrays between threads, and then fails
        # to compile them as part of one function.
        if any(max(a.shape, default=0) > _LONGEST_IN_ONE_KERNEL for a in jax.tree.leaves(arrays)):
            return fn(*arrays)
        return set_xla_metadata(jax.jit(fn)(*arrays), xla_cpu_small_call="true", inlineable="false")

    return kernel


def peek(array: Array, index: ArrayLike) -> Array:
    """`array[index]` for a scalar index, which is clamped to the array."""
    return lax.dynamic_index_in_dim(array, index, keepdims=False, allow_negative_indices=False)


def poke(array: Array, index: ArrayLike, value: ArrayLike) -> Array:
    """`array` with `value`, one element or a run of them, written at a scalar index.

    In a loop this works in place only if nothing else reads the array as it was before the write;
    otherwise XLA copies it on every iteration. So a loop body writes first and reads afterwards.
    """
    return lax.dynamic_update_index_in_dim(array, value, index, 0, allow_negative_indices=False)
