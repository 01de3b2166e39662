"""What the commands say on standard error."""

import sys

from jaxlz._support.wording import printable

EXPECTED_ERRORS = (ValueError, OSError, ImportError, MemoryError)
"""Errors that the input or the machine caused. Any other is a bug, and keeps its traceback."""


def describe(error: BaseException) -> str:
    """The cause of `error`, in one line."""
    if isinstance(error, OSError) and error.filename and error.strerror:
        return f"{error.filename}: {error.strerror}"
    if isinstance(error, MemoryError):
        return "out of memory"
    return " ".join(line.strip() for line in str(error).splitlines())


def count(number: int, noun: str) -> str:
    """A number with its noun, such as `1 file` or `2,000 files`."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def say(message: str) -> None:
    """Write one line to standard error, above any progress bar."""
    from tqdm import tqdm

    tqdm.write(f"jaxlz: {printable(message)}", file=sys.stderr)
