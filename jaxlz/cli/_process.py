"""Change settings of the whole process: signals, logging, GPU memory and garbage collection.

A library must leave these settings to the program that imports it. The command owns its process,
and so may change them.
"""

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

_STDERR_DESCRIPTOR = 2


def exit_on_signals() -> None:
    """Make Ctrl-C, or a request to terminate, remove half-written outputs and exit at once.

    Python's usual `KeyboardInterrupt` is not reliable here. JAX's garbage-collection hook swallows
    it, it can crash the import of jaxlib, and Python would wait for every compilation that is under
    way before it exits.
    """
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)  # Windows has no SIGHUP.
        # A signal that the parent process chose to ignore, as `nohup` does, stays ignored.
        if number is not None and signal.getsignal(number) is not signal.SIG_IGN:
            signal.signal(number, _clean_up_and_exit)


def _clean_up_and_exit(signal_number: int, frame: object) -> None:
    """Handle a signal: delete partial files, tell the user, and end the process."""
    try:
        atomic.remove_partial_files()
        message = ". ".join(["interrupted", *interrupts.advice()])
        line = f"jaxlz: {message}\n"
        if os.isatty(_STDERR_DESCRIPTOR):
            line = "\n" + line  # The message starts below the progress bar.
        # The signal may have interrupted a write to `sys.stderr`, so that object is bypassed.
        os.write(_STDERR_DESCRIPTOR, line.encode())
    finally:
        os._exit(128 + signal_number)  # A shell gives this status to a process ended by a signal.


def escape_library_messages() -> None:
    """Escape the control codes in all log records and warnings.

    Other libraries quote a file's own text in their messages, and that text could otherwise control
    the user's terminal.
    """
    make_record = logging.getLogRecordFactory()

    def make_escaped_record(*args: Any, **keywords: Any) -> logging.LogRecord:
        record = make_record(*args, **keywords)
        record.msg = printable(record.getMessage())
        record.args = ()  # `getMessage` has already put the arguments into the message.
        return record

    def show_warning(message: Warning | str, *_: object, **__: object) -> None:
        say(f"warning: {message}")

    logging.setLogRecordFactory(make_escaped_record)
    warnings.showwarning = show_warning


def take_gpu_memory_as_needed() -> None:
    """Stop JAX from reserving GPU memory in advance, unless the user has asked for that.

    By default JAX reserves three quarters of a GPU for even the smallest job, although other
    programs may share that GPU.
    """
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")


def collect_garbage_rarely() -> None:
    """Make the garbage collector run rarely, and skip its search when the process exits.

    Importing JAX creates many objects and no garbage. With Python's default settings, searching
    those objects takes a third of a run.
    """
    gc.set_threshold(500_000)
    atexit.register(gc.freeze)
