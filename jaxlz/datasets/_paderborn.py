"""The Paderborn University (KAt) Bearing Data Center."""

import os
import re
from collections.abc import Sequence
from pathlib import Path, PurePosixPath

import numpy as np

from jaxlz._support.atomic import atomic_write
from jaxlz._support.extras import require
from jaxlz._support.wording import listing
from jaxlz.datasets._files import cache_folder, download, locate, read_channel

_BEARINGS = ("KA04", "KA16", "KA30", "KB23", "KB24", "KB27", "KI04", "KI14", "KI17")
_CONDITIONS = ("N15_M07_F10", "N09_M07_F10", "N15_M01_F10", "N15_M07_F04")
_RUNS = range(1, 21)


def paderborn(
    folder: str | os.PathLike[str] | None = None,
    *,
    bearings: Sequence[str] = _BEARINGS,
    condition: str = "N15_M07_F10",
    runs: Sequence[int] = _RUNS,
    url: str = "https://groups.uni-paderborn.de/kat/BearingDataCenter",
) -> dict[str, list[np.ndarray]]:
    """Vibration of damaged bearings from Paderborn University, at 64 kHz.

    The data are by Lessmeier, Kimotho, Zimmer and Sextro (2016), under CC BY-NC 4.0. The defaults
    give the nine classes of Jiang and Shang (arXiv 2412.11123). Each recording lasts about 4 s.

    This loader follows the layout that other public loaders expect. It has not met a real file.

    Args:
        folder: holds the unpacked files (`N15_M07_F10_KA04_1.mat`), at any depth. Without it each
            bearing's RAR archive is downloaded and cached. No checksums are known for them, and
            unpacking needs the system's libarchive.
        bearings: the codes of the bearings to read.
        condition: speed, torque and radial force. `N15_M07_F10` is 1,500 rpm, 0.7 Nm and 1,000 N;
            the others are `N09_M07_F10`, `N15_M01_F10` and `N15_M07_F04`.
        runs: which of the recordings 1 to 20 to read.
        url: where to download from.

    Returns:
        For each bearing, one recording `(time,)` per run.
    """
    bearings = [bearings] if isinstance(bearings, str) else bearings
    if odd := [code for code in bearings if not re.fullmatch(r"K[0ABI]\d\d", code)]:
        raise ValueError(f"bearings must be codes such as 'K001' or 'KA04'; got {odd}.")
    if condition not in _CONDITIONS:
        raise ValueError(f"condition must be one of {_CONDITIONS}; got {condition!r}.")
    numbers = np.ravel(runs).tolist()
    if np.ndim(runs) != 1 or not set(numbers) <= set(_RUNS) or len(set(numbers)) < len(numbers):
        raise ValueError(f"runs must list numbers from 1 to 20, each once; got {runs!r}.")

    names = {code: [f"{condition}_{code}_{run}.mat" for run in numbers] for code in bearings}
    if folder is None:
        folder = cache_folder("paderborn")
        for code in bearings:
            if missing := {name for name in names[code] if not (folder / name).exists()}:
                _unpack(download(url, f"{code}.rar", folder), missing)
    paths = locate(folder, [name for code in bearings for name in names[code]])
    return {code: [read_channel(paths[n], "vibration_1") for n in names[code]] for code in names}


def _unpack(archive: Path, names: set[str]) -> None:
    """Write the members called `names` beside `archive`, whatever folders they are in."""
    try:
        libarchive = require("libarchive", "diagnosis")
    except (AttributeError, OSError, TypeError) as error:  # The binding found no library.
        raise ImportError(
            f"Unpacking {archive} needs the system's libarchive. Install it, or unpack the "
            "archive with another tool and pass the folder."
        ) from error
    try:
        with libarchive.file_reader(str(archive)) as members:
            for member in members:
                if (name := PurePosixPath(member.pathname).name) in names:
                    with atomic_write(archive.with_name(name)) as file:
                        file.writelines(member.get_blocks())
    except libarchive.ArchiveError as error:
        raise OSError(
            f"{archive} cannot be unpacked ({error.msg}). Delete it to download it again, or "
            "unpack it with another tool and pass the folder."
        ) from error
    if absent := sorted(name for name in names if not archive.with_name(name).exists()):
        raise FileNotFoundError(f"{archive} lacks {listing(absent)}. Leave them out of runs.")
