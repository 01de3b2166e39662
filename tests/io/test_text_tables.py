"""Tables of text as people and spreadsheets save them: dialects, headers, holes and flaws."""

import numpy as np
import pytest

from jaxlz.io import read

A = [1.5, 1234.5, 0.75, -1.125, 2.5, 8.0]
B = [-2.25, 3.125, 4.5, 5.0, 6.5, -7.0]
T = [i / 250 for i in range(6)]
NAN = np.nan


def table(*columns, sep=",", end="\n", form=str):
    """Return the text of a table with these columns, with each cell written by `form`."""
    return "".join(sep.join(map(form, row)) + end for row in zip(*columns, strict=True))


def comma(value):
    """Return `value` written with a decimal comma."""
    return str(value).replace(".", ",")


BODY = table(T, A, B)
CLEAN = "time,a,b\n" + BODY


@pytest.fixture
def load(tmp_path):
    """Return a function that saves text or bytes as a CSV file, and reads that file."""

    def load(text, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return read(path, **options)

    return load


def assert_channels(recording, **expected):
    assert [channel.name for channel in recording] == list(expected)
    for channel, samples in zip(recording, expected.values(), strict=True):
        np.testing.assert_array_equal(channel, samples)


SAME_TABLE = {
    "clean": CLEAN,
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "spaces": CLEAN.replace(",", " "),
    "aligned": "  time  a  b\n" + table(T, A, B, sep="", form="{:12}".format),
    "aligned with tabs": CLEAN.replace(",", "\t")
    .replace("\t1.5", "\t\t1.5")
    .replace("\t2", "\t\t2"),
    "comma and space": CLEAN.replace(",", ", "),
    "comma and tab": CLEAN.replace(",", ",\t"),
    "decimal commas": "time;a;b\n" + table(T, A, B, sep=";", form=comma),
    "decimal commas and tabs": "time\ta\tb\n" + table(T, A, B, sep="\t", form=comma),
    "decimal commas and spaces": "time a b\n" + table(T, A, B, sep=" ", form=comma),
    "decimal commas in quotes": "time,a,b\n" + table(T, A, B, form=lambda v: f'"{comma(v)}"'),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "thousands points": CLEAN.replace(",", ";").replace(".", ",").replace("1234", "1.234"),
    "thousands spaces": CLEAN.replace(",", ";").replace(".", ",").replace("1234", "1\xa0234"),
    "exponents": "time,a,b\n" + table(T, A, B, form="{:+.6E}".format),
    "fortran": "time a b\n" + table(T, A, B, sep=" ", form="{:.6E}".format).replace("E", "D"),
    "typographic minus": CLEAN.replace("-", "−"),
    "full-width digits": CLEAN.replace("1.5", "１．５"),
    "all quoted": '"time","a","b"\n' + table(T, A, B, form='"{}"'.format),
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "code page": ("Prüfstand\n" + CLEAN).encode("cp1252"),
    "shift-jis": ("測定データ\n" + CLEAN).encode("shift_jis"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "doubled cr": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "end-of-file mark": CLEAN + "\x1a",
    "blank lines": "\n\n" + CLEAN.replace("4.5\n", "4.5\n\n   \n") + "\n\n",
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators in the data": "time,a,b\n" + BODY.replace("\n", ",\n"),
    "trailing separator in the header": "time,a,b,\n" + BODY,
    "empty rows below": CLEAN + ",,\n,,\n",
    "empty row as a spacer": CLEAN.replace("4.5\n", "4.5\n,,\n"),
    "title": "Pump test 7, 2 March\n\n" + CLEAN,
    "padded title": "Pump test,,\n,,\n" + CLEAN,
    "group names": ",Sensors,\n" + CLEAN,
    "preamble": "Model,DSO 2000\nPoints,6,6\nGain,1.5\n\n" + CLEAN,
    "comments": "# Exported 2024-01-02\n" + CLEAN.replace("4.5\n", "4.5\n# pause, 2 s\n"),
    "commented header": "# time a b\n" + BODY.replace(",", " "),
    "ruler": "time a b\n---- ---- ----\n" + BODY.replace(",", " "),
    "units": "time,a,b\ns,m/s²,kPa\n" + BODY,
    "units in brackets": "time,a,b\n[s],[apples],[]\n" + BODY,
    "units as dashes": "time,a,b\n-,-,-\n" + BODY,
    "one unit": "time,a,b\ns,,\n" + BODY,
    "excel's sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "code fence": "```csv\n" + CLEAN + "```\n",
    "footer": CLEAN + "\nEnd of data\nMean,208.0,1.6\n",
    "pandas' index": ",time,a,b\n" + table(range(6), T, A, B),
    "r's row names": '"time" "a" "b"\n' + table([f'"{i}"' for i in range(6)], T, A, B, sep=" "),
    "row numbers": "#,time,a,b\n" + table(range(6), T, A, B),
    "text column": "who,time,a,b\n" + table(["Trial 100"] * 6, T, A, B),
    "class column": "time,a,b,label\n" + table(T, A, B, ["1", "1", "x", "2", "2", "3"]),
    "sparse comments": "time,a,b,remark\n" + BODY.replace("3.125", "3.125,bump"),
    "two-line cell": "time,a,b,c\n" + table(T, A, B, ["x", '"two\nlines"', "", "", "x", "x"]),
    "stray quote": "time,a,b,c\n" + table(T, A, B, ["x", '"oops', "x", '"again', '5"', "x"]),
    "numbers in the preamble": "Logger\n6,250,2\n" + CLEAN,
    "logger with four header rows": "TOA5,x,y,z\ntime,a,b\ns,m/s,m/s\n,Smp,Smp\n" + BODY,
    "settings beside the data": ",,time,a,b\n"
    + table(["Length,6", "Source,CH1", *[","] * 4], T, A, B),
    "single quotes": "'time','a','b'\n's','mV','mV'\n" + BODY,
    "markdown": "| time | a | b |\n|---|---|---|\n" + table([""] * 6, T, A, B, [""] * 6, sep="|"),
    "pandas' printout": "   time  a  b\n" + table(range(6), T, A, B, sep="  "),
    "labview": (
        "LabVIEW Measurement\t\nWriter_Version\t2\n***End_of_Header***\t\n\t\nChannels\t2\t\t\n"
        "Samples\t6\t6\t\nDelta_X\t0.004\t0.004\t\n***End_of_Header***\t\t\t\n"
        "time\ta\tb\tComment\n" + BODY.replace(",", "\t")
    ),
}


@pytest.mark.parametrize("text", SAME_TABLE.values(), ids=SAME_TABLE)
def test_a_table_reads_the_same_however_it_was_saved(load, text):
    recording = load(text)
    assert_channels(recording, a=A, b=B)
    assert recording["a"].rate == 250
    assert recording["a"].segments == (slice(0, 6),)
    assert recording.left_out["time"] == "time"


NO_HEADER = {
    "commas": table(A, B),
    "decimal commas": table(A, B, sep=";", form=comma),
    "spaces": table(A, B, sep="  ", form="{:.18e}".format),
    "title": "Run 12\n" + table(A, B),
    "settings": "Device,ABC\nRate,1000\nGain,2.5\n" + table(A, B),
    "setting set apart": "Rate,1000.5\n\n" + table(A, B),
    "padded title": "column0,\n,\n" + table(A, B),
    "count": "6\n" + table(A, B),
}


@pytest.mark.parametrize("text", NO_HEADER.values(), ids=NO_HEADER)
def test_columns_without_a_header_are_numbered(load, text):
    assert_channels(load(text), column0=A, column1=B)


@pytest.mark.parametrize(
    ("text", "name"),
    [
        (table(A), "column0"),
        ("x\n" + table(A), "x"),
        ("Acc X (g)\n" + table(A), "Acc X (g)"),
        ("Title\n\nx\nmV\n" + table(A), "x"),
        ("x\n" + table(A, form=comma), "x"),
        ("x\n" + table(A, form=lambda v: f'"{comma(v)}"'), "x"),
        (table(A, form=comma).replace("8,0", "8"), "column0"),
        (table(A, form=lambda v: comma(f"{v:.5e}")), "column0"),
        ("x,\n" + table(A, end=",\n"), "x"),
        ("x\n\n" + table(A, end="\n\n"), "x"),
        ("x\n" + table(A) + "\n\n", "x"),
        (",0\n" + table(range(6), A), "0"),
    ],
)
def test_single_column(load, text, name):
    assert_channels(load(text), **{name: A})


@pytest.mark.parametrize("cell", ["", "NaN", "n/a", "#N/A", "#DIV/0!", "NULL", '""', " "])
@pytest.mark.parametrize("row", [0, 2, 5])
@pytest.mark.parametrize("header", ["", "column0,column1\n"])
def test_missing_cell_is_nan_in_place(load, cell, row, header):
    cells = list(A)
    cells[row] = cell
    expected = list(A)
    expected[row] = NAN
    assert_channels(load(header + table(cells, B)), column0=expected, column1=B)
    assert_channels(load(header + table(B, cells)), column0=B, column1=expected)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x\n1.5\n\n2.5\n3.5\n", [1.5, NAN, 2.5, 3.5]),
        ('x\n""\n1.5\n""\n2.5\n', [NAN, 1.5, NAN, 2.5]),
        ('""\n1.5\n2.5\n', [NAN, 1.5, 2.5]),
        ("x\nNA\nNaN\n1.5\n2.5\n", [NAN, NAN, 1.5, 2.5]),
        ("x,y\nnA,nA\nNA,NA\n1.5,1\n2.5,0\n", [NAN, 1.5, 2.5]),
        ("x\nNA\n0\n1.5\n", [NAN, 0, 1.5]),
        ("nan\n1.5\n2.5\nnan\n", [NAN, 1.5, 2.5, NAN]),
        ("x,y\n,\n1.5,1\n,\n2.5,0\n", [NAN, 1.5, NAN, 2.5]),
        ("t,x\n0.1,1\n0.2,2\n,\n0.4,3\n0.5,4\n", [1, 2, NAN, 3, 4]),
        ("x,y\n1.5\n2.5,1\n3.5,0\n4.5,1\n", [1.5, 2.5, 3.5, 4.5]),
    ],
)
def test_no_sample_is_dropped(load, text, expected):
    np.testing.assert_array_equal(load(text)[0], expected)


