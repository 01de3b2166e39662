import csv
import functools
import io
import json
import sys
from pathlib import Path

import matplotlib.image
import numpy as np
import pyarrow.parquet as pq
import pytest

import jaxlz
from jaxlz._pipeline import batches, budget

pytestmark = pytest.mark.usefixtures("one_device")

X = np.random.default_rng(0).normal(size=(2, 256))
# One cheap shape throughout, as each new one has to be compiled.
CHEAP = ("--measure", "lzc", "--levels", 1)
WINDOWED = (*CHEAP, "--window", 64)
NAMES = ["lzc_0_0", "lzc_1_0", "lzc_1_1"]


def expected(x, step=None):
    return jaxlz.featurize(x, measures="lzc", levels=1, window=64, step=step).values


def table(text):
    header, *rows = csv.reader(io.StringIO(text))
    return dict(zip(header, map(list, zip(*rows, strict=True)), strict=True))


def values(columns, names=NAMES):
    return np.array([columns[name] for name in names], np.float32).T


def save_csv(path, **columns):
    rows = zip(*(np.asarray(column).tolist() for column in columns.values()), strict=True)
    lines = [",".join(columns), *(",".join(map(repr, row)).replace("nan", "") for row in rows)]
    Path(path).write_text("\n".join(lines) + "\n")


@pytest.fixture
def featurize(command):
    save_csv("x.csv", time_s=np.arange(256) / 128, a=X[0], b=X[1])
    np.save("y.npy", X[0])
    return lambda *arguments: command("featurize", *arguments)


def test_one_row_per_file_channel_and_window(featurize):
    status, out, err = featurize("x.csv", "y.npy", *WINDOWED)
    columns = table(out)
    assert status == 0
    assert list(columns) == ["file", "channel", "start", "time", *NAMES]
    assert columns["file"] == ["x.csv"] * 8 + ["y.npy"] * 4
    assert columns["channel"] == ["a"] * 4 + ["b"] * 4 + ["data"] * 4
    assert columns["start"] == ["0", "64", "128", "192"] * 3
    assert columns["time"] == ["0.0", "0.5", "1.0", "1.5"] * 2 + ["NaN"] * 4
    np.testing.assert_array_equal(
        values(columns), np.concatenate([expected(x) for x in X[[0, 1, 0]]])
    )
    assert err == "jaxlz: x.csv: left out time_s (time).\n"


def test_defaults(featurize):
    features = jaxlz.featurize(X[0])
    columns = table(featurize("y.npy").out)
    assert list(columns) == ["file", "channel", "start", *features.names]
    np.testing.assert_array_equal(values(columns, features.names), [features.values])


@pytest.mark.parametrize(
    ("arguments", "options"),
    [
        (
            "--measure plzc --measure delzc --m 2 --c 3 --tau 1 --levels 0",
            {"measures": ["plzc", "delzc"], "m": 2, "c": 3, "tau": 1, "levels": 0},
        ),
        (
            "--measure lzc --scales 2 --composite",
            {"measures": "lzc", "scales": 2, "composite": True},
        ),
        (
            "--measure lzc --threshold 1 --levels 0",
            {"measures": {"lzc": functools.partial(jaxlz.lzc, threshold=1)}, "levels": 0},
        ),
    ],
)
def test_options_reach_the_measures(featurize, arguments, options):
    features = jaxlz.featurize(X[0], **options)
    columns = table(featurize("y.npy", *arguments.split()).out)
    np.testing.assert_array_equal(values(columns, features.names), [features.values])


def test_durations(featurize):
    durations = (*CHEAP, "--window", "0.5s", "--step", "375ms")
    for source in (("x.csv", "--channel", "a"), ("y.npy", "--rate", 128)):
        columns = table(featurize(*source, *durations).out)
        assert columns["time"] == ["0.0", "0.375", "0.75", "1.125", "1.5"]
        np.testing.assert_array_equal(values(columns), expected(X[0], step=48))


def test_missing_sample_spoils_only_its_window(featurize):
    save_csv("hole.csv", a=np.where(np.arange(256) == 70, np.nan, X[0]), b=X[1])
    status, out, err = featurize("hole.csv", "--channel", 0, *WINDOWED)
    wanted = expected(X[0]).copy()
    wanted[1] = np.nan
    np.testing.assert_array_equal(values(table(out)), wanted)
    assert status == 0
    assert "a: NaN in 1 of 4 rows" in err


