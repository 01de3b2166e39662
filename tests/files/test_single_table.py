"""`featurize_files` with a single table, and `read_table`."""

import copy
import functools
import gc
import io
import itertools
import json
import pickle
import subprocess
import sys
import weakref
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest

import jaxlz
from jaxlz._pipeline import batches, budget
from jaxlz._pipeline.blocks import Block
from jaxlz._pipeline.files import featurize_files, job
from jaxlz._tables import single_file
from jaxlz._tables import table as tables
from jaxlz.cli import main
from jaxlz.io import read_table
from tests.files.support import FLAGS, OPTIONS, run
from tests.support import noise

OUTPUTS = ["out.csv", "out.npz", "out.parquet", "out/"]


@pytest.mark.parametrize("output", OUTPUTS)
def test_a_table_written_in_many_pieces_comes_back_whole(output, monkeypatch):
    monkeypatch.setattr(tables, "MAX_GROUP_CELLS", 7 * 19)  # 7 rows
    monkeypatch.setattr(tables, "ROWS_AT_ONCE", 3)
    np.save("study/-first has no rate.npy", noise(64))
    names = ["NA", "007", "=1+1", "'a", 'Ток;=2\n,"x"']
    np.savez("study/the last, with a long name.npz", **dict.fromkeys(names, noise(64)))
    report, table = run(output), read_table(output)

    assert (report.output, report.rows, report.failed) == (Path(output), 102, [])
    assert list(table) == ["file", "channel", "start", "time", *report.names]
    assert table["file"].unique().tolist() == [str(file.path) for file in report.files]
    assert table["channel"].tolist()[-5:] == names
    own = table[table["file"] == str(Path("study/10.npz"))]
    wanted = jaxlz.featurize(np.stack([noise(256, seed=10), noise(256, seed=110)]), **OPTIONS)
    np.testing.assert_array_equal(own[report.names], wanted.values.reshape(8, 3), strict=True)
    assert (own["start"].tolist(), own["time"].tolist()[:2]) == ([0, 64, 128, 192] * 2, [0, 0.5])
    assert table["time"].isna().sum() == 6
    if output != "out.csv":
        assert len(table.attrs["jaxlz"]["channels"]) == 30


def test_python_and_the_command_write_the_same(capsys):
    run("python.parquet", channels=1, rate=np.float32(100), ignore_gaps=True)
    flags = ["--channel", "1", "--rate", "100", "--ignore-gaps"]
    assert main(["featurize", "study", *FLAGS, *flags, "-o", "command.parquet"]) == 0
    assert Path("python.parquet").read_bytes() == Path("command.parquet").read_bytes()
    run(text := io.StringIO())
    main(["featurize", "study", *FLAGS])
    assert text.getvalue() == capsys.readouterr().out


def test_the_report_has_the_notes_or_the_failure_of_each_file(capsys):
    x = noise(256)
    x[70], spike = np.nan, np.r_[1e6, noise(255)]
    np.savez("odd.npz", hole=x, spike=spike, short=noise(60))
    Path("empty.csv").touch()
    paths, told = ["odd.npz", "empty.csv", "study/1.npz", "none*.wav"], []
    report = run("out.csv", paths, callback=told.append)
    unmatched, odd, empty, good = report.files
    assert told == report.files and report.failed == [unmatched, empty]
    assert (odd.rows, good.rows, good.error, good.warnings) == (8, 8, None, ())
    assert "short (too short)" in odd.notes[0] and "spike: a few samples hold" in odd.notes[1]
    assert odd.warnings == ("hole: NaN in 1 of 4 rows, where samples are missing or infinite.",)
    assert empty.error.startswith("empty.csv: ")
    assert capsys.readouterr() == ("", "")
    with pytest.warns(UserWarning, match="2 of 4 files failed"):
        run("out.csv", paths, callback=None)


@pytest.mark.parametrize("output", ["out.npz", "out/"])
def test_a_file_that_fails_midway_leaves_no_rows(output, monkeypatch):
    def slice_or_fail(channel, key):
        if np.array_equal(samples := slice_channel(channel, key), noise(256, seed=102)):
            raise ValueError("the second channel of 2.npz is cut short")
        return samples

    slice_channel = jaxlz.io.Channel.__getitem__
    monkeypatch.setattr(jaxlz.io.Channel, "__getitem__", slice_or_fail)
    assert [file.path.name for file in run(output).failed] == ["2.npz"]
    table = read_table(output)
    assert (len(table), table["file"].nunique()) == (88, 11)
    assert len(table.attrs["jaxlz"]["channels"]) == 22


