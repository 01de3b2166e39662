"""Load recordings from the Paderborn University (KAt) Bearing Data Center.

Each bearing has one RAR archive, which holds a MAT file for each operating condition and run.
"""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from pathlib import Path, PurePosixPath

import numpy as np

from jaxlz._support.atomic import atomic_write
from jaxlz._support.extras import require
from jaxlz._support.wording import list_names
from jaxlz.datasets._files import cache_folder, download, locate, read_channel

_DEFAULT_BEARINGS = ("KA04", "KA16", "KA30", "KB23", "KB24", "KB27", "KI04", "KI14", "KI17")
_CONDITIONS = ("N15_M07_F10", "N09_M07_F10", "N15_M01_F10", "N15_M07_F04")
_RUNS = range(1, 21)

# A code is K, then 0 for a healthy bearing, or A, I or B for damage to the outer ring, the inner
# ring or both, and then two digits.
_BEARING_CODE = re.compile(r"K[0ABI]\d\d")


def paderborn(
    folder: str | os.PathLike[str] | None = None,
    *,
    bearings: Sequence[str] = _DEFAULT_BEARINGS,
    condition: str = "N15_M07_F10",
    runs: Sequence[int] = _RUNS,
    url: str = "https://groups.uni-paderborn.de/kat/BearingDataCenter",
) -> dict[str, list[np.ndarray]]:
    """Load the vibration of damaged bearings from Paderborn University, at 64 kHz.

    The data are by Lessmeier, Kimotho, Zimmer and Sextro (2016), under CC BY-NC 4.0. The defaults
    give the nine classes of Jiang and Shang (arXiv 2412.11123). Each recording lasts about 4 s.

    This loader follows the layout that other public loaders expect. It has not been tested on the
    real files.

    Args:
        folder: A folder that holds the unpacked files (`N15_M07_F10_KA04_1.mat`), at any depth.
            Without a folder, each bearing's RAR archive is downloaded and cached. No checksums are
            known for the archives, and unpacking them needs the system's libarchive.
        bearings: The codes of the bearings to read.
        condition: The speed, torque and radial force. `N15_M07_F10` is 1,500 rpm, 0.7 Nm and
            1,000 N. The other conditions are `N09_M07_F10`, `N15_M01_F10` and `N15_M07_F04`.
        runs: The numbers of the recordings to read, from 1 to 20.
        url: The address of the folder to download from.

    Returns:
        For each bearing, a list with one recording `(time,)` per run.
    """
    if isinstance(bearings, str):
        bearings = [bearings]
    invalid = [code for code in bearings if not _BEARING_CODE.fullmatch(code)]
    if invalid:
        raise ValueError(f"bearings must be codes such as 'K001' or 'KA04'; got {invalid}.")
    if condition not in _CONDITIONS:
        raise ValueError(f"condition must be one of {_CONDITIONS}; got {condition!r}.")
    run_numbers = _as_run_numbers(runs)

    names_by_bearing = {}
    all_names = []
    for code in bearings:
        names_by_bearing[code] = [f"{condition}_{code}_{run}.mat" for run in run_numbers]
        all_names += names_by_bearing[code]

    if folder is None:
        folder = _download_to_cache(names_by_bearing, url)
    paths = locate(folder, all_names)

    recordings = {}
    for code, names in names_by_bearing.items():
        recordings[code] = [read_channel(paths[name], "vibration_1") for name in names]
    return recordings


def _as_run_numbers(runs: Sequence[int]) -> list[int]:
    """Check the argument `runs`, and return it as a list."""
    numbers: list[int] = np.ravel(runs).tolist()
    if np.ndim(runs) != 1 or not set(numbers) <= set(_RUNS) or len(set(numbers)) < len(numbers):
        raise ValueError(f"runs must list numbers from 1 to 20, each once; got {runs!r}.")
    return numbers


def _download_to_cache(names_by_bearing: dict[str, list[str]], url: str) -> Path:
    """Download and unpack the named files that the cache lacks, and return the cache's folder."""
    folder = cache_folder("paderborn")
    for code, names in names_by_bearing.items():
        missing = {name for name in names if not (folder / name).exists()}
        if missing:
            archive = download(url, f"{code}.rar", folder)
            _unpack(archive, missing)
    return folder


def _unpack(archive: Path, names: set[str]) -> None:
    """Extract the files called `names` from any folder in `archive`, and put them beside it."""
    try:
        libarchive = require("libarchive", "diagnosis")
    except (AttributeError, OSError, TypeError) as error:
        # The Python binding fails with one of these errors if it cannot find the C library.
        raise ImportError(
            f"Unpacking {archive} needs the system's libarchive. Install it, or unpack the "
            "archive with another tool and pass the folder."
        ) from error

    try:
        with libarchive.file_reader(str(archive)) as members:
            for member in members:
                name = PurePosixPath(member.pathname).name
                if name in names:
                    with atomic_write(archive.with_name(name)) as file:
                        file.writelines(member.get_blocks())
    except libarchive.ArchiveError as error:
        raise OSError(
            f"{archive} cannot be unpacked ({error.msg}). Delete it to download it again, or "
            "unpack it with another tool and pass the folder."
        ) from error

    absent = sorted(name for name in names if not archive.with_name(name).exists())
    if absent:
        raise FileNotFoundError(f"{archive} lacks {list_names(absent)}. Leave them out of runs.")
