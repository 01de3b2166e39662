"""Open a file of any format as a `Recording`.

`read` works in three stages.

1. **Detect the format.** If the path is one file of a recording that has several, `_paths/` finds
   the recording's header. `_formats/detect.py` then recognises the format, mostly from the first
   bytes.
2. **Scan the vectors.** Each format has a reader, which is a module with a function `scan`. The
   readers are in `_formats/`, except that the reader of text is the package `_text/`. `scan` adds a
   `Vector` to the `OpenFile` for each column or other one-dimensional array. Where the format
   allows it, the samples stay in the file until they are sliced.
3. **Assign roles and clocks.** `_layout/` decides which vectors are signals, and which are time
   axes, row numbers or annotations. Each signal gets a `Clock`, which holds its sampling rate and
   its gaps, and becomes a `Channel` of the recording.

`_events/` handles annotations. Readers use it to find where a recording was interrupted, and
`featurize_files` uses it to read the events that label windows.
"""

from __future__ import annotations

import importlib
import os
import stat
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import numpy as np

from jaxlz.io._errors import errors_naming
from jaxlz.io._formats.detect import Format, format_by_suffix, identify
from jaxlz.io._layout.roles import build_recording
from jaxlz.io._open_file import OpenFile, ReadOptions
from jaxlz.io._paths.companions import FOLDER_SUFFIXES, checked_files, header_of
from jaxlz.io._recording import Recording

# These readers hand the path to a library, which itself opens the files that a header names.
_READERS_THAT_FOLLOW_HEADERS = ("_formats.mne", "_formats.wfdb")


def read(
    path: str | os.PathLike[str],
    *,
    rate: float | None = None,
    axis: int | None = None,
    time_column: str | None = None,
    max_bytes: int | None = None,
    delimiter: str | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    header: bool | None = None,
    skip_rows: int = 0,
    missing: str | Sequence[str] = (),
    skip_blank_rows: bool = False,
    skip_columns: int = 0,
    keep_all: bool = False,
) -> Recording:
    """Open a recording: text, a spreadsheet, NPY, MAT, HDF5, WAV, EDF, WFDB, BrainVision and more.

    The format is recognised from the file's contents, and so is the layout of a text file. The
    keywords settle what a file leaves open. A format ignores the keywords that do not apply to it.

    Args:
        path: The file to read. If a recording has several files, any of them will do.
        rate: Samples per second, for channels whose rate the file does not state.
        axis: The time axis of matrices. By default, the longest axis is the time axis.
        time_column: The name of the vector that holds the time, if its name does not show that.
        max_bytes: How many bytes the file may unpack to. The default is 100 times the file's size,
            and at least 256 MiB.
        delimiter: The character between cells of text. A space stands for any run of blanks.
        decimal: The decimal mark of text.
        encoding: The encoding of text.
        header: Whether the first row of text holds the column names.
        skip_rows: How many lines to skip at the top of text.
        missing: Further spellings of a missing value in text, such as `"-999"`.
        skip_blank_rows: Whether to drop empty rows of text that would count as missing samples.
        skip_columns: How many cells to skip at the start of each row, if the rows of text are the
            signals.
        keep_all: Whether to take rows, columns and arrays of numbers as samples even if they look
            like something else, such as a start time above the data.

    Returns:
        The recording. Where the format allows it, a channel is read only when it is sliced.

    Raises:
        OSError: The file cannot be opened.
        ValueError: The file is empty, damaged, ambiguous, past a limit, or of no known format.
        ImportError: The file's format needs the `io` or the `mne` extra.
    """
    path = header_of(Path(path))
    options = ReadOptions(
        rate=rate,
        axis=axis,
        time_column=time_column,
        max_bytes=max_bytes,
        delimiter=delimiter,
        decimal=decimal,
        encoding=encoding,
        header=header,
        skip_rows=skip_rows,
        missing=(missing,) if isinstance(missing, str) else tuple(missing),
        skip_blank_rows=skip_blank_rows,
        skip_columns=skip_columns,
        keep_all=keep_all,
    )
    format = detect_format(path)
    open_file = OpenFile(path, format.name, options)
    try:
        # The layout is guessed from values that may be infinite or huge. NumPy is not to warn.
        with open_file.reading(), np.errstate(all="ignore"):
            if format.module in _READERS_THAT_FOLLOW_HEADERS:
                open_file.include(checked_files(path))
            # A reader is imported on use, because its format may need an optional library.
            reader = importlib.import_module(f"jaxlz.io.{format.module}")
            reader.scan(open_file)
            return build_recording(open_file)
    except BaseException:
        open_file.close()
        raise


def detect_format(path: Path) -> Format:
    """Return the format of the file at `path`, or of a recording that is a folder.

    Raises:
        ValueError: The path is an ordinary folder, a pipe, a device, or a file of no known format.
    """
    mode = path.stat().st_mode
    if stat.S_ISDIR(mode):
        format = format_by_suffix(path) if path.suffix.lower() in FOLDER_SUFFIXES else None
        if format is not None:
            return format
        raise ValueError(f"{path} is a folder. jaxlz.io.find lists the recordings in it.")
    if not stat.S_ISREG(mode):
        raise ValueError(f"{path} is a pipe or a device. Save its data to a file first.")
    with path.open("rb") as file, errors_naming(path, format="unknown"):
        return identify(path, file)