@pytest.fixture
def values_made(monkeypatch):
    """A weak reference to the values of each block that the pipeline has yielded."""

    def run_and_record(*arguments, **keywords):
        for label, values in run_pipeline(*arguments, **keywords):
            if len(values):
                references.append(weakref.ref(values))
            yield label, values

    references, run_pipeline = [], job.run
    monkeypatch.setattr(job, "run", run_and_record)
    return references


@pytest.mark.parametrize("output", ["out.parquet", "out/"])
def test_rows_are_let_go_as_the_work_goes_on(output, monkeypatch, values_made):
    def count_held(file):
        gc.collect(0)
        held.append(sum(values() is not None for values in values_made))

    held = []
    monkeypatch.setattr(budget, "MAX_READING_SECONDS", -1)
    monkeypatch.setattr(single_file, "MAX_BUFFERED", 2)
    monkeypatch.setattr(tables, "MAX_GROUP_CHANNELS", 2)
    run(output, callback=count_held)
    assert len(values_made) == 24 and max(held) <= 8


def test_a_long_file_is_held_a_few_blocks_at_a_time(monkeypatch, values_made):
    def with_own_samples(block):
        arrays = itertools.zip_longest(made, values_made, fillvalue=lambda: None)
        held.append(
            sum(samples() is not None or values() is not None for samples, values in arrays)
        )
        block = copy_samples(block)
        made.append(weakref.ref(block.samples))
        return block

    made, held, copy_samples = [], [], Block.with_own_samples
    monkeypatch.setattr(Block, "with_own_samples", with_own_samples)
    monkeypatch.setattr(budget, "BATCHES_PER_READ", 1)
    monkeypatch.setattr(budget, "MIN_SAMPLES_PER_ROWS", 1)
    monkeypatch.setattr(single_file, "MAX_BUFFERED", 2)
    monkeypatch.setattr(budget, "threads_for", lambda devices: 2)
    np.save("long.npy", noise(64 * 200))
    assert run("out.csv", "long.npy").rows == 200
    assert len(made) == 50 and max(held) <= 8


