"""Text as instruments write it: stated rates, settings, events and blocks."""

import numpy as np
import pytest

from jaxlz.io import read
from jaxlz.io._text import arrow_reader, layout

X = np.random.default_rng(0).standard_normal((2, 300)).round(4)
T = np.arange(300) / 1000


def rows(*columns, sep=","):
    """Return the lines of a table with these columns."""
    return [sep.join(map(str, row)) for row in zip(*columns, strict=True)]


@pytest.fixture
def load(tmp_path):
    """Return a function that saves lines as a text file, and reads that file."""

    def load(*lines, **options):
        (tmp_path / "a.txt").write_text("\n".join(lines) + "\n", encoding="utf-8")
        return read(tmp_path / "a.txt", **options)

    return load


def assert_signals(recording, names, rate, expected=X):
    assert [(channel.name, channel.rate) for channel in recording] == [(n, rate) for n in names]
    np.testing.assert_array_equal(recording.channels, expected)


def has_note(recording, text):
    return any(text in note for note in recording.notes)


@pytest.mark.parametrize(
    ("line", "rate"),
    [
        ("%Sample Rate = 250.0 Hz", 250),
        ('"Sampling Frequency (Hz)=",500000000,', 5e8),
        ("# Sampling rate: 25.6 kHz", 25_600),
        ("Sample rate;12,5", 12.5),
        ("Sample Rate: 48,000 Hz", 48_000),
        ('# {"device": "x", "sampling rate": 1000, "channels": [1, 2]}', 1000),
        ("Sample Rate: 25,600 Hz", 25_600),
        ("Sample Rate: 25 600 Hz", 25_600),
        ("Sample Rate: 12.5/s", 12.5),
        ("Sample Rate,250,Hz", 250),
        ("Sample Rate,250,250", 250),
        ("Sample rate 25600, sample interval 0.000039", 25_600),
        ("fs=360", 360),
        ("Rate: 2 kS/s", 2000),
        ("Sample Interval,4.0e-06", 250_000),
        ("Interval= 2 ms", 500),
        ("Sample rate: 10 ms", 100),
        ("Rate,25", None),
        ("Heart rate: 1 Hz", None),
        ("Interval: 4", None),
        ("Sample Rate: 00:00:01", None),
        ("dt 2024-01-02", None),
    ],
)
def test_a_rate_in_the_preamble(load, line, rate):
    sep = ";" if ";" in line else ","
    assert_signals(load(line, "", f"a{sep}b", *rows(*X, sep=sep)), "ab", rate)


def test_a_stated_rate_beats_the_time_column(load):
    recording = load("# Sample rate: 500 Hz", "Time (s),a,b", *rows(T, *X), rate=7)
    assert_signals(recording, "ab", 500)
    assert has_note(recording, "the stated 500 Hz overrides the 1000 Hz")
    assert recording["a"].times([100]) == pytest.approx([0.2])


def test_two_stated_rates_are_not_used(load):
    recording = load("# EEG sample rate: 500", "# EMG sample rate: 2000", "a,b", *rows(*X))
    assert_signals(recording, "ab", None)
    assert has_note(recording, "more than one rate")


