"""Patch JAX for the mock driver. As a JAX plugin, this runs just before the back ends start."""

import math

import jax
import numpy as np


def initialize():
    """Make JAX believe in the GPUs, and tell the mock the size of each kernel's buffers."""
    from jax._src import hardware_utils

    hardware_utils.has_visible_nvidia_gpu = lambda: True  # The original looks for /dev/nvidia0.
    jax.ffi.ffi_call = _with_buffer_sizes(jax.ffi.ffi_call)


def _with_buffer_sizes(ffi_call):
    """Wrap `ffi_call` so that it adds a comment with the buffers' sizes to the PTX.

    A driver sees only pointers, so without that comment the mock could not check the accesses.
    """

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