@pytest.mark.parametrize("seed", range(8))
def test_the_size_of_reads_changes_no_row(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    options = {"window": 64, "step": int(rng.choice([7, 64, 100, 300]))} if seed % 4 else {}
    lengths = rng.integers(64, 900, 6) if options else rng.integers(40, 65, 20)
    time = np.concatenate([1000 * k + np.arange(n) for k, n in enumerate(lengths)]) / 100
    x = noise(2, len(time), seed=seed)
    x[0, [3, len(time) - lengths[-1]]] = np.nan
    np.savez("gaps.npz", time=time, a=x[0], b=x[1])
    options = OPTIONS | {"window": None} | options
    options |= {"measures": "multichannel_lzc", "levels": 0} if seed % 3 == 2 else {}
    monkeypatch.setattr(budget, "READ_SAMPLES_PER_SIGNAL", int(rng.choice([1, 300, 1000])))
    monkeypatch.setattr(budget, "MIN_SAMPLES_PER_ROWS", int(rng.choice([1, 500, 2**15])))
    (file,) = run("out.npz", "gaps.npz", **options).files

    with jaxlz.io.read("gaps.npz") as recording:
        wanted = jaxlz.featurize(recording, **options).to_pandas().reset_index()
    table = read_table("out.npz")
    columns = ["start", *table.columns[4:]]
    pd.testing.assert_frame_equal(table[columns], wanted[columns], check_exact=True)
    np.testing.assert_allclose(table["time"], wanted["time"], atol=1e-9)
    first = table[table["channel"] == table["channel"][0]].iloc[:, -1]
    assert f"NaN in {first.isna().sum()} of {len(first)} rows" in file.warnings[-1]


def test_too_much_metadata_for_one_file_is_refused(monkeypatch):
    monkeypatch.setattr(tables, "MAX_METADATA_LENGTH", 1000)
    for output in ("out.npz", "out.parquet"):
        with pytest.raises(ValueError, match="Write CSV or a folder"):
            run(output)
    assert [path.name for path in Path().iterdir()] == ["study"]


def test_a_failure_in_shared_work_is_blamed_on_no_file(monkeypatch):
    def run_out_once(*arguments, **keywords):
        monkeypatch.setattr(batches, "run_program", compute)
        raise MemoryError

    compute = batches.run_program
    monkeypatch.setattr(batches, "run_program", run_out_once)
    monkeypatch.setattr(budget, "MAX_READING_SECONDS", -1)
    with pytest.raises(MemoryError):
        run("out.csv")
    assert not Path("out.csv").exists()


def test_own_measures_are_recorded_and_their_names_stay_text():
    measures = {"=above, 1": functools.partial(jaxlz.lzc, threshold=np.float64(1))}
    for output in ("out.csv", "out.npz"):
        run(output, measures=measures, keep_all=True)
        table = read_table(output)
        assert list(table)[4] == "=above, 1_0_0"
    assert ',time,"\'=above, 1_0_0",' in Path("out.csv").read_text()
    metadata = table.attrs["jaxlz"]
    assert metadata["parameters"]["definitions"] == {
        "=above, 1": {"function": "lzc", "threshold": 1}
    }
    assert metadata["reading"]["keep_all"] is True


def test_csv_keeps_double_precision():
    with jax.enable_x64(True):
        run("out.csv"), run("out.npz")
    pd.testing.assert_frame_equal(read_table("out.csv"), read_table("out.npz"), check_exact=True)
    assert read_table("out.csv")["lzc_0_0"].dtype == np.float64


def test_the_metadata_is_plain_and_not_copied_at_each_step():
    run("out.npz")
    attrs = read_table("out.npz").attrs
    assert copy.deepcopy(attrs)["jaxlz"]["channels"] is attrs["jaxlz"]["channels"]
    assert pickle.loads(pickle.dumps(attrs)) == json.loads(json.dumps(attrs)) == attrs
    assert b"jaxlz._" not in pickle.dumps(attrs)


def test_one_bar_shows_files_rate_and_time_left(capsys):
    run("out.csv", progress=True)
    last = capsys.readouterr().err.split("\r")[-1]
    assert "12.0/12 files [00:" in last
    assert "<00:00," in last and " files" in last.split(",")[-1]


@pytest.mark.parametrize(
    ("output", "seconds", "advice"),
    [("out.csv", 0, "would have kept"), ("out.csv", 999, None), ("out/", 999, "has kept")],
)
def test_an_interrupted_run_says_what_keeps_work(output, seconds, advice, monkeypatch, capsys):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(featurize_files, "LONG_RUN_SECONDS", seconds)
    monkeypatch.setattr(job, "read", interrupt)
    assert main(["featurize", "study", *FLAGS, "-o", output]) == 130
    said = capsys.readouterr().err
    assert advice in said if advice else said == "jaxlz: interrupted\n"


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"windows": 5}, TypeError, "option 'windows'"),
        ({"rate": -1}, ValueError, "rate must"),
        ({"paths": []}, ValueError, "paths is empty"),
        ({"executor": 4}, TypeError, "concurrent.futures executor"),
        ({"output": None}, TypeError, "a path or a text stream"),
        ({"output": "study/0.npz/"}, ValueError, "is a file"),
        ({"output": "absent/out/"}, OSError, "cannot write"),
    ],
)
def test_bad_options_are_refused_before_the_work(options, error, message, opened):
    with pytest.raises(error, match=message):
        run(**options)
    assert (opened, [path.name for path in Path().iterdir()]) == ([], ["study"])


def test_what_is_no_table_is_refused():
    run("out.npz"), run("out.parquet")
    Path("cut.parquet").write_bytes(Path("out.parquet").read_bytes()[:-20])
    Path("other.csv").write_text("a,b\n1,2\n")
    pd.DataFrame({"a": [1]}).to_parquet("other.parquet")
    for path in ("study/0.npz", "cut.parquet", "other.csv", "other.parquet"):
        with pytest.raises(ValueError, match=r"is no whole table"):
            read_table(path)
    with pytest.raises(ValueError, match="holds no parts"):
        read_table("study")
    np.savez("later.npz", jaxlz=json.dumps({"format_version": 2}))
    with pytest.raises(ValueError, match="a later jaxlz"):
        read_table("later.npz")


@pytest.mark.slow
def test_a_single_table_needs_no_extra():
    code = "import sys; sys.modules.update(dict.fromkeys(sys.argv[1:])); import jaxlz; "
    code += f"assert jaxlz.featurize_files('study', 'out.npz', **{OPTIONS}).rows == 96"
    extras = ["dask", "distributed", "filelock", "pandas", "pyarrow", "matplotlib"]
    subprocess.run([sys.executable, "-c", code, *extras], check=True)
