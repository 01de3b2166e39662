"""Test that `read` refuses pickles, files that unpack to too much, other files and bad options."""

import io
import pickle
import struct
import subprocess
import sys
import zipfile
import zlib

import h5py
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.io

from jaxlz.io import read


class TouchOnUnpickling:
    """An object that creates the file `path` if it is ever unpickled."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def npy_header(shape):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<f8", "fortran_order": False, "shape": shape}
    )
    return header.getvalue()


def test_pickles_are_never_loaded(tmp_path):
    trap = np.array([TouchOnUnpickling(tmp_path / "touched")] * 20)
    np.save(tmp_path / "x.npy", trap)
    np.savez(tmp_path / "x.npz", trap=trap, x=np.ones(20))
    (tmp_path / "y.npy").write_bytes(pickle.dumps(trap))
    for name in ("x.npy", "y.npy"):
        with pytest.raises(ValueError, match="pickle"):
            read(tmp_path / name)
    assert read(tmp_path / "x.npz").left_out == {"trap": "a pickle, never loaded"}
    assert not (tmp_path / "touched").exists()


def test_npy_that_declares_too_much(tmp_path):
    (tmp_path / "x.npy").write_bytes(npy_header((10**12,)) + bytes(80))
    with pytest.raises(ValueError, match="truncated"):
        read(tmp_path / "x.npy")


def test_npz_that_declares_too_much(tmp_path):
    with zipfile.ZipFile(tmp_path / "x.npz", "w") as archive:
        archive.writestr("x.npy", npy_header((10**12,)))
    with pytest.raises(ValueError, match="limit is 268,435,456"):
        read(tmp_path / "x.npz")


def test_hdf5_that_declares_too_much(tmp_path):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file.create_dataset("x", (10**12,), "f4", chunks=(1024,))
    with pytest.raises(ValueError, match="limit is 268,435,456"):
        read(tmp_path / "x.h5")


def test_nested_mat_cell_that_declares_too_much(tmp_path):
    path = tmp_path / "x.mat"
    scipy.io.savemat(path, {"s": {"c": np.array([1.0, "a", 2.0], object)}})
    dimensions = struct.pack("<4I", 5, 8, 1, 3), struct.pack("<4I", 5, 8, 1000, 10**6)
    path.write_bytes(path.read_bytes().replace(*dimensions))
    with pytest.raises(ValueError, match="limit is 268,435,456"):
        read(path)


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("x.npz", lambda path, x: np.savez_compressed(path, x=x)),
        ("x.mat", lambda path, x: scipy.io.savemat(path, {"s": {"x": x}}, do_compression=True)),
        ("x.parquet", lambda path, x: pq.write_table(pa.table({"x": x}), path)),
    ],
)
def test_unpacking_past_the_limit(tmp_path, name, write):
    write(tmp_path / name, np.zeros(100_000))
    with pytest.raises(ValueError, match=r"limit is 700,000.*max_bytes"):
        read(tmp_path / name, max_bytes=700_000)
    assert len(read(tmp_path / name, max_bytes=900_000)[0]) == 100_000


def test_too_many_channels(tmp_path):
    np.save(tmp_path / "x.npy", np.zeros((70_000, 20), np.int8))
    with pytest.raises(ValueError, match="65,536 channels"):
        read(tmp_path / "x.npy", axis=1)


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        (b"", "empty"),
        (b"7z\xbc\xaf\x27\x1c", "archive"),
        (b"\x1f\x8b\x08\x00", "truncated or damaged"),
        (b"PK\x03\x04" + bytes(26) + b"[Content_Types].xml", "Save it as CSV"),
        (b"<!DOCTYPE html>\n404", "web page"),
        (b"version https://git-lfs.github.com/spec/v1\nsize 12", "git lfs pull"),
        (bytes(1000), "not text"),
    ],
)
def test_files_of_other_kinds_are_refused_with_advice(tmp_path, contents, message):
    (tmp_path / "x.dat").write_bytes(contents)
    with pytest.raises(ValueError, match=message):
        read(tmp_path / "x.dat")


@pytest.mark.parametrize(
    "options",
    [
        {"rate": 0},
        {"rate": np.nan},
        {"max_bytes": 0},
        {"skip_rows": -1},
        {"decimal": ";"},
        {"delimiter": ";;"},
        {"encoding": "runes"},
    ],
)
def test_bad_options(options):
    with pytest.raises(ValueError, match="^" + next(iter(options))):
        read("x.csv", **options)


def struct_fields(path):
    """Write a MAT file whose struct of 10 fields claims to be an array of 20 million."""
    scipy.io.savemat(path, {"s": {f"f{i}": 1.0 for i in range(10)}}, appendmat=False)
    dimensions = struct.pack("<4I", 5, 8, 1, 1), struct.pack("<4I", 5, 8, 1, 20_000_000)
    path.write_bytes(path.read_bytes().replace(*dimensions, 1))


def understated_member(path, method):
    """Write an NPZ file whose member declares 8,128 bytes and unpacks to 60 MiB."""
    with zipfile.ZipFile(path, "w", method) as archive, archive.open("x.npy", "w") as member:
        member.write(npy_header((1000,)) + bytes(60 * 2**20))
    data = bytearray(path.read_bytes())
    struct.pack_into("<I", data, data.rindex(b"PK\x01\x02") + 24, 8128)
    path.write_bytes(data)


def shared_strings(path):
    """Write an HDF5 file in which 1,024 labels share one stored string of 500 kB."""
    with h5py.File(path, "w") as file:
        file.create_dataset("labels", (1024,), h5py.string_dtype(), fillvalue=b"a" * 500_000)


def one_chunk(path, chunk):
    """Write an HDF5 file of 100 values, in a chunk of `chunk` values that unpacks to 60 MiB."""
    with h5py.File(path, "w") as file:
        x = file.create_dataset("x", (100,), "f8", maxshape=(None,), chunks=(chunk,), compression=1)
        x.id.write_direct_chunk((0,), zlib.compress(bytes(60 * 2**20)))


def repeated_text(path):
    """Write a Parquet file in which 1,023 cells share one stored string of 500 kB."""
    cells = pa.DictionaryArray.from_arrays([0] + [1] * 1023, ["2024-01-01", "a" * 500_000])
    pq.write_table(pa.table({"text": cells}), path, store_schema=False, compression="zstd")


def narrow_time(path):
    """Write an NPZ file whose time axis of int8 takes 8 times the room as float64."""
    with path.open("wb") as file:
        np.savez_compressed(file, time=np.zeros(5 * 10**6, "i1"), x=np.zeros(5 * 10**6, "i1"))


BOMBS = {
    "struct fields": struct_fields,
    "bzip2": lambda path: understated_member(path, zipfile.ZIP_BZIP2),
    "lzma": lambda path: understated_member(path, zipfile.ZIP_LZMA),
    "strings": shared_strings,
    "chunk shape": lambda path: one_chunk(path, 2**28),
    "chunk contents": lambda path: one_chunk(path, 100),
    "parquet strings": repeated_text,
    "narrow time": narrow_time,
}

# This program reads a file, and prints by how many MiB its peak memory grew, and the error.
READ_WITH_CAPPED_MEMORY = """
import resource, sys
import jaxlz.io._formats.hdf5, jaxlz.io._formats.mat, jaxlz.io._formats.parquet

