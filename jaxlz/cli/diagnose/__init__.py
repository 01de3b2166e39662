"""`jaxlz diagnose`: learn classes from recordings, watch a machine, or find a bearing's fault.

This module defines the flags, `command` runs the diagnosis, and `summary` formats the result.
"""

from __future__ import annotations

import argparse
from pathlib import Path

from jaxlz.cli._reading import add_reading_options

_DESCRIPTION = """\
With labelled faults, learn to tell them apart and print the accuracy. With
healthy recordings alone, raise an alarm when the machine changes. Both need the
diagnosis extra. With a bearing's geometry and speed, name the faulty race.

TRAIN is a folder with a sub-folder of recordings for each class, or a CSV list
with the columns file and class, and if known unit (the physical bearing), rpm,
rate and channel. All recordings have one sampling rate.
"""
_EXAMPLES = """\
examples:
  jaxlz diagnose bearings.csv --save model.json
  jaxlz diagnose --model model.json --predict new.wav --rpm 1480
  jaxlz diagnose 0hp/ --channel FE --test 1hp/ --report report/
  jaxlz diagnose healthy/ --predict since/ --report report/
  jaxlz diagnose --bearing 9,7.94,39.04 --rpm 1750 --predict today.wav
"""


def add_parser(subparsers: argparse._SubParsersAction) -> None:
    """Add the `diagnose` command and its flags."""
    parser = subparsers.add_parser(
        "diagnose",
        help="learn classes from recordings, and label new ones",
        usage="%(prog)s TRAIN [--test TEST] [--predict FILE...] [--save MODEL] [options]\n"
        "       %(prog)s --model MODEL --predict FILE... [options]\n"
        "       %(prog)s --bearing GEOMETRY --rpm RPM --predict FILE... [options]",
        description=_DESCRIPTION,
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    _add_main_arguments(parser)
    _add_method_arguments(parser)
    add_reading_options(parser)
    parser.set_defaults(run=run, usage_error=parser.error)


def _add_main_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments that name the inputs and the outputs."""
    source = parser.add_mutually_exclusive_group()
    source.add_argument(
        "train", type=Path, nargs="?", metavar="TRAIN", help="a folder of classes, or a list"
    )
    source.add_argument("--model", type=Path, help="in place of TRAIN: what --save wrote")
    parser.add_argument(
        "--test", type=Path, help="a folder or list to test on (default: hold out 30%%, 20 times)"
    )
    parser.add_argument(
        "--predict",
        type=Path,
        nargs="+",
        action="extend",
        default=[],
        metavar="FILE",
        help="judge each recording; files and folders, or lists in order of time",
    )
    parser.add_argument(
        "--bearing",
        metavar="GEOMETRY",
        help="BALLS,BALL_DIAMETER,PITCH_DIAMETER[,DEGREES]: find the fault's place, untrained",
    )
    parser.add_argument(
        "--fail-on-alarm", action="store_true", help="exit with 3 on an alarm or a named fault"
    )
    parser.add_argument(
        "--save", type=Path, metavar="MODEL", help="write the trained model to this file"
    )
    parser.add_argument(
        "--channel",
        action="append",
        metavar="NAME",
        help="a name, a part of one, or a position from 0; repeat it to watch several sensors",
    )
    parser.add_argument("--rpm", type=float, help="the speed of the shaft, where no list gives it")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument(
        "--report", type=Path, metavar="DIR", help="save pictures and the JSON here"
    )


def _add_method_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags that choose how to train and to evaluate."""
    group = parser.add_argument_group("method")
    group.add_argument(
        "--method",
        choices=["orders", "bands", "paper"],
        help="orders (default with a speed and several classes): the envelope spectrum, which "
        "carries to other bearings; bands (default otherwise): band-wise complexity, which bears "
        "a change of load; paper: hierarchical BT-DELZC, 3 principal components, nearest neighbour",
    )
    group.add_argument(
        "--classifier",
        choices=["lda", "knn", "tree", "network"],
        help="in place of the method's own",
    )
    group.add_argument(
        "--split",
        choices=["unit", "recording", "paper"],
        help="unit (default with units): no test unit occurs in training; recording (default "
        "otherwise): no test sample does; paper: 100 overlapping windows per class, at random",
    )
    group.add_argument(
        "--window", type=int, metavar="N", help="in samples (default: 5000, less for short files)"
    )
    group.add_argument(
        "--seed", type=int, default=0, metavar="N", help="seeds splits and classifiers"
    )


def run(args: argparse.Namespace) -> int:
    """Run the command, and return its exit status."""
    if not (args.train or args.model or args.bearing is not None):
        args.usage_error("one of the arguments TRAIN --model --bearing is required")
    # The import loads NumPy and JAX, which --help must not wait for.
    from jaxlz.cli.diagnose.command import diagnose

    return diagnose(args)
