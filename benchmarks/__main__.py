"""Run jaxlz beside other libraries: python -m benchmarks [--data FOLDER] [CASE ...]"""

import argparse
import functools
from pathlib import Path
from typing import Any

from benchmarks import cases, changes, eeg, neighbours, sweep, targets
from benchmarks.harness import CORES, Table, in_new_process, print_table


def alone(*case: Any) -> Table:
    """Time a case on one core. It also runs on all, where XLA compiles differently, for values."""
    in_new_process(*case, cores=len(CORES), timing=False)
    return in_new_process(*case)


def cores(cwru: Path | None) -> Table:
    one, every = (
        alone(cases.whole_job, cwru),
        in_new_process(cases.whole_job, cwru, cores=len(CORES)),
    )
    gains = {key: one[key] / every[key] if key in ("featurize s", "jit s") else "" for key in one}
    return [{"cores": 1, **one}, {"cores": len(CORES), **every}, {"cores": "speed-up", **gains}]


def longest_rows() -> Table:
    return [
        in_new_process(cases.longest_row, name, kind, cores=len(CORES))
        for name in cases.MEASURES
        for kind in ("noise", "glitches")
    ]


def long_recordings(case: Any) -> Table:
    return [in_new_process(case, n, cores=len(CORES)) for n in (10**7, 10**8)]


def plot_by_length(table: Table, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure((10, 3.1), layout="constrained")
    for name, ax in zip(cases.MEASURES, figure.subplots(1, 4, sharey=True), strict=True):
        for who in ("jaxlz", "lzcomplexity", "pydivsufsort", "antropy"):
            rows = [row for row in table if row["measure"] == name and row[who] != "-"]
            seconds = [row[who] * row["length"] / 1e9 for row in rows]
            ax.loglog([row["length"] for row in rows], seconds, "o-", markersize=4, label=who)
        ax.set(title=name, xlabel="samples")
        ax.grid(alpha=0.3)
    figure.axes[0].set_ylabel("seconds")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right center")
    figure.suptitle("One row of white noise, one core")
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--data", type=Path, help="holds cwru/, sleep/ and bonn/; else generated")
    parser.add_argument("--against", type=Path, help="another checkout, built, to compare with")
    parser.add_argument("--plot", type=Path, help="where to save time against length, as a picture")
    parser.add_argument("only", nargs="*", help="cases, or `targets` for those that have one")
    args = parser.parse_args()
    cwru = args.data and args.data / "cwru"

    def pinned(*case: Any) -> functools.partial[Table]:
        return functools.partial(alone, *case)

    def once(*case: Any) -> functools.partial[Table]:
        return functools.partial(in_new_process, *case)

    aims = {
        "measures": ("Best peer / jaxlz (at least)", once(targets.measures, args.data)),
        "thresholds": (
            "Sleep EEG: time, best peer / jaxlz (at least)",
            once(targets.thresholds, args.data),
        ),
        "calls": ("One short row / a bare jitted sum (at most)", once(targets.short_calls)),
        "alphabets": ("BT-DELZC / its default (at most)", once(targets.large_alphabets, args.data)),
    }
    if args.against:
        compare = functools.partial(changes.against, args.against, args.data)
        aims["changes"] = f"Against {args.against}", compare
    plan = aims | {
        "sweep": ("64 rows of 4,000: ns per sample", once(sweep.sweep, args.data)),
        "bearings": (
            "96 bearing windows of 5,000 × 15 components",
            pinned(cases.bearings, cwru),
        ),
        "short": ("3,840 bearing windows of 500", pinned(cases.short_windows, cwru)),
        "rows": ("One long row: ns, and best peer / jaxlz", pinned(cases.long_rows, cwru)),
        "length": ("One row of noise", pinned(cases.by_length)),
        "entropy": ("Permutation entropy", pinned(neighbours.entropy)),
        "dictionary": ("LZ78 of equal-width bins", pinned(neighbours.dictionary)),
        "montages": (
            "Several channels: ns, and on the portable implementation",
            once(neighbours.montages),
        ),
        "longest": ("One row of 2^24, with its compilation", longest_rows),
        "vmap": ("Time under jit(vmap(measure))", pinned(cases.under_vmap)),
        "cliffs": ("Time relative to noise, for the worst measure", pinned(cases.cliffs)),
        "cores": ("BT-DELZC of 1,200 windows × 15 components", functools.partial(cores, cwru)),
        "compile": (
            "Hierarchical BT-DELZC, 100 windows",
            functools.partial(in_new_process, cases.first_call, cores=len(CORES)),
        ),
        "recordings": (
            "featurize on a memory map, window 5,000",
            functools.partial(long_recordings, cases.long_recording),
        ),
        "filters": ("Filters, for each sample read", once(eeg.filtering)),
        "filtered": (
            "featurize on a memory map, with all three filters",
            functools.partial(long_recordings, eeg.filtered_recording),
        ),
        "running": ("LZC at a running median", once(eeg.running_median, args.data)),
        "sliding": ("Traced sliding over 1,000,000 samples", pinned(cases.sliding_memory)),
    }
    names = [name for word in args.only or plan for name in (aims if word == "targets" else [word])]
    if unknown := set(names) - set(plan):
        parser.error(f"no case {unknown.pop()!r}; choose from {', '.join(plan)}")
    device = in_new_process(cases.device)
    print(f"{device}; {len(CORES)} cores")
    print("Signals:", "real" if args.data else "generated")
    for name in names:
        title, case = plan[name]
        print_table(title, table := case())
        if name == "length" and args.plot:
            plot_by_length(table, args.plot)


if __name__ == "__main__":
    main()
