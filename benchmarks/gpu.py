"""What a GPU is asked to do, counted on the mock driver. It says nothing about time.

tests/gpu/mock/run python -m benchmarks.gpu [--cwru FOLDER]
"""

import argparse
import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np

import jaxlz
from benchmarks.harness import print_table
from benchmarks.inputs import bearing_windows, noise
from jaxlz._parse.cuda import implementation
from tests.gpu.journal import driver, recorded
from tests.gpu.test_counts import CALLS, counted

Table = list[dict[str, Any]]


def launches() -> Table:
    table = []
    for name, call in (CALLS | {"hierarchical": jaxlz.hierarchical}).items():
        journals = {f"64 x {n:,}": counted(call, 64, n) for n in (1000, 65536)}
        journals["8 x 2^20"] = counted(call, 8, 2**20)
        cells = {shape: f"{j.steps}; {j.waits}" for shape, j in journals.items()}
        table.append({"call": name, **cells})
    return table


def _instructions(call: Callable[..., Any], x: np.ndarray) -> str:
    with recorded() as journal:
        # A new function, since the choice of kernel is compiled in.
        values = np.asarray(jax.jit(lambda x: call(x))(x.astype(np.float32)))
    each = sum(parse.issued for parse in journal.parses) / (values.size * x.shape[-1])
    return f"{each:.0f}; {sum(parse.longest for parse in journal.parses) / 1e3:,.0f}"


def instructions(cwru: Path | None) -> Table:
    white = noise(2, 5000)
    signals = {
        "noise": white,
        "bearings": bearing_windows(cwru, 1)[::4],
        "spikes": np.where(white > 2, 100, 0.01 * white),
        "noise of 65,536": noise(1, 65536),
    }

    def row(name: str, call: Callable[..., Any], kinds: int = 4) -> dict[str, Any]:
        cells = [
            _instructions(call, x) if k < kinds else "" for k, x in enumerate(signals.values())
        ]
        return {"call": name, **dict(zip(signals, cells, strict=True))}

    table = [
        row("hierarchical", jaxlz.hierarchical, 3),
        row("bt_delzc", jaxlz.bt_delzc),
        row("bt_delzc, self-loops", functools.partial(jaxlz.bt_delzc, self_loops=True)),
        row("dictionary_size", CALLS["dictionary_size"]),
        *(row(f"{name}, few rows", CALLS[name]) for name in ("lzc", "plzc", "delzc")),
    ]
    # The mock is too slow for many rows, so a few rows are sent down the path that many would take.
    implementation.suits_a_warp = lambda rows, n: True
    return table + [row(f"{name}, many rows", CALLS[name], 3) for name in ("lzc", "plzc", "delzc")]


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("--cwru", type=Path, help="a folder of CWRU files; else generated signals")
    args = parser.parse_args()
    if not driver():
        parser.error("this needs the mock driver")
    jaxlz.show_config()
    print_table("Launches; waits and fetches", launches())
    title = "Instructions of the parse: for a symbol; in thousands on the critical path"
    print_table(title, instructions(args.cwru))


if __name__ == "__main__":
    main()
