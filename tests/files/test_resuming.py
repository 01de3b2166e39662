"""A folder of parts survives whatever ends a run, and the next does only what is missing."""

import errno
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxlz
from jaxlz._pipeline import budget
from jaxlz._tables import parts, table
from jaxlz.cli import main
from jaxlz.io import read_table
from tests.files.support import FLAGS, assert_complete, contents, run
from tests.support import noise


@pytest.fixture
def eager(monkeypatch):
    """Save every four rows, in parts of eleven."""
    monkeypatch.setattr(parts, "SAVE_SECONDS", -1)
    monkeypatch.setattr(budget, "MAX_READING_SECONDS", -1)
    monkeypatch.setattr(budget, "BATCHES_PER_READ", 1)
    monkeypatch.setattr(budget, "MIN_SAMPLES_PER_ROWS", 1)
    monkeypatch.setattr(table, "MAX_GROUP_CELLS", 11 * 19)


def part_files():
    return sorted(Path("out").glob("*.parquet"))


def fail_at_save(monkeypatch, number, error):
    """Break off in the middle of writing."""
    saves, write = [], parts.write_parquet

    def failing(table, file):
        saves.append(table)
        if len(saves) == number:
            file.write(b"PAR1")
            raise error
        write(table, file)

    monkeypatch.setattr(parts, "write_parquet", failing)


def test_small_files_share_a_part_and_a_second_run_does_nothing(opened, monkeypatch):
    monkeypatch.setattr(parts, "SAVE_SECONDS", -1)
    run()
    before = contents("out")
    opened.clear()
    report = run(Path("out"))
    assert (len(part_files()), opened, contents("out")) == (1, [], before)
    assert (report.rows, {file.kept for file in report.files}) == (96, {True})
    assert_complete()


def test_added_changed_and_failed_files_are_done(opened, capsys):
    Path("study/5.npz").write_text("not yet copied")
    assert [file.path.name for file in run().failed] == ["5.npz"]
    np.savez("study/5.npz", a=noise(64))
    np.savez("study/3.npz", c=noise(128))
    np.save("study/2b.npy", noise(64))
    opened.clear()
    assert main(["featurize", "study", *FLAGS, "-o", "out/"]) == 0
    assert opened == ["2b.npy", "3.npz", "5.npz"]
    assert "out/ now has 84 rows of 3 features; 10 files had been done" in capsys.readouterr().err
    assert_complete()


@pytest.mark.usefixtures("eager")
@pytest.mark.parametrize("save", [1, 2, 4, 5, 13])
@pytest.mark.parametrize("error", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left")])
def test_a_run_that_broke_off_is_completed(monkeypatch, computed, save, error):
    with monkeypatch.context() as patch, pytest.raises(type(error)):
        fail_at_save(patch, save, error)
        run()
    saved = len(pd.read_parquet("out")) if part_files() else 0
    assert saved >= 2 * (save - 1)
    computed.clear()
    run()
    assert saved + sum(map(sum, computed)) == 96
    assert_complete()


@pytest.mark.usefixtures("eager")
@pytest.mark.parametrize("options", [{"step": 16}, {"measures": "multichannel_lzc", "levels": 0}])
def test_one_long_file_goes_on_where_it_was(monkeypatch, options):
    time = np.r_[0:700, 900:2200] / 100
    np.savez("long.npz", time=time, a=noise(2000), b=noise(2000, seed=1))
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        fail_at_save(patch, 7, KeyboardInterrupt)
        run(paths="long.npz", **options)
    with pytest.warns(UserWarning, match="only some rows of long.npz"):
        before = contents("out")
        assert 10 < len(read_table("out")) < 30
    run(paths="long.npz", **options)
    assert before.items() < contents("out").items()
    assert_complete(paths="long.npz", **options)


def test_rows_of_another_release_are_pointed_out(monkeypatch):
    assert run().notes == run().notes == []
    write = parts.PartWriter.write
    shutil.rmtree("out")
    with monkeypatch.context() as patch:
        patch.setattr(parts.PartWriter, "write", lambda *arguments: write(*arguments, "0.2.9"))
        run()
    np.savez("study/3.npz", c=noise(128), fs=128)
    for _ in range(2):  # also once the part has been written again without that file
        (note,) = run().notes
        assert "keeps rows from jaxlz 0.2.9" in note


def test_a_full_disk_is_named(monkeypatch, capsys):
    fail_at_save(monkeypatch, 1, OSError(errno.ENOSPC, "No space left on device"))
    assert main(["featurize", "study", *FLAGS, "-o", "out/"]) == 1
    assert capsys.readouterr().err.endswith(".parquet: No space left on device\n")


@pytest.mark.usefixtures("eager")
def test_a_part_that_is_damaged_or_lost_is_made_again(opened):
    run()
    (part := part_files()[2]).write_bytes(b"PAR1")
    with pytest.raises(ValueError, match=f"{part.name} .*Delete it"):
        run()
    part.unlink()
    opened.clear()
    run()
    assert opened == ["2.npz", "3.npz", "4.npz"]
    assert_complete()


def test_files_keep_their_rows_under_other_names_and_out_of_reach(opened):
    run()
    opened.clear()
    assert run(paths=Path("study").absolute()).rows == 96
    Path("moved").mkdir()
    for name in ("study", "out"):
        Path(name).rename(f"moved/{name}")
    os.chdir("moved")
    assert (run().rows, opened) == (96, [])

    Path("study/0.npz").rename("away.npz")
    report = run(paths=["study/0.npz", "study/1.npz"])
    assert len(report.failed) == 1 and "also keeps the rows of" in report.notes[0]
    Path("away.npz").rename("study/0.npz")
    assert_complete()


def test_another_file_of_the_same_name_does_not_replace_one():
    run()
    Path("elsewhere/study").mkdir(parents=True)
    np.savez("elsewhere/study/0.npz", a=noise(64))
    os.chdir("elsewhere")
    assert "Give a longer path" in run("../out").failed[0].error
    os.chdir("..")
    assert_complete()


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"window": "1s"}, "window 64, not 1s"),
        ({"channels": "a"}, r"channels \[\], not \['a'\]"),
        ({"rate": 5, "keep_all": True}, "rate None, not 5; keep_all"),
        ({"measures": {"lzc": jaxlz.plzc}}, "definitions"),
    ],
)
def test_other_options_are_refused_by_name(options, named):
    run()
    Path("study/0.npz").touch()
    before = contents("out")
    with pytest.raises(ValueError, match=named):
        run(**options)
    assert contents("out") == before


