"""Spread files over the workers of a `concurrent.futures` executor or of a Dask cluster.

A *task* is a group of whole files. A worker runs the ordinary job on it. If the output is a folder,
the worker saves the rows itself and sends back only reports. Otherwise it sends the rows back too.
"""

import asyncio
import collections
import concurrent.futures
import contextlib
import functools
import pickle
import socket
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Executor, Future
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import jax

import jaxlz
from jaxlz._pipeline.files import job
from jaxlz._pipeline.spec import Spec
from jaxlz._rows.placement import has_x64
from jaxlz._support.extras import require
from jaxlz._support.options import Speller, current_speller, spelled_by
from jaxlz._support.wording import first_line
from jaxlz._tables.parts import PartWriter
from jaxlz._tables.report import FileReport
from jaxlz._tables.rows import InputFile, Rows

CONNECT_SECONDS = 5

# Each worker gets at least this many tasks, so that none waits long for another to finish its last.
_TASKS_PER_WORKER = 4
# These limits keep a task to some seconds of work.
_MAX_TASK_FILES = 512
_MAX_TASK_BYTES = 2**26
# The number of workers to assume if an executor does not tell. It affects only the size of tasks.
_ASSUMED_WORKERS = 8

_TaskResults: TypeAlias = list[Rows | FileReport]
_Task: TypeAlias = Callable[[], _TaskResults]


class Workers(NamedTuple):
    """A connection to workers: a function that submits a task, and how many workers there are."""

    submit: Callable[[_Task], Future[_TaskResults]]
    size: int


class _Settings(NamedTuple):
    """The caller's settings, which a worker needs to give the results that the caller would."""

    spec: Spec
    writer: PartWriter | None
    working_directory: Path
    x64: bool
    speller: Speller | None
    version: str


@contextlib.contextmanager
def connect(executor: Any) -> Iterator[Workers]:
    """Connect to an executor, to a Dask client, or to the Dask scheduler at an address."""
    if isinstance(executor, Executor):
        # Executors have no public attribute for their size.
        yield Workers(executor.submit, getattr(executor, "_max_workers", _ASSUMED_WORKERS))
    elif isinstance(executor, str):
        with _open_dask_client(executor) as client:
            yield _dask_workers(client)
    elif isinstance(executor, _dask_classes("Client")):
        yield _dask_workers(executor)
    else:
        raise TypeError(
            "executor must be a concurrent.futures executor, a Dask client or the address of a "
            f"Dask scheduler; got {executor!r}."
        )


def compute_on_workers(
    workers: Workers, spec: Spec, files: Sequence[InputFile], writer: PartWriter | None
) -> job.Results:
    """Yield what `job.compute_files` would, or with a `writer` just the reports, in any order."""
    settings = _Settings(spec, writer, Path.cwd(), has_x64(), current_speller(), jaxlz.__version__)
    # A Dask cluster may still be starting its workers.
    worker_count = max(workers.size, 2)
    tasks = [
        functools.partial(_run_task, settings, number, group)
        for number, group in enumerate(group_files(files, worker_count))
    ]
    try:
        if writer:
            yield from _results_in_any_order(workers, tasks)
        else:
            yield from _results_in_order(workers, tasks, _TASKS_PER_WORKER * worker_count)
    except (BrokenExecutor, *_dask_classes("KilledWorker")) as error:
        raise OSError(f"workers died, perhaps for lack of memory: {first_line(error)}") from error
    except CancelledError as error:
        raise OSError("the work was cancelled: the executor or scheduler has gone.") from error


def group_files(files: Sequence[InputFile], worker_count: int) -> Iterator[list[InputFile]]:
    """Divide files into the groups that become tasks, keeping their order."""
    sizes = [sum(size for size, _ in file.fingerprint) for file in files]
    even_share = sum(sizes) / (_TASKS_PER_WORKER * worker_count)
    max_bytes = min(max(even_share, 1), _MAX_TASK_BYTES)
    group = []
    group_bytes = 0
    for file, size in zip(files, sizes, strict=True):
        group.append(file)
        group_bytes += size
        if group_bytes >= max_bytes or len(group) == _MAX_TASK_FILES:
            yield group
            group = []
            group_bytes = 0
    if group:
        yield group


def _results_in_any_order(workers: Workers, tasks: Sequence[_Task]) -> job.Results:
    """Submit all tasks, and yield the results of each as soon as it is done."""
    futures = []
    try:
        for task in tasks:
            futures.append(workers.submit(task))
        while futures:
            done = concurrent.futures.wait(futures, return_when=FIRST_COMPLETED).done
            for future in [future for future in futures if future in done]:
                futures.remove(future)
                yield from future.result()
    finally:
        for future in futures:
            future.cancel()


