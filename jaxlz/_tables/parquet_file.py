"""A table as a Parquet file, written and read through PyArrow."""

import contextlib
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from jaxlz._support.extras import require
from jaxlz._tables import parquet_footer
from jaxlz._tables.rows import Rows
from jaxlz._tables.schema import METADATA_KEY, parse_metadata
from jaxlz._tables.table import Table, column_of

FIRST_BYTES = b"PAR1"

# The length of a string in a Parquet footer is a signed 32-bit integer.
_MAX_STRING_BYTES = 2**31 - 1


def write_parquet(table: Table, file: BinaryIO) -> None:
    """Write a table that has at least one row, a row group at a time."""
    parquet = require("pyarrow.parquet", "io")
    groups = (_as_arrow(table, group) for group in table.groups())
    first = next(groups)
    with parquet.ParquetWriter(
        file,
        first.schema,
        use_dictionary=["file", "channel"],  # The values in other columns hardly repeat.
        store_schema=False,  # A stored schema would hold the metadata a second time.
    ) as writer:
        for group in itertools.chain([first], groups):
            writer.write_table(group)
        writer.add_key_value_metadata({METADATA_KEY: parquet_footer.PLACEHOLDER})
    metadata = (piece.encode() for piece in table.metadata_pieces())
    parquet_footer.replace_placeholder(file, table.metadata_length(), metadata)


def read_parquet(path: Path) -> tuple[Any, dict[str, Any]]:
    """Return a table as a DataFrame, and its metadata."""
    with open_parquet(path) as file:
        table = file.read()
    stored = table.schema.metadata or {}
    return table.to_pandas(), parse_metadata(stored[METADATA_KEY.encode()])


def stored_metadata(path: Path) -> bytes:
    """Return the JSON of a file's metadata without reading its rows, or raise KeyError."""
    with open_parquet(path) as file:
        stored = file.metadata.metadata or {}
    return stored[METADATA_KEY.encode()]


@contextlib.contextmanager
def open_parquet(path: Path) -> Iterator[Any]:
    """Open a file as PyArrow's `ParquetFile`."""
    parquet = require("pyarrow.parquet", "io")
    # The file is opened here, because PyArrow would take some file names for network addresses.
    with path.open("rb") as file:
        # PyArrow's default limit would refuse the metadata of a million channels.
        limit = min(path.stat().st_size, _MAX_STRING_BYTES)
        yield parquet.ParquetFile(file, thrift_string_size_limit=limit or None)


def _as_arrow(table: Table, group: list[Rows]) -> Any:
    columns = {name: column_of(name, group) for name in table.label_columns}
    columns.update(zip(table.schema.feature_names, column_of("values", group).T, strict=True))
    return require("pyarrow", "io").table(columns)
