"""The names from `timestamps` that the reader of Parquet files imports."""

from jaxlz.io._text.timestamps import StampColumn, is_stamp

__all__ = ["StampColumn", "is_stamp"]
