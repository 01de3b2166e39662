"""Write a file so that it appears whole or not at all."""

import contextlib
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

unfinished: set[Path] = set()
"""The hidden files being written, for a signal handler to remove."""


@contextlib.contextmanager
def atomic_write(
    path: str | os.PathLike[str], *, inputs: Iterable[str | os.PathLike[str]] = ()
) -> Iterator[BinaryIO]:
    """Open a hidden file beside `path`, and rename it to `path` if the block ends without error.

    Enter the block before the work starts: a destination that cannot be written, or that is one of
    `inputs` under any name, is refused at once.
    """
    # Follow a symbolic link, as opening it would.
    target = Path(os.path.realpath(path))
    if target.exists():
        if not target.is_file():
            raise ValueError(f"{path} is not a regular file. Give the name of a file to write.")
        if any(Path(source).exists() and target.samefile(source) for source in inputs):
            raise ValueError(f"{path} is an input and would be replaced. Choose another output.")
        if not os.access(target, os.W_OK):
            raise ValueError(f"{path} is read-only. Choose another output.")
    partial = target.with_name(f".jaxlz-{secrets.token_hex(6)}.partial")
    unfinished.add(partial)
    try:
        file = partial.open("xb")
    except OSError as error:
        unfinished.discard(partial)
        raise OSError(f"cannot write {path}: {target.parent}: {error.strerror}") from error
    try:
        with file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, partial)
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
        unfinished.discard(partial)
