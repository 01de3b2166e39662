"""The metadata of a Parquet file is put into its footer afterwards."""

import io
import json
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from jaxlz._tables import parquet_footer as footer
from jaxlz._tables.read import is_feature_table
from jaxlz.io import read_table


def written(value):
    # The placeholder is also in a column's name, its data and its statistics.
    text, file = footer.PLACEHOLDER.decode(), io.BytesIO()
    table = pa.table({text: [text]})
    with pq.ParquetWriter(file, table.schema, store_schema=False) as writer:
        writer.write_table(table)
        writer.add_key_value_metadata({"jaxlz": value})
    return file


@pytest.mark.parametrize("length", [1, 127, 128, 2**14 - 1, 2**14, 2**21 + 1])
def test_the_file_is_what_pyarrow_would_have_written(length):
    file, value = written(footer.PLACEHOLDER), b"x" * length
    footer.replace_placeholder(file, length, [value[:100], value[100:]])
    assert file.getvalue() == written(value).getvalue()


@pytest.mark.slow
def test_metadata_past_the_default_limit_of_pyarrow_is_read():
    metadata = {"format_version": 1, "long": "x" * 10**8}
    (path := Path("out.parquet")).write_bytes(written(json.dumps(metadata)).getbuffer())
    assert is_feature_table(path)
    assert read_table(path).attrs["jaxlz"] == metadata
