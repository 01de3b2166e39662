"""Settings of the whole process, which a command may change and a library may not."""

import atexit
import gc
import logging
import os
import signal
import warnings
from typing import Any

from jaxlz._support import atomic, interrupts
from jaxlz._support.wording import printable
from jaxlz.cli._messages import say


def exit_on_signals() -> None:
    """On Ctrl-C or a request to end, remove half-written outputs and leave at once.

    A KeyboardInterrupt will not do. JAX's garbage-collection hook swallows it, it can crash the
    import of jaxlib, and Python would wait for every compilation that is under way.
    """
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)
        if number and signal.getsignal(number) is not signal.SIG_IGN:
            signal.signal(number, _leave)


def _leave(number: int, frame: object) -> None:
    try:
        atomic.remove_unfinished()
        words = ". ".join(["interrupted", *interrupts.advice()])
        # On a terminal, start below the progress bar.
        os.write(2, b"\n" * os.isatty(2) + f"jaxlz: {words}\n".encode())
    finally:
        os._exit(128 + number)


def escape_library_messages() -> None:
    """Libraries quote a file's own text in warnings and logs, control codes and all."""
    make_record = logging.getLogRecordFactory()

    def escaped_record(*args: Any, **keywords: Any) -> logging.LogRecord:
        record = make_record(*args, **keywords)
        record.msg, record.args = printable(record.getMessage()), ()
        return record

    logging.setLogRecordFactory(escaped_record)
    warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")


def take_gpu_memory_as_needed() -> None:
    """JAX would reserve three quarters of a GPU for the smallest job, and others may share it."""
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")


def collect_garbage_rarely() -> None:
    """Importing JAX makes many objects and no garbage. Searching them takes a third of a run."""
    gc.set_threshold(500_000)
    atexit.register(gc.freeze)
