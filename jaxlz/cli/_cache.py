"""Compiled programs, kept between runs of the command."""

import contextlib
import importlib
import json
import os
import sys
import zlib
from pathlib import Path

from jaxlz._support.atomic import atomic_write
from jaxlz.cli._messages import say

_ZSTANDARD = b"\x28\xb5\x2f\xfd"


def enable_compilation_cache() -> None:
    """Use a folder of our own, unless the user has configured JAX's cache.

    JAX reads these variables when it is imported, so commands that never need it do not pay for
    it. A program that imported JAX before calling `main` keeps its own configuration.
    """
    if "jax" in sys.modules:
        return
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        try:
            base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
            folder = Path(base or Path.home() / ".cache", "jaxlz", "kernels")
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            if not _is_private(folder):
                say(f"{folder} is not used, as others may write to it; delete it to have a cache.")
                return
            _remove_cut_entries(folder)
        except (OSError, RuntimeError):
            return
        if not os.access(folder, os.W_OK):
            return
        os.environ["JAX_COMPILATION_CACHE_DIR"] = str(folder)
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")


def _is_private(folder: Path) -> bool:
    """JAX runs what it finds in the cache. Windows keeps the user's own folders private."""
    status = folder.stat()
    return os.name != "posix" or (status.st_uid == os.geteuid() and not status.st_mode & 0o022)


def _remove_cut_entries(folder: Path) -> None:
    """JAX writes an entry in place and never replaces it. Each is checked once after a change."""
    record, checked, whole = folder / "checked.json", {}, {}
    with contextlib.suppress(OSError, ValueError, TypeError):
        checked = dict(json.loads(record.read_text()))
    for entry in folder.glob("*-cache"):
        with contextlib.suppress(FileNotFoundError):
            status = entry.stat()
            state = [status.st_size, status.st_mtime_ns]
            if checked.get(entry.name) == state or _unpacks(entry.read_bytes()):
                whole[entry.name] = state
            else:
                entry.unlink()
    if whole != checked:
        with contextlib.suppress(OSError, ValueError), atomic_write(record) as file:
            file.write(json.dumps(whole).encode())


def _unpacks(entry: bytes) -> bool:
    """JAX uses Zstandard if it is installed, else zlib. Anything else is only compiled again."""
    for name in ("compression.zstd", "zstandard") if entry.startswith(_ZSTANDARD) else ():
        with contextlib.suppress(Exception):
            return bool(importlib.import_module(name).decompress(entry))
    try:
        return bool(zlib.decompress(entry))
    except zlib.error:
        return False
