"""Having XLA launch PTX, which needs no compiled extension and no CUDA toolkit."""

import functools
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np
from jax import Array

# XLA does not document this target. If it goes, the trial on first use fails, and so does CI.
_TARGET = "__gpu$xla.gpu.ptx"
SHARED_BYTES = 48 * 1024  # what a block may have on every GPU


class Grid(NamedTuple):
    blocks: int
    threads: int
    shared_bytes: int


@functools.cache
def ptx(name: str) -> str:
    return (Path(__file__).parent / f"{name}.ptx").read_text("ascii")


def launch(
    name: str,
    grid: Grid,
    settings: Sequence[int],
    arrays: Sequence[Array],
    results: Sequence[jax.ShapeDtypeStruct],
) -> Sequence[Array]:
    """Run the kernel `name`. Its arguments point to `settings` as ints, `arrays` and `results`."""
    sizes = {"grid_x": grid.blocks, "block_x": grid.threads, "shared_mem_bytes": grid.shared_bytes}
    sizes |= dict.fromkeys(["grid_y", "grid_z", "block_y", "block_z"], 1)
    return jax.ffi.ffi_call(_TARGET, results)(
        np.array(settings, np.int32),
        *arrays,
        name=name,
        kernel_type="ptx",
        kernel_data=ptx(name),
        **{key: np.int32(size) for key, size in sizes.items()},
    )
