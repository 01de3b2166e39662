"""Pieces of the messages that users read."""

import unicodedata
from collections.abc import Iterable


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
