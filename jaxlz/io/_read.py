"""Open a file of any format."""

import importlib
import os
import stat
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import numpy as np

from jaxlz.io._errors import blame
from jaxlz.io._formats.detect import Format, by_name, identify
from jaxlz.io._layout.roles import assemble
from jaxlz.io._open_file import OpenFile, ReadOptions
from jaxlz.io._paths.companions import FOLDER_SUFFIXES, checked_files, header_of
from jaxlz.io._recording import Recording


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

    The format is recognised from the contents, and so is the layout of text. The keywords settle
    what a file leaves open; each is passed over by formats that have no use for it. Messages
    spell them as the command line does: `--skip-rows` for `skip_rows`.

    Args:
        path: The file. Of a recording in several files, any of them.
        rate: Samples per second, for channels whose rate the file does not state.
        axis: The time axis of matrices. By default, the longest.
        time_column: The name of the vector that holds the time, if its name does not show it.
        max_bytes: How much data the file may unpack to. By default 100 times its size, and at
            least 256 MiB.
        delimiter: The character between cells of text. A space stands for any run of blanks.
        decimal: The decimal mark of text.
        encoding: The encoding of text.
        header: Whether the first row of text holds the column names.
        skip_rows: How many lines to pass over at the top of text.
        missing: Further spellings of a missing value in text, such as `"-999"`.
        skip_blank_rows: Drop empty rows of text where they could be missing samples.
        skip_columns: How many cells to pass over before each signal that lies in a row of text.
        keep_all: Take rows, columns and arrays of numbers as samples even if they look like
            something else, such as a start time above the data.

    Returns:
        The file's channels, which are read as they are sliced where the format allows it.

    Raises:
        OSError: The file cannot be opened.
        ValueError: It is empty, damaged, ambiguous, past a limit, or of no known format.
        ImportError: Its format needs the `io` or the `mne` extra.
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
    format = format_of(path)
    open_file = OpenFile(path, format.name, options)
    try:
        # Infinite or huge values may be among those that the guesses look at.
        with open_file.reading(), np.errstate(all="ignore"):
            if format.module in ("_formats.mne", "_formats.wfdb"):
                open_file.include(checked_files(path))
            importlib.import_module(f"jaxlz.io.{format.module}").scan(open_file)
            return assemble(open_file)
    except BaseException:
        open_file.close()
        raise


def format_of(path: Path) -> Format:
    mode = path.stat().st_mode
    if stat.S_ISDIR(mode):
        if path.suffix.lower() in FOLDER_SUFFIXES and (format := by_name(path)):
            return format
        raise ValueError(f"{path} is a folder. jaxlz.io.find lists the recordings in it.")
    if not stat.S_ISREG(mode):
        raise ValueError(f"{path} is a pipe or a device. Save its data to a file first.")
    with path.open("rb") as file, blame(path, "unknown"):
        return identify(path, file)
