"""The data set loaders, on local folders and on downloads from a server on loopback."""

import functools
import hashlib
import http.server
import io
import struct
import threading
import zlib

import numpy as np
import pytest
import scipy.io

from jaxlz import datasets
from jaxlz.datasets import _files


@pytest.fixture
def server(tmp_path, monkeypatch):
    """A folder served on loopback, with its `url` and the `requests` it has had."""
    folder = tmp_path / "served"
    folder.mkdir()
    monkeypatch.setenv("JAXLZ_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")

    class Handler(http.server.SimpleHTTPRequestHandler):
        def log_request(self, *_):
            httpd.requests.append(self.path)

    handler = functools.partial(Handler, directory=folder)
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as httpd:
        httpd.folder, httpd.requests = folder, []
        httpd.url = f"http://127.0.0.1:{httpd.server_port}"
        threading.Thread(target=httpd.serve_forever, args=(0.01,), daemon=True).start()
        yield httpd
        httpd.shutdown()


def write_cwru(folder, number):
    """A file whose channels DE, FE and BA hold `number` plus 0.1, 0.2 and 0.3."""
    channels = {"DE": 0.1, "FE": 0.2, "BA": 0.3}
    variables = {f"X{number}_{c}_time": np.full((50, 1), number + v) for c, v in channels.items()}
    folder.mkdir(exist_ok=True)
    scipy.io.savemat(folder / f"{number}.mat", variables | {f"X{number}RPM": 1797})


def paderborn_file(name, vibration):
    """The bytes of a MAT file in the layout that public loaders of this data set expect."""
    names = "force phase_current_1 phase_current_2 speed temp_2_bearing_module torque vibration_1"
    y = np.zeros((1, 7), [("Name", object), ("Type", object), ("Data", object)])
    for i, channel in enumerate(names.split()):
        y[0, i] = channel, 4, vibration if channel == "vibration_1" else np.zeros(20 + i)
    x = np.zeros((1, 1), [("Name", object), ("Data", object)])
    x[0, 0] = "", np.arange(len(vibration)) / 64_000
    file = io.BytesIO()
    scipy.io.savemat(file, {name: {"Info": {"Revision": 1}, "X": x, "Y": y, "Description": "-"}})
    return file.getvalue()


def rar(members):
    """An uncompressed RAR 4 archive."""

    def block(kind, flags, body):
        head = struct.pack("<BHH", kind, flags, 7 + len(body)) + body
        return struct.pack("<H", zlib.crc32(head) & 0xFFFF) + head

    archive = b"Rar!\x1a\x07\x00" + block(0x73, 0, bytes(6))
    for name, data in members.items():
        fields = (len(data), len(data), 3, zlib.crc32(data), 0, 20, 0x30, len(name), 0o100644)
        archive += block(0x74, 0x8000, struct.pack("<IIBIIBBHI", *fields) + name.encode()) + data
    return archive + block(0x7B, 0, b"")


@pytest.fixture
def libarchive():
    try:
        import libarchive
    except (ImportError, AttributeError, OSError, TypeError):
        pytest.skip("needs libarchive")
    return libarchive


def test_cwru_maps_faults_loads_and_channels_to_files(tmp_path):
    for number in (309, 310, 105):
        write_cwru(tmp_path / f"any {number}", number)

    def first_samples(**options):
        return {k: [x[0] for x in v] for k, v in datasets.cwru(tmp_path, **options).items()}

    assert first_samples(faults=["OR3-14"], load=[0, 1]) == {"OR3-14": [310.2, 309.2]}
    assert first_samples(faults="IR-7", end="drive") == {"IR-7": [105.1]}
    assert first_samples(faults="IR-7", end="drive", channel="BA") == {"IR-7": [105.3]}


def test_cwru_defaults_to_the_papers_twelve_classes(data_dir):
    recordings = datasets.cwru(data_dir / "cwru")
    sizes = {"IR": (7, 14, 21), "BA": (7, 14, 21), "OR6": (7, 14, 21), "OR3": (7, 14), "OR12": (7,)}
    assert list(recordings) == [f"{place}-{size}" for place in sizes for size in sizes[place]]
    expected = scipy.io.loadmat(data_dir / "cwru" / "278.mat")["X278_FE_time"].ravel()
    np.testing.assert_array_equal(recordings["IR-7"], [expected])


def test_cwru_reads_a_file_whose_variable_has_another_number(data_dir):
    [x] = datasets.cwru(data_dir / "cwru", end="drive", faults=["IR-28"])["IR-28"]
    assert x.shape == (120_801,)


def test_cwru_downloads_a_real_file_once(data_dir, server):
    (server.folder / "278.mat").write_bytes((data_dir / "cwru" / "278.mat").read_bytes())
    for _ in range(2):
        assert datasets.cwru(faults=["IR-7"], url=server.url)["IR-7"][0].shape == (121_535,)
    assert server.requests == ["/278.mat"]


