"""Text that could silently give wrong numbers, and ordinary text that resembles it."""

import numpy as np
import pytest

from jaxlz.io import read

RNG = np.random.default_rng(0)
X = RNG.normal(0, 5, (300, 3)).round(2)
COUNTS = RNG.integers(300, 700, (300, 3))
TIMES_OF_DAY = [f"12:00:{i / 100:06.3f}" for i in range(300)]


def lines(table, form="{a},{b},{c}"):
    """Format each row of a table with the three columns `a`, `b` and `c`.

    `form` may also use the row number `i`, the time in seconds `t` and the time of day `s`.
    """
    rows = enumerate(table.tolist())
    return [form.format(i=i, t=i / 100, s=TIMES_OF_DAY[i], a=a, b=b, c=c) for i, (a, b, c) in rows]


def csv_lines(table):
    """Return each row of a table of any width as a line with commas."""
    return [",".join(map(str, row)) for row in table]


@pytest.fixture
def load(tmp_path):
    """Return a function that writes lines to a CSV file and reads the file."""

    def load(*rows, **options):
        (tmp_path / "x.csv").write_text("\n".join(rows) + "\n")
        return read(tmp_path / "x.csv", **options)

    return load


def names(recording):
    return [channel.name for channel in recording]


@pytest.mark.parametrize(
    ("above", "below", "width", "rate"),
    [
        (["1700000000.00", "4.000"], [], 1, 4),
        (["64", "1700000000000"], [], 1, 64),
        (["2024-01-01 12:00:00", "4"], [], 1, 4),
        (["1.7e9,1.7e9,1.7e9", "1,1,1"], [], 3, 1),
        (["1700000000,64"], [], 2, 64),
        (["a,b,c", "256,256,256"], [], 3, 256),
        (["500,,"], [], 3, 500),
        (["300"], [], 1, None),
        ([], ["-9999,-9999,-9999"], 3, None),
        (["a,b,c"], csv_lines([X.sum(axis=0).round(2)]), 3, None),
    ],
)
def test_rows_that_are_no_samples_are_left_out(load, above, below, width, rate):
    rows = [*above, *csv_lines(X[:, :width]), *below]
    recording = load(*rows)
    np.testing.assert_array_equal(recording.channels, X.T[:width])
    assert recording[0].rate == rate
    assert "`keep_all=True`" in " ".join(recording.notes)
    assert len(load(*rows, keep_all=True)[0]) > len(X)
    assert load(*rows, rate=7)[0].rate == 7


ORDINARY = {
    "decay": 1000 * 0.5 ** np.arange(300)[:, None] + X,
    "impulse": np.eye(300, 3),
    "growth": 1.1 ** np.arange(300)[:, None] + X,
    "spike in one channel": np.r_[[[900.5, 0.5, 1.5]], X],
    "from zero": np.r_[np.zeros((1, 3)), X / 50 + 2],
    "equal counts": np.r_[[[500] * 3], COUNTS],
    "spike in time": np.c_[np.arange(301) / 100, np.r_[[[900.5] * 3], X]],
    "square wave": X / 500 + 8 * (np.arange(300) > 297)[:, None],
    "unix time": np.c_[1.7e9 + np.arange(300), X],
    "saturated start": np.r_[np.full((9, 3), 4095), X],
}


@pytest.mark.parametrize("kind", ORDINARY)
def test_ordinary_rows_stay(load, kind):
    np.testing.assert_array_equal(load(*csv_lines(ORDINARY[kind])).channels, ORDINARY[kind].T)


SIGNALS = RNG.normal(0, 1, (40, 80)).round(4)
CLASSES = np.arange(40) % 3


@pytest.mark.parametrize("signals", [SIGNALS, (100 * SIGNALS).round()], ids=["fractions", "counts"])
@pytest.mark.parametrize(("before", "after"), [(1, 0), (2, 0), (0, 1)])
def test_classes_beside_rows(load, signals, before, after):
    table = np.column_stack([CLASSES] * before + [signals] + [CLASSES] * after)
    recording = load(*csv_lines(table))
    np.testing.assert_array_equal(recording.channels, signals)
    assert "`keep_all=True`" in recording.notes[0]
    np.testing.assert_array_equal(load(*csv_lines(table), keep_all=True).channels, table)


def test_rows_that_start_from_zero_or_with_a_target(load):
    table = np.c_[np.zeros(40), SIGNALS, np.zeros((40, 3))]
    np.testing.assert_array_equal(load(*csv_lines(table)).channels, table)
    np.testing.assert_array_equal(
        load(*csv_lines(SIGNALS), skip_columns=2).channels, SIGNALS[:, 2:]
    )


def test_classes_before_more_rows_than_columns(load):
    rows = csv_lines(np.c_[CLASSES, SIGNALS[:, :30]])
    assert load(*rows).left_out == {"column0": "classes"}
    assert "`axis=1`" in load(*rows).notes[0]
    np.testing.assert_array_equal(load(*rows, axis=1).channels, SIGNALS[:, :30])