def test_windows_do_not_cross_gaps(featurize):
    save_csv("gap.csv", time_s=np.r_[0:100, 200:210, 300:446] / 100, a=X[0])
    _, out, err = featurize("gap.csv", *WINDOWED)
    columns = table(out)
    assert (columns["start"], columns["time"]) == (["0", "110", "174"], ["0.0", "3.0", "3.64"])
    np.testing.assert_array_equal(values(columns), [*expected(X[0, :100]), *expected(X[0, 110:])])
    assert "2 gaps in time" in err
    joined = table(featurize("gap.csv", *WINDOWED, "--ignore-gaps").out)
    np.testing.assert_array_equal(values(joined), expected(X[0]))
    assert "--ignore-gaps" in featurize("gap.csv", *CHEAP, "--window", 200).err


def test_short_channel_is_an_error_only_if_asked_for(featurize):
    np.savez("z.npz", long=X[0], short=X[1, :20])
    status, out, err = featurize("z.npz", *WINDOWED)
    assert (status, set(table(out)["channel"])) == (0, {"long"})
    assert "left out short (too short)" in err
    assert featurize("z.npz", "--channel", "long", "--channel", "short", *WINDOWED).status == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("absent.csv", "absent.csv: No such file"),
        ("x.csv --channel c", "Its channels are a, b"),
        ("y.npy --window 300", "needs 300 samples, and there are 256"),
        ("y.npy --tau 100", "y.npy: data: the features need"),
        ("x.csv y.npy --window 5", "A window"),
        ("x.csv --window 50ms", "50ms is 6 samples"),
        ("y.npy --window 2s", "--rate"),
        ("y.npy --window 1ms --rate 10", "less than one sample"),
        ("y.npy --window 2.5", "neither a number of samples"),
        ("y.npy --window 0", "neither a number of samples"),
        ("y.npy --step 5", "--step needs --window"),
        ("y.npy --composite", "--composite needs --scales"),
        ("y.npy --scales 2 --levels 3", "not allowed with"),
        ("y.npy --measure entropy", "invalid choice"),
        ("x.csv y.npy --m 0", "m must"),
        ("x.csv y.npy --rate -1", "--rate must"),
        ("y.npy -o out.xlsx", ".csv, .npz or .parquet"),
        ("y.npy -o absent/out.csv", "cannot write"),
        ("x.csv -o x.csv", "is an input"),
        (". -o x.csv", "is an input"),
        ("y.npy --plot out.png", "needs --window"),
        ("y.npy --plot-absolute", "needs --plot"),
        ("y.npy --seed 1", "need --surrogate"),
        ("x.csv y.npy --surrogate phase --copies 0", "copies must"),
        ("x.csv y.npy --measure lzc --measure multichannel_lzc", "one after the other"),
        ("y.npy --window 64 --plot out.bmp", ".png, .pdf or .svg"),
    ],
)
def test_bad_input_gets_one_line(featurize, arguments, message):
    status, out, err = featurize(*arguments.split())
    assert status != 0
    assert (out, err.count("\n")) == ("", 1)
    assert message in err
    assert sorted(path.name for path in Path().iterdir()) == ["x.csv", "y.npy"]


@pytest.mark.parametrize(
    ("module", "option", "extra"),
    [
        ("pyarrow.parquet", "-o out.parquet", "io"),
        ("matplotlib.figure", "--plot out.png", "diagnosis"),
    ],
)
def test_missing_extra_shows_before_the_work(featurize, monkeypatch, module, option, extra):
    monkeypatch.setitem(sys.modules, module, None)
    status, _, err = featurize("x.csv", *WINDOWED, *option.split())
    assert (status, err.count("\n")) == (1, 1)
    assert f"[{extra}]" in err


def test_good_files_are_written_and_bad_ones_listed(featurize):
    Path("empty.csv").touch()
    status, _, err = featurize(".", "absent.wav", *WINDOWED, "-o", "out.csv")
    assert status == 1
    assert set(table(Path("out.csv").read_text())["file"]) == {"x.csv", "y.npy"}
    assert "2 of 4 files failed: empty.csv, absent.wav" in err


