"""The readers of file formats, and the code that tells which format a file has.

A reader is a module with a function `scan(open_file)`, which finds the vectors in one file.
`jaxlz.io.read` asks `detect` for the file's `Format`, imports the module that the format names,
and calls its `scan` with an `OpenFile`. A reader is imported only when a file needs it, so it may
`require` its optional library at the top of the module. The reader of text is `jaxlz.io._text`.

`scan` returns nothing, and reports through the `OpenFile`:

- `open_file.add(Vector(...))` records a vector. Where the format allows it, the samples are a
  `LazyArray`, which reads from the file only when it is sliced. A reader of nested data builds a
  tree of dicts, lists and arrays instead, which `_layout/nodes.py` describes. `scan_tree` in
  `_layout/tree.py` then adds the vectors in that tree.
- `open_file.left_out` takes the name of each item that cannot be a signal, with the reason.
- `open_file.notes` takes remarks for the user, such as that the file is truncated.
- `open_file.resources` takes whatever must stay open until the recording is closed.
- `open_file.claim` and `open_file.check_size` are called before data are unpacked, so that a small
  file cannot take all the memory. Claims add up, while a check is for memory that is soon freed.

A reader raises `Refusal` with the cause and the remedy, or `Damage` with what it found that the
format rules out. Errors and notes are shown after the file's path, so in their text "it" means the
file. After `scan`, `jaxlz.io._layout` decides which vectors are signals and which are time axes,
and works out the rates and gaps that the file does not state. The docstring of
`jaxlz.io._open_file` defines the terms size limit, gap, break and cut.

The readers, with the modules that serve only one of them:

    edf       EDF and BDF; with `edf_records` and `edf_annotations`
    hdf5      HDF5; with `hdf5_storage` for locks, filters and chunks
    mat       MATLAB up to version 7; with `mat_sizes`, which checks a file before SciPy loads it
    mat73     MATLAB version 7.3, which is HDF5 inside
    mne       BrainVision, FIF, GDF and the other formats that MNE opens
    npy, npz  NumPy's arrays and archives
    parquet   Parquet
    sheets    XLSX, XLS and ODS; with the program `sheets_export`
    sound     FLAC, and WAV whose samples are compressed
    tdms      TDMS; with `tdms_chunks`, which reads a part of a large chunk
    uff       Universal Files
    wav       WAV whose samples are plain integers or floats
    wfdb      PhysioNet's WFDB records
    xdf       Lab Streaming Layer's XDF

The other modules:

    detect       lists the formats, and recognises them by their first bytes or their extension
    bids         applies the JSON sidecar of a BIDS table
    compression  opens files in gzip, bzip2 or xz
    eeglab       interprets the fields of an EEGLAB set, which is a MAT file
    frames       makes lazy channels for a library that reads all channels side by side
"""
