"""`jaxlz featurize`: from recordings to a table of features."""

import argparse
import sys
import textwrap
from pathlib import Path

from jaxlz._measures.catalog import MEASURES
from jaxlz._support.extent import Extent
from jaxlz._support.wording import count
from jaxlz._tables.report import FileReport, Report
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


def add_parser(subparsers: argparse._SubParsersAction) -> None:
    """Add the command `featurize`. `run` passes on each flag that is named like a keyword."""
    parser = subparsers.add_parser(
        "featurize",
        help="compute a table of features from recordings",
        usage="%(prog)s FILE... [options]",
        description=_DESCRIPTION,
        epilog=f"{_measures_help()}\n\n{_EXAMPLES}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    _add_input_and_output_flags(parser)
    _add_window_flags(parser)
    _add_filter_flags(parser)
    _add_feature_flags(parser)
    _add_surrogate_flags(parser)
    add_reading_options(parser)
    parser.set_defaults(run=run)


def _add_input_and_output_flags(parser: argparse.ArgumentParser) -> None:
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


def _add_window_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("windows", "In samples (5000) or in time (2s).").add_argument
    add("--window", type=_check_extent, metavar="N", help="length (default: the whole channel)")
    add("--step", type=_check_extent, metavar="N", help="from start to start (default: the length)")
    add("--ignore-gaps", action="store_true", help="let windows run across gaps in time")
    add(
        "--events",
        nargs="?",
        const=True,
        metavar="FILE",
        help="add the annotation that covers each window: from a table or an EDF+ (default: those "
        "beside the recording, or its own)",
    )


def _add_filter_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("filters", "In hertz, and in this order.").add_argument
    add("--notch", type=float, metavar="HZ", help="take out this frequency and its harmonics")
    add(
        "--band",
        nargs=2,
        type=_parse_band_edge,
        metavar=("LOW", "HIGH"),
        help="either edge may be 'none'",
    )
    add("--resample", type=float, metavar="HZ", help="bring every channel to this rate")


def _add_feature_flags(parser: argparse.ArgumentParser) -> None:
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


def _add_surrogate_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("surrogates").add_argument
    add(
        "--surrogate",
        choices=["shuffle", "phase"],
        help="divide each feature by its mean over such surrogates of the window",
    )
    add("--copies", type=int, metavar="N", help="how many (default: 10; 1 for signal diversity)")
    add("--seed", type=int, metavar="N", help="for their random draws (default: 0)")


def _measures_help() -> str:
    """Return the list of measures for the help, with their summaries in a second column."""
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


def _check_extent(text: str) -> str:
    """Return a window or a step unchanged, if it is a number of samples or a duration."""
    try:
        Extent.parse(text)
    except ValueError as error:  # argparse would replace the message of a ValueError with its own.
        raise argparse.ArgumentTypeError(str(error)) from None
    return text


def _parse_band_edge(text: str) -> float | None:
    """Return an edge of the band in hertz, or None for an open edge."""
    try:
        return None if text.lower() in ("none", "-", "inf") else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither hertz nor 'none'") from None


def run(args: argparse.Namespace) -> int:
    """Call `featurize_files`, show its reports, and return the exit status."""
    from jaxlz import featurize_files

    measures = list(dict.fromkeys(args.measure or ["bt_delzc"]))
    _refuse_flags_without_effect(args, measures)
    loop = FileLoop()

    def show_report(file: FileReport) -> None:
        if file.error:
            loop.fail(file.path, file.error)
        loop.note(file.path, file.notes)
        for warning in file.warnings:
            say(f"{file.path}: {warning}")

    keywords = featurize_files.__kwdefaults__ or {}
    options = {k: value for k, value in vars(args).items() if k in keywords and value is not None}
    report = featurize_files(
        args.files,
        args.output or sys.stdout,
        channels=args.channel,
        measures=measures,
        executor=args.dask,
        progress=False if args.quiet else None,
        callback=show_report,
        **options,
        **reading_keywords(args),
    )
    for note in report.notes:
        say(note)
    status = loop.finish(len(report.files) - len(report.failed))
    if args.output and report.rows and not args.quiet:
        say(_summary_of(report, args.output))
    return status


def _refuse_flags_without_effect(args: argparse.Namespace, measures: list[str]) -> None:
    """Refuse flags that the library would accept and ignore, since they suggest a mistake."""
    from jaxlz._pipeline.feature_set import draws_surrogates

    if args.plot_absolute and not args.plot:
        raise ValueError("--plot-absolute needs --plot.")
    is_random = args.surrogate or any(draws_surrogates(MEASURES[name].load()) for name in measures)
    if not is_random and (args.copies is not None or args.seed is not None):
        raise ValueError("--copies and --seed need --surrogate.")


def _summary_of(report: Report, output: str) -> str:
    """Return the last line of a run, which says what the output holds."""
    size = f"{count(report.rows, 'row')} of {count(len(report.names), 'feature')}"
    if not Path(output).is_dir():
        return f"wrote {size} to {output}"
    kept = sum(file.kept for file in report.files)
    if kept:
        return f"{output} now has {size}; {count(kept, 'file')} had been done before"
    return f"{output} now has {size}"