def _results_in_order(workers: Workers, tasks: Sequence[_Task], max_submitted: int) -> job.Results:
    """Yield the results of tasks in order.

    Results that come early have to be held in memory, so only `max_submitted` tasks are under way.
    """
    unsubmitted = collections.deque(tasks)
    futures: collections.deque[Future[_TaskResults]] = collections.deque()
    try:
        while unsubmitted or futures:
            while unsubmitted and len(futures) < max_submitted:
                futures.append(workers.submit(unsubmitted.popleft()))
            awaited = [future for future in futures if future is futures[0] or not future.done()]
            for future in concurrent.futures.wait(awaited, return_when=FIRST_COMPLETED).done:
                future.result()  # A later task's error is raised at once, and not in its turn.
            if futures[0].done():
                yield from futures.popleft().result()
    finally:
        for future in futures:
            future.cancel()


def _run_task(settings: _Settings, number: int, files: list[InputFile]) -> _TaskResults:
    """Do one task on a worker, which keeps its compiled programs from one task to the next."""
    _check_worker(settings, files)
    directory = settings.working_directory
    with jax.enable_x64(settings.x64), spelled_by(settings.speller):
        results = job.compute_files(settings.spec, files, directory)
        if settings.writer is None:
            return list(results)
        saved = settings.writer.save_rows(results, files, working_directory=directory, task=number)
        return [result for result in saved if isinstance(result, FileReport)]


def _check_worker(settings: _Settings, files: list[InputFile]) -> None:
    """Raise if this worker has another release of jaxlz, or cannot see the files or the output."""
    worker = f"the worker on {socket.gethostname()}"
    if jaxlz.__version__ != settings.version:
        raise ImportError(
            f"{worker} has jaxlz {jaxlz.__version__}, not {settings.version}. "
            "Install the same there."
        )
    # A file without a fingerprint is one that the caller could not see either.
    paths = [settings.working_directory / file.path for file in files if file.fingerprint]
    if paths and not any(path.exists() for path in paths):
        raise OSError(
            f"{worker} cannot see {paths[0]}. The files must be at the same path on every machine."
        )
    if settings.writer and not settings.writer.staging.exists():
        raise OSError(
            f"{worker} cannot see {settings.writer.staging.parent}. "
            "The folder must be at the same path on every machine."
        )


def _dask_classes(name: str) -> tuple[Any, ...]:
    """Return one of Dask's classes in a tuple, or an empty tuple if Dask has not been imported.

    No instance of the class can exist without that import, which is too slow to make needlessly.
    """
    found = getattr(sys.modules.get("distributed"), name, None)
    return (found,) if found else ()


def _open_dask_client(address: str) -> Any:
    """Return a client of the Dask scheduler at `address`, or raise within a few seconds."""
    distributed = require("distributed", "dask")

    async def connect_and_close() -> None:
        security = distributed.Security().get_connection_args("client")
        connection = await distributed.comm.connect(address, **security)
        await connection.close()

    try:
        # A client would wait for ever if another program listened at the address, so the connection
        # is tried first. The trial has its own thread, because the caller may run an event loop.
        trial = asyncio.wait_for(connect_and_close(), CONNECT_SECONDS)
        with concurrent.futures.ThreadPoolExecutor(1) as thread:
            thread.submit(asyncio.run, trial).result()
        return distributed.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(
            f"no Dask scheduler answers at {address!r} ({first_line(error)}). Give the address "
            "that `dask scheduler` prints, such as tcp://127.0.0.1:8786."
        ) from error


def _dask_workers(client: Any) -> Workers:
    """Return the workers of a Dask client."""
    executor = client.get_executor(pure=False)
    version = jaxlz.__version__

    # Dask sends the code of a local function, and the task travels as plain bytes. So the scheduler
    # needs no jaxlz, and a worker that lacks jaxlz can say so. Dask's dashboard shows this name.
    def featurize(pickled_task: bytes) -> Any:
        try:
            task = pickle.loads(pickled_task)
        except Exception as error:
            raise ImportError(
                f"the worker on {socket.gethostname()} lacks jaxlz {version} ({error}). "
                "Install the same there."
            ) from None
        return task()

    def submit(task: _Task) -> Future[_TaskResults]:
        return executor.submit(featurize, pickle.dumps(task))

    return Workers(submit, len(client.nthreads()))
