"""Write a file so that it appears whole or not at all."""

import contextlib
import errno
import os
import secrets
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, BinaryIO

_Path = str | os.PathLike[str]

unfinished: dict[Path, BinaryIO | None] = {}
"""The hidden files being written."""


@contextlib.contextmanager
def atomic_write(
    path: _Path, *, inputs: Iterable[_Path] = (), through: Path | None = None
) -> Iterator[BinaryIO]:
    """Open a hidden file, and rename it to `path` if the block ends without error.

    It lies beside `path`, or in the folder `through`. Enter the block before the work starts: a
    destination that cannot be written, or is one of `inputs` under any name, is refused at once.
    """
    target = _checked(path, inputs)
    partial = (through or target.parent) / f".jaxlz-{secrets.token_hex(6)}.partial"
    unfinished[partial] = None
    try:
        with creating(path, partial.parent):
            unfinished[partial] = file = partial.open("x+b")
        try:
            with naming(path), file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, partial)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    finally:
        del unfinished[partial]


def scratch_beside(path: _Path, *, inputs: Iterable[_Path] = ()) -> IO[bytes]:
    """A file without a name on the disk of `path`. This refuses what `atomic_write` would."""
    folder = _checked(path, inputs).parent
    with creating(path, folder):
        return tempfile.TemporaryFile(prefix=".jaxlz-", dir=folder)


def remove_unfinished() -> None:
    """For a signal handler that then ends the process."""
    for path, file in list(unfinished.items()):
        with contextlib.suppress(OSError, ValueError):
            if file:  # Windows removes no open file, and `close` may be what was interrupted
                os.close(file.fileno())
        with contextlib.suppress(OSError):
            path.unlink()


@contextlib.contextmanager
def naming(path: _Path) -> Iterator[None]:
    """The system says that a disk is full, but not which."""
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            error.filename = error.filename or os.fspath(path)
        raise


def _checked(path: _Path, inputs: Iterable[_Path]) -> Path:
    # Follow a symbolic link, as opening it would.
    target = Path(os.path.realpath(path))
    if target.exists():
        if not target.is_file():
            raise ValueError(f"{path} is not a regular file. Give the name of a file to write.")
        if any(Path(source).exists() and target.samefile(source) for source in inputs):
            raise ValueError(f"{path} is an input and would be replaced. Choose another output.")
        if not os.access(target, os.W_OK):
            raise ValueError(f"{path} is read-only. Choose another output.")
    return target


@contextlib.contextmanager
def creating(path: _Path, folder: Path) -> Iterator[None]:
    """Blame `folder` if `path` cannot be made."""
    try:
        yield
    except OSError as error:
        raise OSError(f"cannot write {path}: {folder}: {error.strerror}") from error
