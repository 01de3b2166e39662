"""Settings of the whole process, which a command may change and a library may not."""

import os
import signal
import sys
from pathlib import Path


def enable_compilation_cache() -> None:
    """Keep compiled programs between runs, unless the user has configured JAX's cache.

    JAX reads these variables when it is imported, so commands that never need it do not pay for
    it. A program that imported JAX before calling `main` keeps its own configuration.
    """
    if "jax" in sys.modules:
        return
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        try:
            base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
            folder = Path(base or Path.home() / ".cache", "jaxlz", "kernels")
            # JAX runs what it finds in the cache, so no one else may write there.
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        except (OSError, RuntimeError):
            return
        if not os.access(folder, os.W_OK):
            return
        os.environ["JAX_COMPILATION_CACHE_DIR"] = str(folder)
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")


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
        for path in getattr(sys.modules.get("jaxlz._support.atomic"), "unfinished", ()):
            path.unlink(missing_ok=True)
        # On a terminal, start below the progress bar.
        os.write(2, b"\n" * os.isatty(2) + b"jaxlz: interrupted\n")
    finally:
        os._exit(128 + number)
