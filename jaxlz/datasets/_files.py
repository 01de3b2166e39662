"""Find the files of a data set in a local folder or download them, and read their samples."""

import os
from collections.abc import Collection
from pathlib import Path

import numpy as np

from jaxlz import io
from jaxlz._support.extras import require
from jaxlz._support.wording import list_names


def locate(folder: str | os.PathLike[str], names: Collection[str]) -> dict[str, Path]:
    """Return the path of the file with each of `names`, at any depth below `folder`.

    Raises:
        FileNotFoundError: The folder or one of the files does not exist.
        ValueError: Two different files have one of the names.
    """
    folder = Path(folder).expanduser()
    if not folder.is_dir():
        raise FileNotFoundError(f"{folder} is not a folder. Leave it out to download the files.")

    paths: dict[str, Path] = {}
    for path in io.find(folder):
        if path.name not in names:
            continue
        first_path = paths.setdefault(path.name, path)
        if not first_path.samefile(path):
            raise ValueError(
                f"{path.name} is there twice: {first_path} and {path}. "
                "Pass a folder that holds it once."
            )

    missing = [name for name in names if name not in paths]
    if missing:
        raise FileNotFoundError(
            f"{folder} lacks {list_names(missing)}. Add them, ask for fewer recordings, or leave "
            "the folder out to download them."
        )
    return paths


def cache_folder(dataset: str) -> Path:
    """Return the folder in which the downloads of `dataset` are kept."""
    root = os.environ.get("JAXLZ_CACHE") or require("pooch", "diagnosis").os_cache("jaxlz")
    return Path(root, dataset).expanduser()


def download(url: str, name: str, folder: Path, sha256: str | None = None) -> Path:
    """Download `url/name` into `folder` unless it is there already, and return the file's path.

    If `sha256` is given, a cached file with another checksum is downloaded again, and a download
    with another checksum is refused.
    """
    pooch = require("pooch", "diagnosis")
    address = f"{url.rstrip('/')}/{name}"
    try:
        return Path(pooch.retrieve(address, known_hash=sha256, fname=name, path=folder))
    except (OSError, ValueError) as error:
        raise OSError(
            f"Cannot download {address}: {error}\n"
            "Try again, or get the files by other means and pass their folder."
        ) from error


def read_channel(path: Path, channel: str) -> np.ndarray:
    """Read the samples of one channel of a file into memory, as an array `(time,)`."""
    with io.read(path) as recording:
        return np.array(recording[channel])
