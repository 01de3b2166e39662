"""What the mock needs from inside JAX. As a plugin, this runs just before the back ends start."""

import math

import jax
import numpy as np


def initialize():
    from jax._src import hardware_utils

    hardware_utils.has_visible_nvidia_gpu = lambda: True  # It looks for /dev/nvidia0.
    jax.ffi.ffi_call = _declaring_buffers(jax.ffi.ffi_call)


def _declaring_buffers(ffi_call):
    """A driver sees only pointers. A comment in the PTX gives it their sizes, to check them."""

    def sizes(access, arrays):
        return [f"{access}{math.prod(a.shape) * np.dtype(a.dtype).itemsize}" for a in arrays]

    def wrapped(target, results, **options):
        def call(*arrays, **attributes):
            if "kernel_data" in attributes:
                buffers = " ".join(sizes("r", arrays) + sizes("w", results))
                attributes["kernel_data"] = f"// buffers: {buffers}\n{attributes['kernel_data']}"
            return ffi_call(target, results, **options)(*arrays, **attributes)

        return call

    return wrapped
