"""Give advice, such as how to resume, to a user who interrupts long work.

The work registers an *adviser*: a function that returns the advice for the present moment, or `""`
if there is none. A Python caller gets the advice as a note on the `KeyboardInterrupt`. The command
ends in a signal handler, without an exception, so that handler calls `advice` instead.
"""

import contextlib
from collections.abc import Callable, Iterator

_advisers: list[Callable[[], str]] = []


@contextlib.contextmanager
def register_adviser(adviser: Callable[[], str]) -> Iterator[None]:
    """Register `adviser` for the block, and add its advice to a `KeyboardInterrupt` there."""
    _advisers.append(adviser)
    try:
        yield
    except KeyboardInterrupt as interrupt:
        if note := adviser():
            interrupt.add_note(note)
        raise
    finally:
        _advisers.remove(adviser)


def advice() -> list[str]:
    """Return the advice of each registered adviser that has any."""
    notes = [adviser() for adviser in _advisers]
    return [note for note in notes if note]