def test_blank_line_in_one_column_names_its_option(load):
    text = "x\n1.5\n\n2.5\n3.5\n"
    assert "`skip_blank_rows=True`" in load(text).notes[0]
    assert_channels(load(text, skip_blank_rows=True), x=[1.5, 2.5, 3.5])


def test_declared_missing_values(load):
    text = "a,b\n1,OVER\n-999,2\n3,4\n"
    assert_channels(load(text, missing=["over", "-999"]), a=[1, NAN, 3], b=[NAN, 2, 4])


@pytest.mark.parametrize(
    ("text", "message", "options", "first"),
    [
        ("1,5\n2,25\n3,75\n", "`delimiter=','`", {"delimiter": ","}, [1, 2, 3]),
        ("1,5\n2,25\n3,75\n", "`decimal=','`", {"decimal": ","}, [1.5, 2.25, 3.75]),
        ("a\tb\n1,234\t1\n987\t0\n", "`decimal='.'`", {"decimal": "."}, [1234, 987]),
        ("a;b\n1.234;1\n987;0\n", "`decimal=','`", {"decimal": ","}, [1234, 987]),
        ("a,b\n1,5,2,5\n3,5,4,5\n", "`delimiter=','`", {"delimiter": ","}, [1, 3]),
        ("a,b\nERR,1.5\n2,2\n3,1\n", "line 2, column 'a'", {"missing": "ERR"}, [NAN, 2, 3]),
        ("ERR,1.5\n2,2.5\n3,1.5\n", "line 1, cell 1", {"skip_rows": 1}, [2, 3]),
        ("f,0.5,1.5\n1,2,3\n2,3,1\n", "line 1", {"header": True}, [1, 2]),
    ],
)
def test_an_ambiguous_file_is_refused_until_an_option_settles_it(
    load, text, message, options, first
):
    with pytest.raises(ValueError, match=message):
        load(text)
    np.testing.assert_array_equal(load(text, **options)[0], first)


