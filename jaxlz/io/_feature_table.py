"""The tables of features that jaxlz writes: telling them from recordings, and reading them."""

import contextlib
import json
import os
import re
import sys
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxlz._support.extras import require
from jaxlz._support.text import natural_order
from jaxlz._support.wording import first_line, listing

if TYPE_CHECKING:
    import pandas

FORMAT_VERSION = 1
LAYOUT_VERSION = 1  # of a folder
PART = re.compile(r"part-\d+-\d+-\d+\.parquet")
# A spreadsheet that splits at semicolons or tabs sees no quotes around our cells, so a cell may
# start after any of these. CSV has a `'` there.
FORMULA_START = re.compile(r"""(^|[;\t\n])(?=[ "]*[-=+@'])""")
_ESCAPE = re.compile(r"""(^|[;\t\n])'(?=[\s"]*[-=+@'])""")
_CSV_START = b"file,channel,start,"
_LABELS = ("file", "channel", "start", "time", "event")


def read_table(path: str | os.PathLike[str]) -> "pandas.DataFrame":
    """Open a table of `jaxlz featurize` or `featurize_files`, written by any release.

    Args:
        path: A CSV, NPZ or Parquet file, or a folder of parts.

    Returns:
        The columns `file`, `channel`, `start`, `time` if any rate is known, `event` if it was asked
        for, and the features. The metadata is in `.attrs["jaxlz"]`, which is empty for CSV. A
        folder's files come in natural order, however they were added.

    Raises:
        OSError: The file cannot be opened.
        ValueError: It is no such table, is damaged, or needs a later release.

    Warns:
        UserWarning: A folder has only some rows of a file, as after an interrupted run.
    """
    require("pandas", "io")
    path = Path(path)
    if path.is_dir():
        table, metadata = _read_folder(path)
    else:
        with path.open("rb") as file:
            start = file.read(32)
        readers = {b"PK": _read_npz, b"PAR1": _read_parquet, _CSV_START: _read_csv}
        reader = next((r for magic, r in readers.items() if start.startswith(magic)), None)
        with _as_table(path):
            if reader is None:
                raise ValueError("it is neither NPZ, Parquet nor CSV with the usual columns")
            table, metadata = reader(path)
    if "channels" in metadata:
        metadata["channels"] = _Uncopied(metadata["channels"])
    table.attrs["jaxlz"] = metadata
    return table


class _Uncopied(list[Any]):
    """pandas copies `attrs` deeply at every step, and a corpus has very many channels."""

    def __deepcopy__(self, memo: Any) -> "_Uncopied":
        return self

    def __reduce__(self) -> Any:
        return list, (list(self),)


def parts_in(folder: Path) -> list[Path]:
    """In the order of the rows of each file."""
    names = (path.name for path in folder.iterdir() if PART.fullmatch(path.name))
    return [folder / name for name in sorted(names, key=natural_order)]


def metadata_of_part(part: Path) -> dict[str, Any]:
    with _as_table(part, " Delete it, and the next run does its files again."):
        metadata = _metadata(_stored_in_parquet(part))
        _check_version(metadata["folder"]["layout_version"], LAYOUT_VERSION)
    return metadata


def is_feature_table(path: Path) -> bool:
    """Whether `path` is an earlier output, or where standard output goes."""
    with contextlib.suppress(OSError, ValueError, AttributeError):
        if os.path.samestat(path.stat(), os.fstat(sys.stdout.fileno())):
            return True
    # A file that cannot be read is reported when its turn comes.
    with contextlib.suppress(OSError, ValueError, KeyError, ImportError, zipfile.BadZipFile):
        suffix = path.suffix.lower() if path.is_file() else None
        if suffix == ".csv":
            with path.open("rb") as file:
                return file.read(len(_CSV_START)) == _CSV_START
        if suffix == ".npz":
            with zipfile.ZipFile(path) as archive:
                return "jaxlz.npy" in archive.namelist()
        return suffix == ".parquet" and bool(_stored_in_parquet(path))
    return False


class _Later(ValueError):
    pass


@contextlib.contextmanager
def _as_table(path: Path, remedy: str = "") -> Iterator[None]:
    try:
        yield
    except _Later:
        raise ValueError(f"{path} was written by a later jaxlz. Upgrade to read it.") from None
    except (ImportError, MemoryError, PermissionError, FileNotFoundError):
        raise
    except Exception as error:  # given a damaged file, the formats' libraries raise anything
        cause = f"it has no {error}" if isinstance(error, KeyError) else first_line(error)
        raise ValueError(f"{path} is no whole table of jaxlz's ({cause}).{remedy}") from error


