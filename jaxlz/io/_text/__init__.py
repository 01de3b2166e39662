"""Delimited text, as people and instruments save it."""

from jaxlz.io._text.layout import NoTable
from jaxlz.io._text.table import scan, scan_table

__all__ = ["NoTable", "scan", "scan_table"]
