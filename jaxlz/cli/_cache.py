"""Keep the programs that JAX compiles on disk, so that later runs of the command start faster.

This module chooses a folder for JAX's persistent compilation cache, and checks that the folder is
safe to use. An *entry* is a file in that folder that holds one compressed program.
"""

import contextlib
import importlib
import json
import os
import stat
import sys
import zlib
from pathlib import Path
from typing import TypeAlias

from jaxlz._support.atomic import atomic_write
from jaxlz.cli._messages import say

_ZSTANDARD_MAGIC = b"\x28\xb5\x2f\xfd"
_ZSTANDARD_MODULES = ("compression.zstd", "zstandard")

_Fingerprints: TypeAlias = dict[str, list[int]]
"""The size and the modification time of each entry, by the entry's file name."""


def enable_compilation_cache() -> None:
    """Turn on JAX's cache, in a folder of jaxlz's unless the user has chosen another.

    The settings are environment variables, which JAX reads when it is imported. A command that
    never needs JAX therefore does not have to import it. A program that imported JAX before it
    called `main` keeps its own configuration.
    """
    if "jax" in sys.modules:
        return
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        folder = _prepare_folder()
        if folder is None:
            return
        os.environ["JAX_COMPILATION_CACHE_DIR"] = str(folder)
    # By default, JAX does not keep programs that were quick to compile.
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")


def _prepare_folder() -> Path | None:
    """Create and clean jaxlz's cache folder. Return its path, or None if it cannot be used."""
    try:
        user_cache = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
        folder = Path(user_cache or Path.home() / ".cache", "jaxlz", "kernels")
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        # JAX runs the programs that it finds in the cache, so nobody else may put any there.
        if not _is_private(folder):
            say(f"{folder} is not used, as others may write to it; delete it to have a cache.")
            return None
        _remove_truncated_entries(folder)
    except (OSError, RuntimeError):  # `Path.home` raises RuntimeError if there is no home folder.
        return None
    return folder if os.access(folder, os.W_OK) else None


def _is_private(folder: Path) -> bool:
    """Return whether `folder` belongs to this user, and no other user may write to it."""
    status = folder.stat()
    if os.name != "posix":
        return True  # Windows keeps a user's own folders private.
    others_may_write = status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    return status.st_uid == os.geteuid() and not others_may_write


def _remove_truncated_entries(folder: Path) -> None:
    """Delete the entries that were cut off, so that JAX compiles and stores their programs again.

    JAX writes an entry in place and never replaces it, so an interrupted write would leave a broken
    entry for ever. The fingerprints of intact entries are saved, and an entry is decompressed to
    check it only when it is new or has changed.
    """
    record = folder / "checked.json"
    checked_before = _read_fingerprints(record)
    intact: _Fingerprints = {}
    for entry in folder.glob("*-cache"):
        with contextlib.suppress(FileNotFoundError):  # Another run may have deleted the entry.
            status = entry.stat()
            fingerprint = [status.st_size, status.st_mtime_ns]
            is_unchanged = checked_before.get(entry.name) == fingerprint
            if is_unchanged or _can_decompress(entry.read_bytes()):
                intact[entry.name] = fingerprint
            else:
                entry.unlink()
    if intact != checked_before:
        with contextlib.suppress(OSError, ValueError), atomic_write(record) as file:
            file.write(json.dumps(intact).encode())


def _read_fingerprints(record: Path) -> _Fingerprints:
    """Return the fingerprints saved in `record`, or none if that file is missing or damaged."""
    try:
        return dict(json.loads(record.read_text()))
    except (OSError, ValueError, TypeError):
        return {}


def _can_decompress(data: bytes) -> bool:
    """Return whether `data` is a complete Zstandard or zlib stream.

    JAX compresses entries with Zstandard if that is installed, and otherwise with zlib. An entry in
    any other format counts as broken, which only means that its program is compiled again.
    """
    if data.startswith(_ZSTANDARD_MAGIC):
        for name in _ZSTANDARD_MODULES:
            # The module may be missing, and each module has its own type of error for bad data.
            with contextlib.suppress(Exception):
                return bool(importlib.import_module(name).decompress(data))
    try:
        return bool(zlib.decompress(data))
    except zlib.error:
        return False
