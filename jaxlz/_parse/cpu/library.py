"""Load the shared library of C++ kernels, and register its handlers with XLA.

A *handler* is a function of the library that XLA can call through its foreign function interface
(FFI). `src/handlers.cc` defines them.
"""

from __future__ import annotations

import ctypes
import functools
import re
from pathlib import Path

import jax

from jaxlz._parse.cpu import build
from jaxlz._parse.interface import Unavailable

_HANDLERS = ("jaxlz_phrases", "jaxlz_links", "jaxlz_words", "jaxlz_histogram", "jaxlz_select")
_REBUILD_ADVICE = "`jaxlz build` compiles them, or shows why it cannot."

# This matches the two lines of XLA's header that define the FFI's major and minor version.
_VERSION_DEFINITION = re.compile(r"^#define XLA_FFI_API_(?:MAJOR|MINOR) (\d+)", re.MULTILINE)


@functools.cache
def load() -> ctypes.CDLL:
    """Return the library with its handlers registered, or raise `Unavailable` with the reason."""
    path = build.HERE / build.library_name()
    if not path.exists():
        raise Unavailable(f"the kernels are not built for this version. {_REBUILD_ADVICE}")
    try:
        library = ctypes.CDLL(str(path))
    except OSError as error:
        raise Unavailable(f"the kernels do not load ({error}). {_REBUILD_ADVICE}") from error
    library.jaxlz_variant.restype = ctypes.c_char_p
    library.jaxlz_use_variant.restype = ctypes.c_bool

    _check_ffi_version(library)
    _register_handlers(library)
    return library


def instruction_set() -> str:
    """Return the instruction set that the kernels use: "avx512", "avx2", "neon" or "plain"."""
    return str(load().jaxlz_variant().decode())


def _check_ffi_version(library: ctypes.CDLL) -> None:
    """Raise `Unavailable` if the installed jaxlib is known not to support the library's FFI."""
    installed = _installed_ffi_version()
    if installed is None:
        return
    major, minor = installed
    if major != library.jaxlz_ffi_major() or minor < library.jaxlz_ffi_minor():
        raise Unavailable(f"the kernels were built for another jaxlib. {_REBUILD_ADVICE}")


def _installed_ffi_version() -> tuple[int, int] | None:
    """Return the major and minor version of jaxlib's FFI, or None if its headers do not tell."""
    header = Path(jax.ffi.include_dir(), "xla/ffi/api/c_api.h")
    if not header.exists():
        return None
    numbers = _VERSION_DEFINITION.findall(header.read_text("utf-8"))
    if len(numbers) != 2:
        return None
    return int(numbers[0]), int(numbers[1])


def _register_handlers(library: ctypes.CDLL) -> None:
    """Register each handler with XLA under its own name, or raise `Unavailable`."""
    try:
        # Start the CPU back end first, so that XLA refuses a bad handler here and now. A handler
        # that is registered earlier is examined when the back end starts, and would stop it.
        jax.devices("cpu")
        for name in _HANDLERS:
            jax.ffi.register_ffi_target(name, jax.ffi.pycapsule(library[name]), platform="cpu")
    except RuntimeError as error:
        raise Unavailable(f"XLA refuses the kernels ({error}). {_REBUILD_ADVICE}") from error