def test_rows_below_a_header_only(load):
    assert not load(*csv_lines(SIGNALS[:1]), header=True, axis=1).channels


def test_names_before_rows(load):
    recording = load(*(f"{n},{row}" for n, row in zip("xyz", csv_lines(X.T), strict=True)))
    np.testing.assert_array_equal(recording["y"], X[:, 1])


@pytest.mark.parametrize("header", ["time,a,b,c", "a,b", '"a","b"'])
def test_names_that_do_not_line_up(load, header):
    recording = load(header, *lines(X))
    assert names(recording) == ["column0", "column1", "column2"]
    assert "`header=True`" in recording.notes[-1]


def test_padded_title_is_no_name(load):
    assert names(load("Pump 3,", ",", *lines(X, "{a},{b}"))) == ["column0", "column1"]


@pytest.mark.parametrize("end", ["", ","])
def test_names_above_units(load, end):
    recording = load(",CH2,CH4" + end, "Second,Volt,Volt" + end, *lines(X, "{t},{a},{b}" + end))
    assert [(c.name, c.rate) for c in recording] == [("CH2", 100), ("CH4", 100)]


@pytest.mark.parametrize("table", [X, COUNTS], ids=["fractions", "counts"])
@pytest.mark.parametrize(
    ("header", "form", "expected"),
    [
        ("", "{s} -> {a},{b}", "column1 column2"),
        ("11:59:59.000 -> ax,ay", "{s} -> {a}, {b}", "ax ay"),
        ("", "[{s}] {a};{b}", "column1 column2"),
        ("", "{s} -> x:{a} y:{b}", "x y"),
        ("Booting", "ch1={a}, ch2={b}", "ch1 ch2"),
        ("", "x:{a}\ny:{b}", "x y"),
        ("", "x = {a}\ny = {b}", "x/column2 y/column2"),
        ("", '{{"x": {a}, "y": {b}}}', "x y"),
        ("", "({a}, {b})", "column0 column1"),
        ("u,v", "{a}V,{b}V", "u v"),
        ("t,u,v,id,run", "{t},U={a},{b} mV,S{i:03},run=2", "u v"),
        ("time,channel,value", "{t},Fz,{a}\n{t},Cz,{b}", "Fz/value Cz/value"),
    ],
)
def test_timestamps_and_labels_attached_to_numbers(load, table, header, form, expected):
    recording = load(*filter(None, [header]), *lines(table, form))
    np.testing.assert_array_equal(recording.channels, table.T[:2])
    assert names(recording) == expected.split()
    assert recording[0].rate == (100 if "{s}" in form or "{t}" in form else None)


def test_broken_lines_of_a_log(load):
    recording = load("11:59:59.990 -> 3.2", *lines(X, "{s} -> {a},{b},{c}"), "12:00:03.000 -> 1,")
    np.testing.assert_array_equal(recording.channels, X.T)
    assert "(2, from line 1)" in recording.notes[0]


def test_ambiguous_logs(load):
    rows = [row.replace(".", ",") for row in lines(X, "x:{a} y:{b}")]
    with pytest.raises(ValueError, match="`decimal"):
        load(*rows)
    np.testing.assert_array_equal(load(*rows, decimal=",").channels, X.T[:2])
    with pytest.raises(ValueError, match="one unit"):
        load(*lines(X, "{a}V\n{b}mV"))


@pytest.mark.parametrize("name", ["marker", "Event type", "extra"])
@pytest.mark.parametrize("odd", ["start", "1:2", "#x", '"x', "left,right", "12:00:01"])
def test_odd_cell_among_events_spares_the_signals(load, name, odd):
    rows = [f"{odd if i == 100 else int(i % 50 == 7)},{row}" for i, row in enumerate(lines(X))]
    np.testing.assert_array_equal(load(f"{name},a,b,c", *rows).channels[-3:], X.T)


@pytest.mark.parametrize(
    ("title", "rate"),
    [
        ("Output rate:\t32\tSamples/sec.", 32),
        ("title:rest, sampling:128, subject:, chan:3", 128),
        ("Low-pass at 35 Hz, sampled at 1 kHz", 1000),
        ("Created by a logger at 60 Hz  Filter Normal", 60),
        ("ECG (360 Hz)", 360),
        ("EEG 256 Hz", 256),
        ("Devices,,\n2000,,", 2000),
        ("Notch at 50 Hz", None),
        ("Shaft at 30 Hz", None),
        ("Band 1-400 Hz", None),
        ("(50 Hz notch)", None),
        ("300", None),
        ("2024", None),
    ],
)
def test_rate_in_a_title(load, title, rate):
    recording = load(title, "left,mid,right", ",V,V", *lines(X))
    np.testing.assert_array_equal(recording.channels, X.T)
    assert recording["left"].rate == rate