def test_earlier_tables_in_a_folder_are_not_inputs(featurize):
    first = featurize(".", *WINDOWED).out
    for name in ("out.csv", "out.npz", "out.parquet", "out.csv"):
        assert featurize(".", *WINDOWED, "-o", name).status == 0
    assert Path("out.csv").read_text() == first
    Path("x.csv").unlink()
    Path("y.npy").unlink()
    assert "only tables of features" in featurize(".").err


def test_failure_keeps_the_earlier_output(featurize, monkeypatch):
    def interrupted(table):
        yield "file,"
        raise KeyboardInterrupt

    Path("out.csv").write_text("earlier")
    assert featurize("absent.csv", *WINDOWED, "-o", "out.csv").status == 1
    monkeypatch.setattr("jaxlz._tables.csv_file.csv_text", interrupted)
    assert featurize("x.csv", *WINDOWED, "-o", "out.csv").status == 130
    assert Path("out.csv").read_text() == "earlier"
    assert sorted(path.name for path in Path().iterdir()) == ["out.csv", "x.csv", "y.npy"]


def test_names_stay_text(featurize):
    names = ["=1+1", "+5V", "-x", "@a", 'a,"b"\nnan', "Ток;=2", 'a\t"+1', "a\n=1", "a\x1b[2J\r\x9b"]
    np.savez("=y.npz", **dict.fromkeys(names, X[0]))
    out = featurize("=y.npz", *WINDOWED).out
    assert set(table(out)["file"]) == {"'=y.npz"}
    assert table(out)["channel"][::4] == [
        *("'=1+1", "'+5V", "'-x", "'@a", names[4]),
        *("Ток;'=2", "a\t'\"+1", "a\n'=1", "a\\x1b[2J\\r\\x9b"),
    ]
    for delimiter in ",;\t":
        cells = [cell for row in csv.reader(io.StringIO(out), delimiter=delimiter) for cell in row]
        assert not [cell for cell in cells if cell.startswith(("=", "+", "-", "@"))]


def test_the_last_windows_of_a_long_file_need_no_new_program(featurize, monkeypatch):
    def run_and_record(function, windows, *arguments, **keywords):
        counts.append(len(windows))
        return run_program(function, windows, *arguments, **keywords)

    counts, run_program = [], batches.run_program
    monkeypatch.setattr(batches, "run_program", run_and_record)
    monkeypatch.setattr(budget, "threads_for", lambda devices: 1)
    monkeypatch.setattr(budget, "READ_SAMPLES_PER_SIGNAL", 4 * 64)
    monkeypatch.setattr(budget, "MIN_SAMPLES_PER_ROWS", 1)
    monkeypatch.setattr(budget, "MAX_READING_SECONDS", -1)
    np.save("long.npy", np.tile(X[0][:64], 9))
    assert len(values(table(featurize("long.npy", *WINDOWED).out))) == 9
    assert counts == [4, 4, 4]


def test_many_small_files_are_computed_together(featurize, monkeypatch, computed):
    monkeypatch.setattr(budget, "MAX_READING_SECONDS", 1000)
    monkeypatch.setattr(budget, "threads_for", lambda devices: 1)
    for k in range(6):
        np.save(f"{k}.npy", np.roll(X[0], k))
    found = values(table(featurize(*(f"{k}.npy" for k in range(6)), *WINDOWED).out))
    assert [len(blocks) for blocks in computed] == [6]
    np.testing.assert_array_equal(
        found, np.concatenate([expected(np.roll(X[0], k)) for k in range(6)])
    )


