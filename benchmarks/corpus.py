"""Time `jaxlz featurize` on 10,000 files: time, peak memory and the cost of resuming.

Run `python -m benchmarks.corpus` on Linux or macOS. Each figure is for a process of its own, with
its programs compiled by an earlier one.
"""

import argparse
import os
import shutil
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.command_line import measure, report, write_snapshots

OUTPUTS = ("out.csv", "out.npz", "out.parquet", "out/")


def fill(folder: Path, originals: Path, numbers: range) -> None:
    """With links, which spare the disk. jaxlz takes each for a file of its own."""
    folder.mkdir(exist_ok=True)
    files = sorted(originals.iterdir())
    for k in numbers:
        original = files[k % len(files)]
        os.link(original, folder / f"{k:06}{original.suffix}")


def tenfold(folder: Path, kind: str, files: int, outputs: list[str], *options: str) -> list[float]:
    """Print a row for each output, and return the seconds that each further file took.

    With no folder of originals, `kind` names inputs that are there already in both sizes.
    """
    sizes, further = (files // 10, files), []
    for size in sizes:
        if not (folder / f"{kind}{size}").exists():
            fill(folder / f"{kind}{size}", folder / kind, range(size))
    measure(folder, "featurize", f"{kind}{sizes[0]}", *options)
    for output in outputs:
        runs = []
        for size in sizes:
            shutil.rmtree(folder / "out", ignore_errors=True)
            runs.append(measure(folder, "featurize", f"{kind}{size}", *options, "-o", output))
        (short, _, low), (long, cpu, high) = runs
        further.append((long - short) / (files - sizes[0]))
        cells = f"{long:.1f} | {cpu:.1f} | {low:.0f} | {high:.0f} | {high / low - 1:+.0%}"
        label = kind + ", two channels" * ("--channel" in options)
        print(f"| {files:,} {label} | `{output}` | {cells} |", flush=True)
    return further


def loadtxt_seconds(files: list[Path]) -> float:
    began = time.perf_counter()
    for file in files:
        np.loadtxt(file, delimiter=",")
    return (time.perf_counter() - began) / len(files)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=int, default=10_000, help="how many small files")
    parser.add_argument("--outputs", nargs="+", default=OUTPUTS[:-1], help="besides the folder")
    args = parser.parse_args()
    files, outputs = args.files, [*args.outputs, OUTPUTS[-1]]

    with tempfile.TemporaryDirectory() as name:
        folder, rng = Path(name), np.random.default_rng(0)
        write_snapshots(folder / "snapshots", 100)
        (folder / "recordings").mkdir()
        np.save(folder / "recordings/x.npy", rng.standard_normal(40_056, np.float32))

        print(
            "| input | output | wall (s) | CPU (s) | peak for a tenth (MB) | peak (MB) | growth |"
        )
        print("| --- " * 7 + "|")
        many_rows = ("--measure", "lzc", "--window", "64", "--step", "8")  # 5,000 for each file
        tenfold(folder, "recordings", files // 25, outputs, *many_rows)
        for samples in (1_600_000, 16_000_000):
            (folder / f"samples{samples}").mkdir()
            np.save(folder / f"samples{samples}/x.npy", rng.standard_normal(samples, np.float32))
        tenfold(folder, "samples", 16_000_000, outputs, *many_rows)
        turns = [loadtxt_seconds(sorted((folder / "snapshots").iterdir())) for _ in range(3)]
        further = tenfold(folder, "snapshots", files, ["out/"], "--channel", "4", "--channel", "5")
        further += tenfold(folder, "snapshots", files, outputs)
        turns += [loadtxt_seconds(sorted((folder / "snapshots").iterdir())) for _ in range(3)]
        print(f"\nThe folder has {len(list(folder.glob('out/*.parquet')))} parts.")
        for output, seconds in zip(["out/, with two channels", *outputs], further, strict=True):
            ratio = f"{seconds / min(turns):.1f} times np.loadtxt"
            print(f"A further snapshot takes {seconds * 1e3:.1f} ms to {output}: {ratio}.")

        print(
            "\n| the same command again | wall (s) | CPU (s) | peak (MB) |\n" + "| --- " * 4 + "|"
        )
        again = ("featurize", f"snapshots{files}", "-o", "out/")
        report("with nothing to do", folder, *again)
        fill(folder / again[1], folder / "snapshots", range(files, files + files // 100))
        report(f"with {files // 100} files added", folder, *again)
        (changed := folder / again[1] / "000000.csv").unlink()
        shutil.copy(folder / "snapshots/00001.csv", changed)
        report("with one file changed", folder, *again)


if __name__ == "__main__":
    main()
