"""The sampling rate and the gaps that are worked out from a column of timestamps."""

import datetime

import numpy as np
import pytest

from jaxlz.io import read


@pytest.fixture
def load(tmp_path):
    """Return a function that reads a table with a column `name` of `times`, and a signal `x`."""

    def load(name, times, **options):
        path = tmp_path / "table.csv"
        rows = [f"{time};{i % 7}.5" for i, time in enumerate(times)]
        path.write_text("\n".join([f"{name};x", *rows]), encoding="utf-8")
        return read(path, **options)

    return load


def moments(start, seconds, count=400):
    """Return `count` dates that are `seconds` apart."""
    return [start + datetime.timedelta(seconds=seconds * i) for i in range(count)]


@pytest.mark.parametrize(
    ("name", "times", "rate"),
    [
        ("Time (s)", np.arange(400) / 100, 100),
        ("t", 5 + np.arange(400) / 12_000, 12_000),
        ("time", np.round(np.arange(4000) / 360, 3), 360),
        ("time", np.round(np.arange(4000) / 700, 3), 700),
        ("time", np.arange(4000, dtype=np.float32) / 256, 256),
        ("Date", 45_352 + np.arange(400) / 86_400, 1),
        ("time", [f"{i / 1000:.4g}" for i in range(10_500)], 1000),
        ("time_ms", 4 * np.arange(400), 250),
        ("elapsedMillis", 4 * np.arange(400), 250),
        ("Zeit [µs]", 20 * np.arange(400), 50_000),
        ("Time (min)", np.arange(400) / 2, 1 / 30),
        ("timestamp", 1_700_000_000 + np.arange(400), 1),
        ("timestamp", 1_700_000_000_000 + 8 * np.arange(400), 125),
        ("timestamp", 1_700_000_000 + np.arange(4000) / 500, 500),
        ("timestamp", 1_700_000_000 + np.arange(30, 400) // 50, 50),
    ],
)
def test_rate_from_numbers(load, name, times, rate):
    (x,) = load(name, times).channels
    assert x.rate == pytest.approx(rate, rel=1e-9)
    assert x.segments == (slice(0, len(times)),)


@pytest.mark.parametrize(
    ("form", "seconds"),
    [
        ("%Y-%m-%d %H:%M:%S.%f", 0.01),
        ("%Y-%m-%dT%H:%M:%S.%fZ", 0.01),
        ("%Y-%m-%dT%H:%M:%S+05:30", 1),
        ("%Y/%m/%d %H:%M", 60),
        ("%d.%m.%Y %H:%M:%S,%f", 0.5),
        ("%d/%m/%Y %H:%M:%S", 1),
        ("%m/%d/%y %I:%M:%S %p", 600),
        ("%d-%b-%Y %H:%M:%S", 1),
        ("%B %d, %Y %H:%M:%S", 1),
        ("%d %b %Y", 86400),
        ("%Y-%m-%d", 86400),
        ("%H:%M:%S.%f", 0.25),
        ("%M:%S.%f", 0.25),
        ("%d.%m.%Y;%H:%M:%S", 1),
        ("%d.%m.%Y;%H:%M", 60),
    ],
)
def test_rate_from_timestamps_across_midnight(load, form, seconds):
    timestamps = [
        t.strftime(form) for t in moments(datetime.datetime(2024, 3, 1, 23, 59, 58), seconds)
    ]
    (x,) = load("day;when" if ";" in form else "when", timestamps).channels
    assert x.rate == pytest.approx(1 / seconds, rel=1e-9)
    assert len(x.segments) == 1
    assert x.times([0, 399]) == pytest.approx([0, 399 * seconds])


def test_change_of_time_zone_is_no_gap(load):
    timestamps = [f"2024-03-31T01:59:5{i}+01:00" for i in range(10)]
    timestamps += [f"2024-03-31T03:00:0{i}+02:00" for i in range(10)]
    assert len(load("when", timestamps)["x"].segments) == 1


@pytest.mark.parametrize("jump", [0.01, 60, -1.5])
def test_gap(load, jump):
    times = np.arange(300) / 100
    times[200:] += jump
    x = load("time", times)["x"]
    assert x.rate == 100
    assert x.segments == (slice(0, 200), slice(200, 300))
    assert x.times([199, 200]) == pytest.approx([1.99, 2 + jump])


def test_gap_in_coarse_timestamps(load):
    seconds = np.r_[0:10, 20:30].repeat(50)
    x = load("Time (s)", seconds)["x"]
    assert (x.rate, x.segments) == (50, (slice(0, 500), slice(500, 1000)))


@pytest.mark.parametrize(("first", "step"), [(0, 10), (45_352, 0.001)])
def test_numbers_that_could_count_anything(load, first, step):
    x = load("time", first + step * np.r_[0:50, 60:100])["x"]
    assert (x.rate, len(x.segments)) == (None, 2)
    assert np.isnan(x.times([0, 1])).all()


def test_dates_alone_say_nothing_of_a_fast_rate(load):
    assert load("date", ["2024-03-01"] * 30 + ["2024-03-02"] * 70)["x"].rate is None


def test_jitter_and_missing_timestamps_are_no_gaps(load):
    times = list(np.arange(1000) / 100 + np.random.default_rng(0).uniform(0, 0.003, 1000))
    times[0] = times[500] = ""
    x = load("time", times)["x"]
    assert (x.rate, len(x.segments)) == (100, 1)


def test_uneven_steps_are_noted_and_keep_their_times(load):
    times = np.random.default_rng(0).uniform(0.6, 1.4, 200).cumsum()
    recording = load("Time (s)", times)
    assert "uneven" in recording.notes[0]
    np.testing.assert_allclose(recording["x"].times(np.arange(200)), times - times[0])


def test_given_rate_overrides_a_time_column_and_keeps_its_gaps(load):
    recording = load("time", np.r_[0:100, 150:200] * 2.5, rate=400)
    assert recording["x"].rate == 400
    assert recording["x"].times([100]) == pytest.approx([150 / 400])
    assert "`rate` overrides" in recording.notes[0]


@pytest.mark.parametrize("name", ["T", "reaction time", "sample", "i", "count"])
def test_signal_with_the_name_of_an_axis(load, name):
    assert load(name, np.sin(np.arange(100))).channels[0].name == name
    assert name in load(name, np.arange(100)).left_out


def test_unnamed_time_column(tmp_path):
    path = tmp_path / "table.txt"
    np.savetxt(path, np.c_[np.arange(50) / 10, np.sin(np.arange(50))])
    assert "`time_column='column0'`" in read(path).notes[0]
    assert [(c.name, c.rate) for c in read(path, time_column="column0")] == [("column1", 10)]
    with pytest.raises(ValueError, match="not one of column0, column1"):
        read(path, time_column="t")


def test_time_column_for_each_signal(tmp_path):
    path = tmp_path / "table.csv"
    i = np.arange(50)
    np.savetxt(path, np.c_[i / 10, np.sin(i), i / 40, np.cos(i)], header="t1 a t2 b")
    assert [(c.name, c.rate) for c in read(path)] == [("a", 10), ("b", 40)]


def test_newest_first_is_noted(load):
    assert "runs backwards" in load("time", -np.arange(50) / 10).notes[0]


@pytest.mark.parametrize(("rate", "lost"), [(100, 0), (100, 8), (60, 0), (250, 20)])
def test_coarse_clock_that_catches_up(tmp_path, rate, lost):
    # The timer ticks 64 times a second. At higher rates, samples also arrive up to 8 ms late.
    late = np.random.default_rng(1).uniform(0, 0.008 * (rate > 64), 9000)
    times = np.maximum.accumulate(np.floor((np.arange(9000) / rate + late) * 64) / 64)
    times = np.delete(times, np.s_[4000 : 4000 + lost])
    np.savez(tmp_path / "x.npz", time_s=times, x=np.ones(len(times)))
    channel = read(tmp_path / "x.npz")["x"]
    assert channel.rate == pytest.approx(rate, rel=0.003)
    assert [part.start for part in channel.segments] == ([0, 4000] if lost else [0])