def test_npz_and_parquet_hold_the_table_and_its_making(featurize):
    arguments = ("x.csv", "--channel", "b", *CHEAP, "--window", "0.5s", "-o")
    featurize(*arguments, "out.npz")
    featurize(*arguments, "out.parquet")
    npz, parquet = dict(np.load("out.npz")), pq.read_table("out.parquet")
    assert list(npz) == ["file", "channel", "start", "time", "values", "names", "jaxlz"]
    assert parquet.column_names == ["file", "channel", "start", "time", *npz["names"]]
    for name, column in (("channel", ["b"] * 4), ("time", [0, 0.5, 1, 1.5])):
        assert npz[name].tolist() == parquet[name].to_pylist() == column
    np.testing.assert_array_equal(npz["values"], expected(X[1]))
    np.testing.assert_array_equal(values(parquet.to_pydict()), expected(X[1]))

    metadata = json.loads(npz["jaxlz"].item())
    assert metadata == json.loads(parquet.schema.metadata[b"jaxlz"])
    assert (metadata["format_version"], metadata["jaxlz_version"]) == (1, jaxlz.__version__)
    assert metadata["parameters"] == {
        **{"measures": ["lzc"], "m": 4, "c": 4, "tau": 2, "levels": 1},
        **{"window": "0.5s", "step": None, "ignore_gaps": False},
    }
    assert metadata["channels"] == [
        {"file": "x.csv", "channel": "b", "rate": 128, "window": 64, "step": 64}
    ]


def test_plot_has_a_panel_for_each_channel(featurize):
    save_csv("gap.csv", time_s=np.r_[0:100, 300:456] / 100, **{"$^$": X[0], "b": X[1]})
    assert featurize("gap.csv", *WINDOWED, "--plot", "out.png").status == 0
    assert matplotlib.image.imread("out.png").shape[:2] == (2 * 675, 1500)


@pytest.mark.parametrize(
    ("flags", "label"), [((), "change from the median"), (("--plot-absolute",), "complexity")]
)
def test_plot_shows_change_under_the_name_of_the_file(featurize, flags, label):
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        featurize(Path("y.npy").resolve(), *WINDOWED, "--plot", "out.svg", *flags)
    picture = Path("out.svg").read_text("utf-8")
    assert ">y.npy: data<" in picture
    assert f">{label}<" in picture


def test_every_real_format(command, data_dir):
    status, out, _ = command(
        "featurize", data_dir / "formats", data_dir / "cwru/278.mat", *WINDOWED, "--step", 2**20
    )
    columns = table(out)
    assert status == 0
    assert len(set(columns["file"])) == len(list((data_dir / "formats").iterdir())) + 1
    assert np.isfinite(values(columns)).all()


@pytest.mark.usefixtures("quick_compile")
def test_channels_taken_together(featurize):
    save_csv("gap.csv", time_s=np.r_[0:100, 300:456] / 100, **{"=a": X[0], "b": X[1]})
    options = ("--measure", "signal_diversity", "--levels", 0, "--window", 64, "--seed", 3)
    columns = table(featurize("gap.csv", *options, "--plot", "out.png").out)
    assert (columns["channel"], columns["start"]) == (["'=a+b"] * 3, ["0", "100", "164"])
    windows = np.stack([X[:, start : start + 64] for start in (0, 100, 164)])
    wanted = jaxlz.featurize(windows, measures="signal_diversity", levels=0, seed=3)
    np.testing.assert_array_equal(values(columns, wanted.names), wanted.values)

    featurize("gap.csv", *options, "-o", "out.npz")
    metadata = json.loads(np.load("out.npz")["jaxlz"].item())
    assert (metadata["channels"][0]["members"], metadata["parameters"]["seed"]) == (["=a", "b"], 3)

    np.savez("z.npz", long=X[0], short=X[1, :100])
    status, _, err = featurize("z.npz", *options)
    assert (status, "long differs from short" in err) == (1, True)


@pytest.mark.usefixtures("quick_compile")
def test_surrogates_do_not_depend_on_the_other_files_or_on_the_reads(featurize, monkeypatch):
    options = (*WINDOWED, "--surrogate", "shuffle", "--copies", 2, "--seed", 5)
    wanted = jaxlz.featurize(
        X[0], measures="lzc", levels=1, window=64, surrogate="shuffle", copies=2, seed=5
    ).values
    np.testing.assert_array_equal(
        values(table(featurize("x.csv", "y.npy", *options).out))[8:], wanted
    )
    monkeypatch.setattr(budget, "READ_SAMPLES_PER_SIGNAL", 1)
    np.testing.assert_array_equal(values(table(featurize("y.npy", *options).out)), wanted)
