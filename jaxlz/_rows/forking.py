"""JAX's threads do not survive a fork, so a forked child would wait for them for ever."""

import contextlib
import os
import time
from pathlib import Path

_FORKED_WITHOUT_EXEC = 0x40  # among the flags in /proc/self/stat

_owner: list[int | None] = []  # the process that has JAX's threads, or None for some ancestor


def refuse_forked_child() -> None:
    if not _owner:
        _owner.append(None if _has_lost_jaxs_threads() else os.getpid())
    if _owner[0] != os.getpid():
        raise RuntimeError(
            "This process was forked after JAX had started, and would hang. Start workers with "
            "multiprocessing.get_context('spawn'), a DataLoader with "
            "multiprocessing_context='spawn', or give the whole batch to jaxlz.featurize, "
            "which uses every core."
        )


def _has_lost_jaxs_threads() -> bool:
    """Whether a parent started JAX. It need not have imported jaxlz, so no hook can tell.

    Neither JAX's state nor the names of its threads are documented. Without them, or without
    Linux's /proc, only a fork after jaxlz's first call is noticed.
    """
    try:
        from jax._src.xla_bridge import backends_are_initialized

        flags = int(Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()[6])
    except (ImportError, OSError):
        return False
    if not (flags & _FORKED_WITHOUT_EXEC and backends_are_initialized()):
        return False
    for _ in range(20):  # if this process has just started JAX, its threads have no names yet
        for name in Path("/proc/self/task").glob("*/comm"):
            with contextlib.suppress(OSError):  # the thread has ended
                if name.read_bytes().startswith(b"tf_"):
                    return False
        time.sleep(0.05)
    return True
