"""JAX's threads do not survive a fork, so a forked child would wait for them for ever."""

import os

_first_caller: list[int] = []


def refuse_forked_child() -> None:
    if not _first_caller:
        _first_caller.append(os.getpid())
    elif _first_caller[0] != os.getpid():
        raise RuntimeError(
            "This process was forked after JAX had started, and would hang. Start workers with "
            "multiprocessing.get_context('spawn'), or give the whole batch to jaxlz.featurize, "
            "which uses every core."
        )
