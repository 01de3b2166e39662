"""Spreading files over the workers of a `concurrent.futures` executor or of Dask."""

import asyncio
import collections
import concurrent.futures
import contextlib
import functools
import pickle
import socket
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from pathlib import Path
from typing import Any

import jax

from jaxlz._corpus import job
from jaxlz._corpus.folder import Writer
from jaxlz._corpus.job import File
from jaxlz._corpus.options import Options
from jaxlz._corpus.rows import FileReport, Made, Rows
from jaxlz._rows.inputs import has_x64
from jaxlz._support.extras import require
from jaxlz._support.wording import first_line

CONNECT_SECONDS = 5
_TASKS_PER_WORKER = 4  # at least, so that none waits long for the last
_TASK_FILES, _TASK_BYTES = 512, 2**26  # at most: some seconds of work

_Result = list[Rows | FileReport]
_Submit = Callable[[Callable[[], _Result]], Future[_Result]]


@contextlib.contextmanager
def connected(executor: Any) -> Iterator[tuple[_Submit, int]]:
    """How to submit work to an executor, a Dask client or an address, and how many can do it."""
    if isinstance(executor, Executor):
        # Only the sizes of tasks depend on this attribute, which is not public.
        yield executor.submit, getattr(executor, "_max_workers", 8)
    elif isinstance(executor, str):
        with _client_of(executor) as client:
            yield _on_dask(client)
    elif isinstance(executor, _of_dask("Client")):
        yield _on_dask(executor)
    else:
        raise TypeError(
            "executor must be a concurrent.futures executor, a Dask client or the address of a "
            f"Dask scheduler; got {executor!r}."
        )


def spread(
    submit: _Submit, workers: int, options: Options, files: Sequence[File], writer: Writer | None
) -> Made:
    """As `job.run`. With a `writer`, the workers save the rows, and only reports come back."""
    settings = options, writer, Path.cwd(), has_x64(), _version()
    groups = _groups(files, max(workers, 2))
    tasks = collections.deque(
        functools.partial(_work, *settings, *task) for task in enumerate(groups)
    )
    # Rows must come back in order, so those that are early have to be held.
    most = len(tasks) if writer else _TASKS_PER_WORKER * max(workers, 2)
    futures: list[Future[_Result]] = []
    try:
        while tasks or futures:
            while tasks and len(futures) < most:
                futures.append(submit(tasks.popleft()))
            awaited = [f for f in futures if writer or f is futures[0] or not f.done()]
            for future in concurrent.futures.wait(awaited, None, "FIRST_COMPLETED").done:
                future.result()  # a worker's complaint does not wait for its turn
            for future in [f for f in futures[: None if writer else 1] if f.done()]:
                futures.remove(future)
                yield from future.result()
    except (BrokenExecutor, _of_dask("KilledWorker")) as error:
        raise OSError(f"workers died, perhaps for lack of memory: {first_line(error)}") from error
    except CancelledError as error:
        raise OSError("the work was cancelled: the executor or scheduler has gone.") from error
    finally:
        for future in futures:
            future.cancel()


def _groups(files: Sequence[File], workers: int) -> Iterator[list[File]]:
    sizes, tasks = [sum(size for size, _ in f.stamp) for f in files], _TASKS_PER_WORKER * workers
    most_bytes = min(max(sum(sizes) / tasks, 1), _TASK_BYTES)
    group, held = [], 0
    for file, size in zip(files, sizes, strict=True):
        group.append(file)
        if (held := held + size) >= most_bytes or len(group) == _TASK_FILES:
            yield group
            group, held = [], 0
    if group:
        yield group


def _work(
    options: Options,
    writer: Writer | None,
    base: Path,
    x64: bool,
    version: str,
    task: int,
    files: list[File],
) -> _Result:
    """On a worker. Equal options find the programs that earlier tasks have compiled."""
    worker, shared = f"the worker on {socket.gethostname()}", "at the same path on every machine."
    if _version() != version:
        raise ImportError(
            f"{worker} has jaxlz {_version()}, not {version}. Install the same there."
        )
    paths = [base / file.path for file in files if file.stamp]
    if paths and not any(path.exists() for path in paths):
        raise OSError(f"{worker} cannot see {paths[0]}. The files must be {shared}")
    if writer and not writer.staging.exists():
        raise OSError(f"{worker} cannot see {writer.staging.parent}. The folder must be {shared}")
    with jax.enable_x64(x64):
        made = job.run(options, files, base)
        if not writer:
            return list(made)
        return [e for e in writer.saving(made, files, base, task) if isinstance(e, FileReport)]


def _version() -> str:
    return sys.modules["jaxlz"].__version__


def _of_dask(name: str) -> Any:
    """One of its classes. Whoever has an instance has imported it, so nobody else need."""
    return getattr(sys.modules.get("distributed"), name, None) or type(name, (Exception,), {})


def _client_of(address: str) -> Any:
    distributed = require("distributed", "dask")

    async def greet() -> None:
        secured = distributed.Security().get_connection_args("client")
        await (await distributed.comm.connect(address, **secured)).close()

    try:
        # A client would wait for ever where something else listens. The caller may have a loop.
        with concurrent.futures.ThreadPoolExecutor(1) as thread:
            thread.submit(asyncio.run, asyncio.wait_for(greet(), CONNECT_SECONDS)).result()
        return distributed.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(
            f"no Dask scheduler answers at {address!r} ({first_line(error)}). Give the address "
            "that `dask scheduler` prints, such as tcp://127.0.0.1:8786."
        ) from error


def _on_dask(client: Any) -> tuple[_Submit, int]:
    executor, version = client.get_executor(pure=False), _version()

    # Dask sends a local function's code. So the scheduler needs no jaxlz, and a worker that cannot
    # unpack its work can still say so.
    def featurize(work: bytes) -> _Result:
        try:
            unpacked = pickle.loads(work)
        except Exception as error:
            raise ImportError(
                f"the worker on {socket.gethostname()} lacks jaxlz {version} ({error}). "
                "Install the same there."
            ) from None
        return unpacked()

    return lambda work: executor.submit(featurize, pickle.dumps(work)), len(client.nthreads())
