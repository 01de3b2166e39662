"""Loading the compiled kernels, and telling XLA of them."""

import ctypes
import functools
import re
from pathlib import Path

import jax

from jaxlz._parse.cpu import build
from jaxlz._parse.interface import Unavailable

_HANDLERS = ("jaxlz_phrases", "jaxlz_links", "jaxlz_words", "jaxlz_tally", "jaxlz_select")
_REBUILD = "`jaxlz build` compiles them, or shows why it cannot."


@functools.cache
def load() -> ctypes.CDLL:
    """The library, with its handlers registered."""
    path = build.HERE / build.library_name()
    if not path.exists():
        raise Unavailable(f"the kernels are not built for this version. {_REBUILD}")
    try:
        library = ctypes.CDLL(str(path))
    except OSError as error:
        raise Unavailable(f"the kernels do not load ({error}). {_REBUILD}") from error
    library.jaxlz_variant.restype = ctypes.c_char_p
    library.jaxlz_use_variant.restype = ctypes.c_bool

    (major, minor), offered = (library.jaxlz_ffi_major(), library.jaxlz_ffi_minor()), _ffi_version()
    if offered and (offered[0] != major or offered[1] < minor):
        raise Unavailable(f"the kernels were built for another jaxlib. {_REBUILD}")
    try:
        # With the back end running, a refusal is raised here. Before, it would stop the back end.
        jax.devices("cpu")
        for name in _HANDLERS:
            jax.ffi.register_ffi_target(name, jax.ffi.pycapsule(library[name]), platform="cpu")
    except RuntimeError as error:
        raise Unavailable(f"XLA refuses the kernels ({error}). {_REBUILD}") from error
    return library


def instruction_set() -> str:
    return str(load().jaxlz_variant().decode())


def _ffi_version() -> tuple[int, int] | None:
    """The version of XLA's interface in the installed jaxlib, if it ships its headers."""
    header = Path(jax.ffi.include_dir(), "xla/ffi/api/c_api.h")
    text = header.read_text("utf-8") if header.exists() else ""
    found = re.findall(r"^#define XLA_FFI_API_M(?:AJ|IN)OR (\d+)", text, re.MULTILINE)
    return (int(found[0]), int(found[1])) if len(found) == 2 else None