def peak():
    return int(next(line for line in open("/proc/self/status") if "VmHWM" in line).split()[1]) >> 10

resource.setrlimit(resource.RLIMIT_AS, (4 << 30, 4 << 30))
before = peak()
try:
    [channel[:10] for channel in jaxlz.io.read(sys.argv[1], max_bytes=2**24).select()]
except ValueError as error:
    print(peak() - before, error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="it measures memory as Linux does")
@pytest.mark.parametrize("write", BOMBS.values(), ids=BOMBS)
@pytest.mark.slow
def test_small_files_cannot_take_much_memory(tmp_path, write):
    path = tmp_path / "x"
    write(path)
    assert path.stat().st_size < 10**6
    megabytes, error = subprocess.check_output(
        [sys.executable, "-c", READ_WITH_CAPPED_MEMORY, path], text=True
    ).split(" ", 1)
    assert int(megabytes) < 48
    assert any(cause in error for cause in ("the limit is", "unpacks to more", "no signal"))


@pytest.mark.parametrize("method", [zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_honest_members_of_any_compression(tmp_path, method):
    with (
        zipfile.ZipFile(tmp_path / "x.npz", "w", method) as archive,
        archive.open("x.npy", "w") as member,
    ):
        np.save(member, np.arange(300_000) % 3 / 2)
    np.testing.assert_array_equal(read(tmp_path / "x.npz")["x"], np.arange(300_000) % 3 / 2)
