"""Where the files of a data set come from: a local folder or a download."""

import os
from collections.abc import Collection
from pathlib import Path

import numpy as np

from jaxlz import io
from jaxlz._support.extras import require
from jaxlz._support.wording import listing


def locate(folder: str | os.PathLike[str], names: Collection[str]) -> dict[str, Path]:
    """The file of each name, at any depth below `folder`."""
    folder = Path(folder).expanduser()
    if not folder.is_dir():
        raise FileNotFoundError(f"{folder} is not a folder. Leave it out to download the files.")
    found: dict[str, Path] = {}
    for path in io.find(folder):
        if path.name in names and not found.setdefault(path.name, path).samefile(path):
            raise ValueError(
                f"{path.name} is there twice: {found[path.name]} and {path}. "
                "Pass a folder that holds it once."
            )
    if missing := [name for name in names if name not in found]:
        raise FileNotFoundError(
            f"{folder} lacks {listing(missing)}. Add them, ask for fewer recordings, or leave "
            "the folder out to download them."
        )
    return found


def cache_folder(dataset: str) -> Path:
    """Where the downloads of `dataset` are kept."""
    root = os.environ.get("JAXLZ_CACHE") or require("pooch", "diagnosis").os_cache("jaxlz")
    return Path(root, dataset).expanduser()


def download(url: str, name: str, folder: Path, sha256: str | None = None) -> Path:
    """Fetch the file `name` below `url` into `folder`, unless it is there already."""
    pooch = require("pooch", "diagnosis")
    address = f"{url.rstrip('/')}/{name}"
    try:
        return Path(pooch.retrieve(address, sha256, fname=name, path=folder))
    except (OSError, ValueError) as error:
        raise OSError(
            f"Cannot download {address}: {error}\n"
            "Try again, or get the files by other means and pass their folder."
        ) from error


def read_channel(path: Path, channel: str) -> np.ndarray:
    """The samples of one channel, `(time,)`."""
    with io.read(path) as recording:
        return np.array(recording[channel])
