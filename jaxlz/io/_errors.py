"""Errors that name the file and the cause."""

import contextlib
import errno
import os
import struct
import traceback
import zlib
from collections.abc import Iterator
from pathlib import Path

from jaxlz._support.wording import first_line, printable


class Refusal(ValueError):
    """A reader's own account of why it cannot go on."""


class Damage(ValueError):
    """What a reader found that its format rules out."""


# These speak of a program, or of a feature that it lacks, and not of a file.
_FAULTS = (TypeError, AttributeError, NameError, RuntimeError)


@contextlib.contextmanager
def blame(path: Path, format: str) -> Iterator[None]:
    """Turn whatever reading `path` raises into an error that names it and is safe to print."""
    try:
        yield
    except Exception as error:
        kind = ImportError if isinstance(error, ImportError) else ValueError
        cause = error.__cause__ if isinstance(error, Refusal) else error
        raise kind(printable(f"{path}: {_account(error, format)}")) from cause


def _account(error: Exception, format: str) -> str:
    if isinstance(error, Refusal | ImportError):
        return str(error)
    if isinstance(error, MemoryError):
        return "there is not enough memory to read it."
    # A seek to a nonsensical offset is the one system error that a file's contents cause.
    if isinstance(error, OSError) and error.errno and error.errno != errno.EINVAL:
        return f"the system could not read it: {os.strerror(error.errno)}."
    if _shows_damage(error):
        return f"this {format} file is truncated or damaged ({first_line(error)})."
    return (
        f"jaxlz could not read this {format} file ({type(error).__name__}: {first_line(error)}). "
        "If other programs can, please report it."
    )


def _shows_damage(error: Exception) -> bool:
    """Given a damaged file, the formats' libraries raise anything from `EOFError` to `KeyError`."""
    if isinstance(error, Damage | EOFError | struct.error | zlib.error):
        return True
    *_, (frame, _) = traceback.walk_tb(error.__traceback__)
    is_ours = frame.f_globals.get("__name__", "").partition(".")[0] == "jaxlz"
    return not is_ours and not isinstance(error, _FAULTS)
