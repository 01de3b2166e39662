"""Time the `jaxlz` command: its start-up, and CSV files of up to 10 million rows.

Run `python benchmarks/command_line.py` on Linux or macOS. Each figure is for a process of its own.
"""

import argparse
import functools
import os
import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Callable
from pathlib import Path

import numpy as np

Line = Callable[[int, float, float], str]

START = np.datetime64("2024-01-01", "ms")
STYLES: dict[str, tuple[str, Line]] = {
    "plain": ("time,a,b", lambda i, a, b: f"{i / 1000:.3f},{a:.6f},{b:.6f}"),
    "decimal commas": (
        "time;a;b",
        lambda i, a, b: f"{i / 1000:.3f};{a:.6f};{b:.6f}".replace(".", ","),
    ),
    "ISO stamps": (
        "time,a,b",
        lambda i, a, b: f"{START + np.timedelta64(i, 'ms')},{a:.6f},{b:.6f}",
    ),
    "1% empty cells": (
        "time,a,b",
        lambda i, a, b: f"{i / 1000:.3f},{a:.6f},{f'{b:.6f}' if i % 100 else ''}",
    ),
}


def write_csv(path: Path, rows: int, style: str) -> None:
    header, line = STYLES[style]
    rng = np.random.default_rng(0)
    with path.open("w") as file:
        print(header, file=file)
        for first in range(0, rows, 10_000):
            block = rng.normal(size=(min(10_000, rows - first), 2)).tolist()
            file.writelines(f"{line(i, a, b)}\n" for i, (a, b) in enumerate(block, first))


def measure(folder: Path, *arguments: str) -> tuple[float, float, float]:
    """Run jaxlz in `folder`, with its cache there too: seconds, CPU seconds and peak megabytes."""
    began = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "jaxlz", *arguments],
        cwd=folder,
        # With bytecode, as an installed package has.
        env=os.environ | {"XDG_CACHE_HOME": str(folder), "PYTHONDONTWRITEBYTECODE": ""},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"jaxlz {' '.join(arguments)} failed")
    wall, cpu = time.perf_counter() - began, usage.ru_utime + usage.ru_stime
    return wall, cpu, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def report(label: str, folder: Path, *arguments: str) -> None:
    wall, cpu, megabytes = measure(folder, *arguments)
    print(f"| {label} | {wall:.2f} | {cpu:.2f} | {megabytes:.0f} |", flush=True)


def reading_times(folder: Path, rows: int) -> None:
    """`jaxlz.io.read` beside the usual way, with the values checked equal."""
    import pandas as pd

    import jaxlz.io

    def ours(paths: list[Path]) -> list[np.ndarray]:
        return [channel[:] for path in paths for channel in jaxlz.io.read(path).channels[-2:]]

    def compare(
        label: str, paths: list[Path], peer: str, load: Callable[[Path], np.ndarray]
    ) -> None:
        def theirs(paths: list[Path]) -> list[np.ndarray]:
            return [column for path in paths for column in load(path).T[-2:]]

        np.testing.assert_allclose(ours(paths), theirs(paths), rtol=1e-15)
        turns = [
            [timeit.timeit(functools.partial(f, paths), number=1) for f in (ours, theirs)]
            for _ in range(3)
        ]
        own, other = np.min(turns, axis=0)
        print(f"| {label} | {own:.2f} | `{peer}` {other:.2f} | {own / other:.2f} |", flush=True)

    print("\n| reading | jaxlz (s) | peer (s) | ratio |\n| --- | --- | --- | --- |")
    snapshots = sorted((folder / "snapshots").iterdir())
    compare(
        f"{len(snapshots)} snapshots",
        snapshots,
        "np.loadtxt",
        functools.partial(np.loadtxt, delimiter=","),
    )
    compare(
        f"{rows:,} rows",
        [folder / "large.csv"],
        "pandas.read_csv",
        lambda path: pd.read_csv(path).to_numpy(),
    )


def write_snapshots(folder: Path, files: int) -> None:
    """As the FEMTO bearing data has them: four clock columns and two signals, with no header."""
    folder.mkdir()
    rng, microseconds = np.random.default_rng(0), 65_664 + 39.0625 * np.arange(2560)
    for k in range(files):
        clock = np.broadcast_to([9, k // 6 % 60, k % 6 * 10], (2560, 3))
        table = np.column_stack([clock, microseconds, rng.normal(0, 0.5, (2560, 2)).round(3)])
        np.savetxt(folder / f"{k:05}.csv", table, "%.5g", ",")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000, help="rows of the largest file")
    most = parser.parse_args().rows
    featurize = ("featurize", "x.csv", "--window", "5000", "-o", "out.csv")

    print("| command | wall (s) | CPU (s) | peak memory (MB) |\n| --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        report("`featurize --help`", folder, "featurize", "--help")
        write_csv(folder / "x.csv", 20_000, "plain")
        report("`featurize`, 20,000 rows, first run", folder, *featurize)
        report("`featurize`, 20,000 rows, second run", folder, *featurize)
        write_snapshots(folder / "snapshots", 500)
        report(
            "`featurize`, 500 snapshots of 2,560 rows",
            folder,
            "featurize",
            "snapshots",
            "-o",
            "out.csv",
        )
        for style in STYLES:
            write_csv(folder / "x.csv", most // 10, style)
            report(f"`info`, {most // 10:,} rows, {style}", folder, "info", "x.csv")
        write_csv(folder / "large.csv", most, "plain")
        report(f"`info`, {most:,} rows", folder, "info", "large.csv")
        report(f"`featurize`, {most:,} rows", folder, "featurize", "large.csv", *featurize[2:])
        reading_times(folder, most)


if __name__ == "__main__":
    main()
