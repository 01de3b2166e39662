"""Raise an error in a process that was forked after JAX had started.

JAX's threads do not survive a fork, so a computation in the child would wait for them for ever.
Users meet this with `multiprocessing` and with PyTorch's `DataLoader`, which can fork their
workers. Two checks turn the hang into an error that says what to do:

- If the parent has called jaxlz, the child inherits the parent's process ID from this module, and
  sees that its own differs.
- If the parent has used only JAX, as a training script does before its loader first calls jaxlz,
  there is no such record. On Linux, the child then looks for JAX's threads in /proc. This check
  relies on undocumented details, but without it such a worker hangs and nothing says why.
"""

from __future__ import annotations

import contextlib
import os
import time
from pathlib import Path

# Linux sets this flag (PF_FORKNOEXEC) for a process that was forked and has not called exec since.
_FORKED_WITHOUT_EXEC = 0x40
# The position of the flags in /proc/self/stat, among the fields that follow the command's name.
_FLAGS_FIELD = 6

# The names of JAX's threads start with this prefix.
_JAX_THREAD_PREFIX = b"tf_"
# Threads that have only just started have no names yet, so the search goes on for about a second.
_THREAD_SEARCHES = 20
_SECONDS_BETWEEN_SEARCHES = 0.05

# The ID of the process that has JAX's threads, or None before the first check.
_owner_pid: int | None = None
# This value stands for an owner whose ID is not known. No process has it.
_UNKNOWN_ANCESTOR = -1


def refuse_forked_child() -> None:
    """Raise a `RuntimeError` if JAX's threads belong to an ancestor of this process."""
    global _owner_pid
    if _owner_pid is None:
        _owner_pid = _UNKNOWN_ANCESTOR if _was_forked_after_jax_started() else os.getpid()
    if _owner_pid != os.getpid():
        raise RuntimeError(
            "This process was forked after JAX had started, and would hang. Start workers with "
            "multiprocessing.get_context('spawn'), a DataLoader with "
            "multiprocessing_context='spawn', or give the whole batch to jaxlz.featurize, "
            "which uses every core."
        )


def _was_forked_after_jax_started() -> bool:
    """Return whether this is a forked process in which JAX has started but has no threads.

    A hook from `os.register_at_fork` cannot tell, because the parent need not have imported jaxlz.

    JAX documents neither whether it has started nor the names of its threads. If its private
    function is gone, or there is no /proc, the answer is False. Only a fork after jaxlz's first
    call is noticed then.
    """
    try:
        from jax._src.xla_bridge import backends_are_initialized

        is_forked = _process_flags() & _FORKED_WITHOUT_EXEC
    except (ImportError, OSError):
        return False
    if not is_forked or not backends_are_initialized():
        return False

    # A forked process may also have started JAX itself, and then has the threads.
    for _ in range(_THREAD_SEARCHES):
        if _has_jax_thread():
            return False
        time.sleep(_SECONDS_BETWEEN_SEARCHES)
    return True


def _process_flags() -> int:
    """Read the flags that Linux keeps for this process."""
    status = Path("/proc/self/stat").read_bytes()
    # The command's name stands in parentheses, and may itself contain spaces and parentheses.
    _, _, after_name = status.rpartition(b")")
    return int(after_name.split()[_FLAGS_FIELD])


def _has_jax_thread() -> bool:
    """Return whether any thread of this process is named like one of JAX's."""
    for name_file in Path("/proc/self/task").glob("*/comm"):
        with contextlib.suppress(OSError):  # The thread may have ended since it was listed.
            if name_file.read_bytes().startswith(_JAX_THREAD_PREFIX):
                return True
    return False