def arrivals(packet, pause_at=None):
    """Return lines with 4,800 samples at 250 Hz and the times at which they reach a computer.

    The samples come in packets of `packet`, with a pause of 20 s before the sample `pause_at`.
    """
    i = np.arange(4800)
    rng = np.random.default_rng(0)
    late = rng.uniform(0, 0.2 * packet / 250, len(i))[i // packet]
    seconds = 10 + i // packet * packet / 250 + late + i % packet * 0.00014
    seconds[pause_at or len(i) :] += 20
    return rows([f"09:00:{t:06.3f}" for t in seconds], rng.standard_normal(len(i)).round(3))


@pytest.mark.parametrize("packet", [12, 40, 120])
@pytest.mark.parametrize(
    ("preamble", "rate"), [("#", None), ("#", 250), ("%Sample Rate = 250", None)]
)
def test_bursts_are_no_gaps(load, packet, preamble, rate):
    x = load(preamble, "when,x", *arrivals(packet), rate=rate)["x"]
    assert (x.rate, len(x.segments)) == (pytest.approx(250, rel=0.01), 1)
    if rate or preamble != "#":
        np.testing.assert_allclose(x.times(np.arange(4800)), np.arange(4800) / 250)
    x = load(preamble, "when,x", *arrivals(packet, 2400), rate=rate)["x"]
    assert x.segments == (slice(0, 2400), slice(2400, 4800))
    assert x.times([2400]) == pytest.approx(29.6, abs=0.3)


def test_blocks_from_an_instruments_clock_keep_their_gaps(load):
    x = load("Time (s),a,b", *rows((T + np.arange(300) // 30 * 0.5).round(6), *X))["a"]
    assert (x.rate, len(x.segments)) == (1000, 10)


def labview(layout, data, deltas="0.001000\t0.001000"):
    """Return the lines of a LabVIEW file with the blocks `data` and the X_Columns `layout`."""
    names = {"Multi": "X_Value\tForce\tX_Value\tAccel"}.get(layout, "X_Value\tForce\tAccel")
    lines = ["LabVIEW Measurement\t", f"X_Columns\t{layout}", "***End_of_Header***\t"]
    for block in data:
        lines += ["\t", "Channels\t2\t\t", f"Samples\t{len(block)}\t{len(block)}\t"]
        lines += ["X_Dimension\tTime\tTime\t", f"Delta_X\t{deltas}\t", "***End_of_Header***\t\t\t"]
        lines += [f"{names}\tComment", *block]
    return lines


@pytest.mark.parametrize("blocks", [1, 3])
@pytest.mark.parametrize(
    ("layout", "columns"),
    [("One", (T, *X)), ("Multi", (T, X[0], T, X[1])), ("No", ([""] * 300, *X))],
)
def test_labview(load, layout, columns, blocks):
    recording = load(*labview(layout, np.split(np.array(rows(*columns, sep="\t")), blocks)))
    assert_signals(recording, ["Force", "Accel"], 1000)
    # Without the time, nothing says that a block follows on.
    assert len(recording[0].segments) == (blocks if layout == "No" else 1)
    assert has_note(recording, "header comes again") == (blocks > 1)


def test_labview_with_a_rate_for_each_channel(load):
    recording = load(*labview("No", [rows([""] * 300, *X, sep="\t")], "0.001\t0.004"))
    assert [channel.rate for channel in recording] == [1000, 250]


@pytest.mark.parametrize("columns", [(T, *X), X], ids=["timed", "untimed"])
def test_labchart(load, columns):
    header = ["Interval=\t0.001 s", "ChannelTitle=\tECG\tPulse", "Range=\t2.000 V\t10.000 V"]
    header += ["UnitName=\t*\tmmHg", "TopValue=\t*\t200.0", "BottomValue=\t*\t0.0"]
    data = rows(*columns, sep="\t")
    data[7] += "\t#* cuff on"
    recording = load(*header, *data, *header, *data)
    assert_signals(recording, ["ECG", "Pulse"], 1000, np.tile(X, 2))
    assert recording[0].segments == (slice(0, 300), slice(300, 600))
    assert has_note(recording, "past the last column")
    with pytest.raises(ValueError, match="line 308 starts a table with other columns"):
        load(*header, *data, *(line.replace("Pulse", "EMG") for line in header), *data)


def test_oscilloscopes(load):
    counted = ["X,CH1,CH2,Start,Increment,", "Sequence,Volt,Volt,0.0e+00,1.0e-04"]
    assert_signals(load(*counted, *rows(range(300), *X, [""] * 300)), ["CH1", "CH2"], 10_000)
    assert_signals(load("X,CH 1 (V),CH 2 (V)", *rows(T, *X)), ["CH 1 (V)", "CH 2 (V)"], 1000)
    settings = ["Channel Data,CH 1,CH 2", "Scale = ,1,2", "Time (s),Voltage (V),Voltage (V)"]
    for end in ("", ","):
        lines = [line + end for line in (*settings, *rows(T, *X))]
        assert_signals(load(*lines), ["CH 1", "CH 2"], 1000)
    beside = ["Record Length,300,", "Sample Interval,2.0e-03,", *[",,"] * 298]
    assert load(*rows(beside, X[0])).channels[-1].rate == 500


def test_x_is_a_signal_unless_it_is_an_even_ramp(load):
    assert_signals(load("x,y", *rows(*X)), "xy", None)
    assert "x" in load("x,y", *rows(T, X[1])).left_out


@pytest.mark.parametrize(
    ("name", "period"), [("Sample Index", 256), ("nSeq", 16), ("COUNTER", 128)]
)
def test_counters(load, name, period):
    assert_signals(load(f"{name},a,b", *rows(np.arange(300) % period, *X)), "ab", None)
    assert has_note(load("other,a,b", *rows(np.arange(300) % period, *X)), "other rises")


def test_a_time_column_must_rise(load):
    recording = load("Time,b", *rows(*X))
    assert_signals(recording, ["Time", "b"], None)
    assert has_note(recording, "goes up and down")


@pytest.mark.parametrize(("unit", "rate"), [("ps", 1e15), ("fortnights", None)])
def test_the_unit_of_time_is_not_guessed_against_the_name(load, unit, rate):
    assert_signals(load(f"Time ({unit}),a,b", *rows(T, *X)), "ab", rate)


@pytest.mark.parametrize(
    ("header", "options"),
    [("X_Value,a,Note\n", {}), ("c,a,Note\ns,V,\n", {}), ("c,a,Note\n", {"time_column": "c"})],
)
def test_any_time_column_tells_events_and_spacers_from_missing_samples(load, header, options):
    samples = np.random.default_rng(0).normal(size=20)
    lines = [f"{k / 250},{sample}," for k, sample in enumerate(samples)]
    lines.insert(12, f"{11 / 250},,blink")
    lines.insert(5, ",,")
    recording = load(header + "\n".join(lines) + "\n", **options)
    np.testing.assert_array_equal(recording["a"], samples)


@pytest.mark.parametrize(("name", "event"), [("Elements", "blink"), ("marker", 3)])
@pytest.mark.parametrize("end", ["", ","])
def test_events_between_samples(load, name, event, end):
    data = [line + end for line in rows(T, *X)]
    for i in (250, 100, 0):
        data.insert(i + 1, f"{T[i]},,,{event}")
    recording = load(f"time,a,b,{name}", *data)
    assert_signals(recording, "ab", 1000)
    assert has_note(recording, "an event and no sample (3)")


def test_a_labelled_row_without_samples_is_missing_data(load):
    data = rows(T, *X, ["run"] * 300)
    data[5] = "0.005,,,run"
    assert np.flatnonzero(np.isnan(load("time,a,b,state", *data)["a"])).tolist() == [5]


@pytest.mark.parametrize("extra", [",#* start", ",1", ",0.01,0.9,0.4"])
def test_cells_past_the_last_column_are_left_out(load, extra):
    data = [line + extra if i % 50 == 8 else line for i, line in enumerate(rows(T, *X))]
    recording = load("time,a,b", *data)
    assert_signals(recording, "ab", 1000)
    assert has_note(recording, "on 6 of its lines from line 10")


@pytest.mark.parametrize("top", [[], ["a,b"], ["Run 7", "Gain,2.5", "", "a,b", "V,V"], ["0,1"]])
@pytest.mark.parametrize("sep", ",;\t ")
@pytest.mark.parametrize("whole", [False, True])
def test_the_shortcut_for_plain_tables_finds_the_same_layout(load, monkeypatch, top, sep, whole):
    columns = np.rint(100 * np.array([*X, X[0]])).astype(int) if whole else X
    top = [f"{line},{line[-1]}x" if whole and line else line for line in top]
    lines = [line.replace(",", sep) for line in (*top, *rows(*columns))]
    assert layout._excerpt_of_plain_table([f"{line}\n" for line in lines])
    quick = load(*lines)
    monkeypatch.setattr(layout, "_excerpt_of_plain_table", lambda _: None)
    thorough = load(*lines)
    assert_signals(quick, [channel.name for channel in thorough], None, thorough.channels)
    assert quick.notes == thorough.notes


@pytest.mark.parametrize("flaw", ["", "1.5,", ",", "# pause", "1.5,x"])
@pytest.mark.parametrize("decimal", ".,")
def test_pyarrow_reads_the_same_as_numpy(load, monkeypatch, flaw, decimal):
    lines = ["a,b", *rows(*np.random.default_rng(0).standard_normal((2, 9000)))]
    lines[8000] = flaw or lines[8000]
    if decimal == ",":
        lines = [line.replace(",", ";").replace(".", ",") + "\r" for line in lines]

    def outcome():
        try:
            return np.asarray(load(*lines).channels).tobytes()
        except ValueError as error:
            return str(error)

    expected = outcome()
    arrow_columns = []
    column_to_numpy = arrow_reader._column_to_numpy

    def record_column(column):
        arrow_columns.append(column)
        return column_to_numpy(column)

    monkeypatch.setattr(arrow_reader, "_MIN_FILE_BYTES", 0)
    monkeypatch.setattr(arrow_reader, "_column_to_numpy", record_column)
    assert outcome() == expected
    assert arrow_columns or flaw in ("# pause", "1.5,x")


def test_a_rate_has_the_tables_decimal_mark(load):
    data = [line.replace(".", ",") for line in rows(*X, sep="\t")]
    assert_signals(load("Sampling rate: 256,000 Hz", "a\tb", *data), "ab", 256)


def test_an_event_states_no_rate(load):
    data = rows(*X, ["flash rate: 5 Hz", "interval 0.5", *[""] * 298])
    assert_signals(load("a,b,note", *data), "ab", None)