def test_two_whole_columns_or_one_decimal_column(load):
    counts = np.random.default_rng(0).integers(100, 1000, 300)
    assert_channels(load(table(range(300), counts)), column0=range(300), column1=counts)
    assert_channels(load("Title\n4,530\n2,98\n"), column0=[4, 2], column1=[530, 98])
    assert_channels(load("4,\n-0,\n"), column0=[4, 0])
    intervals = table((counts / 1000).tolist(), form=comma)
    assert_channels(load("rr\n" + intervals), rr=counts / 1000)
    with pytest.raises(ValueError, match="two columns or one number"):
        load(intervals)
    assert_channels(load("p\n1,234.5\n1,250.5\n"), p=[1234.5, 1250.5])
    values = (counts % 200 / 100).tolist()
    assert_channels(load(table(values, form=comma)), column0=values)
    assert_channels(load("a,b\n4,5\n2,25\n"), a=[4, 2], b=[5, 25])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("0.75", "about 0.75"), "line 4, column 'a': 'about 0.75' is not a number"),
        (CLEAN.replace("0.0,", "about 0.0,"), "line 2, column 'time'"),
        (CLEAN.replace("-1.125", "(1.125)"), "line 5"),
        (CLEAN.replace("0.75", "1_000"), "line 4"),
        (CLEAN.replace("0.75", "0,75"), "line 4 has 4 cells"),
        (CLEAN.replace("1234.5", "1,234.5"), "line 3 has 4 cells"),
        (CLEAN.replace(",", " ").replace(" 0.75", ""), "line 4 has 2 cells"),
        (CLEAN.replace("-2.25\n", "-2.25\nERR,LOW,HIGH\n"), "line 3"),
        (CLEAN + CLEAN.replace("a,b", "b,a"), "line 8 starts a table with other columns"),
        (CLEAN[:-7], "truncated in the middle of line 7"),
        (CLEAN.replace(",", ";").replace("0.75", "0,75"), "`decimal`"),
        ("x\n1.5\nERR\n2.5\n3.5\n", "line 3"),
        ("x\nabout 1.5\n2.5\n3.5\n", "line 2"),
        (">1.5\n2.5\n3.5\n", "line 1"),
        ("Run 7, May\n\n4,5\n2,25\n", "two columns or one number"),
        ("Gain;2,5\n4,5\n2,25\n", "two columns or one number"),
        ("# Run 7\n4,5\n2,25\n", "two columns or one number"),
        ("time,a,b\n", "no table of numbers"),
        ("Dear reader,\nthis is prose.\n", "no table of numbers"),
        ("\n\n", "no table of numbers"),
        (bytes(range(256)), "not text"),
    ],
)
def test_the_error_names_the_flaw(load, text, message):
    with pytest.raises(ValueError, match=message):
        load(text)


