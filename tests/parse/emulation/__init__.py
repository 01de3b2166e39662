"""The shipped PTX, run on the CPU in place of a GPU."""

import contextlib
import ctypes
import functools
import tempfile
from pathlib import Path
from unittest import mock

import jax
import numpy as np

from jaxlz._parse import routes
from jaxlz._parse.cpu.build import Compiler
from jaxlz._parse.cuda import launch
from tests.parse.emulation.translate import to_cpp


@functools.cache
def _compiled(ptx):
    with tempfile.TemporaryDirectory() as folder:
        source, library = Path(folder, "kernel.cc"), Path(folder, "kernel.so")
        source.write_text(to_cpp(ptx))
        flags = ["-std=c++17", "-Og", "-fwrapv", "-fno-strict-aliasing", "-shared", "-fPIC"]
        Compiler.installed().run(*flags, f"-I{Path(__file__).parent}", source, "-o", library)
        run = ctypes.CDLL(str(library)).launch
    run.restype = ctypes.c_int64
    return run


@contextlib.contextmanager
def emulated_gpu():
    """Take the cuda route on CPU. Yields a list of each launch's kernel and warp instructions."""
    launches = []

    def emulate(name, shape, results, *arrays):
        run = _compiled(launch.ptx(name))
        assert shape.shared_bytes <= 48 * 1024

        def callback(*arrays):
            inputs = [np.ascontiguousarray(array) for array in arrays]
            outputs = [np.full(result.shape, 0x5BAD5BAD, result.dtype) for result in results]
            buffers = [
                (a.ctypes.data, a.nbytes, k >= len(inputs)) for k, a in enumerate(inputs + outputs)
            ]
            table, error = np.array(buffers, np.uint64), ctypes.create_string_buffer(100)
            issued = run(*shape, ctypes.c_void_p(table.ctypes.data), len(table), error)
            if issued < 0:
                raise RuntimeError(error.value.decode())
            launches.append((name, issued))
            return outputs

        return jax.pure_callback(callback, list(results), *arrays)

    with (
        mock.patch.object(launch, "launch", emulate),
        mock.patch.dict(routes.COMPILED, cpu=routes.COMPILED["cuda"]),
    ):
        jax.clear_caches()
        try:
            yield launches
        finally:
            jax.clear_caches()
