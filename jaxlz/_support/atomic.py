"""Write a file so that it appears whole or not at all.

The data goes to a hidden *partial file*, which is renamed to the destination once it is complete.
A failure or an interrupt therefore leaves an earlier file of that name as it was.
"""

import contextlib
import errno
import os
import secrets
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, BinaryIO, TypeAlias

_Path: TypeAlias = str | os.PathLike[str]

# The disk is full, the user's quota is used up, or the file is larger than the system allows.
_NO_SPACE_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)

_partial_files: dict[Path, BinaryIO | None] = {}
"""The partial files that are being written, for `remove_partial_files`.

Each path maps to its open file. The path is entered with None before the file is created, so that
a signal handler, which may run at any moment, finds every partial file listed.
"""


@contextlib.contextmanager
def atomic_write(
    path: _Path, *, inputs: Iterable[_Path] = (), through: Path | None = None
) -> Iterator[BinaryIO]:
    """Open a partial file, and rename it to `path` if the block ends without an error.

    Enter the block before the work starts, so that a bad destination is refused at once.

    Args:
        path: The destination. If it exists, it is replaced and keeps its permissions.
        inputs: Files that must not be replaced, even if `path` is another name for one of them.
        through: The folder for the partial file. By default it is the destination's folder.

    Raises:
        ValueError: `path` is one of `inputs`, is read-only, or is not a regular file.
        OSError: The partial file cannot be created or written.
    """
    destination = _resolve_destination(path, inputs)
    folder = through or destination.parent
    partial = folder / f".jaxlz-{secrets.token_hex(6)}.partial"
    _partial_files[partial] = None
    try:
        with explain_creation_error(path, folder):
            file = partial.open("x+b")
            _partial_files[partial] = file
        try:
            with name_file_if_disk_full(path), file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if destination.exists():
                shutil.copymode(destination, partial)
            partial.replace(destination)
        finally:
            partial.unlink(missing_ok=True)
    finally:
        del _partial_files[partial]


def open_scratch_file(path: _Path, *, inputs: Iterable[_Path] = ()) -> IO[bytes]:
    """Open an anonymous temporary file in the folder of `path`, and so on the same disk.

    A `path` that `atomic_write` would refuse is refused here too.
    """
    folder = _resolve_destination(path, inputs).parent
    with explain_creation_error(path, folder):
        return tempfile.TemporaryFile(prefix=".jaxlz-", dir=folder)


def remove_partial_files() -> None:
    """Delete all partial files. Only a signal handler that then ends the process may call this."""
    for path, file in list(_partial_files.items()):
        if file is not None:
            # Windows cannot delete an open file. The descriptor is closed directly, because the
            # signal may have interrupted `file.close` itself.
            with contextlib.suppress(OSError, ValueError):
                os.close(file.fileno())
        with contextlib.suppress(OSError):
            path.unlink()


@contextlib.contextmanager
def name_file_if_disk_full(path: _Path) -> Iterator[None]:
    """Add `path` to an error in the block that says that there is no space left.

    The system reports a full disk without a file name, so the user could not tell which disk it is.
    """
    try:
        yield
    except OSError as error:
        if error.errno in _NO_SPACE_ERRORS and not error.filename:
            error.filename = os.fspath(path)
        raise


@contextlib.contextmanager
def explain_creation_error(path: _Path, folder: Path) -> Iterator[None]:
    """Reword an `OSError` in the block as a failure to write `path`, caused by `folder`."""
    try:
        yield
    except OSError as error:
        raise OSError(f"cannot write {path}: {folder}: {error.strerror}") from error


def _resolve_destination(path: _Path, inputs: Iterable[_Path]) -> Path:
    """Return the file that writing to `path` would replace, or raise if it must not be replaced."""
    # Symbolic links are followed, as they would be by `open`.
    destination = Path(os.path.realpath(path))
    if not destination.exists():
        return destination
    if not destination.is_file():
        raise ValueError(f"{path} is not a regular file. Give the name of a file to write.")
    if any(Path(source).exists() and destination.samefile(source) for source in inputs):
        raise ValueError(f"{path} is an input and would be replaced. Choose another output.")
    if not os.access(destination, os.W_OK):
        raise ValueError(f"{path} is read-only. Choose another output.")
    return destination
