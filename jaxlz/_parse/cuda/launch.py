"""Have XLA launch a kernel from its PTX, which needs no compiled extension and no CUDA toolkit."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np
from jax import Array

# XLA's custom call that launches PTX. XLA does not document it. If XLA drops it, the trial on
# first use fails, so that jaxlz falls back to the portable implementation, and CI fails too.
_TARGET = "__gpu$xla.gpu.ptx"

# Every GPU lets a block have this much shared memory.
MOST_SHARED_BYTES = 48 * 1024


class Grid(NamedTuple):
    """The size of a launch: its number of blocks, and each block's threads and shared memory."""

    blocks: int
    threads: int
    shared_bytes: int


@functools.cache
def ptx(name: str) -> str:
    """Return the PTX of the kernel `name`, which ships with the package."""
    return (Path(__file__).parent / f"{name}.ptx").read_text("ascii")


def launch(
    name: str,
    grid: Grid,
    settings: Mapping[str, int],
    inputs: Sequence[Array],
    output_types: Sequence[jax.ShapeDtypeStruct],
) -> Sequence[Array]:
    """Run a kernel and return its outputs.

    The kernel's parameters are pointers: to its settings, to each input, and to each output.

    Args:
        name: The kernel, whose source is `src/{name}.cu`.
        grid: The size of the launch.
        settings: The fields of the kernel's struct `Settings`, in the order of that struct. Only
            the values reach the kernel, as int32.
        inputs: The arrays that the kernel reads.
        output_types: The shape and dtype of each array that the kernel writes. A kernel gets its
            working memory as one more output, which the caller drops.
    """
    return jax.ffi.ffi_call(_TARGET, output_types)(
        np.array(list(settings.values()), np.int32),
        *inputs,
        name=name,
        kernel_type="ptx",
        kernel_data=ptx(name),
        grid_x=np.int32(grid.blocks),
        grid_y=np.int32(1),
        grid_z=np.int32(1),
        block_x=np.int32(grid.threads),
        block_y=np.int32(1),
        block_z=np.int32(1),
        shared_mem_bytes=np.int32(grid.shared_bytes),
    )
