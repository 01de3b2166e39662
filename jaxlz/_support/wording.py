"""Format the parts of errors and notes: causes, counts, lists of names, and text from files."""

import collections
import os
import unicodedata
from collections.abc import Container, Iterable, Mapping, Sequence

EXPECTED_ERRORS = (ValueError, OSError, ImportError, MemoryError)
"""Errors that the input or the machine caused. Any other error is a bug and keeps its traceback."""

# Another library's error may quote any amount of a file, so only this much of it is shown.
_MAX_QUOTED_CHARACTERS = 200


def describe_error(error: BaseException) -> str:
    """Return the cause of `error` as one line of text."""
    if isinstance(error, OSError) and error.filename and error.strerror:
        return f"{error.filename}: {error.strerror}"
    if isinstance(error, MemoryError):
        return "out of memory"
    return " ".join(line.strip() for line in str(error).splitlines())


def describe_failure(path: os.PathLike[str], error: BaseException) -> str:
    """Return the cause of `error` as one line of text that starts with `path`."""
    cause = describe_error(error)
    if cause.startswith(str(path)):
        return cause
    return f"{path}: {cause}"


def first_line(error: BaseException) -> str:
    """Return the first line of another library's error, or its type's name if it has no message."""
    line = str(error).strip().partition("\n")[0]
    return line[:_MAX_QUOTED_CHARACTERS] or type(error).__name__


def count(number: int, noun: str) -> str:
    """Return a number with its noun, such as `1 file` or `2,000 files`."""
    plural_ending = "" if number == 1 else "s"
    return f"{number:,} {noun}{plural_ending}"


def list_names(names: Iterable[str], most: int = 12) -> str:
    """Join the first `most` names with commas, and say how many more there are.

    Examples:
        >>> list_names(["Fz", "Cz", "Pz", "Oz"], most=2)
        'Fz, Cz and 2 more'
    """
    names = list(names)
    shown = printable(", ".join(names[:most]))
    if len(names) <= most:
        return shown
    return f"{shown} and {len(names) - most:,} more"


def left_out_note(left_out: Mapping[str, str]) -> list[str]:
    """Return a list with one note on what was left out and why, or an empty list if nothing was.

    Examples:
        >>> left_out_note({"t": "time", "gain": "scalar", "rpm": "scalar"})
        ['left out t (time); gain, rpm (scalar).']
    """
    if not left_out:
        return []
    names_by_reason = collections.defaultdict(list)
    for name, reason in left_out.items():
        names_by_reason[reason].append(name)
    groups = [
        f"{list_names(names, most=4)} ({reason})" for reason, names in names_by_reason.items()
    ]
    return [f"left out {'; '.join(groups)}."]


def printable(text: str) -> str:
    r"""Escape the line breaks and control codes in `text`, so that it is safe on a terminal.

    A name that comes from a file may hold any character.

    Examples:
        >>> print(printable("red\x1b[31m\n"))
        red\x1b[31m\n
    """
    return "".join(map(_escape_character, text))


def _escape_character(character: str) -> str:
    """Return the escape sequence of an unprintable character, and any other character unchanged."""
    # `isprintable` rejects all spaces but the plain one. They are harmless, and have category Zs.
    if character.isprintable() or unicodedata.category(character) == "Zs":
        return character
    return repr(character)[1:-1]  # The slice removes the quotes.


def align_columns(rows: Sequence[Sequence[str]], *, left: Container[int]) -> list[str]:
    """Return the lines of a table for a terminal.

    The columns whose positions are in `left` are aligned on the left, and the others on the right.
    """
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = []
    for row in rows:
        cells = []
        for position, (cell, width) in enumerate(zip(row, widths, strict=True)):
            cells.append(cell.ljust(width) if position in left else cell.rjust(width))
        lines.append("  ".join(cells))
    return lines
