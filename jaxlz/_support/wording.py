"""Pieces of the messages that users read."""

import collections
import os
import unicodedata
from collections.abc import Iterable, Mapping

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


def failure(path: os.PathLike[str], error: BaseException) -> str:
    """The cause of `error`, as a line that starts with `path`."""
    cause = describe(error)
    return cause if cause.startswith(str(path)) else f"{path}: {cause}"


def left_out_note(left_out: Mapping[str, str]) -> list[str]:
    """One line of names and the reasons they are left out, or no line."""
    names = collections.defaultdict(list)
    for name, reason in left_out.items():
        names[reason].append(name)
    parts = [f"{listing(group, most=4)} ({reason})" for reason, group in names.items()]
    return [f"left out {'; '.join(parts)}."] if parts else []


def listing(names: Iterable[str], most: int = 12) -> str:
    """Join the first few of `names`, and count the others."""
    names = list(names)
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return printable(", ".join(names[:most])) + more


def first_line(error: BaseException) -> str:
    """The gist of another library's error."""
    return str(error).strip().partition("\n")[0][:200] or type(error).__name__


def printable(text: str) -> str:
    """Escape line breaks and control codes, which a name in a file may hold."""
    return "".join(
        c if c.isprintable() or unicodedata.category(c) == "Zs" else repr(c)[1:-1] for c in text
    )
