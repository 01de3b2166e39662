"""A table as an NPZ archive: an array for each label column, `values`, `names` and the metadata."""

import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from jaxlz._support.extras import require
from jaxlz._tables import table as tables
from jaxlz._tables.schema import LABEL_COLUMNS, METADATA_KEY, parse_metadata
from jaxlz._tables.table import Table, column_of

FIRST_BYTES = b"PK"


def write_npz(table: Table, file: BinaryIO) -> None:
    """Write a table column by column, without holding any column in memory."""
    row_count, dtypes = _measure_columns(table)
    names = np.array(table.schema.feature_names)
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for column, dtype in dtypes.items():
            shape = (row_count, len(names)) if column == "values" else (row_count,)
            _add_array(archive, column, dtype, shape, _column_bytes(table, column, dtype))
        _add_array(archive, "names", names.dtype, names.shape, [names.tobytes()])

        # NumPy stores a string as UTF-32.
        string_dtype = np.dtype(f"<U{table.metadata_length()}")
        metadata = (piece.encode("utf-32-le") for piece in table.metadata_pieces())
        _add_array(archive, METADATA_KEY, string_dtype, (), metadata)


def read_npz(path: Path) -> tuple[Any, dict[str, Any]]:
    """Return a table as a DataFrame, and its metadata."""
    with np.load(path) as arrays:
        metadata = parse_metadata(arrays[METADATA_KEY].item())
        columns = {name: arrays[name] for name in LABEL_COLUMNS if name in arrays}
        columns.update(zip(arrays["names"].tolist(), arrays["values"].T, strict=True))
    return require("pandas", "io").DataFrame(columns), metadata


def has_metadata(path: Path) -> bool:
    """Return whether an NPZ archive has the metadata of a table."""
    with zipfile.ZipFile(path) as archive:
        return f"{METADATA_KEY}.npy" in archive.namelist()


def _measure_columns(table: Table) -> tuple[int, dict[str, np.dtype]]:
    """Return the number of rows and each column's type, which for text fits the longest entry."""
    row_count = 0
    dtypes: dict[str, np.dtype] = {}
    for group in table.groups():
        row_count += sum(map(len, group))
        for name in (*table.label_columns, "values"):
            column = column_of(name, group)
            if column.dtype == object:
                column = np.array(list(set(column)))
            dtypes[name] = np.promote_types(dtypes.get(name, column.dtype), column.dtype)
    return row_count, dtypes


def _column_bytes(table: Table, name: str, dtype: np.dtype) -> Iterator[bytes]:
    """Yield the bytes of a column in pieces. Each text takes as much room as the longest."""
    for group in table.groups():
        column = column_of(name, group)
        for start in range(0, len(column), tables.ROWS_AT_ONCE):
            yield column[start : start + tables.ROWS_AT_ONCE].astype(dtype).tobytes()


def _add_array(
    archive: zipfile.ZipFile,
    name: str,
    dtype: np.dtype,
    shape: tuple[int, ...],
    pieces: Iterable[bytes],
) -> None:
    """Add an NPY file. NumPy cannot save an array in pieces, but it can write just the header."""
    with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
        header = {"descr": dtype.str, "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(member, header)
        member.writelines(pieces)