def _check_version(version: int, known: int) -> None:
    if version > known:
        raise _Later


def _metadata(text: str | bytes) -> dict[str, Any]:
    metadata = json.loads(text)
    _check_version(metadata["format_version"], FORMAT_VERSION)
    return metadata


@contextlib.contextmanager
def _parquet(path: Path) -> Iterator[Any]:
    # Opened here, since PyArrow would take some names for addresses.
    with path.open("rb") as file:
        # By default it refuses the metadata of a million channels.
        most = min(path.stat().st_size, 2**31 - 1)
        yield require("pyarrow.parquet", "io").ParquetFile(
            file, thrift_string_size_limit=most or None
        )


def _stored_in_parquet(path: Path) -> bytes:
    with _parquet(path) as file:
        return (file.metadata.metadata or {})[b"jaxlz"]


def _read_parquet(path: Path) -> tuple[Any, dict[str, Any]]:
    with _parquet(path) as file:
        table = file.read()
    return table.to_pandas(), _metadata((table.schema.metadata or {})[b"jaxlz"])


def _read_npz(path: Path) -> tuple[Any, dict[str, Any]]:
    with np.load(path) as arrays:
        metadata = _metadata(arrays["jaxlz"].item())
        columns = {name: arrays[name] for name in _LABELS if name in arrays}
        columns |= dict(zip(arrays["names"].tolist(), arrays["values"].T, strict=True))
    return require("pandas", "io").DataFrame(columns), metadata


def _read_csv(path: Path) -> tuple[Any, dict[str, Any]]:
    pandas = require("pandas", "io")
    # From 3.1 on, pandas reads floats exactly by default, and deprecates the option.
    is_exact = tuple(map(int, pandas.__version__.split(".")[:2])) >= (3, 1)
    with path.open("rb") as file:
        names = list(pandas.read_csv(file, nrows=0))
        file.seek(0)
        texts = [name for name in names if name in ("file", "channel", "event")]
        numbers = [name for name in names[3:] if name not in texts]
        table = pandas.read_csv(
            file,
            dtype=dict.fromkeys(texts, str) | {"start": np.int64} | dict.fromkeys(numbers, float),
            keep_default_na=False,  # a channel may be called NA
            na_values={name: ["NaN"] for name in numbers},
            **({} if is_exact else {"float_precision": "round_trip"}),
        )
    for name in texts:
        table[name] = table[name].map({t: _ESCAPE.sub(r"\1", t) for t in table[name].unique()})
    features = [name for name in numbers if name != "time"]
    if all(_is_spelled_as_float32(table[name].to_numpy()) for name in features):
        table = table.astype(dict.fromkeys(features, np.float32))
    return table.rename(columns=lambda name: _ESCAPE.sub(r"\1", name)), {}


def _is_spelled_as_float32(values: np.ndarray) -> bool:
    pieces = np.array_split(np.unique(values), len(values) // 2**16 + 1)
    return all(np.array_equal(p.astype("f4").astype(str).astype(float), p, True) for p in pieces)


def _read_folder(folder: Path) -> tuple[Any, dict[str, Any]]:
    if not (parts := parts_in(folder)):
        raise ValueError(f"{folder} holds no parts of a table of features.")
    tables, channels, missing = [], dict[Any, Any](), dict[str, int]()
    metadata = metadata_of_part(parts[0])
    for part in parts:
        with _as_table(part):
            table, own = _read_parquet(part)
            _check_version(own["folder"]["layout_version"], LAYOUT_VERSION)
        if own["parameters"] != metadata["parameters"]:
            raise ValueError(f"{part} was made with other options than {parts[0]}.")
        tables.append(table)
        channels |= {(entry["file"], entry["channel"]): entry for entry in own["channels"]}
        for record in own["folder"]["files"]:
            missing[record["file"]] = missing.get(record["file"], record["total"]) - record["rows"]
    if unfinished := [file for file, rows in missing.items() if rows]:
        warnings.warn(
            f"{folder} has only some rows of {listing(unfinished, most=4)}. Run the same command "
            "again to complete it.",
            stacklevel=3,
        )
    ordered = sorted(missing, key=lambda file: list(map(natural_order, Path(file).parts)))
    rank = {file: k for k, file in enumerate(ordered)}
    table = require("pandas", "io").concat(tables)
    table = table.sort_values("file", key=lambda f: f.map(rank), kind="stable", ignore_index=True)
    if not any(entry["rate"] for entry in channels.values()):
        del table["time"]
    del metadata["folder"]
    return table, metadata | {"channels": sorted(channels.values(), key=lambda e: rank[e["file"]])}
