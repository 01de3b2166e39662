"""Turn whatever goes wrong in reading a file into an error that names the file and the cause.

A reader is the module that reads one format. Readers raise `Refusal` and `Damage` without naming
the file, and the formats' own libraries raise what they like. `errors_naming` catches all of these,
so that users see only `ValueError` and `ImportError`.
"""

from __future__ import annotations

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
    """An error whose message tells the user why a file is not read, and is shown as it is."""


class Damage(ValueError):
    """An error for contents that the file's format rules out.

    The message is a short phrase. It is shown in brackets after "truncated or damaged".
    """


# These errors point to a bug or a missing feature in a program, and not to a damaged file.
_PROGRAM_ERRORS = (TypeError, AttributeError, NameError, RuntimeError)


@contextlib.contextmanager
def errors_naming(path: Path, format: str) -> Iterator[None]:
    """Replace any error in the block with an error that names `path` and is safe to print.

    Args:
        path: The file that the block reads.
        format: The name of the file's format, for the message.

    Raises:
        ImportError: The block raised an `ImportError`.
        ValueError: The block raised any other exception.
    """
    try:
        yield
    except Exception as error:
        error_type = ImportError if isinstance(error, ImportError) else ValueError
        # The new error repeats a refusal's whole message, so the traceback need not show both.
        cause = error.__cause__ if isinstance(error, Refusal) else error
        raise error_type(printable(f"{path}: {_explain(error, format)}")) from cause


def _explain(error: Exception, format: str) -> str:
    """Return the text that tells a user why a file could not be read."""
    if isinstance(error, Refusal | ImportError):
        return str(error)
    if isinstance(error, MemoryError):
        return "there is not enough memory to read it."
    # EINVAL comes from a seek to a nonsensical offset. That is the only system error that a file's
    # contents cause, so EINVAL is not reported as a failure of the system.
    if isinstance(error, OSError) and error.errno and error.errno != errno.EINVAL:
        return f"the system could not read it: {os.strerror(error.errno)}."
    if _shows_damage(error):
        return f"this {format} file is truncated or damaged ({first_line(error)})."
    return (
        f"jaxlz could not read this {format} file ({type(error).__name__}: {first_line(error)}). "
        "If other programs can, please report it."
    )


def _shows_damage(error: Exception) -> bool:
    """Return whether a damaged file is a likelier cause of `error` than a bug."""
    if isinstance(error, Damage | EOFError | struct.error | zlib.error):
        return True
    # Given a damaged file, the formats' libraries raise anything from `EOFError` to `KeyError`.
    # Where an error was raised therefore says more than its type.
    return not _was_raised_in_jaxlz(error) and not isinstance(error, _PROGRAM_ERRORS)


def _was_raised_in_jaxlz(error: Exception) -> bool:
    """Return whether the innermost frame of the error's traceback belongs to this package."""
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
    module = frames[-1].f_globals.get("__name__", "")
    return module.partition(".")[0] == "jaxlz"
