"""Write, read and resume tables of features. This package computes nothing and needs no JAX.

A table has a row for each file, channel and window. It arrives as a stream of `rows.Rows`, and its
`schema.Schema` says how those were made. A table is stored in one of two ways.

- `single_file.SingleFile` is one CSV, NPZ or Parquet file, which appears when the run ends. Each
  format has a module that writes and reads it: `csv_file`, `npz_file` and `parquet_file`.
- `folder.Folder` is a folder of Parquet `parts`, which are saved during the run. `resume` works out
  what a later run still has to do.

`read.read_table` opens either kind. `docs/command-line.md` and `docs/corpus.md` describe the
stored formats, which every later release must keep reading.
"""
