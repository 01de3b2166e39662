"""Read a stored table, and tell stored tables from recordings."""

from __future__ import annotations

import contextlib
import os
import sys
import warnings
import zipfile
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jaxlz._support.extras import require
from jaxlz._support.text import natural_path_key
from jaxlz._support.wording import list_names
from jaxlz._tables import csv_file, npz_file, parquet_file
from jaxlz._tables.parts import check_layout_version, parts_in, read_part_metadata
from jaxlz._tables.schema import METADATA_KEY, explaining_errors

if TYPE_CHECKING:
    import pandas

_READERS_BY_FIRST_BYTES = {
    npz_file.FIRST_BYTES: npz_file.read_npz,
    parquet_file.FIRST_BYTES: parquet_file.read_parquet,
    csv_file.FIRST_BYTES: csv_file.read_csv,
}


def read_table(path: str | os.PathLike[str]) -> pandas.DataFrame:
    """Open a table of `jaxlz featurize` or `featurize_files`, written by any release.

    Args:
        path: A CSV, NPZ or Parquet file, or a folder of parts.

    Returns:
        The columns `file`, `channel`, `start`, `time` if any rate is known, `event` if it was asked
        for, and the features. The metadata is in `.attrs["jaxlz"]`, which is empty for CSV. A
        folder's files come in natural order, however they were added.

    Raises:
        OSError: The file cannot be opened.
        ValueError: The file is no such table, is damaged, or needs a later release.

    Warns:
        UserWarning: A folder has only some rows of a file, as after an interrupted run.
    """
    require("pandas", "io")
    path = Path(path)
    frame, metadata = _read_folder(path) if path.is_dir() else _read_file(path)
    if "channels" in metadata:
        metadata["channels"] = _NeverCopiedList(metadata["channels"])
    frame.attrs[METADATA_KEY] = metadata
    return frame


def is_feature_table(path: Path) -> bool:
    """Return whether a file is an earlier output, or the file that standard output goes to."""
    with contextlib.suppress(OSError, ValueError, AttributeError):
        if os.path.samestat(path.stat(), os.fstat(sys.stdout.fileno())):
            return True
    # A file that cannot be read counts as a recording. Its error is reported when its turn comes.
    with contextlib.suppress(OSError, ValueError, KeyError, ImportError, zipfile.BadZipFile):
        suffix = path.suffix.lower() if path.is_file() else None
        if suffix == ".csv":
            return _starts_with(path, csv_file.FIRST_BYTES)
        if suffix == ".npz":
            return npz_file.has_metadata(path)
        if suffix == ".parquet":
            return bool(parquet_file.stored_metadata(path))
    return False


class _NeverCopiedList(list[Any]):
    """A list that a deep copy shares, and that is pickled as a plain list.

    pandas copies `attrs` deeply at every operation, and a corpus has very many channels.
    """

    def __deepcopy__(self, memo: Any) -> _NeverCopiedList:
        return self

    def __reduce__(self) -> Any:
        return list, (list(self),)


def _starts_with(path: Path, first_bytes: bytes) -> bool:
    with path.open("rb") as file:
        return file.read(len(first_bytes)) == first_bytes


def _read_file(path: Path) -> tuple[Any, dict[str, Any]]:
    """Read a single file, whose format is told by its first bytes."""
    readers = [read for first, read in _READERS_BY_FIRST_BYTES.items() if _starts_with(path, first)]
    with explaining_errors(path):
        if not readers:
            raise ValueError("it is neither NPZ, Parquet nor CSV with the usual columns")
        return readers[0](path)


def _read_folder(folder: Path) -> tuple[Any, dict[str, Any]]:
    """Read all parts of a folder, and return what a single file would hold."""
    parts = parts_in(folder)
    if not parts:
        raise ValueError(f"{folder} holds no parts of a table of features.")
    metadata = read_part_metadata(parts[0])
    frames = []
    channel_entries = {}
    missing_rows: dict[str, int] = {}
    for part in parts:
        with explaining_errors(part):
            frame, part_metadata = parquet_file.read_parquet(part)
            check_layout_version(part_metadata)
        if part_metadata["parameters"] != metadata["parameters"]:
            raise ValueError(f"{part} was made with other options than {parts[0]}.")
        frames.append(frame)
        for entry in part_metadata["channels"]:
            channel_entries[entry["file"], entry["channel"]] = entry
        for record in part_metadata["folder"]["files"]:
            missing_rows.setdefault(record["file"], record["total"])
            missing_rows[record["file"]] -= record["rows"]

    if unfinished := [file for file, count in missing_rows.items() if count]:
        warnings.warn(
            f"{folder} has only some rows of {list_names(unfinished, most=4)}. "
            "Run the same command again to complete it.",
            stacklevel=3,
        )

    rank = {file: k for k, file in enumerate(sorted(missing_rows, key=natural_path_key))}
    frame = require("pandas", "io").concat(frames)
    frame = frame.sort_values("file", key=lambda f: f.map(rank), kind="stable", ignore_index=True)
    if not any(entry["rate"] for entry in channel_entries.values()):
        del frame["time"]  # Every part has this column, since a later file might have a rate.
    del metadata["folder"]
    metadata["channels"] = sorted(channel_entries.values(), key=lambda entry: rank[entry["file"]])
    return frame, metadata