def test_numbered_columns(load):
    assert_channels(load("0,1,2\n" + table(A, B, A)), **{"0": A, "1": B, "2": A})
    assert_channels(load("time,1,2\n" + BODY), **{"1": A, "2": B})
    # The cosine of time 0 looks just like pandas' header.
    recording = load("0,1\n0.1,0.995\n0.2,0.98\n")
    assert len(recording[1]) == 3
    assert "`header=True`" in recording.notes[0]


def test_three_digits_after_every_comma_are_decimals(load):
    recording = load("a\tb\n1,234\t5,000\n12,500\t6,125\n")
    assert_channels(recording, a=[1.234, 12.5], b=[5, 6.125])
    assert "`decimal`" in recording.notes[0]


def test_oscilloscope_with_numbered_channels(load):
    recording = load("x-axis,1,2\nsecond,Volt,Volt\n" + BODY)
    assert_channels(recording, **{"1": A, "2": B})
    assert recording[0].rate == 250


def test_repeated_blank_spaced_and_encoded_names(load):
    assert_channels(load("x,x,\n" + table(A, B, A)), **{"x": A, "x#2": B, "column2": A})
    assert_channels(
        load("Left arm   Right arm\n" + table(A, B, sep=" ")), **{"Left arm": A, "Right arm": B}
    )
    assert_channels(load("a (V) b [m/s]\n" + table(A, B, sep=" ")), **{"a (V)": A, "b [m/s]": B})
    text = ("Ток;Сила\n" + table(A, B, sep=";")).encode("cp1251")
    assert "`encoding`" in load(text).notes[0]
    assert_channels(load(text, encoding="cp1251"), Ток=A, Сила=B)


def test_signals_in_rows(load):
    x = np.random.default_rng(0).normal(size=(2, 3000))
    recording = load(table(*x.T.tolist(), end=",\n"))
    assert_channels(recording, **{"data[0]": x[0], "data[1]": x[1]})
    assert_channels(load(table(*x[:1].T.tolist())), data=x[0])
    assert_channels(
        load("1,2,3.5\n4,5,6\n", axis=1), **{"data[0]": [1, 2, 3.5], "data[1]": [4, 5, 6]}
    )


def test_flaws_far_down_a_long_file(load):
    x = np.random.default_rng(0).normal(size=(2, 12_000))
    cells = x.astype(object)
    cells[0, 9000] = ""
    x[0, 9000] = NAN
    notes = [""] * 11_000 + ["late"] + [""] * 999
    recording = load("a,b,c\n" + table(*cells, notes))
    assert_channels(recording, a=x[0], b=x[1])
    assert recording.left_out == {"c": "text"}
    cells[1, 10_000] = "x"
    with pytest.raises(ValueError, match="line 10002, column 'b'"):
        load("a,b\n" + table(*cells))


def test_first_fraction_comes_late(load):
    recording = load("a;b\n" + "0;0\n" * 40_000 + "1,234;0,5\n")
    assert (recording["a"][-1], recording["b"][-1]) == (1.234, 0.5)
