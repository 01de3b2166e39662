"""Files spread over threads, processes, and a real Dask cluster on loopback."""

import multiprocessing
import os
import socket
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import jax
import numpy as np
import pytest

import jaxlz
from jaxlz._pipeline.files import executors, job
from jaxlz._support.options import spelled_by
from jaxlz._tables.rows import InputFile
from jaxlz.cli import main
from jaxlz.cli._flags import FlagSpeller
from tests.files.support import FLAGS, assert_complete, run
from tests.support import noise


def test_threads_give_the_same_table_in_the_same_order(monkeypatch):
    def read_first_last(path, **keywords):
        time.sleep(0.2 * (path.name == "0.npz"))
        return jaxlz.io.read(path, **keywords)

    Path("study/4.npz").write_text("damaged")
    alone = run("alone.csv")
    monkeypatch.setattr(job, "read", read_first_last)
    with ThreadPoolExecutor(2) as pool:
        assert run("spread.csv", executor=pool).files == alone.files
        assert run(executor=pool).files == alone.files
    assert Path("spread.csv").read_bytes() == Path("alone.csv").read_bytes()
    assert_complete()


def test_workers_take_the_precision_of_the_caller():
    with ThreadPoolExecutor(2) as pool, jax.enable_x64(True):
        run(executor=pool)
        assert_complete()
    with pytest.raises(ValueError, match="dtype float64, not float32"):
        run()


def test_workers_name_options_as_the_caller_does():
    time = np.r_[0:128, 200:328] / 100
    np.savez("gap.npz", time=time, a=noise(256))
    with ThreadPoolExecutor(2) as pool:
        (in_python,) = run("out.csv", "gap.npz", executor=pool).files
        with spelled_by(FlagSpeller(frozenset({"ignore_gaps"}))):
            (in_the_command,) = run("out.csv", "gap.npz", executor=pool).files
    assert in_python.warnings[0].endswith("; `ignore_gaps=True` joins them.")
    assert in_the_command.warnings[0].endswith("; --ignore-gaps joins them.")


def test_tasks_are_few_for_small_files_and_small_for_large_ones():
    def sizes(files, size):
        return list(map(len, executors.group_files([InputFile(Path(), [[size, 0]])] * files, 2)))

    assert sizes(10_000, 10**5) == [512] * 19 + [272]
    assert sizes(2000, 100) == [250] * 8
    assert sizes(50, 10**8) == [1] * 50
    assert sizes(5, 0) == [5]


@pytest.mark.slow
def test_processes():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        run(executor=pool)
        assert_complete()
        assert pool.submit(os._exit, 1).exception()
        with pytest.raises(OSError, match="workers died"):
            run("again/", executor=pool)


def test_dask_is_named_if_it_is_missing(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ImportError, match=r"\[dask\]"):
        run(executor="tcp://127.0.0.1:1")


@pytest.mark.slow
@pytest.mark.parametrize("listening", [False, True])
def test_an_unreachable_scheduler(listening, monkeypatch, capsys):
    pytest.importorskip("distributed")
    monkeypatch.setattr(executors, "CONNECT_SECONDS", 0.5)
    with socket.socket() as own:
        own.bind(("127.0.0.1", 0))
        if listening:
            own.listen()
        address = f"tcp://127.0.0.1:{own.getsockname()[1]}"
        assert main(["featurize", "study", *FLAGS, "-o", "out/", "--dask", address]) == 1
    assert f"no Dask scheduler answers at '{address}'" in capsys.readouterr().err
    assert not Path("out").exists()


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    # Without a dashboard the scheduler still serves its health, by default on every interface.
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            scheduler_kwargs=scheduler,
            local_directory=tmp_path_factory.mktemp("dask"),
            **local,
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        psutil = pytest.importorskip("psutil")  # Dask's own dependency
        for pid in client.run(os.getpid).values():
            for socket_ in psutil.Process(pid).net_connections():
                assert socket_.status != "LISTEN" or socket_.laddr.ip == "127.0.0.1"
        yield client


@pytest.mark.slow
class TestDask:
    def test_a_worker_that_is_killed_midway(self, client):
        def die_once_after_saving(mark):
            from jaxlz._pipeline import budget
            from jaxlz._tables import parts

            parts.SAVE_SECONDS = budget.MAX_READING_SECONDS = -1
            write = parts.PartWriter.write

            def dying(self, name, *rest):
                write(self, name, *rest)
                if name.startswith("part-0001-000003") and not os.path.exists(mark):  # noqa: PTH110
                    Path(mark).touch()
                    os._exit(1)

            parts.PartWriter.write = dying

        client.run(die_once_after_saving, str(Path("died").absolute()))
        address = client.scheduler.address
        assert main(["featurize", "study", *FLAGS, "-o", "out/", "--dask", address]) == 0
        assert Path("died").exists()
        assert_complete()

    def test_workers_keep_their_programs(self, client):
        def compiled():
            from jaxlz._rows.program import run

            return run._cache_size()

        client.wait_for_workers(2)
        before = client.run(compiled)
        for output in ("out/", "out.csv"):
            run(output, executor=client, channels="a", levels=0)
        assert {n - before[worker] for worker, n in client.run(compiled).items()} <= {0, 1, 2}
        assert_complete(channels="a", levels=0)

    @pytest.mark.parametrize(
        ("change", "message"),
        [
            (("jaxlz.__version__", "0.1.9"), "has jaxlz 0.1.9, not"),
            (("sys.modules", {"jaxlz._pipeline.files.executors": None}), "lacks jaxlz"),
            (("pathlib.Path.exists", lambda *_, **__: False), r"cannot see .*\.npz"),
        ],
    )
    def test_a_worker_that_cannot_do_the_work(self, client, change, message):
        def patch(target, value):
            from unittest import mock

            (mock.patch.dict if isinstance(value, dict) else mock.patch)(target, value).start()

        def undo():
            from unittest import mock

            mock.patch.stopall()

        client.run(patch, *change, workers=list(client.nthreads())[:1])
        try:
            with pytest.raises((ImportError, OSError), match=f"the worker on .* {message}"):
                run(executor=client, levels=0)
        finally:
            client.run(undo)
