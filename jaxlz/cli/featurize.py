"""`jaxlz featurize`: from recordings to a table of features."""

import argparse
import sys
import textwrap
from pathlib import Path

from jaxlz._measures.catalog import MEASURES
from jaxlz._support.extent import Extent
from jaxlz._support.wording import count
from jaxlz.cli._messages import say
from jaxlz.cli._reading import FileLoop, add_reading_options, reading_keywords

_DESCRIPTION = """\
Compute the Lempel-Ziv complexity of recordings: one row for each file, channel
and window. Reads text, NPY, NPZ, MAT and WAV, and with the io and mne extras
EDF, TDMS, HDF5, Parquet, WFDB, spreadsheets, BrainVision, FIF and more.
"""
_EXAMPLES = """\
examples:
  jaxlz featurize 278.mat --channel FE --window 5000 --step 100 -o features.csv
  jaxlz featurize night.edf --channel Fpz --window 30s --measure lzc --levels 0
  jaxlz featurize study/ --band 0.5 35 --resample 100 --events --window 30s
  jaxlz featurize eeg.edf --window 4s --measure signal_diversity --levels 0
  jaxlz featurize eeg.edf --window 4s --measure lzc --surrogate phase --seed 1
  jaxlz featurize runs/ --rate 20000 --window 250ms -o features.parquet
  jaxlz featurize study/ --window 30s -o features/ --dask tcp://127.0.0.1:8786
  jaxlz featurize speech.wav --window 100ms --step 10ms --plot speech.png
  jaxlz featurize rr.txt --measure lzc --scales 10 --composite
"""
# The flags that are keywords of `featurize_files` by the same name.
_KEYWORDS = (
    "window step ignore_gaps m c tau threshold threshold_window levels scales composite surrogate "
    "copies seed band notch resample events plot plot_absolute"
)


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
    add(
        "-o",
        "--output",
        metavar="OUT",
        help=".csv, .npz, .parquet, or a FOLDER/ that a later run resumes (default: print)",
    )
    add("--dask", metavar="ADDRESS", help="spread the files over this Dask scheduler's workers")
    add("--plot", type=Path, metavar="IMAGE", help="draw signal and features: .png, .pdf or .svg")
    add("--plot-absolute", action="store_true", help="colour by value, not by change over time")
    add("-q", "--quiet", action="store_true", help="show no progress")

    add = parser.add_argument_group("windows", "In samples (5000) or in time (2s).").add_argument
    add("--window", type=_extent, metavar="N", help="length (default: the whole channel)")
    add("--step", type=_extent, metavar="N", help="from start to start (default: the length)")
    add("--ignore-gaps", action="store_true", help="let windows run across gaps in time")
    add(
        "--events",
        nargs="?",
        const=True,
        metavar="FILE",
        help="add the annotation that covers each window: from a table or an EDF+ (default: those "
        "beside the recording, or its own)",
    )

    add = parser.add_argument_group("filters", "In hertz, and in this order.").add_argument
    add("--notch", type=float, metavar="HZ", help="take out this frequency and its harmonics")
    add("--band", nargs=2, type=_edge, metavar=("LOW", "HIGH"), help="either edge may be 'none'")
    add("--resample", type=float, metavar="HZ", help="bring every channel to this rate")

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
    add("--threshold-window", type=int, metavar="W", help="cut lzc_median at a running median")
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


def _extent(text: str) -> str:
    try:
        Extent.parse(text)
    except ValueError as error:  # argparse would replace its message
        raise argparse.ArgumentTypeError(str(error)) from None
    return text


def _edge(text: str) -> float | None:
    try:
        return None if text.lower() in ("none", "-", "inf") else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither hertz nor 'none'") from None


def run(args: argparse.Namespace) -> int:
    from jaxlz import FileReport, featurize_files
    from jaxlz._featurize.plan import draws

    measures = list(dict.fromkeys(args.measure or ["bt_delzc"]))
    if args.step and not args.window:
        raise ValueError("--step needs --window.")
    if args.plot_absolute and not args.plot:
        raise ValueError("--plot-absolute needs --plot.")
    if args.composite and args.scales is None:
        raise ValueError("--composite needs --scales.")
    is_random = args.surrogate or any(draws(MEASURES[name].load()) for name in measures)
    if not is_random and (args.copies, args.seed) != (None, None):
        raise ValueError("--copies and --seed need --surrogate.")
    loop = FileLoop()

    def tell(file: FileReport) -> None:
        if file.error:
            loop.fail(file.path, file.error)
        loop.note(file.path, file.notes)
        for warning in file.warnings:
            say(f"{file.path}: {warning}")

    given = {
        name: value for name in _KEYWORDS.split() if (value := getattr(args, name)) is not None
    }
    report = featurize_files(
        args.files,
        args.output or sys.stdout,
        channels=args.channel,
        measures=measures,
        executor=args.dask,
        progress=False if args.quiet else None,
        callback=tell,
        **given,
        **reading_keywords(args),
    )
    for note in report.notes:
        say(note)
    status = loop.finish(len(report.files) - len(report.failed))
    if args.output and report.rows and not args.quiet:
        size = f"{count(report.rows, 'row')} of {count(len(report.names), 'feature')}"
        kept = sum(file.kept for file in report.files)
        if Path(args.output).is_dir():
            before = f"; {count(kept, 'file')} had been done before" * bool(kept)
            say(f"{args.output} now has {size}{before}")
        else:
            say(f"wrote {size} to {args.output}")
    return status
