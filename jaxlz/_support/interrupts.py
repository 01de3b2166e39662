"""What to tell a user who interrupts long work."""

import contextlib
from collections.abc import Callable, Iterator

_advisers: list[Callable[[], str]] = []


@contextlib.contextmanager
def advising(adviser: Callable[[], str]) -> Iterator[None]:
    """Within the block, `advice` asks `adviser`, and a KeyboardInterrupt gets that as a note."""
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
    """For a signal handler that ends the process without an exception."""
    return [note for adviser in _advisers if (note := adviser())]
