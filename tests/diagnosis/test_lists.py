"""Test reading lists of recordings in the many forms in which people save them."""

import unicodedata
from pathlib import Path

import pytest

from jaxlz.diagnosis._workflow.lists import Entry, is_list, read_list

PLAIN = "file,class,unit,rpm,rate,channel\nruns/é 1.wav,Außen,B 1,1797.5,12000,FE\nb.wav,NA,7,,,\n"
ENTRIES = [
    Entry(Path("in/runs/é 1.wav"), "Außen", "B 1", 1797.5, 12000, "FE"),
    Entry(Path("in/b.wav"), "NA", "7"),
]


@pytest.fixture(autouse=True)
def recordings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in/runs").mkdir(parents=True)
    for entry in ENTRIES:
        entry.path.touch()


def save_list(text, encoding="utf-8"):
    path = Path("in/list.csv")
    path.write_bytes(text.encode(encoding))
    return path


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_list_is_read_in_any_common_encoding(encoding):
    assert read_list(save_list(PLAIN, encoding), None).entries == ENTRIES


@pytest.mark.parametrize(
    "text",
    [
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", " , "),
        "sep=;\n" + PLAIN.replace(",", ";").replace("7.5", "7,5"),
        "Bearing tests,,\nFile,list.csv\n\n" + PLAIN + ",,,,,\n\n# the end\n",
        PLAIN.replace("\nb.wav", "\n" + PLAIN.partition("\n")[0] + "\nb.wav"),
        PLAIN.replace("file,class,unit,rpm,rate", "File name,LABEL, Unit,Speed (rpm),Rate [Hz]"),
        PLAIN.replace("runs/", ".\\runs\\"),
        PLAIN.replace("1797.5,12000", '"1,797.5 rpm",12 kHz').replace(",,,\n", ",n/a\n"),
        PLAIN.replace("12000", '"12,000"').replace(",7,", ',="7",'),
        unicodedata.normalize("NFD", PLAIN),
    ],
)
def test_a_list_is_read_in_any_common_layout(text):
    assert is_list(save_list(text), None)
    assert read_list(save_list(text), None).entries == ENTRIES


def test_other_columns_are_named():
    entries, [note] = read_list(save_list("bearing,class,file\n7,NA,b.wav"), None)
    assert entries == [Entry(ENTRIES[1].path, "NA")]
    assert "passed over bearing; it reads file, class, unit" in note


@pytest.mark.parametrize(
    "text, message",
    [
        ("", "no header with the column 'file'"),
        ("file,fault\nb.wav,x", "no column 'class', only file, fault"),
        ("file,class\n", "names no recording"),
        ("file,class,label\nb.wav,x,y", "both 'class' and 'label'"),
        ("file,class\n\nc.wav,x", "line 3: there is no in/c.wav"),
        ("file,class\nb.wav,", "line 2: the class is empty"),
        ("file,class,rpm\nb.wav,x,1797,5", "line 2: it has 4 cells and the header 3"),
        ("file;class;rpm\nb.wav;x;1.797", "'1.797' could be 1.797 or 1797"),
        ("file,class,rpm\nb.wav,x,30 Hz", "the rpm is '30 Hz'"),
        ("file,class,rate\nb.wav,x,-1", "the rate is '-1'"),
    ],
)
def test_a_bad_list_is_refused_by_line(text, message):
    with pytest.raises(ValueError, match=f"^in/list.csv: .*{message}"):
        read_list(save_list(text), None)


def test_a_recording_with_a_preamble_is_no_list():
    assert not is_list(save_list("File,scope.csv\ntime,volts\n0,1\n"), None)
    assert not is_list(save_list("1,2\n3,4\n"), None)
    assert is_list(save_list("file\nb.wav\n"), None)