def test_a_damaged_download_in_the_cache_is_replaced(server, tmp_path):
    (server.folder / "a.mat").write_bytes(b"whole")
    (tmp_path / "a.mat").write_bytes(b"wh")
    for _ in range(2):
        path = _files.download(server.url, "a.mat", tmp_path, hashlib.sha256(b"whole").hexdigest())
        assert path.read_bytes() == b"whole"
    assert server.requests == ["/a.mat"]


@pytest.mark.parametrize("fault, cause", [("IR-7", "SHA256"), ("BA-7", "404")])
def test_a_wrong_or_missing_download_is_refused_and_not_kept(server, tmp_path, fault, cause):
    write_cwru(server.folder, 278)
    with pytest.raises(OSError, match=f"(?s){cause}.*pass their folder"):
        datasets.cwru(faults=[fault], url=server.url)
    assert not list((tmp_path / "cache" / "cwru").iterdir())


def test_a_local_folder_names_what_it_lacks_or_has_twice(tmp_path):
    write_cwru(tmp_path / "a", 278)
    with pytest.raises(FileNotFoundError, match=r"lacks 274\.mat, 270\.mat"):
        datasets.cwru(tmp_path)
    with pytest.raises(FileNotFoundError, match="is not a folder"):
        datasets.cwru(tmp_path / "b")
    write_cwru(tmp_path / "b", 278)
    with pytest.raises(ValueError, match=r"278\.mat is there twice"):
        datasets.cwru(tmp_path, faults=["IR-7"])


def test_paderborn_selects_the_vibration_by_name(tmp_path):
    vibration = {1: np.sin(np.arange(257)), 2: np.cos(np.arange(283))}
    for run, x in vibration.items():
        # The struct is not always named like its file.
        (tmp_path / f"N15_M07_F10_KA04_{run}.mat").write_bytes(paderborn_file("other", x))
    second, first = datasets.paderborn(tmp_path, bearings=["KA04"], runs=[2, 1])["KA04"]
    np.testing.assert_array_equal(first, vibration[1])
    np.testing.assert_array_equal(second, vibration[2])


def test_paderborn_names_a_corrupt_file(tmp_path):
    name = "N15_M01_F10_KA08_2"
    (tmp_path / f"{name}.mat").write_bytes(paderborn_file(name, np.ones(500))[:-900])
    with pytest.raises(ValueError, match=f"{name}.*damaged"):
        datasets.paderborn(tmp_path, bearings=["KA08"], condition="N15_M01_F10", runs=[2])


def test_paderborn_downloads_once_and_unpacks_what_is_asked_for(server, libarchive, tmp_path):
    names = [f"N15_M07_F10_KI04_{run}" for run in (1, 2)]
    members = {f"KI04/{n}.mat": paderborn_file(n, np.full(99, float(n[-1]))) for n in names}
    (server.folder / "KI04.rar").write_bytes(rar(members | {"KI04/KI04.pdf": b"%PDF"}))
    fetch = functools.partial(datasets.paderborn, bearings=["KI04"], url=server.url)
    for run in (1, 2, 1):
        np.testing.assert_array_equal(fetch(runs=[run])["KI04"], [np.full(99, run)])
    assert server.requests == ["/KI04.rar"]
    assert not list(tmp_path.rglob("*.pdf"))
    with pytest.raises(FileNotFoundError, match=r"lacks N15_M07_F10_KI04_3\.mat"):
        fetch(runs=[3])


def test_paderborn_keeps_no_part_of_a_truncated_archive(server, libarchive, tmp_path):
    (server.folder / "KI04.rar").write_bytes(rar({"N15_M07_F10_KI04_1.mat": bytes(9999)})[:-99])
    with pytest.raises(OSError, match="Delete it to download it again"):
        datasets.paderborn(bearings=["KI04"], runs=[1], url=server.url)
    assert [path.name for path in (tmp_path / "cache" / "paderborn").iterdir()] == ["KI04.rar"]


@pytest.mark.parametrize(
    "loader, options, message",
    [
        (datasets.cwru, {"end": "left"}, '"fan" or "drive"'),
        (datasets.cwru, {"channel": "X"}, '"FE", "DE" or "BA"'),
        (datasets.cwru, {"load": 4}, "0, 1, 2 or 3"),
        (datasets.cwru, {"load": [1, 1]}, "each once"),
        (datasets.cwru, {"load": 1, "faults": ["OR6-14"]}, "no recording of .'OR6-14'. at load 1"),
        (datasets.paderborn, {"bearings": ["KA4"]}, "codes such as"),
        (datasets.paderborn, {"condition": "fast"}, "N15_M07_F10"),
        (datasets.paderborn, {"runs": [0]}, "from 1 to 20"),
        (datasets.paderborn, {"runs": 5}, "must list"),
    ],
)
def test_bad_arguments_are_named(tmp_path, loader, options, message):
    with pytest.raises(ValueError, match=message):
        loader(tmp_path, **options)
