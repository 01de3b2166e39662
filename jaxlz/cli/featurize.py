"""`jaxlz featurize`: from recordings to a table of features."""

import argparse
import contextlib
import textwrap
from pathlib import Path

from jaxlz._measures.catalog import MEASURES
from jaxlz.cli._extent import Extent
from jaxlz.cli._messages import count, say
from jaxlz.cli._reading import FileLoop, add_reading_options, reading_keywords

_DESCRIPTION = """\
Compute the Lempel-Ziv complexity of recordings: one row for each file, channel
and window. Reads text, NPY, NPZ, MAT and WAV, and with the io extra EDF, BDF,
TDMS, HDF5, Parquet and MAT v7.3.
"""
_EXAMPLES = """\
examples:
  jaxlz featurize 278.mat --channel FE --window 5000 --step 100 -o features.csv
  jaxlz featurize night.edf --channel Fpz --window 30s --measure lzc --levels 0
  jaxlz featurize eeg.edf --window 4s --measure signal_diversity --levels 0
  jaxlz featurize eeg.edf --window 4s --measure lzc --surrogate phase --seed 1
  jaxlz featurize runs/ --rate 20000 --window 250ms -o features.parquet
  jaxlz featurize speech.wav --window 100ms --step 10ms --plot speech.png
  jaxlz featurize rr.txt --measure lzc --scales 10 --composite
"""


def add_parser(subparsers: argparse._SubParsersAction) -> None:
    parser = subparsers.add_parser(
        "featurize",
        help="compute a table of features from recordings",
        usage="%(prog)s FILE... [options]",
        description=_DESCRIPTION,
        epilog=f"{_measures_help()}\n\n{_EXAMPLES}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("files", nargs="+", type=Path, metavar="FILE", help="files or folders")
    add(
        "--channel",
        action="append",
        default=[],
        metavar="NAME",
        help="a name, a part of one, or a position from 0; repeatable (default: every signal)",
    )
    add("-o", "--output", type=Path, metavar="OUT", help=".csv, .npz or .parquet (default: print)")
    add("--plot", type=Path, metavar="IMAGE", help="draw signal and features: .png, .pdf or .svg")
    add("--plot-absolute", action="store_true", help="colour by value, not by change over time")
    add("-q", "--quiet", action="store_true", help="show no progress")

    add = parser.add_argument_group("windows", "In samples (5000) or in time (2s).").add_argument
    add("--window", type=Extent.parse, metavar="N", help="length (default: the whole channel)")
    add("--step", type=Extent.parse, metavar="N", help="from start to start (default: the length)")
    add("--ignore-gaps", action="store_true", help="let windows run across gaps in time")

    group = parser.add_argument_group("features")
    add = group.add_argument
    add(
        "--measure",
        action="append",
        choices=MEASURES,
        metavar="NAME",
        help="one of those below; repeatable (default: bt_delzc)",
    )
    add("--m", type=int, default=4, help="embedding dimension (default: 4)")
    add("--c", type=int, default=4, help="number of amplitude classes (default: 4)")
    add("--tau", type=int, default=2, metavar="T", help="delay in samples (default: 2)")
    add("--threshold", type=float, metavar="X", help="cut lzc and lzc_strict here, not at the mean")
    either = group.add_mutually_exclusive_group().add_argument
    either(
        "--levels", type=int, metavar="K", help="depth of the hierarchy, 0 for none (default: 3)"
    )
    either("--scales", type=int, metavar="S", help="time scales 1 to S, in place of the hierarchy")
    add("--composite", action="store_true", help="average each scale over all its offsets")

    add = parser.add_argument_group("surrogates").add_argument
    add(
        "--surrogate",
        choices=["shuffle", "phase"],
        help="divide each feature by its mean over such copies of the window",
    )
    add("--copies", type=int, metavar="N", help="how many (default: 10; 1 for signal diversity)")
    add("--seed", type=int, metavar="N", help="for their random draws (default: 0)")
    # Abbreviations that worked before --plot-absolute and --copies made them ambiguous.
    add("--p", "--pl", "--plo", dest="plot", type=Path, help=argparse.SUPPRESS)
    add("--co", dest="composite", action="store_true", help=argparse.SUPPRESS)
    add_reading_options(parser)
    parser.set_defaults(run=run)


def _measures_help() -> str:
    width = max(map(len, MEASURES)) + 4
    lines = [
        textwrap.fill(
            entry.summary,
            79,
            initial_indent=f"  {name}".ljust(width),
            subsequent_indent=" " * width,
        )
        for name, entry in MEASURES.items()
    ]
    return "\n".join(["measures:", *lines])


def run(args: argparse.Namespace) -> int:
    from tqdm import tqdm

    from jaxlz._support.atomic import atomic_write
    from jaxlz.cli._backlog import Backlog
    from jaxlz.cli._figure import Figure
    from jaxlz.cli._job import Job
    from jaxlz.cli._tables import Table, print_table, writer_for
    from jaxlz.io import read

    keywords = reading_keywords(args)
    write = writer_for(args.output) if args.output else None
    job = Job.from_arguments(args)
    figure = Figure(args.plot, job, absolute=args.plot_absolute) if args.plot else None
    loop = FileLoop()
    files = loop.find(args.files)

    with contextlib.ExitStack() as outputs:
        table_file, image_file = (
            path and outputs.enter_context(atomic_write(path, inputs=files))
            for path in (args.output, args.plot)
        )
        parts, backlog = [], Backlog(job.plan, job.quiet)
        hide = True if args.quiet or len(files) < 2 else None
        for path in tqdm(files, unit="file", leave=False, disable=hide):
            with loop.attempt(path), read(path, **keywords) as recording:
                found = job.run(recording, loop, backlog)
                if figure:
                    backlog.finish()
                    figure.add(recording, found)
                parts += found
        backlog.finish()
        status = loop.finish(len({part.file for part in parts}))
        if not parts:
            # Leaving by an error keeps an earlier output; the causes have been reported.
            raise SystemExit(1)
        table = Table(parts, job.plan.names, job.provenance(keywords))
        if write:
            write(table, table_file)
        if figure:
            figure.save(image_file)
    if write:
        rows = count(sum(len(part.starts) for part in parts), "row")
        if not args.quiet:
            say(f"wrote {rows} of {count(len(table.names), 'feature')} to {args.output}")
    else:
        print_table(table)
    return status
