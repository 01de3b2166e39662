"""`--events`, and a study from raw files to complexity by stage."""

import datetime
from pathlib import Path

import edfio
import mne
import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
from matplotlib.figure import Figure

import jaxlz
from jaxlz.cli import main
from tests.files.support import FLAGS, assert_complete, run
from tests.support import noise

# The windows of a file in the study last half a second each.
MARKS = [(0, 0.7, "wake"), (0.7, 0.2, "N2"), (0.9, 0.35, "N2"), (1.5, 0.5, "=1+1")]
EXPECTED = ["wake", "N2", "", "=1+1"]
TABLE = "onset,duration,label\n" + "".join(f"{a},{b},{c}\n" for a, b, c in MARKS)
NIGHT = datetime.time(23, 0, 0)


def find_events(path="study/0.npz", events=True, output="table.csv", **options):
    report = run(output, path, events=events, channels=0, **options)
    assert not report.failed, report.failed[0].error
    return jaxlz.io.read_table(output)["event"].tolist()


def write_edf(name, marks=(), rates=(128,), seconds=2, start=NIGHT):
    signals = [edfio.EdfSignal(noise(seconds * r, seed=r), r, label=f"at{r}") for r in rates]
    notes = [edfio.EdfAnnotation(*mark) for mark in marks]
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    edfio.Edf(signals, annotations=notes, starttime=start).write(name)


@pytest.mark.parametrize("output", ["t.csv", "t.npz", "t.parquet", "t/"])
def test_the_label_that_covers_over_half_in_every_kind_of_table(output):
    Path("e.csv").write_text(TABLE)
    assert find_events(events="e.csv", output=output) == EXPECTED
    table = jaxlz.io.read_table(output)
    assert list(table)[:6] == ["file", "channel", "start", "time", "event", "lzc_0_0"]
    if output == "t.csv":
        assert ",1.5,'=1+1," in Path(output).read_text()
    else:
        assert table.attrs["jaxlz"]["parameters"]["events"] == "e.csv"


def test_labels_stay_text():
    labels = ["007", "nan", 'a,"b"', "1e3"]
    frame = pd.DataFrame({"onset": np.arange(4) / 2, "duration": 0.5, "label": labels})
    frame.to_csv("e.csv", index=False)
    assert find_events(events="e.csv") == find_events(events="e.csv", output="t.parquet") == labels


def test_overlapping_events_are_not_counted_twice_and_the_most_wins():
    rows = "0,0.2,a\n0,0.2,a\n0.5,0.3,a\n0.6,0.4,b\n-9,0.1,c\n1,99,d\n"
    Path("e.csv").write_text(f"onset,duration,label\n{rows}")
    assert find_events(events="e.csv") == ["", "b", "d", "d"]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TABLE.replace(",", ";").replace(".", ","), "utf-8-sig"),
        (TABLE.replace(",", "\t").replace("\n", "\r\n"), "utf-16"),
        (
            "Scored on Monday\n\n" + TABLE.replace("onset,duration", "Onset (s),Duration [s]"),
            "cp1252",
        ),
        ("# onset, duration, description\n" + TABLE.partition("\n")[2].replace(",", ", "), "utf-8"),
        (TABLE.partition("\n")[2], "utf-8"),
        ("onset,duration,label\n(s),[ms],\n0,700,wake\0\n0.7,550,N2\n1.5,500,=1+1", "utf-8"),
        ("stage,start,end\nwake,0,0.7\nN2,0.7,1.25\n\n=1+1,1.5,2\n", "utf-8"),
        ("onset_ms,duration_ms,Schlaf\n0,700,wake\n700,550,N2\n1500,500,=1+1\n", "utf-8"),
        (
            "onset,duration,label\n0:00:00,700 ms,wake\n00:00:00.7,.55s,N2\n1.5,.5,=1+1\n9,,x",
            "utf-8",
        ),
    ],
)
def test_tables_as_people_save_them(text, encoding):
    Path("e.txt").write_bytes(text.encode(encoding))
    assert find_events(events="e.txt") == EXPECTED


