"""Name an option in an error or a note, in the way that the reader would type it.

The library knows its options by their Python keywords. A message names one through `option`:

>>> f"Give {option('skip_rows')} or {option('keep_all', True)}."
'Give `skip_rows` or `keep_all=True`.'

The command line runs the library inside `spelled_by`, with a function that writes flags, so the
same message then reads "Give --skip-rows or --keep-all." Only the options change. The rest of a
message, which may quote a user's file, is never searched or rewritten.

Call `option` at the moment when the message is made, and never in a module-level constant.
"""

import contextlib
import contextvars
from collections.abc import Callable, Iterator
from typing import TypeAlias

Speller: TypeAlias = Callable[[str, object], str | None]
"""A function from a keyword and its value (or None) to the text that a user types for them.

It returns None for a keyword that it does not know, which is then written as in Python.
"""

_speller = contextvars.ContextVar[Speller | None]("speller", default=None)


def option(keyword: str, value: object = None, *, quoted: bool = True) -> str:
    """Return the text that stands for an option in a message.

    Args:
        keyword: The option's name in Python, such as `"skip_rows"`.
        value: The value to show with the option, or None to show only its name.
        quoted: Whether a Python keyword stands in backticks. A message that starts with the
            option, such as "window must be positive", is clear without them.
    """
    speller = current_speller()
    spelled = speller(keyword, value) if speller else None
    if spelled:
        return spelled
    text = keyword if value is None else f"{keyword}={value!r}"
    return f"`{text}`" if quoted else text


def current_speller() -> Speller | None:
    """Return the speller that is in use, so that it can be sent to a worker with its task."""
    return _speller.get()


@contextlib.contextmanager
def spelled_by(speller: Speller | None) -> Iterator[None]:
    """Make `option` use `speller` inside the block. With None, it writes Python keywords."""
    token = _speller.set(speller)
    try:
        yield
    finally:
        _speller.reset(token)