def test_options_that_gave_no_row_do_not_bind_the_folder():
    assert run(window=1000).rows == 0
    assert run().rows == run(max_bytes=10**9).rows == 96


def test_a_second_run_at_the_same_time_is_refused():
    def intrude(file):
        before = contents("out")
        with pytest.raises(OSError, match="another run is writing to out"):
            run()
        assert contents("out") == before

    run(callback=intrude)
    assert_complete()


@pytest.mark.parametrize("name", ["notes.txt", ".git", "part-0.parquet"])
def test_a_folder_that_holds_something_else_is_left_alone(name):
    Path("out").mkdir()
    Path("out", name).touch()
    with pytest.raises(ValueError, match=f"holds something else: {name}"):
        run()
    assert list(contents("out")) == [Path("out", name)]


def test_a_later_layout_is_left_alone(monkeypatch):
    run()
    monkeypatch.setattr(parts, "LAYOUT_VERSION", 0)
    for call in (run, lambda: read_table("out")):
        with pytest.raises(ValueError, match="a later jaxlz"):
            call()


def test_a_worker_that_outlives_its_run_can_add_nothing(monkeypatch):
    writes, write = [], parts.PartWriter.write
    with monkeypatch.context() as patch:
        patch.setattr(parts.PartWriter, "write", lambda *arguments: writes.append(arguments))
        run()
    writer, _, *rest = writes[0]
    writer.staging.mkdir()  # as kill -9 leaves it

    def write_late(file):
        with pytest.raises(OSError, match="cannot write"):
            write(writer, "part-9-9-9.parquet", *rest)

    run(callback=write_late)
    assert_complete()


def test_the_folder_may_lie_among_the_recordings_and_be_plotted():
    run("study/out/")
    assert len(run("study/out/", plot="out.png").files) == 12
    assert Path("out.png").stat().st_size > 10_000
    shutil.move("study/out", "out")
    assert_complete()


KILLED = """
import os, sys, jaxlz.cli
from jaxlz._pipeline import budget
from jaxlz._tables import parts

parts.SAVE_SECONDS = budget.MAX_READING_SECONDS = -1
saves, write = [], parts.write_parquet

def killing(table, file):
    write(table, file)
    saves.append(table)
    if len(saves) == 6:
        os.kill(os.getpid(), int(os.environ["SIGNAL"]))

parts.write_parquet = killing
sys.exit(jaxlz.cli.main())
"""


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="sends signals")
@pytest.mark.parametrize("name", ["SIGKILL", "SIGTERM"])
def test_a_killed_command_is_completed(name, opened):
    done = subprocess.run(
        [sys.executable, "-c", KILLED, "featurize", "study", *FLAGS, "-o", "out/"],
        env=os.environ
        | {"SIGNAL": str(int(signal.Signals[name])), "JAX_COMPILATION_CACHE_DIR": ""},
        capture_output=True,
        text=True,
    )
    assert done.returncode and ("has kept the work" in done.stderr) == (name == "SIGTERM")
    assert len(pd.read_parquet("out")) == 20
    run()
    assert len(opened) == 10
    assert {path.name for path in Path("out").glob(".*")} <= {".jaxlz-lock"}
    assert_complete()