def test_a_stray_byte_spoils_no_other_label():
    Path("e.csv").write_bytes("onset,duration,label\n0,1,éveillé\n1,1,x".encode() + b"\xff")
    assert find_events(events="e.csv")[0] == "éveillé"


def test_a_workbook():
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet()
    for row in [("onset", "duration", "label"), (0, 1, 2), (datetime.time(0, 0, 1), 0.6, "REM")]:
        sheet.append(row)
    book.save("e.xlsx")
    assert find_events(events="e.xlsx") == ["2", "2", "REM", ""]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1,2\n", "no header with an onset and a duration"),
        ("0,1,a\n1,2,b\n", "durations or ends"),
        ("onset,duration,x,y\n0,1,a,b\n", "which of .* holds the labels"),
        ("onset,duration,label\n0,1,a\n1:30,1,b\n", "line 3: the onset is '1:30'"),
        ("onset,duration,label\n,1,a\n", "line 2: the onset is empty"),
        ("onset,end,label\n5,1,a\n", "ends before it starts"),
        ("onset,duration,label\n0,1,a,b\n", "4 cells and the header 3"),
        ("onset;duration;label\n1.500;30;a\n", "could be 1.5 or 1500.*`decimal`"),
        ("onset,duration,label\n1,0,a\n", "no event with a duration"),
    ],
)
def test_a_doubtful_table_is_refused_before_any_work(text, message):
    Path("e.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        run("out/", events="e.csv")
    assert not Path("out").exists()


def test_one_table_for_a_study():
    Path("study/e.csv").write_text("file,onset,duration,label\n0.npz,0,2,a\nstudy\\10,0,1,b\n")
    report = run("t.csv", events="study/e.csv", channels="a")
    counts = jaxlz.io.read_table("t.csv").groupby(["event", "file"]).size()
    assert counts[["a", "b"]].to_dict() == {("a", "study/0.npz"): 4, ("b", "study/10.npz"): 2}
    assert (len(report.files), report.failed, report.notes) == (12, [], [])
    assert "no event with a duration was found for it." in report.files[1].notes
    Path("e.csv").write_text(TABLE)
    assert "serve every recording" in run("t.csv", events="e.csv").notes[0]


def test_a_recordings_own_annotations():
    write_edf("own.edf", [*MARKS, (1, None, "a moment")])
    info = mne.create_info(["Cz"], 128, "eeg")
    raw = mne.io.RawArray(noise(1, 256), info, first_samp=640, verbose="error")
    raw.set_annotations(mne.Annotations(*zip(*MARKS, strict=True)))
    raw.save("own_raw.fif", verbose="error")
    kinds = [("latency", float), ("duration", float), ("type", object)]
    event = np.array([(1 + 128 * at, 128 * span, text) for at, span, text in MARKS], kinds)
    fields = {"data": noise(1, 256), "pnts": 256, "srate": 128, "nbchan": 1, "event": event}
    scipy.io.savemat("own.set", {"EEG": fields})
    assert (
        find_events("own.edf") == find_events("own_raw.fif") == find_events("own.set") == EXPECTED
    )


def test_a_hypnogram_beside_it_counts_from_its_own_start():
    write_edf("night/SC4001E0-PSG.edf", [(0, 2, "its own")])
    write_edf("night/SC4001EC-Hypnogram.edf", MARKS, rates=())
    write_edf("night/SC4002EC-Hypnogram.edf", [(0, 2, "another night")], rates=())
    assert find_events("night") == find_events(events="night/SC4001EC-Hypnogram.edf") == EXPECTED
    write_edf("night/SC4001EC-Hypnogram.edf", MARKS, rates=(), start=datetime.time(23, 0, 1))
    assert find_events("night") == ["", "", "wake", "N2"]
    write_edf("night/SC4001EH-Hypnogram.edf", MARKS, rates=())
    assert "Name one" in run("t.csv", "night", events=True).failed[0].error


def test_bids_events_beside_it_or_above_it():
    write_edf("bids/sub-01/eeg/sub-01_task-rest_eeg.edf")
    Path("bids/dataset_description.json").write_text("{}")
    Path("bids/task-other_events.tsv").write_text("onset\tduration\ttrial_type\n0\t2\tother\n")
    Path("bids/task-rest_events.tsv").write_text("onset\tduration\ttrial_type\n0\t2\trest\n")
    assert find_events("bids") == ["rest"] * 4
    Path("bids/sub-01/eeg/sub-01_task-rest_events.tsv").write_text(
        "onset\tduration\tvalue\ttrial_type\n0\t1.000\t7\tgo\n1\tn/a\t8\tstop\n1.5\t1\t9\tn/a\n"
    )
    assert find_events("bids") == ["go", "go", "", ""]


def test_events_follow_time_across_a_gap_and_a_new_rate():
    np.savez("paused.npz", time=np.r_[0:256, 2560:2816] / 256, x=noise(512))
    Path("paused_events.tsv").write_text("onset\tduration\ttrial_type\n0\t5\ta\n10.5\t5\tb\n")
    assert find_events("paused.npz", resample=128) == ["a", "a", "", "b"]
    assert jaxlz.io.read_table("table.csv")["time"].tolist() == [0, 0.5, 10, 10.5]


def test_a_folder_notices_changed_events(opened):
    Path("study/3_events.tsv").write_text("onset\tduration\ttrial_type\n0\t2\ta\n")
    paths = [f"study/{k}.npz" for k in range(5)]
    run("out/", paths, events=True)
    Path("study/3_events.tsv").write_text("onset\tduration\ttrial_type\n0\t2\tlonger\n")
    Path("study/4_events.tsv").write_text("onset\tduration\ttrial_type\n0\t2\tnew\n")
    opened.clear()
    run("out/", paths, events=True)
    assert opened == ["3.npz", "4.npz"]
    assert_complete("out", paths, events=True)
    with pytest.raises(ValueError, match="other options: events True, not None"):
        run("out/", paths)


def test_a_study_of_two_rates_in_one_command(capsys, monkeypatch):
    write_edf("eeg/a.edf", [(0, 4, "wake"), (4, 4, "N2")], rates=(128, 16), seconds=8)
    write_edf("eeg/b.edf", [(0, 8, "REM")], rates=(256,), seconds=8)
    assert main(["featurize", "eeg", *FLAGS, "-o", "mixed/"]) == 0
    assert "rates from 16 to 256 Hz, so their features cannot be compared. --resample" in (
        capsys.readouterr().err
    )

    figures = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: figures.append(figure))
    filters = ["--notch", "50", "--band", "1", "14", "--resample", "32", "--events"]
    assert main(["featurize", "eeg", *FLAGS, *filters, "--plot", "p.png", "-o", "out/"]) == 0
    said = capsys.readouterr().err
    assert "at16 (sampled too slowly)" in said and "compared" not in said
    table = jaxlz.io.read_table("out")
    assert table["event"].tolist() == ["wake"] * 2 + ["N2"] * 2 + ["REM"] * 4
    parameters = table.attrs["jaxlz"]["parameters"]
    assert [parameters[name] for name in ("notch", "band", "resample")] == [50, [1, 14], 32]
    assert {entry["rate"] for entry in table.attrs["jaxlz"]["channels"]} == {32}
    with jaxlz.io.read("eeg/b.edf") as recording:
        options = {"notch": 50, "band": (1, 14), "resample": 32}
        expected = jaxlz.featurize(recording[0], measures="lzc", levels=1, window=64, **options)
    np.testing.assert_array_equal(table.iloc[4:, 5:], expected.values)
    strip = figures[0].axes[1]
    assert [label.get_text() for label in strip.get_yticklabels()] == ["N2", "wake"]
    assert strip.collections[0].get_datalim(strip.transData).intervalx.tolist() == [4, 8]


def test_the_running_median_from_the_command(capsys):
    flags = ["featurize", "study/0.npz", "--levels", "0", "--threshold-window", "5", "-o", "t.npz"]
    assert main(flags) == 1
    assert "--threshold-window needs --measure lzc_median" in capsys.readouterr().err
    assert main([*flags, "--measure", "lzc_median"]) == 0
    expected = jaxlz.lzc(noise(256), threshold="median", threshold_window=5)
    assert jaxlz.io.read_table("t.npz")["lzc_median_0_0"][0] == expected
